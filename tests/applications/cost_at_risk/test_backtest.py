import numpy as np
import pandas as pd
import pytest

import riskengine
from riskengine import InputError
from samples import STATELESS, ZERO_RATES, given, history, security

BILLS = {"bills": {"issue": {"1m": 1}}}
LABELS = ("1m", "1y", "2y", "5y", "10y")


def backtest(frame, strategies, model=None, debt=None, horizon="5y", **options):
    yields = riskengine.read_yields(frame, **ZERO_RATES)
    fit = riskengine.fit(yields, **(model or {"plugin": "afns", "parameters": STATELESS}))
    return riskengine.apply(
        "cost-at-risk",
        fit,
        portfolio=pd.DataFrame(debt or [security()]),
        scenarios={"paths": 500, "horizon": horizon},
        strategies=strategies,
        finance_interest=False,
        long_run_shift=0,
        coupon_frequency=1,
        backtest=options,
    )


@pytest.fixture(scope="module")
def frame():
    return history(given(), dates=200, noise=1e-6, labels=LABELS)


def test_bills_cost_the_monthly_rates_that_followed(frame):
    dataset = backtest(frame, BILLS, horizons=["1y", "2y"], every="1y").dataset.squeeze()
    growth = np.expm1(frame["1m"] / 12)
    for origin in dataset.indexes["origin"][:3]:
        proceeds = 100 / (1 + growth[origin])  # the budget pays the discount, so every bill raises as much
        expected = [proceeds * growth[origin:][12 * year : 12 * year + 12].sum() for year in (0, 1)]
        assert dataset["backtest_outcome"].sel(origin=origin).to_numpy() == pytest.approx(expected, rel=1e-8)
    assert dataset["backtest_outcome"].sel(horizon=2)[-1].isnull()  # its second year is not over


def test_on_a_constant_curve_the_steady_state_costs_the_same_every_year(frame):
    strategies = {"mix": {"issue": {"2y": 0.5, "5y": 0.3, "3y floater": 0.2}}, "ladder": {"issue": {"5y": 1}}}
    flat = 0 * frame + 0.04 + 1e-9 * frame
    still = STATELESS | {"sigma": np.zeros((3, 3)).tolist(), "theta": [0.04, 0, 0]}
    dataset = backtest(flat, strategies, {"plugin": "dns", "parameters": still}, every="2y").dataset.squeeze()
    costs = dataset["backtest_outcome"].dropna("origin")
    # Today's bonds accrue by days and new ones by twelfths: up to three days in 365, on the fifth that matures.
    assert costs.sel(strategy="ladder").to_numpy() == pytest.approx(100 * np.expm1(0.04), rel=3 / 365 / 5)
    mix = costs.sel(strategy="mix").to_numpy()
    assert mix == pytest.approx(mix.mean(), rel=3 / 365 / 3)


def test_a_portfolio_that_is_not_refinanced_costs_its_coupon(frame):
    debt = [security(maturity="2040-12-31")]
    dataset = backtest(frame, BILLS, debt=debt, start="portfolio", every="2y").dataset
    for name in ("backtest_expected_cost", "backtest_absolute_car", "backtest_outcome"):
        assert dataset[name].dropna("origin").to_numpy() == pytest.approx(4)
    assert (dataset["backtest_exceeded"] == 0).all()


def test_the_right_model_is_exceeded_one_time_in_twenty_and_a_calm_one_fails():
    long = history(given(), dates=1440, noise=1e-6, labels=LABELS)
    options = {"horizons": ["1y"], "every": "1y", "refit_every": "50y", "horizon": "1y"}
    right = backtest(long, BILLS, **options)
    assert float(right.dataset["backtest_exceeded"].squeeze()) == pytest.approx(0.05, abs=0.042)  # two errors of 110
    assert not right.headline.warnings
    calm = STATELESS | {"sigma": (0.2 * np.array(STATELESS["sigma"])).tolist()}
    wrong = backtest(long, BILLS, {"plugin": "afns", "parameters": calm}, **options)
    assert "failed the backtest" in wrong.headline.text
    assert wrong.figures["backtest"]["afns"]["bills"]["1y"]["verdict"] == "exceeded too often"


def test_no_forecast_depends_on_later_yields(frame):
    changed = frame.copy()
    changed.iloc[150:] = changed.iloc[150:] * 1.3 - 0.004
    model, strategies = {"plugin": "sr-afns", "dynamics": "adaptive", "starts": 1}, {"mix": {"issue": {"3y": 1}}}
    before, after = (
        backtest(each, strategies, model, horizons=["1y"], every="1y", horizon="1y").dataset["backtest_absolute_car"]
        for each in (frame, changed)
    )
    early = before["origin"] < frame.index[150].to_datetime64()
    assert early.sum() >= 4
    assert (before == after).squeeze().to_numpy().tolist() == early.to_numpy().tolist()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"horizons": ["18m"]}, "whole years"),
        ({"horizons": ["7y"]}, "Raise `scenarios.horizon`"),
        ({"horizons": ["5y"], "first_origin": "2023-01"}, "the data end"),
    ],
)
def test_what_cannot_be_tested_is_refused(frame, options, words):
    with pytest.raises(InputError, match=words):
        backtest(frame, BILLS, **options)
