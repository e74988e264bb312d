"""The adaptive dynamics, against limiting cases and a plain simulation of their equations."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import riskengine
from riskengine.plugin import InputError
from riskengine.statespace.dynamics.adaptive.constants import Constants
from riskengine.statespace.dynamics.adaptive.outlook import Outlook, landmarks, outlook
from riskengine.statespace.dynamics.adaptive.paths import AdaptivePaths
from samples import STATELESS, ZERO_RATES, given, history

ADAPTIVE = {"dynamics": "adaptive"}
ONE_FACTOR = Outlook(*map(np.array, ([0.03], [[0.2]], [0.01], [[4e-4]], [[1e-4]])))


@pytest.fixture(scope="module")
def model(example_yields):
    return riskengine.fit(example_yields, "sr-afns", parameters=STATELESS, **ADAPTIVE)


def test_with_no_trend_and_one_volatility_it_is_ornstein_and_uhlenbecks_process():
    paths = AdaptivePaths(ONE_FACTOR._replace(recent=ONE_FACTOR.far), Constants(persistence=0.0, doubt=0.0))
    mean, variance = 0.03 + 0.02 * np.exp(-1.0), 1e-4 * -np.expm1(-2.0) / 0.4
    found = paths.moments(np.array([0.05]), 5.0)
    assert [found[0].item(), found[1].item()] == pytest.approx([mean, variance], rel=1e-4)
    draws = paths.simulate(np.full((4000, 1), 0.05), 5.0, 1, np.random.default_rng(0))[:, -1, 0]
    assert stats.kstest(draws, stats.norm(mean, variance**0.5).cdf).pvalue > 0.01


def test_paths_and_moments_match_a_daily_euler_scheme():
    c, random, count, day = Constants(), np.random.default_rng(1), 10_000, 1 / 250
    x, trend, surprise = np.full(count, 0.05), np.full(count, 0.01), random.standard_normal(count)
    kept = 0.5 ** (day / c.doubt_memory)
    typical = np.exp(2 * c.doubt * stats.norm.ppf(np.arange(0.5, 1e5) / 1e5).clip(-c.most_doubt, c.most_doubt)).mean()
    for time in np.arange(750) * day:
        recent = 0.5 ** (time / c.fading)
        variance = (recent * 4e-4 + (1 - recent) * 1e-4 * (1 - c.persistence) ** 2) / typical
        volatility = np.sqrt(variance) * np.exp(c.doubt * surprise.clip(-c.most_doubt, c.most_doubt))
        move = ((1 - c.persistence) * 0.2 * (0.03 - x) + c.persistence * trend) * day
        move += volatility * np.sqrt(day) * random.standard_normal(count)
        x, trend = x + move, trend + np.log(2) / c.trend_memory * (move - trend * day)
        surprise = kept * surprise + np.sqrt(1 - kept**2) * random.standard_normal(count)
    paths = AdaptivePaths(ONE_FACTOR, c)
    mean, variance = paths.moments(np.array([0.05]), 3.0)
    assert mean.item() == pytest.approx(x.mean(), abs=4 * x.std() / 100)
    assert variance.item() == pytest.approx(x.var(), rel=0.08)
    for steps in (1, 36, 156):
        draws = paths.simulate(np.full((count, 1), 0.05), 3 / steps, steps, np.random.default_rng(steps))[:, -1, 0]
        assert stats.ks_2samp(draws, x).pvalue > 0.001
        assert stats.kurtosis(draws) > 0.5


def flat(factors, maturities):
    return factors * np.ones(len(maturities))


def test_daily_and_monthly_dates_of_one_history_teach_the_same():
    level = 0.03 + 5e-4 * np.random.default_rng(0).standard_normal((2521, 1)).cumsum(axis=0)
    times = np.arange(2521) / 252
    daily, monthly = (outlook(level[::n], times[::n], flat, landmarks(), Constants()) for n in (1, 21))
    for one, other in zip(daily, monthly, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-9)


@pytest.mark.parametrize("step", [1 / 12, 1 / 4])
def test_a_long_random_walk_gives_its_own_volatility_and_a_steady_rise_its_slope(step):
    c, times = Constants(memory=1e6, scale=1.0, trust=1.0, persistence=0.0), np.arange(4000) * step
    walk = 0.01 * np.sqrt(step) * np.random.default_rng(0).standard_normal((4000, 1)).cumsum(axis=0)
    assert outlook(walk, times, flat, landmarks(), c).recent.item() == pytest.approx(1e-4, rel=0.1)
    assert outlook(2e-4 * times[:, None], times, flat, landmarks(), c).trend.item() == pytest.approx(2e-4)


@pytest.mark.parametrize(("usual", "today", "centre"), [(0.08, 0.01, 0.01), (0.02, 0.1, 0.06), (0.15, 0.2, 0.15)])
def test_the_level_heads_for_todays_unless_that_is_above_the_ceiling_and_its_own_past(usual, today, centre):
    level = np.append(np.full(599, usual), today)[:, None]
    found = outlook(level, np.arange(600) / 12, flat, landmarks(), Constants()).centre
    assert found.item() == pytest.approx(centre, abs=1e-3)


def test_it_brings_its_own_bound_and_noise_unless_the_user_sets_them(example_yields):
    yields = example_yields.isel(date=slice(-60, None))
    fit = riskengine.fit(yields, "sb-dns", starts=1, **ADAPTIVE)
    assert fit.lower_bound == pytest.approx(min(float(yields["zero_rate"].min()), 0) - 0.01)
    assert fit.dataset["noise"].ndim == 0
    own = fit.refit(yields, warm=True, lower_bound="-0.2%", noise="per-maturity")
    assert (own.lower_bound, own.dataset["noise"].ndim) == (-0.002, 1)


def test_risk_neutral_paths_are_those_of_independent_factors():
    settings = {"paths": 300, "horizon": "1y", "measure": "risk-neutral"}
    ours, theirs = (riskengine.simulate(given("afns", options), **settings) for options in (ADAPTIVE, None))
    xr.testing.assert_equal(ours, theirs)


def test_later_yields_change_nothing_from_an_earlier_date(model, example_yields):
    example_yields = example_yields.isel(date=slice(-48, None))
    later = example_yields.copy(deep=True)
    later["zero_rate"][-24:] *= 1.5
    day = str(example_yields.indexes["date"][-25].date())
    one, other = (model.update(each) for each in (example_yields, later))
    xr.testing.assert_equal(*(riskengine.simulate(each, paths=20, start=day) for each in (one, other)))
    premia = [riskengine.apply("term-premium", each, scenarios={"paths": 10}).dataset for each in (one, other)]
    xr.testing.assert_equal(*(each["term_premium"].sel(date=slice(day)) for each in premia))
    assert not premia[0]["term_premium"].equals(premia[1]["term_premium"])


def test_bands_widen_after_a_turbulent_year(model, example_yields):
    wild = example_yields.copy(deep=True)
    wild["zero_rate"][-13:-1] += 0.005 * (-1) ** np.arange(12)[:, None]
    calm, rough = (
        float(riskengine.simulate(each, paths=1000, horizon="1y", maturities=["10y"])["zero_rate"][:, -1].std())
        for each in (model, model.update(wild))
    )
    assert rough > 1.3 * calm


@pytest.mark.parametrize(
    ("plugin", "options", "labels"),
    [
        ("dns", {"factors": 2}, ("2y", "5y", "10y", "30y")),
        ("afns", {"factors": 5}, ("3m", "1y", "2y", "5y", "10y", "20y")),
        ("sb-dns", {}, ("1m", "3m", "6m", "1y")),
    ],
)
def test_three_years_of_weekly_yields_give_a_sane_ten_year_spread(plugin, options, labels):
    frame = history(given("dns"), 156, frequency="W-FRI", step="1w", labels=labels)
    yields = riskengine.read_yields(frame, frequency="weekly", **ZERO_RATES)
    fit = riskengine.fit(yields, plugin, starts=1, **options, **ADAPTIVE)
    rates = riskengine.simulate(fit, paths=500, horizon="10y", step="1y", maturities=[labels[-1]])["zero_rate"]
    assert 0.01 < float(rates[:, -1].std()) < 0.045


def test_with_no_history_the_volatility_is_all_borrowed():
    c, fit = Constants(), given("dns", ADAPTIVE, state=[0.04, 0, 0], theta=[0.04, 0, 0])
    rates = riskengine.simulate(fit, paths=4000, horizon="10y", step="5y", maturities=["10y"])["zero_rate"][:, -1]
    wanted = (c.calm + 0.04 * c.per_level) * np.sqrt(-np.expm1(-20 * c.level_pull) / (2 * c.level_pull))
    assert float(rates.std()) == pytest.approx(wanted, rel=0.15)


@pytest.mark.parametrize(
    ("plugin", "options", "message"),
    [
        ("dns", {"bias_correction": True}, "`bias_correction` acts on"),
        ("dns", {"parameter_uncertainty": True}, "`parameter_uncertainty` acts on"),
        ("dns", {"long_run": {"short_rate": "2%"}}, "`long_run` acts on"),
        ("dns", {"time_varying_decay": True}, "constant loadings"),
        ("random-walk", {}, "would revert"),
    ],
)
def test_what_it_would_ignore_is_refused(plugin, options, message, example_yields):
    with pytest.raises(InputError, match=message):
        riskengine.fit(example_yields, plugin, **options, **ADAPTIVE)


def test_new_yields_alone_are_joined_to_the_history(example_yields):
    fit = riskengine.fit(example_yields.isel(date=slice(-12)), "afns", dynamics="adaptive", starts=1)
    whole, joined = fit.update(example_yields), fit.update(example_yields.isel(date=slice(-12, None)))
    assert "were kept" in joined.update_warnings[0]
    one, other = (riskengine.simulate(each, paths=5, horizon="1y")["zero_rate"] for each in (whole, joined))
    np.testing.assert_allclose(one, other, atol=1e-12)
