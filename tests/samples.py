"""Small models and tables that many tests start from."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import riskengine

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "portfolios" / "debt-office"
REFERENCE = json.loads((ROOT / "tests" / "reference" / "curves.json").read_text())
TODAY = "2025-12-31"
PARAMETERS = {
    "decay": 0.45,
    "kappa": [[0.1, 0, 0], [0, 0.4, 0], [0, 0, 0.6]],
    "theta": [0.04, -0.02, -0.01],
    "sigma": [[0.006, 0, 0], [0, 0.01, 0], [0, 0, 0.02]],
    "state": [0.04, -0.015, -0.01],
}
STATELESS = {key: value for key, value in PARAMETERS.items() if key != "state"}
ZERO_RATES = {"unit": "decimal", "quote": "zero", "compounding": "continuous"}


def given(plugin="afns", options=None, **changes):
    return riskengine.fit(None, plugin, parameters=PARAMETERS | changes, **(options or {}))


def still(level, slope=0.0):
    """A curve that never moves."""
    return given("dns", sigma=np.zeros((3, 3)).tolist(), theta=[level, slope, 0], state=[level, slope, 0])


def history(
    model, dates=240, noise=3e-4, seed=1, frequency="ME", step="1m", labels=("3m", "1y", "2y", "5y", "10y", "20y")
):
    """One path of the model, with measurement errors, as a user's DataFrame."""
    horizon = f"{dates - 1}{step[-1]}"
    rates = riskengine.simulate(model, paths=1, horizon=horizon, step=step, seed=seed, maturities=labels)["zero_rate"][
        0
    ]
    errors = np.random.default_rng(seed).normal(0, noise, rates.shape)
    return pd.DataFrame(
        rates.to_numpy() + errors, pd.date_range(end=TODAY, periods=dates, freq=frequency), list(labels)
    )


def security(kind="fixed", notional=100.0, coupon=0.04, issue_date=TODAY, maturity="2030-12-31", **terms):
    basics = {"kind": kind, "notional": notional, "coupon": coupon, "issue_date": issue_date, "maturity": maturity}
    return {"id": f"{kind} {maturity}"} | basics | terms


def small_run(**scenarios):
    """A whole run that takes a moment."""
    return {
        "data": {"path": EXAMPLE / "simulated-yields.csv", "quote": "zero", "compounding": "continuous"},
        "portfolio": {"path": EXAMPLE / "illustrative-debt.csv"},
        "models": {"house": {"plugin": "sr-afns", "parameters": STATELESS}},
        "scenarios": {"paths": 1200, "horizon": "3y"} | scenarios,
        "applications": {
            "car": {
                "plugin": "cost-at-risk",
                "strategies": {"short": {"issue": {"1y": 1}}, "long": {"issue": {"10y": 1}, "bills": {"3m": 0.1}}},
            }
        },
    }
