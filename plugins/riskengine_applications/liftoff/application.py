"""The `liftoff` plugin. Opschoor and van der Wel (2022), section 4.3."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from riskengine.plugin import (
    Application,
    Array,
    Context,
    InputError,
    Inputs,
    Model,
    Period,
    Rate,
    Result,
    Scenarios,
    Workers,
    Years,
    format_years,
)
from riskengine_applications.liftoff import report
from riskengine_finance.history.periods import history_of, position_of

ABOVE_BOUND = 0.0025
PAST_PATHS = 2000
_QUANTILES = {"median": 0.5, "lower_quartile": 0.25, "upper_quartile": 0.75}


class Liftoff(Application):
    """The time until the short rate passes a threshold and stays there, now and from each past date at the bound."""

    name = "liftoff"
    needs_dynamics = True
    unused_scenario_options = ("maturities", "reprice")

    threshold: Rate | None = None
    """The level that the short rate must pass. By default, 25 bp above the model's lower bound."""
    stay: Years = 1.0
    """How long the short rate must stay above `threshold` to count as having lifted off."""
    dates: Annotated[list[Period], Field(max_length=1000)] = Field(default_factory=list)
    """Past dates to show in the headline, with all of `scenarios.paths`."""
    long_run_shift: Annotated[Rate, Field(ge=0)] = 0.01
    """How far to move the long-run rates, down and up, to show how much the answer depends on them."""

    def check(self, inputs: Inputs, models: Mapping[str, Model]) -> None:
        if not models:
            raise InputError("liftoff needs a model. Add [models.NAME].")
        for name, model in models.items():
            if self.threshold is None and not model.bounded:
                raise InputError(
                    f'the model "{name}" has no lower bound, so there is nothing to lift off from. Set `threshold`, or '
                    "list only models with a bound in `models`."
                )
        if not inputs.settings.step - 1e-9 <= self.stay < inputs.settings.horizon:
            raise InputError("`stay` must be at least `scenarios.step` and under `scenarios.horizon`. Change one.")
        for date in self.dates:
            position_of(history_of(inputs, models).indexes["date"], date, "dates")

    def tail_figures(self, inputs: Inputs) -> list[tuple[float, float]]:
        return [(inputs.settings.horizon, _QUANTILES["upper_quartile"])]

    def run(self, context: Context) -> Result:
        cubes = {name: replace(context.scenarios(name), maturities=[]) for name in context.models}
        for name, cube in cubes.items():
            if self.threshold is not None and self.threshold < (bound := self._threshold(cube)):
                raise InputError(f'`threshold` is below the lower bound of "{name}", {bound:.2%}. Raise it.')
        chosen, past = {context.date}, set[datetime.date | None]()
        if context.yields is not None:
            dates = context.yields.indexes["date"]
            chosen |= {dates[position_of(dates, date, "dates")].date() for date in self.dates}
            month_ends = dates[~dates.to_period("M").duplicated(keep="last") & (dates < pd.Timestamp(context.date))]
            for cube in cubes.values():
                history = cube.model.update(context.yields)
                then = [replace(cube, model=history, start=day) for day in month_ends.date]
                past |= {each.start for each in then if each.starting_curve([0.0])[0] <= self._threshold(each)}
        days = sorted(chosen | past, key=str)
        by_model, notes = zip(
            *(self._one_model(name, context, cubes[name], days, chosen) for name in cubes), strict=True
        )
        dataset = xr.concat(by_model, "model", data_vars="all", join="exact").assign_coords(
            model=list(cubes),
            date=np.array(days, "datetime64[ns]"),
            shown=("date", [int(day in chosen) for day in days]),
        )
        stay = round(self.stay / context.settings.step) * context.settings.step
        stay = self.stay if np.isclose(stay, self.stay) else stay
        dataset.attrs = {"stay": stay, "valuation_date": str(context.date or "")}
        reach = format_years(float(dataset["time"][-1]))
        warnings = [
            f'Model "{name}": {share:.0%} of paths do not lift off within {reach}. Raise `scenarios.horizon`.'
            for name, share in dataset["share_beyond_horizon"].isel(date=days.index(context.date)).to_series().items()
            if share > 0.25
        ]
        warnings += [f'Model "{name}": {note}' for name, own in zip(cubes, notes, strict=True) for note in own]
        if stay != self.stay:
            warnings.append(
                f"`stay` is {format_years(self.stay)}, which is no whole number of `scenarios.step`. It was taken as "
                f"{format_years(stay)}."
            )
        if context.yields is None and any(model.has_history for model in context.models.values()):
            warnings.append("Past dates need a history of yields, so with bond prices only today's liftoff is shown.")
        assumptions = [
            f"Liftoff is the first step from which the short rate is above the threshold for {format_years(stay)} "
            f"without a break. It can be seen up to {reach} ahead; later paths count as beyond the horizon, "
            "never as missing.",
            f"Past dates use parameters from the whole sample, and {min(PAST_PATHS, context.settings.paths):,} paths "
            "unless `dates` lists them.",
        ]
        if context.settings.view:
            assumptions.append(
                "Only the valuation date takes the view. There a shift of long-run rates moves the view, evenly over "
                "the first five years."
            )
        return Result(
            dataset, report.headline(dataset), report.sections(dataset), report.figures(dataset), warnings, assumptions
        )

    def _threshold(self, scenarios: Scenarios) -> float:
        bound = scenarios.model.as_of(scenarios.start).lower_bound
        if self.threshold is None:
            return (bound or 0.0) + ABOVE_BOUND
        return max(self.threshold, -np.inf if bound is None else bound)  # a past bound may have been higher

    def _lifted_from(self, stay: int, cases: Sequence[Scenarios | None]) -> Array:
        """The share of paths (case, time) that have lifted off; NaN for a case that is None."""
        shares = {
            i: sum(case.map(partial(_count, self._threshold(case), stay))) / case.paths
            for i, case in enumerate(cases)
            if case is not None
        }
        missing = np.nan * next(iter(shares.values()))
        return np.array([shares.get(i, missing) for i in range(len(cases))])

    def _one_model(
        self, name: str, context: Context, cube: Scenarios, days: list, chosen: set
    ) -> tuple[xr.Dataset, list[str]]:
        """The results, and what the model says of the shifts in its long-run rates."""
        stay = round(self.stay / cube.step)
        shifts = np.unique(np.array([-1, 0, 1]) * self.long_run_shift) + 0.0
        cube = replace(cube, workers=Workers(1))
        today, notes = _shifted(cube, shifts)
        history = cube.model if context.yields is None else cube.model.update(context.yields)
        past = today if context.yields is None else _shifted(replace(cube, model=history, view=None), shifts)[0]
        few = min(cube.paths, PAST_PATHS)
        starts = [
            [
                None if case is None else replace(case, paths=cube.paths if day in chosen else few, start=day)
                for case in (today if day == context.date else past)
            ]
            for day in days
        ]
        shares = np.array(list(context.workers.map(partial(self._lifted_from, stay), starts, f"Liftoff, {name}")))
        thresholds = [self._threshold(next(filter(None, cases))) for cases in starts]
        times = cube.times[: shares.shape[-1]]
        base, years = shares[:, len(shifts) // 2], {"units": "year"}
        dataset = xr.Dataset(
            {
                **{key: ("date", _quantile(base, times, level), years) for key, level in _QUANTILES.items()},
                "share_beyond_horizon": ("date", 1 - base[:, -1], {"units": "1"}),
                "share_lifted": (("date", "time"), base, {"units": "1"}),
                "shifted_median": (("date", "long_run_shift"), _quantile(shares, times, 0.5), years),
                "threshold": ("date", thresholds, {"units": "1"}),
            },
            {"time": ("time", times, years), "long_run_shift": ("long_run_shift", shifts, {"units": "1"})},
        )
        return dataset, notes


def _shifted(cube: Scenarios, shifts: Array) -> tuple[list[Scenarios | None], list[str]]:
    """The scenarios under each shift of the view or the long-run rates, and the sentences that go with those."""

    def case(shift: float) -> tuple[Scenarios | None, str]:
        if cube.view is not None:
            return cube.with_long_run_shift(shift)
        model, note = cube.model.with_long_run_shift(shift)
        return None if model is None else replace(cube, model=model), note

    cases = [case(shift) if shift else (cube, "") for shift in shifts]
    return [moved for moved, _ in cases], list(dict.fromkeys(note for _, note in cases if note))


def _count(threshold: float, stay: int, block: xr.Dataset) -> Array:
    # The margin keeps a rate that sits on the bound from counting as above a threshold there.
    above = np.pad(np.cumsum(block["short_rate"].to_numpy() > threshold + 1e-12, axis=1), ((0, 0), (1, 0)))
    stays: Array = above[:, stay + 1 :] - above[:, : -stay - 1] == stay + 1
    return np.maximum.accumulate(stays, axis=1).sum(axis=0)


def _quantile(shares: Array, times: Array, level: float) -> Array:
    """The first time by which `level` of all paths have lifted off; infinite if that is beyond the horizon."""
    found = np.append(times, np.inf)[(shares < level - 1e-12).sum(axis=-1)]
    return np.where(np.isnan(shares[..., 0]), np.nan, found)
