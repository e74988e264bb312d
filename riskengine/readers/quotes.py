"""One file of yields, as quoted: a column of dates and a column for each maturity."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from riskengine.base.errors import ChoiceNeeded, InputError, Proposal, located
from riskengine.base.kernels import Array
from riskengine.base.limits import MOST_MATURITIES, check_maturities
from riskengine.base.units import format_years, parse_years
from riskengine.contracts.settings import DataOptions
from riskengine.contracts.tables.cells import Sheet
from riskengine.contracts.tables.dates import looks_like_date
from riskengine.contracts.tables.numbers import DIVISORS, decimal_mark, is_number, parse_number
from riskengine.contracts.tables.table import Table, column_key
from riskengine.readers.recognition import Reading, Recognised
from riskengine.readers.series.dates import DATE_NAMES
from riskengine.readers.series.translation import TITLED_UNIT
from riskengine.readers.series.words import likely_unit, plain_maturity
from riskengine.readers.yield_units import Plausibility, StatedUnits, in_decimals, spikes

_LONGEST_MATURITY = 150
_CONVENTIONS = {"unit", "quote", "compounding", TITLED_UNIT}


@dataclass(frozen=True)
class Quotes:
    """One file's yields as they are quoted, before sampling and before conversion to zero rates."""

    rates: pd.DataFrame
    """Decimals, by date and by maturity in years, both ascending."""
    quote: str
    compounding: str
    readings: list[Reading]
    """How the file was read; one for each file where the curve came in parts."""
    published: dict[str, Any]
    unquoted: list[float]
    """Maturities whose columns are empty."""
    marked_units: set[str]
    """The units in the cells or their headers, if every yield has one."""
    chosen: list[float] | None = None
    """The maturities to take from this file, if not all."""

    @property
    def name(self) -> str:
        """The file's name, or the first one's where the curve came in parts."""
        return self.readings[0].name


def check_width(sheet: Sheet) -> None:
    """Refuse a header of too many maturities before every layout searches the rows under it, which takes seconds."""
    wide = next((row.cells for row in sheet.rows if len(row.cells) - row.cells.count("") > MOST_MATURITIES), ())
    check_maturities(sum(plain_maturity(cell) is not None for cell in wide), sheet.name)


def _maturities(table: Table, unit: str | None) -> dict[int, float]:
    """Years by column position."""
    found = {i: years for i, label in enumerate(table.header) if (years := plain_maturity(label))}
    check_maturities(len(found) + sum(map(is_number, table.header)), table.name)
    mark = decimal_mark(table.header) or "."
    with located(f"{table.name}, the header"):
        bare = {i: parse_number(label, mark)[0] for i, label in enumerate(table.header) if is_number(label)}
    if bare and unit is None and (found or not any(0 < number < 1 for number in bare.values())):
        raise ChoiceNeeded(
            f"{table.name}: are the columns {', '.join(table.header[i] for i in bare)} months or years? "
            'Name them like "3m" and "10y", or set `maturity_unit` to "months" or "years".',
            [Proposal("maturity_unit", likely_unit(list(bare.values())), '"days", "months" or "years"?')],
        )
    for i, number in bare.items():
        if unit in ("days", "weeks"):
            found[i] = number * parse_years(f"1{unit[0]}")
            continue
        months = number if unit == "months" else number * 12
        found[i] = (round(months) if abs(months - round(months)) < 0.05 else months) / 12  # 0.083 is a month
    found = dict(sorted(found.items(), key=lambda item: item[1]))
    for twin, i in pairwise(found):
        if np.isclose(found[twin], found[i]):
            raise InputError(
                f'{table.name}: the columns "{table.header[twin]}" and "{table.header[i]}" are the same '
                "maturity. Remove one."
            )
    for i, years in found.items():
        if not 0 < years <= _LONGEST_MATURITY:
            raise InputError(
                f'{table.name}: the column "{table.header[i]}" is not a maturity of up to {_LONGEST_MATURITY} years.'
            )
    return found


def _date_column(table: Table, others: list[int]) -> int:
    named = [i for i in others if column_key(table.header[i]) in DATE_NAMES]
    filled = [i for i in others if any(looks_like_date(row.cells[i]) for row in table.rows[:20])]
    if not (candidates := [i for i in named if i in filled] or filled or named):
        raise InputError(f'{table.name}: no column holds dates. Add one, named "date".')
    return candidates[0]


def read_quotes(found: Recognised, options: DataOptions, joined: bool) -> Quotes:
    """A table's yields as decimals, checked for slips. `joined` says that other files will be joined to it.

    A slip in a column that `maturities` leaves out stands in no one's way, unless par yields need that column.
    """
    table = found.translation.table
    maturities = _maturities(table, options.maturity_unit)
    try:
        return _quotes(found, maturities, maturities, options, joined)
    except InputError as error:
        wanted = {i: years for i, years in maturities.items() if np.isclose(years, options.maturities or ()).any()}
        is_par = (options.quote or found.translation.conventions.get("quote")) == "par"
        if wanted and len(wanted) < len(maturities) and not is_par:
            quotes = _quotes(found, maturities, wanted, options, joined)
            quotes.readings[0].notes.append(f"Only the chosen maturities were read. Of the others: {error}")
            return quotes
        if (
            is_par
            or options.maturities
            or len(maturities) < 4
            or not (sound := _sound(found, maturities, options, joined))
        ):
            raise
        wild = next(format_years(years) for i, years in maturities.items() if i not in sound)
        raise ChoiceNeeded(
            f"{error} Without {wild}, the file can be read: `maturities` leaves it out.",
            [
                Proposal(
                    "maturities", list(map(format_years, sound.values())), f"{wild} is left out for its wild values"
                )
            ],
        ) from None


def _sound(found: Recognised, maturities: dict[int, float], options: DataOptions, joined: bool) -> dict[int, float]:
    """The columns without the one that strays furthest from the others, if they can then be read."""
    with suppress(InputError):
        numbers = pd.DataFrame(_numbers(found.translation.table, list(maturities))[0], columns=list(maturities))
        wild = numbers.sub(numbers.median(axis="columns"), axis="index").abs().max().fillna(0).idxmax()
        sound = {i: years for i, years in maturities.items() if i != wild}
        _quotes(found, maturities, sound, options, joined)
        return sound
    return {}


def _quotes(
    found: Recognised, labelled: dict[int, float], maturities: dict[int, float], options: DataOptions, joined: bool
) -> Quotes:
    table = found.translation.table
    declared = {**found.translation.conventions, **options.model_dump(include=_CONVENTIONS, exclude_none=True)}
    if not maturities or not table.rows:
        raise InputError(f"{table.name} has a header but no yields. Fill in a row for each date.")
    others = [i for i in range(len(table.header)) if i not in labelled]
    date_column = _date_column(table, others)
    warnings = [
        f'{table.name}: the column "{table.header[i]}" is not named as a maturity, and was left out.'
        for i in others
        if i != date_column and any(row.cells[i] != "" for row in table.rows)
    ]
    dates = np.array(table.dates(date_column), dtype="datetime64[ns]")
    order, columns = np.argsort(dates, kind="stable"), list(maturities)

    def place(row: int, column: int) -> str:
        return f"{table.place(order[row], columns[column])} ({np.datetime_as_string(dates[order[row]], 'D')})"

    numbers, divisors = (array[order] for array in _numbers(table, columns))
    if not np.isfinite(numbers).any():
        raise InputError(f"{table.name} has a header but no yields. Fill in a row for each date.")
    plausibility = Plausibility(options.plausibility_checks)
    units = StatedUnits(declared.get("unit"), declared.get(TITLED_UNIT))
    rates, unit_note = in_decimals(numbers, divisors, units, joined, table.name, place, plausibility)
    warnings += plausibility.warnings
    notes = [unit_note]
    frame = pd.DataFrame(rates, index=pd.DatetimeIndex(dates[order], name="date"), columns=list(maturities.values()))
    for row in np.flatnonzero(frame.index.duplicated()):
        if not np.array_equal(rates[row], rates[row - 1], equal_nan=True):
            raise InputError(
                f"{table.place(order[row])}: {frame.index[row]:%Y-%m-%d} is also in row "
                f"{table.rows[order[row - 1]].number}, with other values. Remove one of the two."
            )
    used = np.flatnonzero(frame.index.isin(frame.loc[options.start : options.end].index))
    warnings += spikes(rates[used], lambda row, column: place(used[row], column))
    frame = frame[~frame.index.duplicated()].dropna(how="all")
    unquoted = frame.columns[frame.isna().all()].tolist()
    notes += [f"No yields stand under {' '.join(map(format_years, unquoted))}."] * bool(unquoted)
    frame = frame.dropna(axis="columns", how="all")
    quote, compounding = _conventions(declared, table.name, warnings)
    notes += [
        f"{len(frame):,} dates from {frame.index[0]:%Y-%m-%d} to {frame.index[-1]:%Y-%m-%d}; maturities "
        f"{' '.join(map(format_years, frame.columns))}; {int(frame.isna().sum().sum()):,} cells missing.",
        f"Quoted as {quote} yields, with {compounding} compounding.",
    ]
    published = {key: value for key, value in declared.items() if key not in _CONVENTIONS}
    given = divisors[np.isfinite(numbers)]
    marked = set() if np.isnan(given).any() else {unit for unit, divisor in DIVISORS.items() if divisor in given}
    proposals = [
        Proposal("quote", quote, '"par" for the yields of coupon bonds or swaps'),
        Proposal("compounding", compounding, 'see the publisher\'s notes: often "annual" or "semiannual"'),
    ]
    reading = found.reading(notes, warnings, [each for each in proposals if each.key not in declared])
    return Quotes(frame, quote, compounding, [reading], published, unquoted, marked)


def _numbers(table: Table, columns: list[int]) -> tuple[Array, Array]:
    """The numbers (date, maturity), and the divisor of those whose cell or header gives a unit."""
    quantities = [table.quantities(column) for column in columns]
    numbers = [[number for number, _ in column] for column in quantities]
    divisors = [[DIVISORS[unit] if unit else np.nan for _, unit in column] for column in quantities]
    return np.array(numbers, dtype=float).T, np.array(divisors, dtype=float).T


def _conventions(declared: dict[str, str], name: str, warnings: list[str]) -> tuple[str, str]:
    quote, compounding = declared.get("quote", "zero"), declared.get("compounding", "continuous")
    if quote == "par" and compounding == "continuous":
        raise InputError(
            f'{name}: par yields need the frequency of their coupons. Set `compounding` to "annual" or "semiannual".'
        )
    if unstated := [f"`{key}`" for key in ("quote", "compounding") if key not in declared]:
        warnings.append(
            f"{name} does not say how its yields are quoted. They were taken as {quote} rates with "
            f"{compounding} compounding: set {' and '.join(unstated)} to confirm or change that."
        )
    return quote, compounding
