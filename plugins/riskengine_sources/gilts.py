"""The UK Debt Management Office's list of gilts in issue: three tables on one sheet."""

import datetime
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from riskengine.plugin import Cell, InputError, Request, Row, Sheet, Source, Table, Translation, hookimpl

_HEADING = re.compile(r"conventional gilts|index-linked gilts \((\d+)-month index", re.IGNORECASE)
_COLUMNS = (
    *("id", "name", "kind", "class", "notional", "issue_date", "maturity"),
    *("frequency", "index_ratio", "index_lag", "ex_dividend_days"),
)
_EX_DIVIDEND_DAYS = 7.0


class Gilts(Source):
    """The UK's gilts in issue, from the Debt Management Office, in GBP million."""

    name = "gilts"
    holds = "securities"

    def translate(self, sheet: Sheet, request: Request) -> Translation | None:
        starts = [i for i, row in enumerate(sheet.rows) if "isin code" in map(str.lower, map(_text, row.cells))]
        if not starts or not all(_heading(sheet.rows[i]) for i in starts):
            return None
        rows = [
            row for start, end in pairwise([*starts, len(sheet.rows)]) for row in _gilts(sheet, sheet.rows[start:end])
        ]
        title = " ".join(_text(cell) for row in sheet.rows[: starts[0]] for cell in row.cells)
        notes = [
            "Amounts are in GBP million.",
            "The list has no issue yields, so each gilt costs its coupon, as if it had been sold at par.",
            *_reconcile(sheet.name, title, rows),
        ]
        conventions: dict[str, object] = {"unit": "GBP million"}
        if date := re.search(r"in issue on (\d+ \w+ \d{4})", title, re.IGNORECASE):
            conventions["date"] = Table(sheet.name, ["date"], [Row(1, [date[1]])]).dates("date")[0]
        return Translation(Table(sheet.name, _COLUMNS, rows, left_out=notes), conventions)


def _text(cell: Cell) -> str:
    return " ".join(str(cell).split())


def _heading(row: Row) -> tuple[int, str | None] | None:
    """The column of names, and the months of lag if it is headed as index-linked."""
    return next(((i, found[1]) for i, cell in enumerate(row.cells) if (found := _HEADING.match(_text(cell)))), None)


def _gilts(sheet: Sheet, rows: Sequence[Row]) -> Iterator[Row]:
    """The gilts of one table. Its other rows are headings and notes. The engine reads the coupons from the names."""
    header = [re.sub(r" ?\(.*", "", _text(cell)) for cell in rows[0].cells]
    body = [Row(row.number, [*row.cells, *[""] * len(header)][: len(header)]) for row in rows[1:]]
    table = Table(sheet.name, header, body, sheet.separator, sheet.date_order)
    terms = map(table.texts, ("Redemption Date", "First Issue Date", "Total Amount in Issue"))
    table, (names, lag) = table.where(map(any, zip(*terms, strict=True))), _heading(rows[0]) or (0, None)
    faces = table.numbers("Total Amount in Issue")
    totals = table.numbers("Total Amount Including Index-linked Uplift") if lag else faces
    issued: list[datetime.date] = table.dates("First Issue Date")
    due, codes = table.dates("Redemption Date", ahead=True), table.texts("ISIN Code")
    for i, name in enumerate(table.texts(names)):
        kind = ["linker", "Index-linked"] if lag else ["fixed", "Conventional"]
        index: list[Cell] = [totals[i] / faces[i] if faces[i] else 1.0, f"{lag}m"] if lag else ["", ""]
        cells: list[Cell] = [codes[i], name, *kind, faces[i], issued[i], due[i], 2.0, *index, _EX_DIVIDEND_DAYS]
        yield Row(table.rows[i].number, ["" if cell != cell else cell for cell in cells])


def _reconcile(name: str, title: str, rows: list[Row]) -> Iterator[str]:
    if stated := re.search(r"=\s*\D?([\d,]+\.\d+) billion", title):
        amounts = [(row.cells[_COLUMNS.index("notional")], row.cells[_COLUMNS.index("index_ratio")]) for row in rows]
        total = sum(float(str(face or 0)) * float(str(ratio or 1)) for face, ratio in amounts) / 1000
        if abs(total - float(stated[1].replace(",", ""))) > 0.006:
            raise InputError(
                f"{name}: the gilts add up to {total:,.2f} billion, and its title says {stated[1]}. Is a row missing "
                "or repeated? Download the list again, or remove that line if you changed the rows."
            )
        yield f"The gilts add up to the stated {stated[1]} billion."
    else:
        yield "The title states no total in billions, so a missing gilt would go unnoticed."


@hookimpl
def riskengine_sources() -> list[type[Source]]:
    return [Gilts]
