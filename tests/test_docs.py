import inspect
import pickle
import re
import runpy

import pytest
import typer

import riskengine
from manual import PAGES, Reader, blocks
from riskengine import plugin, testing
from riskengine.cli import app
from riskengine.run import hookspecs
from riskengine.run.registry import Registry
from samples import EXAMPLE, ROOT

DOCS = ROOT / "docs"
SLOW = ("cluster.md", "us-treasury.md", "debt-office.md", "central-bank.md", "plugin.md")
SLOW += ("emerging-market.md", "life-insurer.md", "cost-at-risk.md", "diagnostics.md", "plugins.md")
PUBLISHERS_FILES = {
    "formats.md": ["yields/FRB_H15.csv", "yields/FED-SVENY.csv"],
    "us-treasury.md": [],
}


@pytest.fixture(scope="module")
def fits():
    return {}


@pytest.fixture
def quicker(monkeypatch, fits):
    """No fit is made twice."""
    estimate = plugin.GaussianModel.estimate

    def remembered(model, yields, workers, start):
        key = (repr(model), *(each is not None and pickle.dumps(each.to_dict()) for each in (yields, start)))
        if key not in fits or workers.cluster:
            fits[key] = estimate(model, yields, workers, start)
        return fits[key]

    monkeypatch.setattr(plugin.GaussianModel, "estimate", remembered)


def read(path):
    return path.read_text(encoding="utf-8")


def test_options_page_is_current_and_every_option_has_a_meaning():
    tool = runpy.run_path(str(ROOT / "tools" / "write_options.py"))
    assert read(tool["PAGE"]) == tool["page"](), "run python tools/write_options.py"
    assert "|  |\n" not in tool["page"]()


def test_every_command_and_flag_is_documented():
    lines = read(DOCS / "run-file.md").splitlines()
    for name, command in typer.main.get_command(app).commands.items():
        rows = "".join(line for line in lines if line.startswith(f"| `riskengine {name} "))
        flags = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")]
        assert rows
        assert [flag for flag in flags if flag not in rows] == []


def test_every_hook_public_name_and_argument_is_documented():
    assert [
        name for name in vars(hookspecs) if name.startswith("riskengine_") and name not in read(DOCS / "plugins.md")
    ] == []
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`(.*?)`", read(DOCS / "api.md")))))
    names = [*riskengine.__all__, *plugin.__all__, *testing.__all__]
    for function in filter(inspect.isfunction, (getattr(riskengine, name) for name in riskengine.__all__)):
        names += inspect.signature(function).parameters
    assert set(names) - words == set()


def test_every_built_in_and_example_has_its_page():
    built_in = {
        kind: [name for name, each in classes.items() if each.__module__.startswith(f"riskengine_{kind}s.")]
        for kind, classes in Registry().classes.items()
    }
    for kind in ("model", "application"):
        for name in built_in[kind]:
            headings = set(re.findall(r"^## (.*)", read(DOCS / f"{kind}s" / f"{name}.md"), re.M))
            assert {"Assumptions", "Limits", "Source"} <= headings, name
    for name in built_in["application"]:
        opening = read(DOCS / "applications" / f"{name}.md").partition("\n## ")[0]
        assert re.search(rf"\?.*```toml.*\({name}\.png\)", opening, re.S), name
    assert [name for name in built_in["source"] if f"| `{name}` |" not in read(DOCS / "formats.md")] == []
    assert all((DOCS / "tutorials" / f"{folder.name}.md").exists() for folder in EXAMPLE.parent.iterdir())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)", read(page)):
        target = page.parent / (path or page.name)
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_tutorial_builds_the_example_plugin():
    files = {file.partition("/")[2]: text for _, file, _, text in blocks(DOCS / "tutorials/plugin.md") if file}
    example = ROOT / "plugins" / "example"
    sources = [path for pattern in ("*.py", "*.toml") for path in example.rglob(pattern)]
    assert files == {path.relative_to(example).as_posix(): read(path) for path in sources}


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[pytest.mark.slow] * (page.name in SLOW)) for page in PAGES if list(blocks(page))],
    ids=lambda page: page.name,
)
@pytest.mark.usefixtures("quicker")
def test_every_command_and_snippet_runs(page, cli, server, tmp_path, monkeypatch, request):
    if page.name in PUBLISHERS_FILES:
        monkeypatch.setenv("RISKENGINE_REFERENCE_DATA", str(data := request.getfixturevalue("data")))
        for file in PUBLISHERS_FILES[page.name]:
            (tmp_path / file.partition("/")[2]).symlink_to(data / file)
    history = read(EXAMPLE / "simulated-yields.csv").partition("\n")[2]
    server.answers = [
        (200, f"observation_date,DGS3MO,DGS6MO,DGS1,DGS2,DGS3,DGS5,DGS7,DGS10,DGS20,DGS30\n{history}".encode())
    ]
    with Reader(cli, server.address) as reader:
        assert reader.follow(page) == read(page).count("```") / 2
