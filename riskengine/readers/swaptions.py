"""Swaptions' normal volatilities at the money: a long table, or a grid of expiries by tenors."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from riskengine.base.errors import InputError, located
from riskengine.base.units import format_years, parse_years
from riskengine.contracts.tables.cells import Cell, Sheet
from riskengine.contracts.tables.numbers import header_unit, is_missing, is_number, parse_number, to_decimal
from riskengine.contracts.tables.table import Table, as_text, column_key, time_unit
from riskengine.readers.documents import open_document
from riskengine.readers.file_options import FileAccess
from riskengine.readers.recognition import Reading

MOST_QUOTES = 2000
LONGEST = 100.0
_COLUMNS = ("expiry", "tenor", "normal_volatility")
_WORDS = {"expiry": r"expir|option|exercise", "tenor": r"tenor|swap(?!tion)|underlying|length"}
_LOGNORMAL = re.compile(r"log[ _-]?normal|(?<![a-z])(black|shifted|s?ln[ _]?vol)")
_USUAL = {"decimal": (0.0005, 0.04), "percent": (0.05, 4.0), "bp": (5.0, 400.0)}
"""What a typical quote is, in each unit. A lognormal one is 10% or more."""
_LARGEST = 0.1


class _Entry(NamedTuple):
    expiry: float
    tenor: float
    number: float
    unit: str | None
    place: str


def _role(label: Cell) -> str | None:
    """Which of `_COLUMNS` a header names."""
    key = column_key(label)
    if re.search(r"vol|^quote|^value", key):
        return "normal_volatility"
    return next((role for role, words in _WORDS.items() if re.search(words, key)), None)


def _is_length(cell: Cell) -> bool:
    return is_number(cell) or bool(re.fullmatch(r"\d[\d.]* ?[a-z]{1,6}", as_text(cell).strip().lower()))


def _heads_list(cells: Sequence[Cell]) -> bool:
    return set(_COLUMNS) <= set(map(_role, cells))


def _heads_grid(cells: Sequence[Cell]) -> bool:
    labels = [cell for cell in cells if cell != ""]
    tenors = labels[1:] if labels and not _is_length(labels[0]) else labels if cells and cells[0] == "" else []
    return bool(tenors) and all(_is_length(header_unit(as_text(cell))[0]) for cell in tenors)


def _years(cell: Cell, label: str = "") -> float:
    """A bare number counts years, or the unit that its column's label names."""
    text = f"{parse_number(cell, None)[0]:.10g} {time_unit(label) or 'years'}" if is_number(cell) else as_text(cell)
    if (years := parse_years(text)) > LONGEST:
        raise InputError(f'"{as_text(cell)}" is above the limit of {LONGEST:g} years. Give its unit, as in "18m".')
    return years


def _from_list(table: Table, warnings: list[str]) -> list[_Entry]:
    roles = list(map(_role, table.header))
    for role in (role for role in _COLUMNS if roles.count(role) > 1):
        labels = [label for label, each in zip(table.header, roles, strict=True) if each == role]
        if len(exact := [label for label in labels if column_key(label) == role]) != 1:
            raise InputError(
                f'{table.name}: {" and ".join(labels)} could each be `{role}`. Name the right one "{role}".'
            )
        roles = [
            None if each == role and label != exact[0] else each
            for label, each in zip(table.header, roles, strict=True)
        ]
    for column in (i for i, label in enumerate(table.header) if label and roles[i] is None):
        if not re.search("strike|money", column_key(label := table.header[column])):
            warnings.append(f'{table.name}: the column "{label}" was not read.')
            continue
        at_the_money = [re.fullmatch(r"|atmf?|0([.,]0*)? ?(%|bp)?", text.lower()) for text in table.texts(column)]
        if count := at_the_money.count(None):
            warnings.append(f'{table.name}: {count:,} rows are left out, since their "{label}" is not "ATM" or 0.')
        table = table.where(map(bool, at_the_money))
    expiry, tenor, volatility = map(roles.index, _COLUMNS)
    expiries, tenors = (table.parse(i, lambda cell, i=i: _years(cell, table.header[i])) for i in (expiry, tenor))  # type: ignore[misc]
    rows = enumerate(zip(expiries, tenors, table.quantities(volatility), strict=True))
    return [_Entry(first, second, *quantity, table.place(row, volatility)) for row, (first, second, quantity) in rows]


def _from_grid(table: Table, notes: list[str]) -> list[_Entry]:
    columns = [i for i, label in enumerate(table.header) if _is_length(header_unit(label)[0])]
    corner = table.header[columns[0] - 1]
    table = table.where(not all(map(is_missing, row.cells)) for row in table.rows)
    down = table.parse(columns[0] - 1, lambda cell: _years(cell, corner))
    with located(table.name):
        across = [_years(header_unit(table.header[i])[0]) for i in columns]
    turned = _rows_are_tenors(table.name, corner, down, across)
    notes.append(
        "Its rows are tenors, and its columns expiries." if turned else "Its rows are expiries, and its columns tenors."
    )
    return [
        _Entry(*((top, side) if turned else (side, top)), number, unit, table.place(row, column))
        for column, top in zip(columns, across, strict=True)
        for row, (side, (number, unit)) in enumerate(zip(down, table.quantities(column), strict=True))
    ]


def _rows_are_tenors(name: str, corner: str, down: Sequence[float], across: Sequence[float]) -> bool:
    """The corner names the rows first. Only expiries are commonly shorter than a year."""
    places = {role: found.start() for role, words in _WORDS.items() if (found := re.search(words, corner.lower()))}
    if len(places) == 2:
        return places["tenor"] < places["expiry"]
    short_rows, short_columns = (min(each, default=1) < 1 for each in (down, across))
    if (short_columns and not short_rows and "expiry" not in places) or ("tenor" in places and not short_rows):
        raise InputError(
            f'{name}: are its rows expiries or tenors? Write "expiry / tenor" in the corner, with the rows first.'
        )
    return False


def _refuse_lognormal(name: str, why: str) -> InputError:
    return InputError(
        f"{name}: {why}, so these are taken for lognormal (Black) volatilities, which a Gaussian model cannot use. "
        'Give normal (Bachelier) ones, such as "66.7bp".'
    )


def _decimals(entries: Sequence[_Entry], name: str, words: str, notes: list[str], warnings: list[str]) -> list[float]:
    """A bare number has the unit that the text above the table names, or else the one that makes sense of its size."""
    bare, unit = [each.number for each in entries if each.unit is None], "decimal"
    if bare:
        typical = float(np.median(bare))
        named = [
            each
            for each, word in (("bp", r"\bbps?\b|basis point"), ("percent", "%|per ?cent"))
            if re.search(word, words)
        ]
        fitting = named[:1] or [each for each, (low, high) in _USUAL.items() if low <= typical <= high]
        if not fitting:
            raise InputError(
                f'{name}: is a volatility of {typical:g} in bp, per cent or decimals? Write it as "66.7bp".'
            )
        unit = fitting[0]
        notes += [f"Unit: {unit}, judged by the size of the numbers."] * (not named)
        if unit != "decimal" and not named and not re.search("normal|bachelier|nvol", words):
            warnings.append(
                f"{name} does not say that its volatilities are normal ones. {typical:g} was read as "
                f"{1e4 * to_decimal(typical, unit):g} bp a year. Lognormal quotes look alike, and will not do."
            )
    decimals = [to_decimal(each.number, each.unit or unit) for each in entries]
    if (typical := float(np.median(decimals))) > _USUAL["decimal"][1]:
        raise _refuse_lognormal(name, f"a typical quote is {typical:.1%}")
    for entry, decimal in zip(entries, decimals, strict=True):
        if not typical / 10 < decimal < min(10 * typical, _LARGEST) or typical < _USUAL["decimal"][0] / 5:
            raise InputError(
                f"{entry.place}: found {decimal * 1e4:,.4g} bp, where a typical quote is {typical * 1e4:,.4g}. "
                "Correct it or its unit, or empty the cell."
            )
    return decimals


def _table_in(sheets: Mapping[str, Sheet], name: str) -> tuple[Sheet, Table]:
    for heads in (_heads_list, _heads_grid):
        found = [(sheet, table) for sheet in sheets.values() if (table := Table.under(sheet, heads)) and table.rows]
        if len(found) > 1:
            raise InputError(f"{name}: {len(found)} sheets hold volatilities. Save the right one as a file of its own.")
        if found:
            return found[0]
    raise InputError(
        f'{name} needs a header such as "expiry,tenor,normal_volatility", or a grid with an expiry in each row and a '
        "tenor above each column."
    )


def _read(source: Any, info: ValidationInfo) -> pd.DataFrame:
    return read_swaptions(source, info.context or FileAccess())


def read_swaptions(source: Any, access: FileAccess) -> pd.DataFrame:
    """Expiries and tenors in years, and volatilities as decimals. How they were read is added to `access`."""
    if isinstance(source, Mapping) and set(source) == set(_COLUMNS):  # as a stored fit has them
        source = pd.DataFrame(source)
    document = open_document(access.resolve(source))
    sheet, table = _table_in(document.sheets, document.name)
    above = [as_text(cell) for row in sheet.rows if row.number < table.rows[0].number for cell in row.cells]
    notes, warnings = list(table.left_out), list(document.warnings)
    listed = _heads_list(table.header)
    if listed and table.find("normal_volatility") is not None:
        above = [text for text in above if _role(text) != "normal_volatility" or column_key(text) == _COLUMNS[2]]
    marks = [cell for row in table.rows for cell in row.cells if isinstance(cell, str)]
    if said := next((text for text in (*above, *marks) if _LOGNORMAL.search(text.lower())), None):
        raise _refuse_lognormal(table.name, f'it says "{said[:60]}"')
    cells = _from_list(table, warnings) if listed else _from_grid(table, notes)
    if not 0 < len(entries := [each for each in cells if not math.isnan(each.number)]) <= MOST_QUOTES:
        raise InputError(f"{table.name} has {len(entries):,} quotes at the money. Give between 1 and {MOST_QUOTES:,}.")
    first: dict[tuple[float, float], _Entry] = {}
    for entry in entries:
        if first.setdefault(entry[:2], entry) is not entry:
            raise InputError(
                f"{entry.place}: {format_years(entry.expiry)} into {format_years(entry.tenor)} is there twice. Keep "
                "one date, one currency and the quote at the money."
            )
    decimals = _decimals(entries, table.name, " ".join(above).lower(), notes, warnings)
    frame = pd.DataFrame([(*entry[:2], each) for entry, each in zip(entries, decimals, strict=True)], columns=_COLUMNS)
    notes.insert(
        0, f"{len(frame):,} normal volatilities, from {min(decimals) * 1e4:.1f} to {max(decimals) * 1e4:.1f} bp."
    )
    if gaps := len(cells) - len(entries):
        warnings.append(f"{table.name}: {gaps:,} of its {len(cells):,} cells have no quote, and are left out.")
    access.readings.append(Reading(document.name, document.sha256, notes, warnings))
    return frame.sort_values(["expiry", "tenor"], ignore_index=True)


SwaptionQuotes = Annotated[
    Any, PlainValidator(_read), PlainSerializer(lambda frame: frame.to_dict("list"), when_used="unless-none")
]
"""A file or a DataFrame of swaptions' volatilities. The option's value is a DataFrame of `expiry` and `tenor` in years,
and `normal_volatility` as a decimal."""
