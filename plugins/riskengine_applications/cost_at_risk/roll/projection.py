"""Everything that is the same on every path, and the run of all strategies on one model's paths."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr

from riskengine.plugin import Array, Scenarios
from riskengine_applications.cost_at_risk.debt.buy_backs import slices
from riskengine_applications.cost_at_risk.debt.discounting import DiscountFactors, Grid
from riskengine_applications.cost_at_risk.debt.existing import DebtFlows, ExistingDebt
from riskengine_applications.cost_at_risk.debt.tranche import Tranche
from riskengine_applications.cost_at_risk.inputs.budget import Budget, BudgetPaths
from riskengine_applications.cost_at_risk.inputs.options import CostAtRiskOptions
from riskengine_applications.cost_at_risk.inputs.timeline import Timeline
from riskengine_applications.cost_at_risk.roll.accounts import MarketPaths
from riskengine_applications.cost_at_risk.roll.issuance import Programme
from riskengine_applications.cost_at_risk.roll.par_yields import ParYields
from riskengine_applications.cost_at_risk.roll.ratios import RatioSummary, has_ratios, yearly_ratios
from riskengine_applications.cost_at_risk.roll.rollover import RollInputs, Rollover
from riskengine_applications.cost_at_risk.roll.valuation import NewDebtValuation

STRUCTURE_PATHS = 2000
"""Structure varies far less than cost does, so its means need only the first paths."""
BlockResultT = TypeVar("BlockResultT")


class ProjectedCosts(NamedTuple):
    """The cost on every path, and the means of the other amounts, in the portfolio's unit."""

    cost: Array
    """(strategy, year, path)"""
    means: dict[str, Array]
    """(strategy, year) each"""
    ratios: dict[str, Array]
    """In a block, `yearly_ratios` (strategy, year, path); over all paths, the figures of their `RatioSummary`."""


@dataclass(frozen=True)
class Projection:
    """Today's debt under every strategy, ready to be rolled on any model's paths."""

    budget: Budget
    tranches: Sequence[Tranche]
    curve_shock: Callable[[Array], Array] | None = None
    """From maturities in years to the change in the home zero rates, by maturity or by step and maturity."""
    fixed_rates: Array | None = None
    """Zero rates (maturity, step, 1) that all paths follow in place of their own."""

    @property
    def options(self) -> CostAtRiskOptions:
        """The application's options."""
        return self.budget.options

    @property
    def timeline(self) -> Timeline:
        """The projection's months and years."""
        return self.budget.timeline

    def with_options(self, **changes: object) -> "Projection":
        """The same projection with these options changed."""
        return replace(self, budget=replace(self.budget, options=self.options.model_copy(update=changes)))

    @cached_property
    def grid(self) -> Grid:
        """The maturities at which discount factors are needed."""
        swaps = [round(12 * each.swaps.maturity) for each in self.options.strategies.values() if each.swaps]
        tenors = [instrument.months for instrument in self.options.issued()]
        indices = [tranche.index_months for tranche in self.tranches if tranche.security.kind == "floating"]
        dated = [tranche.maturity for tranche in self.tranches if not tranche.security.perpetual]
        return Grid.covering([*tenors, *swaps, *indices], max(dated, default=0.0) - min(self.timeline.ends[0], 0.0))

    @cached_property
    def existing(self) -> ExistingDebt:
        """Today's securities as a whole."""
        return ExistingDebt(self.tranches, self.budget, self.grid)

    def opening(self, kind: str | None = None) -> float:
        """Today's principal, or that of one kind, in the home currency."""
        begun = [tranche.security for tranche in self.tranches if not tranche.starts_later]
        securities = [security for security in begun if kind in (None, security.kind)]
        rates = {currency: self.budget.todays_price(currency) for currency in {each.currency for each in securities}}
        return sum(security.principal * rates[security.currency] for security in securities)

    @cached_property
    def programmes(self) -> dict[str, Programme]:
        """Each strategy's issuance programme, by name."""
        bills = self.opening("bill") / self.opening()
        return {name: Programme(each, self.budget, bills) for name, each in self.options.strategies.items()}

    @cached_property
    def _valuations(self) -> dict[str, NewDebtValuation]:
        return {name: NewDebtValuation(programme, self.grid) for name, programme in self.programmes.items()}

    @cached_property
    def _bought_back(self) -> dict[str, ExistingDebt]:
        bought = {
            name: list(slices(strategy.buy_backs, self.tranches, self.budget, f"strategies.{name}.buy_backs"))
            for name, strategy in self.options.strategies.items()
        }
        return {name: ExistingDebt(tranches, self.budget, self.grid) for name, tranches in bought.items() if tranches}

    @cached_property
    def _par_yields(self) -> ParYields:
        quotes = {quote for programme in self.programmes.values() for quote in programme.quotes}
        return ParYields(sorted(quotes), self.budget, self.grid)

    def map(
        self, function: Callable[[Iterator[RollInputs]], BlockResultT], scenarios: Scenarios, label: str
    ) -> Iterator[BlockResultT]:
        """What `function` returns for the strategies' inputs on each block of the scenarios, made monthly."""
        economy = self.budget.economy if self.budget.economy.drivers else None
        monthly = replace(scenarios, maturities=self.grid.maturities, step=1 / 12, steps=self.timeline.steps)
        return replace(monthly, variables={}, economy=economy).map(lambda block: function(self._inputs(block)), label)

    def _curves(self, block: xr.Dataset, world: BudgetPaths) -> DiscountFactors:
        years, rates = np.array(self.grid.maturities), block["zero_rate"].to_numpy().T
        home = self.grid.discount_factors(
            rates if self.fixed_rates is None else np.broadcast_to(self.fixed_rates, rates.shape)
        )
        if self.curve_shock is not None:
            home[1:, 1:] *= np.broadcast_to(np.exp(-years * self.curve_shock(years)), home.shape[:1] + years.shape)[
                1:, :, None
            ]
        foreign = {
            code: self.grid.discount_factors(curve.today(years)[:, None, None] + world.foreign_rates[code])
            for code, curve in self.budget.economy.curves.items()
            if code in self._on_foreign_curves
        }
        return DiscountFactors(home, foreign)

    @cached_property
    def _on_foreign_curves(self) -> set[str]:
        return {each.security.currency for each in self.tranches} | {each.currency for each in self.options.issued()}

    def _inputs(self, block: xr.Dataset) -> Iterator[RollInputs]:
        budget, options, world = self.budget, self.options, self.budget.on(block)
        curves = self._curves(block, world)
        existing, one = self.existing.on_paths(curves, world), np.ones(curves.home[:, 0].shape)
        par_yield, annuity = self._par_yields.on(curves)
        exchange = np.empty((1 + len(world.exchange_rates), *one.shape))
        for row, rates in enumerate(world.exchange_rates.values(), 1):
            exchange[row] = rates
        buffers = self.timeline.for_each_year(options.cash_buffer, "cash_buffer")
        market = partial(
            MarketPaths,
            par_yield=par_yield,
            annuity=annuity,
            cash_return=1 / curves.home[:, self.grid.column(1)] - 1,
            price_index=one * budget.index(world, options.linkers.lag),
            exchange=exchange,
            deficit=one * world.deficit,
            cash_buffer=self.timeline.through([options.cash, *buffers]),
            months=np.diff(self.timeline.ends, prepend=0.0),
            interest_financed=float(options.finance_interest),
        )
        for name, programme in self.programmes.items():
            quote = np.array([self._par_yields.quotes.index(each) for each in programme.quotes])
            bought = self._bought_back.get(name)
            yield RollInputs(
                name=name,
                programme=programme,
                valuation=self._valuations[name],
                debts=(self.existing, bought) if bought else (self.existing,),
                existing=DebtFlows(*np.add(existing, bought.on_paths(curves, world))) if bought else existing,
                curves=curves,
                world=world,
                market=market(quote=quote),
            )

    def run(self, scenarios: Scenarios, label: str) -> ProjectedCosts:
        """Every strategy's costs. Only they are kept path by path: 8 bytes a path, strategy and year."""
        cost = np.empty((len(self.programmes), len(self.timeline.year_lengths), scenarios.paths))
        means: dict[str, Array] = {}
        done, summary = 0, RatioSummary(self.options, scenarios.paths)
        for block in self.map(self.costs, scenarios, label):
            paths = block.cost.shape[-1]
            cost[..., done : done + paths] = block.cost
            done, weight = done + paths, paths / scenarios.paths
            means = {name: means.get(name, 0.0) + weight * mean for name, mean in block.means.items()}
            if block.ratios:
                summary.add(block.ratios)
        return ProjectedCosts(cost, means, summary.figures)

    def cost_along(self, curves: Array) -> Array:
        """Every strategy's cost (strategy, year) on one path of zero rates (step, maturity of the grid)."""
        block = xr.Dataset({"zero_rate": (("path", "time", "maturity"), curves[None])})
        return self.costs(self._inputs(block)).cost[..., 0]

    def costs(self, strategies: Iterator[RollInputs]) -> ProjectedCosts:
        """Every strategy's on one block of paths."""
        by_year, ends = self.timeline.by_year, self.timeline.year_edges[1:]
        costs, means, ratios = [], [], []
        for inputs in strategies:
            accounts = Rollover(inputs, positions=False).rolled()
            weights = np.full(accounts.cost.shape[1], 1 / accounts.cost.shape[1])
            costs.append(by_year(accounts.cost))
            ratios.append(
                yearly_ratios(accounts, costs[-1], inputs.world, self.budget) if has_ratios(self.budget) else {}
            )
            debt, cash = accounts.debt @ weights, accounts.cash @ weights
            net = debt - cash
            means.append(
                {
                    "expected_cash_cost": by_year(accounts.interest @ weights),
                    "gross_financing_need": by_year(accounts.need @ weights),
                    "buy_back_gain": by_year(inputs.existing.gain @ weights),
                    "revaluation": by_year((inputs.existing.revaluation + accounts.revaluation) @ weights)
                    if inputs.world.exchange_rates
                    else np.zeros(len(ends)),
                    "expected_debt": debt[ends],
                    "expected_cash_balance": cash[ends],
                    "expected_bills": accounts.bills[ends] @ weights,
                    "average_net_debt": by_year((net + np.roll(net, 1)) / 2) / np.diff(self.timeline.year_edges),
                }
            )
        return ProjectedCosts(np.array(costs), _by_strategy(means), _by_strategy(ratios))

    def structure(self, scenarios: Scenarios, label: str) -> dict[str, Array]:
        """The indicators' means (strategy, date), for today and then each year's end; and `final_redemptions`."""
        sample = replace(scenarios, paths=min(scenarios.paths, STRUCTURE_PATHS))
        for step in self.timeline.year_edges.tolist():  # once, here, and not in every worker
            self.existing.prepare(step)
            for valuation in self._valuations.values():
                valuation.weights(step)
        blocks = list(self.map(lambda block: [_structure(Rollover(each)) for each in block], sample, label))
        sums = {name: [[each[name].sum(axis=1) for each in block] for block in blocks] for name in blocks[0][0]}
        return {name: np.sum(values, axis=0) / sample.paths for name, values in sums.items()}


def _structure(rollover: Rollover) -> dict[str, Array]:
    return rollover.yearly_indicators() | {"final_redemptions": rollover.final_redemptions()}


def _by_strategy(each: Sequence[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.array([one[name] for one in each]) for name in each[0]}
