"""The report with every application in it, as Chromium shows and prints it."""

import base64
import io
import os
import re
from itertools import combinations

import numpy as np
import pypdf
import pytest
from matplotlib.colors import to_rgb

import riskengine
from browser import CHROMIUM, chart_faults, chromium
from riskengine.contracts.charts import COLOURS, Chart
from riskengine.run import outcome
from samples import EXAMPLE, STATELESS, small_run

# Machado, Oliveira and Fernandes (2009), on linear RGB.
BLINDNESS = {
    "protanopia": [[0.152286, 1.052583, -0.204868], [0.114503, 0.786281, 0.099216], [-0.003882, -0.048116, 1.051998]],
    "deuteranopia": [[0.367322, 0.860646, -0.227968], [0.280085, 0.672501, 0.047413], [-0.01182, 0.04294, 0.968881]],
    "tritanopia": [[1.255528, -0.076749, -0.178779], [-0.078411, 0.930809, 0.147602], [0.004733, 0.691367, 0.3039]],
}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """The file, and what it was made from."""
    run, insurer, pages = small_run(paths=400, measure="risk-neutral"), EXAMPLE.parent / "life-insurer", []
    run["data"]["start"] = "2018"
    run["models"]["other"] = {"plugin": "afns", "parameters": STATELESS}
    run["portfolio"]["unit"] = "EUR billion"
    run["applications"]["car"] |= {
        "gdp": 2000,
        "stress": {"shifts": {"up": "1%"}},
        "frontier": {"issue": {"2y": [0, 1], "10y": [0, 1]}, "points": 3, "paths": 500},
    }
    run["applications"] |= {
        "premium": {"plugin": "term-premium"},
        "liftoff": {"plugin": "liftoff", "threshold": "0.5%"},
        "backtest": {"plugin": "backtest", "horizons": ["6m", "1y"], "paths": 50},
        "checks": {"plugin": "diagnostics", "bounds": [0, "-0.5%"]},
    }
    regulated = {"currency": "EUR", "llfr_weights": {"20y": 1}}
    second = run | {
        "portfolio": {
            "assets": insurer / "illustrative-assets.csv",
            "liabilities": insurer / "illustrative-liabilities.csv",
            "unit": "EUR million",
        },
        "scenarios": {"paths": 400, "horizon": "3y"},
        "applications": {
            "stress": {
                "plugin": "stress-test",
                "shocks": ["solvency2", "solvency2-2027", "basel", "history"],
                **regulated,
            },
            "curves": {"plugin": "ufr", **regulated},
        },
    }
    with pytest.MonkeyPatch.context() as patch:
        write = outcome.write_html
        patch.setattr(outcome, "write_html", lambda page, *rest: (pages.append(page), write(page, *rest)))
        files = [
            riskengine.run(each, tmp_path_factory.mktemp("report")).folder / "report.html" for each in (run, second)
        ]
    return files, pages


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        (pytest.fail if os.environ.get("RISKENGINE_REQUIRE_DATA") else pytest.skip)("Chromium is not installed")
    with chromium() as opened:
        yield opened


@pytest.fixture(params=[0, 1], ids=["issuer", "insurer"])
def page(browser, report, request):
    with browser.new_page() as page:
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(address := report[0][request.param].as_uri())
        assert [url for url in asked if not url.startswith("data:")] == [address]
        yield page


def sticking_out(page, selector):
    return page.eval_on_selector_all(
        selector,
        "all => all.filter(e => e.getBoundingClientRect().right > innerWidth + 1).map(e => e.innerText.slice(0, 60))",
    )


def test_each_section_opens_with_its_finding_and_each_chart_is_drawn(page):
    firsts = page.eval_on_selector_all(
        "section", "all => all.map(e => e.querySelector(':scope > :not(h2)')).map(e => [e.className, e.textContent])"
    )
    assert len(firsts) > 8
    assert [
        text for kind, text in firsts if kind != "finding" or not text.endswith(".") or re.search(r"\bnan\b", text)
    ] == []
    assert page.eval_on_selector_all("img", "all => all.length > 8 && all.every(e => e.naturalWidth > 0 && e.alt)")
    assert page.eval_on_selector_all("nav a", "all => all.every(e => document.querySelector(e.hash))")


def test_on_a_phone_only_tables_scroll_sideways(page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.eval_on_selector_all("details", "all => all.forEach(e => e.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert sticking_out(page, "p, li, h1, h2, h3, img, .scroll") == []
    # A chart's text is 9 points on a width of 4.8 inches.
    assert page.eval_on_selector_all("img", "all => Math.min(...all.map(e => e.width))") * 9 / (4.8 * 72) >= 8.5
    assert (
        page.eval_on_selector_all(
            "p, td, li", "all => Math.min(...all.map(e => parseFloat(getComputedStyle(e).fontSize)))"
        )
        >= 13
    )


@pytest.mark.parametrize(("paper", "width"), [("A4", 210), ("Letter", 216)])
def test_printed_nothing_is_cut_off_and_the_first_screen_is_one_sheet(page, paper, width):
    sheets = [each.extract_text() for each in pypdf.PdfReader(io.BytesIO(page.pdf(format=paper))).pages]
    assert "Cautions" in sheets[0]
    assert sheets[1].startswith("Contents")
    assert "hold under these assumptions" in "".join(sheets)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": round((width - 28) / 25.4 * 96), "height": 1000})
    page.eval_on_selector_all("details", "all => all.forEach(e => e.open = true)")
    assert sticking_out(page, "table, img, p") == []


def test_the_first_screen_has_one_chart_one_table_and_few_cautions(page):
    page.set_viewport_size({"width": 1280, "height": 900})
    first = page.locator("#first-screen")
    assert [first.locator(part).count() for part in (".finding", "img", "table")] == [1, 1, 1]
    assert 1 <= first.locator(".caution").count() <= 3
    assert first.bounding_box()["height"] < 900
    assert not page.locator("#assumptions").is_visible()
    page.click("nav a[href='#assumptions']")
    assert page.locator("#assumptions").is_visible()


def test_a_chart_is_saved_and_a_table_copied(page):
    first = page.locator("#first-screen")
    for label, start in (("Save SVG", b"<?xml"), ("Save PNG", b"\x89PNG"), ("Save CSV", b"\xef\xbb\xbf")):
        with page.expect_download() as download:
            first.get_by_text(label).click()
        assert download.value.path().read_bytes().startswith(start)
    page.evaluate("() => { navigator.clipboard.writeText = async text => { window.copied = text } }")
    first.get_by_text("Copy table").click()
    rows = page.evaluate("copied").splitlines()
    assert len(rows) == first.locator("tr").count()
    assert re.search(r"\t\d+\.\d{6}", rows[1])  # unrounded


def test_no_text_of_a_chart_is_clipped_or_covers_another(page):
    assert chart_faults(page) == []


def test_every_axis_has_its_unit(report):
    sections = [section for page in report[1] for section in (*page.answers, *page.sections)]
    labels = {
        label
        for section in sections
        for item in section.items
        if isinstance(item, Chart)
        for label in (item.x_label, item.y_label)
    }
    assert len(labels) > 25
    assert {label for label in labels if not re.search(r"\(.+\)$|^(Years?|Date)\b", label)} == {"Shock"}


def test_charts_use_only_the_palette_and_greys(report):
    pictures = re.findall(r"xml;base64,([^\"]*)", "".join(file.read_text() for file in report[0]))
    used = {found for each in pictures for found in re.findall(r": (#[0-9a-f]{6})", base64.b64decode(each).decode())}
    assert {each.upper() for each in used if len(set(to_rgb(each))) > 1} <= set(COLOURS)


@pytest.mark.parametrize("kind", BLINDNESS)
def test_the_palette_stays_apart_for_the_colour_blind(kind):
    rgb = np.array([to_rgb(each) for each in COLOURS])
    seen = (np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92) @ np.transpose(BLINDNESS[kind])).clip(
        0, 1
    )
    xyz = np.cbrt(seen @ np.transpose([[0.4339, 0.3762, 0.1899], [0.2126, 0.7152, 0.0722], [0.0177, 0.1095, 0.8728]]))
    lab = xyz @ np.transpose([[0, 116, 0], [500, -500, 0], [0, 200, -200]])
    assert min(np.linalg.norm(one - other) for one, other in combinations(lab, 2)) > 10  # 2.3 is just noticeable
