"""What every part of one model's analysis starts from."""

from dataclasses import dataclass, replace

import numpy as np

from riskengine.plugin import Array, Scenarios
from riskengine_applications.cost_at_risk.analysis.measures import cost_measures
from riskengine_applications.cost_at_risk.roll.projection import ProjectedCosts, Projection
from riskengine_applications.cost_at_risk.roll.ratios import ratio_behind

SENSITIVITY_PATHS = 5000


@dataclass(frozen=True)
class CostStudy:
    """A projection on one model's scenarios, and the year and the unit in which it is judged."""

    model: str
    projection: Projection
    scenarios: Scenarios
    risk_year: int
    unit: str

    @property
    def sample(self) -> Scenarios:
        """The first paths, on which a change is measured with the same random numbers."""
        return replace(self.scenarios, paths=min(self.scenarios.paths, SENSITIVITY_PATHS))

    @property
    def risk_unit(self) -> str:
        """The portfolio's unit, or "1" if the chosen risk is a ratio or a chance."""
        return self.unit if self.projection.options.risk_measure.endswith(("_car", "deficit_at_risk")) else "1"

    def headline(self, outcome: ProjectedCosts) -> Array:
        """(2, strategy): the expected cost a year and the chosen risk."""
        options, lengths = self.projection.options, self.projection.timeline.year_lengths
        if ratio_behind(options.risk_measure):
            risk = outcome.ratios[options.risk_measure][:, self.risk_year - 1]
        else:  # only the risk year and the one before it count, and no standard error
            years = slice(max(self.risk_year - 2, 0), self.risk_year)
            risk = cost_measures(outcome.cost[:, years], options.confidence, lengths[years], "independent")[
                options.risk_measure
            ][:, -1]
        return np.array([outcome.cost.mean(axis=-1).sum(axis=1) / lengths.sum(), risk])

    def sample_headline(self, whole: ProjectedCosts) -> Array:
        """The `headline` on the `sample`. Only costs are kept by path, so any other risk takes a run of its own."""
        if ratio_behind(self.projection.options.risk_measure) and self.sample.paths < self.scenarios.paths:
            return replace(self, scenarios=self.sample).run_headline("The first paths")
        return self.headline(whole._replace(cost=whole.cost[..., : self.sample.paths]))

    def run_headline(self, label: str) -> Array:
        """Roll the debt on all paths, and return its `headline`."""
        return self.headline(self.projection.run(self.scenarios, f"{label}, {self.model}"))
