"""The scores of bands, against counts by hand, SciPy's binomial interval, and histories whose truth is known."""

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

import riskengine
from riskengine.scenarios.record.bands import band_misses, coverage_interval, fewest_paths, independent_trials
from riskengine_applications.backtest.scores import distribution_scores
from samples import STATELESS, ZERO_RATES, given, history

HISTORIES = 400


def errors(world, origins, overlap, histories=HISTORIES):
    """The errors (history, origin) of monthly forecasts of no change."""
    random, months = np.random.default_rng(1), origins + overlap

    def slow(kept):
        shocks = random.standard_normal((histories, months + 400))
        return signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], shocks)[:, 400:]

    moves = random.standard_normal((histories, months))
    if world == "trends":
        moves += 0.4 * slow(0.97)
    if world == "spells":
        moves *= np.exp(0.5 * slow(0.5 ** (1 / 36)))
    levels = moves.cumsum(axis=1)
    return levels[:, overlap:] - levels[:, :-overlap]


def intervals(errors, share, overlap):
    """Each history's interval for a band that holds `share` of the errors of all."""
    hits = 1.0 * (abs(errors) <= np.quantile(abs(errors), share))
    return np.array([coverage_interval(each, overlap)[:2] for each in hits]).T


@pytest.mark.parametrize(
    ("world", "origins", "overlap"),
    [
        *((world, 360, 1) for world in ("walk", "trends")),
        *(
            (world, *sizes)
            for world in ("walk", "trends", "spells")
            for sizes in ((360, 12), (300, 60), (240, 120), (24, 120))
        ),
    ],
)
def test_the_interval_holds_the_true_share_95_times_in_100(world, origins, overlap):
    for share in (0.5, 0.9, 0.99):
        low, high = intervals(errors(world, origins, overlap), share, overlap)
        assert ((low <= share) & (share <= high)).mean() >= 0.95
        assert origins > 2 * overlap or (high - low).min() > 0.7


def test_long_spells_of_misses_widen_the_interval():
    """A binomial interval would hold the truth about two times in five. This one still falls short, as documented."""
    low, high = intervals(errors("spells", 360, 1), 0.9, 1)
    assert ((low <= 0.9) & (high >= 0.9)).mean() > 0.8


def test_thirty_years_mostly_expose_a_one_year_band_that_holds_70_for_90():
    assert (intervals(errors("walk", 360, 12), 0.7, 12)[1] < 0.9).mean() > 0.7


@pytest.mark.parametrize("hits", [[1], [0, 0, 0], [1, 0, 1, 1], [1, 1, 0, 1, 1] * 20])
def test_without_overlap_it_is_the_exact_binomial_interval(hits):
    exact = stats.binomtest(sum(hits), len(hits)).proportion_ci()
    for copies in (1, 3):  # the same outcomes at more maturities are no more evidence
        assert coverage_interval(np.tile(np.array(hits, float)[:, None], copies), 1) == pytest.approx(
            (*exact, len(hits))
        )


def test_trials_are_those_of_the_correlation_matrix():
    weights = np.array([0, 1, 1, 0, 0, 2, 1, 1, 1, 0, 0, 0, 0, 0, 1.0])
    correlation = np.maximum(1 - abs(np.subtract.outer(*[np.arange(15)] * 2)) / 4, 0)
    assert independent_trials(weights, 4) == pytest.approx(weights.sum() ** 2 / (weights @ correlation @ weights))
    np.testing.assert_array_equal(coverage_interval(np.full(9, np.nan), 4), [np.nan, np.nan, 0])


def test_misses_have_a_side_and_an_edge_is_inside():
    np.testing.assert_array_equal(band_misses(np.array([-1, 0, 1, 2, np.nan]), 0, 1), [-1, 0, 0, 1, np.nan])


@pytest.mark.parametrize("paths", [2, 51, 2000])
def test_the_edges_are_numpys_quantiles(paths):
    sample = np.random.default_rng(0).standard_normal((paths, 3, 4))
    for band in (0.5, 0.9, 0.99):
        scores = distribution_scores(sample, sample[0], band)
        theirs = np.quantile(sample, [(1 - band) / 2, (1 + band) / 2], axis=0)
        np.testing.assert_array_equal([scores["lower"], scores["upper"]], theirs)


def test_with_the_fewest_paths_a_right_band_misses_a_tenth_too_often():
    edges = np.quantile(np.random.default_rng(0).random((fewest_paths(0.9), 10_000)), [0.05, 0.95], axis=0)
    assert 1 - np.diff(edges, axis=0).mean() == pytest.approx(0.11, abs=0.001)  # four standard errors


@pytest.fixture(scope="module")
def backtest():
    """Thirty years of forecasts by the model that made the data, and by three wrong ones."""
    yields = riskengine.read_yields(history(given("dns"), dates=400, noise=1e-5), **ZERO_RATES)
    yields = yields.copy(deep=True)
    yields["zero_rate"][200:300, 0] = np.nan
    sigma, theta = np.array(STATELESS["sigma"]), np.array(STATELESS["theta"])
    changes = {
        "true": {},
        "calm": {"sigma": (sigma / 4).tolist()},
        "wild": {"sigma": (sigma * 4).tolist()},
        "low": {"theta": (theta - [0.15, 0, 0]).tolist()},
    }
    fits = {
        name: riskengine.fit(yields, "dns", parameters=STATELESS | {"noise": 1e-5} | change)
        for name, change in changes.items()
    }
    usual = {"first_origin": f"{yields.indexes['date'][40]:%Y-%m}", "horizons": ["1m", "1y", "10y"], "paths": 200}
    usual |= {"refit_every": "50y", "workers": 1}
    return lambda *names, **options: riskengine.apply(
        "backtest", {name: fits[name] for name in names or fits}, **usual | options
    )


@pytest.fixture(scope="module")
def result(backtest):
    return backtest(bands=[0.99, 0.5, 0.9])


def test_the_verdicts_tell_right_from_wrong(result):
    bands = result.figures["bands"]
    verdicts = {name: [each["verdict"] for each in bands[name]["90%"].values()] for name in bands}
    assert verdicts["true"] == ["not rejected", "not rejected", "inconclusive"]
    assert verdicts["calm"][:2] == ["holds too few"] * 2
    assert verdicts["wild"][0] == bands["wild"]["50%"]["1y"]["verdict"] == "holds too many"
    assert bands["low"]["90%"]["10y"]["above"] > 0.9
    assert verdicts["low"][2] == "holds too few"
    assert "found too few outcomes" in result.sections[0].finding
    assert "too short to settle" in result.sections[0].finding
    assert any("At 10y" in each and "2.4 independent trials" in each for each in result.warnings)
    assert any("99% band" in each and "1,980 `paths`" in each for each in result.warnings)


def test_the_shares_are_counts_of_the_outcomes(result):
    data = result.dataset.sel(model="low", probability=0.9)
    for name, missed in (("above", data["outcome"] > data["upper"]), ("below", data["outcome"] < data["lower"])):
        share = missed.sum("origin") / data["count"]
        np.testing.assert_allclose(data[f"band_{name}"], share)
        np.testing.assert_allclose(data[f"overall_{name}"], share.mean("maturity"))
    np.testing.assert_array_equal(data["band_coverage"], data["coverage"])
    assert result.dataset["band_coverage_low"].sel(model="random walk").isnull().all()


def test_bands_change_no_other_variable(backtest):
    usual, more = (
        backtest("true", first_origin=None, window="30y", horizons=["1y"], **each) for each in ({}, {"bands": [0.5]})
    )
    xr.testing.assert_identical(usual.dataset.drop_dims("probability"), more.dataset.drop_dims("probability"))
    assert usual.dataset["probability"].to_numpy().tolist() == [0.9]
    assert usual.sections[0].finding.startswith("No band held fewer or more")


def test_a_horizon_beyond_the_history_is_refused(backtest):
    with pytest.raises(riskengine.InputError, match=r"holds 35y, but the history is too short .* end 29\.9 years"):
        backtest("true", horizons=["1y", "35y"])
