import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy.stats import norm

import riskengine
from riskengine_applications.backtest.scores import diebold_mariano, distribution_scores, forward_rates
from samples import EXAMPLE, ROOT, STATELESS, ZERO_RATES, given, history


def backtest(yields, models, workers=None, **options):
    fits = {name: riskengine.fit(yields, **settings) for name, settings in models.items()}
    return riskengine.apply("backtest", fits, scenarios={"paths": 500}, workers=workers, **options).dataset


@pytest.mark.parametrize("window", ["expanding", "8y"])
def test_later_data_change_no_forecast(example_yields, window):
    """They fall below zero, which would move a bound or a long-run mean that looked ahead. Nor do workers matter."""
    yields = example_yields.sel(date=slice("2017"), maturity=[0.25, 1, 5, 10])
    changed = yields.copy(deep=True)
    changed["zero_rate"].loc[{"date": slice("2016-04", None)}] -= 0.01
    models = {"smooth": {"plugin": "sb-dns", "starts": 1, "noise": "common"}, "walk": {"plugin": "random-walk"}}
    options = {"first_origin": "2009-12", "refit_every": "30m", "horizons": ["6m"], "window": window}
    one, other = (
        backtest(each, models, count, **options)[["forecast", "lower", "upper"]]
        for each, count in ((yields, 1), (changed, 2))
    )
    xr.testing.assert_identical(one.sel(origin=slice("2016-03")), other.sel(origin=slice("2016-03")))
    assert (one["forecast"] != other["forecast"]).sel(origin="2016-04-30").all()


def test_a_forecast_is_the_mean_of_the_scenarios_from_a_fit_up_to_its_origin(example_yields):
    model = {"plugin": "dns", "starts": 1}
    result = backtest(example_yields, {"dns": model}, first_origin="2024-06", horizons=["1y"], refit_every="3m")
    cube = riskengine.simulate(
        riskengine.fit(example_yields.sel(date=slice("2024-09")), **model), paths=40_000, horizon="1y", step="1y"
    )
    ours, paths = result["forecast"].sel(model="dns", origin="2024-09-30", horizon=1), cube["zero_rate"][:, -1]
    assert (abs(ours - paths.mean("path")) < 4 * paths.std("path") / 200).all()


def test_the_true_model_is_calibrated_and_beats_the_random_walk():
    yields = riskengine.read_yields(history(given("dns"), dates=1400, noise=1e-5), **ZERO_RATES)
    true = {"plugin": "dns", "parameters": STATELESS | {"noise": 1e-5}}
    result = backtest(yields, {"true": true}, first_origin="1910", horizons=["1m", "2y"], refit_every="50y")
    monthly = result.sel(model="true", horizon=1 / 12)
    np.testing.assert_allclose(monthly["coverage"], 0.9, atol=4 * np.sqrt(0.09 / 1380))
    np.testing.assert_allclose(monthly["pit_histogram"], 0.1, atol=4 * np.sqrt(0.09 / 1380))
    assert (result["rmse"].sel(model="true", horizon=2) < result["rmse"].sel(model="random walk", horizon=2)).all()


def test_benchmarks_combination_periods_and_policy_rate(example_yields):
    rates = example_yields["zero_rate"].to_pandas()
    models = {"walk": {"plugin": "random-walk"}, "house": {"plugin": "afns", "parameters": STATELESS}}
    options = {
        "first_origin": "2019-12",
        "horizons": ["6m"],
        "periods": {"early": ["2020", "2021"]},
        "refit_every": "3y",
    }
    result = backtest(example_yields, models, policy_rate=rates[0.25] + 0.001, **options).isel(horizon=0)
    errors = (rates - rates.shift(-6))["2019-12":]
    for row in ("walk", "random walk"):
        np.testing.assert_allclose(result["rmse"].sel(model=row), np.sqrt((errors**2).mean()), atol=1e-9)
        np.testing.assert_allclose(
            result["period_bias"].sel(model=row, period="early"), errors["2020":"2021"].mean(), atol=1e-9
        )
    np.testing.assert_allclose(result["forecast"].sel(model="combination"), result["forecast"][:2].mean("model"))
    assert result["policy_bias"].sel(model="walk", period="all").item() == pytest.approx(
        errors[0.25].mean() - 0.001, abs=1e-9
    )
    saved = result["count"] * (result["rmse"].sel(model="random walk") ** 2 - result["rmse"].sel(model="house") ** 2)
    np.testing.assert_allclose(result["cumulative_gain"].sel(model="house").isel(origin=-1), saved)


def test_scores_match_closed_forms_and_statsmodels():
    scores = distribution_scores(norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None], np.array([0.7]), 0.9)
    exact = 0.7 * (2 * norm.cdf(0.7) - 1) + 2 * norm.pdf(0.7) - 1 / np.sqrt(np.pi)
    assert [scores[name].item() for name in ("crps", "pit", "upper")] == pytest.approx(
        [exact, norm.cdf(0.7), 1.645], abs=2e-3
    )
    gain = np.convolve(np.random.default_rng(0).normal(0.05, 1, 205), np.ones(6), "valid")
    theirs = sm.OLS(gain, np.ones(200)).fit(
        cov_type="HAC", cov_kwds={"maxlags": 5, "kernel": "uniform", "use_correction": False}
    )
    assert diebold_mariano(gain, 6)[0] == pytest.approx(theirs.tvalues[0] * np.sqrt((201 - 12 + 30 / 200) / 200))
    forwards = forward_rates(
        np.array([1.0, 2, 5]), np.array([0.01, 0.02, 0.026]), np.array([1.0]), np.array([0, 1.0, 5])
    )
    np.testing.assert_allclose(forwards, [[0.03, 0.03, 0.03]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": "40y"}, "`window` of 40y is longer"),
        ({"first_origin": "2001-06"}, "at the first origin: too little data"),
        ({"first_origin": "2030"}, "no yields"),
        ({"first_origin": "2025-01"}, "`horizons` holds 1y"),
        ({"horizons": ["2w"]}, "`horizons` holds 2w"),
        ({"periods": {"old": ["1990", "1991"]}}, "periods.old"),
        ({"policy_rate": pd.Series([0.01], pd.DatetimeIndex(["1990-01-01"]))}, "no rates for"),
    ],
)
def test_check_refuses_what_makes_no_sense(options, message):
    run = {"data": {"path": EXAMPLE / "simulated-yields.csv"}, "models": {"m": {"plugin": "dns"}}}
    with pytest.raises(riskengine.InputError, match=message):
        riskengine.check(run | {"applications": {"b": {"plugin": "backtest", **options}}})


def test_central_bank_example(tmp_path):
    quick = {"scenarios.paths": 300, "models.shadow.starts": 1, "models.gaussian.starts": 1}
    quick |= {"applications.forecasts.first_origin": "2014-12", "applications.checks.bounds": ["-0.5%", 0]}
    results = riskengine.run(ROOT / "portfolios/central-bank/run.toml", tmp_path / "out", overrides=quick)
    for name, stored in riskengine.load(results.folder).applications.items():
        xr.testing.assert_equal(stored, results[name])
        assert [key for key in stored.data_vars if "units" not in stored[key].attrs] == []
    assert (
        results["forecasts"]["rmse"].dims == results["forecasts"]["coverage"].dims == ("model", "horizon", "maturity")
    )
    assert results["checks"]["bound_log_likelihood"].sel(model="shadow").idxmax() == 0  # the simulated history's
