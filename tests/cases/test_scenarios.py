"""Adjusted scenarios, and what the martingale test can and cannot show."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskengine
from riskengine.plugin import Scenarios, hookimpl
from riskengine.scenarios.anchor import DiscountCurve
from riskengine.scenarios.martingale import martingale_test, martingale_verdict
from riskengine.testing import check_model
from riskengine_models.afns import AFNS
from samples import PARAMETERS, STATELESS, given, security

SPREAD = 0.02


def adjusting(function):
    class Plugin:
        @hookimpl
        def riskengine_adjust_scenarios(self):
            return function

    return [Plugin()]


def add_spread(block):
    return block.assign({name: block[name] + SPREAD * (block["time"] > 0) for name in ("zero_rate", "short_rate")})


@pytest.fixture(scope="module")
def model(example_yields):
    return riskengine.fit(example_yields, "afns", parameters=STATELESS)


def scenarios(model, **changes):
    return replace(Scenarios(model, [0.0, 1.0, 10.0], 1200, 1 / 12, 24, 1, None, 0.5), **changes)


def test_a_backtest_scores_the_adjusted_scenarios(model):
    options = {"horizons": ["1m", "1y"], "first_origin": "2023", "paths": 100}
    plain, adjusted = (
        riskengine.apply("backtest", model, plugins=each, **options) for each in ([], adjusting(add_spread))
    )
    for name in ("forecast", "lower", "upper"):
        np.testing.assert_allclose((adjusted.dataset[name] - plain.dataset[name]).sel(model="afns"), SPREAD, atol=1e-12)
    assert adjusted.dataset["pit"].mean() < plain.dataset["pit"].mean() - 0.2
    assert 'Model "afns": a plugin adjusted its scenarios.' in adjusted.warnings


def test_the_short_rate_ahead_is_adjusted_and_past_premia_are_said_not_to_be(model):
    plain, adjusted = (riskengine.apply("term-premium", model, plugins=each) for each in ([], adjusting(add_spread)))
    for name in ("expected_short_rate", "median_short_rate"):
        change = (adjusted.dataset[name] - plain.dataset[name])[0]
        np.testing.assert_allclose(change, SPREAD * (change["time"] > 0), atol=1e-12)
    assert plain.dataset["median_short_rate"][0, 0] == pytest.approx(model.curve(model.factors(), [0.0])[0])
    assert adjusted.dataset["term_premium"].equals(plain.dataset["term_premium"])
    assert any("term premia are the model's own" in warning for warning in adjusted.warnings)


def test_reverse_stress_finds_the_adjusted_move(model):
    """Doubling every move on each path gives the same loss at half the distance."""

    def double(block):
        assert np.allclose(block["time"], np.arange(13) / 12)
        return block.assign({name: 2 * block[name] - block[name].isel(time=0) for name in ("zero_rate", "short_rate")})

    still = given(theta=PARAMETERS["state"])  # so that the mean move is none
    assets = pd.DataFrame([security(maturity="2035-12-31")])
    options = {
        "portfolio": riskengine.read_portfolio(assets=assets),
        "yields": model.dataset[["observed_yield"]].rename(observed_yield="zero_rate"),
        "scenarios": {"paths": 2000, "sampling": "antithetic"},
        "extrapolation": "flat-forward",
        "currency": "EUR",
        "loss": 10,
    }
    plain, doubled = (
        riskengine.apply("stress-test", still, plugins=each, **options) for each in ([], adjusting(double))
    )
    assert float(doubled.dataset["reverse_distance"][0]) == pytest.approx(
        float(plain.dataset["reverse_distance"][0]) / 2,
        rel=1e-3,  # the optimiser's tolerance
    )


def test_rates_for_given_factors_are_those_of_the_adjusted_cube(model):
    described = scenarios(model, adjustments=[add_spread])
    cube = replace(described, maturities=[1.0, 10.0]).cube().sel(time=1.0)
    rates = described.real_world_rates(cube["factors"].to_numpy(), 1.0)
    np.testing.assert_allclose(rates, np.column_stack([cube["short_rate"], cube["zero_rate"]]), atol=1e-14)
    between = described.real_world_rates(model.factors(), 0.3) - scenarios(model).real_world_rates(model.factors(), 0.3)
    np.testing.assert_allclose(between, SPREAD)


def test_uneven_horizons_follow_the_sampling(model):
    horizons, pairs = np.array([0.0, 0.1, 1.0, 7.0]), scenarios(model, sampling="antithetic")
    rates = pairs.rates_at(horizons)
    np.testing.assert_allclose(rates[:2].mean(axis=0), pairs.expected_rates(horizons), atol=1e-14)
    cube = scenarios(model, steps=7, step=1.0, paths=20_000).cube()
    # 600 pairs give a deviation to 3%.
    np.testing.assert_allclose(rates[:, -1].std(axis=0), cube["zero_rate"][:, -1].std("path"), rtol=0.1)


def test_the_mean_effect_of_an_adjustment_in_place_is_counted(model):
    def floor(block):
        np.maximum(block["zero_rate"].data, 0.04, out=block["zero_rate"].data)
        return block

    floored, horizons = scenarios(model, adjustments=[floor], sampling="antithetic"), np.array([0.5, 2.0])
    np.testing.assert_allclose(floored.expected_rates(horizons), floored.rates_at(horizons).mean(axis=0), atol=1e-13)


def test_simulate_says_that_a_plugin_adjusted_it(model, caplog):
    riskengine.simulate(model, paths=2, plugins=adjusting(add_spread))
    assert "a plugin adjusted its scenarios" in caplog.text


def risk_neutral_run(sigma, paths, horizon):
    parameters = {"kappa": [[1e-6]], "theta": [0.03], "sigma": [[sigma]], "state": [0.03]}
    settings = {"measure": "risk-neutral", "paths": paths, "horizon": horizon, "step": "1y", "maturities": ["1y"]}
    results = riskengine.run({"models": {"m": {"plugin": "vasicek", "parameters": parameters}}, "scenarios": settings})
    return [warning for warning in results.warnings if "Mean deflators" in warning]


def test_a_wide_standard_error_is_inconclusive_and_the_paths_named_settle_it():
    (warning,) = risk_neutral_run(0.01, 2000, "30y")
    needed = int(re.search(r"INCONCLUSIVE.*about ([\d,]+) paths", warning)[1].replace(",", ""))
    # The log deflator's variance is σ²·T³/3. Its estimate from 2,000 paths is good to 5%, and the count to 8%.
    assert needed == pytest.approx(np.expm1(0.01**2 * 30**3 / 3) / 0.01**2, rel=0.25)
    assert risk_neutral_run(0.01, 2 * needed, "30y") == []


@pytest.mark.parametrize(("sigma", "paths", "horizon"), [(0.01, 1000, "60y"), (0.02, 1000, "100y"), (0.001, 5, "2y")])
def test_heavy_tails_and_few_paths_are_inconclusive(sigma, paths, horizon):
    (warning,) = risk_neutral_run(sigma, paths, horizon)
    assert "INCONCLUSIVE" in warning


def test_a_mispriced_cube_still_fails():
    def dearer(block):
        return block.assign(deflator=1.02 * block["deflator"])

    right = scenarios(given(), maturities=[1.0], measure="risk-neutral")
    assert [martingale_verdict(martingale_test(each)) for each in (right, replace(right, adjustments=[dearer]))] == [
        "pass",
        "fail",
    ]


def test_the_contract_is_not_met_by_an_inconclusive_test():
    with pytest.raises(AssertionError, match=r"inconclusive\. It would take about 200 paths"):
        check_model(AFNS, {"scenarios": {"paths": 20, "horizon": "1y"}}, parameters=STATELESS)


def test_two_close_maturities_do_not_set_the_far_end_of_a_repriced_curve():
    times = np.array([1.0, 10.0, 20.0, 29.96, 30.0])
    curve = DiscountCurve("bonds", times, 0.03 * times + [0, 0, 0, 0, -0.003])
    assert curve.zero_rates(np.array([30.0, 60.0])) == pytest.approx([0.0299, 0.0298])
