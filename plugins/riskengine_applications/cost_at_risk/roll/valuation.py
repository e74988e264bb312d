"""The maturity, refixing and market value of the debt that a strategy has issued."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskengine.plugin import Array
from riskengine_applications.cost_at_risk.debt.discounting import DiscountFactors, Grid
from riskengine_applications.cost_at_risk.debt.position import Position, principal_weights
from riskengine_applications.cost_at_risk.inputs.budget import BudgetPaths
from riskengine_applications.cost_at_risk.inputs.instrument import CONCESSIONAL_DISCOUNT, InstrumentKind
from riskengine_applications.cost_at_risk.roll.accounts import NewDebt
from riskengine_applications.cost_at_risk.roll.issuance import IssueTerms, Programme


class VintageWeights(NamedTuple):
    """What each live issue of an instrument adds to a position. The last axis is the issue, oldest first."""

    principal: Array
    """The `principal_weights` of a unit of face."""
    face: Array
    """(value or timed value, column, issue): the weights on the discount factors, for a unit of face."""
    coupon: Array
    """The same for a unit of monthly coupon."""
    present: Array
    """(face or coupon, issue): their debt service at the concessional discount rate."""


@dataclass(frozen=True)
class NewDebtValuation:
    """Values a programme's issues on any path, with weights that are worked out once."""

    programme: Programme
    grid: Grid
    _known: dict[int, list[VintageWeights]] = field(default_factory=dict, init=False)

    def _size(self, terms: IssueTerms, step: int, world: BudgetPaths) -> Array:
        """By path, what a unit of face is in the home currency."""
        budget = self.programme.budget
        if terms.kind == InstrumentKind.LINKER:
            return budget.index(world, budget.options.linkers.lag)[step]
        return world.exchange(self.programme.currency(terms))[step]

    def add_to(self, position: Position, new: NewDebt, step: int, curves: DiscountFactors, world: BudgetPaths) -> None:
        """Add the new debt at the step's end to a position."""
        for terms, weights in zip(self.programme.instruments, self.weights(step), strict=True):
            alive = slice(max(step - terms.months, 0) + 1, step + 1)
            face, coupon = new.face[terms.row, alive], new.coupon[terms.row, alive]
            size, discount = self._size(terms, step, world), curves.for_values(self.programme.currency(terms), step)
            payments = weights.face @ face + weights.coupon @ coupon
            position.add_principal(weights.principal @ face * size, bool(terms.currency))
            position.add_value(*np.einsum("icp,cp->ip", payments, discount) * size)
            if terms.kind == InstrumentKind.FLOATER:
                months_accrued = (step - np.arange(12)) % terms.period
                position.add_value(months_accrued @ new.index_interest[terms.row] * size)
            elif terms.currency:
                below_par = (weights.principal[0] - weights.present[0])[:, None] * face
                position.concession[:] += (
                    np.maximum(below_par - weights.present[1, :, None] * coupon, 0).sum(axis=0) * size
                )
            if np.isfinite(terms.least_index) and curves.discounted:
                position.add_value(*self._floor_values(terms, face, discount) * size)

    def redemptions(self, new: NewDebt, step: int, world: BudgetPaths, years: int) -> Array:
        """(year, path): the principal that is due in each year after the step. The last year holds all later ones."""
        total = np.zeros((years, new.face.shape[-1]))
        for terms in self.programme.issued:
            due = np.minimum(np.arange(terms.months) // 12, years - 1) == np.arange(years)[:, None]
            face = new.face[terms.row, max(step - terms.months, 0) + 1 : step + 1]
            total += (
                _in_instalments(terms, 1.0 * due)[:, terms.months - len(face) :] @ face * self._size(terms, step, world)
            )
        return total

    def swap_values(self, discount: Array, rate: Array) -> tuple[Array, Array]:
        """By path, the value and the timed value that receiving the fixed `rate` on a unit adds to the debt."""
        fixed, floating = self.programme.swap_legs
        new_swap = self.weights(1)[fixed.row]
        value, timed = new_swap.face[..., 0] @ discount + new_swap.coupon[..., 0] @ discount * rate / 12
        return 1 - value, floating.period / 12 - timed

    def weights(self, step: int) -> list[VintageWeights]:
        """By instrument, the weights at the step's end. Only a linker's depend on the date and not just on age."""
        if step not in self._known:
            self._known[step] = [
                self._weights_of(terms, step, step)
                if terms.kind == InstrumentKind.LINKER
                else VintageWeights(*(part[..., max(terms.months - step, 0) :] for part in every_age))
                for terms, every_age in zip(self.programme.instruments, self._at_every_age, strict=True)
            ]
        return self._known[step]

    @cached_property
    def _at_every_age(self) -> list[VintageWeights]:
        return [self._weights_of(terms, terms.months, 0) for terms in self.programme.instruments]

    @cached_property
    def _unit_prices(self) -> Array:
        return self.grid.price_weights(np.arange(max(terms.months for terms in self.programme.instruments) + 1.0))

    def _weights_of(self, terms: IssueTerms, issues: int, step: int) -> VintageWeights:
        months, period, indexed = terms.months, terms.period, terms.kind == InstrumentKind.LINKER
        months_left = np.arange(months) + 1
        growth = self.programme.budget.expected_growth(indexed, step, np.arange(months + 1.0))
        prices = self._unit_prices[:, : months + 1] * growth[:, None]
        annuities = np.zeros(prices.shape)
        if terms.kind != InstrumentKind.BILL:
            for phase in range(period):
                annuities[:, phase::period] = period * np.cumsum(prices[:, phase::period], axis=1)
        to_fixing, face = months_left, prices[:, months_left]
        if terms.kind == InstrumentKind.FLOATER:
            to_fixing = (months_left - 1) % period + 1
            face = self.grid.par_weights(to_fixing)
        present = (1 + CONCESSIONAL_DISCOUNT) ** (-months_left / 12)
        weights = (
            principal_weights(months_left, to_fixing, terms.swap_sign > 0),
            face.mT,
            annuities[:, months_left].mT,
            np.array([present, period * _by_coupon_date(present, period)]),
        )
        return VintageWeights(
            *(_in_instalments(terms, each)[..., max(months - issues, 0) :].copy() for each in weights)
        )

    def _floor_values(self, terms: IssueTerms, face: Array, discount: Array) -> Array:
        period, ends = terms.period, np.arange(1.0, terms.months + 1)
        values = self.grid.floor_values(ends - period, ends, terms.least_index, discount)
        # An issue has every period that ends on one of its own coupon dates.
        by_issue = _in_instalments(terms, _by_coupon_date(values.mT, period))
        return np.einsum("ipv,vp->ip", by_issue[..., len(ends) - len(face) :], face)


def _by_coupon_date(values: Array, period: int) -> Array:
    """Running sums along the last axis, over every `period`-th entry."""
    sums = np.empty(values.shape)
    for phase in range(period):
        sums[..., phase::period] = np.cumsum(values[..., phase::period], axis=-1)
    return sums


def _in_instalments(terms: IssueTerms, weights: Array) -> Array:
    """A loan's weights by months left (the last axis), from those of bonds: it is one that matures on each
    repayment."""
    if terms.instalments == 1:
        return weights
    sums, reach = _by_coupon_date(weights, terms.period), terms.instalments * terms.period
    sums[..., reach:] -= sums[..., : max(terms.months - reach, 0)].copy()
    return sums / terms.instalments
