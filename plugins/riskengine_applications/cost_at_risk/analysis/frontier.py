"""The optimiser: for each level of risk, the shares of issuance with the lowest expected cost, within limits.

It searches on paths of its own, where cost and risk are smooth enough in the shares for sequential quadratic
programming. Cost is not convex in them, so each search begins at the best point of a scan.
What it finds is then judged on the run's paths.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import numpy as np
import scipy
import xarray as xr

from riskengine.plugin import Array, InputError, Workers
from riskengine_applications.cost_at_risk.analysis.measures import smooth_headline
from riskengine_applications.cost_at_risk.analysis.study import CostStudy
from riskengine_applications.cost_at_risk.debt.discounting import Grid
from riskengine_applications.cost_at_risk.inputs.budget import Budget
from riskengine_applications.cost_at_risk.inputs.options import Frontier
from riskengine_applications.cost_at_risk.roll.ratios import ratio_behind, yearly_ratios
from riskengine_applications.cost_at_risk.roll.rollover import RollInputs, Rollover

_COST, _RISK, _MARGINS = 0, 1, slice(2, None)  # the places in a candidate's measures
_STEP = 0.002
_OTHER_ARRAYS = 25  # today's debt's flows, prices and the deficit, and each worker's accounts
_SLACK = 1e-3  # as a share of a limit
_SEED_OFFSET = 1_000_003
_LIMITS = {  # the indicator, and the sign that makes its margin positive within the limit
    "least_maturity": ("time_to_maturity", 1),
    "most_maturity": ("time_to_maturity", -1),
    "most_maturing": ("share_maturing", -1),
}


def search_bytes(frontier: Frontier, budget: Budget, longest_months: float) -> float:
    """About how many bytes the search holds: discount factors, par yields and today's debt, by path and step."""
    instruments = [budget.options.instrument(name) for name in (*frontier.issue, *frontier.bills)]
    columns = len(Grid.covering([each.months for each in instruments], longest_months).months)
    return (
        8.0
        * frontier.paths
        * (budget.timeline.steps + 1)
        * (
            columns * (1 + len(budget.economy.curves))
            + 2 * len(instruments)
            + len(budget.economy.drivers)
            + _OTHER_ARRAYS
        )
    )


def efficient_frontier(study: CostStudy) -> xr.Dataset:
    """The `frontier_` variables, by point from the safest to the cheapest; none if no frontier is asked for."""
    if (frontier := study.projection.options.frontier) is None:
        return xr.Dataset()
    shares, converged = _efficient_shares(study, frontier)
    strategies = {str(i): frontier.strategy(list(row)) for i, row in enumerate(shares)}
    found, amount = study.projection.with_options(strategies=strategies), {"units": study.unit}
    cost, risk = replace(study, projection=found).run_headline("Frontier on fresh paths")
    structure = found.structure(study.scenarios, f"Frontier's structure, {study.model}")
    maturity, maturing = (structure[key][:, 1:] for key in ("time_to_maturity", "share_maturing"))
    return xr.Dataset(
        {
            "frontier_share": (("point", "instrument"), shares, {"units": "1"}),
            "frontier_average_cost": ("point", cost, amount),
            "frontier_risk": ("point", risk, {"units": study.risk_unit}),
            "frontier_time_to_maturity": (("point", "year"), maturity, {"units": "year"}),
            "frontier_share_maturing": (("point", "year"), maturing, {"units": "1"}),
            "frontier_converged": ((), int(converged), {"units": "1"}),
        },
        {"point": np.arange(1, len(shares) + 1), "instrument": list(frontier.issue)},
    )


def _efficient_shares(study: CostStudy, frontier: Frontier) -> tuple[Array, bool]:
    """(point, instrument), from the safest to the cheapest, and whether every search converged."""
    projection, scenarios, label = study.projection, study.scenarios, f"Frontier, {study.model}"
    template = projection.with_options(
        strategies={"": frontier.strategy([1 / len(frontier.issue)] * len(frontier.issue))}
    )
    own = replace(
        scenarios, paths=frontier.paths, seed=scenarios.seed + _SEED_OFFSET, workers=scenarios.workers.local()
    )
    search = FrontierSearch(
        frontier, list(template.map(next, own, label)), study.risk_year, Workers(scenarios.workers.count)
    )
    search.scan()
    safest, cheapest = search.least(_RISK), search.least(_COST)
    points = [safest]
    levels = np.linspace(search.measures(safest)[_RISK], search.measures(cheapest)[_RISK], frontier.points)
    if levels[-1] - levels[0] < 1e-6:
        return np.tile(cheapest, (frontier.points, 1)), not search.failures
    for done, level in enumerate(levels[1:-1], 2):
        if progress := scenarios.workers.progress:
            progress(label, done, frontier.points - 1)
        points.append(search.least(_COST, level))
    return np.array([*points, cheapest]), not search.failures


@dataclass(frozen=True)
class FrontierSearch:
    """The search over shares of `issue` on a fixed set of paths. It remembers each point that it has tried."""

    frontier: Frontier
    blocks: Sequence[RollInputs]
    risk_year: int
    workers: Workers
    failures: list[str] = field(default_factory=list)
    candidates: list[Array] = field(default_factory=list)
    _known: dict[bytes, Array] = field(default_factory=dict)

    @cached_property
    def _limits(self) -> dict[str, float]:
        return {name: limit for name in _LIMITS if (limit := getattr(self.frontier, name)) is not None}

    def _within_bounds(self, shares: Array) -> Array:
        """Clipped, with the remainder spread over the room that is left."""
        least, most = np.array(list(self.frontier.issue.values())).T
        shares = np.clip(shares, least, most)
        room = most - shares if shares.sum() < 1 else shares - least
        return shares + room * (1 - shares.sum()) / max(room.sum(), 1e-12)

    def scan(self) -> None:
        """Collect starting points: each instrument alone, mixes of two and of all, and one within the limits."""
        one = np.eye(len(self.frontier.issue))
        parts = (0.25, 0.5, 0.75) if len(one) <= 6 else (0.5,)
        pairs = [part * first + (1 - part) * second for first, second in combinations(one, 2) for part in parts]
        points = [self._within_bounds(each) for each in (*one, *pairs, one.mean(axis=0))]
        self.measures(points[0])
        breaches = list(self.workers.map(lambda shares: self._breach(shares)[0], points, ""))
        self.candidates.extend([*points, self._feasible(points[int(np.argmin(breaches))])])

    def _evaluate(self, shares: Array) -> Array:
        budget, first = self.blocks[0].programme.budget, self.frontier.limits_from
        structure = Rollover(self.blocks[0]).yearly_indicators(shares) if self._limits else {}
        margins = [
            _LIMITS[name][1] * (structure[_LIMITS[name][0]][first:].mean(axis=1) - limit) / max(limit, 1e-3)
            for name, limit in self._limits.items()
        ]
        cost, year = map(np.hstack, zip(*(self._rolled(each, shares) for each in self.blocks), strict=True))
        return np.concatenate([smooth_headline(cost, year, budget.options, budget.timeline), *margins])

    def _rolled(self, block: RollInputs, shares: Array) -> tuple[Array, Array]:
        """The costs (year, path), and by path what the risk is taken from."""
        budget, accounts = block.programme.budget, Rollover(block, positions=False).rolled(shares)
        cost, measure = budget.timeline.by_year(accounts.cost), budget.options.risk_measure
        if name := ratio_behind(measure):
            return cost, yearly_ratios(accounts, cost, block.world, budget)[name][self.risk_year - 1]
        return cost, cost[self.risk_year - 1] - cost[self.risk_year - 2] * (measure == "year_on_year_car")

    @cached_property
    def _scale(self) -> Array:
        """How much cost and risk differ between issuing one instrument and another."""
        corners = np.array(list(self.workers.map(self._evaluate, list(np.eye(len(self.frontier.issue))), "")))
        sizes = np.abs(corners[:, [_COST, _RISK]]).max(axis=0)
        sizes[_RISK] = (
            sizes.max() if self.blocks[0].programme.budget.options.risk_measure.endswith("_car") else sizes[_RISK]
        )
        spread = np.maximum(np.ptp(corners[:, [_COST, _RISK]], axis=0), 1e-9 * sizes + 1e-12)
        return np.append(spread, np.ones(corners.shape[1] - 2))

    def measures(self, shares: Array) -> Array:
        """Scaled cost and risk, then each limit's margin in each year."""
        if (key := shares.tobytes()) not in self._known:
            self._known[key] = self._evaluate(np.maximum(shares, 0.0)) / self._scale
        return self._known[key]

    def _slopes(self, shares: Array) -> Array:
        here, moved = self.measures(shares), list(shares + _STEP * np.eye(len(shares)))
        return (np.array(list(self.workers.map(self.measures, moved, ""))) - here).T / _STEP

    def _minimise(
        self, objective: Callable[[Array], tuple[float, Array]], start: Array, constraints: list[dict]
    ) -> Array:
        whole = {"type": "eq", "fun": lambda shares: shares.sum() - 1, "jac": np.ones_like}
        found = scipy.optimize.minimize(
            lambda shares: objective(shares)[0],
            start,
            jac=lambda shares: objective(shares)[1] @ self._slopes(shares),
            method="SLSQP",
            bounds=list(self.frontier.issue.values()),
            constraints=[whole, *constraints],
            options={"ftol": 1e-4, "maxiter": 60},
        )
        if not found.success:
            self.failures.append(found.message)
        shares = np.where(found.x > 1e-6, found.x, 0.0)
        return shares / shares.sum()

    def least(self, which: int, most_risk: float | None = None) -> Array:
        """The shares within the limits that have the least `_COST` or `_RISK`."""
        one = np.eye(len(self._scale))
        rows, offsets = one[_MARGINS], np.zeros(len(one) - 2)
        if most_risk is not None:
            rows, offsets = np.vstack([-one[_RISK], rows]), np.append(most_risk, offsets)
        within = {
            "type": "ineq",
            "fun": lambda shares: rows @ self.measures(shares) + offsets,
            "jac": lambda shares: rows @ self._slopes(shares),
        }

        def rank(shares: Array) -> tuple[float, float]:
            measures = self.measures(shares)
            return max(-(rows @ measures + offsets).min(initial=0.0), _SLACK), measures[which]

        start = min(self.candidates, key=rank)
        found = self._minimise(
            lambda shares: (self.measures(shares)[which], one[which]), start, [within] if len(rows) else []
        )
        self.candidates.append(found)
        return min(found, start, key=rank)

    def _breach(self, shares: Array) -> tuple[float, Array]:
        """How far outside the limits, and the derivative of that to the measures."""
        misses = np.append([0.0, 0.0], np.minimum(self.measures(shares)[_MARGINS], 0.0))
        size = float(np.linalg.norm(misses))
        return 10 * size, 10 * misses / max(size, 1e-12)

    def _feasible(self, start: Array) -> Array:
        """Shares within the limits, or an error that names those that bind."""
        shares = self._minimise(self._breach, start, []) if self._breach(start)[0] else start
        self.failures.clear()
        margins, binding = self.measures(shares)[_MARGINS].reshape(len(self._limits), -1 if self._limits else 0), []
        for (name, limit), margin in zip(self._limits.items(), margins, strict=True):
            if margin.min() < -_SLACK:
                reached = limit + _LIMITS[name][1] * margin.min() * max(limit, 1e-3)
                shown = f"{reached:.1%}" if name == "most_maturing" else f"{reached:.2f} years"
                binding.append(f"`{name}` binds in year {margin.argmin() + self.frontier.limits_from}, at {shown}")
        if binding:
            raise InputError(
                f"frontier: no strategy meets the limits. For the one that comes closest, {' and '.join(binding)}. "
                "Relax that, widen `issue`, or raise `limits_from`."
            )
        return shares
