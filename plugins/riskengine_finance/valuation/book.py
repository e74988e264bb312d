"""Assets, debt and liabilities as cash flows, and their value on the curve that belongs to each."""

import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Protocol

import numpy as np

from riskengine.plugin import Array, InputError, Payment, Portfolio, Security, format_amount, months_from
from riskengine_finance.curves.curve import LogDiscount
from riskengine_finance.curves.market import Curves
from riskengine_finance.curves.options import LONGEST
from riskengine_finance.options.volatility import Volatility
from riskengine_finance.valuation.flows import Flows
from riskengine_finance.valuation.holdings import SWAP_LEG, outstanding
from riskengine_finance.valuation.option_flows import has_expired, option_flows
from riskengine_finance.valuation.security_flows import beyond_the_curve, perpetual_margin, security_flows

_ROW = attrgetter("id", "place", "price", "spread")


class PathValued(Protocol):
    """Cash flows that depend on the path of rates."""

    @property
    def line(self) -> str | None:
        """Their line of business; None for an asset."""

    @property
    def replica(self) -> Flows:
        """Bonds and options that pay about the same on every path."""

    def value(self, curve: LogDiscount) -> Array:
        """Their value on one curve."""


@dataclass(frozen=True)
class Book:
    """A portfolio's cash flows. Assets and debt are valued on the market curve, liabilities on the regulatory."""

    assets: Flows
    debt: Flows
    lines: Mapping[str, Flows]
    """The liabilities, by line of business."""
    perpetuals: Sequence[tuple[Security, float]] = ()
    """Each with the continuous rate that its far coupons are discounted at, over the market's forward rate."""
    on_paths: Sequence[PathValued] = ()

    @classmethod
    def of(
        cls,
        portfolio: Portfolio,
        date: datetime.date,
        inflation: float,
        market: LogDiscount,
        volatility: Volatility | None = None,
    ) -> "Book":
        """The cash flows after `date`, with spreads measured over `market`. Options need a `volatility`."""
        owned = [  # a swap's legs come as debt
            replace(each, notional=-each.notional) if each.debt_class == SWAP_LEG else each
            for each in outstanding(portfolio.assets, date)
        ]
        assets, debt = (
            [security_flows(list(row), date, inflation, market, volatility) for _, row in groupby(securities, _ROW)]
            for securities in (owned, outstanding(portfolio.debt, date))
        )
        payments: dict[str, list[Payment]] = {}
        for payment in portfolio.liabilities:
            payments.setdefault(payment.line, []).append(payment)
        lines = {line: [liability_flows(own, date)] for line, own in payments.items()}
        for option in (each for each in portfolio.options if not has_expired(each, date)):
            assert volatility is not None
            flows, owed = option_flows(option, date, market, volatility), option.side == "liabilities"
            (lines.setdefault(option.line, []) if owed else assets).append(
                flows.times_by(1 if option.written == owed else -1)
            )
        perpetuals = [
            (each, perpetual_margin(each, date, inflation, market))
            for each in (*portfolio.assets, *portfolio.debt)
            if each.perpetual and each.notional
        ]
        by_line = {line: Flows.summed(parts) for line, parts in lines.items()}
        return cls(Flows.summed(assets), Flows.summed(debt), by_line, perpetuals)

    @cached_property
    def liabilities(self) -> Flows:
        """Those of all the `lines`."""
        return Flows.summed(list(self.lines.values()))

    @cached_property
    def replicated(self) -> "Book":
        """With each replica in place of `on_paths`, so that it can be valued on thousands of curves at once."""
        assets, lines = self.assets, dict(self.lines)
        for each in self.on_paths:
            if each.line is None:
                assets = Flows.summed([assets, each.replica])
            else:
                lines[each.line] = Flows.summed([each.replica, *([lines[each.line]] if each.line in lines else [])])
        return replace(self, assets=assets, lines=lines, on_paths=())

    def changed(self, change: Callable[[Flows], Flows]) -> "Book":
        """The `replicated` book after this change to all its flows."""
        book = self.replicated
        lines = {line: change(flows) for line, flows in book.lines.items()}
        return replace(book, assets=change(book.assets), debt=change(book.debt), lines=lines)

    def line_values(self, curves: Curves) -> dict[str, Array]:
        """The liabilities' value by line of business."""
        values = {line: flows.value(curves.adjusted) for line, flows in self.lines.items()}
        for each in self.on_paths:
            if each.line is not None:
                values[each.line] = values.get(each.line, 0.0) + each.value(curves.adjusted)
        return values

    def values(self, curves: Curves) -> tuple[Array, Array]:
        """What is owned and what is owed."""
        owned = self.assets.value(curves.market)
        owed = self.debt.value(curves.market) + self.liabilities.value(curves.adjusted)
        owned = owned + sum(each.value(curves.market) for each in self.on_paths if each.line is None)
        return owned, owed + sum(each.value(curves.adjusted) for each in self.on_paths if each.line is not None)

    def own_funds(self, curves: Curves) -> Array:
        """Assets less debt and liabilities, in the portfolio's unit; by path if the curves have paths."""
        return np.subtract(*self.values(curves))


def _times(payments: Sequence[Payment], date: datetime.date) -> Array:
    days = [(payment.date or date).toordinal() for payment in payments]
    return months_from(date, days) / 12 + np.array([payment.time or 0.0 for payment in payments])


def liability_flows(payments: Sequence[Payment], date: datetime.date) -> Flows:
    """The payments due after `date`, at their times in years. One before it, or beyond 150 years, is refused."""
    times = _times(payments, date)
    for row in np.flatnonzero(times < 0).tolist():
        raise InputError(f"{payments[row].place}: it is due before the valuation date, {date}. Remove the row.")
    for row in np.flatnonzero(times > LONGEST).tolist():
        raise beyond_the_curve(payments[row].place, times[row])
    return Flows.summed([Flows(times[times > 0], np.array([payment.amount for payment in payments])[times > 0])])


def paid_today_warning(payments: Sequence[Payment], date: datetime.date) -> Iterator[str]:
    """A warning if liabilities fall due on the valuation date, since they count as paid."""
    if due := [each for each, time in zip(payments, _times(payments, date), strict=True) if time == 0 and each.amount]:
        yield (
            f"Liabilities of {format_amount(sum(each.amount for each in due))} ({due[0].place}) are due on the "
            "valuation date, so they count as paid, as a coupon of that day does. If they are still owed, date them a "
            "day later."
        )
