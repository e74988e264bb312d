"""The plugin itself: what it refuses, and how its parts run in turn."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr

from riskengine.plugin import Context, InputError, Inputs, Model, Result
from riskengine_applications.cost_at_risk.analysis import Analysis
from riskengine_applications.cost_at_risk.caveats import assumptions, warnings
from riskengine_applications.cost_at_risk.indicators import Structure
from riskengine_applications.cost_at_risk.opening import opening_position, tranches_of
from riskengine_applications.cost_at_risk.options import CostAtRiskOptions
from riskengine_applications.cost_at_risk.projection import Projection
from riskengine_applications.cost_at_risk.report import Report
from riskengine_applications.cost_at_risk.timeline import Timeline
from riskengine_applications.holdings import outstanding


class CostAtRisk(CostAtRiskOptions):
    """The expected interest cost of a debt and its Cost-at-Risk, by issuance strategy and year."""

    name = "cost-at-risk"

    def check(self, inputs: Inputs, models: Mapping[str, Model]) -> None:
        if not models:
            raise InputError('Cost-at-Risk needs a model. Add one, such as [models.shadow] with plugin = "sr-afns".')
        if inputs.portfolio is None or not inputs.portfolio.debt:
            raise InputError("Cost-at-Risk needs a debt portfolio. Add [portfolio] with its `path`.")
        timeline = self._timeline(inputs)
        outstanding(inputs.portfolio.debt, timeline.start)
        timeline.for_each_year(self.primary_deficit, "primary_deficit")
        timeline.for_each_year(self.gdp or [1.0], "gdp")
        lengths, year = timeline.year_lengths, self.risk_year or timeline.last_whole_year
        if year > len(lengths):
            raise InputError(f"`risk_year` is {year}, but the horizon has {len(lengths)} years. Count from 1.")
        if self.risk_measure == "year_on_year_car" and (year == 1 or lengths[year - 2 : year].min() < 1):
            raise InputError(f"year {year} has no year-on-year CaR, which needs two whole years. Change `risk_year`.")

    def run(self, context: Context) -> Result:
        assert context.portfolio is not None
        timeline, unit = self._timeline(context), context.portfolio.unit or "portfolio units"
        securities = outstanding(context.portfolio.debt, timeline.start)
        # All models with data start on the same observed curve, so the first one speaks for today.
        today = context.scenarios(next(iter(context.models)))
        tranches = tranches_of(securities, timeline, self.inflation, today)
        projection = Projection.of(self, tranches)
        risk_year = self.risk_year or timeline.last_whole_year
        analysis = Analysis(self, projection, Structure.of(projection, tranches), risk_year, unit)
        by_model = [analysis.run(name, context.scenarios(name)) for name in context.models]
        dataset = xr.concat(by_model, "model", data_vars="all", join="exact").assign_coords(
            model=list(context.models),
            strategy=list(self.strategies),
            year=np.arange(1, len(timeline.year_lengths) + 1),
            year_end=("year", timeline.dates[timeline.year_edges[1:]].astype("datetime64[ns]")),
            year_length=("year", timeline.year_lengths, {"units": "year"}),
        )
        dataset.update(opening_position(tranches, today, unit))
        dataset.attrs = {
            "valuation_date": str(timeline.start),
            "confidence": self.confidence,
            "risk_measure": self.risk_measure,
            "risk_year": risk_year,
            "paths": context.settings.paths,
        }
        report = Report(dataset, self)
        return Result(
            dataset,
            headline=report.headline(),
            sections=report.sections(),
            figures=report.figures(),
            warnings=list(warnings(self, context, dataset, timeline)),
            assumptions=list(assumptions(self, context, timeline)),
        )

    def _timeline(self, inputs: Inputs) -> Timeline:
        if inputs.date is None:
            raise InputError('there is no valuation date. Set `scenarios.start`, as in start = "2023-08-31".')
        months = inputs.settings.horizon * 12
        if not math.isclose(months, round(months)):
            raise InputError("debt is rolled monthly. Set `scenarios.horizon` to whole months or years.")
        return Timeline(inputs.date, round(months), self.fiscal_year_end)
