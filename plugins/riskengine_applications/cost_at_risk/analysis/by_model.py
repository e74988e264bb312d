"""One model's Dataset: cost, risk and structure by strategy and year, with the analyses that the run asks for."""

from dataclasses import replace

import numpy as np
import xarray as xr

from riskengine.plugin import FAN_QUANTILES, Array, InputError, Scenarios
from riskengine_applications.cost_at_risk.analysis.attribution import EarlierRun
from riskengine_applications.cost_at_risk.analysis.frontier import efficient_frontier
from riskengine_applications.cost_at_risk.analysis.long_run import long_run_sensitivity, term_premium
from riskengine_applications.cost_at_risk.analysis.measures import cost_measures
from riskengine_applications.cost_at_risk.analysis.perpetuals import perpetual_warnings
from riskengine_applications.cost_at_risk.analysis.sources import risk_sources
from riskengine_applications.cost_at_risk.analysis.stress import CurveShocks, stress_changes
from riskengine_applications.cost_at_risk.analysis.study import CostStudy
from riskengine_applications.cost_at_risk.roll.projection import Projection
from riskengine_applications.cost_at_risk.roll.rollover import Rollover

_SHARES = ("share_maturing", "share_refixing", "share_outside_band", "foreign_share", "present_value_to_gdp")
_FLOWS = ("expected_cost", "expected_cash_cost", "absolute_car", "relative_car", "tail_car", "year_on_year_car")
_STOCKS = ("expected_debt", "market_value", "interest_rate_fixing")


def model_dataset(study: CostStudy, shocks: CurveShocks, earlier: EarlierRun | None) -> tuple[xr.Dataset, list[str]]:
    """All the result's variables that depend on the model, and the warnings that arose."""
    name, projection, scenarios = study.model, study.projection, study.scenarios
    lengths, amount = projection.timeline.year_lengths, {"units": study.unit}
    _check_duration_targets(projection, scenarios)
    frontier = efficient_frontier(study)  # first, as it may refuse
    outcome = projection.run(scenarios, f"Cost-at-Risk, {name}")
    by_year = cost_measures(outcome.cost, projection.options.confidence, lengths, scenarios.sampling) | outcome.means
    dataset = xr.Dataset({key: (("strategy", "year"), values, amount) for key, values in by_year.items()})
    debt = by_year["average_net_debt"]
    rate = by_year["expected_cost"] / lengths / np.where(debt > 0.05 * projection.opening(), debt, np.nan)
    dataset["expected_rate"] = (("strategy", "year"), rate, {"units": "1"})
    fans = [[np.quantile(year, FAN_QUANTILES) for year in cost] for cost in outcome.cost]
    dataset["cost_quantile"] = (("strategy", "year", "quantile"), fans, amount)
    for key, values in outcome.ratios.items():
        units = {"units": "1" if "_to_" in key or key == "debt_rising" else study.unit}
        dataset[key] = (("strategy", "year", "quantile")[: values.ndim], values, units)
    dataset.update(_structure(study))
    ends = projection.timeline.year_edges[1:]
    targets = [programme.plan.bill_target[ends] for programme in projection.programmes.values()]
    dataset["bill_target"] = (("strategy", "year"), targets, {"units": "1"})
    headline = study.headline(outcome)
    dataset["average_cost"] = ("strategy", headline[0], amount)
    dataset["risk"] = ("strategy", headline[1], {"units": study.risk_unit})
    long_run, warnings = long_run_sensitivity(study, outcome, headline)
    for part in (
        long_run,
        frontier,
        risk_sources(study),
        stress_changes(study, shocks),
        _change_since(earlier, study, headline) if earlier else {},
    ):
        dataset.update(part)
    dataset["term_premium"] = ((), term_premium(scenarios), {"units": "1", "maturity": "10y"})
    if projection.budget.planned.gdp is not None:
        gdp = projection.budget.planned.gdp[ends, 0]
        for key in (*_FLOWS, "gross_financing_need", *_STOCKS):
            shares = dataset[key].to_numpy() / (gdp if key in _STOCKS else gdp * lengths)
            dataset[f"{key}_to_gdp"] = (("strategy", "year"), shares, {"units": "1"})
    return dataset.assign_coords(quantile=list(FAN_QUANTILES)), [*warnings, *perpetual_warnings(study)]


def _structure(study: CostStudy) -> xr.Dataset:
    projection = study.projection
    figures = projection.structure(study.scenarios, f"Debt structure, {study.model}")
    due = figures.pop("final_redemptions")
    dataset = xr.Dataset(
        {"final_redemptions": (("strategy", "years_later"), due, {"units": study.unit})},
        {"years_later": np.arange(1, due.shape[1] + 1)},
    )
    if (reserves := projection.options.reserves) is not None:
        by_date = projection.timeline.in_each_step(reserves)[projection.timeline.year_edges]
        figures["short_foreign_debt_to_reserves"] = figures["foreign_debt_maturing"] / by_date
    for key, values in figures.items():
        in_years = "time_to" in key or "duration" in key
        attrs = {"units": "year" if in_years else "1" if key in _SHARES or "reserves" in key else study.unit}
        dataset[key] = (("strategy", "year"), values[:, 1:], attrs)
        if key not in ("share_outside_band", "foreign_share"):  # today's foreign share is the same under all models
            dataset[f"opening_{key}"] = ((), values[0, 0], attrs)
    return dataset


def _change_since(earlier: EarlierRun, study: CostStudy, headline: Array) -> xr.Dataset:
    """A view counts from its own date. So the causes are measured without one, and its whole effect is in "other"."""
    if study.scenarios.view is None:
        return earlier.explain(study, headline)
    plain = replace(study, scenarios=replace(study.scenarios, view=None))
    without = plain.run_headline("Without the view")
    changes = earlier.explain(plain, without)
    for key, effect in zip(("average_cost_change", "risk_change"), headline - without, strict=True):
        changes[key].loc[{"cause": "other"}] += effect
    return changes


def _check_duration_targets(projection: Projection, scenarios: Scenarios) -> None:
    if not any(each.swaps and each.swaps.duration for each in projection.options.strategies.values()):
        return
    one_path = replace(scenarios, paths=1, workers=scenarios.workers.local())
    for inputs in next(projection.map(list, one_path, "Duration targets")):
        if (swaps := inputs.programme.strategy.swaps) and swaps.duration:
            today, duration, needed = Rollover(inputs).swaps_needed(swaps, 0)
            gap = abs(duration.item() - swaps.duration)
            share = ((today.swaps + needed * (1 - swaps.band / max(gap, swaps.band))) / today.principal).item()
            if gap > swaps.band and abs(share) > swaps.limit:
                raise InputError(
                    f"strategies.{inputs.name}.swaps: `limit` binds. From {duration.item():.2f} years, "
                    f"reaching the band takes swaps of {abs(share):.0%} of the debt, and {swaps.limit:.0%} are "
                    "allowed. Raise `limit` or `maturity`, or move `duration`."
                )
