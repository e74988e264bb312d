"""The plugin itself: what it refuses, and how its parts run in turn."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain

import numpy as np
import xarray as xr

from riskengine.plugin import (
    Caution,
    Context,
    InputError,
    Inputs,
    Model,
    Result,
    Security,
    check_memory,
    located,
    suggestion,
)
from riskengine_applications.cost_at_risk.analysis.attribution import EarlierRun, stored_inputs
from riskengine_applications.cost_at_risk.analysis.backtest import BacktestPlan, cost_backtest
from riskengine_applications.cost_at_risk.analysis.by_model import model_dataset
from riskengine_applications.cost_at_risk.analysis.frontier import search_bytes
from riskengine_applications.cost_at_risk.analysis.grant_elements import with_grant_elements
from riskengine_applications.cost_at_risk.analysis.needs import check_economy
from riskengine_applications.cost_at_risk.analysis.stress import curve_shocks
from riskengine_applications.cost_at_risk.analysis.study import CostStudy
from riskengine_applications.cost_at_risk.debt.buy_backs import slices
from riskengine_applications.cost_at_risk.debt.opening import opening_position, tranches_of
from riskengine_applications.cost_at_risk.debt.tranche import Tranche
from riskengine_applications.cost_at_risk.inputs.budget import Budget, check_set_once
from riskengine_applications.cost_at_risk.inputs.idle import idle_options
from riskengine_applications.cost_at_risk.inputs.options import CostAtRiskOptions
from riskengine_applications.cost_at_risk.inputs.timeline import Timeline
from riskengine_applications.cost_at_risk.report.backtest import backtest_figures, backtest_warnings
from riskengine_applications.cost_at_risk.report.caveats import assumptions, currency_warnings, warnings
from riskengine_applications.cost_at_risk.report.headline import figures, headline
from riskengine_applications.cost_at_risk.report.optional_sections import long_run_section, optional_sections
from riskengine_applications.cost_at_risk.report.sections import standard_sections
from riskengine_applications.cost_at_risk.report.strategy_paper import strategy_paper_sections
from riskengine_applications.cost_at_risk.report.tables import CostReport
from riskengine_applications.cost_at_risk.roll.issuance import Programme
from riskengine_applications.cost_at_risk.roll.projection import Projection
from riskengine_finance.history.vintages import hindsight_warnings
from riskengine_finance.valuation.holdings import outstanding


class CostAtRisk(CostAtRiskOptions):
    """The expected interest cost of a debt and its Cost-at-Risk, by issuance strategy and year."""

    name = "cost-at-risk"
    reads_economy = True
    unused_scenario_options = ("maturities", "reprice")

    def check(self, inputs: Inputs, models: Mapping[str, Model]) -> None:
        if not models:
            raise InputError('Cost-at-Risk needs a model. Add one, such as [models.shadow] with plugin = "sr-afns".')
        if inputs.portfolio is None or not inputs.portfolio.debt:
            raise InputError("Cost-at-Risk needs a debt portfolio. Add [portfolio] with its `path`.")
        timeline = self._timeline(inputs)
        for name, model in models.items():
            model.check_scenarios(
                inputs.settings.model_copy(update={"step": 1 / 12, "measure": "real-world"}), inputs.date
            )
            if not model.has_dynamics and (self.frontier or self.since):
                raise InputError(
                    f'`frontier` and `since` need fresh paths, and "{name}" has only saved ones. Remove them, or list '
                    "other models in `models`."
                )
        check_set_once(self, inputs.economy)
        for key in ("primary_deficit", "gdp", "inflation", "cash_buffer"):
            timeline.for_each_year(getattr(self, key) or [1.0], key)
        budget = Budget(self, timeline, inputs.economy)
        securities = self._securities(inputs, budget)
        check_economy(budget)
        self._check_strategies(budget, securities)
        curve_shocks(self.stress, inputs)
        lengths, year = timeline.year_lengths, self.risk_year or timeline.last_whole_year
        kept = 8 * inputs.settings.paths * len(lengths) * (len(self.strategies) + 4)
        check_memory(kept, "the paths' yearly costs", "Lower `scenarios.paths`, or compare fewer strategies at a time.")
        if year > len(lengths):
            raise InputError(f"`risk_year` is {year}, but the horizon has {len(lengths)} years. Count from 1.")
        if self.risk_measure == "year_on_year_car" and (year == 1 or lengths[year - 2 : year].min() < 1):
            raise InputError(f"year {year} has no year-on-year CaR, which needs two whole years. Change `risk_year`.")
        if self.frontier and self.frontier.limits_from > len(lengths):
            raise InputError(f"`frontier.limits_from` is beyond the horizon's {len(lengths)} years. Lower it.")
        if self.frontier:
            days = [(each.maturity - timeline.start).days for each in securities if not each.perpetual]
            size = search_bytes(self.frontier, budget, max(days, default=0) / 30)
            check_memory(size, "the frontier's search", "Lower `frontier.paths` or `scenarios.horizon`.")
        if self.backtest:
            BacktestPlan.of(self.backtest, inputs, models)
        if self.since:
            EarlierRun(self.since, inputs.yields).check(self, models, timeline, year, _unit(inputs))

    def idle_options(self, inputs: Inputs, models: Mapping[str, Model]) -> Mapping[str, str]:
        timeline = self._timeline(inputs)
        return dict(
            idle_options(
                self, self._securities(inputs, Budget(self, timeline, inputs.economy)), len(timeline.year_lengths)
            )
        )

    def tail_figures(self, inputs: Inputs) -> list[tuple[float, float]]:
        timeline = self._timeline(inputs)
        return [(float(timeline.year_edges[self.risk_year or timeline.last_whole_year] / 12), self.confidence)]

    def _check_strategies(self, budget: Budget, securities: list[Security]) -> None:
        timeline = budget.timeline
        tranches, years = [Tranche(each, each.coupon, timeline) for each in securities], len(timeline.year_lengths)
        for name, strategy in self.strategies.items():
            list(slices(strategy.buy_backs, tranches, budget, f"strategies.{name}.buy_backs"))
            if strategy.swaps and strategy.swaps.notional:
                timeline.for_each_year(strategy.swaps.notional, f"strategies.{name}.swaps.notional")
            if strategy.swaps and not strategy.swaps.discounted and any(each.perpetual for each in securities):
                raise InputError(
                    f"strategies.{name}.swaps: a perpetual has no undiscounted duration. Remove `discounted`."
                )
            if max(strategy.from_year, default=0) > years:
                raise InputError(f"strategies.{name}.from_year: the horizon has {years} years. Count them from 1.")
            if self.instruments and not strategy.function:
                programme, names = Programme(strategy, budget, 0.0), np.array(strategy.names("issue"))
                with located(f"strategies.{name}"):
                    for year in range(1, years + 1):
                        self.check_limits(names[programme.issue_shares(year)[:, 0] > 0].tolist())

    def _securities(self, inputs: Inputs, budget: Budget) -> list[Security]:
        timeline, economy = budget.timeline, budget.economy
        assert inputs.portfolio is not None
        held = {security.currency for security in inputs.portfolio.debt}
        for currency in self.currencies.keys() - held - {each.currency for each in self.issued()}:
            raise InputError(f"currencies: the debt has none in {currency}. {suggestion(currency, held - {''})}")
        securities = outstanding(inputs.portfolio.debt, timeline.start, economy.exchange_rates)
        for security in securities:
            unpriced = security.kind == "linker" or (
                security.kind == "floating" and security.currency not in economy.curves
            )
            if budget.is_foreign(security.currency) and unpriced:
                raise InputError(
                    f"{security.place}: there are no rates or prices for {security.currency}. Give a floater's "
                    "currency a `curve` in [economy]. Enter a linker at a fixed rate, or as the home debt that it is "
                    "swapped into."
                )
        if not any(
            each.principal for each in inputs.portfolio.debt if each.issue_date <= timeline.start < each.maturity
        ):
            raise InputError(
                f"the portfolio holds only swaps, or debt that is issued after the valuation date, {timeline.start}. "
                "Add today's debt, or set `scenarios.start` to the portfolio's date."
            )
        return securities

    def run(self, context: Context) -> Result:
        timeline, unit = self._timeline(context), _unit(context)
        budget = Budget(self, timeline, context.economy)
        securities = self._securities(context, budget)
        # All models with data start on the same observed curve, so the first one speaks for today.
        today = context.scenarios(next(iter(context.models)))
        projection = Projection(budget, tranches_of(securities, budget, today))
        risk_year = self.risk_year or timeline.last_whole_year
        shocks, notes, doubts = curve_shocks(self.stress, context)
        earlier = EarlierRun(self.since, context.yields) if self.since else None
        studies = (CostStudy(name, projection, context.scenarios(name), risk_year, unit) for name in context.models)
        by_model, shortfalls = zip(*(model_dataset(study, shocks, earlier) for study in studies), strict=True)
        dataset = xr.concat(by_model, "model", data_vars="all", join="exact").assign_coords(
            model=list(context.models),
            strategy=list(self.strategies),
            year=np.arange(1, len(timeline.year_lengths) + 1),
            year_end=("year", timeline.dates[timeline.year_edges[1:]].astype("datetime64[ns]")),
            year_length=("year", timeline.year_lengths, {"units": "year"}),
        )
        dataset.update(opening_position(projection.tranches, projection.budget, unit))
        dataset = with_grant_elements(dataset, projection, today)
        dataset.update(stored_inputs(self, securities))
        if self.backtest:
            plan = BacktestPlan.of(self.backtest, context, {name: fit.model for name, fit in context.models.items()})
            dataset.update(cost_backtest(plan, projection, context, unit))
            notes = [*notes, f"In the backtest: {plan.vintages.describe()}"]
            doubts += [*hindsight_warnings(context.models), *plan.vintages.warnings()]
        dataset.attrs = {
            "valuation_date": str(timeline.start),
            "confidence": self.confidence,
            "risk_measure": self.risk_measure,
            "risk_year": risk_year,
            "months": timeline.steps,
            "fiscal_year_end": self.fiscal_year_end or "",
            "paths": context.settings.paths,
            **({"earlier_date": earlier.dataset.attrs["valuation_date"]} if earlier else {}),
        }
        report, foreign = CostReport(dataset, budget), list(currency_warnings(budget, context, securities, dataset))
        sections = [*strategy_paper_sections(report), *optional_sections(report), *standard_sections(report)]
        failed = backtest_warnings(report) if self.backtest else []
        sections += [long_run_section(report)] if self.long_run_shift else []
        first = report.with_year_names(headline(report, foreign))
        return Result(
            dataset,
            headline=replace(first, warnings=[*first.warnings, *failed]),
            sections=[report.with_year_names(section) for section in sections],
            figures=figures(report) | ({"backtest": backtest_figures(report)} if self.backtest else {}),
            warnings=[
                *map(Caution, foreign),
                *failed,
                *warnings(budget, context, dataset),
                *chain(*shortfalls),
                *doubts,
            ],
            assumptions=[*assumptions(budget, context), *notes],
        )

    def _timeline(self, inputs: Inputs) -> Timeline:
        if inputs.date is None:
            raise InputError('there is no valuation date. Set `scenarios.start`, as in start = "2023-08-31".')
        months = inputs.settings.horizon * 12
        if not math.isclose(months, round(months)):
            raise InputError("debt is rolled monthly. Set `scenarios.horizon` to whole months or years.")
        return Timeline(inputs.date, round(months), self.fiscal_year_end)


def _unit(inputs: Inputs) -> str:
    return (inputs.portfolio and inputs.portfolio.unit) or "portfolio units"
