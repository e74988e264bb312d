"""Everything that is the same on every path, and the run of all strategies on one model's paths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from riskengine.plugin import Array, Scenarios
from riskengine_applications.cost_at_risk.discounting import Grid
from riskengine_applications.cost_at_risk.existing import ExistingDebt
from riskengine_applications.cost_at_risk.issuance import Programme
from riskengine_applications.cost_at_risk.options import CostAtRiskOptions
from riskengine_applications.cost_at_risk.roll import Accounts, roll
from riskengine_applications.cost_at_risk.timeline import Timeline
from riskengine_applications.cost_at_risk.tranche import Tranche


class Outcome(NamedTuple):
    cost: Array
    """(strategy, year, path)"""
    means: dict[str, Array]
    """(strategy, year) each"""


@dataclass(frozen=True)
class Projection:
    timeline: Timeline
    existing: ExistingDebt
    programmes: Sequence[Programme]
    grid: Grid
    deficit: Array
    """By step."""
    finance_interest: bool

    @classmethod
    def of(cls, options: CostAtRiskOptions, tranches: Sequence[Tranche]) -> "Projection":
        timeline, existing = tranches[0].timeline, ExistingDebt.of(tranches)
        bill_share = existing.fixed.bills[0] / existing.fixed.principal[0]
        transition = np.minimum(np.arange(timeline.steps + 1) / (12 * options.bill_transition), 1.0)
        programmes = [
            Programme.of(strategy, options.coupon_frequency, bill_share, transition)
            for strategy in options.strategies.values()
        ]
        grid = Grid.covering(int(months) for programme in programmes for months in programme.months)
        monthly = timeline.for_each_year(options.primary_deficit, "primary_deficit") / 12
        deficit = np.append(
            0.0, np.repeat(monthly, np.diff(timeline.year_edges)) * np.minimum(np.diff(timeline.ends), 1)
        )
        return cls(timeline, existing, programmes, grid, deficit, options.finance_interest)

    def on(self, scenarios: Scenarios) -> Scenarios:
        """The user's scenarios, monthly and at the maturities needed."""
        return replace(scenarios, maturities=self.grid.maturities, step=1 / 12, steps=self.timeline.steps)

    def accounts(self, discount: Array) -> Iterator[tuple[Accounts, Array]]:
        """Each strategy's accounts on these paths, and the rates that its issues got."""
        existing = self.existing.on_paths(discount, self.grid)
        growth = 1 / discount[..., self.grid.column(1)] - 1
        for programme in self.programmes:
            rates = programme.rates(discount, self.grid)
            yield (
                roll(
                    programme,
                    rates,
                    growth,
                    self.existing.fixed,
                    existing,
                    self.deficit,
                    self.finance_interest,
                ),
                rates,
            )

    def run(self, scenarios: Scenarios, label: str) -> Outcome:
        """Only the costs are kept path by path, so memory grows by 8 bytes a path, strategy and year."""
        cost = np.empty((len(self.programmes), len(self.timeline.year_lengths), scenarios.paths))
        means: dict[str, Array] = {}
        done = 0
        for block in self.on(scenarios).map(self._block, label):
            paths = block.cost.shape[-1]
            cost[..., done : done + paths] = block.cost
            done, weight = done + paths, paths / scenarios.paths
            means = {name: means.get(name, 0.0) + weight * mean for name, mean in block.means.items()}
        return Outcome(cost, means)

    def _block(self, block: xr.Dataset) -> Outcome:
        by_year, ends = self.timeline.by_year, self.timeline.year_edges[1:]
        costs, means = [], []
        for accounts, _ in self.accounts(self.grid.discount_factors(block)):
            costs.append(by_year(accounts.cost).T)
            debt = accounts.debt.mean(axis=0)
            net = debt - accounts.cash.mean(axis=0)
            means.append(
                {
                    "expected_cash_cost": by_year(accounts.interest.mean(axis=0)),
                    "gross_financing_need": by_year(accounts.need.mean(axis=0)),
                    "expected_debt": debt[ends],
                    "expected_cash_balance": accounts.cash[:, ends].mean(axis=0),
                    "expected_bills": accounts.bills[:, ends].mean(axis=0),
                    "average_net_debt": by_year((net + np.roll(net, 1)) / 2) / np.diff(self.timeline.year_edges),
                }
            )
        stacked = {name: np.array([mean[name] for mean in means]) for name in means[0]}
        return Outcome(np.array(costs), stacked)
