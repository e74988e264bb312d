"""What the book and each swap gain or lose: for a basis point on each quote, in the shocks, and on simulated paths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np
import xarray as xr

from riskengine.plugin import Array, MarketCurve, Portfolio, Scenarios, Security, add_months
from riskengine_applications.hedge.quotes import bumped, quoted_maturities
from riskengine_finance.curves.builder import Builder
from riskengine_finance.curves.market import CurvePair, Curves
from riskengine_finance.insurer.balance_sheet import BalanceSheet
from riskengine_finance.insurer.revaluation import Revaluation
from riskengine_finance.shocks.options import Regime
from riskengine_finance.shocks.scenarios import ScenarioSet
from riskengine_finance.valuation.flows import Flows

Valuation = Literal["market", "solvency2", "solvency2-2027"]
REGIMES: tuple[Regime, ...] = ("solvency2", "solvency2-2027")
VALUATIONS: tuple[Valuation, ...] = ("market", *REGIMES)
"""The curves that liabilities may be discounted on. The first is the economic view."""


def _curves(found: ScenarioSet, valuation: Valuation) -> CurvePair:
    return CurvePair(found.market, found.market) if valuation == "market" else found.base_of(valuation).curves


@dataclass(frozen=True)
class Exposures:
    """Matrices have a column for own funds, and then one for a unit of each receiver swap."""

    sheet: BalanceSheet
    maturities: Sequence[float]
    """The swaps', in whole months."""

    @property
    def _markets(self) -> list[MarketCurve]:
        data = self.sheet.inputs.data_market if self.sheet.options.market_curve == "data" else None
        return [self.sheet.builder.market, *([data] if data else [])]

    @cached_property
    def quotes(self) -> Array:
        """The maturities of the market's quotes."""
        return quoted_maturities(*self._markets)

    def _swap(self, years: float, rate: float) -> Flows:
        date, coupons = self.sheet.builder.date, self._markets[-1].quotes[-1].coupons_a_year
        swap = Security(
            "",
            "receiver",
            1.0,
            rate,
            date,
            add_months(date, round(12 * years)).item(),
            coupons if coupons in (2, 4) else 1,
        )
        return self.sheet.book_of(Portfolio(assets=(swap,))).assets

    @cached_property
    def rates(self) -> Array:
        """The fixed rates at which the swaps are worth nothing today."""
        market = self.sheet.market.basis().basic
        values = np.array([[self._swap(years, rate).value(market) for years in self.maturities] for rate in (0.0, 1.0)])
        return values[0] / (values[0] - values[1])

    @cached_property
    def _swaps(self) -> list[Flows]:
        return [self._swap(years, rate) for years, rate in zip(self.maturities, self.rates.tolist(), strict=True)]

    def _values(self, curves: Curves) -> Array:
        """Assets, liabilities, and each swap."""
        return np.array([*self.sheet.book.values(curves), *(swap.value(curves.market) for swap in self._swaps)])

    @cached_property
    def today(self) -> Array:
        """(valuation, 2 + swap): assets, liabilities and each swap."""
        return np.array([self._values(_curves(self.sheet, each).today()) for each in VALUATIONS])

    @cached_property
    def per_basis_point(self) -> Array:
        """(valuation, quote, 2 + swap): the change in `today` when a quote rises and every curve is built again."""
        sheet, values = self.sheet, []
        for maturity in self.quotes:
            markets = [bumped(market, maturity) for market in self._markets]
            builder = Builder(
                sheet.options, markets[0], sheet.builder.date, own_adjustment=sheet.builder.own_adjustment
            )
            found = ScenarioSet(
                sheet.options, replace(sheet.inputs, data_market=markets[-1]), builder, Portfolio(), sheet.model
            )
            values.append([self._values(_curves(found, each).today()) for each in VALUATIONS])
        return (np.array(values) - self.today).transpose(1, 0, 2)

    @property
    def sensitivities(self) -> Array:
        """(valuation, quote, column)."""
        return _net(self.per_basis_point)

    @cached_property
    def shock_losses(self) -> Array:
        """(regime, shock, column): the losses in the standard formula's two shocks."""
        shocked = [[self._values(curves) for curves in self.sheet.shocked_curves(regime)] for regime in REGIMES]
        return _net(self.today[1:, None] - np.array(shocked))

    @cached_property
    def _revaluations(self) -> list[Revaluation]:
        times = np.linspace(0, self.sheet.options.horizon, self.sheet.options.steps + 1)
        return [
            Revaluation(_curves(self.sheet, each), self.sheet.book.replicated, times, self._swaps)
            for each in VALUATIONS
        ]

    def path_losses(self, scenarios: Scenarios, label: str, hedges: Array | None = None) -> Array:
        """(valuation, path, column) at the horizon; or with `hedges` (hedge, swap), own funds' with each of them."""
        nodes = np.unique(np.concatenate([each.curves.nodes for each in self._revaluations]))
        scenarios = self._revaluations[0].paths_of(scenarios, nodes)
        return np.concatenate(
            list(scenarios.map(partial(_losses, self._revaluations, scenarios, hedges), label)), axis=1
        )


def _net(values: Array) -> Array:
    return np.concatenate([values[..., :1] - values[..., 1:2], values[..., 2:]], axis=-1)


def _losses(
    revaluations: Sequence[Revaluation], scenarios: Scenarios, hedges: Array | None, block: xr.Dataset
) -> Array:
    losses = []
    for revaluation in revaluations:
        found = revaluation.on_block(scenarios, block)[0]
        book, swaps = revaluation.loss(found.funds)[:, None], revaluation.trade_losses(found.trades)
        losses.append(np.hstack([book, swaps]) if hedges is None else book + swaps @ hedges.T)
    return np.array(losses)
