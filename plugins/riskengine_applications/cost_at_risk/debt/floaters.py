"""The part of today's floaters, and of swaps' floating legs, that follows the index on each path."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from riskengine.plugin import Array
from riskengine_applications.cost_at_risk.debt.discounting import Grid
from riskengine_applications.cost_at_risk.debt.tranche import Tranche
from riskengine_applications.cost_at_risk.inputs.timeline import Timeline


class IndexFixings(NamedTuple):
    """Distinct fixings: each is the rate for `months`, as set at the end of `step`, or `least` if that is higher."""

    months: Array
    step: Array
    least: Array
    column: Array
    """That of `months` in the discount factors."""
    amounts: "scipy.sparse.csr_array"
    """From their rates to the cost in every step, then to the interest, then to the early interest."""


@dataclass(frozen=True)
class IndexLegs:
    """The index interest of a set of floaters, in their one currency."""

    tranches: Sequence[Tranche]
    timeline: Timeline
    grid: Grid

    @cached_property
    def _fixings(self) -> IndexFixings:
        times, distinct, entries = self.timeline.steps + 1, dict[tuple[int, int, float], int](), []
        for tranche in self.tranches:
            for piece in tranche.index_pieces():
                fixing = distinct.setdefault((tranche.index_months, piece.fixing, piece.least), len(distinct))
                entries.append((piece.amount, piece.accrual, fixing))
                if (paid_in := int(self.timeline.step_of(piece.payment))) < times:
                    entries.append((piece.amount, times + paid_in, fixing))
                    entries.append((piece.amount * (paid_in - piece.payment), 2 * times + paid_in, fixing))
        amounts, *places = np.array(entries).reshape(-1, 3).T
        months, steps, least = np.array(list(distinct)).reshape(-1, 3).T
        return IndexFixings(
            months=months,
            step=steps.astype(int),
            least=least,
            column=np.array([self.grid.column(int(each)) for each in months], int),
            amounts=scipy.sparse.csr_array((amounts, np.array(places, dtype=int)), (3 * times, len(distinct))),
        )

    def _rates(self, discount: Array, chosen: Array | slice = slice(None)) -> Array:
        """(fixing, path)"""
        fixings = self._fixings
        growth = 1 / discount[fixings.step[chosen], fixings.column[chosen]] - 1
        return np.maximum(growth * (12 / fixings.months[chosen, None]), fixings.least[chosen, None])

    def interest(self, discount: Array) -> list[Array]:
        """The cost, the interest paid and the early interest, each (step, path)."""
        return np.split(self._fixings.amounts @ self._rates(discount), 3)

    def unpaid(self, step: int, discount: Array) -> Array:
        """By path, what has accrued by the step's end and is not yet paid."""
        so_far = np.arange(len(discount)) <= step
        cost_less_interest = np.concatenate([so_far, -1.0 * so_far, 0 * so_far]) @ self._fixings.amounts
        owed = np.flatnonzero(cost_less_interest)
        return cost_less_interest[owed] @ self._rates(discount, owed)

    @cached_property
    def _floored_periods(self) -> Array:
        """(4, period): the start and the end in months, the least index rate, and the principal."""
        floored = [each for each in self.tranches if np.isfinite(each.security.lowest_coupon)]
        return np.hstack([np.empty((4, 0)), *(each.floored_periods() for each in floored)])

    def floor_values(self, step: int, discount: Array) -> Array:
        """(2, path): what the floors add to the value and to the timed value at the step's end."""
        starts, ends, least, principal = self._floored_periods
        now = self.timeline.ends[step]
        ahead = (ends > now) & (ends - now <= self.grid.knots[-1])
        values = self.grid.floor_values(starts[ahead] - now, ends[ahead] - now, least[ahead], discount[step])
        return principal[ahead] @ values
