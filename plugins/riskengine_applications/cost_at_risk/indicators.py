"""The debt's structure today and at each year's end: maturity, refixing, duration and market value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from riskengine.plugin import Array, Scenarios
from riskengine_applications.cost_at_risk.discounting import Grid
from riskengine_applications.cost_at_risk.issuance import Programme
from riskengine_applications.cost_at_risk.projection import Projection
from riskengine_applications.cost_at_risk.roll import Accounts
from riskengine_applications.cost_at_risk.tranche import Tranche

PATHS = 2000
"""Structure varies far less than cost does, so its means need only the first paths."""

_BY_PRINCIPAL = ("principal", "to_maturity", "to_refixing", "maturing", "refixing")


@dataclass(frozen=True)
class Structure:
    projection: Projection
    tranches: Sequence[Tranche]

    @classmethod
    def of(cls, projection: Projection, tranches: Sequence[Tranche]) -> "Structure":
        grid = Grid.covering(projection.grid.months, max(tranche.maturity for tranche in tranches))
        return cls(replace(projection, grid=grid), tranches)

    def run(self, scenarios: Scenarios, label: str) -> dict[str, Array]:
        """Means by strategy, for today and then each year's end."""
        sample = self.projection.on(replace(scenarios, paths=min(scenarios.paths, PATHS)))
        blocks = list(sample.map(self._block, label))
        return {name: np.sum([block[name] for block in blocks], axis=0) / sample.paths for name in blocks[0]}

    def _block(self, block: xr.Dataset) -> dict[str, Array]:
        discount = self.projection.grid.discount_factors(block)
        edges = self.projection.timeline.year_edges
        at_ends, accrued = discount[:, edges], self.projection.existing.accrued_index(discount, self.projection.grid)
        old_totals, old_prices = self._existing
        sums: dict[str, list[Array]] = {}
        for (accounts, rates), weights in zip(self.projection.accounts(discount), self._new, strict=True):
            new_totals, new_prices = _new_debt(accounts, rates, *weights)
            total = dict(zip(_BY_PRINCIPAL, old_totals[:, None] + new_totals, strict=True))
            value, timed_value = np.sum((old_prices[:, None] + new_prices) * at_ends, axis=-1)
            value += accrued[:, edges]
            indicators = {
                "time_to_maturity": _ratio(total["to_maturity"], total["principal"]),
                "time_to_refixing": _ratio(total["to_refixing"], total["principal"]),
                "share_maturing": _ratio(total["maturing"], total["principal"]),
                "interest_rate_fixing": total["refixing"],
                "duration": _ratio(timed_value, value),
                "market_value": value,
            }
            for name, values in indicators.items():
                sums.setdefault(name, []).append(values.sum(axis=0))
        return {name: np.array(values) for name, values in sums.items()}

    @cached_property
    def _existing(self) -> tuple[Array, Array]:
        """Sums by principal (sum, date), and weights on discount factors (2, date, column)."""
        timeline, grid = self.projection.timeline, self.projection.grid
        ends = timeline.ends[timeline.year_edges]
        totals, at_par, flows = np.zeros((len(_BY_PRINCIPAL), len(ends))), np.zeros((2, len(ends))), []
        for tranche in self.tranches:
            principal = np.where(ends < tranche.maturity, tranche.size(ends), 0.0)
            to_fixing = tranche.next_fixing(ends)
            totals += principal * _principal_weights(tranche.maturity - ends, to_fixing)
            months, amounts = tranche.coupons()
            if tranche.security.kind == "floating":  # worth par, and as sensitive as a bill due at its next fixing
                at_par += principal, principal * to_fixing / 12
            else:
                amounts[-1] += tranche.size(tranche.maturity)
            flows.append((months, amounts))
        months, amounts = map(np.concatenate, zip(*flows, strict=True))
        prices = np.stack([amounts @ _price_weights(grid, months - end) for end in ends], axis=1)
        prices[..., 0] += at_par
        return totals, prices

    @cached_property
    def _new(self) -> list[tuple[Array, Array, Array]]:
        return [self._issue_weights(programme) for programme in self.projection.programmes]

    def _issue_weights(self, programme: Programme) -> tuple[Array, Array, Array]:
        """As `_existing`, per unit of each issue (step, instrument): of face twice, then of yearly coupon."""
        timeline, grid = self.projection.timeline, self.projection.grid
        age = timeline.year_edges - np.arange(timeline.steps + 1)[:, None, None]  # (step, 1, date)
        left = np.where(age >= 0, np.maximum(programme.months[:, None] - age, 0), 0)
        unit_prices = _price_weights(grid, np.arange(programme.months.max() + 1.0))
        annuities = np.zeros((2, *left.shape, unit_prices.shape[-1]))
        for k in np.flatnonzero(~programme.is_bill):
            period, annuity = programme.period[k], unit_prices.copy()
            for months in range(period, annuity.shape[1]):
                annuity[:, months] += annuity[:, months - period]
            annuities[:, :, k] = annuity[:, left[:, k]] * period / 12
        return _principal_weights(left, left) * (left > 0), unit_prices[:, left], annuities


def _principal_weights(to_maturity: Array, to_fixing: Array) -> Array:
    """What a unit of principal adds to each of `_BY_PRINCIPAL`, given these times in months."""
    return np.array([np.ones_like(to_maturity), to_maturity / 12, to_fixing / 12, to_maturity <= 12, to_fixing <= 12])


def _price_weights(grid: Grid, months: Array) -> Array:
    """(2, payment, column): for the value of a unit paid after `months`, and for that value times its years."""
    weights = grid.weights(np.maximum(months, 0.0)) * (months > 0)[:, None]
    return np.array([weights, weights * months[:, None] / 12])


def _new_debt(
    accounts: Accounts, rates: Array, totals: Array, principal: Array, annuities: Array
) -> tuple[Array, Array]:
    def summed(amounts: Array, weights: Array) -> Array:
        return np.moveaxis(np.tensordot(amounts, weights, axes=([1, 2], [1, 2])), 0, 1)

    return summed(accounts.face, totals), summed(accounts.face, principal) + summed(accounts.face * rates, annuities)


def _ratio(amount: Array, total: Array) -> Array:
    """Zero on a path where the debt has been paid off."""
    return np.divide(amount, total, out=np.zeros(amount.shape), where=total > 0)
