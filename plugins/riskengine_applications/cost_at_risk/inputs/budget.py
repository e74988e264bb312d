"""The economy as the debt meets it: prices, the budget, GDP and currencies on the projection's timeline."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from riskengine.plugin import HOME_RATES, Array, BudgetPath, Driver, Economy, InputError
from riskengine_applications.cost_at_risk.inputs.options import CostAtRiskOptions, DeficitRisk, InflationRisk
from riskengine_applications.cost_at_risk.inputs.timeline import Timeline

_FAR = 1e4  # months
_IN_CUBE = {"gdp": "gdp", "inflation": "price_index", "primary_deficit": "primary_deficit", "revenue": "revenue"}


class BudgetPaths(NamedTuple):
    """The economy on a block of paths. Each array is (step, path), or (step, 1) where all paths are alike."""

    log_prices: Array
    """Over their planned level."""
    deficit: Array
    """The primary deficit of each step."""
    exchange_rates: Mapping[str, Array]
    foreign_rates: Mapping[str, Array]
    """By currency, the parallel move of its curve since today."""
    gdp: Array | None
    revenue: Array | None
    """That of each step."""

    def lagged_prices(self, lag: int) -> Array:
        """Prices over their planned level, `lag` months late. The first `lag` months are past, and so 1."""
        return np.exp(np.pad(self.log_prices, ((lag, 0), (0, 0)))[: len(self.log_prices)])

    def exchange(self, currency: str) -> Array:
        """A currency's price in the home currency; 1 for the home currency itself."""
        return self.exchange_rates[currency] if currency in self.exchange_rates else np.ones((len(self.deficit), 1))


def check_set_once(options: CostAtRiskOptions, economy: Economy | None) -> None:
    """Refuse a key of Cost-at-Risk that sets what [economy] sets too."""
    if economy is None:
        return
    twice = {
        "gdp": economy.gdp is not None,
        "inflation": economy.prices is not None,
        "primary_deficit": economy.primary_deficit is not None,
        "inflation_risk": "inflation" in economy.drivers,
        "deficit_risk": "primary_deficit" in economy.drivers,
        "currencies": options.currencies.keys() & economy.exchange_rates.keys(),
    }
    for key in (key for key, there in twice.items() if there and key in options.model_fields_set):
        raise InputError(f"`{key}` is set both here and in [economy]. Remove it here.")


@dataclass(frozen=True)
class Budget:
    """The run's economy, completed by the application's own keys, and any shock to it."""

    options: CostAtRiskOptions
    timeline: Timeline
    given: Economy | None = None
    """That of [economy]."""
    shocks: Mapping[str, Array] = field(default_factory=dict)
    """By the economy's driver and by step."""
    instrument_shocks: Mapping[str, Array] = field(default_factory=dict)
    """By named instrument and by step, what is added to its rate."""
    only: Collection[str] | None = None
    """The drivers whose surprises count, if not all."""

    @cached_property
    def economy(self) -> Economy:
        """What the cube is drawn from."""
        options, timeline, given = self.options, self.timeline, self.given or Economy()

        def stepwise(values: list[float], key: str) -> Array:
            return timeline.in_each_step(timeline.for_each_year(values, key))

        deficit = given.primary_deficit or BudgetPath(stepwise(options.primary_deficit, "primary_deficit"))
        risks = {"inflation": options.inflation_risk, "primary_deficit": options.deficit_risk}
        gdp = None if options.gdp is None else stepwise(options.gdp, "gdp")
        rates = {code: timeline.through(each.rate) for code, each in options.currencies.items()}
        economy = replace(
            given,
            gdp=gdp if given.gdp is None else given.gdp,
            years_gdp=gdp if given.gdp is None else given.years_gdp,
            prices=self.expected_index(timeline.ends, 0) if given.prices is None else given.prices,
            primary_deficit=deficit,
            exchange_rates={**given.exchange_rates, **rates},
            drivers={**given.drivers, **{name: _driver(risk) for name, risk in risks.items() if risk}},
            correlations={
                **given.correlations,
                **{frozenset((name, HOME_RATES)): risk.correlation for name, risk in risks.items() if risk},
            },
            shocks=self.shocks,
        )
        return economy if self.only is None else economy.with_only(self.only)

    @cached_property
    def inflation(self) -> Array:
        """The planned rate in each year. The last holds beyond the horizon."""
        if self.given is None or self.given.prices is None:
            return self.timeline.for_each_year(self.options.inflation, "inflation")
        edges = self.timeline.year_edges
        return np.expm1(12 * np.diff(np.log(self.given.prices[edges])) / np.diff(edges))

    @cached_property
    def _levels(self) -> dict[str, Array]:
        return self.economy.levels(self.timeline.steps)

    @cached_property
    def planned(self) -> BudgetPaths:
        """The one path that has no surprises."""
        return self._paths(self._levels)

    def on(self, block: xr.Dataset) -> BudgetPaths:
        """The paths of a block that was drawn from `economy`, or the planned one if it holds none."""
        if "price_index" not in block:
            return self.planned
        found = {name: block[key].to_numpy().T for name, key in _IN_CUBE.items() if key in block}
        for key, codes, suffix in (
            ("exchange_rate", self.economy.exchange_rates, ""),
            ("foreign_rate", self.economy.curves, "_rate"),
        ):
            if codes:
                found |= {code + suffix: each for code, each in zip(codes, block[key].to_numpy().T, strict=True)}
        live = self.economy.drivers.keys() - set(self.economy.silenced)
        live |= {"primary_deficit", "revenue"} if "gdp" in live else set()
        return self._paths(self._levels | {name: each for name, each in found.items() if name in live})

    def _paths(self, levels: Mapping[str, Array]) -> BudgetPaths:
        economy, years = self.economy, self.timeline.by_step(np.ones(len(self.timeline.year_lengths)))[:, None]
        assert economy.prices is not None
        return BudgetPaths(
            log_prices=np.log(levels["inflation"] / economy.prices[: len(years), None]),
            deficit=levels["primary_deficit"] * years,
            exchange_rates={code: levels[code] for code in economy.exchange_rates},
            foreign_rates={code: levels[f"{code}_rate"] - each.today([1.0]) for code, each in economy.curves.items()},
            gdp=levels.get("gdp"),
            revenue=levels["revenue"] * years if "revenue" in levels else None,
        )

    def is_foreign(self, currency: str) -> bool:
        """Whether the economy has an exchange rate for it."""
        return currency in self.economy.exchange_rates

    def todays_price(self, currency: str) -> float:
        """A currency's, in the home currency."""
        return float(self.planned.exchange(currency)[0, 0])

    def expected_index(self, months: Array | float, lag: int) -> Array:
        """A lagged price index without surprises, 1 today. Past inflation is taken to be the first year's."""
        rates = np.log1p(self.inflation) / 12
        edges = self.timeline.ends[self.timeline.year_edges] + [-_FAR, *[0] * (len(rates) - 1), _FAR]
        logs = np.append(0.0, np.cumsum(rates * np.diff(edges)))
        return np.exp(np.interp(months - lag, edges, logs) - np.interp(self.timeline.ends[0] - lag, edges, logs))

    def expected_growth(self, indexed: bool, step: int, months: Array) -> Array:
        """That of a new linker's index from the step's end; 1 for any other issue."""
        if not indexed:
            return np.ones(len(months))
        now, lag = self.timeline.ends[step], self.options.linkers.lag
        return self.expected_index(now + months, lag) / self.expected_index(now, lag)

    def index(self, world: BudgetPaths, lag: int) -> Array:
        """A lagged price index (step, path), 1 today."""
        return self.expected_index(self.timeline.ends, lag)[:, None] * world.lagged_prices(lag)


def _driver(risk: InflationRisk | DeficitRisk) -> Driver:
    """These keys give the deviation in the long run, and a driver that after one year."""
    persistence = 0.5 ** (1 / risk.half_life)
    return Driver(risk.volatility * float(np.sqrt(1 - persistence**2)), persistence)
