"""Charts: what one is, the colours and shapes that they share, and their image."""

import base64
import io
import re
import textwrap
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from html import escape
from itertools import cycle
from typing import TYPE_CHECKING, Any

import xarray as xr

from riskengine.base.errors import blamed_on
from riskengine.base.kernels import Array
from riskengine.contracts.amounts import Money

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#999933")
"""Okabe and Ito's palette for colour-blind readers, with its yellow and black replaced."""
_DASHES = ("-", "--", "-.", ":")
FAN_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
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
_INCHES, _MARGIN = (4.8, 3.3), 6.0  # the margin is in points
_DRAWING = threading.Lock()  # matplotlib's style belongs to the whole process


@dataclass(frozen=True)
class Chart:
    """A chart in a report. Give each axis's label its unit, as in "Rate (%)"."""

    title: str
    x_label: str
    y_label: str
    draw: Callable[["Axes"], object]
    """Draws on matplotlib axes, when a report is written. Whatever has a label enters the legend."""

    @classmethod
    def of_lines(cls, title: str, x_label: str, y_label: str, values: xr.DataArray) -> "Chart":
        """A chart of `values` as `draw_lines` draws them. A `y_label` ending in (%) or (bp) scales them."""
        return cls(title, x_label, y_label, partial(draw_lines, values, scale=label_scale(y_label)))

    def figure(self) -> "Figure":
        """The chart with its title, as a new matplotlib figure to change or to `savefig`."""
        with _styled():
            return _drawn(self, titled=True)

    def _repr_html_(self) -> str:
        return f'<h4>{escape(self.title)}</h4><img src="{image(self)}">'


def label_scale(label: str) -> int:
    """What turns a decimal into the unit that a label ends in: 100 for "(%)", 10,000 for "(bp)", and otherwise 1."""
    return 100 if label.endswith("(%)") else 10_000 if label.endswith("(bp)") else 1


def colour(index: int) -> str:
    """The hex colour of the series number `index`. The palette repeats after eight."""
    return COLOURS[index % len(COLOURS)]


def draw_fan(axes: "Axes", x: Array, quantiles: Array, shade: str = COLOURS[0], label: str = "Median") -> None:
    """The median in its 50% and 90% bands. `quantiles` has a row for each of `FAN_QUANTILES`."""
    axes.fill_between(x, quantiles[0], quantiles[4], color=shade, alpha=0.15, linewidth=0, label="90% of paths")
    axes.fill_between(x, quantiles[1], quantiles[3], color=shade, alpha=0.3, linewidth=0, label="50% of paths")
    axes.plot(x, quantiles[2], color=shade, label=label)


def draw_lines(values: xr.DataArray, axes: "Axes", scale: float = 100) -> None:
    """A line for each label of the first dimension, along the numbers or dates of the second."""
    names, along = values.dims
    for i, name in enumerate(values[names].to_numpy()):
        width = 1.5 if values.sizes[along] <= 200 else 1.0
        axes.plot(
            values[along], scale * values[i], _DASHES[i % len(_DASHES)], color=colour(i), linewidth=width, label=name
        )


def image(chart: Chart) -> str:
    """The chart as an SVG picture in a `data:` URL, for the `src` of an HTML image."""
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    with _styled():
        metadata, svg = dict.fromkeys(("Date", "Creator", "Format", "Type")), io.BytesIO()
        FigureCanvasSVG(_drawn(chart)).print_svg(svg, metadata=metadata)
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"


@contextmanager
def _styled() -> Iterator[None]:
    from matplotlib import rcsetup, style  # it takes long, and only a report needs it

    with _DRAWING, style.context(["default", {**_STYLE, "axes.prop_cycle": rcsetup.cycler("color", COLOURS)}]):
        yield


def _drawn(chart: Chart, titled: bool = False) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=_INCHES, dpi=72)
    axes = figure.add_axes((0.15, 0.2, 0.8, 0.75), xlabel=chart.x_label, ylabel=chart.y_label)
    with blamed_on(f'the plugin that draws "{chart.title}"'):
        chart.draw(axes)
    if titled:
        axes.set_title(textwrap.fill(chart.title, 50), fontsize=10)
    for axis in (axes.xaxis, axes.yaxis):
        _tidy(axis)
    _add_legend(axes)
    _fit(figure, axes)
    return figure


def _fit(figure: "Figure", axes: "Axes") -> None:
    """Make room around the axes for their labels and the legend. matplotlib's own layout takes twice as long."""
    from matplotlib.backends.backend_svg import RendererSVG

    if len(figure.axes) > 1:  # such as a colour bar, or a second scale
        figure.set_layout_engine("tight", rect=(0, 0.1 * bool(figure.legends), 1, 1))
        return
    renderer, inner = RendererSVG(1, 1, io.StringIO()), axes.bbox.frozen()
    outer = axes.get_tightbbox(renderer, for_layout_only=True) or inner
    legends = sum(each.get_window_extent(renderer).height + _MARGIN for each in figure.legends)
    left, bottom = inner.x0 - outer.x0 + _MARGIN, inner.y0 - outer.y0 + _MARGIN + legends
    right, top = outer.x1 - inner.x1 + 2 * _MARGIN, outer.y1 - inner.y1 + 2 * _MARGIN
    # Long labels and legends enlarge the picture, and do not squeeze the axes.
    width, height = max(72 * _INCHES[0], left + right + 180), max(72 * _INCHES[1], bottom + top + 165)
    figure.set_size_inches(width / 72, height / 72)
    axes.set_position((left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height))


def _tidy(axis: "Axis") -> None:
    """Few ticks, with thousands marks; large amounts in a larger unit; and a label that fits."""
    from matplotlib.ticker import AutoLocator, ScalarFormatter

    if type(locator := axis.get_major_locator()) is AutoLocator:
        locator.set_params(nbins=7)  # as many whatever the size, which is not yet known
    ticks, label, divisor = axis.get_ticklocs(), axis.get_label_text(), 1.0
    if isinstance(axis.get_major_formatter(), ScalarFormatter) and len(ticks) > 1 and abs(ticks).max() >= 1000:
        if (unit := re.search(r"\(([^()]+)\)$", label)) and (money := Money.of(unit[1])):
            scaled, divisor = money.for_size(abs(ticks).max(), 10_000)
            label = f"{label[: unit.start()]}({scaled})" if divisor > 1 else label
        if divisor > 1 or ticks[1] - ticks[0] >= 100:
            axis.set_major_formatter(lambda value, _: f"{value / divisor:z,.10g}".replace("-", "−"))
            if type(locator) is AutoLocator:
                locator.set_params(nbins=5)
    axis.set_label_text(textwrap.fill(label, 52 if axis.axis_name == "x" else 36))  # type: ignore[attr-defined]


def _add_legend(axes: "Axes") -> None:
    handles, labels = axes.get_legend_handles_labels()
    plain = [line for line in axes.lines if line in handles and line.get_marker() == "None"]
    if len(plain) > 2 and {line.get_linestyle() for line in plain} == {"-"}:  # so that they differ on grey paper too
        for line, dashes in zip(plain, cycle(_DASHES), strict=False):
            line.set_linestyle(dashes)  # type: ignore[arg-type, unused-ignore]
    if labels:
        labels = [textwrap.fill(label, 55) for label in labels]
        columns = max(1, min(len(labels), 62 // (max(map(len, labels)) + 6)))
        spacing: Any = {"columnspacing": 1.0, "handlelength": 2.4, "handletextpad": 0.5}
        axes.figure.legend(handles, labels, loc="lower center", ncols=columns, frameon=False, **spacing)
