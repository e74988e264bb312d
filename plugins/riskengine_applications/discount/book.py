"""Assets, debt and liabilities as fixed cash flows, and their value on a curve."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from riskengine.plugin import Array, InputError, Payment, Portfolio, Schedule, Security, months_from
from riskengine_applications.discount.curve import Basis, LogDiscount
from riskengine_applications.discount.instruments import solve_rate
from riskengine_applications.discount.options import LONGEST
from riskengine_applications.holdings import SWAP_LEG, outstanding

_ROW = attrgetter("id", "place", "price", "spread")


class Flows(NamedTuple):
    times: Array
    amounts: Array

    @classmethod
    def summed(cls, parts: Sequence[tuple[Array, Array]]) -> "Flows":
        times, amounts = (np.concatenate([np.empty(0), *(part[i] for part in parts)]) for i in (0, 1))
        distinct, position = np.unique(times, return_inverse=True)
        return cls(distinct, np.bincount(position, amounts, len(distinct)).astype(float))

    def value(self, curve: LogDiscount) -> Array:
        return np.exp(-curve(self.times)) @ self.amounts


@dataclass(frozen=True)
class Book:
    """A security's spread is folded into its amounts, so it stays as it is whatever the curve does."""

    assets: Flows
    debt: Flows
    liabilities: Flows

    @classmethod
    def of(cls, portfolio: Portfolio, date: datetime.date, inflation: float, curve: LogDiscount) -> "Book":
        """`curve` is the one that spreads are measured over."""
        owned = [  # a swap's legs come as debt
            replace(each, notional=-each.notional) if each.debt_class == SWAP_LEG else each
            for each in outstanding(portfolio.assets, date)
        ]
        assets, debt = (
            Flows.summed([_flows(list(parts), date, inflation, curve) for _, parts in groupby(securities, _ROW)])
            for securities in (owned, outstanding(portfolio.debt, date))
        )
        return cls(assets, debt, liability_flows(portfolio.liabilities, date))

    def values(self, basis: Basis) -> tuple[Array, Array]:
        """What is owned and what is owed."""
        return self.assets.value(basis.basic), self.debt.value(basis.basic) + self.liabilities.value(basis.adjusted)

    def own_funds(self, basis: Basis) -> Array:
        return np.subtract(*self.values(basis))


def liability_flows(payments: Sequence[Payment], date: datetime.date) -> Flows:
    days = [(payment.date or date).toordinal() for payment in payments]
    times = months_from(date, days) / 12 + np.array([payment.time or 0.0 for payment in payments])
    for row in np.flatnonzero(times < 0).tolist():
        raise InputError(f"{payments[row].place}: it is due before the valuation date, {date}. Remove the row.")
    for row in np.flatnonzero(times > LONGEST).tolist():
        raise _too_long(payments[row].place, times[row])
    return Flows.summed([(times, np.array([payment.amount for payment in payments]))])


def _too_long(place: str, years: float) -> InputError:
    return InputError(
        f"{place}: a cash flow after {years:.4g} years is beyond the curve, which ends at {LONGEST}. "
        "Times are in years; move later cash flows to the last one."
    )


def _flows(parts: Sequence[Security], date: datetime.date, inflation: float, curve: LogDiscount) -> tuple[Array, Array]:
    """The instalments of one loan share one spread."""
    when, earned, amounts, priced, prices = zip(
        *(_unit_flows(part, date, inflation, curve) for part in parts), strict=True
    )
    sizes = np.repeat([part.principal for part in parts], [len(each) for each in when])
    times, years, spread = np.concatenate(when), np.concatenate(earned), parts[0].spread or 0.0
    if parts[0].price is not None and (total := sum(part.principal for part in parts)):
        price = np.dot(prices, [part.principal for part in parts]) / total
        values = np.concatenate(priced) * sizes / total * np.exp(-curve(times))
        spread = solve_rate(values, years, price, f"the price in {parts[0].place}")
    return times, sizes * np.concatenate(amounts) * np.exp(-spread * years)


def _unit_flows(
    security: Security, date: datetime.date, inflation: float, curve: LogDiscount
) -> tuple[Array, Array, Array, Array, float]:
    """Per unit of principal: times, the years of spread, amounts, those that a buyer gets, and the dirty price."""
    schedule = Schedule.of(security)
    edges = months_from(date, schedule.days) / 12
    ahead = edges[1:] > 0
    times, fractions, accrued = edges[1:][ahead], schedule.fractions[ahead], schedule.accrued(date)
    if times[-1] > LONGEST:
        raise _too_long(security.place, times[-1])
    price = (security.price or 0.0) / 100 + security.coupon * accrued
    amounts = security.coupon * fractions + (times == times[-1])
    when, earned = times, times  # each amount's time, and that of the payment whose spread it bears
    if security.kind == "linker":
        amounts *= (1 + inflation) ** times
        amounts[-1] += security.floor * max(1 / security.index_ratio - (1 + inflation) ** times[-1], 0.0)
    elif security.kind == "floating":
        # An index coupon is worth 1 at its period's start less 1 at its end. The current one is fixed already.
        period, fixing = np.array([1 / security.frequency]), np.array([min(security.reset or np.inf, times[0])])
        current = (1 + accrued * np.expm1(curve(period)) / period) * np.exp(curve(fixing))
        amounts = np.concatenate([current, np.ones(len(times) - 1), amounts - 1])
        when, earned = np.concatenate([fixing, times[:-1], times]), np.tile(times, 2)
        price += float(current[0] * np.exp(-curve(fixing))[0] - 1)
    # Ex-dividend, the price leaves out the next coupon, though today's holder still gets it.
    missed = security.coupon * schedule.ex_dividend(date, security.ex_dividend_days) * (security.kind != "floating")
    priced = amounts - missed * (when == when[0]) * (1 + inflation * (security.kind == "linker")) ** when
    return when, earned, amounts, priced, price - missed
