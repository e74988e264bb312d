"""Inputs of a debt office that could give a plausible wrong figure."""

import pandas as pd
import pytest

import riskengine
from samples import TODAY, security

GDP = {"today": 2000, "growth": 0}
DOLLARS = {"USD": {"today": 100, "curve": "4%"}}
LOAN = {"ida": {"currency": "USD", "rate": "1%", "maturity": "20y", "limit": 30}}


def run(economy, debt=({},), rates="10%", **options):
    options = {"strategies": {"s": {"issue": {"10y": 1}}}, "finance_interest": False} | options
    return riskengine.run(
        {
            "portfolio": {"path": pd.DataFrame([security(notional=1000, **terms) for terms in debt])},
            "models": {"m": {"plugin": "given-rates", "rates": rates if isinstance(rates, dict) else {"1y": rates}}},
            "scenarios": {"paths": 1, "start": TODAY, "horizon": "3y"},
            "economy": {"gdp": GDP} | economy,
            "applications": {"car": {"plugin": "cost-at-risk", **options}},
        }
    )


def test_a_shock_to_growth_is_the_same_as_a_baseline_with_it():
    flows = {"revenue": "20%", "primary_deficit": "3%"}
    shocked = run(flows, stress={"scenarios": {"x": {"year": 2, "years": 1, "growth": "-10%"}}})["car"]
    planned = run(flows | {"gdp": GDP | {"growth": [0, "-10%", 0]}})["car"]
    for name in ("interest_to_revenue", "debt_to_gdp"):
        assert (shocked[name] + shocked[f"stress_{name}"]).data.ravel() == pytest.approx(planned[name].data.ravel())


def test_given_par_yields_stay_flat_beyond_the_last():
    fit = riskengine.fit(None, "given-rates", rates={"1y": "10%", "10y": "20%"}, compounding="annual")
    cube = riskengine.simulate(fit, paths=1, horizon="1m", maturities=["10y", "15y", "30y"], quotes=["par"])
    assert cube["par_yield"][0, 0].data == pytest.approx([0.2] * 3)


JUMP = pd.DataFrame({"year": range(2010, 2026), "gdp": [1 + n % 3 / 9 for n in range(8)] + [1500] * 8})


@pytest.mark.parametrize(
    ("economy", "options", "message"),
    [
        ({"currencies": DOLLARS}, {"debt": [{"currency": "USD"}, {"currency": "EUR"}]}, "EUR has no exchange rate"),
        ({"gdp": GDP | {"volatility": "2%"}}, {}, "single random draw"),
        ({"primary_deficit": 0.02}, {}, 'write "2%"'),
        ({"history": JUMP}, {}, "fold in one year"),
        ({}, {"stress": {"scenarios": {"x": {"inflation": "5%"}}}}, "there are no linkers"),
    ],
)
def test_it_is_warned_of(economy, options, message):
    assert message in " ".join(run(economy, **options).warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"instruments": LOAN, "strategies": {"s": {"issue": {"ida": 1, "10y": 0}}}}, "Give a share to one"),
        ({"limits": {"interest_to_gdp": 4}}, '"4%"'),
        ({"rates": {"1y": "5%", "5y": "10%", "20y": "40%"}}, "year 1 rise so steeply"),
    ],
)
def test_it_is_refused(options, message):
    with pytest.raises(riskengine.InputError, match=message):
        run({"currencies": DOLLARS}, **options)
