"""Every model's forecasts from one segment of origins."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from riskengine.plugin import Array, Scenarios, Vintages
from riskengine_applications.backtest.scores import distribution_scores, forward_rates

NO_CHANGE, FORWARDS, COMBINATION = "random walk", "forward rates", "combination"


@dataclass(frozen=True)
class Forecaster:
    """Makes and scores the forecasts. Arrays by maturity begin with the short rate, scored on the policy rate."""

    vintages: Vintages
    cubes: Mapping[str, Scenarios]
    horizons: Array
    seen: Array
    """The observed rates (date, maturity)."""
    outcomes: Array
    """The rates (date, horizon, maturity) that were observed one horizon after each date."""
    band: float
    """The probability of the band whose edges are kept."""
    bands: Sequence[float]
    """The probabilities of the bands whose misses are counted."""

    @property
    def rows(self) -> list[str]:
        """The forecasts' names: the models, their combination if there are several, and the two benchmarks."""
        return [*self.cubes, *[COMBINATION] * (len(self.cubes) > 1), NO_CHANGE, FORWARDS]

    def __call__(self, segment: range) -> dict[str, Array]:
        """Arrays (origin, row, horizon, maturity), `misses` by band as well, and `converged` (origin, model)."""
        fits = [
            {origin: fit for origins, fit in self.vintages.fits(cube.model, segment) for origin in origins}
            for cube in self.cubes.values()
        ]
        maturities = np.append(0.0, self.vintages.yields["maturity"])
        results: dict[str, list] = defaultdict(list)
        for origin in segment:
            means, samples = [], []
            for cube, fit in zip(self.cubes.values(), fits, strict=True):
                scenarios = self.vintages.scenarios(replace(cube, maturities=maturities.tolist()), fit[origin], origin)
                means.append(scenarios.expected_rates(self.horizons))
                samples.append(scenarios.rates_at(self.horizons))
            if len(means) > 1:
                means, samples = [*means, np.mean(means, axis=0)], [*samples, np.concatenate(samples)]
            scores = [distribution_scores(sample, self.outcomes[origin], self.band, self.bands) for sample in samples]
            forwards = forward_rates(maturities[1:], self.seen[origin, 1:], self.horizons, maturities)
            results["forecast"].append([*means, np.broadcast_to(self.seen[origin], forwards.shape), forwards])
            for name in scores[0]:
                results[name].append([*(score[name] for score in scores), *[scores[0][name] * np.nan] * 2])
            results["converged"].append([fit[origin].converged for fit in fits])
        return {name: np.array(values) for name, values in results.items()}
