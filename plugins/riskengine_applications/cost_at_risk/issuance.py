"""A strategy as arrays, and the rates that its issues get."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from riskengine.plugin import Array
from riskengine_applications.cost_at_risk.discounting import Grid
from riskengine_applications.cost_at_risk.options import LONGEST_BILL, Strategy, months_of


@dataclass(frozen=True)
class Programme:
    """One entry for each instrument: first those that hold the share of bills, then those of `issue`."""

    months: NDArray[np.int_]
    period: NDArray[np.int_]
    """The months between interest payments. A bill pays once."""
    is_bill: NDArray[np.bool_]
    bill_mix: Array
    issue_mix: Array
    bill_target: Array
    """By step, the share of the stock to hold in bills."""

    @classmethod
    def of(cls, strategy: Strategy, frequency: int, opening_bills: float, transition: Array) -> "Programme":
        """`transition` goes by step from 0 to 1, as the share of bills goes from today's to the strategy's."""
        months = np.array([months_of(tenor) for tenor in (*strategy.bills, *strategy.issue)])
        stock = np.array([*strategy.bills.values(), *[0.0] * len(strategy.issue)])
        issue = np.array([*[0.0] * len(strategy.bills), *strategy.issue.values()])
        # A bill's stock is its issuance times its life. Where no bills are to remain, they run off as they were.
        flow = (stock if stock.any() else np.arange(len(months)) < len(strategy.bills)) / months
        target = opening_bills + (stock.sum() - opening_bills) * transition
        return cls(
            months=months,
            period=np.where(months <= LONGEST_BILL, months, 12 // frequency),
            is_bill=months <= LONGEST_BILL,
            bill_mix=flow / (flow.sum() or 1.0),
            issue_mix=issue / issue.sum(),
            bill_target=target if strategy.bills else np.zeros(len(transition)),
        )

    def rates(self, discount: Array, grid: Grid) -> Array:
        """Par yields (path, step, instrument). A bill's is the simple interest on its price."""
        final = np.eye(discount.shape[-1])[[grid.column(months) for months in self.months]]
        earlier = [
            grid.weights(np.arange(period, months, period)).sum(axis=0)
            for months, period in zip(self.months, self.period, strict=True)
        ]
        annuity = (final + earlier) * self.period[:, None] / 12
        flat = discount.reshape(-1, discount.shape[-1])
        return ((1 - flat @ final.T) / (flat @ annuity.T)).reshape(*discount.shape[:-1], -1)
