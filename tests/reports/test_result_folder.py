import json
import re
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import riskengine
from riskengine.run import engine, outcome
from samples import small_run

HOSTILE = '=cmd|<script>alert("$x^$")</script>'


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    run = small_run(save=True)
    run["models"] |= {
        "fitted": {"plugin": "sb-dns", "starts": 2, "smoothness": "estimate"},
        "walk": {"plugin": "random-walk"},
    }
    run["applications"]["car"]["strategies"][HOSTILE] = {"issue": {"5y": 1}}
    run["applications"]["car"]["gdp"] = 2000
    return riskengine.run(run, tmp_path_factory.mktemp("run") / "out", workers=2)


def contents(folder):
    return {path: path.read_bytes() for path in folder.parent.rglob("*") if path.is_file()}


@pytest.fixture
def earlier(results, tmp_path):
    return Path(shutil.copytree(results.folder, tmp_path / "out"))


def test_one_worker_gives_what_two_do(results):
    again = riskengine.run(results.summary["provenance"]["settings"], workers=1)
    xr.testing.assert_identical(again["car"], results["car"])
    for name, model in again.models.items():
        xr.testing.assert_identical(model.dataset, results.models[name].dataset)


def test_netcdf_files_open_plainly_and_carry_units(results):
    files = list(results.folder.glob("*/*.nc"))
    assert len(files) == 7
    for path in files:
        with xr.open_dataset(path) as dataset:
            assert dataset.attrs["format_version"] == 1
            assert json.loads(dataset.attrs["provenance"])["seed"] == 1
            assert [name for name in dataset.data_vars if "units" not in dataset[name].attrs] == []
    for name in ("expected_cost", "absolute_car", "relative_car", "tail_car"):
        assert results["car"][name].dims == ("model", "strategy", "year")


def test_loaded_fits_simulate_the_saved_cube(results):
    loaded = riskengine.load(results.folder)
    xr.testing.assert_equal(loaded["car"], results["car"])
    for name, model in loaded.models.items():
        assert model.model == results.models[name].model
        with riskengine.load(results.folder / "scenarios" / f"{name}.nc") as cube:
            xr.testing.assert_equal(riskengine.simulate(model, paths=1200, horizon="3y"), cube)


def test_summary(results):
    summary = json.loads((results.folder / "summary.json").read_text(), parse_constant=pytest.fail)
    assert {"converged", "log_likelihood", "rmse_bp", "decay", "seconds"} <= set(summary["models"]["fitted"])
    assert [len(file["sha256"]) for file in summary["provenance"]["inputs"]] == [64, 64]
    stored = summary["applications"]["car"]["models"]["walk"]["long"]["tail_car"]
    assert stored == results["car"]["tail_car"].sel(model="walk", strategy="long", year=3)
    assert any("2% inflation, the default" in warning for warning in summary["warnings"])


def test_workbook_and_csv_agree_with_the_dataset_and_text_stays_text(results):
    book = openpyxl.load_workbook(results.folder / "tables.xlsx")
    assert len(book.sheetnames) == len(list(results.folder.glob("tables/*.csv")))
    assert (book["car-headline"]["B4"].value, book["car-headline"]["B4"].data_type) == (HOSTILE, "s")
    label, cell = book["car-opening"]["C1"], book["car-opening"]["C2"]
    assert (label.value, cell.number_format) == ("Average rate (%)", "#,##0.000")
    assert cell.value == pytest.approx(100 * float(results["car"]["opening_rate"][0]))
    table = pd.read_csv(results.folder / "tables/car-by-year.csv")
    np.testing.assert_allclose(table["Absolute CaR"], results["car"]["absolute_car"].to_numpy().ravel())
    assert f"'{HOSTILE}" in set(table["Strategy"])


def test_page_is_self_contained_and_answers_first(results):
    page = (results.folder / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert set(re.findall(r'(?:src|href)="(data:|.)', page)) == {"data:", "#"}
    titles = re.findall(r"<h2>(.*)</h2>", page)
    assert (*titles[:3], titles[-2]) == ("Cost and risk by strategy", "Contents", "Warnings", "Assumptions")


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
@pytest.mark.parametrize("stage", ["model_sections", "write_html", "files_in"])
def test_failed_run_leaves_earlier_results_untouched(earlier, monkeypatch, failure, stage):
    def fail(*_):
        raise failure

    before = contents(earlier)
    monkeypatch.setattr(outcome, "write_html", lambda *_: None)
    monkeypatch.setattr(engine if stage == "model_sections" else outcome, stage, fail)
    with pytest.raises((KeyboardInterrupt, riskengine.RiskEngineError)):
        riskengine.run(small_run(paths=10), earlier)
    assert contents(earlier) == before


def test_new_run_replaces_its_own_files_and_keeps_the_users(earlier):
    (earlier / "tables" / "notes.txt").write_text("mine")
    riskengine.run(small_run(paths=10), earlier)
    assert not (earlier / "scenarios").exists()
    assert (earlier / "tables" / "notes.txt").read_text() == "mine"
    assert list(earlier.parent.iterdir()) == [earlier]


def test_a_folder_of_the_users_own_is_refused(write, tmp_path):
    write("{}", "summary.json")
    with pytest.raises(riskengine.InputError, match="left alone"):
        riskengine.run(small_run(), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["summary.json"]


def test_damaged_and_newer_files_are_refused(earlier):
    path = earlier / "models" / "walk.nc"
    xr.load_dataset(path).assign_attrs(format_version=99).to_netcdf(earlier / "newer.nc")
    with pytest.raises(riskengine.InputError, match="Upgrade"):
        riskengine.load(earlier / "newer.nc")
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(riskengine.InputError, match="damaged"):
        riskengine.load(earlier)
