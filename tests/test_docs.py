import re
import runpy

import pytest

from riskengine import hookspecs
from riskengine.cli import app
from samples import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_options_page_is_current_and_every_option_has_a_meaning():
    tool = runpy.run_path(str(ROOT / "tools" / "write_options.py"))
    assert tool["PAGE"].read_text(encoding="utf-8") == tool["page"](), "run python tools/write_options.py"
    assert "|  |\n" not in tool["page"]()


def test_every_command_and_hook_is_documented():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    names = [f"riskengine {command.callback.__name__}" for command in app.registered_commands]
    names += [name for name in vars(hookspecs) if name.startswith("riskengine_")]
    assert [name for name in names if name not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_python_snippets_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study").symlink_to(ROOT / "portfolios" / "debt-office")
    namespace = {}
    for name in ("python.md", "plugins.md"):
        for snippet in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / name).read_text(encoding="utf-8"), re.S):
            exec(snippet, namespace)
    assert namespace["flat"].converged
