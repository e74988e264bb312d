"""Make the manual's pictures from its own run files: PYTHONPATH=tests python tools/picture_report.py"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import riskengine
from browser import chromium
from manual import blocks
from samples import EXAMPLE, ROOT


def first_screen(folder):
    riskengine.run(EXAMPLE / "run.toml", folder / "report")
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1100, "height": 800})
        page.goto((folder / "report/report.html").as_uri())
        page.locator("#first-screen").screenshot(path=ROOT / "docs/report.png")


def first_chart(page, folder):
    """An application's page begins by copying an example, and then gives a run file."""
    (*_, command), (*_, run_file), *_ = blocks(page)
    example = command.partition("--example")[2].strip() or EXAMPLE.name
    shutil.copytree(EXAMPLE.with_name(example), study := folder / page.stem)
    (study / "page.toml").write_text(run_file, encoding="utf-8")
    chart, *_ = riskengine.run(study / "page.toml", False, overrides={"track_record": False}).charts.values()
    chart.figure().savefig(page.with_suffix(".png"), dpi=110)


with TemporaryDirectory() as scratch:
    first_screen(Path(scratch))
    for each in sorted((ROOT / "docs/applications").glob("*.md")):
        first_chart(each, Path(scratch))
