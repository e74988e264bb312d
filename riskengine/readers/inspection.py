"""Any file's cleaned table, and how it was read."""

from collections.abc import Sequence

import pandas as pd

from riskengine.base.errors import InputError
from riskengine.base.options import idle_warnings
from riskengine.contracts.settings import DataOptions, FileOptions, PortfolioOptions
from riskengine.contracts.source import Source
from riskengine.readers.files import market_of, open_table, quotes_of
from riskengine.readers.liabilities import payments_frame, read_payments
from riskengine.readers.lists.reading import read_list
from riskengine.readers.parts import part_frame
from riskengine.readers.portfolios import idle_list_keys
from riskengine.readers.prices import read_prices
from riskengine.readers.rate_options import options_frame, read_options
from riskengine.readers.recognition import Reading, Recognised
from riskengine.readers.securities import securities_frame
from riskengine.readers.yields import join


def inspected(
    options: DataOptions | PortfolioOptions, sources: Sequence[Source]
) -> tuple[list[Source], pd.DataFrame, list[Reading]]:
    """Each file's layout, the table, and the readings. Several files must hold yields, and are joined."""
    if isinstance(options, PortfolioOptions):
        found = open_table(options.path, options, sources, "securities", "cash flows", "options")
        frame, reading = _cleaned(found, options)
        return [found.source], frame, [reading]
    tables = [open_table(each.path, each, sources) for each in options.files]
    layouts = [found.source for found in tables]
    lone_part = len(tables) == 1 and tables[0].translation.partial and len(tables[0].translation.table.header) == 2
    if all(layout.holds == "yields" for layout in layouts) and not lone_part:
        files = quotes_of(tables, options)
        rates = join([file.rates for file in files], ", ".join(file.name for file in files))
        return layouts, rates.rename(columns="{:.12g}".format).reset_index(), market_of(files, options, None)[1]
    if len(tables) > 1:
        raise InputError("only files of yields are joined. Inspect these one at a time.")
    frame, reading = _cleaned(tables[0], options)
    return layouts, frame, [reading]


def _cleaned(found: Recognised, options: FileOptions) -> tuple[pd.DataFrame, Reading]:
    table = found.translation.table
    if found.translation.partial:
        frame = part_frame(table)
        note = (
            f"It has {frame.count().sum():,} values of {table.header[1]}, a part of a curve. Name its folder to "
            "read all."
        )
        return frame.reset_index(), found.reading([note])
    if found.source.holds == "securities":
        own = {key: value for key, value in options if key in options.model_fields_set and key not in ("path", "unit")}
        unused = [
            f"`{key}` has no effect: the file holds securities. Remove it."
            for key in own
            if key not in PortfolioOptions.model_fields
        ]
        chosen = PortfolioOptions(path="", **{key: own[key] for key in own.keys() & PortfolioOptions.model_fields})
        read = read_list(found.translation, chosen)
        unit = [f"Unit: {read.conventions['unit']}."] if read.conventions.get("unit") else []
        warnings = [*read.warnings, *unused, *idle_warnings(chosen, idle_list_keys(chosen, [read]))]
        return securities_frame(read.securities), found.reading([*read.notes, *unit], warnings, read.proposals)
    if found.source.holds == "cash flows":
        payments, notes, warnings = read_payments(table)
        return payments_frame(payments), found.reading(notes, warnings)
    if found.source.holds == "options":
        rights, notes, warnings = read_options(table)
        return options_frame(rights), found.reading(notes, warnings)
    prices, notes, warnings = read_prices(table)
    return prices, found.reading(notes, warnings)
