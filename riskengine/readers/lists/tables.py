"""Finding the tables of securities on a sheet, with their titles and the headings among their rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, zip_longest

from riskengine.contracts.source import Request, Source, Translation
from riskengine.contracts.tables.cells import Cell, Row, Sheet
from riskengine.contracts.tables.dates import looks_like_date
from riskengine.contracts.tables.numbers import decimal_mark, is_missing, is_number
from riskengine.contracts.tables.table import Table, as_text
from riskengine.readers.lists.roles import (
    REQUIRED,
    has_usual_names,
    is_date,
    names_a_maturity,
    names_a_term,
    names_an_amount,
)
from riskengine.readers.lists.words import dates_in

_LAST_HEADER_ROW = 60


@dataclass(frozen=True)
class ListedTable:
    """One table of securities, under its publisher's own header."""

    table: Table
    titles: Sequence[str] = ()
    headings: dict[int, str] = field(default_factory=dict)
    """By row number, the heading that the row stands under, such as "Treasury bills"."""


@dataclass(frozen=True)
class ListedTables(Translation):
    """A sheet's tables of securities. `table` is the first."""

    parts: Sequence[ListedTable] = ()


class SecurityTable(Source):
    """The engine's own layout of securities, known by any three of its main columns."""

    name = "plain securities"
    holds = "securities"

    def translate(self, sheet: Sheet, request: Request) -> Translation | None:
        return _tables(sheet, least=3)


class AnySecurityTable(Source):
    """Any list that has amounts, and maturities in a column or in the securities' names."""

    name = "securities, found by their terms"
    holds = "securities"

    def translate(self, sheet: Sheet, request: Request) -> Translation | None:
        found = _tables(sheet, least=0)
        labels = " ".join(found.table.header).lower() if found else ""
        if "auction" in labels and not any(word in labels for word in ("coupon", "isin", "outstanding")):
            return None  # the results of bill auctions are yields
        return found if found and any(_has_maturities(found.table, i) for i in range(len(found.table.header))) else None


def _has_maturities(table: Table, column: int) -> bool:
    """Whether the column holds maturity dates, or names with a date in them."""
    cells = [row.cells[column] for row in table.rows[:200] if not is_missing(row.cells[column])]
    if names_a_maturity(table.header[column]):
        return 2 * sum(map(is_date, cells)) > len(cells)
    names = [as_text(cell) for cell in cells if " " in as_text(cell) and not looks_like_date(cell)]
    return 2 * sum(any(dates_in(name)) for name in names) > len(cells)


def _is_header(cells: Sequence[Cell]) -> bool:
    if has_usual_names(cells) >= 3:
        return True
    filled = [cell for cell in cells if cell != ""]
    worded = len(filled) > 1 and sum(is_number(cell) or looks_like_date(cell) for cell in filled) <= len(filled) // 5
    if not worded or any(len(as_text(cell)) > 80 for cell in filled):
        return False
    amounts, terms = ({i for i, cell in enumerate(filled) if test(cell)} for test in (names_an_amount, names_a_term))
    return bool(terms) and len(amounts | terms) >= 2 and (bool(amounts) or any(map(names_a_maturity, filled)))


def _has_values(row: Row) -> bool:
    return any(is_number(cell) or looks_like_date(cell) for cell in row.cells)


def _filled(row: Row) -> list[str]:
    return [as_text(cell) for cell in row.cells if cell != ""]


def _tables(sheet: Sheet, least: int) -> ListedTables | None:
    rows = _with_joined_header(sheet.rows)
    headers = [i for i, row in enumerate(rows[:_LAST_HEADER_ROW]) if _is_header(row.cells)]
    first = next((i for i in headers if has_usual_names(rows[i].cells) >= max(least, 3)), None)
    if first is None and not least:
        first = max(headers, key=lambda i: (sum(map(names_a_term, rows[i].cells)), -i), default=None)
    if first is None:
        return None
    later = [
        i
        for i in range(first + 1, len(rows) - 1)
        if not _has_values(rows[i]) and _filled(rows[i]) != _filled(rows[first]) and _is_header(rows[i].cells)
        if i > first + 1 and any(map(_has_values, rows[i + 1 : i + 3]))
    ]
    titles = [" ".join(_filled(row)) for row in rows[:first]]
    parts = []
    for start, end in pairwise([first, *later, len(rows)]):
        above = _filled(rows[start - 1]) if start and len(_filled(rows[start - 1])) == 1 else []
        parts.append(_table(sheet, rows[0 if start == first else start : end], rows[start], titles, "".join(above)))
    return ListedTables(parts[0].table, parts=parts)


def _with_joined_header(rows: Sequence[Row]) -> Sequence[Row]:
    """The rows with a header that is written over two of them as one."""
    for i, (upper, lower) in enumerate(pairwise(rows[:_LAST_HEADER_ROW])):
        if has_usual_names(upper.cells) == len(REQUIRED) or has_usual_names(lower.cells) >= 3:
            break
        if min(len(_filled(upper)), len(_filled(lower))) > 1 and not _has_values(upper) and not _has_values(lower):
            cells = [f"{one} {other}".strip() for one, other in zip_longest(upper.cells, lower.cells, fillvalue="")]
            as_wide = len(upper.cells) == len(lower.cells) and 2 * len(_filled(upper)) > len(_filled(lower))
            if as_wide and _is_header(cells) and any(map(_has_values, rows[i + 2 : i + 4])):
                return [*rows[:i], Row(lower.number, cells), *rows[i + 2 :]]
    return rows


def _table(sheet: Sheet, rows: Sequence[Row], header: Row, titles: Sequence[str], heading: str) -> ListedTable:
    """A row with one cell of text heads those under it. The engine's own layout has no such rows."""
    kept, headings, notes = [], {}, []
    for row in rows:
        lone = row.number > header.number and len(_filled(row)) == 1 and not is_number(_filled(row)[0])
        if lone and has_usual_names(header.cells) < len(REQUIRED):
            heading = _filled(row)[0]
            notes.append(f'Row {row.number} ("{heading[:40]}") is not data.')
        else:
            kept.append(row)
            headings[row.number] = heading
    table = Table.under(replace(sheet, rows=kept), lambda cells: cells is header.cells)
    assert table is not None
    mark = decimal_mark(cell for row in sheet.rows[:2000] for cell in row.cells)
    return ListedTable(replace(table, left_out=[*table.left_out, *notes], mark=mark), titles, headings)
