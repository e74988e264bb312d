"""From a table of dates and numbers to the engine's layout of yields, with a record of what was taken and left."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from riskengine.base.errors import ChoiceNeeded, InputError
from riskengine.base.units import format_years
from riskengine.contracts.source import Request, Translation
from riskengine.contracts.tables.cells import Row, Sheet
from riskengine.contracts.tables.numbers import header_unit, is_number
from riskengine.contracts.tables.table import Table, as_text, time_unit
from riskengine.readers.series import words
from riskengine.readers.series.dates import cell_at, with_named_months, with_whole_dates
from riskengine.readers.series.headings import Headings
from riskengine.readers.series.labels import (
    Labels,
    check_one_curve,
    is_only_of_other_rates,
    named_labels,
    stated_labels,
)
from riskengine.readers.series.shape import DatedRun, dated_runs

TITLED_UNIT = "titled_unit"
"""The key of the conventions under which a unit from the titles stands."""
_MOST_NAMED = 8


def sheet_headings(sheet: Sheet) -> list[Headings]:
    """The headings of each table of dates and numbers on the sheet."""
    return [Headings.of(run) for run in dated_runs(with_named_months(with_whole_dates(sheet)))]


def wide_yields(sheet: Sheet, request: Request, only_plain: bool = False) -> Translation | None:
    """The yields of a sheet with a row for each date. `only_plain` asks for the engine's own labels, or the user's."""
    tables = sheet_headings(sheet)
    labelled = [
        (each, named_labels(each, request.columns) if request.columns else stated_labels(each)) for each in tables
    ]
    found = [(each, labels) for each, labels in labelled if labels and labels.years and labels.plain >= only_plain]
    if not found:
        return None
    if len(found) > 1:
        raise ChoiceNeeded(
            f"{sheet.name} has several tables of yields, in {' and '.join(each.run.span for each, _ in found)}. Keep "
            "one, or name its columns with `columns`.",
            candidates=[each.sample(i) for each, labels in found for i in list(labels.years)[:_MOST_NAMED]],
        )
    (headings, labels), others = found[0], [each.run for each in tables if each is not found[0][0]]
    for other in others if not request.columns else ():
        if len(other.rows) > len(headings.run.rows):
            raise InputError(
                f"{sheet.name}, row {(other.above or other.rows)[-1].number}: it reads as the header of another table, "
                f"which would leave out most of the rows ({other.span}). Remove that row, or that table."
            )
    check_one_curve(headings, labels)
    table = _table(headings, labels, request)
    warnings = [f"{sheet.name}: {other.span} are another table, and were left out." for other in others]
    warnings += [f"{sheet.name}: {each}" for each in _doubts(headings, labels, bool(request.columns))]
    unit = words.unit_in(text for i in labels.years for text in headings.described(i)) or words.unit_in(headings.titles)
    return Translation(table, {TITLED_UNIT: unit} if unit else {}, warnings=warnings)


def numbers_table(headings: Headings, columns: Mapping[str, int]) -> Table:
    """The dates and these columns under these names, each with any unit of rates that stands above it."""
    units = {name: words.unit_in(headings.own(i)) for name, i in columns.items()}
    names = {i: name + f" ({units[name]})" * bool(units[name]) for name, i in columns.items()}
    return _selected(headings, Labels(headings.tiers[-1], {}, True), names)


def _table(headings: Headings, labels: Labels, request: Request) -> Table:
    return _selected(headings, labels, {i: _label(headings, labels, i, request) for i in labels.years})


def _selected(headings: Headings, labels: Labels, names: Mapping[int, str]) -> Table:
    run, when = headings.run, headings.run.dates.position
    last = labels.tier.row or next((tier.row for tier in reversed(headings.tiers) if tier.row), None)
    # A first quote with a slip in its date must not pass for a row of the header.
    undated = [row for row in run.above if last and row.number > last.number and _is_data(run, row)]
    width = max((len(row.cells) for row in run.above[-3:]), default=run.width)
    stub = (as_text(cell_at(last, when)) if last else "") or "date"
    header = Row(last.number if last else 0, [stub if i == when else names.get(i, "") for i in range(max(width, 1))])
    if when >= width:
        raise InputError(f'{run.sheet.name}: no column holds dates. Add one, named "date".')
    table = Table.under(replace(run.sheet, rows=[header, *undated, *run.rows]), lambda _: True)
    assert table is not None
    table = table.select({when: stub} | {i: name for i, name in names.items() if i < width})
    if run.dates.form:
        rows = [Row(row.number, [run.dates.as_date(row.cells[0]), *row.cells[1:]]) for row in table.rows]
        table = replace(table, rows=rows)
    return replace(table, left_out=[*_notes(headings, labels, header, undated), *table.left_out])


def _is_data(run: DatedRun, row: Row) -> bool:
    date = as_text(cell_at(row, run.dates.position))
    return run.is_record(row) and (not date or any(map(str.isdigit, date)))


def _label(headings: Headings, labels: Labels, position: int, request: Request) -> str:
    """The engine's label for a column, with the unit that its own header, or a row of units under that, marks."""
    tier, years = labels.tier, labels.years[position]
    label = text = tier.texts.get(position, "")
    if years is None:
        label = text.removeprefix("X")
        stub = as_text(cell_at(tier.row, headings.run.dates.position)) if tier.row else ""
        unit = time_unit(stub) if request.maturity_unit is None else None
        label += unit[0] if unit in ("days", "weeks", "months", "years") and unit in stub.lower() else ""
    elif words.plain_maturity(text) != years:
        label = format_years(years) + (f" ({header_unit(text)[1]})" if header_unit(text)[1] else "")
    below = [each for each in headings.tiers if each.row and tier.row and each.row.number > tier.row.number]
    units = [unit for each in below for name, unit in [header_unit(each.texts.get(position, ""))] if unit and not name]
    return f"{label} ({units[0]})" if units and not header_unit(label)[1] and not is_number(label) else label


def _notes(headings: Headings, labels: Labels, header: Row, data: Sequence[Row]) -> Iterator[str]:
    run = headings.run
    if run.above and run.above[0].number < header.number:
        yield f"Rows above row {header.number} are a title{' or a legend' * (not labels.plain)}."
    for row in (*(row for row in run.above if row.number > header.number and row not in data), *run.remarks):
        yield f'Row {row.number} ("{_first(row)[:40]}") is not data.'
    if run.dates.form in ("months", "years"):
        yield f"The dates are {run.dates.form}, and each was read as its last day."
    taken = [
        f'{format_years(years)} is "{headings.name(i)}"'
        for i, years in labels.years.items()
        if years and (labels.tier.row is None or words.plain_maturity(labels.tier.texts.get(i, "")) != years)
    ]
    if taken:
        yield f"Maturities: {'; '.join(taken)}."


def _doubts(headings: Headings, labels: Labels, named: bool) -> Iterator[str]:
    run = headings.run
    unread = [i for i in range(run.width) if i != run.dates.position and i not in labels.years]
    unread = [i for i in unread if i not in labels.refused and any(cell_at(row, i) != "" for row in run.rows)]
    if len(unread) > _MOST_NAMED:
        some = ", ".join(f'"{headings.name(i)}"' for i in unread[:_MOST_NAMED])
        yield f"{len(unread)} columns are not named as a maturity, and were left out: {some} and more."
    for i in unread if len(unread) <= _MOST_NAMED else ():
        reason = "is not in `columns`" if named else "is not named as a maturity"
        yield f'the column "{headings.name(i)}" {reason}, and was left out.'
    for what in dict.fromkeys(labels.refused.values()):
        some = ", ".join(f'"{headings.name(i)}"' for i, held in labels.refused.items() if held == what)
        yield f"left out, since the header says that it holds {what}: {some}. `columns` reads it all the same."
    for row in run.remarks:
        repeated = any(list(row.cells) == list(each.cells) for each in run.above)
        is_note = _first(row).lower().startswith(("#", "note", "source", "quelle"))
        if row.number < run.rows[-1].number and not repeated and not is_note:
            yield f'row {row.number} ("{_first(row)[:40]}") was left out. Are the rows under it of the same series?'
    for title in filter(is_only_of_other_rates, headings.titles if not named else ()):
        yield f'its title speaks of {words.other_rate(title)} ("{title}"), but the columns were read as nominal yields.'
    told = {words.telling_words(labels.tier.texts.get(i, "")) for i in labels.years}
    if not labels.plain and len(told) > 1:
        some = ", ".join(f'"{labels.tier.texts.get(i) or headings.name(i)}"' for i in list(labels.years)[:_MOST_NAMED])
        yield f"columns that are described differently were read as one curve: {some}. Choose with `columns`."


def _first(row: Row) -> str:
    return next(as_text(cell) for cell in row.cells if cell != "")
