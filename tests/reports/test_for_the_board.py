"""Amounts, years and warnings as a report shows them; what its files keep; and comparing two runs."""

import base64
import datetime
import json
import re
import shutil
import subprocess
import sys
from html import unescape
from xml.etree import ElementTree

import pandas as pd
import pytest

import riskengine
from option_markets import hull_white
from riskengine.plugin import Caution, ReportTable, format_amount
from riskengine.reports.ranking import Rank, ranked
from riskengine_applications.cost_at_risk.inputs.timeline import Timeline
from samples import EXAMPLE, STATELESS, given, history, small_run

HOSTILE = '=1+1 <b id="x">$a$\' &amp;'


@pytest.mark.parametrize(
    ("value", "unit", "error", "text"),
    [
        (1_353_261, "USD million", 0, "USD 1.35 trillion"),
        (1_353_261, "USD million", 200_000, "USD 1.4 trillion"),
        (368_412, "USD million", 14_000, "USD 370 billion"),
        (999.7, "€m", 0, "€ 1.00 billion"),
        (-2500, "Mio. EUR", 0, "EUR -2.50 billion"),
        (4.2e9, "KES", 0, "KES 4.20 billion"),
        (33.84, "billion", 0, "33.8 billion"),
        (123_456, "INR crore", 0, "123,456 INR crore"),
        (5000, "USD 10 million", 0, "5,000 USD 10 million"),
        (0, "EUR million", 0, "EUR 0 million"),
    ],
)
def test_amounts(value, unit, error, text):
    assert format_amount(value, unit, error) == text


def test_a_table_is_scaled_and_rounded_to_its_error_only_for_reading():
    frame = pd.DataFrame(
        {"Cost": [1_353_261.0], "Risk (closed book)": [412_345.0], "Standard error": [14_200.0], "Rate (%)": [4.256]}
    )
    table = ReportTable("t", "T", frame, unit="USD million", scaled=True, error=14_200)
    assert (table.for_reading().unit, table.for_reading().as_text()) == (
        "USD billion",
        [["1,350", "410", "14", "4.26"]],
    )
    assert table.frame["Cost"][0] == 1_353_261
    assert ReportTable("t", "T", frame, unit="USD million").for_reading().as_text()[0][0] == "1,353,261"


@pytest.mark.parametrize(
    ("start", "fiscal", "names"),
    [
        ("2025-12-31", None, ["2026", "2027"]),
        ("2023-12-29", None, ["2024", "2025"]),
        ("2023-08-31", None, ["2023/24", "2024/25"]),
        ("2023-08-31", "09-30", ["FY2023", "FY2024"]),
        ("2023-08-31", "12-31", ["2023", "2024"]),
    ],
)
def test_years_have_names(start, fiscal, names):
    timeline = Timeline(datetime.date.fromisoformat(start), 24, fiscal)
    assert [timeline.year_name(1), timeline.year_name(2)] == names


def test_warnings_are_ranked_and_said_once():
    note, moves = "a.csv was read as cp1252.", 'Model "{}": The {} yield moves by {} bp. Check it.'
    warnings = [
        note,
        'Model "a": `filter` has no effect: it is linear.',
        *(moves.format(*each) for each in [("a", "3m", 80), ("a", "10y", 60), ("b", "3m", 95)]),
        *(Caution(f'Model "{name}": Its bands failed. It held {share}%.') for name, share in (("a", 50), ("b", 60))),
    ]
    assert [tuple(each) for each in ranked(warnings, [note], 1)] == [
        (Rank.DECISION, 'Models "a" and "b": Its bands failed.', ['"a": It held 50%.', '"b": It held 60%.']),
        (Rank.FIGURES, 'Models "a" and "b": The 3m yield moves by 80 and 95 bp. Check it.', ()),
        (Rank.FIGURES, 'Model "a": The 10y yield moves by 60 bp. Check it.', ()),
        (Rank.SETTINGS, 'Model "a": `filter` has no effect: it is linear.', ()),
        (Rank.FILES, note, ()),
    ]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    run = small_run(paths=200) | {"title": HOSTILE}
    run["portfolio"]["unit"] = "USD million"
    run["applications"]["car"]["strategies"][HOSTILE] = {"issue": {"2y": 1}}
    return riskengine.run(run, tmp_path_factory.mktemp("board") / "out")


def test_the_page_names_years_and_the_files_keep_their_numbers(results):
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    assert "2028 has a 5% chance" in page
    assert not re.search(r"(?<!The )\b[Yy]ear \d", page)
    table = pd.read_csv(results.folder / "tables/car-headline.csv")
    assert table["Tail CaR, year 3"].to_numpy() == pytest.approx(results["car"]["tail_car"][0, :, -1], rel=1e-12)


def test_a_users_text_stays_text_in_the_page_its_charts_and_what_is_copied(results):
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    assert "<b id" not in page
    chart = base64.b64decode(re.search(r'xml;base64,([^"]*)', page)[1])
    assert HOSTILE in "".join(ElementTree.fromstring(chart).itertext())
    saved = [base64.b64decode(each).decode() for each in re.findall(r'csv;base64,([^"]*)', page)]
    cells = "".join([*map(unescape, re.findall(r'data-cells="([^"]*)"', page)), *saved])
    assert cells.count("=1+1") == cells.count("'=1+1") > 0


def test_charts_are_matplotlib_figures(results, tmp_path):
    figure = results.charts["Cost against risk"].figure()
    assert figure.axes[0].get_title() == "Cost against risk"
    assert figure.axes[0].lines[0].get_xdata()[0] == results["car"]["risk"][0, 0].item()
    figure.savefig(tmp_path / "chart.png")


def test_a_fits_summary():
    yields = riskengine.read_yields(history(given("dns"), 80), quote="zero", compounding="continuous")
    fit = riskengine.fit(yields, "dns", starts=1, noise="common")
    decay = fit.summary().parameters.set_index("Parameter").loc["decay"]
    assert abs(decay["Value"] - STATELESS["decay"]) < 4 * decay["Standard error"] < 0.1
    assert fit.summary().statistics["BIC"] == riskengine.apply("diagnostics", fit, bounds=[]).dataset["bic"].item()
    assert "Log-likelihood" in str(fit.summary())
    for other in (
        given(),
        riskengine.fit(yields, "random-walk"),
        hull_white(),
        riskengine.fit(None, "given-rates", rates={"1y": "3%"}),
    ):
        assert f"Fitted {other.model.name}" in other.summary()._repr_html_()


def test_compare_names_what_differs(cli, results, tmp_path):
    assert cli("compare", results.folder, results.folder).count("the same") == 5
    shutil.copytree(results.folder, "later")
    summary = json.loads((tmp_path / "later/summary.json").read_text(encoding="utf-8"))
    summary["provenance"]["settings"] |= {"title": "\x1b[31m[bold]", "reuse": False}
    summary["provenance"]["inputs"][0]["sha256"] = "0" * 64
    summary["applications"]["car"]["opening_debt"] *= 1.1
    (tmp_path / "later/summary.json").write_text(json.dumps(summary), encoding="utf-8")
    shown = cli("compare", results.folder, "later")
    for part in ("Settings: 2 of", "[bold]", "simulated-yields.csv", "Figures: 1 of", "opening_debt", "+10.0%"):
        assert part in shown
    assert "no result folder" in cli("compare", results.folder, tmp_path, status=2)


@pytest.mark.parametrize(("options", "noise"), [({}, "common"), ({"noise": "per-maturity"}, "per-maturity")])
def test_the_assumptions_state_the_noise_that_was_fitted(tmp_path, options, noise):
    model = {"plugin": "dns", "dynamics": "adaptive", "starts": 1, **options}
    run = {"data": small_run()["data"], "models": {"m": model}, "scenarios": {"paths": 10}, "track_record": False}
    fit = riskengine.run(run, tmp_path / "out").models["m"]
    assert (fit.dataset["noise"].size == 1) == (noise == "common")
    assert f'noise = "{noise}"' in unescape((tmp_path / "out/report.html").read_text())


def test_a_folder_that_moved_with_its_inputs_runs_again(tmp_path):
    (study := tmp_path / "study/data").mkdir(parents=True)
    shutil.copy(EXAMPLE / "simulated-yields.csv", study)
    run = {key: small_run(paths=10)[key] for key in ("data", "models", "scenarios")}
    run["data"]["path"] = study / "simulated-yields.csv"  # an absolute path
    first = riskengine.run(run, tmp_path / "study/out")
    moved = (tmp_path / "study").rename(tmp_path / "archive")
    assert riskengine.run(moved / "out", False).summary["provenance"]["inputs"] == first.summary["provenance"]["inputs"]
    (moved / "data/simulated-yields.csv").write_text((EXAMPLE / "simulated-yields.csv").read_text() + "\n")
    with pytest.raises(riskengine.InputError, match="not those of the earlier"):
        riskengine.check(moved / "out")


def test_charts_drawn_side_by_side_are_those_drawn_in_turn(tmp_path):
    pages, command = [], [sys.executable, "-c", "from riskengine.cli import main; main()", "fit"]
    for workers in ("1", "2"):
        flags = [
            "--model",
            "random-walk",
            "--set",
            "track_record=false",
            "--workers",
            workers,
            "--out",
            tmp_path / workers,
        ]
        subprocess.run([*command, EXAMPLE / "simulated-yields.csv", *flags], check=True, capture_output=True)
        pages.append(re.findall(r'src="([^"]*)', (tmp_path / workers / "report.html").read_text(encoding="utf-8")))
    assert pages[0] == pages[1] != []
