"""Options, callable bonds and cash flows that depend on the path."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import riskengine
from option_markets import (
    ONE,
    SLOPED,
    TWO,
    YEARS,
    hull_white,
    quantlib_curve,
    quantlib_index,
    quantlib_schedule,
    quantlib_swaption,
    years_on,
)
from samples import given, security

AS_QUOTED = {"extrapolation": "flat-forward", "last_liquid_point": "50y", "currency": "EUR", "shocks": []}
NOTHING = pd.DataFrame({"time": [1], "amount": [0.0]})


def option(kind, **terms):
    return {"id": kind, "kind": kind, "position": "held", "notional": 100, "strike": "2.5%"} | terms


def valued(*options, assets=None, models=None, curve=SLOPED, paths=2000, **settings):
    tables = {"options": pd.DataFrame(options)} if options else {}
    tables |= {"assets": pd.DataFrame(assets)} if assets else {}
    portfolio = riskengine.read_portfolio(liabilities=NOTHING, **tables)
    models, settings = models or {"pricing": hull_white()}, AS_QUOTED | settings
    return riskengine.apply(
        "stress-test", models, discount_curve=curve, portfolio=portfolio, scenarios={"paths": paths}, **settings
    ).dataset


@pytest.mark.parametrize("parameters", [ONE, TWO])
@pytest.mark.parametrize(("kind", "theirs"), [("payer", ql.Swap.Payer), ("receiver", ql.Swap.Receiver)])
def test_swaptions_away_from_the_money_against_quantlib(parameters, kind, theirs):
    fit = hull_white(parameters)
    ours = valued(option(f"{kind} swaption", expiry="10y", tenor="20y"), models={"m": fit})["assets"][0]
    price, annuity = quantlib_swaption(quantlib_curve(fit), parameters, 10, 20, 0.025, theirs)
    assert float(ours) / 100 == pytest.approx(price, abs=1e-6 * annuity)  # about 0.01 bp of volatility


@pytest.mark.parametrize(("kind", "theirs"), [("cap", ql.Cap), ("floor", ql.Floor)])
def test_caps_and_floors_against_quantlib(kind, theirs):
    curve = quantlib_curve(hull_white())
    priced = theirs(ql.IborLeg([100.0], quantlib_schedule(1, 30), quantlib_index(curve), YEARS), [0.025])
    priced.setPricingEngine(ql.AnalyticCapFloorEngine(ql.HullWhite(curve, *ONE.values()), curve))
    written = valued(option(kind, start="1y", maturity="30y", position="written"))
    assert float(written["liabilities"][0]) == pytest.approx(priced.NPV(), rel=1e-8)


def test_a_callable_bond_against_quantlibs_tree():
    curve, calls = quantlib_curve(hull_white()), ql.CallabilitySchedule()
    for year in range(5, 15):
        calls.append(ql.Callability(ql.BondPrice(100, ql.BondPrice.Clean), ql.Callability.Call, years_on(year)))
    bond = ql.CallableFixedRateBond(
        0, 100, quantlib_schedule(0, 15), [0.035], YEARS, ql.Unadjusted, 100, years_on(0), calls
    )
    bond.setPricingEngine(ql.TreeCallableFixedRateBondEngine(ql.HullWhite(curve, *ONE.values()), 900))
    ours = valued(assets=[security(coupon=0.035, frequency=1, maturity="2040-12-31", first_call="2030-12-31")])
    assert float(ours["assets"][0]) == pytest.approx(bond.NPV(), abs=0.01)  # the tree's own error


def test_a_receiver_less_a_payer_is_a_swap_in_every_shock_and_in_value_at_risk():
    terms, models = {"expiry": "5y", "tenor": "10y", "side": "assets"}, {"pricing": hull_white(), "risk": given()}
    settings = {"models": models, "shocks": ["solvency2", "basel"], "extrapolation": None, "last_liquid_point": None}
    options = valued(option("receiver", **terms), option("payer", position="written", **terms), **settings)
    swap = security("receiver", coupon=0.025, frequency=1, issue_date="2030-12-31", maturity="2040-12-31")
    swaps = valued(assets=[swap], **settings)
    for name in ("own_funds", "value_at_risk"):
        np.testing.assert_allclose(options[name], swaps[name], rtol=1e-6)


def floor_payments(cube):
    rate = np.expm1(cube["zero_rate"].sel(maturity=1))
    return (100 * (0.025 - rate).clip(min=0) * (cube["time"] > 0)).shift(time=1, fill_value=0)


def test_cash_flows_of_a_function_are_worth_the_floor_that_they_pay():
    settings = {"models": {"pricing": hull_white(), "risk": given()}, "shifts": {"down": "-1%"}}
    on_paths = valued(
        cash_flows={"bonus": {"function": floor_payments, "horizon": "16y", "line": "Savings"}}, **settings
    )
    closed = valued(option("floor", start="1y", maturity="16y", position="written"), **settings)
    assert (
        on_paths["line_liabilities"].sel(line="Savings").equals(on_paths["liabilities"].assign_coords(line="Savings"))
    )
    errors = on_paths["cash_flow_value_standard_error"].sum("cash_flows")
    assert (abs(on_paths["liabilities"] - closed["liabilities"]) < 4 * errors).all()
    assert (errors < 0.01 * closed["liabilities"]).all()
    np.testing.assert_allclose(on_paths["value_at_risk"], closed["value_at_risk"], rtol=0.05)  # a replica's


def test_options_need_a_pricing_model():
    with pytest.raises(riskengine.InputError, match="hull-white"):
        valued(option("floor", maturity="10y"), models={"risk": given()})


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"kind": "collar"}, "kind of option"),
        ({"notional": -5}, '"written"'),
        ({"kind": "payer"}, "needs its expiry"),
        ({"tenor": "5y"}, "either the `maturity`"),
        ({"start": "12y"}, "not after"),
    ],
)
def test_a_faulty_option_is_refused(terms, message):
    with pytest.raises(riskengine.InputError, match=message):
        valued(option("floor", maturity="10y") | terms)


def test_a_bond_with_only_a_last_call_is_callable_now():
    bond = security(coupon=0.04, issue_date="2020-12-31", maturity="2040-12-31", last_call="2030-12-31")
    assert valued(assets=[bond])["assets"][0] == valued(assets=[bond | {"first_call": "2020-12-31"}])["assets"][0] < 103


def test_a_function_pays_nothing_today():
    flows = {"level": {"function": lambda cube: 10 + 0 * cube["time"], "horizon": "1y"}}
    assert float(valued(cash_flows=flows)["liabilities"][0]) == pytest.approx(10 / 1.02)


def test_options_in_another_currency_are_named(caplog):
    valued(option("floor", maturity="5y", currency="USD"))
    assert "Amounts in USD are counted as if they were in EUR" in caplog.text
