"""A table of the dates and amounts in which loans are repaid."""

import datetime
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from riskengine.base.errors import InputError, suggestion
from riskengine.contracts.settings import FileOptions
from riskengine.contracts.tables.table import Table, as_text, column_key
from riskengine.instruments.security import Security
from riskengine.readers.documents import TableSource, open_document
from riskengine.readers.recognition import Reading

_MOST_REPAYMENTS = 200_000


def with_repayments(
    debt: Sequence[Security], source: TableSource, options: FileOptions
) -> tuple[tuple[Security, ...], Reading]:
    """The debt with these schedules, and how their file was read."""
    document = open_document(source, options.encoding, options.limits)
    sheets = (replace(sheet, date_order=options.date_order) for sheet in document.sheets.values())
    tables = (
        Table.under(sheet, lambda cells: {"id", "date", "amount"} <= set(map(column_key, cells))) for sheet in sheets
    )
    found = [table for table in tables if table is not None]
    if len(found) != 1 or not (table := found[0]).rows:
        raise InputError(f'{document.name} needs one table of repayments, under a header such as "id,date,amount".')
    if len(table.rows) > _MOST_REPAYMENTS:
        raise InputError(
            f"{table.name} has {len(table.rows):,} rows, above the limit of {_MOST_REPAYMENTS:,}. Add up loans."
        )
    loans: dict[str, list[Security]] = {}
    for security in debt:
        loans.setdefault(security.id, []).append(security)
    schedules: dict[str, dict[datetime.date, float]] = {}
    rows = zip(table.parse("id", as_text), table.dates("date", ahead=True), table.numbers("amount"), strict=True)
    for row, (name, date, amount) in enumerate(rows):
        if name not in loans:
            raise InputError(
                f'{table.place(row, "id")}: the debt has no "{name}". {suggestion(name, list(loans)[:50])}'
            )
        for fault in _faults(loans[name], date, amount):
            raise InputError(f"{table.place(row)}: {fault}")
        own = schedules.setdefault(name, {})
        own[date] = own.get(date, 0.0) + amount
    scheduled = (replace(each, repayments=tuple(sorted(schedules.get(each.id, {}).items()))) for each in debt)
    unread = [label for label in table.header if label and column_key(label) not in ("id", "date", "amount")]
    warnings = [*document.warnings, *(f'{table.name}: the column "{label}" was not read.' for label in unread)]
    notes = [f"{len(table.rows):,} repayments of {len(schedules):,} loans.", *table.left_out]
    return tuple(scheduled), Reading(document.name, document.sha256, notes, warnings)


def _faults(tranches: Sequence[Security], date: datetime.date, amount: float) -> Iterator[str]:
    loan = tranches[0]
    if math.isnan(amount) or amount < 0:
        yield "the amount is missing or negative. Give the principal that is repaid, in the loan's currency."
    if len(tranches) > 1:
        yield f'the debt has {len(tranches)} rows of "{loan.id}". Give each an id of its own.'
    if loan.kind not in ("fixed", "floating", "linker") or loan.perpetual or loan.first_repayment:
        yield f'"{loan.id}" is a bill, a swap or a perpetual, or has a `first_repayment`. Remove its rows here.'
    if date > loan.maturity or (date <= loan.issue_date and "issue_date" not in loan.lacks):
        yield f'{date} is outside the life of "{loan.id}", which matures on {loan.maturity}. Correct one of them.'
