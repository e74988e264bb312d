"""Reading a run's files: finding each one's layout and handing it to the reader for what it holds."""

import datetime
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, get_args

import pandas as pd
import xarray as xr

from riskengine.base.errors import ChoiceNeeded, InputError, PluginError
from riskengine.contracts.settings import DataOptions, FileOptions
from riskengine.contracts.source import Holds, Request, Source
from riskengine.contracts.tables.table import column_key, renamed
from riskengine.readers import history_checks as checks
from riskengine.readers.documents import Document, TableSource, open_document
from riskengine.readers.idle_keys import idle_for_prices, idle_for_yields, idle_key_warnings
from riskengine.readers.liabilities import CashFlowTable
from riskengine.readers.lists.tables import AnySecurityTable, SecurityTable
from riskengine.readers.long_yields import LongYieldTable, TurnedYieldTable
from riskengine.readers.parts import completed
from riskengine.readers.prices import PriceTable, price_panel, read_prices
from riskengine.readers.quotes import Quotes, check_width, read_quotes
from riskengine.readers.rate_options import OptionTable
from riskengine.readers.recognition import Reading, Recognised, recognise
from riskengine.readers.sampling import clock, last_quotes, period_ends, quote_ages
from riskengine.readers.series.layouts import AnyYieldTable, YieldTable, open_choice
from riskengine.readers.series.words import plain_maturity
from riskengine.readers.yields import yield_panel

_PLAIN_LAYOUTS = (
    OptionTable(),
    PriceTable(),
    SecurityTable(),
    CashFlowTable(),
    LongYieldTable(),
    TurnedYieldTable(),
    YieldTable(),
)
_GENERAL_LAYOUTS = (AnySecurityTable(), AnyYieldTable())
_HEADERS = {
    "yields": '"date,3m,1y,10y" or "date,maturity,rate"',
    "bond prices": '"date,id,coupon,maturity,frequency,clean_price"',
    "securities": '"id,kind,notional,coupon,issue_date,maturity"',
    "cash flows": '"time,amount" or "date,amount"',
    "options": '"id,kind,position,notional,strike,start,maturity"',
}


def open_table(path: TableSource, options: FileOptions, sources: Sequence[Source], *wanted: Holds) -> Recognised:
    """The file's table, which must hold one of `wanted`, if any are named."""
    wanted = wanted or get_args(Holds)
    document = open_document(path, options.encoding, options.limits)
    keys: dict[str, Any] = {
        name: getattr(options, name, None) for name in ("sheet", "curve", "maturities", "maturity_unit", "date")
    }
    request = Request(document.sheets, **keys)
    if options.sheet is not None:
        document = document.only(options.sheet)
    for sheet in document.sheets.values() if "yields" in wanted else ():
        check_width(sheet)
    named = {ours: theirs for ours, theirs in options.columns.items() if "yields" in wanted and plain_maturity(ours)}
    for key in (key for key in options.columns if re.fullmatch(r"maturity \d+", key)):
        raise InputError(f'columns: "{key}" only holds a place. Write the column\'s maturity there, such as "10y".')
    publishers = [source for source in sources if source.holds in wanted]
    ours = [layout for layout in (*_PLAIN_LAYOUTS, *_GENERAL_LAYOUTS) if layout.holds in wanted]
    found, failures = None, list[str]()
    with suppress(_NoSuchHeader):  # a publisher's conventions hold also where a column is renamed
        found = recognise(_renamed(document, options.columns), publishers, request, options.date_order, failures)
    if found is None:
        document = _renamed(document, {key: name for key, name in options.columns.items() if key not in named})
        request = replace(request, columns=named)
        if named:
            ours = [layout for layout in ours if layout.holds == "yields"]
        found = recognise(
            document, [each for each in ours if each in _PLAIN_LAYOUTS], request, options.date_order, failures
        )
    if found is None and "securities" not in wanted and "yields" in wanted and not named:
        _refuse_securities(document, sources, request, options)
    if found := found or recognise(
        document, [each for each in ours if each in _GENERAL_LAYOUTS], request, options.date_order, failures
    ):
        if request.curve is not None and "curve" not in found.translation.conventions:
            raise InputError(f"{document.name} holds only one curve. Remove `curve`.")
        return found
    if failures:
        raise PluginError(" ".join(failures))
    if "yields" in wanted and (choice := open_choice(document, request)):
        raise choice
    expected = "; ".join(f"{kind} need a header row such as {_HEADERS[kind]}" for kind in wanted)
    raise InputError(
        f"{document.name} is in no layout that the engine knows: {expected}. Rename its columns, or map them "
        "with `columns`."
    )


def _refuse_securities(document: Document, sources: Sequence[Source], request: Request, options: FileOptions) -> None:
    """A list of debt has dates and numbers too, and must never pass for yields."""
    lists = [each for each in (*sources, *_GENERAL_LAYOUTS) if each.holds == "securities"]
    try:
        is_list = recognise(document, lists, request, options.date_order, []) is not None
    except ChoiceNeeded:
        is_list = True
    if is_list:
        raise InputError(
            f"{document.name} is a list of securities, not of yields. Name it in [portfolio]. To read its "
            "yields all the same, name them in `columns`."
        )


class _NoSuchHeader(InputError):
    """No row has all the cells that `columns` names."""


def _renamed(document: Document, columns: Mapping[str, str]) -> Document:
    """The document with the engine's names for the user's, in the first row that holds them all. Units stay."""
    if not columns:
        return document
    names = {column_key(theirs): ours for ours, theirs in columns.items()}
    for title, sheet in document.sheets.items():
        for i, row in enumerate(sheet.rows):
            if set(names) <= set(map(column_key, row.cells)):
                cells = [
                    renamed(cell, names[column_key(cell)]) if column_key(cell) in names else cell for cell in row.cells
                ]
                rows = [*sheet.rows[:i], row._replace(cells=cells), *sheet.rows[i + 1 :]]
                return replace(document, sheets={**document.sheets, title: replace(sheet, rows=rows)})
    raise _NoSuchHeader(
        f"{document.name} has no header row with {', '.join(columns.values())}. Correct `columns`: the engine's name "
        'goes on the left, as in { notional = "Par amount" }.'
    )


def load_market(
    options: DataOptions, sources: Sequence[Source], day: datetime.date | None = None
) -> tuple[xr.Dataset, list[Reading]]:
    """The panel of yields or bond prices, and how each file was read. Sampling keeps the quotes of `day`."""
    tables = [open_table(each.path, each, sources, "yields", "bond prices") for each in options.files]
    if all(found.source.holds == "yields" for found in tables):
        return market_of(quotes_of(tables, options), options, day)
    if len(tables) > 1:
        raise InputError("bond prices cannot be joined with other files. Put them all in one.")
    return _price_market(tables[0], options, day)


def _price_market(
    found: Recognised, options: DataOptions, day: datetime.date | None
) -> tuple[xr.Dataset, list[Reading]]:
    """The prices of each period's last date. An earlier dirty price would hold the wrong accrued interest."""
    prices, notes, doubts = read_prices(found.translation.table)
    panel, name, (own,) = price_panel(prices), found.document.name, options.files
    quoted = _own_period(panel["dirty_price"].to_pandas(), own, options)
    dates = period_ends(quoted, options, name, day)
    warnings = [
        *checks.dropped_prices(quote_ages(quoted, dates, options), panel["maturity_date"]),
        *idle_key_warnings(options, [(own, idle_for_prices(found))]),
        *_passed_over(options),
    ]
    panel = panel.sel(date=dates).dropna("bond", how="all").assign_attrs(frequency=options.frequency)
    panel = panel.assign_coords(time=("date", clock(dates, options.frequency), {"units": "year"}))
    return panel, [found.reading(notes, [*doubts, *(f"{name}: {each}" for each in warnings)])]


def quotes_of(tables: Sequence[Recognised], options: DataOptions) -> list[Quotes]:
    """The quotes of each table. The partial tables of one layout are completed together, and count as one."""
    groups: dict[object, list[tuple[Recognised, DataOptions]]] = {}
    for i, (found, own) in enumerate(zip(tables, options.files, strict=True)):
        groups.setdefault(found.source if found.translation.partial else i, []).append((found, own))
    files, idle = [], []
    for group in groups.values():
        (first, own), parts = group[0], [found for found, _ in group]
        whole = completed(parts) if first.translation.partial else first
        quotes = read_quotes(whole, own, joined=len(groups) > 1)
        idle += [(its_own, idle_for_yields(found, quotes, its_own)) for found, its_own in group]
        file = _own_part(quotes, own, options)
        more = [found.reading([f"Joined with {first.document.name}."]) for found in parts[1:]]
        files.append(replace(file, readings=[*file.readings, *more]))
    reading, *others = files[0].readings
    warnings = [f"{_name(files)}: {each}" for each in (*idle_key_warnings(options, idle), *_passed_over(options))]
    return [replace(files[0], readings=[replace(reading, warnings=reading.warnings + warnings), *others]), *files[1:]]


def market_of(
    files: Sequence[Quotes], options: DataOptions, day: datetime.date | None
) -> tuple[xr.Dataset, list[Reading]]:
    """The panel, and the readings with what is doubtful about the dates that it uses."""
    (panel, ages), readings = yield_panel(files, options, day), []
    last_curve = panel["zero_rate"].isel(date=-1).to_series()
    dates, last_is_chosen = panel.indexes["date"], day is not None or len(options.end or "") == len("2023-08-31")
    for file in files:
        first, *others = file.readings
        sampled = last_quotes(file.rates[file.rates.columns.intersection(ages.columns)], dates, options)
        used = sampled[sampled.columns.intersection(last_curve.index)]
        notes = [*first.notes, *checks.unused(sampled), *checks.spells_missing(used)]
        doubts = [*checks.stale_runs(used), *checks.missing_at_the_end(used, last_curve)]
        warnings = [*first.warnings, *(f"{file.name}: {each}" for each in doubts)]
        if file is files[0]:  # what concerns the joined panel is said once
            notes += checks.earlier_quotes(ages)
            doubts = [*checks.stale_start(ages, day), *checks.gaps(dates, options.frequency)]
            doubts += [] if last_is_chosen else checks.unfinished(dates, options.frequency)
            warnings += [f"{_name(files)}: {each}" for each in doubts]
        readings += [replace(first, notes=notes, warnings=warnings), *others]
    return panel, readings


def _name(files: Sequence[Quotes]) -> str:
    return files[0].name + f" and {len(files) - 1} more" * (len(files) > 1)


def _passed_over(options: DataOptions) -> list[str]:
    names = ", ".join(file.name for file in options.passed_over)
    message = (
        f"these files in the folder are not named as CSV files or workbooks, and were not read: {names}. List any "
        'that hold quotes in `path`, or leave them out with a pattern such as "*.csv".'
    )
    return [message] if names else []


def _own_period(frame: pd.DataFrame, own: DataOptions, shared: DataOptions) -> pd.DataFrame:
    return frame if (own.start, own.end) == (shared.start, shared.end) else frame.loc[own.start : own.end]


def _own_part(file: Quotes, own: DataOptions, shared: DataOptions) -> Quotes:
    """The file's quotes, cut to the period and the maturities that its own entry names."""
    chosen = None if own.maturities == shared.maturities else own.maturities
    return replace(file, rates=_own_period(file.rates, own, shared), chosen=chosen)
