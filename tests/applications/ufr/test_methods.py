import numpy as np
import pandas as pd
import pytest
import smithwilson
from hypothesis import given as for_any
from hypothesis import strategies as st

import riskengine
from regulators import curve_of
from samples import STATELESS, given

TENORS = np.array([1, 2, 3, 5, 7, 10, 15, 20])
RATES = 0.04 - 0.03 * np.exp(-TENORS / 6)


def ufr(curve=None, models=None, **options):
    curve = curve_of(TENORS, RATES) if curve is None else curve
    return riskengine.apply("ufr", models, yields=curve, **{"currency": "EUR"} | options).dataset


def test_smith_wilson_matches_another_library():
    theirs = smithwilson.fit_smithwilson_rates(list(RATES), list(TENORS), list(range(1, 151)), ufr=0.033, alpha=0.12)
    np.testing.assert_allclose(ufr(alpha=0.12)["spot_annual"][0], theirs.ravel(), atol=1e-12)


@for_any(st.floats(-0.01, 0.045), st.floats(-0.02, 0.01), st.sampled_from([1, 2, 4]))
def test_every_method_reprices_par_swaps(level, slope, periods):
    rates, compounding = level + slope * np.exp(-TENORS / 4), {1: "annual", 2: "semiannual", 4: "quarterly"}[periods]
    curve = curve_of(TENORS, rates + 0.001, quote="par", compounding=compounding)
    discount = ufr(curve, credit_adjustment="10bp", step=f"{12 // periods}m")["discount_factor"]
    par = (periods * (1 - discount) / discount.cumsum("maturity")).sel(maturity=TENORS)
    np.testing.assert_allclose(par, np.tile(rates, (3, 1)), atol=1e-10)


def test_swaps_taken_as_zero_rates_would_be_off():
    as_swaps, as_zeros = (ufr(curve_of(TENORS, RATES, quote=quote))["spot_annual"] for quote in ("par", "zero"))
    assert float(abs(as_swaps - as_zeros).sel(maturity=20).min()) > 9e-4


def test_coupon_bonds_are_repriced_on_a_monthly_curve():
    terms = {"id": list("abc"), "coupon": [0.01, 0.04, 0.03], "maturity": ["2026-12-31", "2028-03-31", "2035-12-31"]}
    bonds = pd.DataFrame({"date": "2025-12-31", **terms, "frequency": 1, "dirty_price": [99.0, 106.5, 100.0]})
    discount = ufr(riskengine.read_yields(bonds), step="1m")["discount_factor"]
    assert discount.sizes["maturity"] == 1800
    np.testing.assert_allclose(discount.sel(maturity=[0.25, 1.25, 2.25]).to_numpy() @ [4, 4, 104], 106.5)


def test_far_forward_rates():
    forwards = ufr()["forward_annual"]
    np.testing.assert_allclose(forwards.sel(maturity=150)[:2], 0.033, atol=1e-7)
    np.testing.assert_allclose(forwards[2].sel(maturity=slice(16, None)), forwards[2, 19].item())


@pytest.mark.parametrize(
    ("date", "options", "speed"),
    [
        ("2027-06-30", {}, 0.11),
        ("2026-06-30", {"phase_in": True}, 0.2),
        ("2029-06-30", {"phase_in": True}, 0.164),
        ("2040-06-30", {"phase_in": True}, 0.11),
        ("2028-06-30", {"phase_in": True, "currency": "SEK", "last_liquid_point": "20y"}, 0.64),
    ],
)
def test_phase_in(date, options, speed):
    forwards = ufr(curve_of(TENORS, RATES, date), ufr="3.3%", methods=["first-smoothing-point"], **options)[
        "forward_annual"
    ]
    gaps = np.log1p(forwards.sel(maturity=[22, 23])[0]) - np.log1p(0.033)
    assert float(np.log(gaps[0] / gaps[1])) == pytest.approx(speed)


def test_one_missing_quote_is_dropped_and_reported(caplog):
    without = ufr(curve_of(np.delete(TENORS, 3), np.delete(RATES, 3)))["spot_annual"]
    np.testing.assert_array_equal(ufr(curve_of(TENORS, np.where(TENORS == 5, np.nan, RATES)))["spot_annual"], without)
    assert "Dropped, having no quote on 2025-12-31: 5y" in caplog.text


def test_value_and_durations_of_one_payment():
    def figures(time):
        return ufr(portfolio=riskengine.read_portfolio(liabilities=pd.DataFrame({"time": [time], "amount": [100]})))

    near, far = figures(10), figures(60)
    np.testing.assert_allclose(near["present_value"], 100 / (1 + RATES[5]) ** 10)
    np.testing.assert_allclose(near["key_rate_duration"], [[0, 0, 0, 10, 0, 0]] * 3, atol=1e-5)
    np.testing.assert_allclose(near["ufr_duration"], 0, atol=1e-8)
    np.testing.assert_allclose(far["duration"], 60)
    fading = (1 - np.exp(-0.11 * 40)) / 0.11  # the last liquid forward's weight, in years
    # Central differences of 1 bp and 15 bp leave a relative error of (duration × bump)² / 6.
    np.testing.assert_allclose(far["effective_duration"][1:], [20 + fading, 60], rtol=1e-3)
    np.testing.assert_allclose(far["ufr_duration"][1:], [(40 - fading) / 1.033, 0], rtol=1e-3)


def test_model_method_is_the_models_own_curve_when_there_is_no_market():
    model = given("dns")
    result = riskengine.apply("ufr", model, methods=["model"], scenarios={"start": "2025-12-31"}).dataset
    np.testing.assert_allclose(np.log1p(result["spot_annual"][0]), model.curve(model.factors(), np.arange(1, 151)))
    band = np.log1p(result["implied_ufr_band"].isel(model=0, time=-1))
    deviation = 0.006 * np.sqrt((1 - np.exp(-2)) / 0.2)  # the level's after ten years
    np.testing.assert_allclose(
        band.sel(quantile=[0.05, 0.95]), 0.04 + 1.645 * deviation * np.array([-1, 1]), atol=0.085 * deviation
    )


def test_runaway_convexity_is_warned_of(example_yields):
    models = {
        name: riskengine.fit(example_yields, name, parameters=STATELESS) for name in ("afns", "sr-afns", "sb-dns")
    }
    warnings = riskengine.apply("ufr", models, methods=["model"], longest_fitted=[], scenarios={"paths": 10}).warnings
    assert [name for name in models if any(f'"{name}" settles on no' in text for text in warnings)] == [
        "afns",
        "sr-afns",
    ]


@pytest.mark.parametrize(
    ("real", "target", "previous_real", "previous", "calculated", "applied"),
    [
        (0.012, "2%", "2.2%", "4.2%", 0.032, 0.0405),  # a fall of 100 bp
        (0.021, "2%", "2.2%", "4.2%", 0.041, 0.042),  # of 10 bp
        (0.01368, "2%", "1.5%", "3.45%", 0.034, 0.0345),  # the euro's for 2023
        (0.0130, "2%", "1.4%", "3.45%", 0.033, 0.033),  # exactly 15 bp
        (0.0144, ["2%", "4%"], "1.3%", "4.2%", 0.044, 0.0435),
        (0.0144, "1%", "1.3%", "2.3%", 0.024, 0.023),
    ],
)
def test_rule_for_the_ufr(write, real, target, previous_real, previous, calculated, applied):
    series = write(f"year,real rate (%)\n2019,{100 * real + 1:.4f}\n2020,{100 * real:.4f}\n2021,{100 * real - 1:.4f}\n")
    rule = {
        "real_rates": series,
        "inflation_target": target,
        "previous_real_rate": previous_real,
        "previous_ufr": previous,
    }
    alone = riskengine.apply("ufr", methods=[], ufr_rule=rule).dataset
    assert (float(alone["calculated_ufr"]), float(alone["applied_ufr"])) == (calculated, applied)
    assert float(ufr(ufr_rule=rule)["ufr"]) == applied


@pytest.mark.parametrize(
    ("rates", "options", "message"),
    [
        (RATES, {"last_liquid_point": "12y"}, "12y, where there is no quote"),
        (np.where(TENORS == 20, np.nan, RATES), {}, "20y, which has no quote"),
        (np.where(TENORS < 3, np.nan, RATES), {}, "2 of 8 liquid quotes are missing"),
        (RATES, {"llfr_weights": {"20y": 0.5}}, "sum to 0.5"),
        (RATES, {"llfr_weights": {"20y": 0.5, "30y": 0.5}}, "30y, where there is no quote"),
        (RATES, {"currency": "EURO"}, 'Did you mean "EUR"'),
        (RATES, {"currency": None}, "Set `ufr`"),
        (RATES, {"ufr": 3.3}, 'write "3.3%"'),
        (RATES, {"methods": ["model"]}, "needs a model"),
        (RATES, {"regulation": {"solvency2": {"up_percent": [1]}}}, "regulation.solvency2: `up_percent` needs"),
        (np.where(TENORS == 20, 0.09, RATES), {"alpha": 0.05}, "negative discount factor"),
    ],
)
def test_bad_input(rates, options, message):
    with pytest.raises(riskengine.InputError, match=message):
        ufr(curve_of(TENORS, rates), **options)


@pytest.mark.parametrize(
    ("when", "message"), [({"time": [151]}, "beyond the curve"), ({"date": ["2020-01-01"]}, "before")]
)
def test_cash_flows_off_the_curve(when, message):
    with pytest.raises(riskengine.InputError, match=f"row 1: .*{message}"):
        ufr(portfolio=riskengine.read_portfolio(liabilities=pd.DataFrame({**when, "amount": [1]})))


def test_the_last_liquid_point_is_a_key_rate():
    portfolio = riskengine.read_portfolio(liabilities=pd.DataFrame({"time": [25], "amount": [100]}))
    durations = ufr(curve_of([*TENORS, 25], [*RATES, 0.039]), last_liquid_point="25y", portfolio=portfolio)[
        "key_rate_duration"
    ]
    np.testing.assert_allclose(durations.sel(key_rate=25), 25, rtol=1e-5)
