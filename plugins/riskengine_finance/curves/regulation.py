"""Regulatory parameters, each with its source and dates of validity. The values are in regulation.toml."""

import datetime
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from riskengine.plugin import Array, InputError, Options


class Rule(Options):
    """A table of regulatory parameters, with its source and the dates between which it is in force."""

    source: str
    caveat: str
    valid_from: datetime.date | None = None
    valid_to: datetime.date | None = None

    def holds_on(self, date: datetime.date) -> bool:
        """Whether the rule is in force on `date`, its first and last day included."""
        return (self.valid_from or date) <= date <= (self.valid_to or date)

    def citation(self, what: str) -> str:
        """Text for the report: `what`, followed by the rule's dates, source and caveat."""
        dates = f", from {self.valid_from}" * bool(self.valid_from) + f" to {self.valid_to}" * bool(self.valid_to)
        return f"{what}{dates}. Source: {self.source}. {self.caveat}".strip()


class ByMaturity(Rule):
    """A rule whose columns have a value for each maturity in `years`."""

    years: list[float]

    def at(self, name: str, times: Array) -> Array:
        """The column `name` at `times`, as decimals: linear between its years and flat beyond them."""
        years = getattr(self, "floor_years", self.years) if name == "floor_bp" else self.years
        return np.interp(times, years, getattr(self, name)) / (10_000 if name.endswith("_bp") else 100)

    @model_validator(mode="after")
    def _one_for_each_year(self) -> Self:
        for name, column in self:
            years = getattr(self, "floor_years", self.years) if name.startswith("floor") else self.years
            if isinstance(column, list) and (len(column) != len(years) or (np.diff(years) <= 0).any()):
                raise InputError(f"`{name}` needs a value for each of {len(years)} years, and they must ascend.")
        return self


class Series(Options):
    """The UFR of some currencies, in per cent, for each year from the table's first."""

    currencies: str
    rates: Annotated[list[float], Field(min_length=1)]


class UFRs(Rule):
    """EIOPA's ultimate forward rates, by currency and year."""

    valid_from: datetime.date
    series: list[Series]


class SmithWilsonRule(Rule):
    """Smith-Wilson's years by currency, and the largest share of liquid quotes that may be missing."""

    last_liquid_point: dict[str, float]
    convergence_period: dict[str, float]
    most_missing: float


class SmoothingRule(Rule):
    """The 2027 method's speeds for each year of the phase-in, and its liquid maturities, by currency."""

    valid_from: datetime.date
    speeds: dict[str, Annotated[list[Annotated[float, Field(gt=0)]], Field(min_length=1)]]
    liquid_years: dict[str, list[float]]


class RelativeShocks(ByMaturity):
    """Solvency II's shocks until 2027: a share of each rate, with a least rise."""

    up_percent: list[float]
    down_percent: list[float]
    least_rise_bp: float


class ShiftedShocks(ByMaturity):
    """Solvency II's shocks from 2027: a share of each rate plus a shift, with a floor and a move of the UFR."""

    up_percent: list[float]
    up_bp: list[float]
    down_percent: list[float]
    down_bp: list[float]
    floor_years: list[float]
    floor_bp: list[float]
    ufr_shift_bp: float


class BaselSizes(Rule):
    """The sizes of Basel's parallel, short and long shock, in basis points, by currency."""

    sizes_bp: dict[str, tuple[float, float, float]]


class BaselFloor(ByMaturity):
    """The EU's floor under the rates that Basel's shocks give, in basis points."""

    floor_bp: list[float]


class RiskMarginRule(Rule):
    """The cost of capital a year, and the weight max(`fading` ^ t, `least_weight`) of the capital in year t."""

    cost_percent: Annotated[float, Field(ge=0)]
    fading: Annotated[float, Field(gt=0, le=1)]
    least_weight: Annotated[float, Field(ge=0, le=1)]


class OwnAdjustmentRule(Rule):
    """The share of a spread that counts from 2027, and when a euro country's own spread adds to it."""

    share_percent: float
    country_multiple: float
    country_threshold_bp: float
    country_ramp_bp: Annotated[float, Field(gt=0)]


class Regulation(Options):
    """All the tables of regulation.toml."""

    ufr: UFRs
    smith_wilson: SmithWilsonRule
    first_smoothing_point: SmoothingRule
    solvency2: RelativeShocks
    solvency2_2027: ShiftedShocks
    risk_margin: RiskMarginRule
    risk_margin_2027: RiskMarginRule
    own_adjustment: OwnAdjustmentRule
    basel_2016: BaselSizes
    basel: BaselSizes
    basel_eu: BaselSizes
    basel_floor: BaselFloor

    @classmethod
    def overridden(cls, changes: Mapping[str, Any]) -> "Regulation":
        """The tables with a user's `changes` merged in. A changed table says so in its caveat."""
        rules = tomllib.loads(files(__package__).joinpath("regulation.toml").read_text(encoding="utf-8"))
        for name, change in changes.items():
            if name in rules and isinstance(change, Mapping):
                rules[name]["caveat"] += f" The run file overrides {', '.join(change)}."
        return cls.model_validate(_merged(rules, changes))

    @property
    def currencies(self) -> set[str]:
        """The codes of the currencies that have a UFR or sizes for Basel's shocks."""
        sized = {code for table in (self.basel, self.basel_2016, self.basel_eu) for code in table.sizes_bp}
        return {code for series in self.ufr.series for code in series.currencies.split()} | sized


def _merged(old: Any, new: Any) -> Any:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return {**old, **{key: _merged(old.get(key), value) for key, value in new.items()}}
    return new
