"""A set of today's tranches as a whole: what it costs and pays on each path, and what it is worth."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from riskengine.plugin import Array
from riskengine_applications.cost_at_risk.debt.discounting import DiscountFactors, Grid
from riskengine_applications.cost_at_risk.debt.floaters import IndexLegs
from riskengine_applications.cost_at_risk.debt.position import Position, principal_weights
from riskengine_applications.cost_at_risk.debt.tranche import Ledger, Tranche
from riskengine_applications.cost_at_risk.inputs.budget import Budget, BudgetPaths
from riskengine_applications.cost_at_risk.inputs.instrument import CONCESSIONAL_DISCOUNT

PERPETUAL_MONTHS = 1200
"""What a perpetual counts as, on any date, in the average times to maturity and to refixing."""
Group = tuple[str, int | None]
"""Tranches that move together: a currency, and a linker's lag."""


class DebtFlows(NamedTuple):
    """What today's securities cost, pay and leave outstanding, by step and path, in the home currency."""

    cost: Array
    interest: Array
    early_interest: Array
    """Each payment times the months from it to its step's end, as is `early_redemption`."""
    redemption: Array
    early_redemption: Array
    principal: Array
    bills: Array
    revaluation: Array
    """Of foreign principal."""
    gain: Array
    """On buy-backs: book value less market price."""


class TrancheArrays(NamedTuple):
    """A group's tranches as arrays. Times are in months."""

    start: Array
    maturity: Array
    bought_at: Array
    principal: Array
    floats: Array
    swap_leg: Array
    perpetual: Array
    months: Array
    """The distinct times of the payments that are known today."""
    when: Array
    """By payment, its place in `months`."""
    payer: Array
    """By payment, its tranche."""
    amounts: Array

    @classmethod
    def of(cls, tranches: Sequence[Tranche]) -> Self:
        """The arrays of these tranches."""
        times, amounts = zip(*(each.payments_to_discount() for each in tranches), strict=True)
        months, when = np.unique(np.concatenate(times), return_inverse=True)
        return cls(
            start=np.array([each.start for each in tranches]),
            maturity=np.array([each.maturity for each in tranches]),
            bought_at=np.array([each.bought_at for each in tranches]),
            principal=np.array([each.security.principal for each in tranches]),
            floats=np.array([each.security.kind == "floating" for each in tranches]),
            swap_leg=np.array([each.is_swap_leg for each in tranches]),
            perpetual=np.array([each.security.perpetual for each in tranches]),
            months=months,
            when=when,
            payer=np.repeat(np.arange(len(tranches)), [len(each) for each in times]),
            amounts=np.concatenate(amounts),
        )


@dataclass(frozen=True)
class ExistingDebt:
    """Today's tranches, summed into groups so that the work on each path does not grow with their number."""

    tranches: Sequence[Tranche]
    budget: Budget
    grid: Grid
    _weights: dict[tuple[Group, int], tuple[Array, Array, float]] = field(default_factory=dict, init=False)

    @cached_property
    def _groups(self) -> dict[Group, list[Tranche]]:
        groups = defaultdict(list)
        for tranche in self.tranches:
            groups[tranche.security.currency, tranche.lag].append(tranche)
        return groups

    @cached_property
    def _arrays(self) -> dict[Group, TrancheArrays]:
        return {group: TrancheArrays.of(tranches) for group, tranches in self._groups.items()}

    @cached_property
    def _ledgers(self) -> dict[Group, Ledger]:
        ledgers = {group: [tranche.ledger() for tranche in tranches] for group, tranches in self._groups.items()}
        return {group: Ledger._make(map(sum, zip(*each, strict=True))) for group, each in ledgers.items()}

    @cached_property
    def _index_legs(self) -> dict[str, IndexLegs]:
        """By currency."""
        floaters = {
            currency: [tranche for tranche in tranches if tranche.security.kind == "floating"]
            for (currency, lag), tranches in self._groups.items()
            if lag is None
        }
        return {
            currency: IndexLegs(each, self.budget.timeline, self.grid) for currency, each in floaters.items() if each
        }

    def _index(self, lag: int | None, world: BudgetPaths) -> Array:
        return np.ones((self.budget.timeline.steps + 1, 1)) if lag is None else self.budget.index(world, lag)

    @cached_property
    def _as_planned(self) -> dict[Group, DebtFlows]:
        return {group: self._own_flows(group, self._index(group[1], self.budget.planned)) for group in self._groups}

    def _own_flows(self, group: Group, index: Array) -> DebtFlows:
        """A group's flows in its own currency, but for floaters' index, revaluation and buy-backs' gains."""
        flows = DebtFlows(*np.zeros((len(DebtFlows._fields), *index.shape)))
        ledger = Ledger(*(part[..., None] for part in self._ledgers[group]))
        paid, early = (
            at_start * np.roll(index, 1, axis=0) + at_end * index for at_start, at_end in (ledger.paid, ledger.early)
        )
        flows.cost[:] = np.diff(ledger.book * index, axis=0, prepend=0.0) + paid
        flows.interest[:], flows.early_interest[:] = paid - ledger.redemption, early - ledger.early_redemption
        flows.redemption[:], flows.early_redemption[:] = ledger.redemption, ledger.early_redemption
        flows.principal[:], flows.bills[:] = ledger.principal * index, ledger.bills
        self._add_floors(self._groups[group], index, flows)
        self._add_uplift_at_issue(self._groups[group], index, flows)
        return flows

    def _in_home_currency(self, group: Group, world: BudgetPaths) -> Array:
        """A group's flows (flow, step, path or 1)."""
        currency, lag = group
        surprised = lag is not None and world.log_prices.shape[1] > 1
        own = self._own_flows(group, self._index(lag, world)) if surprised else self._as_planned[group]
        if not self.budget.is_foreign(currency):
            return np.array(own)
        flows = np.array(own) * (exchange := world.exchange(currency))
        DebtFlows(*flows).revaluation[1:] = own.principal[:-1] * np.diff(exchange, axis=0)
        return flows

    def on_paths(self, curves: DiscountFactors, world: BudgetPaths) -> DebtFlows:
        """The flows on the paths of these curves and this economy."""
        groups = sorted((self._in_home_currency(group, world) for group in self._groups), key=np.size)
        total = np.empty((len(DebtFlows._fields), len(curves.home), curves.home.shape[-1]))
        total[:] = sum(groups)  # those that are the same on all paths come first, and add up quickly
        flows = DebtFlows(*total)
        for currency, legs in self._index_legs.items():
            amounts = legs.interest(curves.of(currency))
            for flow, amount in zip((flows.cost, flows.interest, flows.early_interest), amounts, strict=True):
                flow += amount * world.exchange(currency)
        flows.cost[0] = flows.interest[0] = flows.early_interest[0] = 0.0  # step 0 is the past
        for step in {tranche.bought_at for tranche in self.tranches} - {0}:
            flows.gain[step] = self._gain(step, curves, world)
        return flows

    def _index_ratio(self, tranche: Tranche, months: float, index: Array) -> Array:
        """A linker's, by path, after that many months."""
        timeline = self.budget.timeline
        step = int(timeline.step_of(months))
        return tranche.security.index_ratio * timeline.between_ends(months) @ index[step - 1 : step + 1]

    def _add_uplift_at_issue(self, tranches: Sequence[Tranche], index: Array, flows: DebtFlows) -> None:
        """A linker that is still to be issued is sold with that day's uplift, which is proceeds and not interest."""
        for tranche in tranches:
            if tranche.lag is not None and tranche.starts_later and tranche.start <= self.budget.timeline.steps:
                ledger, uplift = tranche.ledger(), self._index_ratio(tranche, tranche.start, index) - 1
                proceeds, early = np.outer(ledger.redemption, uplift), np.outer(ledger.early_redemption, uplift)
                flows.redemption[:] += proceeds
                flows.interest[:] -= proceeds
                flows.early_redemption[:] += early
                flows.early_interest[:] -= early

    def _add_floors(self, tranches: Sequence[Tranche], index: Array, flows: DebtFlows) -> None:
        """Add what linkers' floors pay at maturity."""
        timeline, lowest = self.budget.timeline, index.min()
        for tranche in tranches:
            security = tranche.security
            if security.floor and security.index_ratio * lowest < 1 and tranche.maturity <= timeline.steps:
                step = int(timeline.step_of(tranche.maturity))
                top_up = security.notional * np.maximum(1 - self._index_ratio(tranche, tranche.maturity, index), 0.0)
                flows.cost[step] += top_up
                flows.interest[step] += top_up
                flows.early_interest[step] += top_up * (step - tranche.maturity)

    @cached_property
    def _bought(self) -> dict[int, "ExistingDebt"]:
        steps = {tranche.bought_at for tranche in self.tranches}
        slices = {step: [tranche for tranche in self.tranches if tranche.bought_at == step] for step in steps}
        return {step: ExistingDebt(each, self.budget, self.grid) for step, each in slices.items()}

    def _gain(self, step: int, curves: DiscountFactors, world: BudgetPaths) -> Array:
        """The slices are negative, and so are both their values."""
        slices, market = self._bought[step], Position.zeros(curves.home.shape[-1])
        slices.add_to(market, step, curves, world)
        book = sum(each.book[step] * self._index(lag, world)[step] for (_, lag), each in slices._ledgers.items())
        return market.value - book

    def add_to(self, position: Position, step: int, curves: DiscountFactors, world: BudgetPaths) -> None:
        """Add what is left of these tranches at the step's end to a position."""
        for currency, lag in self._groups:
            sums, prices, concession = self._weights_at((currency, lag), step)
            size, discount = self._size((currency, lag), step, world), curves.for_values(currency, step)
            position.add_principal(sums[:, None] * size, self.budget.is_foreign(currency))
            position.add_value(*(prices @ discount + self._beyond_the_grid((currency, lag), step, discount)) * size)
            position.concession[:] += concession * size
        for currency, legs in self._index_legs.items():
            discount, size = curves.of(currency), world.exchange(currency)[step]
            position.add_value(legs.unpaid(step, discount) * size)
            if curves.discounted:
                position.add_value(*legs.floor_values(step, discount) * size)

    def _size(self, group: Group, step: int, world: BudgetPaths) -> Array:
        """By path, what a unit of a group's principal has become in the home currency."""
        return world.exchange(group[0])[step] * self._index(group[1], world)[step]

    def redemptions(self, step: int, world: BudgetPaths, years: int) -> Array:
        """(year, path or 1): the principal that is due in each year after the step. The last year holds all
        later ones."""
        total, now = np.zeros((years, 1)), self.budget.timeline.ends[step]
        for group, held in self._arrays.items():
            due = held.principal * ((held.maturity > now) & (held.start <= now) & ~held.perpetual)
            year = np.clip(np.ceil((held.maturity - now) / 12 - 1e-9).astype(int) - 1, 0, years - 1)
            total = total + np.bincount(year, due, years)[:, None] * self._size(group, step, world)
        return total

    def _beyond_the_grid(self, group: Group, step: int, discount: Array) -> Array | float:
        """(2, path): the value and timed value of the perpetuals' coupons that the discount factors do not reach."""
        held, now, (_, lag) = self._arrays[group], self.budget.timeline.ends[step], group
        tails = []
        for i in np.flatnonzero(held.perpetual & (held.bought_at <= step)):
            months, amounts = self._groups[group][i].payments_to_discount()
            period, within = np.diff(months[-100:]).mean(), months[months - now <= self.grid.knots[-1]]
            first = months[len(within)] if len(within) < len(months) else months[-1] + period
            tails.append((first - now, period, amounts[-100:].mean()))
        if not tails:
            return 0.0
        first, period, coupons = np.array(tails).T
        growth = 0.0 if lag is None else float(np.log1p(self.budget.inflation[-1]))
        return coupons @ self.grid.perpetuity_values(first, period, growth, discount)

    def prepare(self, step: int) -> None:
        """Work out ahead what `add_to` needs for this step on every path."""
        for group in self._groups:
            self._weights_at(group, step)

    def _weights_at(self, group: Group, step: int) -> tuple[Array, Array, float]:
        """The sums by principal, weights (2, column) on the discount factors, and the concession."""
        if (group, step) not in self._weights:
            held, now, (_, lag) = self._arrays[group], self.budget.timeline.ends[step], group
            alive = (held.maturity > now) & (held.bought_at <= step)
            principal = held.principal * alive * (held.start <= now)
            to_maturity = np.where(held.perpetual, PERPETUAL_MONTHS, held.maturity - now)
            to_fixing = to_maturity.copy()
            for i in np.flatnonzero(held.floats & alive):
                to_fixing[i] = self._groups[group][i].next_fixing(now)
            sums = principal_weights(to_maturity, to_fixing, held.floats & held.swap_leg) @ principal
            at_par = (principal * held.floats) @ self.grid.par_weights(to_fixing)
            months = held.months
            counted = alive[held.payer] & (months[held.when] - now <= self.grid.knots[-1])
            amounts: Array = np.bincount(held.when, held.amounts * counted, len(months))
            if lag is not None:
                amounts = amounts * self.budget.expected_index(months, lag) / self.budget.expected_index(now, lag)
            self._weights[group, step] = (
                sums,
                amounts @ self.grid.price_weights(months - now) + at_par,
                self._concession(group, principal, now),
            )
        return self._weights[group, step]

    def _concession(self, group: Group, principal: Array, now: float) -> float:
        """No loan counts for more than its principal, and a floater for just that."""
        if not self.budget.is_foreign(group[0]):
            return 0.0
        held = self._arrays[group]
        discount = (held.months > now) * (1 + CONCESSIONAL_DISCOUNT) ** ((now - held.months) / 12)
        values = np.bincount(held.payer, held.amounts * discount[held.when], len(principal))
        return float(np.maximum(principal - values, 0.0) @ ((principal > 0) & ~held.floats & ~held.swap_leg))
