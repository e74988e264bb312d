"""A table of swaptions, caps and floors."""

import datetime
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from riskengine.base.errors import InputError
from riskengine.base.units import format_years, parse_years
from riskengine.contracts.tables.cells import Cell
from riskengine.contracts.tables.dates import looks_like_date
from riskengine.contracts.tables.numbers import is_missing, is_number, parse_number
from riskengine.contracts.tables.table import Table, as_text, column_key, renamed, time_unit
from riskengine.instruments.rate_option import RateOption
from riskengine.readers.liabilities import lines_of, with_line_named
from riskengine.readers.recognition import PlainLayout
from riskengine.readers.security_checks import check_one_currency
from riskengine.readers.terms import choice, optional, parse_coupon_period

_MOST_OPTIONS = 5000
_NEEDED = ("id", "kind", "position", "notional", "strike")
_OTHERS = ("expiry", "start", "maturity", "tenor", "frequency", "side", "line", "currency")
_USUAL_NAMES = {"name": "id", "type": "kind", "nominal": "notional", "strike_rate": "strike", "ccy": "currency"}
_USUAL_NAMES |= {f"{name}_date": name for name in ("expiry", "start", "maturity")} | {"end": "maturity"}
_KINDS = ("payer swaption", "receiver swaption", "cap", "floor")
_POSITIONS = dict.fromkeys(["long", "bought", "buy"], "held") | dict.fromkeys(["short", "sold", "sell"], "written")
_SIDES = {"asset": "assets", "liability": "liabilities"}
_EXCEL_DAYS = 20_000  # a larger number is a date, as Excel counts them


class OptionTable(PlainLayout):
    """The engine's own layout of swaptions, caps and floors."""

    name = "plain options"
    holds = "options"

    def is_header(self, keys: set[str]) -> bool:
        return {"kind", "notional", "strike"} <= {_USUAL_NAMES.get(key, key) for key in keys}


def read_options(table: Table) -> tuple[list[RateOption], list[str], list[str]]:
    """An option for each row, notes on how they were read, and warnings."""
    table = _with_usual_names(table)
    check_one_currency(table)
    absent = [""] * len(table.rows)
    columns: dict[str, Sequence[Any]] = {
        "id": table.texts("id"),
        "kind": table.parse("kind", _kind),
        "written": table.parse("position", lambda cell: _word(cell, _POSITIONS, "position") == "written"),
        "notional": table.numbers("notional"),
        "strike": table.rates("strike"),
        "line": lines_of(table),
        "currency": absent if table.find("currency") is None else [text.upper() for text in table.texts("currency")],
    }
    readers: dict[str, Callable[[Table, str], list]] = dict.fromkeys(("expiry", "start", "maturity", "tenor"), _moments)
    readers |= {"frequency": optional(_frequency), "side": optional(lambda cell: _word(cell, _SIDES, "side"))}
    columns |= {name: read(table, name) for name, read in readers.items() if table.find(name) is not None}
    options = []
    for row, values in enumerate(zip(*columns.values(), strict=True)):
        terms = {name: value for name, value in zip(columns, values, strict=True) if value is not None}
        for column, fault in _faults(terms):
            raise InputError(f"{table.place(row, column)}: {fault}")
        start = terms.pop("expiry", terms.pop("start", 0.0))
        terms.setdefault("side", "liabilities" if terms["written"] else "assets")
        options.append(RateOption(**terms, start=start, place=table.place(row)))
    owed = sum(each.side == "liabilities" for each in options)
    notes = [
        f"{len(options):,} options, of which {sum(each.written for each in options):,} are written. {owed:,} count "
        f"among the liabilities, and {len(options) - owed:,} among the assets."
    ]
    unread = [label for label in table.header if label and column_key(label) not in (*_NEEDED, *_OTHERS)]
    warnings = [f'{table.name}: the column "{label}" was not read.' for label in unread]
    if repeated := len(options) - len(set(options)):
        warnings.append(
            f"{table.name}: {repeated:,} rows repeat an earlier one, and all count. Remove any that is a copy."
        )
    return options, notes, [*warnings, *table.check_total("notional")]


def _with_usual_names(table: Table) -> Table:
    if not table.rows:
        raise InputError(f"{table.name} has a header but no options. Fill in a row for each.")
    if len(table.rows) > _MOST_OPTIONS:
        raise InputError(
            f"{table.name} has {len(table.rows):,} options, above the limit of {_MOST_OPTIONS:,}. Add up those with "
            "the same terms."
        )
    for other, name in _USUAL_NAMES.items():
        if table.find(name) is None and (position := table.find(other)) is not None:
            table = table.relabelled(position, renamed(table.header[position], name))
    if missing := [name for name in _NEEDED if table.find(name) is None]:
        raise InputError(f'{table.name} has no column "{missing[0]}". Add it: each option needs {", ".join(_NEEDED)}.')
    return with_line_named(table)


def _kind(cell: Cell) -> str:
    text = re.sub(r"[\s_-]+", " ", as_text(cell).lower())
    return choice(f"{text} swaption" if text in ("payer", "receiver") else text, _KINDS, "kind of option").split()[0]


def _word(cell: Cell, others: Mapping[str, str], what: str) -> str:
    text = as_text(cell).lower()
    return choice(others.get(text, text), sorted(set(others.values())), what)


def _frequency(cell: Cell) -> int:
    period = parse_coupon_period(cell)
    if period.days or not period.frequency:
        raise InputError("give 1, 2, 3, 4, 6 or 12 payments a year.")
    return period.frequency


def _moments(table: Table, name: str) -> list[datetime.date | float | None]:
    """Dates, or lengths of time in years. A bare number counts years, or the unit in the header."""
    unit = time_unit(table.header[table.position(name)]) or "years"

    def is_date(cell: Cell) -> bool:
        return parse_number(cell, None)[0] > _EXCEL_DAYS if is_number(cell) else looks_like_date(cell)

    def length(cell: Cell) -> float | None:
        if is_missing(cell) or is_date(cell):
            return None
        text = f"{parse_number(cell, None)[0]:.10g} {unit}" if is_number(cell) else as_text(cell)
        if (years := 0.0 if re.fullmatch(r"0 ?[a-z]+", text) else parse_years(text)) > 150:
            raise InputError(f'"{as_text(cell)}" is above the limit of 150 years. Write "10y", or a date: 2035-12-31.')
        return years

    dated = table.parse(name, is_date)
    dates = iter(table.where(dated).dates(name, ahead=True))
    return [next(dates) if each else years for each, years in zip(dated, table.parse(name, length), strict=True)]


def _faults(terms: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if not terms["id"]:
        yield "id", "the cell is empty. Give each option a name."
    if not terms["notional"] >= 0:
        yield (
            "notional",
            'the amount is missing or negative. Give its size, and "written" as the position if you sold it.',
        )
    if math.isnan(terms["strike"]) or not -0.2 <= terms["strike"] <= 1:
        yield "strike", 'give a rate from -20% to 100%, such as "1.5%".'
    if terms["kind"] in ("payer", "receiver") and not terms.keys() & {"expiry", "start"}:
        yield "expiry", 'a swaption needs its expiry. Give a date, or a length such as "10y".'
    if terms.keys() >= {"expiry", "start"} and terms["expiry"] != terms["start"]:
        yield "start", "it differs from the expiry, on which the swap or the first period starts. Empty one cell."
    if "expiry" in terms and "start" not in terms and terms["kind"] in ("cap", "floor"):
        yield "expiry", "a cap or a floor has a `start` and a `maturity`, and no expiry. Move the value to one of them."
    if ("maturity" in terms) == ("tenor" in terms):
        yield "maturity", "give either the `maturity`, or the `tenor` from the expiry or start."
    if isinstance(terms.get("tenor"), datetime.date):
        yield "tenor", 'this is a date. Give a length such as "10y", or move it to `maturity`.'
    if terms["line"] and terms.get("side", "liabilities" if terms["written"] else "assets") == "assets":
        yield "line", 'only a liability has a line of business. Empty the cell, or set `side` to "liabilities".'


def options_frame(options: Sequence[RateOption]) -> pd.DataFrame:
    """The options in the engine's own layout, which reads back the same."""

    def written(value: Any) -> Any:
        return format_years(value) if isinstance(value, float) else value

    rows = [
        vars(replace(each, start=written(each.start), maturity=written(each.maturity), tenor=written(each.tenor)))
        | {"position": "written" if each.written else "held"}
        for each in options
    ]
    return pd.DataFrame(rows).reindex(columns=[*_NEEDED, *_OTHERS]).replace("", None).dropna(axis="columns", how="all")
