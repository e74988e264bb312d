"""The command `inspect`."""

import sys
from pathlib import Path

import pandas as pd

from riskengine.cli.terminal import warn
from riskengine.config import DataOptions
from riskengine.options import validate
from riskengine.readers.files import open_table, portfolio_from
from riskengine.readers.quotes import read_quotes
from riskengine.readers.securities import securities_frame
from riskengine.registry import Registry
from riskengine.runfile import parse_setting


def inspect(file: Path, as_csv: bool, settings: list[str]) -> None:
    chosen = {key.removeprefix("data."): value for key, value in map(parse_setting, settings)}
    options = validate(DataOptions, {"path": file, **chosen})
    document, found = open_table(file, options, Registry().sources())
    frame: pd.DataFrame
    if found.source.holds == "yields":
        quotes = read_quotes(document, found, options)
        reading, frame = quotes.reading, quotes.rates.rename(columns="{:.12g}".format).reset_index()
    else:
        portfolio, reading = portfolio_from(document, found, None)
        frame = securities_frame(portfolio.debt)
    warn(reading.warnings)
    if as_csv:
        frame.to_csv(sys.stdout, index=False, float_format="%.15g", lineterminator="\n")
    else:
        print(f"{reading.name} holds {'a ' * (found.source.holds == 'portfolio')}{found.source.holds}.")
        print("\n".join(reading.notes))
