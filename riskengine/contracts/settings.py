"""The tables of a run file."""

import datetime
import math
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from riskengine.base.errors import InputError, located
from riskengine.base.limits import (
    LONGEST_HORIZON,
    MOST_APPLICATIONS,
    MOST_CUBE_GIGABYTES,
    MOST_FILES,
    MOST_MATURITIES,
    MOST_MODELS,
    MOST_PATHS,
    MOST_STEPS,
    FileLimits,
)
from riskengine.base.options import Date, Options, Rate, Years, validate
from riskengine.base.units import format_years
from riskengine.contracts.economy.options import EconomyOptions
from riskengine.contracts.view import ViewOption
from riskengine.instruments.security import SecurityKind

_MOST_VARIABLES = 100
_TABLE_SUFFIXES = (".csv", ".txt", ".tsv", ".xls", ".xlsx", ".xlsm", ".ods")
_DOCUMENT_SUFFIXES = (".md", ".pdf", ".toml", ".ini")


def _parse_period(value: object) -> str:
    text = f"{value:%Y-%m-%d}" if isinstance(value, datetime.date) else str(value)
    try:
        if re.fullmatch(r"(19|20|21)\d\d(-\d\d){0,2}", text):
            datetime.date.fromisoformat(f"{text}-01-01"[:10])
            return text
    except ValueError:
        pass
    raise InputError(f'{value!r} is not a year, a month or a day. Write "1995", "1995-01" or "1995-01-31".')


def _table(value: object) -> object:
    if not isinstance(value, str | PathLike | pd.DataFrame):
        found = repr(value) if len(repr(value)) < 80 else f"a {type(value).__name__}"
        raise InputError(f'found {found}. Give the path of a file, such as "yields.csv".')
    return value


def _check_file_count(count: int) -> None:
    if count > MOST_FILES:
        raise InputError(f"found {count:,} files, above the limit of {MOST_FILES:,}. Join them into fewer.")


def _tables(value: object) -> object:
    _check_file_count(len(value) if isinstance(value, list | tuple) else 1)
    return (
        [item if isinstance(item, Mapping) else _table(item) for item in value]
        if isinstance(value, list | tuple) and value
        else _table(value)
    )


def _matches(path: Any) -> list[Path] | None:
    """The visible files of a folder, or those that match a pattern. None if `path` is neither."""
    if not isinstance(path, str | PathLike) or not (Path(path).is_dir() or "*" in Path(path).name):
        return None
    folder, pattern = (Path(path), "*") if Path(path).is_dir() else (Path(path).parent, Path(path).name)
    return [file for file in sorted(folder.glob("*")) if file.match(pattern) and file.name[0] not in ".~"]


def _files_at(path: Any) -> list[Any]:
    """The tables in a folder, those that match a pattern, or else the one that is named."""
    if (matches := _matches(path)) is None:
        return [path]
    if not (found := [file for file in matches if file.suffix.lower() in _TABLE_SUFFIXES]):
        raise InputError(f"{path}: there is no CSV file or workbook there. Correct the path.")
    return found


def _file_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.+ -]{0,59}(?<![. ])", name) or re.match(
        r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", name.lower()
    ):
        raise InputError(
            "this name is also a file's. Use up to 60 letters, digits, spaces, dots, - and _, and no device's name."
        )
    return name


def _known_version(version: int) -> int:
    if version != 1:
        raise InputError(f"this riskengine reads version 1, not {version}. Upgrade riskengine.")
    return version


File = Annotated[Any, BeforeValidator(_table)]
Period = Annotated[str, BeforeValidator(_parse_period)]
Maturities = Annotated[list[Years], Field(min_length=1, max_length=MOST_MATURITIES)]
Name = Annotated[str, AfterValidator(_file_name)]


class FileOptions(Options):
    """The keys of any table that names files to read."""

    sheet: Annotated[str, BeforeValidator(str)] | None = None
    """Which sheet of a workbook to read, where several hold a table."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Your names for the engine's columns, as in { notional = "Par amount" }. For yields, a maturity and any cell above
    its column, as in { 10y = "V39055" }."""
    encoding: str | None = None
    """That of a CSV file, such as "cp932". By default it is detected."""
    date_order: Literal["day-first", "month-first"] | None = None
    """How to read 01/02/2024, where no date in the file settles it."""
    max_megabytes: Annotated[float, Field(gt=0)] = FileLimits().megabytes
    """The largest file to read."""
    max_rows: Annotated[int, Field(gt=0)] = FileLimits().rows
    """The most rows to read from one."""

    @property
    def limits(self) -> FileLimits:
        """The most megabytes and rows to read from a file."""
        return FileLimits(self.max_megabytes, self.max_rows)


class DataOptions(FileOptions):
    """The tables [data] and [discount_curve]."""

    path: Annotated[Any, BeforeValidator(_tables)]
    """A file of yields or bond prices, relative to the run file. The files of a list, a folder or a pattern such as
    "fred/*.csv" are joined. An entry of a list may be a table with its `path` and its own `maturities` and so on."""
    start: Period | None = None
    """The first year, month or day to use."""
    end: Period | None = None
    """The last year, month or day to use."""
    frequency: Literal["monthly", "weekly", "daily", "quarterly", "yearly"] = "monthly"
    """Each maturity's last quote in each period is used; of bond prices, those of the period's last date."""
    maturities: Maturities | None = None
    """The maturities to use. By default, all."""
    unit: Literal["percent", "decimal", "bp"] | None = None
    """By default the publisher's, or the only one that makes sense of the numbers."""
    quote: Literal["par", "zero"] | None = None
    """By default the publisher's, or else "zero" with a warning."""
    compounding: Literal["continuous", "annual", "semiannual", "quarterly", "four-weekly"] | None = None
    """By default the publisher's, or else "continuous" with a warning. Also how often par quotes pay."""
    maturity_unit: Literal["months", "years", "days", "weeks"] | None = None
    """What maturities given as bare numbers count."""
    curve: str | None = None
    """Which curve of a publisher's workbook, such as "Euro"."""
    date: Date | None = None
    """The day of a curve whose file has no dates."""
    plausibility_checks: bool = True
    """False turns refusals of implausible yields into warnings."""

    @property
    def files(self) -> list["DataOptions"]:
        """The options for each file alone."""
        shared = {key: value for key, value in self if key in self.model_fields_set}
        found = [(each, path) for each in self._own_options() for path in _files_at(each.path)]
        with located("path"):
            _check_file_count(len(found))
        return [
            each.model_copy(update={key: shared[key] for key in shared.keys() - each.model_fields_set} | {"path": path})
            for each, path in found
        ]

    @property
    def passed_over(self) -> list[Path]:
        """What a folder or a pattern holds that could be data, but is not read."""
        paths = [each.path for each in self._own_options()]
        listed = {Path(path) for path in paths if isinstance(path, str | PathLike)}
        found = (file for path in paths for file in _matches(path) or () if file not in listed)
        return [file for file in found if file.suffix.lower() not in (*_TABLE_SUFFIXES, *_DOCUMENT_SUFFIXES)]

    def _own_options(self) -> list["DataOptions"]:
        """Each entry of `path`, with only the keys that it sets itself."""
        entries = self.path if isinstance(self.path, list) else [self.path]
        return [
            validate(DataOptions, entry if isinstance(entry, Mapping) else {"path": entry}, "path") for entry in entries
        ]

    @model_validator(mode="after")
    def _entries(self) -> Self:
        for entry in self.path if isinstance(self.path, list) else ():
            if isinstance(entry, Mapping) and "frequency" in validate(DataOptions, entry, "path").model_fields_set:
                raise InputError("`frequency` is the same for all files. Move it out of `path`.")
        return self


class TermDefaults(Options):
    """The terms of the securities whose rows give none."""

    index_ratio: Annotated[float, Field(gt=0, le=1e6)] | None = None
    """A linker's uplift factor on the valuation date."""
    coupon: Rate | None = None
    """A bond's coupon."""
    margin: Rate | None = None
    """A floater's margin over its index."""
    frequency: Annotated[str, BeforeValidator(str)] | None = None
    """A bond's coupons a year, or its period, such as "182d"."""
    day_count: str | None = None
    """A bond's day count, such as "30/360"."""


class PortfolioOptions(FileOptions):
    """The table [portfolio]."""

    path: File = None
    """An issuer's debt, relative to the run file."""
    assets: File = None
    """An insurer's bonds."""
    liabilities: File = None
    """An insurer's cash flows."""
    options: File = None
    """An insurer's swaptions, caps and floors, held or written."""
    repayments: File = None
    """A table of `id`, `date` and `amount` for the loans in `path` that have a schedule of their own."""
    assets_sheet: str | None = None
    """The sheet of `assets`, where a workbook has several that could be."""
    liabilities_sheet: str | None = None
    """The sheet of `liabilities`, where a workbook has several that could be."""
    options_sheet: str | None = None
    """The sheet of `options`, where a workbook has several that could be."""
    kinds: dict[Literal[SecurityKind, "cash"], list[str]] = Field(default_factory=dict)
    """Your words for the kinds of security, as in { fixed = ["NTN-F", "LTN"] }. Rows of `cash` are left out."""
    defaults: TermDefaults = Field(default_factory=TermDefaults)
    """Terms for the rows that give none: `index_ratio`, `coupon`, a floater's `margin`, `frequency` or `day_count`."""
    tables: Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=1, max_length=1000)] | None = None
    """Which tables of securities to read, counted from 1, where a sheet has several."""
    date: Date | None = None
    """The day that the list of securities is of; by default, what the file says."""
    unit: str | None = None
    """What amounts are in, such as "DKK billion"; by default, what the file says. It converts nothing."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.path is None) == all(each is None for each in (self.assets, self.liabilities, self.options)):
            raise InputError("set either `path`, for an issuer's debt, or an insurer's `assets` and `liabilities`.")
        if self.repayments is not None and self.path is None:
            raise InputError("`repayments` are those of the debt in `path`. Set that, or remove them.")
        return self


class ScenarioOptions(Options):
    """The table [scenarios]."""

    paths: Annotated[int, Field(ge=1, le=MOST_PATHS)] = 10_000
    """How many paths to simulate."""
    horizon: Annotated[Years, Field(le=LONGEST_HORIZON)] = 10.0
    """How far ahead."""
    step: Years = 1 / 12
    """The time between a saved cube's dates. An application may need its own."""
    seed: Annotated[int, Field(ge=0)] = 1
    """The same seed gives the same paths."""
    sampling: Literal["independent", "antithetic", "sobol"] = "independent"
    """Antithetic paths come in pairs with opposite shocks. That sharpens means far more than tails. Sobol points
    sharpen them further, and serve only risk-neutral paths: real-world ones are then independent."""
    start: Date | None = None
    """The valuation date. By default, the last date of the data."""
    save: bool = False
    """Whether to write each model's cube."""
    maturities: Maturities | None = None
    """Those of a saved cube. By default, the data's."""
    measure: Literal["real-world", "risk-neutral"] = "real-world"
    """That of a saved cube, where the model has both. A risk-neutral one gets a martingale test. Applications choose
    their own."""
    match_deflators: bool = False
    """Whether to shift risk-neutral paths so that their mean deflators and deflated bond prices are exactly today's."""
    quotes: Annotated[list[Literal["zero", "annual", "par", "price"]], Field(min_length=1)] = ["zero"]
    """How a saved cube gives its curves: any of "zero" (continuously compounded), "annual" (spot rates), "par" (yields
    with annual coupons) and "price" (of zero-coupon bonds). A NetCDF cube always has its zero rates too."""
    reprice: str | None = None
    """The curve that risk-neutral paths reprice: "data", "discount_curve" as quoted, or the one that an application
    of this name discounts liabilities on. With a [discount_curve], by default the first such application's."""
    csv: bool = False
    """Whether to write each model's cube as a flat CSV file."""
    max_gigabytes: Annotated[float, Field(gt=0)] = MOST_CUBE_GIGABYTES
    """The most that a run may write in cubes."""
    gap_half_life: Years = 0.5
    """How fast the gap between the last observed curve and the model's fades."""
    view: ViewOption | None = None
    """What the real-world paths' means follow: "forwards", or zero rates by maturity and then horizon, as in
    { 3m = { 1y = "2%", 5y = "2.5%" } }. By default, each model's own means."""
    variables: dict[str, dict[str, Any]] = Field(default_factory=dict, max_length=_MOST_VARIABLES)
    """A table for each variable to add to the cube, with its `plugin` and that plugin's options."""

    @property
    def steps(self) -> int:
        """How many steps reach the horizon."""
        return round(self.horizon / self.step)

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        if not math.isclose(self.steps * self.step, self.horizon, rel_tol=1e-9) or self.steps > MOST_STEPS:
            raise InputError(
                f"a horizon of {format_years(self.horizon)} is {self.horizon / self.step:,.4g} steps of "
                f"{format_years(self.step)}. Choose a step that divides it, at most {MOST_STEPS:,} times."
            )
        return self


class RunOptions(Options):
    """A whole run file."""

    format_version: Annotated[int, AfterValidator(_known_version)] = 1
    """The version of the run file's format."""
    title: str = "Interest-rate risk"
    """The report's title."""
    description: str = ""
    """A paragraph under the title."""
    track_record: bool = True
    """Whether to test each model's bands on the history, which estimates it again on past dates."""
    reuse: bool = True
    """Whether to take fits and track records from the result folder that the run replaces, where their data, options
    and code are the same."""
    plugins: list[File] = Field(default_factory=list, max_length=MOST_FILES)
    """Python files with plugins, relative to the run file. Their code is run, also by `check`."""
    data: DataOptions | None = None
    """The yield history. Optional when every model has `parameters`."""
    discount_curve: DataOptions | None = None
    """The curve that cash flows are discounted on, if not the data's. It takes the keys of `data`."""
    portfolio: PortfolioOptions | None = None
    """What the applications work on."""
    economy: EconomyOptions | None = None
    """GDP, prices, the budget and currencies, which are drawn together with the rates."""
    scenarios: ScenarioOptions = Field(default_factory=ScenarioOptions)
    """The paths to simulate."""
    models: dict[Name, dict[str, Any]] = Field(default_factory=dict, max_length=MOST_MODELS)
    """A table for each model, with its `plugin` and that plugin's options; or with `fit`, the file of an
    earlier fit that takes the new data without being estimated again."""
    applications: dict[Name, dict[str, Any]] = Field(default_factory=dict, max_length=MOST_APPLICATIONS)
    """A table for each application, likewise."""
