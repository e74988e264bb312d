"""The Monthly Statement of the Public Debt as the workbook that is laid out for print."""

import re
from collections.abc import Sequence

from riskengine.plugin import Cell, InputError, Row, Sheet, Table

_CUSIP = re.compile(r"\d{3}[0-9A-Z]{6}")
_AMOUNTS = ("issued", "inflation", "redeemed", "outstanding")


def workbook_rows(sheet: Sheet, header: Sequence[str]) -> Table | None:
    """The sheet of marketable debt with a row for each tranche, under the `header` of the Treasury's data file."""
    top = " ".join(str(cell) for row in sheet.rows[:12] for cell in row.cells)
    title = re.search(r"DETAIL OF TREASURY SECURITIES OUTSTANDING\W+(\w+ \d+, \d{4})", top, re.IGNORECASE)
    if title is None or "CUSIP:" not in top or not re.search(r"\bMarketable:", top):
        return None
    issued, due, rate, quoted, *amounts = (
        _column(sheet, label) for label in ("issue date", "maturity date", "interest rate:", "yield:", *_AMOUNTS)
    )
    rows, debt_class, terms = [], "", dict[str, Sequence[Cell]]()
    for row in sheet.rows:
        cells = [*row.cells, *[""] * (max(amounts) + 1 - len(row.cells))]
        label = next(str(cell) for cell in cells if cell != "").rstrip(".… ")
        figures = [cells[i] for i in amounts]
        if cusip := next((str(cell) for cell in cells[:rate] if _CUSIP.fullmatch(str(cell))), None):
            first = terms.setdefault(cusip, cells)  # only a security's first tranche has its maturity
            own = [cells[rate] or first[rate], cells[quoted], cells[issued], cells[due] or first[due]]
            rows.append(Row(row.number, [title[1], "Marketable", debt_class, cusip, *own, *figures]))
        elif label.startswith(("Total", "Federal Financing")):
            rows.append(Row(row.number, [title[1], "Marketable", label, *[""] * 5, *figures]))
        elif label.startswith("Treasury"):
            debt_class = label
    return Table(sheet.name, header, rows, sheet.separator, sheet.date_order)


def _column(sheet: Sheet, label: str) -> int:
    for row in sheet.rows:
        for position, cell in enumerate(row.cells):
            if " ".join(str(cell).lower().split()).startswith(label):
                return position
    raise InputError(f'{sheet.name} has no column "{label}". Download the statement again, or use its CSV file.')
