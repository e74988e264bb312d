"""The real data and runs that the benchmarks time."""

import logging
import os
import tomllib
from functools import cache
from pathlib import Path

import riskengine
from samples import ROOT

DATA = Path(os.environ.get("RISKENGINE_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
DEBT = DATA / "debt" / "MSPD_DetailSecty_20230831_20230831.csv"
MATURITIES = ["3m", "6m", "1y", "2y", "3y", "5y", "7y", "10y", "20y", "30y"]

logging.disable(logging.WARNING)


def us_yields(**options):
    return riskengine.read_yields(DATA / "yields" / "FRB_H15.csv", **options)


@cache
def us_model(dynamics="independent"):
    yields = us_yields(start="1995-01", end="2023-08", maturities=MATURITIES)
    return riskengine.fit(yields, "sr-afns", noise="common", lower_bound="0%", starts=1, dynamics=dynamics)


@cache
def us_debt():
    return riskengine.read_portfolio(DEBT)


def cost_at_risk(paths, horizon="10y", portfolio=None, **changes):
    """The whole application, with the example's four strategies and a barbell."""
    options = tomllib.loads((ROOT / "portfolios" / "us-treasury" / "run.toml").read_text())["applications"]["car"]
    options["strategies"]["barbell"] = {"bills": {"3m": 0.2}, "issue": {"10y": 0.5, "30y": 0.5}}
    scenarios = {"paths": paths, "horizon": horizon}
    return riskengine.apply(
        models=us_model(), portfolio=portfolio or us_debt(), scenarios=scenarios, **options | changes
    )
