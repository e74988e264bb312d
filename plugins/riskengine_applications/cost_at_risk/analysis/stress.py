"""The shocks under which cost and risk are shown again."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from riskengine.plugin import Array, InputError, Inputs, parse_years, suggestion
from riskengine_applications.cost_at_risk.analysis.study import CostStudy
from riskengine_applications.cost_at_risk.inputs.budget import Budget
from riskengine_applications.cost_at_risk.inputs.stress import ALL, DatedShock, Stress
from riskengine_applications.cost_at_risk.roll.projection import Projection
from riskengine_finance.shocks.options import ShockOptions
from riskengine_finance.shocks.scenarios import rate_changes

STRESSED_RATIOS = (
    "debt_to_gdp",
    "present_value_to_gdp",
    "interest_to_gdp",
    "interest_to_revenue",
    "financing_need_to_gdp",
)
_PRESENT_VALUE_PATHS = 500
CurveShocks = dict[str, Callable[[Array], Array]]


def curve_shocks(stress: Stress | None, inputs: Inputs) -> tuple[CurveShocks, list[str], list[str]]:
    """The stress test's changes to today's zero rates, with its notes and warnings."""
    if stress is None or not (stress.shocks or stress.shifts):
        return {}, [], []
    options = ShockOptions(shocks=[*stress.shocks], currency=stress.currency)
    changes, builder = rate_changes(options.model_copy(update={"shifts": stress.shifts}), inputs)
    return changes, [f"Only to size the shocks: {' '.join(builder.notes)}"], list(builder.warnings)


def shocked_budget(budget: Budget, parts: Sequence[DatedShock]) -> Budget:
    """The budget under a scenario. Raises `InputError` if that changes what the run does not have."""
    economy, timeline = budget.economy, budget.timeline
    drivers, instruments = (defaultdict[str, Array](lambda: np.zeros(timeline.steps + 1)) for _ in range(2))
    for part in parts:
        if part.year > len(timeline.year_lengths):
            raise InputError(
                f"`year` is {part.year}, but the horizon has {len(timeline.year_lengths)} years. Count from 1."
            )
        during = _during(part, budget)
        for code, rise in _each(part.exchange_rate, economy.exchange_rates, "exchange_rate").items():
            drivers[code] += during * np.log1p(rise)
        for code, rise in _each(part.foreign_rates, economy.curves, "foreign_rates").items():
            drivers[f"{code}_rate"] += during * rise
        for name, rise in _each(part.instruments, budget.options.instruments, "instruments").items():
            instruments[name] += during * rise
        drivers["inflation"] += during * np.log1p(part.inflation or 0.0)
        if part.growth is not None or part.primary_deficit is not None:
            if economy.years_gdp is None:
                raise InputError("`growth` and `primary_deficit` are measured against GDP. Add `economy.gdp`.")
            # As in the baseline, a year's revenue and deficit follow that whole year's GDP.
            years_so_far = timeline.in_each_step(np.cumsum(during)[timeline.year_edges[1:]] / 12)
            drivers["gdp"] += np.append(0.0, years_so_far[1:]) * np.log1p(part.growth or 0.0)
            drivers["primary_deficit"] += during * (part.primary_deficit or 0.0) * economy.years_gdp[: len(during)]
    return replace(budget, shocks=dict(drivers), instrument_shocks=dict(instruments))


def _during(part: DatedShock, budget: Budget) -> Array:
    """By step, 1 while the shock lasts."""
    year = budget.timeline.in_each_step(np.arange(1, len(budget.timeline.year_lengths) + 1))
    return np.append(0.0, ((year >= part.year) & (year < part.year + (part.years or np.inf)))[1:])


def _each(changes: Mapping[str, float] | None, known: Collection[str], key: str) -> dict[str, float]:
    if not changes:
        return {}
    if not known:
        raise InputError(f"`{key}` has nothing to act on in this run. Remove it.")
    names = {name.lower(): name for name in known}
    for name in (name for name in changes if name.lower() not in (ALL, *names)):
        raise InputError(f'{key}: there is no "{name}". {suggestion(name, known)}')
    shared = dict.fromkeys(known, changes[ALL]) if ALL in changes else {}
    return shared | {names[name.lower()]: change for name, change in changes.items() if name.lower() in names}


def _scenario(projection: Projection, parts: Sequence[DatedShock]) -> Projection:
    def change(years: Array) -> Array:
        total = np.zeros((projection.timeline.steps + 1, len(years)))
        for part in parts:
            if part.rates:
                shifts = np.interp(years, list(map(parse_years, part.rates)), list(part.rates.values()))
                total += np.outer(_during(part, projection.budget), shifts)
        return total

    return replace(projection, budget=shocked_budget(projection.budget, parts), curve_shock=change)


def stress_changes(study: CostStudy, shocks: CurveShocks) -> xr.Dataset:
    """The `stress_` variables, which are what each shock changes, and each ratio's `largest_rise_` under any
    of them."""
    projection, options = study.projection, study.projection.options
    cases = {name: replace(projection, curve_shock=shock) for name, shock in shocks.items()}
    scenarios = {
        f"{code} {each.shock * 100:+g}%": [DatedShock.model_construct(exchange_rate={code: each.shock})]
        for code, each in options.currencies.items()
    }
    scenarios |= options.stress.scenarios if options.stress else {}
    if twice := cases.keys() & scenarios.keys():
        raise InputError(f'stress: two shocks are named "{min(twice)}". Rename one.')
    cases |= {name: _scenario(projection, parts) for name, parts in scenarios.items()}
    if not cases:
        return xr.Dataset()
    base, *outcomes = (_stressed(study, each) for each in (projection, *cases.values()))
    dataset = xr.Dataset(coords={"shock": list(cases)})
    for key in base:
        changes = np.array([each[key] - base[key] for each in outcomes])
        units = "1" if key in STRESSED_RATIOS else study.risk_unit if key == "risk" else study.unit
        dataset[f"stress_{key}"] = (("shock", "strategy", "year")[: changes.ndim], changes, {"units": units})
        if key in STRESSED_RATIOS:
            dataset[f"largest_rise_{key}"] = (("strategy", "year"), changes.max(axis=0), {"units": units})
    return dataset


def _stressed(study: CostStudy, projection: Projection) -> dict[str, Array]:
    """The headline by strategy, and the means by strategy and year."""
    label = f"Stress, {study.model}"
    outcome = projection.run(study.sample, label)
    found = dict(zip(("average_cost", "risk"), study.headline(outcome), strict=True))
    found |= {"cost": outcome.cost.mean(axis=-1), "debt": outcome.means["expected_debt"]}
    found |= {key: outcome.ratios[key] for key in STRESSED_RATIOS if key in outcome.ratios}
    if "debt_to_gdp" in found and projection.budget.economy.exchange_rates:
        few = replace(study.sample, paths=min(study.sample.paths, _PRESENT_VALUE_PATHS))
        found["present_value_to_gdp"] = projection.structure(few, label)["present_value_to_gdp"][:, 1:]
    return found
