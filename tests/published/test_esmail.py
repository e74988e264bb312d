"""Esmail (2019), chapter 4: five years of four yields with 1 bp of noise, and the same dynamics under both measures."""

import numpy as np
import pandas as pd
import pytest

import riskengine
from samples import REFERENCE, ZERO_RATES

CASCADE = REFERENCE["pricing"][-1]
CASES = {
    "vasicek 1": ("vasicek", 1, {"kappa": [[0.6]], "theta": [0.02], "sigma": [[0.02]], "state": [-0.005]}),
    "vasicek 3": ("vasicek", 3, {key: CASCADE[key] for key in ("kappa_q", "theta_q", "sigma", "state")}),
    "afns": (
        "sr-afns",
        3,
        {
            "decay": 0.3,
            "kappa": [[1e-3, 0, 0], [0, 0.3, -0.3], [0, 0, 0.3]],  # the level only just reverts, so that it has a prior
            "theta": [0.02, 0, 0],
            "sigma": [[0.02, 0, 0], [0.015, 0.04, 0], [0.01, 0.035, 0.06]],
            "state": [0.02, -0.025, 0],
        },
    ),
}


def experiment(case, pricing, name):
    """The fit, the true parameters' fit, and the true shadow rate."""
    plugin, factors, parameters = CASES[case]
    options, labels = {"lower_bound": 0, "pricing": pricing, "filter": name}, ["6m", "1y", "5y", "10y"]
    cube = riskengine.simulate(
        riskengine.fit(None, plugin, parameters=parameters, **options), paths=1, horizon="59m", maturities=labels
    )
    rates = cube["zero_rate"][0].to_numpy() + np.random.default_rng(1).normal(0, 1e-4, (60, 4))
    yields = riskengine.read_yields(
        pd.DataFrame(rates, pd.date_range("2010-01-31", periods=60, freq="ME"), labels), **ZERO_RATES
    )
    true = riskengine.fit(yields, plugin, parameters=parameters | {"noise": 1e-4}, **options)
    estimation = {"dynamics": "correlated", "long_run": "estimate", "noise": "common", "noise_floor": 0}
    return (
        riskengine.fit(yields, plugin, factors=factors, **estimation, **options),
        true,
        cube["shadow_rate"][0].to_numpy(),
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ekf", "iekf", "ukf"])
@pytest.mark.parametrize("pricing", ["krippner", "priebsch1", "priebsch2"])
@pytest.mark.parametrize("case", CASES)
def test_fit_converges_to_at_least_the_true_likelihood(case, pricing, name):
    fit, true, shadow = experiment(case, pricing, name)
    ours, gain = fit.dataset, float((fit.dataset["log_likelihood"] - true.dataset["log_likelihood"]).sum())
    error = 1e4 * np.sqrt(np.mean((fit.shadow_curve(ours["factors"].to_numpy(), [0])[:, 0] - shadow) ** 2))
    print(f"{case}, {pricing}, {name}: gain {gain:.1f}, shadow rate's error {error:.1f} bp, {fit.converged}")
    assert fit.converged
    assert gain >= 0
    if case == "vasicek 1":
        for key, value in {"kappa": 0.6, "sigma": 0.02, "kappa_q": 0.6, "drift_q": 0.012}.items():
            assert abs(ours[key] - value).item() < 3 * ours[f"{key}_standard_error"].item(), key


_TOO_SURE = pytest.mark.xfail(strict=True, reason="linearised once, the filter takes its own error for information")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pricing", "name"),
    [
        *((pricing, "iekf") for pricing in ("krippner", "priebsch1", "priebsch2")),
        ("krippner", "ekf"),  # its search ends where the mean is barely known, so the error is wide
        pytest.param("krippner", "ukf", marks=_TOO_SURE),
        *(pytest.param(f"priebsch{order}", name, marks=_TOO_SURE) for order in (1, 2) for name in ("ekf", "ukf")),
    ],
)
def test_real_world_mean_is_within_three_standard_errors(pricing, name):
    ours = experiment("vasicek 1", pricing, name)[0].dataset
    assert abs(ours["theta"] - 0.02).item() < 3 * ours["theta_standard_error"].item()
