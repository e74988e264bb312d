"""The pieces that a report is made of. They say what to show; the writers decide how."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape

import numpy as np
import pandas as pd
import xarray as xr

from riskengine.contracts.amounts import Money, decimals_for, format_number, supported_decimals
from riskengine.contracts.charts import Chart, label_scale

_OTHER_UNITS = ("(%)", "(bp)", "(years)", "(months)")


@dataclass(frozen=True)
class ReportTable:
    """A table in a report. It is also written as a CSV file and as a sheet of the workbook."""

    name: str
    """The name of its file and its sheet."""
    title: str
    frame: pd.DataFrame
    """Shown without its index. A column's label carries its unit: 4.25 stands under "Rate (%)"."""
    note: str = ""
    decimals: Mapping[str, int] | int = field(default_factory=dict)
    """Decimals, by column or for all. By default the largest number shows four digits, or all its whole ones."""
    folded: bool = False
    """Whether the page shows only the title until the reader opens it."""
    unit: str = ""
    """The unit of the columns whose labels name none, such as "USD million"."""
    scaled: bool = False
    """Whether a page may show those columns in a larger unit. They are all but those in %, bp, years or months."""
    error: float = 0.0
    """The typical standard error of those amounts. A page rounds them to it; the files never do."""
    shown: pd.DataFrame | None = None
    """The frame with other labels or texts for the page, such as years by name."""

    def __post_init__(self) -> None:
        if not isinstance(self.frame, pd.DataFrame):
            raise TypeError(f'the table "{self.name}" needs a DataFrame, such as `frame_of` makes')

    def decimals_of(self, column: str) -> int | None:
        """How many decimals a column shows, or None for a column of text."""
        values = self.frame[column]
        if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values):
            return None
        if isinstance(self.decimals, int):
            return self.decimals
        if column in self.decimals or pd.api.types.is_integer_dtype(values):
            return self.decimals.get(column, 0)
        if column.endswith(("(%)", "(years)")):
            return 2
        return decimals_for(values.to_numpy(dtype=float))

    def for_reading(self) -> "ReportTable":
        """The table as a page shows it: with its amounts scaled, and rounded to their error."""
        frame = (self.frame if self.shown is None else self.shown).copy()
        places = dict(zip(frame, map(self.decimals_of, self.frame), strict=True))
        amounts = [
            each for each in frame.select_dtypes("floating") if self.scaled and not str(each).endswith(_OTHER_UNITS)
        ]
        sizes, unit, divisor = frame[amounts].abs().replace(np.inf, np.nan).max().dropna(), self.unit, 1.0
        if len(sizes) and (money := Money.of(unit)):
            scaled, divisor = money.for_size(sizes.median(), 10_000)
            unit = str(scaled) if divisor > 1 else unit
        for label in amounts:
            frame[label] /= divisor
            usual = decimals_for(sizes.median() / divisor) if divisor > 1 else places[label] or 0
            places[label] = min(usual, supported_decimals(self.error / divisor)) + (
                self.error > 0 and str(label).startswith("Standard error")
            )
        decimals = {label: each for label, each in places.items() if each is not None}
        return replace(self, frame=frame, decimals=decimals, unit=unit, error=0.0, shown=None)

    def as_text(self) -> list[list[str]]:
        """The rows as rounded texts with thousands marks, without the header. A missing value is a dash."""
        columns = [(self.frame[column], self.decimals_of(column)) for column in self.frame]
        texts = [[format_number(value, decimals) for value in values] for values, decimals in columns]
        return [list(row) for row in zip(*texts, strict=True)]

    def _repr_html_(self) -> str:
        read = self.for_reading()
        table = pd.DataFrame(read.as_text(), columns=read.frame.columns).to_html(index=False, border=0, max_rows=60)
        note = f"Amounts in {read.unit}. {self.note}" if self.unit else self.note
        return f"<h4>{escape(self.title)}</h4>{table}<p><small>{escape(note)}</small></p>"


@dataclass(frozen=True)
class Section:
    """A part of a report: a title, a finding, and the tables and charts behind it."""

    title: str
    finding: str
    """What the reader should take from it, in words."""
    items: Sequence[ReportTable | Chart] = ()
    warnings: Sequence[str] = ()
    """What must be read with the finding. A headline's, and any `Caution`, join the report's own list."""
    lead: Sequence[ReportTable | Chart] = ()
    """Of a headline, the table and the chart for the first screen. By default, the first of each in `items`."""

    @property
    def text(self) -> str:
        """The finding with its warnings, as plain text."""
        return " Warning: ".join([self.finding, *self.warnings])

    @property
    def tables(self) -> list[ReportTable]:
        """The tables among `items`, in their order."""
        return [item for item in self.items if isinstance(item, ReportTable)]

    @property
    def charts(self) -> list[Chart]:
        """The charts among `items`, in their order."""
        return [item for item in self.items if isinstance(item, Chart)]

    def _repr_html_(self) -> str:
        tables = [table._repr_html_() for table in self.tables if not table.folded]
        charts = [chart._repr_html_() for chart in self.charts]
        return "".join([f"<h3>{escape(self.title)}</h3><p>{escape(self.text)}</p>", *tables, *charts])


class Caution(str):
    """A warning that can change the decision. The report ranks it first, and its first screen shows up to three."""


def about(owner: str, warning: str) -> str:
    """The warning after the name of what it concerns, with its rank kept."""
    return (Caution if isinstance(warning, Caution) else str)(f"{owner}: {warning}")


def warnings_html(warnings: Sequence[str]) -> str:
    """An HTML paragraph for each warning, with its text escaped."""
    return "".join(f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in warnings)


def frame_of(dataset: xr.Dataset, columns: Mapping[str, str]) -> pd.DataFrame:
    """Variables as labelled columns, after one for each dimension. A label ending in (%) or (bp) scales its column."""
    dims = max((dataset[name].dims for name in columns), key=len)
    frame = dataset[list(columns)].to_dataframe(dim_order=dims)[list(columns)].rename(columns=dict(columns))
    for label in columns.values():
        if (scale := label_scale(label)) != 1:
            frame[label] *= scale
    return frame.reset_index(names=[str(dim).replace("_", " ").capitalize() for dim in dims])
