import json

import numpy as np
import pytest

import riskengine
from markets import brazilian_prices
from riskengine_models.random_walk import RandomWalk
from samples import PARAMETERS, STATELESS, ZERO_RATES, given, history, small_run

pytestmark = pytest.mark.track_record
CALM = {**STATELESS, "sigma": (0.2 * np.array(STATELESS["sigma"])).tolist()}


def record(frame, model, **more):
    run = {"data": {"path": frame, **ZERO_RATES}, "models": {"m": model}, "scenarios": {"paths": 200}} | more
    results = riskengine.run(run)
    return results.summary["models"]["m"].get("track_record"), results.warnings


@pytest.fixture(scope="module")
def century():
    return history(given(), dates=1200, noise=1e-5, labels=("1y", "5y", "10y"))


def test_the_model_that_made_the_history_holds_nine_outcomes_in_ten(century):
    found, warnings = record(century, {"plugin": "afns", "parameters": STATELESS})
    assert list(found["bands"]["90%"]) == ["1y", "2y", "5y", "10y"]
    for scores in found["bands"]["90%"].values():
        assert scores["coverage_low"] < 0.9 < scores["coverage_high"]
        assert scores["coverage"] + scores["above"] + scores["below"] == pytest.approx(1)
    assert found["bands"]["90%"]["1y"]["coverage"] == pytest.approx(0.9, abs=0.065)  # two errors of 90 trials
    assert not found["failed"]
    assert "hindsight" in found["finding"]
    assert not [each for each in warnings if "bands" in each]


def test_it_agrees_with_the_backtest(example_yields):
    frame = example_yields["zero_rate"].to_pandas().rename(columns=lambda years: f"{12 * years:g}m")
    tested = riskengine.apply(
        "backtest", riskengine.fit(example_yields, "random-walk"), horizons=["1y", "2y"], refit_every="2y"
    ).dataset["overall_coverage"]
    found = record(frame, {"plugin": "random-walk"})[0]["bands"]["90%"]
    # A third of the origins, on other paths.
    assert [found[each]["coverage"] for each in ("1y", "2y")] == pytest.approx(tested[0, 0].to_numpy(), abs=0.03)


def test_failed_bands_are_warned_of_beside_the_headline(tmp_path):
    run = small_run(paths=200)
    run["models"] = {"calm": {"plugin": "afns", "parameters": CALM}, "walk": {"plugin": "random-walk"}}
    results = riskengine.run(run, tmp_path / "out")
    summary, page = json.loads((tmp_path / "out/summary.json").read_text()), (tmp_path / "out/report.html").read_text()
    assert [summary["models"][name]["track_record"]["failed"] for name in ("calm", "walk")] == [True, False]
    (warning,) = [each for each in results.warnings if "bands failed" in each]
    assert 'dynamics = "adaptive"' in warning
    assert warning in summary["findings"]["car"]
    assert page.index("Its bands failed on this history") < page.index("<h2>Contents")
    assert page.count("Its bands failed on this history") == 2  # as a caution, and in the list of all warnings
    assert list(summary["models"]["walk"]["track_record"]["bands"]["90%"]) == ["1y", "2y", "3y"]
    assert any("track-record" in each.name for each in (tmp_path / "out").rglob("*.csv"))


def test_it_tests_the_horizon_and_the_tail_that_an_application_shows():
    run = small_run(paths=200, horizon="1y")
    run["applications"] = {"var": {"plugin": "stress-test", "horizon": "6m", "shocks": []}}
    bands = riskengine.run(run).summary["models"]["house"]["track_record"]["bands"]
    assert {band: list(scores) for band, scores in bands.items()} == {"90%": ["6m", "1y"], "99%": ["6m", "1y"]}


def test_daily_data_give_much_the_record_of_their_month_ends():
    daily = history(given(), dates=4400, noise=1e-5, frequency="D", step="1d", labels=("1y", "5y", "10y"))
    model, records = {"plugin": "afns", "parameters": STATELESS}, []
    for frequency in ("daily", "monthly"):
        data = {"path": daily, "frequency": frequency, **ZERO_RATES}
        records.append(record(daily, model, data=data)[0]["bands"]["90%"]["1y"])
    assert records[0]["trials"] == pytest.approx(records[1]["trials"], abs=0.5)
    assert records[0]["coverage"] == pytest.approx(records[1]["coverage"], abs=0.1)  # two of 20 origins


@pytest.mark.parametrize(
    ("months", "words"), [(30, "too short to estimate"), (96, "too short to test it 5 and 10 years")]
)
def test_a_short_history_is_said_to_be_so(century, months, words):
    assert words in record(century[-months:], {"plugin": "random-walk"})[0]["finding"]


def test_no_history_no_record():
    summary = riskengine.run({"models": {"m": {"plugin": "afns", "parameters": PARAMETERS}}}).summary
    assert "no history" in summary["models"]["m"]["track_record"]["finding"]


def test_it_can_be_skipped(century):
    assert record(century[-200:], {"plugin": "random-walk"}, track_record=False)[0] is None


def test_a_model_that_fails_on_a_past_date_still_gives_todays_figures():
    class Fussy(RandomWalk):
        name = "fussy"

        def estimate(self, yields, workers, start):
            assert yields.sizes["date"] == 300, "too few"
            return super().estimate(yields, workers, start)

    run = small_run(paths=200) | {"models": {"m": {"plugin": "fussy"}}}
    results = riskengine.run(run, plugins=[Fussy])
    assert results["car"]["risk"].notnull().all()
    assert any("no track record" in each and "too few" in each for each in results.warnings)


@pytest.mark.slow
def test_adaptive_dynamics_on_bond_prices_have_a_record_too(data):
    model = {"plugin": "dns", "dynamics": "adaptive", "starts": 1}
    results = riskengine.run({"data": {"path": brazilian_prices(data)}, "models": {"m": model}})
    scores = results.summary["models"]["m"]["track_record"]["bands"]["90%"]["1y"]
    assert scores["coverage_low"] < 0.9 < scores["coverage_high"]
