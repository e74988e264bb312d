"""Today's debt as a whole: what it costs and pays on each path, whatever the strategy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskengine.plugin import Array
from riskengine_applications.cost_at_risk.discounting import Grid
from riskengine_applications.cost_at_risk.tranche import Ledger, Tranche


@dataclass(frozen=True)
class ExistingDebt:
    fixed: Ledger
    """All that is the same on every path."""
    index_legs: dict[int, Array]
    """By index maturity in months, maps (3, fixing, step) from its rate to cost, interest and early interest."""

    @classmethod
    def of(cls, tranches: Sequence[Tranche]) -> "ExistingDebt":
        timeline, steps = tranches[0].timeline, tranches[0].timeline.steps
        legs: dict[int, Array] = {}
        for tranche in tranches:
            if tranche.security.kind == "floating":
                leg = legs.setdefault(12 // tranche.security.frequency, np.zeros((3, steps + 1, steps + 1)))
                for fixing, accrual, payment, amount in tranche.index_pieces():
                    leg[0, fixing, accrual] += amount
                    if (paid_in := timeline.step_of(payment)) <= steps:
                        leg[1:, fixing, paid_in] += amount, amount * (paid_in - payment)
        return cls(Ledger(*np.sum([tranche.ledger() for tranche in tranches], axis=0)), legs)

    def on_paths(self, discount: Array, grid: Grid) -> Array:
        """Cost, interest and early interest (3, path, step)."""
        fixed = np.array([self.fixed.cost, self.fixed.interest, self.fixed.early_interest])
        flows = fixed[:, None] + self._index_flows(discount, grid)
        flows[..., 0] = 0.0
        return flows

    def accrued_index(self, discount: Array, grid: Grid) -> Array:
        """Floaters' index interest (path, step) that has accrued and is not yet paid."""
        cost, interest, _ = self._index_flows(discount, grid)
        return np.cumsum(cost - interest, axis=1)

    def _index_flows(self, discount: Array, grid: Grid) -> Array:
        flows = np.zeros((3, *discount.shape[:2]))
        for months, leg in self.index_legs.items():
            flows += ((1 / discount[..., grid.column(months)] - 1) * 12 / months) @ leg
        return flows
