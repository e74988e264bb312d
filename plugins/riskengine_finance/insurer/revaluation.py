"""Own funds at a horizon, on curves that have moved and been extrapolated again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from riskengine.plugin import Array, Scenarios
from riskengine_finance.curves.curve import LogDiscount, interpolate
from riskengine_finance.curves.market import CurvePair
from riskengine_finance.curves.options import YEARS
from riskengine_finance.insurer.fixings import Fixings
from riskengine_finance.valuation.book import Book
from riskengine_finance.valuation.flows import Flows, continued

_MONTH = np.array([1 / 12])
_BETWEEN_STEPS = 101  # the stream of random numbers


class AtHorizon(NamedTuple):
    """Own funds (path) in the portfolio's unit, and -ln P (path, grid) of the market's and the liabilities' curves."""

    funds: Array
    market: Array
    adjusted: Array
    trades: Array
    """(path, trade): the value of each of the revaluation's trades."""


@dataclass(frozen=True)
class Revaluation:
    """The model's changes move today's discount curves, maturity by maturity. Cash flows age, and those that fall
    due on the way earn the market's short rate until the horizon."""

    curves: CurvePair
    book: Book
    times: Array
    """The steps up to the horizon."""
    trades: Sequence[Flows] = ()
    """Assets without options that are valued beside the book, one by one, with the same fixings."""

    @cached_property
    def grid(self) -> Array:
        """Where moved curves are computed; the change in -ln P is linear in between."""
        return np.union1d(np.append(np.arange(12) / 12, self.curves.nodes), YEARS)

    @cached_property
    def _securities(self) -> tuple[Flows, Fixings]:
        """Assets less debt, and then each trade, as columns of amounts at the horizon; and their fixings on the way."""
        columns = [Flows.summed([self.book.replicated.assets, self.book.debt.times_by(-1)]), *self.trades]
        every_date = Flows.summed(columns).times_by(0.0)
        columns = [Flows.summed([every_date, each]) for each in columns]
        floating = every_date.floating._replace(amounts=np.column_stack([each.floating.amounts for each in columns]))
        net = Flows(every_date.times, np.column_stack([each.amounts for each in columns]), floating, columns[0].rights)
        fixings = Fixings(net.floating, self.curves.today().market, self.times, self.curves.nodes)
        return net._replace(floating=fixings.at_horizon), fixings

    @cached_property
    def _today(self) -> tuple[float, float, float]:
        """Own funds, the discount factor to the horizon, and the short rate."""
        today = self.curves.today()
        discount, short_rate = np.exp(-today.market(self.times[-1:])), 12 * today.market(_MONTH)
        return float(self.book.own_funds(today)), discount.item(), short_rate.item()

    def at_horizon(
        self, changes: Array, short_change: Array, generator: np.random.Generator | None = None
    ) -> AtHorizon:
        """For changes since today in the zero rates (path, time, node) and in the short rate (path, time).

        The `generator` draws the rates between two steps; with none they move in a straight line.
        """
        growth = (np.cumsum(short_change, axis=1) - (short_change + short_change[:, :1]) / 2) * self.times[1]
        growth = growth + self._today[2] * self.times
        today, moved = self.curves.today(), self.curves.moved(changes[:, -1])
        market, adjusted = moved.market(self.grid), moved.adjusted(self.grid)
        on_market = partial(self._unit_values, today.market, market - today.market(self.grid), growth)
        on_adjusted = partial(self._unit_values, today.adjusted, adjusted - today.adjusted(self.grid), growth)
        securities, fixings = self._securities
        owned = securities.worth(on_market, fixings.growth(changes, generator))
        liabilities, horizon = self.book.replicated.liabilities, float(self.times[-1])
        on_the_way = cache(partial(self._changes_at, changes))
        funds = owned[:, 0] - liabilities.worth(on_adjusted)
        funds += securities.rights_worth(on_market, horizon, partial(self._earlier, on_the_way, "market"))
        funds -= liabilities.rights_worth(on_adjusted, horizon, partial(self._earlier, on_the_way, "adjusted"))
        return AtHorizon(funds, market, adjusted, owned[:, 1:])

    def _changes_at(self, changes: Array, curve: str, step: int) -> Array:
        """The change (path, grid) in -ln P of one of the `Curves`, from today to a step."""
        moved, today = (getattr(each, curve) for each in (self.curves.moved(changes[:, step]), self.curves.today()))
        return moved(self.grid) - today(self.grid)

    def _earlier(self, changes_at: Callable[[str, int], Array], curve: str, then: float, times: Array) -> Array:
        """What a unit due at `times` was worth at the time `then`, on the curve of the nearest step."""
        change, left = changes_at(curve, int(np.abs(self.times - then).argmin())), np.maximum(times - then, 0.0)
        return np.exp(-getattr(self.curves.today(), curve)(left) - interpolate(left, self.grid, change))

    def _unit_values(self, today: LogDiscount, change: Array, growth: Array, times: Array) -> Array:
        """At the horizon (path, time), of a unit that is due at each of these times from today."""
        due, logs = times <= self.times[-1], np.empty((len(change), len(times)))
        logs[:, due] = interpolate(times[due], self.times, growth) - growth[:, -1:]
        left = times[~due] - self.times[-1]
        logs[:, ~due] = continued(lambda years: today(years) + interpolate(years, self.grid, change), left)
        return np.exp(-logs)

    def loss(self, funds: Array) -> Array:
        """Today's own funds less those at the horizon, discounted on today's market curve."""
        opening, discount, _ = self._today
        return opening - discount * funds

    def trade_losses(self, values: Array) -> Array:
        """The same (path, trade) for the trades' `values` at the horizon."""
        return np.array([each.value(self.curves.today().market) for each in self.trades]) - self._today[1] * values

    def paths_of(self, scenarios: Scenarios, maturities: Array | None = None) -> Scenarios:
        """A model's paths on the steps and, by default, at the maturities that `on_block` needs."""
        # Today's fitting errors are held: as they faded they would add kinks, which extrapolation magnifies.
        nodes, steps = (self.curves.nodes if maturities is None else maturities).tolist(), len(self.times) - 1
        return replace(scenarios, maturities=nodes, step=self.times[1], steps=steps, gap_half_life=np.inf)

    def on_block(self, scenarios: Scenarios, block: xr.Dataset) -> tuple[AtHorizon, Array]:
        """The book on a block of `paths_of`, and the changes (path, time, node) in its zero rates."""
        rates, short_rate = (
            block["zero_rate"].sel(maturity=self.curves.nodes).to_numpy(),
            block["short_rate"].to_numpy(),
        )
        changes, generator = rates - rates[:, :1], scenarios.generator(block, _BETWEEN_STEPS)
        return self.at_horizon(changes, short_rate - short_rate[:, :1], generator), changes
