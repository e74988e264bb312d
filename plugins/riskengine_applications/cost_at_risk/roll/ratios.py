"""Debt, interest and the financing need against GDP and revenue: on each path, and summed up over all of them."""

from dataclasses import dataclass, field

import numpy as np

from riskengine.plugin import FAN_QUANTILES, Array
from riskengine_applications.cost_at_risk.inputs.budget import Budget, BudgetPaths
from riskengine_applications.cost_at_risk.inputs.options import CostAtRiskOptions
from riskengine_applications.cost_at_risk.roll.accounts import Accounts

_BATCH_PATHS = 20_000
RISE = "debt_to_gdp_rise"


def has_ratios(budget: Budget) -> bool:
    """Whether the economy holds anything to set the debt against, or the deficit has a risk of its own."""
    economy, chosen = budget.economy, budget.options.risk_measure == "deficit_at_risk"
    return economy.gdp is not None or economy.revenue is not None or "primary_deficit" in economy.drivers or chosen


def yearly_ratios(accounts: Accounts, cost: Array, world: BudgetPaths, budget: Budget) -> dict[str, Array]:
    """Each that the economy allows (year, path), and the whole deficit. `cost` is by year. A part year has its
    part of GDP."""
    timeline = budget.timeline
    found = {"deficit": cost + timeline.by_year(world.deficit)}
    if world.revenue is not None:
        found["interest_to_revenue"] = cost / timeline.by_year(world.revenue)
    if world.gdp is not None:
        gdp = world.gdp[timeline.year_edges]
        debt, produced = accounts.debt[timeline.year_edges] / gdp, gdp[1:] * timeline.year_lengths[:, None]
        found |= {
            "debt_to_gdp": debt[1:],
            RISE: np.diff(debt, axis=0),
            "interest_to_gdp": cost / produced,
            "financing_need_to_gdp": timeline.by_year(accounts.need) / produced,
            "deficit_to_gdp": found["deficit"] / produced,
        }
    return found


def ratio_behind(measure: str) -> str | None:
    """The one of `yearly_ratios` that a measure of risk is taken from; None for a Cost-at-Risk."""
    if measure.endswith("_car"):
        return None
    return RISE if measure == "debt_rising" else measure.removesuffix("_at_risk").removesuffix("_above_limit")


@dataclass
class RatioSummary:
    """Takes the ratios block by block, so that memory does not grow with the paths.

    Up to 20,000 paths, a quantile is exact. Beyond that it is the mean of those of equal batches.
    """

    options: CostAtRiskOptions
    paths: int
    figures: dict[str, Array] = field(default_factory=dict)
    """(strategy, year) each, and a fan also by quantile, under their names in the Dataset."""
    _batch: list[dict[str, Array]] = field(default_factory=list)
    _done: int = 0

    def add(self, ratios: dict[str, Array]) -> None:
        """Count in a block's ratios (strategy, year, path)."""
        self._batch.append(ratios)
        held = sum(each["deficit"].shape[-1] for each in self._batch)
        if held >= self.paths / -(-self.paths // _BATCH_PATHS) or self._done + held == self.paths:
            for name in ratios:
                values = np.concatenate([each[name] for each in self._batch], axis=-1)
                for key, figure in self._measures(name, values).items():
                    self.figures[key] = self.figures.get(key, 0.0) + figure * (held / self.paths)
            self._batch, self._done = [], self._done + held

    def _measures(self, name: str, values: Array) -> dict[str, Array]:
        if name == RISE:
            return {"debt_rising": (values > 1e-12).mean(axis=-1)}
        values.sort(axis=-1)
        *fan, at_risk = np.quantile(values, [*FAN_QUANTILES, self.options.confidence], axis=-1)
        found = {name: values.mean(axis=-1), f"{name}_at_risk": at_risk, f"{name}_quantile": np.stack(fan, axis=-1)}
        limits: dict[str, float] = dict(self.options.limits.items())
        return found | ({f"{name}_above_limit": (values > limits[name]).mean(axis=-1)} if name in limits else {})
