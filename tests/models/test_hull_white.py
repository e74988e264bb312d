import numpy as np
import pandas as pd
import pytest

import riskengine
from option_markets import (
    EXPIRIES,
    ONE,
    SLOPED,
    TENORS,
    TWO,
    euro_market,
    hull_white,
    quantlib_curve,
    quantlib_swaption,
    quotes,
)
from regulators import PUBLISHED_ROUNDING, as_table, published, workbook
from samples import EXAMPLE

VARYING = TWO | {"volatility": [{"2y": 0.02, "10y": 0.01}, {"5y": 0.009, "10y": 0.006}]}


@pytest.mark.parametrize(
    ("options", "rmse", "largest"),
    [({}, 5.2, 14.2), ({"factors": 2}, 2.8, 8.4), ({"factors": 2, "time_varying": True}, 2.0, 8.4)],
)
def test_the_calibration_is_as_close_as_quantlibs(data, options, rmse, largest):
    """The first two pairs are QuantLib 1.44's errors in bp, on the same curve and basket."""
    curve, basket = euro_market(data)
    fit = riskengine.fit(None, "hull-white", discount_curve=curve, swaptions=basket, **options)
    errors = 1e4 * (fit.dataset["fitted_volatility"].to_numpy() - basket["normal_volatility"])
    assert fit.converged
    assert np.sqrt((errors**2).mean()) <= rmse
    assert errors.abs().max() <= largest


@pytest.mark.parametrize(("parameters", "bp"), [(ONE, 0.01), (ONE | {"mean_reversion": 0.00077}, 0.01), (TWO, 0.1)])
def test_closed_forms_agree_with_quantlibs_engines(parameters, bp):
    fit = hull_white(parameters, swaptions=quotes(EXPIRIES, TENORS))
    curve = quantlib_curve(fit)
    theirs = [
        np.divide(*quantlib_swaption(curve, parameters, expiry, tenor)) * np.sqrt(2 * np.pi / expiry)
        for expiry in EXPIRIES
        for tenor in TENORS
    ]
    np.testing.assert_allclose(fit.dataset["fitted_volatility"], theirs, rtol=0, atol=bp / 1e4)


def test_a_calibration_recovers_the_model_that_made_the_quotes():
    basket = quotes(EXPIRIES, TENORS)
    basket["normal_volatility"] = hull_white(swaptions=basket).dataset["fitted_volatility"].to_numpy()
    found = riskengine.fit(None, "hull-white", discount_curve=SLOPED, swaptions=basket).dataset
    # The search has a slight preference for low volatility.
    assert (found["mean_reversion"].item(), found["volatility"].item()) == pytest.approx((0.03, 0.008), rel=0.01)


@pytest.mark.parametrize(("parameters", "step"), [(ONE, "5y"), (TWO, "1y"), (VARYING, "5y"), (VARYING, "1m")])
def test_saved_paths_price_swaptions_as_the_closed_forms_do_at_any_step(parameters, step):
    fit = hull_white(parameters, swaptions=quotes([5, 10], [10]))
    years = [f"{year}y" for year in range(1, 11)]
    cube = riskengine.simulate(fit, paths=8000, horizon="10y", step=step, maturities=years, quotes=["price"])
    today = np.exp(-np.interp(np.arange(21), fit.dataset["node"], fit.dataset["log_discount"][0]))
    for expiry, volatility in zip((5, 10), fit.dataset["fitted_volatility"].to_numpy(), strict=True):
        then, annuity = cube.sel(time=expiry, method="nearest"), today[expiry + 1 : expiry + 11].sum()
        strike, prices = (today[expiry] - today[expiry + 10]) / annuity, then["bond_price"].to_numpy()
        payoffs = then["deflator"].to_numpy() * np.maximum(strike * prices.sum(axis=1) + prices[:, -1] - 1, 0)
        closed = volatility * annuity * np.sqrt(expiry / (2 * np.pi))
        assert abs(payoffs.mean() - closed) < 3.5 * payoffs.std() / np.sqrt(len(payoffs))


def deflator_errors(fit, **options):
    cube = riskengine.simulate(fit, **{"paths": 2000, "horizon": "30y", "step": "1y", "maturities": ["10y"]} | options)
    logs = np.interp(cube["time"], fit.dataset["node"], fit.dataset["log_discount"][0])
    return np.abs(cube["deflator"].mean("path").to_numpy() * np.exp(logs) - 1)


@pytest.mark.parametrize("step", ["1y", "1m"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_sobol_deflators_are_within_half_a_per_cent_before_matching(step, seed):
    assert deflator_errors(hull_white(TWO), sampling="sobol", step=step, seed=seed).max() < 0.005


def test_matched_deflators_are_exact_to_a_century():
    assert deflator_errors(hull_white(), paths=1000, horizon="100y", match_deflators=True).max() < 1e-12


@pytest.mark.parametrize(("adjustment", "sheet"), [(0, "RFR_spot_no_VA"), ("published", "RFR_spot_with_VA")])
def test_it_starts_on_eiopas_curve(data, adjustment, sheet):
    curve = riskengine.read_yields(workbook(data, "2025-12-31"), curve="Euro")
    fit, years = hull_white(curve=curve, volatility_adjustment=adjustment), [1, 10, 20, 60, 100]
    cube = riskengine.simulate(fit, paths=2, horizon="1y", maturities=[f"{n}y" for n in years], quotes=["annual"])
    theirs = published(data, "2025-12-31", sheet)["Euro"].to_numpy(float)[np.subtract(years, 1)]
    np.testing.assert_allclose(cube["spot_annual"][0, 0], theirs, rtol=0, atol=2 * PUBLISHED_ROUNDING)


def test_each_shock_has_a_cube_on_the_same_random_numbers(tmp_path):
    model = {"plugin": "hull-white", "parameters": ONE, "shocks": ["solvency2"], "currency": "EUR"}
    files = {"save": True, "csv": True, "quotes": ["annual", "par", "price"], "maturities": ["1y", "2y"]}
    run = {
        "discount_curve": as_table(SLOPED),
        "models": {"m": model},
        "scenarios": {"paths": 200, "horizon": "5y", "step": "1y", **files},
    }
    riskengine.run(run, tmp_path / "out")
    base, up = (riskengine.load(tmp_path / "out/scenarios" / name) for name in ("m.nc", "m.solvency2-up.nc"))
    assert float(up["spot_annual"][0, 0, 0]) == pytest.approx(0.02 * 1.7, abs=1e-5)
    np.testing.assert_allclose((up["zero_rate"] - base["zero_rate"]).std("path"), 0, atol=1e-15)
    flat = pd.read_csv(tmp_path / "out/scenarios/m.solvency2-up.csv")
    one, two, par = (flat[name] for name in ("bond_price_1y", "bond_price_2y", "par_yield_2y"))
    np.testing.assert_allclose(par * (one + two) + two, 1, atol=1e-7)  # the file's digits


@pytest.mark.parametrize("application", ["cost-at-risk", "term-premium", "liftoff", "backtest"])
def test_real_world_uses_refuse_it_with_the_reason(application):
    options = {"strategies": {"s": {"issue": {"5y": 1}}}} if application == "cost-at-risk" else {}
    run = {
        "discount_curve": as_table(SLOPED),
        "portfolio": {"path": EXAMPLE / "illustrative-debt.csv"},
        "models": {"m": {"plugin": "hull-white", "parameters": ONE}},
        "applications": {"a": {"plugin": application, **options}},
    }
    with pytest.raises(riskengine.InputError, match="risk-neutral"):
        riskengine.check(run)


def read_quotes(path):
    fit = hull_white(swaptions=path).dataset
    return dict(
        zip(zip(fit["expiry"].data, fit["tenor"].data, strict=True), fit["quoted_volatility"].data, strict=True)
    )


@pytest.mark.parametrize(
    "text",
    [
        "expiry,tenor,normal_volatility\n6m,10y,66.7bp\n5y,10y,0.7%\n",
        "Option expiry;Swap tenor;Normal vol (bp)\n6M;10Y;66,7\n5Y;10Y;70\n",
        "expiry,tenor,vol\n0.5,10,0.00667\n5,10,0.007\n",
        "expiry,10y\n6m,0.667%\n5y,0.7%\n",
        "tenor / expiry,6m,5y\n10y,66.7bp,70bp\n",
    ],
)
def test_quotes_in_any_layout_and_unit(write, text):
    assert read_quotes(write(text)) == pytest.approx({(0.5, 10): 0.00667, (5, 10): 0.007})


@pytest.mark.parametrize(
    "text", ["expiry,tenor,lognormal_volatility\n5y,10y,25\n", "expiry,tenor,vol\n5y,10y,25%\n", "expiry,10y\n5y,25%\n"]
)
def test_lognormal_quotes_are_refused_by_name(write, text):
    with pytest.raises(riskengine.InputError, match="lognormal"):
        read_quotes(write(text))


def test_inspect_reads_a_grid_of_volatilities(cli):
    assert "30 normal volatilities" in cli("inspect", EXAMPLE.parent / "life-insurer/simulated-volatilities.csv")
