"""A table of cash flows that are owed: `time` or `date`, and `amount`."""

import math
import re
from dataclasses import replace

import pandas as pd

from riskengine.base.errors import InputError
from riskengine.contracts.tables.cells import Row
from riskengine.contracts.tables.table import Table, column_key, time_unit
from riskengine.instruments.portfolio import Payment
from riskengine.readers.recognition import PlainLayout
from riskengine.readers.security_checks import check_one_currency

COLUMNS = ("time", "date", "amount", "line")
_MOST_LINES = 200
_CALENDAR_YEARS = (1900, 2300)
_A_YEAR = {"years": 1, "quarters": 4, "months": 12}


class CashFlowTable(PlainLayout):
    """The engine's own layout of cash flows: `amount`, beside `time`, `date` or `year`."""

    name = "plain cash flows"
    holds = "cash flows"

    def is_header(self, keys: set[str]) -> bool:
        return "amount" in keys and bool(keys & {"time", "date", "year"})


def read_payments(table: Table) -> tuple[list[Payment], list[str], list[str]]:
    """A payment for each row, notes on how they were read, and warnings."""
    check_one_currency(table)
    table, warnings = _without_years(table)
    timed = table.find("time") is not None
    if timed and table.find("date") is not None:
        raise InputError(f'{table.name} has both "time" and "date". Remove one of the two columns.')
    if not table.rows:
        raise InputError(f"{table.name} has a header but no cash flows. Fill in a row for each.")
    amounts = table.numbers("amount")
    times = _years(table) if timed else [None] * len(amounts)
    dates = [None] * len(amounts) if timed else table.dates("date", ahead=True)
    for row, (amount, time) in enumerate(zip(amounts, times, strict=True)):
        if math.isnan(amount):
            raise InputError(f"{table.place(row, 'amount')}: the cell is empty. Write 0 if nothing is paid.")
        if time is not None and (not time >= 0 or _CALENDAR_YEARS[0] < time < _CALENDAR_YEARS[1]):
            raise InputError(
                f"{table.place(row, 'time')}: {time:g} is not a number of years after the valuation date. "
                'Count from 0, or give a column "date" instead.'
            )
    table = with_line_named(table)
    rows = zip(amounts, times, dates, map(table.place, range(len(amounts))), lines_of(table), strict=True)
    payments = [Payment(*terms) for terms in rows]
    notes = [f"{len(payments):,} cash flows, {sum(amounts):,.1f} in all. A positive amount is paid out."]
    unused = [label for label in table.header if label and column_key(label) not in COLUMNS]
    warnings += [f'{table.name}: the column "{label}" was not read.' for label in unused]
    if sum(amounts) < 0:
        warnings.append(f"{table.name}: the cash flows sum to less than zero. What is paid out should be positive.")
    return payments, notes, [*warnings, *table.check_total("amount")]


def with_line_named(table: Table) -> Table:
    """The table with the label `line` on its column of lines of business."""
    found = [position for name in ("line", "line_of_business", "lob") if (position := table.find(name)) is not None]
    return table.relabelled(found[0], "line") if found else table


def lines_of(table: Table) -> list[str]:
    """Each row's line of business, or "". A column that only numbers the rows names none."""
    lines = [] if table.find("line") is None else table.texts("line")
    if not lines or (len(set(lines)) == len(lines) > _MOST_LINES and all(map(str.isdigit, lines))):
        return [""] * len(table.rows)
    if len(set(lines)) > _MOST_LINES:
        raise InputError(
            f"{table.name} has {len(set(lines)):,} lines of business, above the limit of {_MOST_LINES}. Group them, or "
            'rename the column "line".'
        )
    return lines


def _without_years(table: Table) -> tuple[Table, list[str]]:
    """The table with a `date` in place of calendar years or a `time` in place of counted ones, and any warning."""
    column = table.position(next((name for name in ("date", "time") if table.find(name) is not None), "year"))
    years, counted = table.texts(column), time_unit(table.header[column]) not in (None, "years")
    if counted or not years or not all(re.fullmatch(r"(19|2[01])[0-9][0-9]", year) for year in years):
        return table.relabelled(column, "time") if column == table.find("year") else table, []
    rows = [
        Row(row.number, [*row.cells[:column], f"{year}-12-31", *row.cells[column + 1 :]])
        for row, year in zip(table.rows, years, strict=True)
    ]
    warning = f"{table.name}: each year's amount was taken as paid on 31 December. Give dates if it is paid earlier."
    return replace(table, rows=rows).relabelled(column, "date"), [warning]


def _years(table: Table) -> list[float]:
    unit = time_unit(table.header[table.position("time")]) or "years"
    if unit not in _A_YEAR:
        raise InputError(f"{table.name}: its times are in {unit}. Give years, months or dates.")
    return [time / _A_YEAR[unit] for time in table.numbers("time")]


def payments_frame(payments: list[Payment]) -> pd.DataFrame:
    """The payments in the engine's own layout: `time` or `date`, `amount`, and any `line`."""
    frame = pd.DataFrame(map(vars, payments))[list(COLUMNS)].dropna(axis="columns")
    return frame if frame["line"].any() else frame.drop(columns="line")
