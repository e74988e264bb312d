"""Options as rights to exchange known payments, and their value now or at a later time."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from riskengine.plugin import Array
from riskengine_finance.options.bermudan import Lattice
from riskengine_finance.options.european import european_values
from riskengine_finance.options.volatility import Volatility

EarlierPrices = Callable[[float, Array], Array]
"""From a time that has passed, and later times, to what a unit due at each was worth then (path, time)."""


@dataclass(frozen=True, eq=False)
class Right:
    """On each of `expiries`, the holder may take that row of `amounts` (expiry, payment). Times are years from today.

    The strike is one of the payments. A swaption has one row, a cap has one for each period, and a callable bond one
    for
    each day on which it can be called.
    """

    expiries: Array
    times: Array
    """(expiry, payment), or (payment) for the style "once"."""
    amounts: Array
    volatility: Volatility
    style: Literal["each", "cash", "once"] = "each"
    """Each row is a right of its own; or is so, but settled by one amount at its last time; or only one can be
    taken."""
    size: float = 1.0
    """How many are held; negative if they are written."""
    _prepared: dict[float, Array | Lattice] = field(default_factory=dict, init=False, repr=False)

    def delayed(self, years: float) -> "Right":
        """The same right as it looked so many years earlier."""
        return replace(self, expiries=self.expiries + years, times=self.times + years)

    def worth(self, prices: Array, now: float = 0.0, earlier: EarlierPrices | None = None) -> Array:
        """Its value (...) at the time `now`, given the value then (..., *times.shape) of a unit at each of `times`.

        Whether an expiry before `now` was used is decided on the `earlier` prices.
        """
        passed = int(np.searchsorted(self.expiries, now, "right"))
        value = self._ahead(prices, now, passed)
        for row in reversed(range(passed)):
            assert earlier is not None
            expiry = float(self.expiries[row])
            if self.style == "once":
                then = earlier(expiry, self.times)
                used = then @ self.amounts[row] > self._ahead(then, expiry, row + 1)
                value = np.where(used, prices @ self.amounts[row], value)
                continue
            then = earlier(expiry, self.times[row])
            gain, own = then @ self.amounts[row], prices[..., row, :]
            settled = gain / then[..., -1] * own[..., -1] if self.style == "cash" else own @ self.amounts[row]
            value = value + np.where(gain > 0, settled, 0.0)
        return self.size * value

    def _ahead(self, prices: Array, now: float, first: int) -> Array:
        """The value of one unit of the rows from `first` on, which all expire after `now`."""
        expiries, amounts = self.expiries[first:], self.amounts[first:]
        if not len(expiries):
            return np.zeros(prices.shape[: -self.times.ndim])
        if now not in self._prepared:
            self._prepared[now] = (
                Lattice.of(self.volatility, now, expiries, self.times, amounts)
                if self.style == "once"
                else self.volatility.exposures(now, expiries, self.times[first:])
            )
        if isinstance(prepared := self._prepared[now], Lattice):
            return prepared.value(amounts, prices)
        return european_values(amounts * prices[..., first:, :], prepared).sum(axis=-1)
