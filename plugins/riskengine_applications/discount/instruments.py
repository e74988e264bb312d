"""Quotes as cash flows with prices, after the credit adjustment, and the curve that bootstraps them."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from riskengine.plugin import Array, InputError, Quote, format_years


class Instrument(NamedTuple):
    times: Array
    amounts: Array
    price: float


def instrument(quote: Quote, deduction: float) -> Instrument:
    """The deduction is from a zero rate, from a par rate, or from a bond's yield."""
    rate, periods = quote.rate - deduction, quote.coupons_a_year
    if quote.times is not None:
        amounts = quote.rate / periods + (quote.times == quote.maturity)
        bond = Instrument(quote.times, amounts, quote.price)
        annual = np.expm1(solve_rate(amounts, bond.times, bond.price, f"the bond of {quote.maturity:.2f} years"))
        return bond._replace(price=amounts @ (1 + annual - deduction) ** -bond.times) if deduction else bond
    if periods * quote.maturity < 1:  # a zero rate, or a quote that ends before its first coupon
        periods = periods or 1
        return Instrument(np.array([quote.maturity]), np.ones(1), (1 + rate / periods) ** (-periods * quote.maturity))
    times = quote.maturity - np.arange(np.ceil(quote.maturity * periods - 1e-9))[::-1] / periods
    return Instrument(times, rate * np.diff(times, prepend=0.0) + (times == quote.maturity), 1.0)


def solve_rate(amounts: Array, times: Array, value: float, what: str) -> float:
    """The continuous rate at which the amounts are worth `value`."""
    widest = min(20 / times.max(), 50.0)
    for reach in (min(0.05, widest), widest):  # with amounts of both signs, the wide ends can have one sign
        with contextlib.suppress(ValueError):
            return brentq(lambda rate: amounts @ np.exp(-rate * times) - value, -reach, reach, xtol=1e-15)
    raise InputError(f"no positive discount factor fits {what}. Check its quote.")


def bootstrap(instruments: Sequence[Instrument]) -> tuple[Array, Array]:
    """The maturities and -ln P at each, with a constant forward rate between neighbours."""
    knots, logs = [0.0], [0.0]
    for times, amounts, price in instruments:
        known = times <= knots[-1] + 1e-9
        rest = (price - amounts[known] @ np.exp(-np.interp(times[known], knots, logs))) * np.exp(logs[-1])
        forward = solve_rate(
            amounts[~known], times[~known] - knots[-1], rest, f"the {format_years(times[-1])} maturity"
        )
        logs.append(logs[-1] + forward * (times[-1] - knots[-1]))
        knots.append(times[-1])
    return np.array(knots[1:]), np.array(logs[1:])
