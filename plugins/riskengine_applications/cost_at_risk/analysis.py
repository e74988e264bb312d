"""One model's Dataset: cost, risk and structure by strategy and year, and what the ranking rests on."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from riskengine.plugin import FAN_QUANTILES, Array, InputError, Scenarios
from riskengine_applications.cost_at_risk.indicators import Structure
from riskengine_applications.cost_at_risk.measures import cost_measures
from riskengine_applications.cost_at_risk.options import CostAtRiskOptions
from riskengine_applications.cost_at_risk.projection import Projection

SENSITIVITY_PATHS = 5000
_PREMIUM_MONTHS = 120
_OTHER_UNITS = {
    "time_to_maturity": "year",
    "time_to_refixing": "year",
    "duration": "year",
    "share_maturing": "1",
}
_FLOWS = (
    "expected_cost",
    "expected_cash_cost",
    "absolute_car",
    "relative_car",
    "tail_car",
    "year_on_year_car",
)
_STOCKS = ("expected_debt", "market_value", "interest_rate_fixing")


@dataclass(frozen=True)
class Analysis:
    options: CostAtRiskOptions
    projection: Projection
    structure: Structure
    risk_year: int
    unit: str

    def run(self, name: str, scenarios: Scenarios) -> xr.Dataset:
        lengths, amount = self.projection.timeline.year_lengths, {"units": self.unit}
        outcome = self.projection.run(scenarios, f"Cost-at-Risk, {name}")
        by_year = cost_measures(outcome.cost, self.options.confidence, lengths) | outcome.means
        dataset = xr.Dataset({key: (("strategy", "year"), values, amount) for key, values in by_year.items()})
        debt = by_year["average_net_debt"]
        rate = np.divide(
            by_year["expected_cost"] / lengths,
            debt,
            out=np.full(debt.shape, np.nan),
            where=debt > 0.05 * self.projection.existing.fixed.principal[0],
        )
        dataset["expected_rate"] = (("strategy", "year"), rate, {"units": "1"})
        fans = [np.quantile(cost, FAN_QUANTILES, axis=-1).T for cost in outcome.cost]
        dataset["cost_quantile"] = (("strategy", "year", "quantile"), fans, amount)
        for key, values in self.structure.run(scenarios, f"Debt structure, {name}").items():
            attrs = {"units": _OTHER_UNITS.get(key, self.unit)}
            dataset[key] = (("strategy", "year"), values[:, 1:], attrs)
            dataset[f"opening_{key}"] = ((), values[0, 0], attrs)
        ends = self.projection.timeline.year_edges[1:]
        targets = [programme.bill_target[ends] for programme in self.projection.programmes]
        dataset["bill_target"] = (("strategy", "year"), targets, {"units": "1"})
        headline = self._headline(outcome.cost)
        dataset["average_cost"], dataset["risk"] = (("strategy", values, amount) for values in headline)
        dataset.update(self._long_run(name, scenarios, outcome.cost, headline))
        dataset["term_premium"] = ((), _term_premium(scenarios), {"units": "1", "maturity": "10y"})
        if self.options.gdp is not None:
            gdp = self.projection.timeline.for_each_year(self.options.gdp, "gdp")
            for key in (*_FLOWS, "gross_financing_need", *_STOCKS):
                shares = dataset[key].to_numpy() / (gdp if key in _STOCKS else gdp * lengths)
                dataset[f"{key}_to_gdp"] = (("strategy", "year"), shares, {"units": "1"})
        return dataset.assign_coords(quantile=list(FAN_QUANTILES))

    def _headline(self, cost: Array) -> Array:
        """By strategy: the expected cost a year over the horizon, and the chosen risk."""
        lengths = self.projection.timeline.year_lengths
        measures = cost_measures(cost, self.options.confidence, lengths)
        risk = measures[self.options.risk_measure][:, self.risk_year - 1]
        return np.array([measures["expected_cost"].sum(axis=1) / lengths.sum(), risk])

    def _long_run(self, name: str, scenarios: Scenarios, cost: Array, headline: Array) -> xr.Dataset:
        """The headline with the long-run rates moved. The change is measured on the first paths, shock for shock."""
        shifts = np.unique(np.array([-1, 0, 1]) * self.options.long_run_shift) + 0.0
        moved = np.where(shifts[:, None, None] == 0, headline, np.nan)
        rates = scenarios.model.long_run_curve([0.0, 10.0])
        paths = min(scenarios.paths, SENSITIVITY_PATHS)
        for i in np.flatnonzero(shifts) if rates is not None else ():
            try:
                model = scenarios.model.with_long_run(*(rates + shifts[i]))
            except InputError:  # below the lower bound; the table shows a gap
                continue
            shifted = self.projection.run(replace(scenarios, model=model, paths=paths), f"Long-run rate, {name}")
            moved[i] = headline + self._headline(shifted.cost) - self._headline(cost[..., :paths])
        short_rate, ten_year = (np.nan, np.nan) if rates is None else rates
        dims, amount = ("long_run_shift", "strategy"), {"units": self.unit}
        return xr.Dataset(
            {
                "shifted_average_cost": (dims, moved[:, 0], amount),
                "shifted_risk": (dims, moved[:, 1], amount),
                "long_run_short_rate": ((), short_rate, {"units": "1"}),
                "long_run_ten_year": ((), ten_year, {"units": "1"}),
            },
            {"long_run_shift": ("long_run_shift", shifts, {"units": "1"})},
        )


def _term_premium(scenarios: Scenarios) -> float:
    """Today's ten-year yield less the short rate's mean over ten years, whatever the run's horizon."""
    decade = replace(scenarios, maturities=[], step=1 / 12, steps=_PREMIUM_MONTHS, paths=20_000)
    totals = decade.map(lambda block: np.trapezoid(block["short_rate"].to_numpy()).sum(), "Term premium")
    return float(scenarios.starting_curve([10.0])[0] - sum(totals) / decade.paths / _PREMIUM_MONTHS)
