"""Whether the rate that values a perpetual's far coupons is high enough for that value to mean anything."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from riskengine.plugin import listed
from riskengine_applications.cost_at_risk.analysis.study import CostStudy
from riskengine_applications.cost_at_risk.roll.projection import STRUCTURE_PATHS
from riskengine_finance.valuation.security_flows import LOW_FOR_EVER


def perpetual_warnings(study: CostStudy) -> Iterator[str]:
    """Name the perpetuals that have no value to rely on, today or at a year's end, and on what share of the paths."""
    projection, timeline = study.projection, study.projection.timeline
    if not (perpetuals := [each.security for each in projection.tranches if each.security.perpetual]):
        return
    paths, longest = min(study.scenarios.paths, STRUCTURE_PATHS), projection.grid.knots[-1] / 12
    sample = replace(
        study.scenarios, paths=paths, maturities=[longest], step=1 / 12, steps=timeline.steps, economy=None
    )
    rates = sample.cube()["zero_rate"].to_numpy()[:, timeline.year_edges, 0]
    least = [LOW_FOR_EVER + np.log1p(projection.budget.inflation[-1]) * (each.kind == "linker") for each in perpetuals]
    if holdings := [each for each, rate in zip(perpetuals, least, strict=True) if rates.min() < rate]:
        low = rates < max(least)
        when = "today" if low[:, 0].any() else f"at a year's end on {100 * low.any(axis=1).mean():.3g}% of the paths"
        yield (
            f'Under "{study.model}", the {longest:g}-year rate, less a linker\'s inflation, is under '
            f"{LOW_FOR_EVER:.1%} {when}. So near zero a perpetual has no value to rely on: {listed(holdings)}. Do not "
            "rely on market value and duration, nor on a duration target or buy-back that uses them. Its own cost is "
            "not affected."
        )
