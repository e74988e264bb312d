"""Every variant: recovered from its own simulation, and usable by every application."""

import numpy as np
import pytest
import xarray as xr

import riskengine
from markets import MARKETS, market
from samples import EXAMPLE, PARAMETERS, ZERO_RATES, history


def diagonal(*entries):
    return np.diag(entries).tolist()


LOW = PARAMETERS | {"theta": [0.03, -0.025, -0.01], "state": [0.025, -0.03, -0.02]}
VARYING = {
    "kappa": diagonal(0.1, 0.4, 0.6, 1.0),
    "theta": [0.04, -0.025, -0.01, -0.007],
    "sigma": diagonal(0.006, 0.01, 0.02, 0.004),
    "state": [0.04, -0.025, -0.01, -0.007],
}
FIVE = {
    "decay": 1.5,
    "second_decay": 0.2,
    "kappa": diagonal(0.1, 1.5, 0.2, 0.5, 0.3),
    "theta": [0.04, 0, -0.02, -0.01, -0.01],
    "sigma": diagonal(0.003, 0.015, 0.009, 0.025, 0.016),
    "state": [0.04, 0, -0.02, -0.01, -0.01],
}
STOCHASTIC = PARAMETERS | {
    "sigma": diagonal(0, 0.006, 0.015),
    "level_sigma": diagonal(0.03, 0.04, 0.05),
    "level_drift": 2e-4,
}
CASCADE = {
    "kappa_q": [[0.8, -0.8, 0], [0, 0.3, -0.3], [0, 0, 0.05]],
    "theta_q": [0.05] * 3,
    "theta": [0.015, 0.02, 0.04],
    "sigma": [[0.008, 0, 0], [0.004, 0.012, 0], [0.001, 0.002, 0.009]],
    "state": [0.0, 0.01, 0.03],
}
ONE = {"kappa": [[0.3]], "theta": [0.02], "theta_q": [0.04], "sigma": [[0.015]], "state": [0.0]}
UNIT_ROOT = PARAMETERS | {"kappa": [[0, 0, 0], [0.3, 0.4, -0.4], [0, 0, 0.6]]}
VARIANTS = {  # the plugin, its options, those only for estimation, and true parameters
    "unit root": ("afns", {}, {"dynamics": "unit-root"}, UNIT_ROOT),
    "five factors": ("afns", {}, {"factors": 5}, FIVE),
    "stochastic volatility": ("afns", {"volatility": "stochastic"}, {}, STOCHASTIC),
    "priebsch1": ("sr-afns", {"lower_bound": 0, "pricing": "priebsch1"}, {}, LOW),
    "priebsch2": ("sr-afns", {"lower_bound": 0, "pricing": "priebsch2"}, {}, LOW),
    "unscented": ("sr-afns", {"lower_bound": 0, "filter": "ukf"}, {}, LOW),
    "estimated bound": ("sb-dns", {"lower_bound": "-0.5%"}, {"lower_bound": "estimate"}, LOW),
    "hard bound": ("sb-dns", {"lower_bound": 0, "smoothness": 0}, {}, PARAMETERS | {"theta": [0.04, -0.03, -0.01]}),
    "varying decay": ("dns", {"time_varying_decay": True}, {}, VARYING),
    "varying decay, bound": ("sb-dns", {"lower_bound": 0, "time_varying_decay": True}, {}, VARYING),
    "vasicek 1": ("vasicek", {}, {"factors": 1}, ONE),
    "vasicek 1, bound": ("vasicek", {"lower_bound": 0}, {"factors": 1}, ONE),
    "vasicek 3": ("vasicek", {}, {}, CASCADE),
    "vasicek 3, bound": ("vasicek", {"lower_bound": 0}, {}, CASCADE),
}
LABELS = ["3m", "6m", "1y", "2y", "3y", "5y", "7y", "10y", "20y", "30y"]


def true_model(name):
    plugin, options, _, parameters = VARIANTS[name]
    return riskengine.fit(None, plugin, parameters=parameters, **options)


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name in ("priebsch2", "five factors"))) for name in VARIANTS],
)
def test_parameters_and_factors_are_recovered(name):
    (plugin, options, estimation, _), true = VARIANTS[name], true_model(name)
    yields = riskengine.read_yields(history(true, noise=2e-4, labels=LABELS), **ZERO_RATES)
    fit = riskengine.fit(yields, plugin, starts=3, noise="common", **options | estimation)
    ours = fit.dataset
    assert fit.converged
    for key in {"decay", "second_decay", "sigma", "level_sigma", "lower_bound"} & set(true.dataset):
        distance = abs(ours[key] - true.dataset[key]) / ours[f"{key}_standard_error"]
        assert float(distance.fillna(0).max()) < 4, key
    assert abs(ours["noise"] - 2e-4) < 4 * ours["noise_standard_error"]
    factors = riskengine.simulate(true, paths=1, horizon="239m")["factors"][0].to_numpy()
    assert min(np.corrcoef(ours["smoothed_factors"][:, i], factors[:, i])[0, 1] for i in range(factors.shape[1])) > 0.9


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * name.startswith(("priebsch", "vasicek 3"))) for name in VARIANTS],
)
def test_every_application_takes_it(name, tmp_path):
    plugin, options, _, parameters = VARIANTS[name]
    model = {
        "plugin": plugin,
        "parameters": {key: value for key, value in parameters.items() if key != "state"},
        **options,
    }
    run = {
        "data": {
            "path": EXAMPLE / "simulated-yields.csv",
            "start": "2022",
            "maturities": ["3m", "1y", "5y", "10y", "20y"],
        },
        "portfolio": {"path": EXAMPLE / "illustrative-debt.csv"},
        "models": {"m": model},
        "scenarios": {"paths": 50, "horizon": "2y"},
        "applications": {
            "car": {"plugin": "cost-at-risk", "strategies": {"s": {"issue": {"5y": 1}}}},
            "stress": {"plugin": "stress-test"},
            "ufr": {"plugin": "ufr", "methods": ["model"]},
            "premium": {"plugin": "term-premium"},
            "liftoff": {"plugin": "liftoff", "threshold": "0.5%"},
            "backtest": {"plugin": "backtest", "horizons": ["6m"], "refit_every": "2y"},
            "checks": {"plugin": "diagnostics", "bounds": []},
        },
    }
    results = riskengine.run(run)
    figures = {"car": "tail_car", "stress": "value_at_risk", "ufr": "spot_annual", "premium": "term_premium"}
    for application, figure in (figures | {"liftoff": "share_lifted", "backtest": "rmse", "checks": "bic"}).items():
        assert np.isfinite(results[application][figure]).all(), application
    results.models["m"].dataset.assign_attrs(format_version=1).to_netcdf(tmp_path / "fit.nc")
    cubes = [
        riskengine.simulate(each, paths=2, horizon="1y")
        for each in (results.models["m"], riskengine.load(tmp_path / "fit.nc"))
    ]
    xr.testing.assert_identical(*cubes)


@pytest.mark.parametrize("name", ["five factors", "stochastic volatility", "vasicek 3", "vasicek 1, bound"])
def test_risk_neutral_paths_reprice_the_curve(name):
    """For stochastic volatility this holds the simulation against the Riccati equations."""
    model, years = true_model(name), np.arange(1, 21)
    deflators = riskengine.simulate(model, measure="risk-neutral", paths=10_000, horizon="20y", step="1y")["deflator"][
        :, 1:
    ]
    errors = deflators.mean("path") - np.exp(-years * model.curve(model.factors(), years))
    assert float(abs(errors / deflators.std("path") * 100).max()) < 4


@pytest.mark.slow
@pytest.mark.parametrize("name", MARKETS)
@pytest.mark.parametrize("plugin", ["afns", "sr-afns", "dns", "sb-dns", "vasicek", "random-walk"])
def test_defaults_converge_to_a_plausible_long_run_curve(data, plugin, name):
    yields = market(data, name)
    fit = riskengine.fit(yields, plugin)
    assert fit.converged
    if (curve := fit.long_run_curve(yields["maturity"].to_numpy())) is not None:
        print(plugin, name, float(abs(curve - yields["zero_rate"].mean("date")).max()))
        np.testing.assert_allclose(curve, yields["zero_rate"].mean("date"), atol=0.01)
        assert curve[-1] > curve[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", MARKETS)
@pytest.mark.parametrize("variant", [name for name in VARIANTS if name not in ("vasicek 3", "vasicek 1, bound")])
def test_variants_converge_on_real_histories(data, variant, name):
    plugin, options, estimation, _ = VARIANTS[variant]
    bound = {"lower_bound": "lowest"} if "lower_bound" in options else {}
    assert riskengine.fit(market(data, name), plugin, **options | bound | estimation).converged
