from itertools import count

import numpy as np
import pandas as pd
import pytest

import riskengine
from riskengine.reports import review
from riskengine.statespace.estimation import likelihood as estimation
from samples import PARAMETERS, STATELESS, ZERO_RATES, given, history

AS_QUOTED = {"quote": "zero", "compounding": "continuous"}


def log_likelihood(fit):
    return float(fit.dataset["log_likelihood"].sum())


def read(frame, **options):
    return riskengine.read_yields(frame, **ZERO_RATES, **options)


@pytest.fixture(scope="module")
def yields():
    return read(history(given("dns")))


@pytest.mark.parametrize("plugin", ["dns", "afns", "sb-dns", "sr-afns"])
def test_parameters_are_recovered(plugin):
    bound = {"lower_bound": 0} if plugin.startswith("s") else {}
    low = {"theta": [0.03, -0.025, -0.01], "state": [0.025, -0.03, -0.02]}
    frame = history(given(plugin, bound, **low), dates=300)
    frame = frame.mask(np.random.default_rng(1).random(frame.shape) < 0.05)
    fit = riskengine.fit(read(frame), plugin, starts=2, **bound)
    assert fit.converged
    for name, true in (("decay", 0.45), ("sigma", PARAMETERS["sigma"]), ("noise", 3e-4)):
        distance = np.abs(fit.dataset[name] - true) / fit.dataset[f"{name}_standard_error"]
        assert float(distance.max()) < 4, name  # of ten normal errors, one passes 4 once in 1,500 samples


def test_sample_long_run_is_the_factors_mean(yields):
    fit = riskengine.fit(yields, "sb-dns", starts=1)
    np.testing.assert_allclose(fit.dataset["theta"], fit.dataset["factors"].mean("date"), atol=2e-6)
    freer = riskengine.fit(yields, "sb-dns", starts=1, long_run="estimate")
    assert freer.dataset["log_likelihood"].sum() >= fit.dataset["log_likelihood"].sum()


def test_own_long_run_rates_are_where_simulations_settle():
    long_run = {"long_run": {"short_rate": "1.5%", "ten_year": "3%"}}
    cube = riskengine.simulate(
        given("sr-afns", long_run), paths=40_000, horizon="150y", step="150y", maturities=["10y"]
    )
    for rates, wanted in ((cube["short_rate"][:, -1], 0.015), (cube["zero_rate"][:, -1, 0], 0.03)):
        assert float(rates.mean()) == pytest.approx(wanted, abs=4 * float(rates.std()) / 200)


def test_richer_models_nest_poorer_ones(yields):
    def likelihood(**options):
        fit = riskengine.fit(yields, "dns", starts=1, **options)
        assert fit.converged
        return float(fit.dataset["log_likelihood"].sum())

    assert likelihood(factors=2, noise="common") < likelihood(noise="common", decay=0.6) < likelihood(noise="common")
    assert likelihood(noise="common") < likelihood() < likelihood(dynamics="correlated")


def test_weekly_and_monthly_fits_agree_on_volatility():
    frame = history(given("dns"), dates=1040, frequency="W-FRI", step="1w")
    weekly, monthly = (riskengine.fit(read(frame, frequency=f), "dns", starts=1).dataset for f in ("weekly", "monthly"))
    assert float((np.abs(weekly["sigma"] - monthly["sigma"]) / monthly["sigma_standard_error"]).max()) < 3


@pytest.mark.parametrize("plugin", ["afns", "sb-dns"])
@pytest.mark.parametrize(
    ("level", "slope", "trend"), [(0.03, 0, 0), (0.03, 0.03, 0), (0.01, -0.01, 0.05), (-0.004, -0.003, 0)]
)
def test_flat_inverted_trending_and_negative_curves_are_fitted(plugin, level, slope, trend):
    random, maturities = np.random.default_rng(2), np.array([0.25, 1, 2, 5, 10])
    path = level + trend * np.linspace(0, 1, 120) + random.normal(0, 3e-4, 120).cumsum()
    rates = path[:, None] + slope * np.exp(-maturities / 3) + random.normal(0, 2e-4, (120, 5))
    frame = pd.DataFrame(rates, pd.date_range("2000-01-31", periods=120, freq="ME"), ["3m", "1y", "2y", "5y", "10y"])
    fit = riskengine.fit(read(frame), plugin, starts=2)
    assert float(fit.dataset["decay"]) > 0
    assert float(review.rmse_bp(fit)) < 10


def test_no_convergence_is_never_success(yields, monkeypatch):
    monkeypatch.setattr(estimation, "_MOST_ROUNDS", 1)
    fit = riskengine.fit(yields, "dns", starts=1)
    assert not fit.converged
    assert "did not converge" in next(review.doubts(fit))


def test_other_starts_go_on_when_one_fails(yields, monkeypatch):
    real, outcomes = estimation.slope, iter([None])
    monkeypatch.setattr(estimation, "slope", lambda *arguments: (next(outcomes, 0) == 0 and real(*arguments)) or None)
    fit = riskengine.fit(yields, "dns", starts=2, workers=1)
    assert fit.converged
    assert np.isnan(fit.dataset["start_log_likelihood"].to_numpy()).tolist() == [True, False]


def test_a_search_goes_on_from_the_edge_of_what_is_allowed(yields, monkeypatch):
    plain, real, calls = riskengine.fit(yields, "dns", starts=1), estimation.slope, count()
    monkeypatch.setattr(estimation, "slope", lambda *arguments: None if next(calls) == 1 else real(*arguments))
    fit = riskengine.fit(yields, "dns", starts=1)
    assert fit.converged
    assert log_likelihood(fit) == pytest.approx(log_likelihood(plain), abs=0.01)


def test_a_search_that_stalls_on_the_rough_likelihood_tries_the_exact_one(yields, monkeypatch):
    plain, real = riskengine.fit(yields, "dns", starts=1), estimation.climb

    def climb(likelihood, vector, here, smooth, arrived):
        return (vector, here.value) if smooth else real(likelihood, vector, here, smooth, arrived)

    monkeypatch.setattr(estimation, "climb", climb)
    fit = riskengine.fit(yields, "dns", starts=1)
    assert fit.converged
    assert log_likelihood(fit) == pytest.approx(log_likelihood(plain), abs=0.01)


@pytest.mark.parametrize(
    ("file", "reading", "options", "released"),
    [
        ("FRB_H15.csv", {"start": "1981-09", "end": "2020-10", **AS_QUOTED}, {"noise_floor": 0}, 20071.11),
        ("ecb_aaa_portal_wide.xlsx", {}, {}, 12112.61),
    ],
)
def test_one_start_reaches_the_first_releases_peak(data, file, reading, options, released):
    """On some processors these searches meet a unit root, or stall."""
    maturities = ["3m", "6m", "1y", "2y", "3y", "5y", "7y", "10y"]
    yields = riskengine.read_yields(data / "yields" / file, maturities=maturities, **reading)
    fit = riskengine.fit(yields, "sr-afns", dynamics="correlated", long_run="estimate", starts=1, **options)
    assert fit.converged
    assert log_likelihood(fit) > released - 0.01


def test_bound_above_observed_yields_is_reported_with_their_count(yields):
    fit = riskengine.fit(yields, "sr-afns", lower_bound="1.5%", parameters=STATELESS)
    assert any(f"{int((yields['zero_rate'] < 0.015).sum())} observed yields" in doubt for doubt in review.doubts(fit))


@pytest.mark.parametrize(
    ("rows", "columns", "message"), [(240, 2, "at least 3 maturities"), (10, 6, "too little data.*24 dates")]
)
def test_too_little_data(rows, columns, message):
    with pytest.raises(riskengine.InputError, match=message):
        riskengine.fit(read(history(given()).iloc[:rows, :columns]), "afns")
