"""The debt on one date, as sums that add up over securities, and the indicators that follow from them."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from riskengine.plugin import Array

LEAST_NET_SHARE = 0.05
"""With less of the debt left after cash, an average over the net debt says more about the cash than about the debt."""


class Position(NamedTuple):
    """Sums over the debt by path, in the portfolio's unit. A swap is two legs whose principals cancel."""

    principal: Array
    to_maturity: Array
    """Principal times years."""
    to_refixing: Array
    maturing: Array
    refixing: Array
    swaps: Array
    """The net notional on which the fixed rate is received."""
    value: Array
    timed_value: Array
    """Each payment's value times its years."""
    foreign: Array
    """The principal in other currencies. The next three are its parts of the sums above."""
    foreign_to_maturity: Array
    foreign_to_refixing: Array
    foreign_maturing: Array
    concession: Array
    """By how much foreign loans' debt service, at 5% a year, is worth less than their principal."""

    @classmethod
    def zeros(cls, paths: int) -> Self:
        """The position of no debt, to add to."""
        return cls(*np.zeros((len(cls._fields), paths)))

    def add_principal(self, sums: Array, foreign: bool) -> None:
        """Add `principal_weights` times the principal."""
        totals = self.principal, self.to_maturity, self.to_refixing, self.maturing, self.refixing, self.swaps
        for total, amount in zip(totals, sums, strict=True):
            total += amount
        abroad = self.foreign, self.foreign_to_maturity, self.foreign_to_refixing, self.foreign_maturing
        for total, amount in zip(abroad if foreign else (), sums, strict=False):
            total += amount

    def add_value(self, value: Array, timed_value: Array | float = 0.0) -> None:
        """Add to the market value, and to the timed value."""
        self.value[:] += value
        self.timed_value[:] += timed_value

    @property
    def duration(self) -> Array:
        """In years, by path."""
        return _ratio(self.timed_value, self.value, self.principal)

    def net_duration(self, cash: Array) -> Array:
        """That of the debt less cash; NaN where cash leaves next to no debt."""
        owed = self.principal - cash > LEAST_NET_SHARE * self.principal + 1e-6
        valued = owed & (self.value - cash > LEAST_NET_SHARE * np.abs(self.value))
        return self.timed_value / np.where(valued, self.value - cash, np.nan)

    def by_currency(self) -> dict[str, Array]:
        """The figures by path that tell the debt abroad from that at home. An average over no debt is zero."""
        home, abroad = self.principal - self.foreign, self.foreign
        return {
            "foreign_share": _ratio(abroad, self.principal, self.principal),
            "home_time_to_maturity": _ratio(self.to_maturity - self.foreign_to_maturity, home, home),
            "home_time_to_refixing": _ratio(self.to_refixing - self.foreign_to_refixing, home, home),
            "foreign_time_to_maturity": _ratio(self.foreign_to_maturity, abroad, abroad),
            "foreign_time_to_refixing": _ratio(self.foreign_to_refixing, abroad, abroad),
            "foreign_debt_maturing": self.foreign_maturing,
        }

    def indicators(self, cash: Array) -> dict[str, Array]:
        """The structure figures by path, under their names in the Dataset.

        The net ones take off `cash`, and their averages are NaN where that leaves next to no debt.
        """
        net, net_value = self.principal - cash, self.value - cash
        owed = net > LEAST_NET_SHARE * self.principal + 1e-6
        return {
            "time_to_maturity": _ratio(self.to_maturity, self.principal, self.principal),
            "time_to_refixing": _ratio(self.to_refixing, self.principal, self.principal),
            "share_maturing": _ratio(self.maturing, self.principal, self.principal),
            "interest_rate_fixing": self.refixing,
            "share_refixing": _ratio(self.refixing, self.principal, self.principal),
            "present_value": self.principal - self.concession,
            "swap_notional": self.swaps,
            "duration": self.duration,
            "market_value": self.value,
            "net_time_to_refixing": self.to_refixing / np.where(owed, net, np.nan),
            "net_interest_rate_fixing": self.refixing - cash,
            "net_duration": self.net_duration(cash),
            "net_market_value": net_value,
        }


def principal_weights(to_maturity: ArrayLike, to_fixing: ArrayLike, floating_leg: Array | bool) -> Array:
    """What a unit of principal with these times in months adds to each sum of `Position.add_principal`."""
    to_maturity, to_fixing = np.asarray(to_maturity), np.asarray(to_fixing)
    one = np.ones(to_maturity.shape)
    return np.array([one, to_maturity / 12, to_fixing / 12, to_maturity <= 12, to_fixing <= 12, one * floating_leg])


def _ratio(amount: Array, total: Array, principal: Array) -> Array:
    """Zero on a path where the debt has been paid off."""
    return np.divide(amount, total, out=np.zeros(amount.shape), where=(total > 0) & (principal > 1e-6))
