"""Reading the files of a portfolio, whose amounts must all be in one unit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from riskengine.base.errors import InputError
from riskengine.base.options import idle_warnings
from riskengine.contracts.settings import PortfolioOptions
from riskengine.contracts.source import Source
from riskengine.contracts.tables.numbers import amount_unit, scale_of
from riskengine.contracts.tables.table import column_key
from riskengine.instruments.portfolio import Portfolio
from riskengine.readers.files import open_table
from riskengine.readers.liabilities import COLUMNS, read_payments
from riskengine.readers.lists.reading import SecurityList, read_list
from riskengine.readers.rate_options import read_options
from riskengine.readers.recognition import Reading
from riskengine.readers.repayments import with_repayments


def load_portfolio(options: PortfolioOptions, sources: Sequence[Source]) -> tuple[Portfolio, list[Reading]]:
    """The debt, assets, liabilities and options that [portfolio] names, and how each file was read."""
    parts: dict[str, Any] = {}
    readings, units, forms, lists = [], {"`unit`": options.unit}, set(), []
    for part, path, sheet in (
        ("debt", options.path, options.sheet),
        ("assets", options.assets, options.assets_sheet or options.sheet),
        ("liabilities", options.liabilities, options.liabilities_sheet or options.sheet),
    ):
        if path is None:
            continue
        owed = part == "liabilities"
        own = options.model_copy(update={"sheet": sheet, "columns": _columns_of(options, owed)})
        found = open_table(path, own, sources, "cash flows" if owed else "securities")
        table, items = found.translation.table, list[Any]()
        if owed:
            items, notes, warnings = read_payments(table)
            conventions = {
                "unit": amount_unit(table.header[table.position("amount")])[1],
                **found.translation.conventions,
            }
        else:
            lists.append(read := read_list(found.translation, own))
            items, notes, warnings, conventions = read.securities, read.notes, read.warnings, read.conventions
        parts |= {part: tuple(items), **conventions}
        units[f"the {part} in {table.name}"] = conventions.get("unit")
        forms.add(found.document.format)
        readings.append(found.reading(notes, warnings))
    if options.options is not None:
        own = options.model_copy(update={"sheet": options.options_sheet or options.sheet, "columns": {}})
        found = open_table(options.options, own, sources, "options")
        table = found.translation.table
        rights, notes, warnings = read_options(table)
        parts["options"] = tuple(rights)
        units[f"the options in {table.name}"] = next(
            (amount_unit(label)[1] for label in table.header if column_key(label) in ("notional", "nominal")), None
        )
        forms.add(found.document.format)
        readings.append(found.reading(notes, warnings))
    if options.repayments is not None:
        parts["debt"], reading = with_repayments(parts["debt"], options.repayments, options)
        readings.append(reading)
    idle = _idle_keys(options, forms, lists)
    readings[0].warnings.extend(f"portfolio: {each}" for each in idle_warnings(options, idle))
    return replace(Portfolio(**parts), unit=_one_unit(units)), readings


def _idle_keys(options: PortfolioOptions, forms: set[str], lists: Sequence[SecurityList]) -> dict[str, str]:
    """The keys of [portfolio] that these files leave nothing to act on, each with the reason."""
    securities = options.path is not None or options.assets is not None
    absent = [part for part in ("assets", "liabilities", "options") if getattr(options, part) is None]
    idle = {f"{part}_sheet": f"there is no `{part}`" for part in absent}
    if options.liabilities is None or not securities:
        reason = f"it is a column of {'liabilities' if securities else 'securities'}, and there are none"
        idle |= {f"columns.{name}": reason for name in _columns_of(options, owed=securities)}
    if not securities:
        idle |= dict.fromkeys(("kinds", "date"), "there are no securities")
    idle |= idle_list_keys(options, lists)
    if forms <= {"workbook", "DataFrame"}:
        idle["encoding"] = "no table is a text file"
    return idle


def idle_list_keys(options: PortfolioOptions, lists: Sequence[SecurityList]) -> dict[str, str]:
    """The keys that complete a list of securities, where these lists leave them nothing to do."""
    used = {term for each in lists for term in each.defaults_used}
    idle = {f"defaults.{term}": "no security lacks it" for term in sorted(options.defaults.model_fields_set - used)}
    if all(each.tables == 1 for each in lists):
        idle["tables"] = "no sheet has several tables of securities"
    return idle


def _columns_of(options: PortfolioOptions, owed: bool) -> dict[str, str]:
    """The entries of `columns` that name columns of cash flows if `owed`, and otherwise those of securities."""
    return {ours: theirs for ours, theirs in options.columns.items() if (ours in COLUMNS) == owed}


def _one_unit(units: dict[str, str | None]) -> str:
    """The first unit that is stated. Millions beside billions are refused: figures would be 1,000 times off."""
    scaled = {where: unit for where, unit in units.items() if unit and scale_of(unit)}
    if len(set(map(scale_of, scaled.values()))) > 1:
        found = ", and ".join(f'{where}: "{unit}"' for where, unit in scaled.items())
        raise InputError(f"the portfolio has two units ({found}). Amounts are not converted, so make them agree.")
    return next(filter(None, units.values()), "")
