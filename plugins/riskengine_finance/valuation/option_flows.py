"""Swaptions, caps and floors as rights. Periods are counted back from the maturity, and accrue their length in
years."""

import datetime
from collections.abc import Iterator, Sequence

import numpy as np

from riskengine.plugin import Array, InputError, RateOption, months_from
from riskengine_finance.curves.curve import LogDiscount
from riskengine_finance.curves.options import LONGEST
from riskengine_finance.options.rights import Right
from riskengine_finance.options.volatility import Volatility
from riskengine_finance.valuation.flows import Flows
from riskengine_finance.valuation.security_flows import beyond_the_curve


def _years(moment: datetime.date | float, date: datetime.date) -> float:
    if not isinstance(moment, datetime.date):
        return moment
    months = float(months_from(date, moment.toordinal()))
    return months / 12 if moment > date - datetime.timedelta(700) else (moment - date).days / 365.25


def _span(option: RateOption, date: datetime.date) -> tuple[float, float]:
    start = _years(option.start, date)
    end = start + (option.tenor or 0.0) if option.maturity is None else _years(option.maturity, date)
    if end <= start:
        raise InputError(f"{option.place}: its maturity is not after its expiry or start. Correct one of them.")
    if end > LONGEST:
        raise beyond_the_curve(option.place, end)
    return start, end


def has_expired(option: RateOption, date: datetime.date) -> bool:
    """Whether it can no longer pay anything after `date`."""
    return _span(option, date)[option.kind in ("cap", "floor")] <= 0


def expired_warning(options: Sequence[RateOption], date: datetime.date) -> Iterator[str]:
    """A warning of the options that are left out."""
    if names := [each.id for each in options if has_expired(each, date)]:
        yield (
            f"Left out, having expired by {date}: {', '.join(names[:8])}{' and more' * (len(names) > 8)}. If a "
            "swaption was used, list its swap among the assets."
        )


def option_flows(option: RateOption, date: datetime.date, curve: LogDiscount, volatility: Volatility) -> Flows:
    """What its holder has, for the whole notional. A period that has begun is fixed at today's rate on `curve`."""
    start, end = _span(option, date)
    back = np.arange(np.ceil((end - start) * option.frequency - 1e-6))[::-1] / option.frequency
    edges = np.append(start, end - back).round(10)
    if option.kind in ("payer", "receiver"):
        sign = 1 if option.kind == "receiver" else -1
        return rights_alone(swaption(edges, sign * receiver_amounts(edges, option.strike), volatility)).times_by(
            option.notional
        )
    sign, running = 1 if option.kind == "floor" else -1, edges[max(np.searchsorted(edges, 0, "right") - 1, 0) :]
    parts = []
    if running[0] <= 0:
        length = np.diff(running[:2])
        parts.append(Flows(running[1:2], np.maximum(sign * (option.strike * length - np.expm1(curve(length))), 0.0)))
    if len(ahead := running[running > 0]) > 1:
        parts.append(rights_alone(floorlets(ahead, option.strike, volatility, sign)))
    return Flows.summed(parts).times_by(option.notional)


def rights_alone(*rights: Right) -> Flows:
    """Flows that have only these rights."""
    return Flows(np.empty(0), np.empty(0), rights=rights)


def receiver_amounts(edges: Array, strike: float) -> Array:
    """What a unit of a receiver swap is worth at each edge of its periods. The floating leg is 1 at the first."""
    return np.append(-1.0, strike * np.diff(edges)) + (edges == edges[-1])


def swaption(edges: Array, amounts: Array, volatility: Volatility) -> Right:
    """The right to these amounts, at the first of their times."""
    return Right(edges[:1], edges[None], amounts[None], volatility)


def floorlets(edges: Array, strike: float, volatility: Volatility, sign: int = 1) -> Right:
    """A unit of a floor on the periods between `edges`, or of a cap if `sign` is -1."""
    amounts = sign * np.column_stack([-np.ones(len(edges) - 1), 1 + strike * np.diff(edges)])
    return Right(edges[:-1], np.column_stack([edges[:-1], edges[1:]]), amounts, volatility, "cash")
