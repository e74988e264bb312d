"""Amounts at times, the periods of floating coupons and options, and their value on a curve."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskengine.plugin import Array
from riskengine_finance.curves.curve import LogDiscount
from riskengine_finance.curves.options import LONGEST
from riskengine_finance.options.rights import EarlierPrices, Right


class IndexPeriods(NamedTuple):
    """In each, an amount at `starts` grows at a floating index until `ends`, by a factor of at least `least`."""

    starts: Array
    fixed_until: Array
    """The end of the term that the index is fixed for at the start; the start itself if it is refixed as it goes."""
    ends: Array
    least: Array
    amounts: Array

    def unit_values(self, discount: Callable[[Array], Array], grown: Array | float = 1.0) -> Array:
        """The value (..., period) of each unit, which has `grown` by its start. A floor counts on forward rates."""
        times, position = np.unique(np.concatenate([self.starts, self.ends]), return_inverse=True)
        at_start, at_end = np.split(discount(times)[..., position], 2, axis=-1)
        return np.maximum(grown * at_start, self.least * at_end)


NO_PERIODS = IndexPeriods(*np.empty((5, 0)))


class Flows(NamedTuple):
    """Amounts that are known today, at times in years; those that depend on an index; and options."""

    times: Array
    amounts: Array
    floating: IndexPeriods = NO_PERIODS
    rights: tuple[Right, ...] = ()

    @classmethod
    def summed(cls, parts: Sequence["Flows"]) -> "Flows":
        """With each time, and each index period, once."""
        times, amounts = (np.concatenate([np.empty(0), *(part[i] for part in parts)]) for i in (0, 1))  # type: ignore[list-item, unused-ignore]
        distinct, position = np.unique(times, return_inverse=True)
        periods = np.hstack([NO_PERIODS, *(part.floating for part in parts)])
        terms, period = np.unique(periods[:-1], axis=1, return_inverse=True)
        floating = IndexPeriods._make((*terms, np.bincount(period.ravel(), periods[-1], terms.shape[1])))
        rights = tuple(right for part in parts for right in part.rights)
        return cls(distinct, np.bincount(position, amounts, len(distinct)).astype(float), floating, rights)

    def times_by(self, factor: float) -> "Flows":
        """The same flows with every amount multiplied."""
        floating = self.floating._replace(amounts=factor * self.floating.amounts)
        rights = tuple(replace(each, size=factor * each.size) for each in self.rights if factor)
        return Flows(self.times, factor * self.amounts, floating, rights)

    def delayed(self, years: float) -> "Flows":
        """The same flows as they looked so many years earlier."""
        floating = IndexPeriods._make((*(np.array(self.floating[:3]) + years), *self.floating[3:]))
        return Flows(self.times + years, self.amounts, floating, tuple(each.delayed(years) for each in self.rights))

    def worth(self, discount: Callable[[Array], Array], grown: Array | float = 1.0) -> Array:
        """Their value but for the `rights`, given that of a unit due at any times, and what each index period has
        `grown` by its start."""
        value, floating = discount(self.times) @ self.amounts, self.floating
        return value + floating.unit_values(discount, grown) @ floating.amounts if len(floating.amounts) else value

    def rights_worth(
        self, discount: Callable[[Array], Array], now: float = 0.0, earlier: EarlierPrices | None = None
    ) -> Array:
        """The value of the `rights` at the time `now`, given that of a unit due at any times."""
        if not self.rights:
            return np.zeros(())
        times = np.unique(np.concatenate([each.times.ravel() for each in self.rights]))
        prices = discount(times)
        values = (each.worth(prices[..., np.searchsorted(times, each.times)], now, earlier) for each in self.rights)
        return sum(values, np.zeros(()))

    def value(self, curve: LogDiscount) -> Array:
        """The present value on a curve of -ln P; by path if the curve has paths."""

        def discount(times: Array) -> Array:
            return np.exp(-continued(curve, times))

        return self.worth(discount) + self.rights_worth(discount)


def continued(curve: LogDiscount, times: Array) -> Array:
    """-ln P at any times. Beyond the curve's end, which only a perpetual reaches, its last forward rate holds."""
    if not (times > LONGEST).any():
        return curve(times)
    within, position = np.unique(np.append(np.minimum(times, LONGEST), LONGEST - 1), return_inverse=True)
    logs = curve(within)
    return logs[..., position[:-1]] + (logs[..., -1:] - logs[..., position[-1:]]) * np.maximum(times - LONGEST, 0.0)
