"""The shocks under which cost and risk are shown again, as a user writes them."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from riskengine.plugin import InputError, Options, Rate
from riskengine_applications.cost_at_risk.inputs.strategy import parse_share
from riskengine_finance.shocks.options import MOST_SHIFTS, ShiftByMaturity

ALL = "all"
_FOR_ALL = BeforeValidator(lambda value: value if isinstance(value, Mapping) else {ALL: value})
_Change = Annotated[Rate, Field(gt=-0.5, lt=1)]


def _rise(value: object) -> object:
    """A price may rise by more than the whole, as in "150%"."""
    return value if isinstance(value, int | float) and abs(value) <= 1 else parse_share(value)


class DatedShock(Options):
    """Changes to rates and the economy that begin together, on every path."""

    year: Annotated[int, Field(ge=1)] = 1
    """The year, counted from 1, in whose first month they begin."""
    years: Annotated[int, Field(ge=1)] | None = None
    """How many years they last. By default, to the horizon."""
    rates: ShiftByMaturity | None = None
    """Added to the home zero rates: one rate, or rates by maturity."""
    foreign_rates: Annotated[dict[str, _Change], _FOR_ALL] | None = None
    """Added to the foreign curves: one rate, or rates by currency."""
    instruments: dict[str, _Change] | None = None
    """Added to the rate or spread of new `instruments`, by name."""
    exchange_rate: Annotated[dict[str, Annotated[float, BeforeValidator(_rise), Field(gt=-1)]], _FOR_ALL] | None = None
    """The rise in the price of foreign currencies, such as "30%": one for all, or by currency."""
    growth: _Change | None = None
    """The change in GDP in each of those years, beside its path. What is lost stays lost."""
    inflation: _Change | None = None
    """Likewise for prices."""
    primary_deficit: _Change | None = None
    """Added to the deficit in each of those years, as a share of GDP."""

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.model_fields_set - {"year", "years"}:
            raise InputError('it changes nothing. Add a change, such as exchange_rate = "30%".')
        return self


class Stress(Options):
    """The shocks under which cost and risk are shown again."""

    shocks: list[Literal["basel", "solvency2", "solvency2-2027"]] = Field(default_factory=list)
    """Sets of shocks of the `stress-test` plugin: "basel", "solvency2" or "solvency2-2027"."""
    shifts: dict[str, ShiftByMaturity] = Field(default_factory=dict, max_length=MOST_SHIFTS)
    """Your own shocks by name, written as the `shifts` of the `stress-test` plugin."""
    currency: str | None = None
    """The currency whose shock sizes apply. By default, the one that the curve's publisher states."""
    scenarios: dict[
        str,
        Annotated[
            list[DatedShock],
            BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
            Field(min_length=1, max_length=200),
        ],
    ] = Field(default_factory=dict, max_length=MOST_SHIFTS)
    """Dated and combined shocks by name: a table such as { year = 2, exchange_rate = "30%" }, or a list of
    them. Its keys
    are in the application's page."""
