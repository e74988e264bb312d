import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

from riskengine.curves.floor import floor_slope
from riskengine.curves.quotes import par_to_zero
from riskengine.plugin import Curve, averaging_rule


def test_floor_matches_the_normal_distribution():
    z, scale, bound = np.linspace(-0.5, 0.5, 20001), 0.05, -0.01
    u = (z - bound) / scale
    ours = Curve(np.ones((1, 1)), lower_bound=bound, scale=scale)(z[:, None])[:, 0]
    # 1e-6 bp, at a scale as wide as any model's.
    np.testing.assert_allclose(ours, bound + (z - bound) * norm.cdf(u) + scale * norm.pdf(u), rtol=0, atol=1e-10)
    np.testing.assert_allclose([floor_slope(x, 1.0) for x in u[::20]], norm.cdf(u[::20]), rtol=0, atol=1e-8)


@given(st.floats(-1, 1), st.floats(0, 0.1), st.floats(-0.02, 0.02))
def test_floor_is_never_below_the_bound_or_the_shadow(z, scale, bound):
    assert Curve(np.ones((1, 1)), lower_bound=bound, scale=scale)(np.array([z]))[0] >= max(bound, z - 1e-16)


def test_expected_yield_is_the_mean_of_the_floor():
    curve = Curve(np.ones((1, 1)), lower_bound=0.0, scale=0.01)
    integral = quad(lambda x: curve(np.array([x]))[0] * norm.pdf(x, -0.005, 0.02), -0.2, 0.2)[0]
    assert curve.expected(np.array([-0.005]), np.array([[0.02**2]]))[0] == pytest.approx(integral, abs=1e-9)


@given(st.lists(st.floats(0.01, 150), min_size=1, max_size=8))
def test_averaging_rule_integrates_a_root_and_keeps_the_order_asked_for(maturities):
    maturities = np.array([*maturities, 0.0])
    nodes, weights = averaging_rule(maturities)
    np.testing.assert_allclose(weights @ (1 + np.sqrt(nodes)), 1 + 2 / 3 * np.sqrt(maturities), rtol=1e-12)


def test_flat_par_curve_is_a_flat_zero_curve():
    maturities = np.array([0.25, 0.5, 0.75, 1, 2.3, 10, 30])
    np.testing.assert_allclose(par_to_zero(np.full((1, 7), 0.05), maturities, "semiannual"), 0.049385, atol=5e-7)


def test_three_month_quote_discounts_for_three_months():
    zero = par_to_zero(np.array([[0.04]]), np.array([0.25]), "semiannual")
    assert np.exp(-0.25 * zero[0, 0]) == pytest.approx(0.990, abs=5e-4)


def test_bootstrap_recovers_the_curve_that_priced_the_bonds():
    times = np.arange(1, 61) / 2
    zero = 0.05 - 0.03 * np.exp(-times / 4)
    discount = np.exp(-zero * times)
    par = 2 * (1 - discount) / discount.cumsum()
    np.testing.assert_allclose(par_to_zero(par[None], times, "semiannual")[0], zero, atol=1e-13)
    gappy = np.where(np.arange(60) == 40, np.nan, par)[None]
    assert np.isnan(par_to_zero(gappy, times, "semiannual")[0, 40])
    assert par_to_zero(gappy, times, "semiannual")[0, -1] == pytest.approx(zero[-1], abs=1e-7)
