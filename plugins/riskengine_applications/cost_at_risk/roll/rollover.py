"""One strategy on one block of paths: its decisions between the kernel's steps, and its position."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr

from riskengine.plugin import Array, InputError, suggestion
from riskengine_applications.cost_at_risk.debt.discounting import DiscountFactors
from riskengine_applications.cost_at_risk.debt.existing import DebtFlows, ExistingDebt
from riskengine_applications.cost_at_risk.debt.position import Position
from riskengine_applications.cost_at_risk.inputs.budget import BudgetPaths
from riskengine_applications.cost_at_risk.inputs.strategy import Swaps
from riskengine_applications.cost_at_risk.roll.accounts import Accounts, Auction, MarketPaths, NewDebt
from riskengine_applications.cost_at_risk.roll.issuance import Programme
from riskengine_applications.cost_at_risk.roll.kernel import advance, enter_swaps
from riskengine_applications.cost_at_risk.roll.valuation import NewDebtValuation

PROFILE_YEARS = 30
"""The last of these years in a redemption profile holds all later ones too."""


class RollInputs(NamedTuple):
    """All that the roll of one strategy on one block of paths reads."""

    name: str
    programme: Programme
    valuation: NewDebtValuation
    debts: tuple[ExistingDebt, ...]
    """Today's, and the slices that are bought back."""
    existing: DebtFlows
    """Their flows together."""
    curves: DiscountFactors
    world: BudgetPaths
    market: MarketPaths


class Rollover:
    """The debt as it is rolled forward, once. Without `positions` it is faster, and only its accounts are valid."""

    def __init__(self, inputs: RollInputs, positions: bool = True) -> None:
        self.inputs, self.strategy, self.timeline = inputs, inputs.programme.strategy, inputs.programme.budget.timeline
        plan, (times, self.paths) = inputs.programme.plan, inputs.market.deficit.shape
        history = positions or bool(self.strategy.swaps or self.strategy.function)
        self.accounts = Accounts.opening(inputs.existing.principal[0], inputs.market.cash_buffer[0], times)
        self.new = NewDebt.none(plan, times, self.paths, history)
        self._auction = Auction.at_par(plan, self.paths)

    def roll(self, pauses: Iterable[int], issue: Array | None = None) -> Iterator[int]:
        """Roll the debt, yielding each step of `pauses` once it is done. `issue` replaces the strategy's shares."""
        programme, market, existing = self.inputs.programme, self.inputs.market, self.inputs.existing
        plan, swaps, edges, pauses = programme.plan, self.strategy.swaps, self.timeline.year_edges.tolist(), set(pauses)
        shares = np.zeros(self.new.outstanding.shape)
        issue_rows = [terms.row for terms in programme.issued if not terms.held_bill]
        decisions = edges if self.strategy.changes else [0, self.timeline.steps]
        if 0 in pauses:
            yield 0
        for start, end in pairwise(range(self.timeline.steps + 1) if swaps else sorted({*decisions, *pauses})):
            if start in decisions:
                chosen = self._issue_shares(edges.index(start) + 1, start) if issue is None else issue[:, None]
                shares[issue_rows] = chosen / chosen.sum(axis=0)
            advance(plan, market, existing, self.accounts, self.new, self._auction, shares, start, end)
            if swaps:
                enter_swaps(plan, market, self.new, self._auction, end, self._notional(swaps, end))
            if end in pauses:
                yield end

    def rolled(self, issue: Array | None = None) -> Accounts:
        """Roll the debt to the horizon, and return its accounts."""
        list(self.roll((), issue))
        return self.accounts

    def yearly_indicators(self, issue: Array | None = None) -> dict[str, Array]:
        """Roll the debt, and return each figure of its structure (date, path) for today and each year's end."""
        dates = [self._indicators(step) for step in self.roll(self.timeline.year_edges.tolist(), issue)]
        return {name: np.array([date[name] for date in dates]) for name in dates[0]}

    def _indicators(self, step: int) -> dict[str, Array]:
        position, cash, world = self.position(step), self.accounts.cash[step], self.inputs.world
        figures, swaps = position.indicators(cash), self.strategy.swaps
        if world.exchange_rates:
            figures |= position.by_currency()
        if world.gdp is not None:
            figures["present_value_to_gdp"] = figures["present_value"] / world.gdp[step]
        strategies = self.inputs.programme.budget.options.strategies.values()
        if any(each.swaps and not each.swaps.discounted for each in strategies):
            plain = self.position(step, discounted=False)
            figures |= {"undiscounted_duration": plain.duration, "net_undiscounted_duration": plain.net_duration(cash)}
            position = plain if swaps and not swaps.discounted else position
        strays = np.zeros(self.paths, bool)
        if swaps and swaps.duration:
            strays = np.abs(self._steered(swaps, position, step) - swaps.duration) > swaps.band + 1e-9
        return figures | {"share_outside_band": 1.0 * strays * (figures["time_to_maturity"] > 0)}

    def final_redemptions(self) -> Array:
        """(year, path): the principal that is due in each year after the horizon, once the debt is rolled to there."""
        inputs, step = self.inputs, self.timeline.steps
        old = sum(debt.redemptions(step, inputs.world, PROFILE_YEARS) for debt in inputs.debts)
        return inputs.valuation.redemptions(self.new, step, inputs.world, PROFILE_YEARS) + old

    def position(self, step: int, discounted: bool = True) -> Position:
        """The whole debt at the end of the step that the roll has reached."""
        inputs, position = self.inputs, Position.zeros(self.paths)
        curves = inputs.curves._replace(discounted=discounted)
        for debt in inputs.debts:
            debt.add_to(position, step, curves, inputs.world)
        inputs.valuation.add_to(position, self.new, step, curves, inputs.world)
        return position

    def _steered(self, swaps: Swaps, position: Position, step: int) -> Array:
        """The duration that the swaps' target is for."""
        return position.net_duration(self.accounts.cash[step]) if swaps.net else position.duration

    def swaps_needed(self, swaps: Swaps, step: int) -> tuple[Position, Array, Array]:
        """The position, and by path its duration and the notional that would bring that to its target."""
        assert swaps.duration is not None
        market, position, (fixed_leg, _) = (
            self.inputs.market,
            self.position(step, swaps.discounted),
            self.inputs.programme.swap_legs,
        )
        discount = self.inputs.curves._replace(discounted=swaps.discounted).for_values("", step)
        value, timed = self.inputs.valuation.swap_values(discount, market.par_yield[market.quote[fixed_leg.row], step])
        worth = position.value - swaps.net * self.accounts.cash[step]
        # A par swap is worth nothing, but undiscounted its legs do not cancel.
        needed = (swaps.duration * worth - position.timed_value) / (
            timed - swaps.duration * value * (not swaps.discounted)
        )
        return position, self._steered(swaps, position, step), needed

    def _notional(self, swaps: Swaps, step: int) -> Array:
        if swaps.duration is None:
            monthly = self.timeline.by_step(self.timeline.for_each_year(swaps.notional or [], "swaps.notional"))
            return np.full(self.paths, monthly[step])
        position, duration, needed = self.swaps_needed(swaps, step)
        room = swaps.limit * position.principal
        allowed = np.clip(needed, np.minimum(-room - position.swaps, 0.0), np.maximum(room - position.swaps, 0.0))
        return np.where((np.abs(duration - swaps.duration) > swaps.band) & (room > 1e-6), allowed, 0.0)

    def _issue_shares(self, year: int, step: int) -> Array:
        """(name in `issue`, path or 1), for the year that begins after `step`."""
        function, place = self.strategy.function, f"strategies.{self.inputs.name}.function, year {year}"
        try:
            answer = function(self._state(year, step)) if function else None
        except Exception as error:
            raise InputError(f"{place}: it raised {type(error).__name__}: {error}. Repair it.") from error
        if answer is None:
            return self.inputs.programme.issue_shares(year)
        names = self.strategy.names("issue")
        shares = np.zeros((len(names), self.paths))
        try:
            for name, share in dict(answer).items():
                if name not in names:
                    raise InputError(
                        f'{place}: "{name}" is not in `issue`. Add it there, if only at 0. '
                        f"{suggestion(str(name), names)}"
                    )
                shares[names.index(name)] = share
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(f"{place}: return a dict from instruments to a share, or to one for each path.") from None
        if not ((shares >= 0).all() and np.allclose(shares.sum(axis=0), 1, rtol=0, atol=1e-6)):
            raise InputError(f"{place}: on some path its shares are negative or do not sum to 1. Repair it.")
        return shares

    def _state(self, year: int, step: int) -> xr.Dataset:
        """All that a user's function sees: nothing after `step`."""
        maturities = np.array(self.inputs.valuation.grid.maturities)
        position, gdp = self.position(step), self.inputs.world.gdp
        figures = position.indicators(self.accounts.cash[step]) | position.by_currency()
        figures |= {} if gdp is None else {"gdp": gdp[step] * np.ones(self.paths)}
        variables = {name: ("path", values) for name, values in figures.items()}
        return xr.Dataset(
            {
                "zero_rate": (("path", "maturity"), -np.log(self.inputs.curves.home[step, 1:]).T / maturities),
                "debt": ("path", self.accounts.debt[step].copy()),
                **variables,
            },
            {"maturity": maturities, "year": year},
        )
