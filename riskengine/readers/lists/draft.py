"""A publisher's table on its way to the engine's layout."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from riskengine.contracts.settings import PortfolioOptions
from riskengine.contracts.tables.cells import Cell, Row
from riskengine.contracts.tables.numbers import is_missing
from riskengine.contracts.tables.table import Table, as_text, column_key, renamed
from riskengine.readers.lists.roles import Roles
from riskengine.readers.lists.tables import ListedTable
from riskengine.readers.terms import maturities


@dataclass
class Draft:
    """One table on its way to the engine's layout. Each step fills `columns`, and adds to the notes and warnings."""

    part: ListedTable
    roles: Roles
    options: PortfolioOptions
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    lacks: dict[int, set[str]] = field(default_factory=lambda: defaultdict(set))
    """By row number, the terms that the file does not give."""
    defaults_used: set[str] = field(default_factory=set)
    columns: dict[str, list[Cell]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.table, self.as_typed = self.part.table, self.roles.is_complete

    def cells(self, position: int | None) -> list[Cell]:
        """The cells of the file's column at this position, or empty ones."""
        return ["" if position is None else row.cells[position] for row in self.table.rows]

    def column(self, name: str) -> list[Cell]:
        """The engine's column of this name, which starts empty if the file has none."""
        return self.columns.setdefault(name, self.cells(None))

    def as_table(self, names: Sequence[str]) -> Table:
        """These of the engine's columns as a table, with the units of the file's headers."""
        found, header = self.roles.found, self.table.header
        labels = [name if name not in found else _label(header[found[name]], name) for name in names]
        cells = zip(*map(self.column, names), strict=True)
        rows = [Row(row.number, list(each)) for row, each in zip(self.table.rows, cells, strict=True)]
        totals = [
            Row(row.number, [row.cells[found[name]] if found.get(name, 999) < len(row.cells) else "" for name in names])
            for row in self.table.totals
        ]
        return replace(self.table, header=labels, rows=rows, totals=totals, date_order=self.table.date_order)

    def told(self, rows: Iterable[int], sentence: str, warn: bool = False) -> None:
        """A note or a warning on these rows, if there are any. The sentence follows their count."""
        if numbers := [self.table.rows[i].number for i in rows]:
            which = f"row {numbers[0]}" if len(numbers) == 1 else f"{len(numbers):,} rows, from row {numbers[0]}"
            if warn:
                self.warnings.append(f"{self.table.name}, {which}: {sentence}")
            else:
                self.notes.append(f"{which.capitalize()}: {sentence}")

    def names(self) -> list[str]:
        """Each row's name, if the file has any."""
        return list(map(as_text, self.cells(self.roles.found.get("name"))))

    def lives(self) -> list[float]:
        """Days from issue to maturity, NaN where either is missing."""
        dates = self.as_table(["issue_date", "maturity"])
        known = [not any(map(is_missing, row.cells)) for row in dates.rows]
        dates = dates.where(known)
        days = ((end - start).days for start, end in zip(dates.dates(0), maturities(dates, "maturity"), strict=True))
        return [next(days) if each else math.nan for each in known]


def _label(label: str, name: str) -> str:
    return label if column_key(label) == name else renamed(label, name)
