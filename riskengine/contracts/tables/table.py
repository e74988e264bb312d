"""A header and the rows under it. Every error about a cell names its file, row and column."""

import datetime
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from riskengine.base.errors import InputError, located
from riskengine.base.units import LARGEST_BARE_RATE
from riskengine.contracts.tables.cells import Cell, DateOrder, Row, Sheet
from riskengine.contracts.tables.dates import (
    check_half_converted,
    check_year_is_last,
    date_order,
    looks_like_date,
    parse_date,
)
from riskengine.contracts.tables.numbers import (
    DIVISORS,
    amount_unit,
    decimal_mark,
    has_currency,
    header_unit,
    is_missing,
    is_number,
    parse_number,
    stands_for,
    to_decimal,
)

ValueT = TypeVar("ValueT")
_LAST_HEADER_ROW = 60
_PERIODS = "(day|week|month|quarter|year)"


def as_text(cell: Cell) -> str:
    """The cell as text, a number with up to 15 digits: 2.0 is "2"."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def column_key(label: Cell) -> str:
    """A label without its case, spacing and unit: `"Issue Date"` is `issue_date`, and `"coupon (%)"` is `coupon`."""
    name = re.sub(rf"\({_PERIODS}s?\)", "", header_unit(amount_unit(as_text(label))[0])[0].lower())
    return re.sub(r"[\s_-]+", "_", name).strip("_")


def renamed(label: Cell, name: str) -> str:
    """`name`, with any unit that `label` has."""
    text = as_text(label)
    unit = header_unit(text)[1] or amount_unit(text)[1] or time_unit(text)
    return f"{name} ({unit})" if unit else name


def time_unit(label: Cell) -> str | None:
    """The unit of time that a label names, if any: "months" for `"Tenor (months)"`."""
    text = re.sub(r"\(m[mn]?\)", "(months)", as_text(label).lower())
    match = re.search(rf"(?<![a-z]){_PERIODS}s?(?![a-z])", text)
    return match and f"{match[1]}s"


@dataclass(frozen=True)
class Table:
    """A header and its rows, which are read a column at a time, by the column's name or position."""

    name: str
    header: Sequence[str]
    rows: Sequence[Row]
    separator: str = ""
    date_order: DateOrder | None = None
    left_out: Sequence[str] = ()
    """A sentence for each row or group of rows that is not in `rows`."""
    totals: Sequence[Row] = ()
    mark: str | None = None
    """The decimal mark that the rest of its sheet shows, for when its own cells show none."""

    @classmethod
    def under(cls, sheet: Sheet, is_header: Callable[[Sequence[Cell]], bool]) -> "Table | None":
        """The table under the first row that `is_header` accepts, without footnotes and totals."""
        start = next((i for i, row in enumerate(sheet.rows[:_LAST_HEADER_ROW]) if is_header(row.cells)), None)
        if start is None:
            return None
        header, rows = sheet.rows[start], list(sheet.rows[start + 1 :])
        left_out = [f"Rows above row {header.number} are a title."] if start else []
        footer = []
        labels = [as_text(cell) for cell in header.cells]
        while rows and _is_remark(rows[0].cells) and len(rows) > 1:  # a second header row, of units or names
            for i, cell in enumerate(rows[0].cells[: len(labels)]):
                unit = header_unit(as_text(cell))
                labels[i] += f" ({unit[1]})" if unit[1] and not unit[0] and not header_unit(labels[i])[1] else ""
            footer.append(rows.pop(0))
        while rows and _is_remark(rows[-1].cells):
            footer.append(rows.pop())
        footer += [row for row in rows if _is_total(row.cells) or _is_comment(row.cells) or row.cells == header.cells]
        skipped = {row.number for row in footer}
        left_out += [f'Row {row.number} ("{_first(row.cells)[:40]}") is not data.' for row in sorted(footer)]
        width = len(header.cells)
        for row in rows:
            if _first(row.cells).startswith("# ") and _is_record(row.cells):
                raise InputError(
                    f"{sheet.name}, row {row.number}: it starts like a comment, but holds data. Remove the "
                    "row, or its #."
                )
            if any(cell != "" for cell in row.cells[width:]):
                raise InputError(
                    f"{sheet.name}, row {row.number}: it has more cells than the header's {width}. "
                    "Put quotes around a cell that holds the separator, or remove the extra cell."
                )
        rows = [
            Row(row.number, [*row.cells[:width], *[""] * (width - len(row.cells))])
            for row in rows
            if row.number not in skipped
        ]
        totals = [row for row in footer if _is_total(row.cells)]
        return cls(sheet.name, labels, rows, sheet.separator, sheet.date_order, left_out, totals)

    def where(self, keep: Iterable[bool]) -> "Table":
        """The table with only the rows for which `keep` is true."""
        return replace(self, rows=[row for row, kept in zip(self.rows, keep, strict=True) if kept])

    def select(self, columns: Mapping[int, str]) -> "Table":
        """Only the columns at these positions, under these labels."""
        rows = [Row(row.number, [row.cells[i] for i in columns]) for row in self.rows]
        return replace(self, header=list(columns.values()), rows=rows, totals=())

    def relabelled(self, column: int, label: str) -> "Table":
        """The table with a new label for the column at this position."""
        return replace(self, header=[label if i == column else old for i, old in enumerate(self.header)])

    def with_values(self, header: Sequence[str], records: Iterable[Sequence[Cell]], *notes: str) -> "Table":
        """The same rows with other cells, which are numbers and dates already. NaN is an empty cell."""
        rows = [
            Row(row.number, ["" if cell != cell else cell for cell in cells])
            for row, cells in zip(self.rows, records, strict=True)
        ]
        return Table(self.name, header, rows, left_out=[*self.left_out, *notes])

    def find(self, name: str) -> int | None:
        """The position of a column, whatever its case, spacing and unit."""
        found = [i for i, label in enumerate(self.header) if column_key(label) == column_key(name)]
        if len(found) > 1:
            raise InputError(f'{self.name}: there are two columns "{name}". Remove or rename one.')
        return found[0] if found else None

    def position(self, column: int | str) -> int:
        """The position of a column. Unlike `find`, it raises `InputError` if there is none."""
        found = column if isinstance(column, int) else self.find(column)
        if found is None:
            raise InputError(
                f'{self.name}: there is no column "{column}" among {", ".join(filter(None, self.header))}. '
                f'Add it, or name yours in the run file: columns = {{ {column} = "Your header" }}.'
            )
        return found

    def place(self, row: int, column: int | str | None = None) -> str:
        """The file, row and column, for a message. `row` is a position in `rows`, not the file's row number."""
        found = self.find(column) if isinstance(column, str) else column
        label = column if found is None else self.header[found]
        return f"{self.name}, row {self.rows[row].number}" + (f', column "{label}"' if label else "")

    def parse(self, column: int | str, parser: Callable[[Cell], ValueT]) -> list[ValueT]:
        """`parser(cell)` for each row of a column. An `InputError` gets the cell's place in front."""
        position, values = self.position(column), []
        for index, row in enumerate(self.rows):
            try:
                values.append(parser(row.cells[position]))
            except InputError:
                with located(self.place(index, position)):
                    raise
        return values

    def texts(self, column: int | str) -> list[str]:
        """A column's cells as text, with "" for a missing value."""
        return self.parse(column, lambda cell: "" if is_missing(cell) else as_text(cell))

    def _with_units(self, column: int | str) -> list[tuple[float, str | None]]:
        mark = decimal_mark(self.parse(column, lambda cell: cell)) or self._decimal_mark
        unit = header_unit(self.header[self.position(column)])[1]
        return [(number, own or unit) for number, own in self.parse(column, lambda cell: parse_number(cell, mark))]

    def quantities(self, column: int | str) -> list[tuple[float, str | None]]:
        """Each rate's number, NaN where missing, with the unit in its cell or else in the header."""
        quantities = self._with_units(column)
        for index, (_, unit) in enumerate(quantities):
            if unit is not None and unit not in DIVISORS:
                raise InputError(f"{self.place(index, column)}: found an amount in {unit}. Give a rate.")
        return quantities

    def numbers(self, column: int | str) -> list[float]:
        """Plain numbers or amounts, NaN where missing. A currency sign is the row's `currency`, or the first row's."""
        quantities = self._with_units(column)
        codes = [""] * len(quantities) if self.find("currency") is None else self.texts("currency")
        first = next(
            (unit for (number, unit), code in zip(quantities, codes, strict=True) if abs(number) > 0 and not code), None
        )
        for index, ((number, unit), code) in enumerate(zip(quantities, codes, strict=True)):
            if unit is None or math.isnan(number):
                continue
            if unit in DIVISORS:
                raise InputError(f"{self.place(index, column)}: found a rate. Give a plain number.")
            if code and not stands_for(unit, code.upper()):
                raise InputError(f"{self.place(index, column)}: found {unit}, but the currency is {code}. Correct one.")
            if not code and number and unit != first:
                raise InputError(
                    f"{self.place(index, column)}: found {unit} below {first or 'a plain number'}, and they cannot be "
                    "added. Give plain numbers of one currency, or a column `currency` beside them."
                )
        return [number for number, _ in quantities]

    def rates(self, column: int | str) -> list[float]:
        """Decimals, NaN where missing. A number with no unit, in its cell or the header, is a decimal."""
        quantities = self.quantities(column)
        label = self.header[self.position(column)]
        # Beside cells that are marked as percentages, even a small bare number is more likely one too.
        largest = LARGEST_BARE_RATE / (2 if any(unit for _, unit in quantities) else 1)
        for index, (number, unit) in enumerate(quantities):
            if unit is None and abs(number) > largest:
                raise InputError(
                    f"{self.place(index, column)}: {number:g} as a decimal is {number:.0%}. If it is a "
                    f'percentage, write "{number:g}%", or name the column "{label} (%)".'
                )
        return [to_decimal(number, unit or "decimal") for number, unit in quantities]

    def dates(self, column: int | str, ahead: bool = False) -> list[datetime.date]:
        """A column's dates; none may be missing. `ahead` marks dates to come, whose two-digit years are 20xx."""
        return self._checked(column, self.parse(column, lambda cell: parse_date(cell, self._date_order, ahead)))

    def optional_dates(self, column: int | str, ahead: bool = False) -> list[datetime.date | None]:
        """A column's dates as `dates` reads them, but with None for a missing value."""
        dates = self.parse(column, lambda cell: None if is_missing(cell) else parse_date(cell, self._date_order, ahead))
        return self._checked(column, dates)

    def _checked(self, column: int | str, dates: list[ValueT]) -> list[ValueT]:
        cells = self.parse(column, lambda cell: cell)
        with located(f'{self.name}, column "{self.header[self.position(column)]}"'):
            check_half_converted(cells)
            if self.date_order is None:
                check_year_is_last(cells, [date for date in dates if isinstance(date, datetime.date)], self._cells())
        return dates

    def check_total(self, column: str) -> Iterator[str]:
        """A warning if the table's last total is not the sum of the column."""
        position = self.position(column)
        parts = [row for row in self.totals if position < len(row.cells) and is_number(row.cells[position])]
        if len(parts) > 1 and math.isclose(
            sum(replace(self, rows=parts).numbers(position)), sum(self.numbers(position)), rel_tol=1e-3
        ):
            return  # each is the total of its own section
        for row in sorted(self.totals)[-1:]:
            if position < len(row.cells) and is_number(row.cells[position]):
                *values, stated = (number for number, _ in replace(self, rows=[*self.rows, row])._with_units(column))
                if not math.isclose(stated, sum(values), rel_tol=1e-3):
                    yield (
                        f"{self.name}, row {row.number}: the total is {stated:,.1f}, but the rows sum to "
                        f"{sum(values):,.1f}."
                    )

    def _cells(self) -> Iterable[Cell]:
        return (cell for row in self.rows for cell in row.cells)

    @cached_property
    def _decimal_mark(self) -> str | None:
        either = self.separator == ";" or any(
            isinstance(cell, str) and (("," in cell and is_number(cell)) or has_currency(cell))
            for cell in self._cells()
        )
        return decimal_mark(self._cells()) or self.mark or (None if either else ".")

    @cached_property
    def _date_order(self) -> DateOrder | None:
        return self.date_order or date_order(cell for cell in self._cells() if isinstance(cell, str))


def _first(cells: Sequence[Cell]) -> str:
    return next(as_text(cell) for cell in cells if cell != "")


def _is_remark(cells: Sequence[Cell]) -> bool:
    return not any(is_number(cell) or looks_like_date(cell) for cell in cells)


def _is_record(cells: Sequence[Cell]) -> bool:
    """Whether it has a date and a number, whatever its first words are."""
    dates, numbers = ({i for i, cell in enumerate(cells) if test(cell)} for test in (looks_like_date, is_number))
    return bool(dates and numbers) and len(dates | numbers) > 1


def _is_total(cells: Sequence[Cell]) -> bool:
    match = re.match(
        r"(?:grand |sub-?)?(?:totale?|totaal|sum|summe|summa|gesamt|insgesamt|i alt|average)\b(.*)",
        _first(cells).lower(),
    )
    if match is None or any(looks_like_date(cell) and not is_number(cell) for cell in cells):
        return False
    texts = sum(not is_missing(cell) and not is_number(cell) for cell in cells)
    return not (match[1] and texts > 1 and sum(map(is_number, cells)) > 2)  # a bond of Total Energies is no total


def _is_comment(cells: Sequence[Cell]) -> bool:
    """A source line or a footnote, which the separator may have cut up."""
    return bool(re.match(r"(sources?|notes?|quelle) ?:|# ", _first(cells).lower())) and not _is_record(cells)
