"""Discount factors at any time, as fixed linear combinations of those at a few maturities.

A 30-year bond has 60 coupon dates. A cubic spline through the discount factors at 15 maturities gives its
par yield to 0.01 bp on a smooth curve, for a quarter of the curve evaluations. On a random walk's kinked
curves it rounds the corners, by up to 2 bp on a path.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from riskengine.plugin import Array, kernel

_KNOTS = [1, 3, 6, *(12 * years for years in (1, 2, 3, 4, 5, 7, 10, 13, 16, 20, 25, 30))]
LEAST_PERPETUAL_RATE = 0.0025
"""At a rate of zero, a perpetual would be worth no finite amount."""


class DiscountFactors(NamedTuple):
    """Discount factors (step, column, path). A foreign curve that is the same on all paths has only one."""

    home: Array
    foreign: Mapping[str, Array]
    discounted: bool = True
    """If false, positions count each payment at its amount."""

    def of(self, currency: str) -> Array:
        """A currency's. One that has no curve of its own takes the home curve."""
        return self.foreign.get(currency, self.home)

    def for_values(self, currency: str, step: int) -> Array:
        """(column, path): what a position is valued with."""
        return self.of(currency)[step] if self.discounted else np.ones((self.home.shape[1], 1))


@dataclass(frozen=True)
class Grid:
    """The maturities to ask a model for, in months."""

    knots: tuple[int, ...]
    months: tuple[int, ...]
    """The knots, and the maturities that are wanted exactly."""

    @classmethod
    def covering(cls, tenors: Iterable[int], longest: float = 0.0) -> "Grid":
        """The grid that holds these tenors exactly and reaches `longest`, all in months."""
        tenors = set(tenors)
        knots = (*_KNOTS, *range(_KNOTS[-1] + 60, int(np.ceil(max(longest, *tenors))) + 60, 60))
        return cls(knots, tuple(sorted(tenors | set(knots))))

    @property
    def maturities(self) -> list[float]:
        """The grid's maturities in years."""
        return [months / 12 for months in self.months]

    def discount_factors(self, rates: Array) -> Array:
        """(time, column, path) from zero rates (maturity, time, path): 1 for no time at all, then each maturity."""
        rates = np.require(rates, float, ["C", "W"])
        discount = np.empty((rates.shape[1], len(self.months) + 1, rates.shape[2]))
        _discount(rates, np.array(self.maturities), discount)
        return discount

    def column(self, months: int) -> int:
        """The place of this maturity in the discount factors."""
        return self.months.index(months) + 1

    def weights(self, months: ArrayLike) -> Array:
        """(..., column): the combinations that give the discount factor at each time."""
        return self._spline(months)

    def price_weights(self, months: Array) -> Array:
        """(2, payment, column): for the value of a unit paid after `months`, and for that value times its years."""
        weights = self.weights(np.maximum(months, 0.0)) * (months > 0)[:, None]
        return np.array([weights, weights * months[:, None] / 12])

    def par_weights(self, to_fixing: Array) -> Array:
        """As `price_weights`, for a floater: worth par, and as sensitive as a bill due in `to_fixing` months."""
        return np.multiply.outer([np.ones(len(to_fixing)), to_fixing / 12], self.weights(0))

    def floor_values(self, starts: Array, ends: Array, least: Array | float, discount: Array) -> Array:
        """(2, period, path): what a floor under the index adds to a floater's value, and to its timed value.

        It counts where the forward rate, on one date's discount factors (column, path), is below `least`.
        """
        begun, starts = starts <= 0, np.maximum(starts, 0.0)
        at_start = self.weights(starts) @ discount
        at_end = (self.weights(ends) * (1 + least * (ends - starts) / 12)[:, None]) @ discount
        timed = at_end * ends[:, None] - at_start * np.where(begun, ends, starts)[:, None]  # a begun period is fixed
        return np.array([at_end - at_start, timed / 12]) * (at_end > at_start)

    def perpetuity_values(self, first: Array, period: Array, growth: float, discount: Array) -> Array:
        """(2, perpetuity, path): the value and timed value of a unit paid after `first` months and every `period` on.

        The payments lie beyond the last knot, whose zero rate holds for them. They grow at the rate `growth`.
        """
        longest = self.knots[-1]
        rate = np.maximum(-np.log(discount[self.column(longest)]) / longest - growth / 12, LEAST_PERPETUAL_RATE / 12)
        value = np.exp(-first[:, None] * rate) / -np.expm1(-period[:, None] * rate)
        return np.array([value, value * (first[:, None] + period[:, None] / np.expm1(period[:, None] * rate)) / 12])

    @cached_property
    def _spline(self) -> "scipy.interpolate.CubicSpline":
        return scipy.interpolate.CubicSpline(
            [0, *self.knots], np.eye(len(self.months) + 1)[[0, *map(self.column, self.knots)]]
        )


@kernel
def _discount(rates: Array, maturities: Array, discount: Array) -> None:
    """`exp` does not vectorise. Taylor's series for a 256th of the exponent, squared eight times, is within 1e-15."""
    columns, times, paths = rates.shape
    for time in range(times):
        discount[time, 0, :] = 1.0
        for column in range(columns):
            scale = -maturities[column] / 256
            for p in range(paths):
                x, less_one = scale * rates[column, time, p], 0.0
                for order in range(8, 0, -1):
                    less_one = x * (1 / order) * (1 + less_one)
                for _ in range(8):
                    less_one *= 2 + less_one
                discount[time, column + 1, p] = 1 + less_one
