"""Finding a table by its shape: a run of dates with numbers beside it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby

from riskengine.contracts.tables.cells import Cell, Row, Sheet
from riskengine.contracts.tables.numbers import is_missing, is_number
from riskengine.contracts.tables.table import as_text, column_key
from riskengine.readers.series.dates import DATE_NAMES, DateColumn, cell_at, date_column
from riskengine.readers.series.words import plain_maturity

_STATISTIC = re.compile(
    r"(min(imum)?|max(imum)?|average|total|mean|median|st(an)?d\.?(ard)? ?dev\w*\.?|count|high|low)\W*", re.I
)
_LONGEST_DATE = 30  # characters


@dataclass
class DatedRun:
    """One table of a sheet."""

    sheet: Sheet
    dates: DateColumn
    above: list[Row]
    """The rows between it and the sheet's top, or the table before."""
    rows: list[Row] = field(default_factory=list)
    """Those with a date, and those among them whose numbers lack one."""
    remarks: list[Row] = field(default_factory=list)
    """Notes among its rows and under them."""

    @cached_property
    def width(self) -> int:
        """How many cells its longest row has."""
        return max(len(row.cells) for row in self.rows or self.above)

    def values(self, position: int) -> list[Cell]:
        """A column's cells that are not missing."""
        return [cell for row in self.rows if not is_missing(cell := cell_at(row, position))]

    @property
    def span(self) -> str:
        """Its rows, for a message."""
        return f"rows {self.rows[0].number} to {self.rows[-1].number}"

    def has_numbers(self, row: Row) -> bool:
        """Whether a number stands beside the row's date."""
        return any(is_number(cell) for i, cell in enumerate(row.cells) if i != self.dates.position)

    def is_record(self, row: Row) -> bool:
        """Whether a row without a date is data all the same, so that leaving it out would lose a quote."""
        date = as_text(cell_at(row, self.dates.position))
        cells = [cell for i, cell in enumerate(row.cells) if i != self.dates.position and not is_missing(cell)]
        numbers = sum(map(is_number, cells))
        return 0 < numbers >= len(cells) - numbers and len(date) < _LONGEST_DATE and not _STATISTIC.fullmatch(date)

    def heads_another(self, row: Row) -> bool:
        """Whether a row among or under its own is the header of another table."""
        texts = [i for i, cell in enumerate(row.cells) if not is_missing(cell)]
        repeated = any(list(row.cells) == list(each.cells) for each in self.above)
        note = re.match(r"(sources?|notes?|quelle)\b|[#*(]", as_text(row.cells[texts[0]]).lower()) if texts else True
        return len(texts) > 1 and not (repeated or note or any(is_number(row.cells[i]) for i in texts))


def dated_runs(sheet: Sheet) -> list[DatedRun]:
    """The sheet's tables of dates and numbers, from the top."""
    dates = date_column(sheet)
    if dates is None:
        return _under_plain_header(sheet)
    runs, gap = [DatedRun(sheet, dates, [])], list[Row]()
    for dated, group in groupby(sheet.rows, lambda row: dates.holds(cell_at(row, dates.position))):
        run, rows = runs[-1], list(group)
        if not dated or not (run.rows or any(map(run.has_numbers, rows))):
            gap += rows
            continue
        if not run.rows:
            run.above = gap
        elif any(map(run.heads_another, gap)) and any(map(run.has_numbers, rows)):
            runs.append(run := DatedRun(sheet, dates, gap))
        else:
            _share_out(run, gap)
        run.rows += rows
        gap = []
    last = runs[-1]
    end = next((i for i, row in enumerate(gap) if last.heads_another(row)), len(gap))
    _share_out(last, gap[:end])
    last.remarks += gap[end:]
    return [run for run in runs if run.rows]


def _share_out(run: DatedRun, undated: Sequence[Row]) -> None:
    for row in undated:
        (run.rows if run.is_record(row) else run.remarks).append(row)


def _under_plain_header(sheet: Sheet) -> list[DatedRun]:
    """A table with no dates or no numbers under a header such as "date,3m", so that the reader can say what it
    lacks."""
    for index, row in enumerate(sheet.rows[:60]):
        named = [i for i, cell in enumerate(row.cells) if column_key(cell) in DATE_NAMES]
        maturities = sum(bool(plain_maturity(cell) or (named and is_number(cell))) for cell in row.cells)
        if maturities > (not named and not any(map(plain_maturity, row.cells[1:]))):
            others = [i for i, cell in enumerate(row.cells) if not plain_maturity(cell)]
            column = DateColumn((named or others or [len(row.cells)])[0])
            return [DatedRun(sheet, column, list(sheet.rows[: index + 1]), list(sheet.rows[index + 1 :]))]
    return []
