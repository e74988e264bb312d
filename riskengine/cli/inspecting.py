"""The command `inspect`."""

import sys
from pathlib import Path

import pandas as pd

from riskengine.cli.terminal import warn
from riskengine.config import DataOptions
from riskengine.options import validate
from riskengine.readers.files import open_table
from riskengine.readers.liabilities import payments_frame, read_payments
from riskengine.readers.prices import read_prices
from riskengine.readers.quotes import read_quotes
from riskengine.readers.securities import read_securities, securities_frame
from riskengine.readers.source import Reading, Recognised
from riskengine.registry import Registry
from riskengine.runfile import parse_setting


def inspect(file: Path, as_csv: bool, settings: list[str]) -> None:
    chosen = {key.removeprefix("data."): value for key, value in map(parse_setting, settings)}
    options = validate(DataOptions, {"path": file, **chosen})
    found = open_table(file, options, Registry().sources())
    frame, reading = _cleaned(found, options)
    warn(reading.warnings)
    if as_csv:
        frame.to_csv(sys.stdout, index=False, float_format="%.15g", lineterminator="\n")
    else:
        print("\n".join([f"{reading.name} holds {found.source.holds}.", *reading.notes]))


def _cleaned(found: Recognised, options: DataOptions) -> tuple[pd.DataFrame, Reading]:
    table = found.translation.table
    if found.source.holds == "yields":
        quotes = read_quotes(found, options)
        return quotes.rates.rename(columns="{:.12g}".format).reset_index(), quotes.reading
    if found.source.holds == "securities":
        securities, notes, warnings = read_securities(table)
        return securities_frame(securities), found.reading(notes, warnings)
    if found.source.holds == "cash flows":
        payments, notes, warnings = read_payments(table)
        return payments_frame(payments), found.reading(notes, warnings)
    prices, notes = read_prices(table)
    return prices, found.reading(notes)
