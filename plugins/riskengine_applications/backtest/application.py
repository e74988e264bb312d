"""The `backtest` plugin."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from riskengine.plugin import (
    Array,
    Context,
    InputError,
    Inputs,
    Model,
    RateSeries,
    Result,
    Vintages,
    Years,
    dates_apart,
    fewest_paths,
    format_years,
    score_bands,
)
from riskengine_applications.backtest import report
from riskengine_applications.backtest.forecasts import COMBINATION, FORWARDS, NO_CHANGE, Forecaster
from riskengine_applications.backtest.scores import diebold_mariano
from riskengine_finance.history.periods import Periods, history_of, period_masks
from riskengine_finance.history.vintages import VintageApplication, hindsight_warnings

_BINS = 10
_FEWEST_INDEPENDENT = 5

_Probability = Annotated[float, Field(gt=0, lt=1)]


class Backtest(VintageApplication):
    """Forecasts from each past date with only the data up to it, scored against what happened."""

    name = "backtest"
    needs_dynamics = True
    unused_scenario_options = ("horizon", "step", "maturities", "reprice", "view")

    horizons: Annotated[list[Years], Field(min_length=1, max_length=120)] = [1 / 12, 0.5, 1.0, 2.0]
    """How far ahead to forecast, such as ["1y", "5y", "10y"]. The data must go on that long after the first origin."""
    paths: Annotated[int, Field(ge=2, le=200_000)] | None = None
    """The paths to simulate from each origin, for bands and ranks. By default `scenarios.paths`, up to 2,000."""
    band: _Probability = 0.9
    """The probability of the band whose coverage is counted."""
    bands: Annotated[list[_Probability], Field(min_length=1, max_length=10)] | None = None
    """The probabilities of the bands to test for too few or too many outcomes, such as [0.5, 0.9, 0.99]. By default
    just `band`."""
    periods: Periods = Field(default_factory=dict)
    """Sub-periods of origins to score apart, by name, as in { bound = ["2008-12", "2015-12"] }."""
    policy_rate: RateSeries = None
    """A file of the policy rate, to score the short rate against. Each rate holds until the next."""

    def _pairs(self, vintages: Vintages) -> dict[float, tuple[Array, Array]]:
        """By horizon, the positions of the origins and of their outcomes."""
        pairs = {}
        for horizon in sorted(set(self.horizons)):
            origins, targets = dates_apart(vintages.yields["time"].to_numpy(), horizon)
            if not (kept := origins >= vintages.first).any():
                raise InputError(f"`horizons` holds {format_years(horizon)}, but {_why_unscored(horizon, vintages)}")
            pairs[horizon] = origins[kept], targets[kept]
        return pairs

    def _origins(self, vintages: Vintages) -> slice:
        return slice(vintages.first, max(origins[-1] for origins, _ in self._pairs(vintages).values()) + 1)

    def _policy(self, dates: pd.DatetimeIndex) -> Array:
        if self.policy_rate is None:
            return np.full(len(dates), np.nan)
        known = dates <= self.policy_rate.index[-1] + pd.Timedelta(days=7)
        return np.where(known, self.policy_rate.reindex(dates, method="ffill"), np.nan)

    def check(self, inputs: Inputs, models: Mapping[str, Model]) -> None:
        vintages = self.schedule(history_of(inputs, models), models)
        origins = vintages.yields.indexes["date"][self._origins(vintages)]
        period_masks(origins, self.periods, "origin")
        quoted = np.isfinite(vintages.yields["zero_rate"].to_numpy())
        for horizon, (earlier, later) in self._pairs(vintages).items():
            if not (quoted[earlier] & quoted[later]).any():
                raise InputError(
                    f"`horizons` holds {format_years(horizon)}, but no maturity is quoted both at an origin and that "
                    "long after it. Remove it."
                )
        if taken := set(models) & {NO_CHANGE, FORWARDS, COMBINATION}:
            raise InputError(f'the backtest has a row of its own called "{min(taken)}". Rename that model.')
        if self.policy_rate is not None and np.isnan(self._policy(origins)).all():
            raise InputError("`policy_rate` has no rates for the forecasts' dates. Give a longer series.")

    def run(self, context: Context) -> Result:
        assert context.yields is not None
        vintages = self.schedule(context.yields, {})
        dates, pairs, origins = context.yields.indexes["date"], self._pairs(vintages), self._origins(vintages)
        seen = np.column_stack([self._policy(dates), context.yields["zero_rate"]])
        outcomes = np.full((len(seen), len(pairs), seen.shape[1]), np.nan)
        for i, (earlier, later) in enumerate(pairs.values()):
            outcomes[earlier, i] = seen[later] + 0 * seen[earlier]  # every row is scored on the same cases
        paths = self.paths or min(context.settings.paths, 2000)
        cubes = {name: replace(context.scenarios(name), paths=paths) for name in context.models}
        bands = sorted(set(self.bands or [self.band]))
        forecaster = Forecaster(vintages, cubes, np.array(list(pairs)), seen, outcomes, self.band, bands)
        parts = list(context.workers.map(forecaster, vintages.segments(origins.stop), "Backtest"))
        arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        failures = (~arrays.pop("converged")).sum(axis=0)
        dims = ("origin", "model", "horizon", "maturity", "probability")
        raw = xr.Dataset(
            {name: (dims[: values.ndim], values) for name, values in arrays.items()}
            | {"outcome": (("origin", "horizon", "maturity"), outcomes[origins])},
            {
                "origin": dates[origins].to_numpy(),
                "model": forecaster.rows,
                "horizon": list(pairs),
                "maturity": np.append(0.0, context.yields["maturity"]),
                "probability": bands,
            },
        ).transpose("model", ...)
        overlaps = xr.DataArray([int(np.median(later - earlier)) for earlier, later in pairs.values()], dims="horizon")
        dataset = self._summary(raw, overlaps)
        dataset.attrs = {"band": self.band}
        warnings = [
            f'Model "{name}" had not converged at {count} origins.'
            for name, count in zip(cubes, failures, strict=True)
            if count
        ]
        warnings += [*hindsight_warnings(context.models), *vintages.warnings()]
        if len(unscored := dataset["maturity"][(dataset["count"] == 0).any("horizon")]):
            warnings.append(
                f"The yields at {', '.join(map(format_years, unscored.to_numpy()))} lack a score at some horizon: "
                "they are never quoted both at an origin and that long after it."
            )
        warnings += _weak_evidence(dataset, overlaps, paths)
        assumptions = [
            vintages.describe(),
            "A forecast is the scenarios' mean, starting on the observed curve. Bands and ranks use "
            f"{paths:,} paths. The combination weighs the models equally, and pools their paths.",
        ]
        return Result(
            dataset, report.headline(dataset), report.sections(dataset), report.figures(dataset), warnings, assumptions
        )

    def _summary(self, raw: xr.Dataset, overlaps: xr.DataArray) -> xr.Dataset:
        errors = (raw["forecast"] - raw["outcome"]).transpose("model", ...)
        masks = period_masks(raw.indexes["origin"], self.periods, "origin")
        by_period = errors.where(masks).transpose("model", "period", ...)
        rmse, bias = (by_period**2).mean("origin") ** 0.5, by_period.mean("origin")
        inside = ((raw["lower"] <= raw["outcome"]) & (raw["outcome"] <= raw["upper"])).where(raw["pit"].notnull())
        gains = {
            name: (errors.sel(model=row, drop=True) ** 2 - errors**2).transpose("model", ...)
            for name, row in (("", NO_CHANGE), ("forward_", FORWARDS))
        }
        bins = xr.DataArray(np.arange(_BINS), {"pit_bin": (np.arange(_BINS) + 0.5) / _BINS}, "pit_bin")
        figures = {
            "rmse": rmse.isel(period=0, drop=True),
            "bias": bias.isel(period=0, drop=True),
            "coverage": inside.mean("origin"),
            "crps": raw["crps"].mean("origin"),
            "count": raw["outcome"].count("origin"),
            "period_rmse": rmse,
            "period_bias": bias,
            "pit_histogram": (np.floor(raw["pit"] * _BINS).clip(max=_BINS - 1) == bins)
            .where(raw["pit"].notnull())
            .mean("origin"),
            "cumulative_gain": gains[""].cumsum("origin").assign_coords(origin=raw["origin"]),
            **{name: raw[name] for name in ("forecast", "outcome", "lower", "upper", "pit")},
        }
        for prefix, gain in gains.items():
            figures[f"{prefix}dm_statistic"], figures[f"{prefix}dm_p_value"] = xr.apply_ufunc(
                diebold_mariano,
                gain,
                overlaps,
                input_core_dims=[["origin"], []],
                output_core_dims=[[], []],
                vectorize=True,
            )
        dataset = xr.Dataset(figures).isel(maturity=slice(1, None))
        dataset = dataset.assign(_band_scores(raw["misses"].isel(maturity=slice(1, None)), overlaps))
        if self.policy_rate is not None:
            policy = {"policy_rmse": rmse, "policy_bias": bias, "policy_forecast": raw["forecast"]}
            dataset = dataset.assign({name: values.isel(maturity=0, drop=True) for name, values in policy.items()})
        for name in (*dataset.data_vars, "probability", "horizon", "maturity"):
            dataset[name].attrs = {"units": "year" if name in ("horizon", "maturity") else "1"}
        return dataset


def _band_scores(misses: xr.DataArray, overlaps: xr.DataArray) -> dict[str, xr.DataArray]:
    """The scores of each band at each maturity, as `band_…`, and over all maturities, as `overall_…`."""
    misses = misses.transpose("model", "probability", ...)
    return {"band_miss": misses} | {
        f"{prefix}_{name}": values
        for prefix, pooled in (("band", []), ("overall", ["maturity"]))
        for name, values in score_bands(misses, overlaps, pooled).items()
    }


def _why_unscored(horizon: float, vintages: Vintages) -> str:
    times, dates = vintages.yields["time"].to_numpy(), vintages.yields.indexes["date"]
    if horizon > (left := times[-1] - times[vintages.first]):
        return (
            f"the history is too short for it: the data end {left:.1f} years after the first origin, "
            f"{dates[vintages.first]:%Y-%m-%d}, so no such forecast can be checked. Remove it, give a longer history, "
            "or choose an earlier `first_origin`."
        )
    return (
        f"the {vintages.yields.attrs['frequency']} data have no date that long after any origin. Remove it, or "
        "choose an earlier `first_origin`."
    )


def _weak_evidence(dataset: xr.Dataset, overlaps: xr.DataArray, paths: int) -> Iterator[str]:
    """Warnings of horizons with few independent trials, and of a band with too few paths to place its edges."""
    trials = dataset["band_trials"].max(["model", "probability", "maturity"])
    for horizon in dataset["horizon"][dataset["count"].max("maturity") < _FEWEST_INDEPENDENT * overlaps].to_numpy():
        yield (
            f"At {format_years(horizon)} the forecasts overlap so much that they are worth only "
            f"{float(trials.sel(horizon=horizon)):.1f} independent trials, so their scores say little."
        )
    if paths < fewest_paths(widest := float(dataset["probability"].max())):
        yield (
            f"With {paths:,} paths the {100 * widest:.10g}% band comes out too narrow: even a right model's would hold "
            f"only {widest * (paths - 1) / (paths + 1):.2%} of the outcomes. That band needs "
            f"{fewest_paths(widest):,} `paths` or more."
        )
