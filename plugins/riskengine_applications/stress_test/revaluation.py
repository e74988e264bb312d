"""Own funds at a horizon, on curves that have moved and been extrapolated again."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskengine.plugin import Array
from riskengine_applications.discount.book import Book, Flows
from riskengine_applications.discount.curve import Extrapolation, interpolate
from riskengine_applications.stress_test.official import YEARS

_MONTH = np.array([1 / 12])


@dataclass(frozen=True)
class Revaluation:
    """The model's changes move today's discount curve, maturity by maturity. Cash flows age, and those that fall
    due on the way earn the short rate until the horizon."""

    curve: Extrapolation
    book: Book
    times: Array
    """The steps up to the horizon."""

    @cached_property
    def grid(self) -> Array:
        """Where moved curves are computed; the change in -ln P is linear in between."""
        return np.union1d(np.append(np.arange(12) / 12, self.curve.nodes), YEARS)

    @cached_property
    def _today(self) -> list[Array]:
        return [each(self.grid) for each in self.curve.basis()]

    @cached_property
    def _sides(self) -> list[tuple[Flows, Flows]]:
        """For the basic and the adjusted curve: what falls due, and the rest at its age and value on today's curve."""
        book, horizon, sides = self.book, self.times[-1], []
        net = Flows.summed([book.assets, (book.debt.times, -book.debt.amounts)])
        basis = self.curve.basis()
        short_rate = 12 * basis.basic(_MONTH)
        for (times, amounts), today in zip(
            (net, (book.liabilities.times, -book.liabilities.amounts)), basis, strict=True
        ):
            due, left = times <= horizon, np.maximum(times - horizon, 0.0)
            carried = amounts * np.exp(np.where(due, short_rate * (horizon - times), -today(left)))
            sides.append((Flows(times[due], carried[due]), Flows(left[~due], carried[~due])))
        return sides

    @cached_property
    def _opening(self) -> tuple[float, float]:
        basis = self.curve.basis()
        return float(self.book.own_funds(basis)), float(np.exp(-basis.basic(self.times[-1:]))[0])

    def at_horizon(self, change: Array, short_change: Array) -> tuple[Array, Array]:
        """Own funds (path) and the liabilities' -ln P (path, grid), for changes (path, node) and (path, time)."""
        growth = (np.cumsum(short_change, axis=1) - (short_change + short_change[:, :1]) / 2) * self.times[1]
        funds = np.zeros(len(change))
        for (due, later), moved, today in zip(self._sides, self.curve.basis(change), self._today, strict=True):
            logs = moved(self.grid)
            funds += np.exp(growth[:, -1:] - interpolate(due.times, self.times, growth)) @ due.amounts
            funds += np.exp(-interpolate(later.times, self.grid, logs - today)) @ later.amounts
        return funds, logs

    def loss(self, funds: Array) -> Array:
        """Today's own funds less those at the horizon, discounted on today's curve."""
        opening, discount = self._opening
        return opening - discount * funds
