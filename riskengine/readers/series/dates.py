"""Which column of a sheet holds its dates, also where they are numbers such as 199701 or stand in several columns."""

import calendar
import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from riskengine.contracts.tables.cells import Cell, Row, Sheet, plain_letters
from riskengine.contracts.tables.dates import looks_like_date
from riskengine.contracts.tables.numbers import is_number
from riskengine.contracts.tables.table import as_text, column_key

DATE_NAMES = ("date", "observation_date", "time_period", "datum", "dato", "month", "fecha", "data", "day", "period")
_AS_NUMBERS = {
    "months": re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])(?:\.0)?"),
    "years": re.compile(r"((?:19|20)\d\d)()(?:\.0)?"),
    "Excel's days": re.compile(r"[2-6]\d{4}"),
}
_PARTS = {
    "year": ("year", "jahr", "annee", "anno", "ano", "jaar", "ar"),
    "month": ("month", "monat", "mois", "mese", "mes", "maand", "maned", "manad"),
    "quarter": ("quarter", "quartal", "trimestre", "kvartal", "kwartaal"),
    "day": ("day", "tag", "jour", "giorno", "dia", "dag"),
}
_SAMPLE = 120
_LAST_HEADER_ROW = 200


def cell_at(row: Row, position: int) -> Cell:
    """The row's cell, or an empty one if the row is shorter."""
    return row.cells[position] if position < len(row.cells) else ""


@dataclass(frozen=True)
class DateColumn:
    """Where a table's dates stand, and how they are written."""

    position: int
    form: str = ""
    """What its numbers count, if the dates are written as numbers."""

    def holds(self, cell: Cell) -> bool:
        """Whether the cell is a date as this column writes them."""
        return looks_like_date(cell) or bool(self.form and _AS_NUMBERS[self.form].fullmatch(as_text(cell)))

    def as_date(self, cell: Cell) -> Cell:
        """A year or a month that is written as a number, as its last day. Any other cell stays as it is."""
        found = self.form in ("months", "years") and _AS_NUMBERS[self.form].fullmatch(as_text(cell))
        if not found:
            return cell
        year, month = int(found[1]), int(found[2] or 12)
        return datetime.date(year, month, calendar.monthrange(year, month)[1])


def date_column(sheet: Sheet) -> DateColumn | None:
    """The column with the longest run of dates that have numbers beside them. One that is named so goes first."""
    sample = sheet.rows[:: max(len(sheet.rows) // _SAMPLE, 1)]
    numbers = [{i for i, cell in enumerate(row.cells) if cell != "" and is_number(cell)} for row in sample]
    found: dict[DateColumn, list[Cell]] = {}
    for row, filled in zip(sample, numbers, strict=True):
        for position, cell in enumerate(row.cells):
            if cell != "" and len(filled) > (position in filled) and (form := _form(cell)) is not None:
                found.setdefault(DateColumn(position, form), []).append(cell)

    def named(column: DateColumn) -> bool:
        return any(column_key(cell_at(row, column.position)) in DATE_NAMES for row in sheet.rows[:_LAST_HEADER_ROW])

    def credible(column: DateColumn) -> bool:
        """Numbers that might be dates must fill their column, and be in order unless it is named."""
        total = sum(column.position in filled for filled in numbers)
        values = [as_text(cell) for cell in found[column]]
        return not column.form or (len(values) >= 0.8 * total - 1 and (named(column) or _in_order(values)))

    counts = {column: len(cells) for column, cells in found.items() if credible(column)}
    long = [column for column, count in counts.items() if 2 * count > max(counts.values())]
    return min(
        long,
        key=lambda column: (
            len(set(found[column])) == 1,  # such as the day of the download
            not named(column),
            column.form not in ("", "months"),
            column.position,
        ),
        default=None,
    )


def _form(cell: Cell) -> str | None:
    if looks_like_date(cell):
        return ""
    return next((form for form, pattern in _AS_NUMBERS.items() if pattern.fullmatch(as_text(cell))), None)


def _in_order(values: Sequence[str]) -> bool:
    """Rising or falling nearly throughout. A long table starts again for each series."""
    rises = [later > earlier for earlier, later in pairwise(values) if later != earlier]
    return bool(rises) and max(sum(rises), len(rises) - sum(rises)) >= 0.75 * len(rises)


def with_whole_dates(sheet: Sheet) -> Sheet:
    """The sheet with its columns "year" and "month" or "quarter" as one date, if it has no other column of dates."""
    for index, header in enumerate(sheet.rows[:_LAST_HEADER_ROW]):
        keys = [plain_letters(as_text(cell)) for cell in header.cells]
        parts = {part: keys.index(name) for part, names in _PARTS.items() for name in names if name in keys}
        if "year" in parts and parts.keys() & {"month", "quarter"}:
            below = sheet.rows[index + 1 :]
            if any(looks_like_date(cell) for row in below[:3] for cell in row.cells):
                return sheet
            rows, year = [*sheet.rows[:index], _with_date(header, parts, "date")], ""
            for row in below:
                year = as_text(cell_at(row, parts["year"])) or year  # it may be given only when it changes
                month, quarter, day = (as_text(cell_at(row, parts[p])) if p in parts else "" for p in list(_PARTS)[1:])
                within = month or (quarter and f"Q{quarter.upper().strip('QKT')}")
                rows.append(_with_date(row, parts, "-".join(filter(None, (year, within, day)))) if within else row)
            return replace(sheet, rows=rows)
    return sheet


def with_named_months(sheet: Sheet) -> Sheet:
    """The sheet with a column of months' names joined to the years on its left, whatever stands above them."""
    for index, row in enumerate(sheet.rows[:_LAST_HEADER_ROW]):
        year, month = (as_text(cell_at(row, i)) for i in range(2))
        if _AS_NUMBERS["years"].fullmatch(year) and month.isalpha() and looks_like_date(f"{year} {month}"):
            rows = list(sheet.rows[:index])
            for later in sheet.rows[index:]:
                year = as_text(later.cells[0]) or year
                date = f"{year} {as_text(cell_at(later, 1))}"
                rows.append(_with_date(later, {"year": 0, "month": 1}, date) if looks_like_date(date) else later)
            return replace(sheet, rows=rows)
    return sheet


def _with_date(row: Row, parts: dict[str, int], date: str) -> Row:
    changed = dict.fromkeys(parts.values(), "") | {parts["year"]: date}
    return row._replace(cells=[changed.get(i, cell) for i, cell in enumerate(row.cells)])
