"""Yields with a row for each maturity: one curve, a history in long form, or one with a column for each date."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from riskengine.base.errors import ChoiceNeeded, InputError, Proposal
from riskengine.base.limits import check_maturities
from riskengine.base.units import format_years, parse_years
from riskengine.contracts.source import Request, Source, Translation
from riskengine.contracts.tables.cells import Cell, Percentage, Row, Sheet
from riskengine.contracts.tables.dates import looks_like_date
from riskengine.contracts.tables.numbers import header_unit, is_number, to_decimal
from riskengine.contracts.tables.table import Table, as_text, column_key, time_unit
from riskengine.readers.series.dates import date_column
from riskengine.readers.series.turning import MATURITY_NAMES, RATE_NAMES
from riskengine.readers.series.words import likely_unit, no_yield, other_rate, plain_maturity, worded_maturities


def _first(keys: Iterable[Cell], wanted: Sequence[str]) -> int | None:
    return next((i for i, key in enumerate(map(column_key, keys)) if key in wanted), None)


class LongYieldTable(Source):
    """Yields with a row for each quote: its maturity, its rate and, unless `date` is set, its date."""

    name = "plain yields, a row a maturity"
    holds = "yields"

    def translate(self, sheet: Sheet, request: Request) -> Translation | None:
        table = Table.under(sheet, lambda cells: None not in (_first(cells, MATURITY_NAMES), _first(cells, RATE_NAMES)))
        if table is None:
            return None
        maturity, rate = _first(table.header, MATURITY_NAMES), _first(table.header, RATE_NAMES)
        assert maturity is not None
        assert rate is not None
        if request.columns or _needs_more_than_maturities(table, maturity, rate, request):
            return None
        if sum(column_key(label) in RATE_NAMES for label in table.header) > 1:
            raise InputError(f"{table.name} has several columns of rates. Keep one.")
        if table.find("date") is None and request.date is None:
            raise InputError(
                f'{table.name} does not say which day its curve is of. Add a column "date", or set `date`.'
            )
        dates = [request.date] * len(table.rows) if table.find("date") is None else table.dates("date")
        labels, warnings = _labels(table, maturity, request.maturity_unit)
        warnings += [
            f'{table.name}: the column "{label}" is not the date, the maturity or the rate, and was left out.'
            for i, label in enumerate(table.header)
            if i not in (maturity, rate, table.find("date")) and any(row.cells[i] != "" for row in table.rows)
        ]
        return Translation(widened(table, dates, labels, rate), warnings=warnings)


class TurnedYieldTable(Source):
    """Yields with the maturities down the first column and the dates along the header."""

    name = "plain yields, a column a date"
    holds = "yields"

    def translate(self, sheet: Sheet, request: Request) -> Translation | None:
        def is_header(cells: Sequence[Cell]) -> bool:
            dates = [cell for cell in cells[1:] if cell != ""]
            return not looks_like_date(cells[0]) and len(set(dates)) > 1 and all(map(looks_like_date, dates))

        table = Table.under(sheet, is_header)
        if table is None or not table.rows or any(looks_like_date(row.cells[0]) for row in table.rows):
            return None
        if request.columns or _has_worded_maturities(table.texts(0)):
            return None
        dates, units = zip(*map(header_unit, table.header), strict=True)
        if len(marked := set(units) - {None}) > 1:
            raise InputError(f"{table.name}: its header names two units. Give one throughout.")
        labels, warnings = _labels(table.relabelled(0, dates[0]), 0, request.maturity_unit)
        header = ["date", *(" ".join([label, *(f"({unit})" for unit in marked)]) for label in labels)]
        rows = [Row(i + 1, [date, *(row.cells[i] for row in table.rows)]) for i, date in enumerate(dates) if i and date]
        name = f"{table.name} (turned, so that its columns count as rows)"
        return Translation(replace(table, name=name, header=header, rows=rows, totals=()), warnings=warnings)


def _has_worded_maturities(texts: Iterable[str]) -> bool:
    """Whether some say more than "10y". The general reader weighs such words."""
    others = {text for text in texts if not plain_maturity(text) and not is_number(text)}
    return (
        bool(worded_maturities(dict(enumerate(others))))
        or any(map(no_yield, others))
        or any(map(looks_like_date, others))
    )


def _needs_more_than_maturities(table: Table, maturity: int, rate: int, request: Request) -> bool:
    """Whether its dates or maturities take finding, or other columns tell several series of one maturity apart."""
    if _has_worded_maturities(table.texts(maturity)):
        return True
    others = [i for i in range(len(table.header)) if i not in (maturity, rate)]
    if (date := table.find("date")) is None:
        return request.date is None and date_column(Sheet(table.name, table.rows)) is not None
    if any(is_number(text) and len(text) in (4, 6) for text in table.texts(date)[:1]):
        return True
    worded = [i for i in others if i != date and not any(is_number(row.cells[i]) for row in table.rows[:20])]
    quotes, series = (
        {tuple(row.cells[i] for i in (date, maturity, *more)) for row in table.rows} for more in ((), worded)
    )
    return len(quotes) < len(series) or any(other_rate(text) for i in worded for text in set(table.texts(i)))


def widened(table: Table, dates: Sequence[Any], labels: Sequence[str], rate: int | str, *notes: str) -> Table:
    """A row for each date and a column for each maturity, from a table with a row for each yield."""
    columns = {label: position for position, label in enumerate(dict.fromkeys(labels), 1)}
    check_maturities(len(columns), table.name)
    rows: dict[Cell, Row] = {}
    for i, (date, label, (number, unit)) in enumerate(zip(dates, labels, table.quantities(rate), strict=True)):
        row = rows.setdefault(date, Row(table.rows[i].number, [date, *[""] * len(columns)]))
        cell: Cell = "" if number != number else number if unit is None else Percentage(to_decimal(number, unit))
        position = columns[label]
        if row.cells[position] not in ("", cell):
            raise InputError(f"{table.place(i)}: an earlier row gives {label} another rate. Remove one of the two.")
        row.cells[position] = cell  # type: ignore[index]
    return Table(table.name, ["date", *columns], list(rows.values()), left_out=[*table.left_out, *notes])


def _labels(table: Table, column: int, unit: str | None) -> tuple[list[str], list[str]]:
    """Each row's maturity, and a warning if their unit is only likely."""
    if not all(table.parse(column, is_number)):
        return table.parse(column, lambda cell: format_years(parse_years(as_text(cell)))), []
    numbers, warnings = table.numbers(column), []
    stated = time_unit(table.header[column])
    if unit and stated and unit != stated:
        raise InputError(
            f'{table.name}: `maturity_unit` is "{unit}", but the header "{table.header[column]}" says {stated}. '
            "Remove `maturity_unit`, or correct the header."
        )
    unit = unit or stated
    if unit == "quarters":
        raise InputError(f'{table.name}: its maturities are in quarters. Give months or years, as in "3m" and "10y".')
    if unit is None and likely_unit(numbers) == "days":
        raise ChoiceNeeded(
            f"{table.name}: are its maturities days? Set `maturity_unit`.",
            [Proposal("maturity_unit", "days", "are they days?")],
        )
    if unit is None and not any(0 < number < 1 for number in numbers):
        long = [number for number in numbers if number > 4]
        if all(number % 3 == 0 for number in long) and any(number % 12 == 0 for number in long):
            raise ChoiceNeeded(
                f'{table.name}: are its maturities months or years? Set `maturity_unit`, or write "10y".',
                [Proposal("maturity_unit", "months", '"months" or "years"?')],
            )
        warnings.append(
            f"{table.name}: its maturities were read as years. Set `maturity_unit` to confirm or change that."
        )
    return [f"{number:.10f}{(unit or 'years')[0]}" for number in numbers], warnings
