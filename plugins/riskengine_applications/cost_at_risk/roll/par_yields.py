"""The rates that new issues get, worked out once for all strategies."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from riskengine.plugin import Array, kernel, subroutine
from riskengine_applications.cost_at_risk.debt.discounting import DiscountFactors, Grid
from riskengine_applications.cost_at_risk.inputs.budget import Budget
from riskengine_applications.cost_at_risk.inputs.instrument import outstanding_shares


class YieldTerms(NamedTuple):
    """The part of an instrument's `IssueTerms` that its par yield depends on."""

    currency: str
    given: str
    """The name of a loan whose rate is not the market's, or else nothing."""
    months: int
    instalments: int
    period: int
    months_open: int
    indexed: bool
    least_index: float


@dataclass(frozen=True)
class ParYields:
    """The par yields of a set of instruments on any paths."""

    quotes: Sequence[YieldTerms]
    """Sorted, so that those of one curve stand together."""
    budget: Budget
    grid: Grid

    @cached_property
    def _weights(self) -> tuple[Array, Array]:
        """(quote, step, column) each: for the value of the principal, and of a clean coupon of 1 a year."""
        times, exact = self.budget.timeline.steps + 1, np.eye(len(self.grid.months) + 1)
        principal, annuity = np.zeros((2, len(self.quotes), times, len(exact)))
        for quote, terms in enumerate(self.quotes):
            repeat = times if terms.indexed else terms.months_open
            for step in range(min(repeat, times)):
                age = (step - 1) % terms.months_open
                due = np.arange(terms.months - age, 0, -terms.period)  # the maturity first
                payments = self.grid.weights(due)
                if age == 0:
                    payments[0] = exact[self.grid.column(terms.months)]
                payments *= self.budget.expected_growth(terms.indexed, step, due)[:, None]
                owed = outstanding_shares(len(due), terms.instalments)[::-1]
                accrued = self.grid.weights(0) * (age % terms.period)
                principal[quote, step::repeat] = payments[: terms.instalments].mean(axis=0)
                annuity[quote, step::repeat] = (owed @ payments * terms.period - accrued) / 12
        return principal, annuity

    def on(self, curves: DiscountFactors) -> tuple[Array, Array]:
        """Par yields and their annuities in years (quote, step, path). A bill's yield is simple interest."""
        times, _, paths = curves.home.shape
        rates, annuities = (np.empty((len(self.quotes), times, paths)) for _ in range(2))
        reopened, start = np.array([terms.months_open > 1 for terms in self.quotes]), 0
        for (currency, given), group in groupby(self.quotes, lambda terms: (terms.currency, terms.given)):
            own, discount = slice(start, start := start + len(list(group))), curves.of(currency)
            if given:
                rates[own] = self.budget.timeline.in_each_step(self.budget.options.instruments[given].rate or [])[
                    :, None
                ]
                continue
            found = rates[own] if discount.shape[-1] == paths else np.empty((len(reopened[own]), times, 1))
            _par_yields(self._weights[0][own], self._weights[1][own], discount, reopened[own], found, annuities[own])
            if discount.shape[-1] != paths:
                rates[own] = found
        for terms, rate in zip(self.quotes, rates, strict=True):
            if np.isfinite(terms.least_index):
                np.maximum(rate, terms.least_index, out=rate)
        return rates, annuities


@kernel
def _par_yields(
    principal_weights: Array, annuity_weights: Array, discount: Array, reopened: Array, rates: Array, annuities: Array
) -> None:
    steps, _, paths = discount.shape
    principal, unkept = np.empty(paths), np.empty(paths)
    for step in range(steps):
        for quote in range(len(rates)):
            annuity = annuities[quote, step] if reopened[quote] else unkept
            _present_value(principal_weights[quote, step], discount[step], principal)
            _present_value(annuity_weights[quote, step], discount[step], annuity)
            for p in range(paths):
                rates[quote, step, p] = (1.0 - principal[p]) / annuity[p]


@subroutine
def _present_value(weights: Array, discount: Array, value: Array) -> None:
    for p in range(len(value)):
        value[p] = 0.0
    for column, weight in enumerate(weights):
        if weight != 0.0:
            for p in range(len(value)):
                value[p] += weight * discount[column, p]
