"""Cost-at-Risk from past dates, against what each strategy then cost on the yields that followed."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import xarray as xr

from riskengine.plugin import (
    Array,
    Context,
    InputError,
    Inputs,
    Model,
    Scenarios,
    Vintages,
    Workers,
    format_years,
    score_bands,
)
from riskengine_applications.cost_at_risk.debt.steady_state import steady_state
from riskengine_applications.cost_at_risk.debt.tranche import Tranche
from riskengine_applications.cost_at_risk.inputs.budget import Budget
from riskengine_applications.cost_at_risk.inputs.options import CostAtRiskOptions, CostBacktest
from riskengine_applications.cost_at_risk.inputs.timeline import Timeline
from riskengine_applications.cost_at_risk.roll.projection import Projection
from riskengine_finance.history.periods import history_of

_USUAL_YEARS = (1, 2, 5)
_MOST_PATHS = 2000
_LONGEST_GAP = 0.14  # years: a missing month takes its neighbour's curve, but a missing quarter is not made up
_HALF_A_MONTH = 0.045


@dataclass(frozen=True)
class BacktestPlan:
    """The past dates to forecast from, and the years after them whose cost is compared."""

    settings: CostBacktest
    vintages: Vintages
    years: Array

    @classmethod
    def of(cls, settings: CostBacktest, inputs: Inputs, models: Mapping[str, Model]) -> "BacktestPlan":
        """Raises `InputError` if the models or the history cannot give such a backtest."""
        for name in (name for name, model in models.items() if not (model.has_dynamics and model.follows_history)):
            raise InputError(
                f'`backtest` needs paths from past dates, and "{name}" has only saved or given ones. Remove one.'
            )
        vintages = settings.schedule(history_of(inputs, models), models)
        times = vintages.yields["time"].to_numpy()
        left, reach = times[-1] - times[vintages.first] + _HALF_A_MONTH, inputs.settings.horizon + 1e-9
        years = settings.horizons or [each for each in _USUAL_YEARS if each <= min(left, reach)] or [1]
        if max(years) > reach:
            raise InputError(f"`backtest` reaches {format_years(max(years))}. Raise `scenarios.horizon` to that.")
        if max(years) > left:
            raise InputError(
                f"`backtest` reaches {format_years(max(years))}, but the data end {left:.1f} years after its first "
                "origin. Give a longer history, shorter `backtest.horizons` or an earlier `backtest.first_origin`."
            )
        if np.median(np.diff(times)) > 2 * _LONGEST_GAP:
            raise InputError(
                "`backtest` rolls the debt on the yields that followed, and needs them at least quarterly. Remove it."
            )
        return cls(settings, vintages, np.unique(np.rint(years).astype(int)))

    @cached_property
    def times(self) -> Array:
        """The history's dates in years."""
        return self.vintages.yields["time"].to_numpy()

    @cached_property
    def origins(self) -> list[int]:
        """Their positions in the history."""
        end = int(np.searchsorted(self.times, self.times[-1] - self.years[0] + _HALF_A_MONTH))
        return self.vintages.spaced(range(self.vintages.first, end), self.settings.every)

    def nearest(self, times: Array) -> Array:
        """The positions of the dates that lie nearest to these times."""
        return np.rint(np.interp(times, self.times, np.arange(len(self.times)))).astype(int)

    def past_rates(self, origin: int, months_ago: int, maturities: Array) -> Array:
        """Zero rates some months before an origin, linear between the quoted ones. Before the data, their first."""
        rates = self._curves[min(int(self.nearest(self.times[origin] - months_ago / 12)), origin)]
        return np.interp(maturities, self._maturities[np.isfinite(rates)], rates[np.isfinite(rates)])

    @cached_property
    def _curves(self) -> Array:
        return self.vintages.yields["zero_rate"].to_numpy()

    @cached_property
    def _maturities(self) -> Array:
        return self.vintages.yields["maturity"].to_numpy()


def cost_backtest(plan: BacktestPlan, today: Projection, context: Context, unit: str) -> xr.Dataset:
    """The `backtest_` variables. Every origin is rolled on today's calendar, so that one portfolio serves them all."""
    timeline = Timeline(today.timeline.start, 12 * int(plan.years[-1]))
    options = _first_years(today.options, plan, timeline.dates[-1].item())
    tranches = [replace(each, timeline=timeline) for each in today.tranches]
    paths = plan.settings.paths or min(context.settings.paths, _MOST_PATHS)
    cubes = [replace(context.scenarios(name), paths=paths, workers=Workers(1), variables={}) for name in context.models]
    planned = context.economy and replace(context.economy, drivers={}, correlations={})
    replay = _Replay(plan, Projection(Budget(options, timeline, planned), tranches), cubes, today.opening())
    parts = context.workers.map(replay, plan.vintages.segments(plan.origins[-1] + 1), "Backtest of Cost-at-Risk")
    costs = np.array([origin for part in parts for origin in part]).transpose(2, 1, 3, 4, 0)
    dims, dates = ("model", "strategy", "horizon", "origin"), plan.vintages.yields["date"].to_numpy()
    names = ("backtest_expected_cost", "backtest_absolute_car", "backtest_outcome")
    dataset = xr.Dataset(
        {name: (dims, values, {"units": unit}) for name, values in zip(names, costs, strict=True)},
        {"horizon": ("horizon", plan.years.astype(float), {"units": "year"}), "origin": dates[plan.origins]},
    )
    limit, outcome = dataset["backtest_absolute_car"], dataset["backtest_outcome"]
    above = (outcome > limit + 1e-9 * abs(limit)).where(outcome.notnull())  # rounding is no exceedance
    scores = score_bands(
        above, xr.DataArray(np.ceil(plan.years / plan.settings.every - 1e-9).astype(int), dims="horizon")
    )
    figures = {
        "backtest_exceeded": scores["above"],
        "backtest_exceeded_low": 1 - scores["coverage_high"],
        "backtest_exceeded_high": 1 - scores["coverage_low"],
        "backtest_trials": scores["trials"],
    }
    return dataset.assign(
        {name: values.drop_attrs(deep=False).assign_attrs(units="1") for name, values in figures.items()}
    )


def _first_years(options: CostAtRiskOptions, plan: BacktestPlan, end: datetime.date) -> CostAtRiskOptions:
    """The plans for as many years as are tested. History gives no outcome for other risks than that of rates."""
    years, strategies = int(plan.years[-1]), {}
    for name, strategy in options.strategies.items():
        swaps = strategy.swaps
        if swaps and swaps.notional:
            swaps = swaps.model_copy(update={"notional": swaps.notional[:years]})
        buy_backs = [order for order in strategy.buy_backs if plan.settings.start == "portfolio" and order.date <= end]
        strategies[name] = strategy.model_copy(update={"swaps": swaps, "buy_backs": buy_backs})
    yearly = {key: getattr(options, key)[:years] for key in ("primary_deficit", "inflation", "cash_buffer")}
    unused = dict.fromkeys(("inflation_risk", "deficit_risk", "frontier", "fiscal_year_end", "gdp"))
    return options.model_copy(update={"strategies": strategies, **yearly, **unused})


@dataclass(frozen=True)
class _Replay:
    plan: BacktestPlan
    projection: Projection
    cubes: list[Scenarios]
    debt: float

    def __call__(self, segment: range) -> list[Array]:
        """For each origin (model, 3, strategy, horizon): the expected cost, the Cost-at-Risk and the outcome."""
        vintages, results = self.plan.vintages, []
        fits = [{at: fit for served, fit in vintages.fits(cube.model, segment) for at in served} for cube in self.cubes]
        for origin in (each for each in self.plan.origins if each in segment):
            projections = self._projections(origin)
            by_model = [
                [self._costs(each, vintages.scenarios(cube, fit[origin], origin), cube, origin) for each in projections]
                for cube, fit in zip(self.cubes, fits, strict=True)
            ]
            results.append(np.array([np.concatenate(costs, axis=1) for costs in by_model]))
        return results

    def _projections(self, origin: int) -> list[Projection]:
        if self.plan.settings.start == "portfolio":
            return [self.projection]
        options, timeline, projections = self.projection.options, self.projection.timeline, []
        for name, strategy in options.strategies.items():
            debt = steady_state(strategy, options, self.debt, timeline.start, partial(self.plan.past_rates, origin))
            tranches = [Tranche(each, each.issue_yield or each.coupon, timeline) for each in debt]
            projections.append(replace(self.projection.with_options(strategies={name: strategy}), tranches=tranches))
        return projections

    def _costs(self, projection: Projection, then: Scenarios, today: Scenarios, origin: int) -> Array:
        plan, years = self.plan, self.plan.years - 1
        forecast = projection.run(then, "Backtest").cost[:, years]
        months = plan.times[origin] + np.arange(projection.timeline.steps + 1) / 12
        later = plan.nearest(months)
        known = (np.abs(plan.times[later] - months) < _LONGEST_GAP) & (months < plan.times[-1] + _HALF_A_MONTH)
        curves = np.array([self._curve(today, position, projection) for position in later])
        outcome = projection.cost_along(curves)[:, years]
        outcome[:, ~np.logical_and.accumulate(known)[12 * plan.years]] = np.nan
        return np.array(
            [forecast.mean(axis=-1), np.quantile(forecast, projection.options.confidence, axis=-1), outcome]
        )

    def _curve(self, today: Scenarios, position: int, projection: Projection) -> Array:
        """A past date's observed yields. The model fills in other maturities, as it does in the forecast."""
        key = (today.model, position, projection.grid)
        if key not in self._curves:
            date = self.plan.vintages.yields.indexes["date"][position].date()
            self._curves[key] = replace(today, start=date).starting_curve(projection.grid.maturities)
        return self._curves[key]

    @cached_property
    def _curves(self) -> dict[tuple, Array]:
        return {}
