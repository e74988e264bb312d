"""Options that name a file: one rate over time, a cube, or a function in a module."""

import datetime
import hashlib
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import xarray as xr
from pydantic import (
    ImportString,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from riskengine.base.errors import InputError
from riskengine.base.units import LARGEST_BARE_RATE
from riskengine.contracts.tables.cells import Cell
from riskengine.contracts.tables.dates import SHORT_YEARS, has_short_year, looks_like_date
from riskengine.contracts.tables.numbers import is_number
from riskengine.contracts.tables.table import Table, as_text, header_unit
from riskengine.readers.documents import open_document
from riskengine.readers.recognition import Reading

_DOUBTFUL_DECIMAL = 0.05  # with only two places, it is as likely a rate near zero in per cent


@dataclass(frozen=True)
class FileAccess:
    """The validation context: how options find the files and plugins that they name, and record what they read."""

    resolve: Callable[[Any], Any] = lambda path: path
    readings: list[Reading] = field(default_factory=list)
    registry: Any = None
    """The `Registry` that is building these options, if one is."""
    in_run: bool = False
    """Whether the readings go into a run's provenance."""
    vet: Callable[[Reading], None] = lambda reading: None
    """Raises `InputError` if a file's code is not to be run."""

    def record(self, path: Path, note: str, name: str | None = None) -> None:
        """A file that is no table, for the provenance."""
        try:
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"{path} cannot be read ({error.strerror}). Correct the path.") from None
        self.readings.append(Reading(name or path.name, digest, [note], []))

    def vetted(self, path: Any) -> Any:
        """Where a file of code is, once it is recorded and may be run."""
        self.record_code(path := self.resolve(path))
        self.vet(self.readings[-1])
        return path

    def record_code(self, code: Any) -> None:
        """A Python file, module, function, class or object, by the file that defines it, or else by its name."""
        note = "A plugin, whose code was run."
        if isinstance(code, str | PathLike):
            self.record(Path(code), note)
            return
        file = getattr(inspect.getmodule(code), "__file__", None)
        if file and Path(file).is_file() and getattr(code, "__module__", "") != "__main__":
            self.record(Path(file), note)
            return
        defined = code if hasattr(code, "__name__") else type(code)
        try:  # a script or a notebook changes in other places too
            text = inspect.getsource(defined)
        except (OSError, TypeError):
            text = defined.__name__
        self.readings.append(Reading(defined.__name__, hashlib.sha256(text.encode()).hexdigest(), [note], []))


def _is_header(cells: Sequence[Cell]) -> bool:
    return sum(cell != "" for cell in cells) == 2 and not any(
        is_number(cell) or looks_like_date(cell) for cell in cells
    )


def _is_year(text: str) -> bool:
    return len(text) == 4 and text.isascii() and text.isdigit() and text > "1700"


def _holds_dates(table: Table, column: int) -> bool:
    cell = table.rows[0].cells[column]
    return looks_like_date(cell) or _is_year(as_text(cell))


def _read(source: Any, info: ValidationInfo) -> pd.Series:
    """Where the files of a list overlap, the later one counts."""
    access = info.context or FileAccess()
    first, *others = source if isinstance(source, list) and source else [source]
    joined = _read_one(first, access)
    for each in others:
        series = _read_one(each, access)
        if len(differing := (series - joined).abs().loc[lambda gap: gap > 1e-12].index):
            reading, day = access.readings[-1], differing[0]
            reading.warnings.append(
                f"{reading.name} replaces the rates of an earlier file on {len(differing):,} of its dates: on "
                f"{day:%Y-%m-%d} it has {series[day]:.3%} for {joined[day]:.3%}. Remove the rows that are wrong."
            )
        joined = series.combine_first(joined)
    return joined.sort_index()


def _read_one(source: Any, access: FileAccess) -> pd.Series:
    if isinstance(source, pd.Series):
        source = source.rename("rate").rename_axis("date").to_frame()
    document = open_document(access.resolve(source))
    title, *other_sheets = document.sheets
    table = Table.under(document.sheets[title], _is_header)
    named = [] if table is None else [i for i, label in enumerate(table.header) if label]
    if table is None or not table.rows or len(named) != 2:
        raise InputError(f'{document.name} needs two columns under a header, such as "date,rate (%)".')
    when, rate = reversed(named) if _holds_dates(table, named[1]) and not _holds_dates(table, named[0]) else named
    warnings = list(document.warnings)
    if other_sheets:
        warnings.append(
            f'{document.name}: the rates are those of its first sheet, "{title}", not of {", ".join(other_sheets)}. '
            "Save the right one as a file of its own."
        )
    if any(cell != "" for row in table.rows for i, cell in enumerate(row.cells) if i not in named):
        warnings.append(f"{document.name}: a column with no header was left out. Remove it.")
    if any(has_short_year(row.cells[when]) for row in table.rows):
        warnings.append(f"{document.name}: {SHORT_YEARS}")
    years = [as_text(row.cells[when]) for row in table.rows]
    by_year = all(map(_is_year, years))
    dates = [datetime.date(int(year), 12, 31) for year in years] if by_year else table.dates(when)
    notes = list(table.left_out)
    bare = [abs(number) for number, unit in table.quantities(rate) if unit is None and not math.isnan(number)]
    if any(number > 5 * LARGEST_BARE_RATE for number in bare):
        table = table.relabelled(rate, f"{header_unit(table.header[rate])[0]} (%)")
        notes.append("Unit: percent, judged by the size of the numbers.")
    elif any(number >= _DOUBTFUL_DECIMAL for number in bare) and all(round(number, 2) == number for number in bare):
        warnings.append(
            f"{document.name} states no unit, and its rates were read as decimals: {max(bare):g} is "
            f'{max(bare):.0%}. If they are per cent, name the column "{table.header[rate]} (%)".'
        )
    series = pd.Series(table.rates(rate), pd.DatetimeIndex(dates)).dropna()
    if series.empty or series.index.has_duplicates:
        problem = "no rates" if series.empty else f"{series.index[series.index.duplicated()][0]:%Y-%m-%d} twice"
        raise InputError(f"{document.name} has {problem}. Give one rate for each date.")
    notes.insert(0, f"{len(series):,} rates from {series.index.min():%Y-%m-%d} to {series.index.max():%Y-%m-%d}.")
    notes += [f"{len(dates) - len(series):,} rows have no rate."] * (len(series) < len(dates))
    access.readings.append(Reading(document.name, document.sha256, notes, warnings))
    return series.sort_index()


RateSeries = Annotated[
    Any, PlainValidator(_read), PlainSerializer(lambda series: f"{len(series)} rates", when_used="unless-none")
]
"""Files, each with a column of dates or years and one of rates. The option's value is a Series of decimals."""


def _cube_file(source: Any, info: ValidationInfo) -> Path | xr.Dataset:
    if isinstance(source, xr.Dataset):
        return source
    if not isinstance(source, str | PathLike):
        raise InputError(f"found {source!r}. Give the path of a NetCDF file.")
    access = info.context or FileAccess()
    path = Path(access.resolve(source))
    if access.in_run:  # a stored fit opens without its cube
        access.record(path, "A saved cube of scenarios.")
    return path


CubeFile = Annotated[
    Any, PlainValidator(_cube_file), PlainSerializer(lambda cube: str(cube) if isinstance(cube, Path) else "Dataset")
]
"""A NetCDF file or a Dataset. The option's value is the Path or the Dataset."""


def _function(value: Any, imported: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Callable[..., Any]:
    access = info.context or FileAccess()
    file, _, name = value.rpartition(":") if isinstance(value, str) else ("", "", "")
    if not file.endswith(".py") or access.registry is None:
        access.record_code(function := imported(value))
        return function
    if not callable(found := getattr(access.registry.module(access.vetted(file)), name, None)):
        raise InputError(f'{file} has no function "{name}". Correct the name after the colon.')
    return found


Function = Annotated[
    ImportString[Callable[..., Any]],
    WrapValidator(_function),
    PlainSerializer(lambda function: f"{function.__module__}:{getattr(function, '__qualname__', '')}"),
]
"""A function, "module:name" or "file.py:name". The last two run that module's or file's code."""
