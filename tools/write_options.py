"""Write docs/options.md from the options' own declarations: python tools/write_options.py"""

from pathlib import Path

from riskengine.base.options import describe
from riskengine.contracts.settings import RunOptions
from riskengine.run.registry import Registry

PAGE = Path(__file__).parents[1] / "docs" / "options.md"


def table(rows):
    """Rows of key, default and meaning, as Markdown."""
    lines = [
        f"| `{key}` | {f'`{default}`' if default not in ('', 'required') else default} | {meaning} |"
        for key, default, meaning in rows
    ]
    return "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *lines])


def page():
    """The text of docs/options.md. An option that several plugins share stands once."""
    built_in = {
        name: (kind, list(describe(plugin)))
        for kind in ("model", "application")
        for name, plugin in sorted(Registry().classes[kind].items())
        if plugin.__module__.startswith(f"riskengine_{kind}s.")
    }
    owners = {}
    for name, (_, rows) in built_in.items():
        for row in rows:
            owners.setdefault(row, []).append(name)
    parts = [
        "# Options\n\nEvery key of a run file, with its default. [The run file](run-file.md) explains how values are "
        "spelled, and `riskengine plugins NAME` prints all of one plugin's. This page is written by "
        "`python tools/write_options.py`.",
        f"## The run file\n\n{table(describe(RunOptions))}",
    ]
    for name, (kind, rows) in built_in.items():
        own = [row for row in rows if owners[row] == [name]]
        also = f"It {'also ' * bool(own)}takes the [shared options](#shared-options) that name it."
        paragraphs = [f"## {kind.capitalize()} `{name}`", table(own) if own else "", also * (len(own) < len(rows))]
        parts += filter(None, paragraphs)
    parts.append("## Shared options")
    for names in sorted(
        {tuple(names) for names in owners.values() if len(names) > 1}, key=lambda each: (-len(each), each)
    ):
        rows = [row for row, own in owners.items() if tuple(own) == names]
        parts.append(f"### Of {', '.join(f'`{name}`' for name in names)}\n\n{table(rows)}")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
