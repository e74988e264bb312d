"""reference/curves.json comes from matrix exponentials and adaptive quadrature alone."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from riskengine_models.arbitrage_free import forward_adjustment, shadow_rate_deviation
from riskengine_models.nelson_siegel import forward_loadings
from samples import PARAMETERS, REFERENCE, given

CASES = [case for case in REFERENCE["pricing"] if case["model"] == "afns"]


def model_of(case, plugin, **options):
    count = len(case["state"])
    values = {key: case[key] for key in ("decay", "sigma", "state")}
    return given(plugin, options, kappa=np.eye(count).tolist(), theta=[0] * count, **values)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_yields(case):
    state, maturities = np.array(case["state"]), np.array(case["maturities"])
    omega = shadow_rate_deviation(np.array(case["decay"]), np.array(case["sigma"]), maturities)
    # The closed forms meet the file's ten decimals; the quadrature has the file's tolerance of 0.05 bp.
    np.testing.assert_allclose(omega, case["omega"], rtol=0, atol=1e-10)
    np.testing.assert_allclose(
        model_of(case, "afns").curve(state, maturities), case["shadow_yield"], rtol=0, atol=1e-10
    )
    floored = model_of(case, "sr-afns", lower_bound=case["lower_bound"])
    np.testing.assert_allclose(floored.curve(state, maturities), case["krippner_yield"], rtol=0, atol=5e-6)
    one_by_one = [floored.curve(state, [maturity])[0] for maturity in maturities]
    np.testing.assert_allclose(one_by_one, case["krippner_yield"], rtol=0, atol=5e-6)


def test_krippner_at_150_years_matches_adaptive_quadrature():
    decay, sigma, state = (np.array(PARAMETERS[key]) for key in ("decay", "sigma", "state"))

    def forward(s):
        s = np.array([s])
        shadow = (forward_loadings(decay, s, 3) @ state - forward_adjustment(decay, sigma, s))[0]
        omega = shadow_rate_deviation(decay, sigma, s)[0]
        return shadow * norm.cdf(shadow / omega) + omega * norm.pdf(shadow / omega)

    assert given("sr-afns").curve(state, [150])[0] == pytest.approx(quad(forward, 0, 150)[0] / 150, abs=5e-6)


@pytest.mark.parametrize(("bounded", "free"), [("sr-afns", "afns"), ("sb-dns", "dns")])
def test_a_distant_bound_changes_nothing(bounded, free):
    state, maturities = np.array(PARAMETERS["state"]), [0, 0.25, 5, 30]
    far = given(bounded, {"lower_bound": "-50%"})
    np.testing.assert_allclose(far.curve(state, maturities), given(free).curve(state, maturities), atol=1e-9)


def test_hard_bound_and_short_rate_are_plain_maxima():
    state, maturities = np.array([0.03, -0.05, 0.0]), [0, 0.25, 5, 30]
    hard = given("sb-dns", {"smoothness": 0}).curve(state, maturities)
    np.testing.assert_allclose(hard, np.maximum(given("dns").curve(state, maturities), 0), atol=1e-14)
    assert given("sr-afns").curve(state, [0])[0] == pytest.approx(0, abs=1e-14)
    assert given("sr-afns").shadow_curve(state, [0])[0] == pytest.approx(-0.02)
