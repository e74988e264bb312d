"""What a user sets."""

import calendar
import math
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from riskengine.plugin import Application, InputError, Options, Rate, Years, parse_years

LONGEST_BILL = 12
LONGEST_BOND = 1200


def months_of(tenor: str) -> int:
    """The whole months that an issue runs for. One shorter than a month rolls at the one-month rate."""
    months = parse_years(tenor) * 12
    if months > LONGEST_BOND or (months > 1 and abs(months - round(months)) > 0.35):
        raise InputError(f'"{tenor}" is not a whole number of months up to 100 years. Debt is rolled monthly.')
    return max(round(months), 1)


def _share(value: object) -> object:
    if isinstance(value, str) and re.fullmatch(r"[\d.]+ ?%", value):
        return float(value[:-1]) / 100
    if isinstance(value, int | float) and 1 < value <= 100:
        raise InputError(f'{value:g} is more than the whole. Write {value / 100:g} or "{value:g}%".')
    return value


def _tenors(shares: dict[str, float]) -> dict[str, float]:
    for tenor in shares:
        months_of(tenor)
    return shares


def _month_end(text: str) -> str:
    match = re.fullmatch(r"(0[1-9]|1[0-2])-(\d\d)", text)
    if match is None or int(match[2]) not in {calendar.monthrange(year, int(match[1]))[1] for year in (2023, 2024)}:
        raise InputError(f'"{text}" is not the last day of a month. Write month and day, as in "09-30".')
    return text


Share = Annotated[float, BeforeValidator(_share), Field(ge=0, le=1)]
Shares = Annotated[dict[str, Share], AfterValidator(_tenors)]
_AS_LIST = BeforeValidator(lambda value: [value] if isinstance(value, int | float | str) else value)


class Strategy(Options):
    issue: Shares
    """Shares of gross issuance by maturity, or of what is left to fund after `bills`. Up to 1y is a bill."""
    bills: Shares = Field(default_factory=dict)
    """Shares of the debt stock to keep in bills, by maturity."""

    @model_validator(mode="after")
    def _add_up(self) -> Self:
        if not math.isclose(total := sum(self.issue.values()), 1, abs_tol=1e-6):
            raise InputError(f"the shares in `issue` sum to {total:.7g}. Make them sum to 1.")
        if (total := sum(self.bills.values())) > 1 + 1e-9:
            raise InputError(f"the shares in `bills` sum to {total:g}, more than the whole debt. Lower them.")
        for tenor in self.bills:
            if months_of(tenor) > LONGEST_BILL:
                raise InputError(f'`bills` holds "{tenor}", but a bill runs for up to 1y. Move it to `issue`.')
        return self


class CostAtRiskOptions(Application):
    strategies: Annotated[dict[str, Strategy], Field(min_length=1)]
    """The strategies to compare, under names of your choice."""
    confidence: Annotated[float, BeforeValidator(_share), Field(ge=0.5, lt=1)] = 0.95
    """The quantile of cost that Cost-at-Risk is."""
    primary_deficit: Annotated[list[float], _AS_LIST, Field(min_length=1)] = [0.0]
    """A year, in the portfolio's unit; a surplus is negative. One number, or a list by year."""
    finance_interest: bool = True
    """Whether interest is borrowed. If not, the budget pays it."""
    coupon_frequency: Literal[1, 2, 4, 12] = 2
    """Coupons a year on new bonds."""
    inflation: Annotated[Rate, Field(gt=-0.5)] = 0.02
    """A year, for linkers."""
    bill_transition: Years = 3.0
    """How long a strategy takes to move from today's share of bills to its own."""
    fiscal_year_end: Annotated[str, AfterValidator(_month_end)] | None = None
    """Month and day, as in "09-30". By default years run from the valuation date."""
    gdp: Annotated[list[Annotated[float, Field(gt=0)]], _AS_LIST, Field(min_length=1)] | None = None
    """In the portfolio's unit; one number, or a list by year. Amounts are then also shown as shares of it."""
    risk_measure: Literal["relative_car", "absolute_car", "tail_car", "year_on_year_car"] = "relative_car"
    """The risk that strategies are compared by."""
    risk_year: Annotated[int, Field(ge=1)] | None = None
    """The year of that risk, counted from 1. By default, the last whole year."""
    long_run_shift: Annotated[Rate, Field(ge=0)] = 0.01
    """How far to move the long-run rates, down and up, in the sensitivity table. 0 leaves it out."""

    @model_validator(mode="after")
    def _whole_coupons(self) -> Self:
        period = 12 // self.coupon_frequency
        for name, strategy in self.strategies.items():
            for tenor in strategy.issue:
                if months_of(tenor) > LONGEST_BILL and months_of(tenor) % period:
                    raise InputError(
                        f'strategies.{name}.issue: "{tenor}" is not a whole number of {period}-month coupon '
                        "periods. Change it, or `coupon_frequency`."
                    )
        return self
