"""A table of securities in the engine's own layout."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

import pandas as pd

from riskengine.base.errors import InputError
from riskengine.base.units import format_years, parse_years
from riskengine.contracts.tables.cells import Cell
from riskengine.contracts.tables.table import Table, as_text
from riskengine.instruments.security import Security
from riskengine.readers.security_checks import doubts
from riskengine.readers.security_row import SecurityRow
from riskengine.readers.terms import (
    check_first_dates,
    choice,
    coupon_floors,
    maturities,
    optional,
    parse_coupon_period,
    parse_day_count,
    with_perpetuals,
)

_MOST_SECURITIES = 200_000


def _lag(cell: Cell) -> float:
    years = 0.0 if as_text(cell).lower() in ("0", "0m") else parse_years(cell)
    if years > 2:
        raise InputError(f'"{as_text(cell)}" is too long a lag. Write it as "3m".')
    return years


def _yes_or_no(cell: Cell) -> bool:
    text = {"true": "yes", "1": "yes", "false": "no", "0": "no"}.get(as_text(cell).lower(), as_text(cell).lower())
    return choice(text, ["yes", "no"], "switch") == "yes"


_COLUMNS: dict[str, Callable[[Table, str], list]] = {
    "id": Table.texts,
    "kind": Table.texts,
    "notional": Table.numbers,
    "coupon": Table.rates,
    "issue_date": Table.optional_dates,
    "maturity": maturities,
    "frequency": optional(parse_coupon_period),
    "day_count": optional(parse_day_count),
    "issue_yield": Table.rates,
    "dated_date": Table.optional_dates,
    "first_coupon": Table.optional_dates,
    "last_regular_coupon": partial(Table.optional_dates, ahead=True),
    "coupon_floor": coupon_floors,
    "index_ratio": Table.numbers,
    "reset": optional(parse_years),
    "price": Table.numbers,
    "spread": Table.rates,
    "currency": lambda table, name: [text.upper() for text in table.texts(name)],
    "index_lag": optional(_lag),
    "floor": optional(_yes_or_no),
    "first_repayment": partial(Table.optional_dates, ahead=True),
    "ex_dividend_days": Table.numbers,
    "first_call": partial(Table.optional_dates, ahead=True),
    "last_call": partial(Table.optional_dates, ahead=True),
    "call_price": Table.numbers,
    "class": Table.texts,
    "pay": optional(lambda cell: choice(as_text(cell).lower(), ["fixed", "floating"], "leg")),
}


def check_count(rows: int, name: str) -> None:
    """Refuse a list that is too long."""
    if rows > _MOST_SECURITIES:
        raise InputError(
            f"{name} has {rows:,} securities, above the limit of {_MOST_SECURITIES:,}. Add up those with "
            "the same terms."
        )


def read_securities(table: Table, lacks: Mapping[int, Collection[str]]) -> tuple[list[Security], list[str], list[str]]:
    """The securities, notes on how they were read, and warnings. `lacks` has the stand-in terms, by row number."""
    if not table.rows:
        raise InputError(f"{table.name} has a header but no securities. Fill in a row for each.")
    table = with_perpetuals(table)
    check_first_dates(table)
    columns = {name: read(table, name) for name, read in _COLUMNS.items() if table.find(name) is not None}
    records = [
        {name: value for name, value in zip(columns, values, strict=True) if not _is_blank(value)}
        for values in zip(*columns.values(), strict=True)
    ]
    securities = [
        SecurityRow(record | {"lacks": tuple(sorted(lacks.get(row.number, ())))}, table, index).security()
        for index, (row, record) in enumerate(zip(table.rows, records, strict=True))
    ]
    notes, warnings = [], []
    if count := sum(record["kind"] != "bill" and "frequency" not in record for record in records):
        notes.append(
            f"{count} rows give no frequency: bonds then pay twice a year, floaters four times and swaps once."
        )
    if any(security.day_count == "bus/252" for security in securities):
        warnings.append(
            f"{table.name}: bus/252 counts Brazil's business days, and a coupon is the rate times that fraction of a "
            "year. Give a rate that compounds as its simple equivalent: 10% a year is 9.76177% paid twice a year."
        )
    return securities, notes, [*warnings, *doubts(securities, table)]


def securities_frame(securities: Sequence[Security]) -> pd.DataFrame:
    """The securities in the engine's own layout, which reads back the same."""
    frame = pd.DataFrame(map(vars, securities)).rename(columns={"debt_class": "class"})
    frame["reset"] = [security.reset and format_years(security.reset) for security in securities]
    frame["frequency"] = [f"{each.period_days}d" if each.period_days else each.frequency for each in securities]
    frame["maturity"] = ["perpetual" if each.perpetual else each.maturity for each in securities]
    linkers = frame["kind"] == "linker"
    frame["index_lag"] = frame["index_lag"].map(lambda years: f"{12 * years:g}m").where(linkers)
    frame["floor"] = frame["floor"].map({True: "yes"})
    for term, name in (("issue_date",) * 2, ("index_ratio",) * 2, ("coupon",) * 2, ("margin", "coupon")):
        frame[name] = frame[name].mask(frame["lacks"].map(lambda lacks, term=term: term in lacks))
    frame["call_price"] = frame["call_price"].where(frame["first_call"].notna())
    for name in ("currency", "ex_dividend_days"):
        frame[name] = frame[name].where(frame[name].astype(bool))
    return frame.reindex(columns=list(_COLUMNS)).dropna(axis="columns", how="all")


def _is_blank(value: object) -> bool:
    return value is None or value == "" or (isinstance(value, float) and math.isnan(value))
