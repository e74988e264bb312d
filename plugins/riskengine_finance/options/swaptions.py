"""Swaptions at the money, and the normal volatility that their prices are quoted as."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskengine.plugin import Array
from riskengine_finance.curves.curve import LogDiscount
from riskengine_finance.options.european import european_values
from riskengine_finance.options.volatility import Volatility


@dataclass(frozen=True)
class Basket:
    """Swaptions by expiry and tenor in years, struck at the forward swap rates of one curve."""

    expiries: Array
    tenors: Array
    coupons_a_year: int
    curve: LogDiscount

    @cached_property
    def years_on(self) -> Array:
        """(swaption, payment): from the expiry to the strike's payment, at 0, and to each coupon. Zeros pad a row."""
        back = np.arange(np.ceil(self.tenors.max() * self.coupons_a_year - 1e-9) + 1)[::-1] / self.coupons_a_year
        return np.maximum(self.tenors[:, None] - back, 0.0).round(10)

    @cached_property
    def _prices(self) -> Array:
        times = self.expiries[:, None] + self.years_on
        return np.exp(-self.curve(times.ravel())).reshape(times.shape)

    @cached_property
    def accruals(self) -> Array:
        """(swaption, payment): the years that each coupon is for."""
        return np.diff(self.years_on, prepend=0.0)

    @cached_property
    def annuities(self) -> Array:
        """Today's value of a fixed rate of 1."""
        return (self.accruals * self._prices).sum(axis=1)

    @cached_property
    def amounts(self) -> Array:
        """(swaption, payment): what the receiver of the fixed rate gets. The floating leg is 1, paid at the expiry."""
        amounts = ((self._prices[:, 0] - self._prices[:, -1]) / self.annuities)[:, None] * self.accruals
        amounts[:, 0] -= 1
        amounts[:, -1] += 1
        return amounts

    def implied(self, prices: Array) -> Array:
        """The normal volatility (..., swaption), a year and as a decimal, at which Bachelier gives these prices."""
        return prices / self.annuities * np.sqrt(2 * np.pi / self.expiries)

    def volatilities(self, model: Volatility) -> Array:
        """The normal volatilities of the model's closed-form prices."""
        exposures = model.exposures(0.0, self.expiries, self.expiries[:, None] + self.years_on)
        return self.implied(european_values(self.amounts * self._prices, exposures))
