from itertools import product

import numpy as np
import pandas as pd
import pytest

import riskengine
from books import portfolio_of, stressed
from regulators import curve_of, workbook
from samples import given, security

YEARS, RATES = [1, 2, 5, 10, 15, 20, 30, 50], np.array([20, 21, 24, 28, 30, 31, 30, 28]) / 1000
SWAPS = curve_of(YEARS, RATES, quote="par")
RULES = {"currency": "EUR", "credit_adjustment": "10bp", "llfr_weights": {"20y": 0.4, "30y": 0.6}}
ASSETS, OWED = [security(frequency=1, maturity="2033-12-31", spread="50bp")], {7: 40, 18: 60, 45: 120}
METHODS = {"solvency2": "smith-wilson", "solvency2-2027": "first-smoothing-point"}


def hedged(assets=ASSETS, owed=OWED, model=None, curve=SWAPS, paths=4000, **options):
    portfolio, options = portfolio_of(assets, owed), RULES | options
    found = riskengine.apply(
        "hedge", model, discount_curve=curve, portfolio=portfolio, scenarios={"paths": paths}, **options
    )
    return found.dataset


def swap(years, notional, rate):
    kind = "receiver" if notional > 0 else "payer"
    return security(kind, abs(notional), rate, maturity=f"{2025 + round(years)}-12-31", frequency=1)


def with_swaps(found, notionals):
    return ASSETS + [
        swap(*each) for each in zip(found["swap"].data, notionals, found["swap_rate"].data, strict=True) if each[1]
    ]


@pytest.mark.parametrize("valuation", ["market", *METHODS])
def test_sensitivities_are_those_of_a_stress_test_on_each_bumped_curve(valuation):
    as_quoted = {"extrapolation": "flat-forward", "last_liquid_point": "50y"}
    options = RULES | {"extrapolation": METHODS[valuation]} if valuation in METHODS else as_quoted

    def values(rates):
        found = stressed(ASSETS, OWED, curve=curve_of(YEARS, rates, quote="par"), shocks=[], **options).dataset
        return [float(found[name][0]) for name in ("assets", "liabilities")]

    changes = np.array([values(RATES + bump) for bump in 1e-4 * np.eye(len(YEARS))]) - values(RATES)
    found = hedged().sel(valuation=valuation)
    np.testing.assert_allclose(found[["assets_per_bp", "liabilities_per_bp"]].to_array().T, changes, atol=1e-9)
    np.testing.assert_allclose(found["own_funds_per_bp"].sel(hedge="none"), changes @ [1, -1], atol=1e-9)


def test_smith_wilson_piles_up_at_the_last_liquid_point_and_the_2027_method_spreads_it():
    owed = hedged(None, {45: 100})["liabilities_per_bp"]
    old, new = (owed.sel(valuation=name).to_series() for name in METHODS)
    assert old[20] < 0 < old[15]
    assert old[30] == old[50] == new[50] == 0 > new[30]


@pytest.mark.parametrize("minimise", ["sensitivities", "capital", "value-at-risk"])
def test_a_book_that_swaps_replicate_is_hedged_to_no_risk(minimise):
    book = [swap(5, 70, RATES[2]), swap(20, -40, RATES[5]), swap(30, 25, RATES[6])]
    found = hedged(book, None, given(), minimise=minimise, paths=1000).sel(hedge=list(METHODS))
    np.testing.assert_allclose(found["notional"], [[0, 0, -70, 0, 0, 40, -25, 0]] * 2, atol=0.01)
    for name in ("sensitivity", "capital", "value_at_risk"):
        np.testing.assert_allclose(found[name], 0, atol=1e-3)


def test_no_point_of_a_grid_needs_less_capital():
    found = hedged(minimise="capital", maturities=["10y", "30y"], most_notional=40, most_gross=55)
    best = found["capital"].sel(hedge="solvency2-2027", regime="solvency2-2027").item()

    def capital(notionals):
        return stressed(with_swaps(found, notionals), OWED, curve=SWAPS, shocks=["solvency2-2027"], **RULES).dataset[
            "capital"
        ]

    chosen = found["notional"].sel(hedge="solvency2-2027").to_numpy()
    assert abs(chosen).max() <= 40
    assert abs(chosen).sum() <= 55 + 1e-9
    assert capital(chosen) == pytest.approx(best)
    assert all(
        capital(point) >= best - 1e-7 for point in product([-15, 0, 15, 40], repeat=2) if np.abs(point).sum() <= 55
    )


def test_no_point_of_a_grid_has_less_value_at_risk_on_fresh_paths():
    model, settings = given("sr-afns"), {"confidence": 0.99, "paths": 4000}
    found = hedged(model=model, minimise="value-at-risk", maturities=["10y", "20y"], **settings)
    own = found.sel(hedge="solvency2", valuation="solvency2")

    def risk(notionals):
        book = with_swaps(found, notionals)
        return (
            stressed(book, OWED, curve=SWAPS, model=model, shocks=[], **RULES, **settings)
            .dataset["value_at_risk"]
            .item()
        )

    best, chosen = own["value_at_risk"].item(), own["notional"].to_numpy()
    assert risk(chosen) == pytest.approx(best, rel=1e-6)
    assert best < 0.3 * found["value_at_risk"].sel(hedge="none", valuation="solvency2")
    around = [risk(chosen + move) for move in product([-8, 0, 8], [-4, 0, 4]) if any(move)]
    assert min(around) > best - 2 * own["value_at_risk_standard_error"].item()


@pytest.mark.parametrize(("direction", "sign"), [("receive", 1), ("pay", -1)])
def test_a_direction_is_kept(direction, sign):
    notionals = hedged(owed={18: 60}, direction=direction)["notional"]
    assert (sign * notionals >= 0).all()
    assert abs(notionals).max() > 1


def test_eiopas_workbook_gives_the_quotes_behind_it(data):
    curve = riskengine.read_yields(workbook(data, "2025-12-31"), curve="Euro")
    portfolio = riskengine.read_portfolio(liabilities=pd.DataFrame({"time": [18, 45], "amount": [60, 120]}))
    ours, theirs = (
        riskengine.apply(name, None, discount_curve=curve, portfolio=portfolio).dataset["liabilities"]
        for name in ("hedge", "stress-test")
    )
    assert float(ours.sel(valuation="solvency2")) == pytest.approx(float(theirs[0]), rel=1e-3)  # its rates are rounded
