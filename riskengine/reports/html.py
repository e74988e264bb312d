"""report.html: one page that needs no other file and runs no script."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter, StrMethodFormatter

from riskengine.reports.content import Chart, Section

_STYLE: Any = {
    "font.size": 9,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "svg.fonttype": "none",
    "svg.hashsalt": "riskengine",
    "text.parse_math": False,  # a "$" in a user's name is just a "$"
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "lines.linewidth": 1.5,
}


@dataclass(frozen=True)
class Page:
    title: str
    description: str
    answers: Sequence[Section]
    warnings: Sequence[str]
    sections: Sequence[Section]
    assumptions: Mapping[str, Sequence[str]]
    footer: str


def write_html(page: Page, path: Path) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("riskengine.reports", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["chart"] = lambda item: isinstance(item, Chart)
    environment.filters["image"] = _image
    path.write_text(environment.get_template("report.html.jinja").render(page=page), encoding="utf-8")


def _image(chart: Chart) -> str:
    with rc_context(_STYLE):
        figure = Figure(figsize=(4.8, 3.3), layout="constrained")
        axes = figure.add_subplot(xlabel=chart.x_label, ylabel=chart.y_label)
        chart.draw(axes)
        for axis in (axes.xaxis, axes.yaxis):
            ticks = axis.get_ticklocs()
            if (
                isinstance(axis.get_major_formatter(), ScalarFormatter)
                and len(ticks) > 1
                and ticks[1] - ticks[0] >= 100
            ):
                axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
                axes.locator_params(axis="x" if axis is axes.xaxis else "y", nbins=5)
        handles, labels = axes.get_legend_handles_labels()
        if labels:
            columns = max(1, min(len(labels), 68 // (max(map(len, labels)) + 5)))
            figure.legend(
                handles,
                labels,
                loc="outside lower center",
                ncols=columns,
                frameon=False,
                columnspacing=1.0,
                handlelength=1.4,
                handletextpad=0.5,
            )
        svg = io.BytesIO()
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
