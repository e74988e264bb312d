"""Cost-at-Risk on a few securities."""

import numpy as np
import pandas as pd

import riskengine
from samples import TODAY, security

RATE = 0.04
ONE_YEAR_BILL = security("bill", 100 * np.exp(RATE), 0, maturity="2026-12-31", issue_yield=np.expm1(RATE))


def run(model, securities, strategies=None, paths=1, horizon="10y", start=TODAY, **options):
    result = riskengine.apply(
        "cost-at-risk",
        model,
        portfolio=pd.DataFrame(securities),
        scenarios={"paths": paths, "horizon": horizon, "start": start},
        strategies=strategies or {"only": {"issue": {"5y": 1}}},
        **{"finance_interest": False, "long_run_shift": 0} | options,
    )
    return result.dataset.isel(model=0).squeeze("strategy") if not strategies else result.dataset.isel(model=0)


def long_from_year_three(state):
    return {"10y" if state["year"] >= 3 else "1y": 1}
