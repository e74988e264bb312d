"""The pieces that a report is made of. They say what to show; the writers decide how."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from riskengine.kernels import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#999933")
"""Okabe and Ito's palette for colour-blind readers, with its yellow and black replaced."""
_DASHES = ("-", "--", "-.", ":")
FAN_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True)
class ReportTable:
    name: str
    """For its file and its sheet."""
    title: str
    frame: pd.DataFrame
    """Shown without its index. A column's label carries its unit: 4.25 stands under "Rate (%)"."""
    note: str = ""
    decimals: Mapping[str, int] = field(default_factory=dict)
    """By column. By default the largest number shows four digits, or all its whole ones."""
    folded: bool = False
    """Whether the page shows only the title until the reader opens it."""
    unit: str = ""
    """Of the columns whose labels name none."""

    def decimals_of(self, column: str) -> int | None:
        """None for a column of text."""
        values = self.frame[column]
        if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values):
            return None
        if column in self.decimals or pd.api.types.is_integer_dtype(values):
            return self.decimals.get(column, 0)
        if column.endswith(("(%)", "(years)")):
            return 2
        return decimals_for(values.to_numpy(dtype=float))

    def as_text(self) -> list[list[str]]:
        columns = [(self.frame[column], self.decimals_of(column)) for column in self.frame]
        texts = [[_format(value, decimals) for value in values] for values, decimals in columns]
        return [list(row) for row in zip(*texts, strict=True)]


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    draw: Callable[["Axes"], object]
    """Draws on matplotlib axes, when a report is written. Whatever has a label enters the legend."""


@dataclass(frozen=True)
class Section:
    title: str
    finding: str
    """What the reader should take from it, in words."""
    items: Sequence[ReportTable | Chart] = ()

    @property
    def tables(self) -> list[ReportTable]:
        return [item for item in self.items if isinstance(item, ReportTable)]


def decimals_for(values: Array | float) -> int:
    """Enough to show four digits of the largest value."""
    sizes = np.abs(np.atleast_1d(values))
    largest = sizes[np.isfinite(sizes)].max(initial=0.0)
    return int(np.clip(3 - np.floor(np.log10(largest)), 0, 6)) if largest > 1e-9 else 0


def format_amount(value: float) -> str:
    return _format(value, decimals_for(value))


def _format(value: object, decimals: int | None) -> str:
    if pd.isna(value):
        return "–"
    if value == np.inf:
        return "∞"
    return str(value) if decimals is None else f"{value:z,.{decimals}f}"


def colour(index: int) -> str:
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


def frame_of(dataset: xr.Dataset, columns: Mapping[str, str]) -> pd.DataFrame:
    """Variables as labelled columns, after one for each dimension. A label ending in (%) or (bp) scales its column."""
    dims = max((dataset[name].dims for name in columns), key=len)
    frame = dataset[list(columns)].to_dataframe(dim_order=dims)[list(columns)].rename(columns=dict(columns))
    for suffix, scale in (("(%)", 100), ("(bp)", 10_000)):
        for label in columns.values():
            if label.endswith(suffix):
                frame[label] *= scale
    return frame.reset_index(names=[str(dim).replace("_", " ").capitalize() for dim in dims])
