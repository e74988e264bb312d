"""What the ranking of strategies rests on: a model's long-run rates and its term premium."""

from dataclasses import replace

import numpy as np
import xarray as xr

from riskengine.plugin import Array, Scenarios
from riskengine_applications.cost_at_risk.analysis.study import CostStudy
from riskengine_applications.cost_at_risk.roll.projection import ProjectedCosts

_PREMIUM_MONTHS, _PREMIUM_PATHS = 120, 20_000


def long_run_sensitivity(study: CostStudy, outcome: ProjectedCosts, headline: Array) -> tuple[xr.Dataset, list[str]]:
    """The long-run rates and the headline with them moved, and a warning for each move that falls short."""
    shifts = np.unique(np.array([-1, 0, 1]) * study.projection.options.long_run_shift) + 0.0  # not -0.0
    moved, warnings = np.where(shifts[:, None, None] == 0, headline, np.nan), []
    # Under a view, the model's own long-run rates decide nothing.
    rates, sample = None if study.scenarios.view else study.scenarios.model.long_run_curve([0.0, 10.0]), study.sample
    unshifted = study.sample_headline(outcome) if shifts.any() else headline
    for i in np.flatnonzero(shifts):
        scenarios, shortfall = sample.with_long_run_shift(shifts[i])
        if shortfall:
            warnings.append(f'Model "{study.model}": {shortfall}')
        if scenarios is not None:
            shifted = replace(study, scenarios=scenarios).run_headline("Long-run rate")
            moved[i] = headline + shifted - unshifted
    short_rate, ten_year = (np.nan, np.nan) if rates is None else rates
    dims, amount = ("long_run_shift", "strategy"), {"units": study.unit}
    dataset = xr.Dataset(
        {
            "shifted_average_cost": (dims, moved[:, 0], amount),
            "shifted_risk": (dims, moved[:, 1], {"units": study.risk_unit}),
            "long_run_short_rate": ((), short_rate, {"units": "1"}),
            "long_run_ten_year": ((), ten_year, {"units": "1"}),
        },
        {"long_run_shift": ("long_run_shift", shifts, {"units": "1"})},
    )
    return dataset, warnings


def term_premium(scenarios: Scenarios) -> float:
    """Today's ten-year yield less the mean short rate over ten years, as a decimal; NaN if saved paths end sooner."""
    fresh = scenarios.model.model.has_dynamics
    if not fresh and scenarios.times[-1] < 10:
        return np.nan
    paths = _PREMIUM_PATHS if fresh else min(scenarios.paths, _PREMIUM_PATHS)
    decade = replace(scenarios, maturities=[], step=1 / 12, steps=_PREMIUM_MONTHS, paths=paths, economy=None)
    totals = decade.map(lambda block: np.trapezoid(block["short_rate"].to_numpy()).sum(), "Term premium")
    return float(scenarios.starting_curve([10.0])[0] - sum(totals) / decade.paths / _PREMIUM_MONTHS)
