"""From costs (strategy, year, path) to the measures of cost and risk (strategy, year)."""

import numpy as np

from riskengine.plugin import Array, Sampling, mean_error, quantile_with_error, tail_mean
from riskengine_applications.cost_at_risk.inputs.options import CostAtRiskOptions
from riskengine_applications.cost_at_risk.inputs.timeline import Timeline


def cost_measures(cost: Array, confidence: float, year_lengths: Array, sampling: Sampling) -> dict[str, Array]:
    """Expected cost and each Cost-at-Risk (strategy, year) in the unit of `cost`, by their names in the Dataset."""
    comparable = np.append(False, (year_lengths[1:] == 1) & (year_lengths[:-1] == 1))
    found = [
        [
            _one_year(each, yearly[i - 1] if comparable[i] else None, confidence, sampling)
            for i, each in enumerate(yearly)
        ]
        for yearly in cost
    ]
    return {name: np.array([[year[name] for year in years] for years in found]) for name in found[0][0]}


def _one_year(cost: Array, before: Array | None, confidence: float, sampling: Sampling) -> dict[str, Array | float]:
    """A year at a time, the working copies of a million paths stay small."""
    expected = cost.mean()
    absolute, error = quantile_with_error(cost, confidence, sampling)
    return {
        "expected_cost": expected,
        "expected_cost_standard_error": mean_error(cost, sampling),
        "absolute_car": absolute,
        "absolute_car_standard_error": error,
        # Rounding must not show as risk where every path is the same.
        "relative_car": absolute - expected if np.ptp(cost) > 1e-12 * abs(expected) else 0.0,
        "tail_car": tail_mean(cost, absolute, sampling)[0],
        "year_on_year_car": np.nan if before is None else np.quantile(cost - before, confidence),
    }


def smooth_headline(cost: Array, year: Array, options: CostAtRiskOptions, timeline: Timeline) -> Array:
    """For a search: one strategy's average cost, and its risk from what that measures in the risk `year`, by path.

    A quantile is averaged over its neighbours, and a chance counts a path near the limit in part.
    """
    measure, confidence, ordered = options.risk_measure, options.confidence, np.sort(year)
    if measure.endswith(("_above_limit", "_rising")):
        limit = dict[str, float](options.limits.items()).get(measure.removesuffix("_above_limit"), 0.0)
        risk = (1 + np.tanh((year - limit) / (0.1 * year.std() + 1e-9))).mean() / 2
    else:
        width = 0.3 * (1 - confidence)
        low, high = (confidence, 1.0) if measure == "tail_car" else (confidence - width, confidence + width)
        risk = ordered[int(low * len(year)) : int(high * len(year)) + 1].mean() - year.mean() * (
            measure == "relative_car"
        )
    return np.array([cost.mean(axis=1).sum() / timeline.year_lengths.sum(), risk])
