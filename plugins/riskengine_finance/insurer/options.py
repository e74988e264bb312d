"""The options that describe a balance sheet, beyond its files."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from riskengine.plugin import Function, InputError, Name, Options, Rate, Years
from riskengine_finance.curves.options import Adjustment
from riskengine_finance.shocks.options import ShockOptions

_LONGEST_MATURITY = 50


class CashFlowFunction(Options):
    """Cash flows that depend on the path of rates, such as profit sharing."""

    function: Function
    """Such as "bonus.py:payments". It takes a block of a risk-neutral cube, and returns the amounts (path, time)."""
    horizon: Annotated[Years, Field(le=100)]
    """The time of the last payment."""
    step: Annotated[Years, Field(ge=1 / 12)] = 1.0
    """The time between the cube's dates."""
    maturities: Annotated[list[Annotated[Years, Field(le=_LONGEST_MATURITY)]], Field(min_length=1, max_length=50)] = [
        1.0,
        10.0,
    ]
    """The zero rates that the cube has."""
    paths: Annotated[int, Field(ge=500, le=50_000)] = 4000
    """How many paths value them in each scenario."""
    side: Literal["liabilities", "assets"] = "liabilities"
    """Whether a positive amount is paid or received."""
    line: str | None = None
    """A liability's line of business. By default, this table's name."""

    @property
    def steps(self) -> int:
        """How many steps reach the horizon."""
        return round(self.horizon / self.step)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not math.isclose(self.steps * self.step, self.horizon):
            raise InputError("`horizon` is not a whole number of steps. Change it, or `step`.")
        if self.line is not None and self.side == "assets":
            raise InputError("only a liability has a `line`. Remove it, or change `side`.")
        return self


class OwnAdjustment(Options):
    """What an undertaking's own volatility adjustment is worked out from."""

    spread: Adjustment
    """The currency's risk-corrected spread, as EIOPA publishes it."""
    sensitivity_ratio: Annotated[float, Field(ge=0, le=1)] | None = None
    """Your credit spread sensitivity ratio. By default it is measured on the portfolio's bonds and liabilities."""
    country_spread: Annotated[Rate, Field(ge=-0.05, le=0.2)] | None = None
    """For a euro country, its own risk-corrected spread."""
    country_debt_share: Annotated[float, Field(gt=0, le=1)] | None = None
    """With it, the share of debt among the investments of that country's insurers, such as 0.7."""

    @model_validator(mode="after")
    def _both(self) -> Self:
        if (self.country_spread is None) != (self.country_debt_share is None):
            raise InputError("`country_spread` and `country_debt_share` go together. Give both, or neither.")
        return self


class BalanceSheetOptions(ShockOptions):
    """The options of an application that values a whole balance sheet."""

    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.995
    """The confidence level of value at risk: at 0.995, one path in 200 loses more."""
    own_adjustment: OwnAdjustment | None = None
    """The undertaking's own volatility adjustment, which replaces `volatility_adjustment` in the 2027 method."""
    cash_flows: dict[Name, CashFlowFunction] = Field(default_factory=dict, max_length=20)
    """A table for each of your Python functions that gives cash flows. They need a `hull-white` model."""

    @property
    def steps(self) -> int:
        """The steps to the horizon, which are at most a month long."""
        return math.ceil(12 * self.horizon - 1e-9)
