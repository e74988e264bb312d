"""The floating coupons that are fixed before the horizon, each on its own date and from its path's curve then."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from riskengine.plugin import Array
from riskengine_finance.curves.curve import LogDiscount, interpolate
from riskengine_finance.valuation.flows import IndexPeriods


@dataclass(frozen=True)
class Fixings:
    """A path's curve on any date is today's plus the model's change by then, maturity by maturity."""

    periods: IndexPeriods
    today: LogDiscount
    times: Array
    """The paths' steps up to the horizon, in years."""
    nodes: Array
    """The paths' maturities, in years."""

    @cached_property
    def _made(self) -> Array:
        return (self.periods.starts < self.times[-1]) & (self.periods.fixed_until > self.periods.starts)

    @property
    def at_horizon(self) -> IndexPeriods:
        """The periods, each starting when its index is next free to move."""
        return self.periods._replace(starts=np.where(self._made, self.periods.fixed_until, self.periods.starts))

    def growth(self, changes: Array, generator: np.random.Generator | None) -> Array | float:
        """The factor (path, period) by which a unit grows until then, for changes in zero rates (path, time, node).

        A straight line between two steps would leave a fixing in two days with a quarter of its deviation. With a
        `generator`, rates follow a Brownian bridge instead, as volatile as the paths are in that step.
        """
        if not self._made.any():
            return 1.0
        dates, terms = self.periods.starts[self._made], (self.periods.fixed_until - self.periods.starts)[self._made]
        logs = np.insert(changes * self.nodes, 0, 0.0, axis=-1).transpose(1, 2, 0)
        change = scipy.interpolate.RegularGridInterpolator(
            (self.times, np.append(0.0, self.nodes)), logs, "linear", False, None
        )
        fixed = self.today(terms) + change((dates, terms)).T
        if generator is not None:
            step = np.searchsorted(self.times, dates)
            moves = change((self.times[step], terms)) - change((self.times[step - 1], terms))
            fixed += moves.std(axis=1) * self._bridge(dates, len(changes), generator)
        growth = np.ones((len(changes), len(self._made)))
        growth[:, self._made] = np.exp(fixed)
        return growth

    def _bridge(self, dates: Array, paths: int, generator: np.random.Generator) -> Array:
        """(path, date): a Brownian motion with a variance of 1 a step, less the straight lines between its steps."""
        knots = np.union1d(self.times, dates)
        deviations = np.sqrt(np.diff(knots, prepend=0.0) / self.times[1])
        motion = np.cumsum(deviations * generator.standard_normal((paths, len(knots))), axis=1)
        on_steps = interpolate(self.times, knots, motion)
        return interpolate(dates, knots, motion) - interpolate(dates, self.times, on_steps)
