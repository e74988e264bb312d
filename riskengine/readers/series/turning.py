"""Tables with a row for each quote or a column for each date, laid out with a row for each date."""

import re
from collections.abc import Sequence
from dataclasses import replace

from riskengine.base.errors import ChoiceNeeded, Proposal
from riskengine.base.limits import check_maturities
from riskengine.contracts.tables.cells import Cell, Row, Sheet
from riskengine.contracts.tables.numbers import is_missing, is_number
from riskengine.contracts.tables.table import as_text, column_key, time_unit
from riskengine.readers.series import words
from riskengine.readers.series.dates import cell_at, date_column
from riskengine.readers.series.headings import Headings
from riskengine.readers.series.translation import sheet_headings

MATURITY_NAMES = ("maturity", "tenor", "term")
RATE_NAMES = ("rate", "yield", "value", "spot", "spot_rate", "zero_rate", "par_rate", "swap_rate", "quote")
_VALUE_NAMES = (*RATE_NAMES, "obs_value", "wert", "valeur", "valor", "valore", "indhold", "waarde", "rendite", "taux")
_LAST_HEADER_ROW = 60


def transposed(sheet: Sheet) -> Sheet | None:
    """The sheet turned about, if a row of dates heads its numbers. The rows above that stay as titles."""
    for index, row in enumerate(sheet.rows[:_LAST_HEADER_ROW]):
        probe = [Row(i, [cell, 1.0]) for i, cell in enumerate(row.cells) if cell != ""]
        dates = date_column(replace(sheet, rows=probe))
        count = len({cell for cell in row.cells if dates and dates.position == 0 and dates.holds(cell)})
        if count > 1 and 2 * count >= len(probe):
            body = sheet.rows[index:]
            check_maturities(len(body) - 1, sheet.name)
            titles = [Row(-each.number, [" ".join(map(as_text, each.cells)).strip()]) for each in sheet.rows[:index]]
            turned = [Row(i + 1, [cell_at(each, i) for each in body]) for i in range(len(row.cells))]
            rows = [*titles, *(each for each in turned if any(cell != "" for cell in each.cells))]
            return replace(sheet, name=f"{sheet.name} (turned, so that its columns count as rows)", rows=rows)
    return None


def pivoted(sheet: Sheet, maturity_unit: str | None = None) -> Sheet | None:
    """The sheet with a column for each series, if it has one column of values and others that say what each is."""
    tables = sheet_headings(sheet)
    if len(tables) != 1 or not (run := tables[0].run).above or (value := _value_column(tables[0])) is None:
        return None
    header, when = run.above[-1], run.dates.position
    columns = {
        i: _texts(header, i, run.rows, maturity_unit)
        for i in range(len(header.cells))
        if i not in (when, value) and (i not in tables[0].numeric or _is_key(cell_at(header, i)))
    }
    columns = {i: texts for i, texts in columns.items() if any(texts)}
    dates = [cell_at(row, when) for row in run.rows]
    if not (keys := _keys(columns, dates)):
        return None
    series = list(zip(*(columns[i] for i in keys), strict=True))
    first = {key: row for row, key in reversed(list(enumerate(series)))}
    order = {key: position for position, key in enumerate(sorted(first, key=first.__getitem__), 1)}
    check_maturities(len(order), sheet.name)
    described = [i for i in columns if i not in keys and len(set(zip(series, columns[i], strict=True))) == len(order)]
    titles = [Row(row.number, [" ".join(map(as_text, row.cells)).strip()]) for row in run.above[:-1]]
    titles.append(Row(header.number, [as_text(cell_at(header, value)) or "value"]))
    tiers = [Row(header.number, ["", *(columns[i][first[key]] for key in order)]) for i in (*described, *keys[::-1])]
    rows: dict[tuple[Cell, int], list[Cell]] = {}
    numbers: dict[tuple[Cell, int], int] = {}
    for row, date, key in zip(run.rows, dates, series, strict=True):
        repeat = 0  # a second quote for a date gets a row of its own, and the reader then names both
        while rows.setdefault((date, repeat), [date, *[""] * len(order)])[order[key]] not in ("", cell_at(row, value)):
            repeat += 1
        rows[date, repeat][order[key]] = cell_at(row, value)
        numbers.setdefault((date, repeat), row.number)
    body = [Row(numbers[key], cells) for key, cells in rows.items()]
    tiers = [tier for tier in tiers if any(tier.cells)]
    return replace(sheet, rows=[*titles, *tiers, *body, *run.remarks])


def open_long_form(headings: Headings) -> ChoiceNeeded | None:
    """What to ask about a table that has its maturities in a column: which numbers are the yields, or in what unit."""
    run, header = headings.run, (headings.run.above or headings.run.rows)[-1]
    for i in range(run.width):
        values = list(dict.fromkeys(map(as_text, run.values(i))))
        named = column_key(cell_at(header, i)) in MATURITY_NAMES and i in headings.numeric
        if i == run.dates.position or not (
            named or 2 * len(words.worded_maturities(dict(enumerate(values[:200])))) > len(values)
        ):
            continue
        others = [j for j in headings.numeric if j != i]
        rates = [
            j
            for j in others
            if re.search("yield|rate|rend|taux|zins|ran?t|mean|average|medel", headings.name(j).lower())
        ]
        if not others:
            return None
        names = {"maturity": as_text(cell_at(header, i)), "rate": as_text(cell_at(header, (rates or others)[-1]))}
        proposals = [Proposal("columns", names, "is `rate` the column of yields?")]
        if named and not time_unit(cell_at(header, i)):
            unit = words.likely_unit([float(each) for each in values if each.isdigit()] or [1])
            proposals.append(Proposal("maturity_unit", unit, '"days", "months" or "years"?'))
        return ChoiceNeeded(
            f"{run.sheet.name} has a row for each maturity. Name its column of yields, as in columns = {{ rate = "
            f'"{names["rate"]}" }}, and set `maturity_unit` if the maturities are bare numbers.',
            proposals,
            list(map(headings.sample, others[:40])),
        )
    return None


def _is_key(label: Cell) -> bool:
    """Whether a column of numbers says which series a row is of."""
    return column_key(label) in MATURITY_NAMES or column_key(label).split("_")[-1] in ("id", "code", "series")


def _value_column(headings: Headings) -> int | None:
    header = headings.run.above[-1]
    named = [i for i in headings.numeric if column_key(cell_at(header, i)) in _VALUE_NAMES]
    found = named or [i for i in headings.numeric if not _is_key(cell_at(header, i))]
    return found[0] if len(found) == 1 and not words.plain_maturity(cell_at(header, found[0])) else None


def _texts(header: Row, position: int, rows: Sequence[Row], given_unit: str | None) -> list[str]:
    """A column's cells as text. Bare maturities get the unit that their header names."""
    unit = (
        time_unit(cell_at(header, position)) or given_unit
        if column_key(cell_at(header, position)) in MATURITY_NAMES
        else None
    )
    cells = (cell_at(row, position) for row in rows)
    return ["" if is_missing(cell) else as_text(cell) + f" {unit}" * bool(unit and is_number(cell)) for cell in cells]


def _keys(columns: dict[int, list[str]], dates: Sequence[Cell]) -> list[int]:
    """The columns that tell the series apart: the maturity's, and as few more as leave one quote for each date.

    A flag such as "provisional" changes within a series, and must not cut it in two.
    """

    def distinct(keys: Sequence[int]) -> int:
        return len(set(zip(dates, *(columns[i] for i in keys), strict=True)))

    values = {i: list(set(texts))[:500] for i, texts in columns.items()}
    maturities = {i: len(set(words.worded_maturities(dict(enumerate(texts))).values())) for i, texts in values.items()}
    keys = [max(maturities, key=maturities.__getitem__)] if any(maturities.values()) else []
    keys += [i for i, texts in values.items() if i not in keys and len(texts) > 1 and any(map(words.other_rate, texts))]
    while gains := {i: distinct([*keys, i]) for i in columns if i not in keys}:
        best = max(gains, key=lambda i: (gains[i], -len(values[i])))
        if gains[best] == distinct(keys):
            break
        keys.append(best)
    return keys or [i for i, texts in values.items() if len(texts) == 1][:1]
