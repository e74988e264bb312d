"""A security's cash flows, as its schedule gives them, and the spread at which they are worth its price."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from riskengine.plugin import Array, InputError, Schedule, Security, months_from, solve_rate
from riskengine_finance.curves.curve import LogDiscount
from riskengine_finance.curves.options import LONGEST
from riskengine_finance.options.volatility import Volatility
from riskengine_finance.valuation.calls import call_right, has_valued_call
from riskengine_finance.valuation.flows import Flows, IndexPeriods, continued
from riskengine_finance.valuation.holdings import SWAP_LEG, index_under_yield

PERPETUAL_YEARS = 1000
"""How far a perpetual's coupons are counted. At a rate of 1%, the rest is 0.005% of its value."""
LOW_FOR_EVER = 0.005
"""Discounted at less than this, a perpetual owes its value to coupons that are centuries away."""


def security_flows(
    parts: Sequence[Security],
    date: datetime.date,
    inflation: float,
    curve: LogDiscount,
    volatility: Volatility | None = None,
) -> Flows:
    """Those of one row: a security, a swap's legs, or a loan's instalments, which share one spread over `curve`.

    The spread is folded into the amounts, so it stays as it is whatever the curve does. With a `volatility`, a
    callable bond comes with its issuer's right, and its spread is the one that is left after that.
    """
    units = [_Unit(part, date, inflation, curve) for part in parts]
    spread = _spread(units)
    if volatility is not None and len(units) == 1 and has_valued_call(parts[0], date):
        return _callable(units[0], spread, volatility).times_by(parts[0].principal)
    return Flows.summed([unit.flows(spread).times_by(unit.security.principal) for unit in units])


def _callable(unit: "_Unit", spread: float, volatility: Volatility) -> Flows:
    """`spread` is that of the bond if it could not be called, which is the highest that its price allows."""
    times, amounts, *_ = unit.payments
    right = call_right(unit.security, unit.date, times, amounts, volatility)

    def at(trial: float) -> Flows:
        folded = right.amounts * np.exp(-trial * (right.times - unit.settlement))
        return unit.flows(trial)._replace(rights=(replace(right, amounts=folded),))

    if unit.security.price is None:
        return at(spread)
    worth = unit.flows(spread).value(unit.curve)

    def excess(trial: float) -> float:
        return float(at(trial).value(unit.curve) - worth)

    if excess(spread) > -1e-12:
        return at(spread)
    if excess(spread - 0.5) < 0:
        raise InputError(
            f"{unit.security.place}: no spread makes it worth {unit.security.price:g}, since it can soon be called at "
            f"{unit.security.call_price:g}. Correct the price, or the terms of the call."
        )
    return at(scipy.optimize.brentq(excess, spread - 0.5, spread, xtol=1e-12))


def perpetual_margin(security: Security, date: datetime.date, inflation: float, curve: LogDiscount) -> float:
    """Its spread less its coupons' growth, continuously compounded: what it is discounted at, over the forward rate."""
    spread = _spread([_Unit(security, date, inflation, curve)])
    return spread - float(np.log1p(inflation)) * (security.kind == "linker")


def _spread(units: Sequence["_Unit"]) -> float:
    first, total = units[0].security, sum(unit.security.principal for unit in units)
    if first.price is None or not total:
        return first.spread or 0.0
    shares = [unit.security.principal / total for unit in units]
    values = np.concatenate([share * unit.buyers_values for share, unit in zip(shares, units, strict=True)])
    price = np.dot(shares, [unit.dirty_price * unit.discount(unit.settlement) for unit in units])
    years = np.concatenate([unit.spread_years for unit in units])
    return solve_rate(values, years, price, f"the price in {first.place}")


def beyond_the_curve(place: str, years: float) -> InputError:
    """The error to raise for a cash flow that is due after the curve's 150 years."""
    return InputError(
        f"{place}: a cash flow after {years:.4g} years is beyond the curve, which ends at {LONGEST}. "
        "Times are in years; move later cash flows to the last one."
    )


class _Periods(NamedTuple):
    """Those whose coupons today's holder, or the agreed buyer, gets."""

    starts: Array
    ends: Array
    fractions: Array


@dataclass(frozen=True)
class _Unit:
    """A unit of a tranche's principal. Times are years from the valuation date."""

    security: Security
    date: datetime.date
    inflation: float
    curve: LogDiscount

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule.of(self.security)

    @property
    def _settlement_date(self) -> datetime.date:
        return max(self.date, self.security.issue_date)

    @cached_property
    def settlement(self) -> float:
        return float(months_from(self.date, self._settlement_date.toordinal())) / 12

    def discount(self, time: float) -> float:
        return float(np.exp(-self.curve(np.array([time])))[0]) if time else 1.0

    @cached_property
    def _periods(self) -> _Periods:
        edges, fractions = months_from(self.date, self._schedule.days) / 12, self._schedule.fractions
        if self.security.perpetual:  # the last ten years' periods stand for all later ones
            length, fraction = (each[-10 * self.security.frequency :].mean() for each in (np.diff(edges), fractions))
            later = np.arange(edges[-1] + length, PERPETUAL_YEARS, length)
            edges, fractions = np.append(edges, later), np.append(fractions, np.full(len(later), fraction))
        elif edges[-1] > LONGEST:
            raise beyond_the_curve(self.security.place, edges[-1])
        ahead = edges[1:] > self.settlement
        return _Periods(edges[:-1][ahead], edges[1:][ahead], fractions[ahead])

    def _uplift(self, times: Array | float) -> Array:
        return np.power(1 + self.inflation * (self.security.kind == "linker"), times)

    @cached_property
    def _index_rate(self) -> float:
        """Today's simple rate for a coupon period, at which fixings that have been made are taken."""
        return (1 / self.discount(1 / self.security.frequency) - 1) * self.security.frequency

    @property
    def _index_periods(self) -> IndexPeriods:
        """The current period starts when its index is next free to move, with what a unit has grown to by then."""
        security, (starts, ends, fractions) = self.security, self._periods
        starts, grown, least = starts.copy(), np.ones(len(starts)), np.zeros(len(starts))
        if starts[0] <= 0:
            starts[0] = min(security.reset or np.inf, ends[0])
            grown[0] = (1 + self._schedule.accrued(self.date) * self._index_rate) / self.discount(starts[0])
        if np.isfinite(security.lowest_coupon):
            least = (1 + (security.lowest_coupon - security.coupon) * fractions) / grown
        return IndexPeriods(starts, starts if security.reset else ends, ends, least, grown)

    @cached_property
    def payments(self) -> Flows:
        """With no spread. An index coupon is what a unit grows to in its period, less that unit."""
        security, (_, ends, fractions) = self.security, self._periods
        amounts = (security.coupon * fractions + (ends == ends[-1]) * (not security.perpetual)) * self._uplift(ends)
        if security.floor and not security.perpetual:
            amounts[-1] += max(1 / security.index_ratio - self._uplift(ends[-1]), 0.0)
        return Flows(ends, amounts - 1, self._index_periods) if security.kind == "floating" else Flows(ends, amounts)

    @property
    def spread_years(self) -> Array:
        """From settlement to each payment, and then to the end of each index period."""
        return np.append(self.payments.times, self.payments.floating.ends) - self.settlement

    @cached_property
    def _missed_coupon(self) -> float:
        """Ex-dividend, the price leaves out the next coupon, though today's holder still gets it."""
        security = self.security
        missed = self._schedule.ex_dividend(self.date, security.ex_dividend_days) * (not self.settlement)
        return security.coupon * missed * (security.kind != "floating")

    @property
    def buyers_values(self) -> Array:
        """With no spread: of each payment that a buyer gets, and then of each index period."""

        def discount(times: Array) -> Array:
            return np.exp(-continued(self.curve, times))

        times, amounts, floating, _ = self.payments
        values = (amounts - self._missed_coupon * (times == times[0]) * self._uplift(times[0])) * discount(times)
        return np.append(values, floating.unit_values(discount) * floating.amounts)

    def _with_accrued(self, clean: float) -> float:
        rate = self.security.coupon
        if self.security.kind == "floating":
            rate = max(rate + self._index_rate, self.security.lowest_coupon)
        accrued = rate * self._schedule.accrued(self._settlement_date) - self._missed_coupon
        return (clean + accrued) * float(self._uplift(self.settlement))

    @property
    def dirty_price(self) -> float:
        return self._with_accrued((self.security.price or 0.0) / 100)

    def _price_to_pay(self, held: Flows) -> float:
        """For a bond that starts later: by its issue yield, or else its price, or else par."""
        security, day = self.security, self._settlement_date
        if security.issue_yield is not None:
            index, days = index_under_yield(security, self._index_rate, self.date), np.array(day.toordinal())
            dirty = self._schedule.values_at_yield(security.coupon, security.issue_yield, days, index)
            return self._with_accrued(float(dirty) - security.coupon * self._schedule.accrued(day))
        if security.price is not None:
            return self.dirty_price
        if security.coupon == 0 and security.kind in ("bill", "fixed"):  # it cannot be sold at par
            return float(held.value(self.curve)) / self.discount(self.settlement)
        return self._with_accrued(1.0)

    def flows(self, spread: float) -> Flows:
        """With the spread folded into the amounts, and the price of a bond that is still to be paid for."""
        times, amounts, floating, _ = self.payments
        fixed, indexed = np.split(np.exp(-spread * self.spread_years), [len(times)])
        held = Flows(times, amounts * fixed, floating._replace(amounts=floating.amounts * indexed))
        if not self.settlement or self.security.debt_class == SWAP_LEG:  # a swap's notional is not paid
            return held
        return Flows.summed([held, Flows(np.array([self.settlement]), np.array([-self._price_to_pay(held)]))])
