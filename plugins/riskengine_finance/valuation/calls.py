"""The issuer's right to repay a bond early."""

import datetime
from collections.abc import Iterator, Sequence

import numpy as np

from riskengine.plugin import Array, Schedule, Security, listed, months_from
from riskengine_finance.options.rights import Right
from riskengine_finance.options.volatility import Volatility
from riskengine_finance.valuation.holdings import SWAP_LEG

MOST_CALL_DATES = 40
"""Of more, the first, the last and evenly picked ones count. The value barely depends on those in between."""


def is_callable(security: Security, date: datetime.date) -> bool:
    """Whether it can still be called after `date`."""
    if security.first_call is None or security.first_call >= security.maturity:
        return False
    return min(security.last_call or security.maturity, security.maturity) > date and bool(_call_dates(security, date))


def has_valued_call(security: Security, date: datetime.date) -> bool:
    """Whether it is callable, and a plain bond with a fixed coupon and one repayment."""
    amortises = security.first_repayment or security.repayments or security.final_maturity
    plain = security.kind == "fixed" and security.debt_class != SWAP_LEG and not security.perpetual
    return plain and not amortises and is_callable(security, date)


def _call_dates(security: Security, date: datetime.date) -> list[datetime.date]:
    first, last = security.first_call or date, security.last_call or security.maturity
    dates = sorted({first, *(day for day in Schedule.of(security).dates[1:] if first < day <= last)})
    return [day for day in dates if max(date, security.issue_date) < day < security.maturity]


def call_right(security: Security, date: datetime.date, paid: Array, amounts: Array, volatility: Volatility) -> Right:
    """The right as the bond's holder has written it, for a unit that pays `amounts` at the times `paid`."""
    dates, schedule = _call_dates(security, date), Schedule.of(security)
    dates = [dates[i] for i in np.unique(np.linspace(0, len(dates) - 1, MOST_CALL_DATES).round().astype(int))]
    expiries = months_from(date, [day.toordinal() for day in dates]) / 12
    strikes = np.array([security.call_price / 100 + security.coupon * schedule.accrued(day) for day in dates])
    times = np.union1d(expiries, paid[paid > expiries[0]])
    due = np.bincount(np.searchsorted(times, paid), amounts * (paid > expiries[0]), len(times))
    exchanged = due * (times > expiries[:, None]) - strikes[:, None] * (times == expiries[:, None])
    return Right(expiries, times, exchanged, volatility, "once", -1.0)


def unvalued_call_warning(securities: Sequence[Security], date: datetime.date, remedy: str) -> Iterator[str]:
    """A warning that those of `securities` that can be called count as if they could not."""
    if found := [each for each in securities if is_callable(each, date)]:
        yield f"Callable, but taken to run to maturity: {listed(found)}. {remedy}"
