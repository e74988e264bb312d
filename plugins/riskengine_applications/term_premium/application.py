"""The `term-premium` plugin."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Annotated, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from riskengine.plugin import (
    Array,
    Context,
    FittedModel,
    InputError,
    Inputs,
    Model,
    Result,
    Scenarios,
    Vintages,
    Years,
    averaging_rule,
)
from riskengine_applications.term_premium import report
from riskengine_finance.history.periods import Span, history_of, position_of
from riskengine_finance.history.vintages import VintageApplication, hindsight_warnings

_MEDIAN_PATHS = 20_000
_PATH_STEPS = 40
_RATE = {"units": "1", "compounding": "continuous"}


class TermPremium(VintageApplication):
    """Each yield as the expected average short rate plus a term premium, on every date."""

    name = "term-premium"
    needs_dynamics = True
    unused_scenario_options = ("gap_half_life", "reprice")

    maturities: Annotated[list[Annotated[Years, Field(le=150)]], Field(min_length=1, max_length=500)] | None = None
    """The maturities whose yields to split. By default, those of `scenarios.maturities` or of the data."""
    changes: Annotated[list[Span], Field(max_length=1000)] | None = None
    """Pairs of dates between which to split the change in yields. By default, the last year."""
    real_time: bool = False
    """Whether each date uses only the data up to it, as `first_origin`, `window` and `refit_every` say."""

    @model_validator(mode="after")
    def _real_time_keys(self) -> Self:
        if not self.real_time and (unused := self.model_fields_set & {"first_origin", "window", "refit_every"}):
            raise InputError(f'"{min(unused)}" has no effect unless real_time = true. Set that, or remove it.')
        return self

    def check(self, inputs: Inputs, models: Mapping[str, Model]) -> None:
        if not models:
            raise InputError("a term premium needs a model. Add [models.NAME].")
        if self.real_time or self.changes:
            yields = history_of(inputs, models)
            first = self.schedule(yields, models).first if self.real_time else 0
            self._changes(yields.indexes["date"][first:])

    def _changes(self, dates: pd.DatetimeIndex) -> list[tuple[int, int]]:
        if self.changes is None:
            year_ago = max(int(dates.searchsorted(dates[-1] - pd.Timedelta(days=362), "right")) - 1, 0)
            return [(year_ago, len(dates) - 1)] if len(dates) > 1 else []
        return [
            (position_of(dates, first, "changes"), position_of(dates, last, "changes")) for first, last in self.changes
        ]

    def run(self, context: Context) -> Result:
        vintages = None
        if self.real_time and context.yields is not None:
            vintages = self.schedule(context.yields, {})
        by_model = [self._one_model(name, context, vintages) for name in context.models]
        dataset = xr.concat(by_model, "model", data_vars="all", join="outer").assign_coords(model=list(context.models))
        observed = xr.full_like(dataset["fitted_yield"][0].drop_vars("model"), np.nan)
        if context.yields is not None:
            observed = context.yields["zero_rate"].drop_vars("time").reindex_like(observed)
            dataset.update(_split(dataset, observed, self._changes(dataset.indexes["date"])))
        dataset["observed_yield"] = observed
        warnings = [
            f'Model "{name}" did not converge on the data of {int(count)} dates.'
            for name, count in (1 - dataset["converged"]).sum("date").to_series().items()
            if count and vintages
        ]
        warnings += hindsight_warnings(context.models if vintages else {})
        warnings += vintages.warnings() if vintages else []
        warnings += [
            f"Model \"{name}\": the term premia are the model's own. The plugin's adjustment of its scenarios is only "
            "in the expected and the median short rate ahead."
            for name in context.models
            if context.adjustments.get(name)
        ]
        if context.settings.view:
            warnings.append(
                "The term premia are the models' own. The view is only in the expected and the median short rate ahead."
            )
        dataset.attrs["valuation_date"] = str(context.date or "")
        assumptions = [
            "The premium is the model's yield less the mean of its expected short rate, so it includes "
            "convexity. It is only as good as the model's long-run rates.",
            vintages.describe() if vintages else "Parameters come from the whole sample, so past premia use hindsight.",
        ]
        return Result(
            dataset, report.headline(dataset), report.sections(dataset), report.figures(dataset), warnings, assumptions
        )

    def _one_model(self, name: str, context: Context, vintages: Vintages | None) -> xr.Dataset:
        scenarios = context.scenarios(name)
        model, maturities = scenarios.model, np.array(sorted(set(self.maturities or scenarios.maturities)), dtype=float)
        if vintages is not None:
            segments = vintages.segments(vintages.yields.sizes["date"])
            parts = context.workers.map(
                partial(_real_time, vintages, model, maturities), segments, f"Real time, {name}"
            )
            dataset = xr.concat(list(parts), "date", join="exact")
        elif model.has_history:
            factors = model.dataset["factors"].to_numpy().copy()
            factors[-1] = model.factors()
            dates = model.dataset["date"].to_numpy()
            dataset = xr.concat(
                [decompose(then, factors[run], dates[run], maturities) for run, then in model.spells()],
                "date",
                join="exact",
            )
        else:
            dataset = decompose(model, model.factors()[None], np.array([context.date], "datetime64[ns]"), maturities)
        return dataset.merge(_paths(scenarios))


def decompose(model: FittedModel, factors: Array, dates: Array, maturities: Array) -> xr.Dataset:
    """The model's yields (date, maturity) at `factors`, split into the expected average short rate and a premium."""
    nodes, weights = averaging_rule(maturities)
    expected = model.expected_rates(factors, nodes, [0.0])[..., 0] @ weights.T
    curve, shadow = model.curve(factors, [0.0, *maturities]), model.shadow_curve(factors, [0.0, *maturities])
    shadow, dims = curve if shadow is None else shadow, ("date", "maturity")
    return xr.Dataset(
        {
            "term_premium": (dims, curve[:, 1:] - expected, _RATE),
            "expected_average_rate": (dims, expected, _RATE),
            "fitted_yield": (dims, curve[:, 1:], _RATE),
            "option_value": (dims, (curve - shadow)[:, 1:], _RATE),
            "short_rate": ("date", curve[:, 0], _RATE),
            "shadow_rate": ("date", shadow[:, 0], _RATE),
            "converged": ("date", np.full(len(dates), int(model.converged)), {"units": "1"}),
        },
        {"date": dates, "maturity": ("maturity", maturities, {"units": "year"})},
    )


def _real_time(vintages: Vintages, model: FittedModel, maturities: Array, segment: range) -> xr.Dataset:
    parts = []
    for origins, fit in vintages.fits(model, segment):
        factors = fit.dataset["factors"].reindex(date=vintages.yields["date"][origins], method="ffill")
        models = {day: fit.as_of(day.date()) for day in factors.indexes["date"]}
        for then, days in groupby(models, models.__getitem__):
            run = factors.sel(date=list(days))
            parts.append(decompose(then, run.to_numpy(), run["date"].to_numpy(), maturities))
    return xr.concat(parts, "date", join="exact")


def _paths(scenarios: Scenarios) -> xr.Dataset:
    """The scenarios' short rate from the valuation date, without the gap to the observed curve."""
    model, state = scenarios.model.as_of(scenarios.start), scenarios.model.factors(scenarios.start)
    times = scenarios.times[:: -(-scenarios.steps // _PATH_STEPS)]
    short_rate = replace(scenarios, maturities=[0.0], paths=min(scenarios.paths, _MEDIAN_PATHS), anchored=False)
    logs = [each * model.curve(state, each) for each in (times, times + 1e-3)]
    return xr.Dataset(
        {
            "expected_short_rate": ("time", short_rate.expected_rates(times)[:, 0], _RATE),
            "median_short_rate": ("time", np.median(short_rate.rates_at(times)[..., 0], axis=0), _RATE),
            "forward_rate": ("time", (logs[1] - logs[0]) / 1e-3, _RATE),
        },
        {"time": ("time", times, {"units": "year"})},
    )


def _split(dataset: xr.Dataset, observed: xr.DataArray, pairs: list[tuple[int, int]]) -> xr.Dataset:
    """The observed change is that in expectations, plus that in the premium, plus the residual."""
    if not (pairs := list(dict.fromkeys(pairs))):
        return xr.Dataset()
    dates = dataset.indexes["date"]
    labels = {"period": [f"{dates[first]:%Y-%m-%d} to {dates[last]:%Y-%m-%d}" for first, last in pairs]}
    first, last = (xr.DataArray(list(positions), labels, "period") for positions in zip(*pairs, strict=True))
    parts = {
        "observed_change": observed,
        "expectations_change": dataset["expected_average_rate"],
        "premium_change": dataset["term_premium"],
        "residual_change": (observed - dataset["fitted_yield"]).transpose("model", ...),
    }
    undated = {name: part.drop_vars("date") for name, part in parts.items()}
    return xr.Dataset(
        {name: (part.isel(date=last) - part.isel(date=first)).assign_attrs(_RATE) for name, part in undated.items()}
    )
