"""What one existing tranche costs and pays, step by step.

Its book value is its remaining payments discounted at the issue yield, growing evenly within each coupon
period. Accrual cost is the change in book value plus what was paid. Cash interest is the coupons and, at
maturity, whatever is repaid beyond the issue proceeds. A floater is a bond that pays its margin, plus an
index leg that depends on the path.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from riskengine.plugin import Array, Schedule, Security
from riskengine_applications.cost_at_risk.timeline import Timeline


class Ledger(NamedTuple):
    """By step."""

    cost: Array
    interest: Array
    redemption: Array
    """The issue proceeds that are repaid."""
    early_interest: Array
    """Each payment times the share of its step that is left after it."""
    early_redemption: Array
    principal: Array
    """Outstanding at the step's end, with uplift."""
    bills: Array


class IndexPiece(NamedTuple):
    """Interest on a floater's index: `amount` times the rate fixed at the end of step `fixing`."""

    fixing: int
    accrual: int
    """The step that it is the cost of; 0 for the past."""
    payment: float
    """In months."""
    amount: float


@dataclass(frozen=True)
class Tranche:
    security: Security
    issue_yield: float
    timeline: Timeline
    inflation: float

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule.of(self.security)

    @cached_property
    def _fractions(self) -> Array:
        return self._schedule.fractions

    @cached_property
    def _edges(self) -> Array:
        """Of the interest periods, in months."""
        return self.timeline.months(self._schedule.days)

    @property
    def maturity(self) -> float:
        """In months."""
        return float(self._edges[-1])

    def size(self, months: Array | float) -> Array:
        """The face value with uplift."""
        inflation = self.inflation if self.security.kind == "linker" else 0.0
        return self.security.principal * (1 + inflation) ** ((months - self.timeline.ends[0]) / 12)

    def coupons(self) -> tuple[Array, Array]:
        """The months and amounts of those still to come."""
        ahead = self._edges[1:] > self.timeline.ends[0]
        months = self._edges[1:][ahead]
        return months, self.security.coupon * self._fractions[ahead] * self.size(months)

    def ledger(self) -> Ledger:
        security, steps = self.security, self.timeline.ends
        issue_price = self._book_value(np.array(security.issue_date.toordinal()))
        issue_price -= security.coupon * self._schedule.accrued(security.issue_date)
        months, interest = self.coupons()
        redemption = np.zeros(len(months))
        redemption[-1] = security.notional * issue_price
        interest[-1] += self.size(self.maturity) - redemption[-1]
        paid_in = self.timeline.step_of(months)

        def by_step(amounts: Array) -> Array:
            return np.bincount(paid_in, amounts, minlength=len(steps))[: len(steps)]

        book = self._book_value(self.timeline.days) * self.size(steps)
        principal = np.where(steps < self.maturity, self.size(steps), 0.0)
        return Ledger(
            cost=np.diff(book, prepend=book[0]) + by_step(interest + redemption),
            interest=by_step(interest),
            redemption=by_step(redemption),
            early_interest=by_step(interest * (paid_in - months)),
            early_redemption=by_step(redemption * (paid_in - months)),
            principal=principal,
            bills=principal * (security.kind == "bill"),
        )

    def _book_value(self, days: Array) -> Array:
        """Per unit of face, with accrued interest, after any payment on the day."""
        edges, coupons = self._schedule.days, self.security.coupon * self._fractions
        growth = 1 + self.issue_yield * self._fractions
        opening = np.ones(len(edges))
        for i in reversed(range(len(coupons))):
            opening[i] = (opening[i + 1] + coupons[i]) / growth[i]
        period = np.minimum(np.searchsorted(edges, days, side="right"), len(coupons)) - 1
        elapsed = (days - edges[period]) / np.diff(edges)[period]
        return np.where(days < edges[-1], opening[period] * (1 + (growth[period] - 1) * elapsed), 0.0)

    def index_pieces(self) -> Iterator[IndexPiece]:
        """A fixing from before the valuation date is taken at that date's rate."""
        cuts = np.append(-np.inf, self.timeline.ends)  # step 0 is all the past
        for start, end in pairwise(self._edges):
            lengths = np.diff(cuts.clip(start, end))
            for step in np.flatnonzero(lengths).tolist() if end > cuts[1] else ():
                fixing = min(round(start), step) if self.security.reset is None else step - 1
                yield IndexPiece(max(fixing, 0), step, end, self.security.notional * lengths[step] / 12)

    def next_fixing(self, months: Array) -> Array:
        """Months from each of `months` until the rate is next set."""
        if self.security.kind != "floating":
            return self.maturity - months
        if self.security.reset is not None:
            return np.minimum(self.security.reset * 12, self.maturity - months)
        return (
            self._edges[np.minimum(np.searchsorted(self._edges, months, side="right"), len(self._edges) - 1)] - months
        )
