"""A run takes fits and track records from the folder that it replaces, and only if they would come out the same."""

import json

import pandas as pd
import pytest
import xarray as xr

import riskengine
from samples import EXAMPLE, ROOT, small_run

pytestmark = pytest.mark.track_record
BOTH = ["fit", "track_record"]


@pytest.fixture
def run(tmp_path):
    settings = small_run(paths=100, horizon="1y") | {"models": {"m": {"plugin": "dns", "starts": 1, "noise": "common"}}}
    settings["data"] |= {"start": "2018", "maturities": ["3m", "1y", "5y", "10y"]}
    settings["applications"]["car"]["long_run_shift"] = 0

    def call(overrides=None, out="out"):
        results = riskengine.run(settings, tmp_path / out, overrides=overrides)
        return results, results.summary["models"]["m"].get("reused", [])

    return call


def test_a_changed_strategy_reuses_both_and_gets_the_same_figures(run):
    change = {"applications.car.strategies.short.issue": {"2y": 1}}
    assert run()[1] == []
    (again, reused), (fresh, _) = run(change), run(change, "other")
    assert reused == BOTH
    xr.testing.assert_identical(again["car"], fresh["car"])
    assert again.summary["models"]["m"]["track_record"] == fresh.summary["models"]["m"]["track_record"]
    assert again.warnings == fresh.warnings
    assert "Reused from the run before" in (again.folder / "report.html").read_text(encoding="utf-8")
    assert run(change)[1] == BOTH
    assert run(change | {"reuse": False})[1] == []


def test_what_rests_on_a_change_is_computed_again(run):
    yields = pd.read_csv(EXAMPLE / "simulated-yields.csv")
    yields.loc[250, "5y"] += 0.001
    changes = {}
    run()
    for key, value, reused in [
        ("applications.car.confidence", 0.99, ["fit"]),
        ("scenarios.seed", 2, ["fit"]),
        ("scenarios.paths", 200, BOTH),
        ("models.m.noise_floor", "2bp", []),
        ("data.path", yields, []),
    ]:
        changes[key] = value
        assert run(changes)[1] == reused, key


def test_damaged_ones_are_computed_again(run):
    first = run()[0]
    fit, summary = first.folder / "models/m.nc", first.folder / "summary.json"
    fit.write_bytes(fit.read_bytes()[:5000])
    stored = json.loads(summary.read_text(encoding="utf-8"))
    stored["reuse"]["m"]["track_record"]["record"]["unconverged"] = 7
    summary.write_text(json.dumps(stored), encoding="utf-8")
    again, reused = run()
    assert reused == []
    assert (again.folder / "report.html").read_text(encoding="utf-8").count("was damaged") == 2
    xr.testing.assert_identical(again["car"], first["car"])


def test_an_edited_plugin_is_fitted_again(run, tmp_path):
    code = (ROOT / "plugins/example/riskengine_example/short_long.py").read_text(encoding="utf-8")
    own = {"plugins": [tmp_path / "mine.py"], "models.m.plugin": "short-long", "track_record": False}
    found = []
    for text in (code, code, f"{code}# edited\n"):
        (tmp_path / "mine.py").write_text(text, encoding="utf-8")
        found.append(run(own)[1])
    assert found == [[], ["fit"], []]
