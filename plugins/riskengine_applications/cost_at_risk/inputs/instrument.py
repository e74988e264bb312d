"""What a strategy can issue: a maturity such as "10y", or a named loan with terms of its own."""

import re
from enum import IntEnum
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from riskengine.plugin import Array, CurrencyCode, InputError, Options, Rate, YearlyRates, Years, parse_years

LONGEST_BILL = 12
LONGEST_BOND = 1200
FLOATER_PERIOD = 3
CONCESSIONAL_DISCOUNT = 0.05
"""The yearly rate at which the IMF and the World Bank discount debt service."""
AS_LIST = BeforeValidator(lambda value: [value] if isinstance(value, int | float | str) else value)


class InstrumentKind(IntEnum):
    """The kinds of debt that a strategy can issue."""

    BILL = 0
    BOND = 1
    FLOATER = 2
    LINKER = 3


class Instrument(NamedTuple):
    """What a strategy issues. Times are in months."""

    months: int
    kind: InstrumentKind
    name: str = ""
    """Its key in `instruments`, if it has one."""
    currency: str = ""
    instalments: int = 1
    """It is repaid in so many equal parts, on its last coupon dates."""
    own_period: int = 0

    @classmethod
    def named(cls, name: str) -> "Instrument":
        """The instrument named "3m", "10y", "2y floater" or "10y linker". One shorter than a month counts as "1m"."""
        tenor, _, word = name.strip().rpartition(" ")
        kind = {"floater": InstrumentKind.FLOATER, "linker": InstrumentKind.LINKER}.get(word)
        if (kind is None and tenor[-1:].isalpha()) or name[:1].isalpha():
            raise InputError(
                f'"{name}" is not an instrument. Write "10y", "2y floater" or "10y linker", or add it to `instruments`.'
            )
        months = parse_years(name if kind is None else tenor) * 12
        if months > LONGEST_BOND or (months > 1 and abs(months - round(months)) > 0.35):
            raise InputError(f'"{name}" is not a whole number of months up to 100 years. Debt is rolled monthly.')
        months = max(round(months), 1)
        return cls(months, kind or (InstrumentKind.BILL if months <= LONGEST_BILL else InstrumentKind.BOND))

    def period(self, frequency: int) -> int:
        """The months between interest payments. A bill pays once."""
        usual = {InstrumentKind.BILL: self.months, InstrumentKind.FLOATER: FLOATER_PERIOD}
        return self.own_period or usual.get(self.kind, 12 // frequency)


def _parse_grace(value: object) -> float:
    return 0.0 if re.fullmatch(r"0 ?[my]?", str(value)) else parse_years(value)


class Loan(Options):
    """New borrowing with terms of its own. It is drawn at par, at the end of each month."""

    maturity: Annotated[Years, Field(le=LONGEST_BOND / 12)]
    """The time to its last repayment."""
    currency: CurrencyCode | None = None
    """One of `economy.currencies`. By default, the home currency."""
    rate: YearlyRates | None = None
    """Its fixed rate, or a list by the year in which it is drawn. By default, the par yield on its currency's curve."""
    floating: bool = False
    """Whether it pays its currency's rate for each coupon period."""
    spread: Rate = 0.0
    """Added to the par yield or the floating rate."""
    grace: Annotated[float, BeforeValidator(_parse_grace)] | None = None
    """The time with no repayment. Equal ones follow on each coupon date. By default all is repaid at maturity."""
    frequency: Literal[1, 2, 4, 12] = 2
    """Interest payments a year."""
    fee: Annotated[Rate, Field(ge=0, lt=0.5)] = 0.0
    """A share of each amount drawn. It is paid a month later, and counts as interest then."""
    limit: Annotated[list[Annotated[float, Field(ge=0)]], AS_LIST, Field(min_length=1)] | None = None
    """The most that can be drawn in a year, in the portfolio's unit; or a list by year. Beyond it, the strategy's other
    instruments take over in proportion to their shares."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.rate is not None and (self.floating or "spread" in self.model_fields_set):
            raise InputError("`rate` is the whole fixed rate. Remove it, or `floating` and `spread`.")
        for key, years in (("maturity", self.maturity), ("grace", self.grace or 0.0)):
            if abs(years * self.frequency - round(years * self.frequency)) > 1e-6:
                raise InputError(
                    f"`{key}` is not a whole number of {12 // self.frequency}-month periods. Change it, or `frequency`."
                )
        if self.grace is not None and self.grace > self.maturity + 1e-9:
            raise InputError("`grace` is longer than `maturity`, which includes it. Correct one.")
        return self

    def instrument(self, name: str) -> Instrument:
        """The loan under this name."""
        instalments = 1 if self.grace is None else max(round((self.maturity - self.grace) * self.frequency), 1)
        kind = InstrumentKind.FLOATER if self.floating else InstrumentKind.BOND
        return Instrument(round(12 * self.maturity), kind, name, self.currency or "", instalments, 12 // self.frequency)

    def grant_element(self, rate: float) -> float:
        """One less the present value of a unit's debt service and fee, if it pays this rate throughout."""
        terms = self.instrument("")
        owed = outstanding_shares(terms.months // terms.own_period, terms.instalments)
        service = owed * rate / self.frequency - np.diff(owed, append=0.0)
        discount = (1 + CONCESSIONAL_DISCOUNT) ** (-np.arange(1, len(owed) + 1) / self.frequency)
        return float(1 - service @ discount - self.fee)


def outstanding_shares(periods: int, instalments: int) -> Array:
    """The share of a loan that is owed during each of its coupon periods."""
    return np.minimum(np.arange(periods, 0, -1) / instalments, 1.0)
