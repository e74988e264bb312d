"""What describes each column of a table: the cells above it, merged cells to their left, a legend and the titles."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from riskengine.contracts.tables.cells import Row
from riskengine.contracts.tables.numbers import is_number
from riskengine.contracts.tables.table import as_text, column_key
from riskengine.readers.series.dates import cell_at
from riskengine.readers.series.shape import DatedRun
from riskengine.readers.series.words import plain_maturity

_ENTRY = re.compile(r"(\S+?) ?(?::|=| -| –) ?(.+)")
_SAMPLE = 200
BETWEEN = " / "
"""It joins the cells that name a column together."""


@dataclass(frozen=True)
class Tier:
    """One row of the header, or one column of a legend: a text for some of the table's columns."""

    texts: dict[int, str]
    row: Row | None = None
    """None for a legend."""
    merged: dict[int, str] = field(default_factory=dict)
    """For a column with an empty cell, the nearest text to its left, which may span it."""


@dataclass(frozen=True)
class Headings:
    """All that is said of a table's columns."""

    run: DatedRun
    tiers: list[Tier]
    """From the top; legends come last."""
    titles: list[str]
    """What is said of the whole table."""

    @classmethod
    def of(cls, run: DatedRun) -> "Headings":
        """Sort the rows above a table into header rows, a legend and titles."""
        width = max([run.width, *(len(row.cells) for row in run.above[-1:])])
        columns = [i for i in range(width) if i != run.dates.position]
        legend, entries = _legend(run, columns)
        rows = [row for row in run.above if row.number not in entries]
        filled = [i for i in columns if any(cell_at(row, i) != "" for row in run.rows[:: len(run.rows) // 50 + 1])]
        header = [row for row in rows if row is rows[-1] or not _is_title(row, run, filled or columns)]
        tiers = [tier for row in header if (tier := _tier(row, columns)).texts]
        titles = [
            as_text(cell)
            for row in rows
            for i, cell in enumerate(row.cells)
            if cell != "" and (row not in header or i == run.dates.position)
        ]
        return cls(run, [*tiers, *legend], titles)

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that hold mostly numbers."""
        found = []
        for position in range(self.run.width):
            values = self.run.values(position)
            sample = values[:: len(values) // _SAMPLE + 1]
            if position != self.run.dates.position and 2 * sum(map(is_number, sample)) > len(sample):
                found.append(position)
        return found

    def own(self, position: int) -> list[str]:
        """The cells above a column, and its legend."""
        return list(dict.fromkeys(tier.texts[position] for tier in self.tiers if position in tier.texts))

    def described(self, position: int) -> list[str]:
        """A column's own cells and the merged ones that span it."""
        merged = [tier.merged[position] for tier in self.tiers if position in tier.merged]
        return [*merged, *own] if (own := self.own(position)) else []

    def matching(self, name: str) -> list[int]:
        """The columns that a cell, or several joined by " / ", stand above."""
        columns = sorted({i for tier in self.tiers for i in tier.texts})
        for spelling in (str, column_key):
            for parts in ([name], name.split(BETWEEN)):
                wanted = set(map(spelling, parts))
                if found := [i for i in columns if wanted <= set(map(spelling, self.described(i)))]:
                    return found
        return []

    def name(self, position: int) -> str:
        """A short name for `columns` that fits this column alone, if there is one."""
        cells = self.described(position)
        nearest = [tier.texts[position] for tier in reversed(self.tiers) if tier.row and position in tier.texts]
        pairs = [BETWEEN.join((one, other)) for i, one in enumerate(cells) for other in cells[i + 1 :]]
        names = [*nearest, *cells, *pairs, BETWEEN.join(cells)]
        return next((name for name in names if name and self.matching(name) == [position]), names[0])

    def sample(self, position: int) -> str:
        """A column's name, what else describes it, and its last numbers."""
        name, values = self.name(position), self.run.values(position)
        others = [text[:70] for text in self.described(position) if text not in name.split(BETWEEN) and text != name]
        last = ", ".join(f"{cell:.6g}" if isinstance(cell, float) else as_text(cell)[:8] for cell in values[-3:])
        called = f'"{name}"' if name else f"Column {position + 1}, which has no header"
        return called + f" ({'; '.join(others[-3:])})" * bool(others) + f": {len(values):,} values, ending {last}"


def _is_title(row: Row, run: DatedRun, columns: Sequence[int]) -> bool:
    """A line of text that the separator may have cut up, or one cell that starts where the table does."""
    filled = [i for i in columns if cell_at(row, i) != ""]
    cut_short = (
        cell_at(row, run.dates.position) != ""
        and len(row.cells) != run.width
        and len(row.cells) <= max(columns, default=0)
    )
    return cut_short or not filled or (len(columns) > 1 and filled == columns[:1])


def _tier(row: Row, columns: Sequence[int]) -> Tier:
    texts, merged, last = {}, {}, ""
    for position in columns:
        if text := as_text(cell_at(row, position)):
            texts[position] = last = text
        elif last:
            merged[position] = last
    return Tier(texts, row, merged)


def _legend(run: DatedRun, columns: Sequence[int]) -> tuple[list[Tier], set[int]]:
    """The tiers of a legend that explains the codes of a header row, and the numbers of the legend's rows."""
    for header in reversed(run.above[-3:]):
        texts = _tier(header, columns).texts
        counts = Counter(texts.values())
        codes = {text: position for position, text in texts.items() if counts[text] == 1 and not plain_maturity(text)}
        others = [row for row in (*run.above, *run.remarks) if row is not header]
        entries = [entry for row in others for entry in _entry(row, codes)]
        moved = any(cell_at(row, position) != texts[position] for row, position, _ in entries)
        if moved and len({position for _, position, _ in entries}) == len(entries) >= min(2, len(codes)):
            depth = max(len(said) for *_, said in entries)
            tiers = [Tier({i: said[k] for _, i, said in entries if k < len(said) and said[k]}) for k in range(depth)]
            return tiers, {row.number for row, *_ in entries}
    return [], set()


def _entry(row: Row, codes: dict[str, int]) -> Iterator[tuple[Row, int, list[str]]]:
    """The column that a row explains and what it says, if it names one code: `V1,3 month` or `V1: 3 month`."""
    cells = [as_text(cell) for cell in row.cells]
    filled = [cell for cell in cells if cell]
    named = [cell for cell in filled if cell in codes]
    if len(set(named)) == 1 and len(filled) > len(named):
        yield row, codes[named[0]], [cell for cell in cells if cell != named[0]]
    elif not named and (found := _ENTRY.fullmatch(filled[0])) and found[1] in codes:
        yield row, codes[found[1]], [", ".join([found[2], *filled[1:]])]
