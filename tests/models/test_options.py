import numpy as np
import pytest

import riskengine
from samples import PARAMETERS, STATELESS, ZERO_RATES, given, history


def test_var_matrices_give_back_the_same_var():
    transition = [[0.99, 0.01, 0], [-0.03, 0.93, 0.06], [0.04, 0.05, 0.9]]
    covariance = (1e-4 * np.array([[0.11, -0.05, -0.01], [-0.05, 0.14, -0.04], [-0.01, -0.04, 0.57]])).tolist()
    var = {"transition": transition, "intercept": [2e-4, 1e-3, -3e-3], "covariance": covariance, "step": "1m"}
    dynamics = riskengine.fit(None, "dns", parameters=var | {"decay": "0.051/month", "state": [0.04, 0, 0]}).dynamics
    matrix, shocks = dynamics.transition(1 / 12)
    np.testing.assert_allclose(matrix, transition, atol=1e-12)
    np.testing.assert_allclose(shocks, covariance, rtol=1e-9)
    np.testing.assert_allclose(dynamics.theta - matrix @ dynamics.theta, var["intercept"], rtol=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"decay": 1e-6}, "cannot be told apart"),
        ({"decay": 0.0609}, "per month"),
        ({"theta": [4, -2, -1]}, "theta.*per cent"),
        ({"theta": [0.04, 0]}, "theta.*2 factors"),
        ({"sigma": [[0.01], [0, 0.01], [0, 0, 0.01]]}, "sigma.*shape"),
        ({"kappa": (-np.eye(3)).tolist()}, "explode"),
        ({"state": None}, "parameters.state"),
        ({"kapa": 1}, 'Did you mean "kappa"'),
    ],
)
def test_bad_parameters(changes, message):
    with pytest.raises(riskengine.InputError, match=message):
        given(**changes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lower_bound": -0.5}, 'write "-0.5%"'),
        ({"lower_bound": "lowst"}, 'Did you mean "lowest"'),
        ({"smoothness": "-1%"}, "smoothness"),
        ({"factors": 2}, "Make them agree"),
        ({"long_run": {"short_rate": "-1%", "ten_year": "2%"}}, "above its lower bound"),
        ({"long_run": {}}, "long_run: give one or two"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(riskengine.InputError, match=message):
        given("sb-dns", options)


@pytest.mark.parametrize("shift", [0.05, -0.05])
def test_default_bound_is_zero_or_the_lowest_yield(shift):
    yields = riskengine.read_yields(history(given()) + shift, **ZERO_RATES)
    lowest = float(yields["zero_rate"].min())
    assert riskengine.fit(yields, "sr-afns", parameters=STATELESS).lower_bound == min(lowest, 0)
    assert riskengine.fit(yields, "sr-afns", parameters=STATELESS, lower_bound="lowest").lower_bound == lowest


def test_random_walk_has_the_covariance_of_the_changes_and_no_drift():
    frame = history(given())
    fit = riskengine.fit(riskengine.read_yields(frame, **ZERO_RATES), "random-walk")
    changes = frame.diff().dropna().to_numpy()
    np.testing.assert_allclose(fit.dynamics.shock_covariance, 12 * changes.T @ changes / len(changes), rtol=1e-8)
    ends = riskengine.simulate(fit, paths=10_000, horizon="4y", step="4y")["zero_rate"][:, -1]
    assert (np.abs(ends.mean("path") - frame.iloc[-1].to_numpy()) < 4 * ends.std("path") / 100).all()
    assert fit.long_run_curve([0]) is None


def test_random_walk_on_factors_recovers_their_volatility():
    walk = riskengine.fit(None, "random-walk", parameters={key: PARAMETERS[key] for key in ("decay", "sigma", "state")})
    yields = riskengine.read_yields(history(walk), **ZERO_RATES)
    fit = riskengine.fit(yields, "random-walk", factors=3, starts=1)
    assert fit.converged
    assert float((np.abs(fit.dataset["sigma"] - PARAMETERS["sigma"]) / fit.dataset["sigma_standard_error"]).max()) < 4
