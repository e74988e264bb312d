"""What explains the change in cost and risk since an earlier run.

From this run's inputs, the earlier run's are put back one at a time, on the same random numbers.
"""

import contextlib
import datetime
import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from pydantic import TypeAdapter

from riskengine.plugin import Array, FittedModel, InputError, Scenarios, Security, suggestion
from riskengine_applications.cost_at_risk.analysis.study import CostStudy
from riskengine_applications.cost_at_risk.debt.buy_backs import slices
from riskengine_applications.cost_at_risk.debt.opening import tranches_of
from riskengine_applications.cost_at_risk.inputs.budget import Budget
from riskengine_applications.cost_at_risk.inputs.options import CostAtRiskOptions, Since
from riskengine_applications.cost_at_risk.inputs.strategy import BuyBack
from riskengine_applications.cost_at_risk.inputs.timeline import Timeline
from riskengine_applications.cost_at_risk.roll.projection import Projection
from riskengine_finance.valuation.holdings import SWAP_LEG

CAUSES = ("other", "portfolio", "curve", "model", "budget")
_BUDGET = {"primary_deficit", "deficit_risk", "finance_interest", "inflation", "inflation_risk", "cash_buffer"}
_HOLDINGS = {"cash", "currencies"}
_SECURITY = TypeAdapter(Security)


def stored_inputs(options: CostAtRiskOptions, securities: Sequence[Security]) -> xr.Dataset:
    """The securities and the budget as JSON, which a later run's `since` reads."""
    # A place tells a loan's instalments from other rows. Numbered, it does not depend on the file's name or layout.
    rows = {place: row for row, place in enumerate(dict.fromkeys(each.place for each in securities), 1)}
    numbered = (replace(each, place=f"the earlier run's security {rows[each.place]}") for each in securities)
    terms = [_SECURITY.dump_json(each, exclude_defaults=True).decode() for each in numbered]
    budget = options.model_dump_json(include=_BUDGET | _HOLDINGS)
    return xr.Dataset(
        {"tranche_terms": ("tranche", np.array(terms, dtype=object), {"units": "JSON", "budget": budget})}
    )


@dataclass(frozen=True)
class EarlierRun:
    """The stored run that `since` names."""

    since: Since
    yields: xr.Dataset | None
    """This run's."""

    @cached_property
    def dataset(self) -> xr.Dataset:
        """Its Cost-at-Risk result."""
        found = {name: each for name, each in self.since.results.applications.items() if "tranche_terms" in each}
        if not found:
            raise InputError("since.results: that run has no Cost-at-Risk. Name one that has.")
        name = self.since.application or (next(iter(found)) if len(found) == 1 else "")
        if name not in found:
            raise InputError(f"since.application: name the earlier run's Cost-at-Risk. {suggestion(name, found)}")
        return found[name]

    @cached_property
    def _date(self) -> datetime.date:
        return datetime.date.fromisoformat(self.dataset.attrs["valuation_date"])

    def _years_gone(self, timeline: Timeline) -> int:
        """The fiscal years that have ended between the two runs."""
        now, then = (
            each.dates[each.year_edges[1]].item().year for each in (timeline, replace(timeline, start=self._date))
        )
        return now - then if timeline.fiscal_year_end else 0

    def check(
        self, options: CostAtRiskOptions, models: Collection[str], timeline: Timeline, risk_year: int, unit: str
    ) -> None:
        """Refuse a run whose figures cannot be compared with this one's."""
        for kind, names in (("model", models), ("strategy", options.strategies)):
            if not set(names) & set(theirs := self.dataset[kind].to_numpy().tolist()):
                raise InputError(f"since: the two runs share no {kind} by name. The earlier has {', '.join(theirs)}.")
        if options.risk_measure not in self.dataset:
            raise InputError(f"since: the earlier run has no {options.risk_measure}. Choose another `risk_measure`.")
        attrs = self.dataset.attrs
        for what, then, now in (
            ("unit", self.dataset["average_cost"].attrs["units"], unit),
            ("`confidence`", attrs["confidence"], options.confidence),
            ("horizon in months", attrs["months"], timeline.steps),
            ("`fiscal_year_end`", attrs["fiscal_year_end"] or None, timeline.fiscal_year_end),
        ):
            if then != now:
                raise InputError(
                    f"since: the {what} was {then} and is now {now}, so the figures do not compare. Use one."
                )
        if self._date > timeline.start:
            raise InputError(f"since: that run is for {self._date}, after this one. Name an earlier run.")
        year, lengths = risk_year + self._years_gone(timeline), self.dataset["year_length"].to_numpy()
        if year > len(lengths) or lengths[year - 1] != timeline.year_lengths[risk_year - 1]:
            raise InputError(
                f"since: the earlier run does not cover this run's year {risk_year} alike. Change `risk_year`."
            )

    def explain(self, study: CostStudy, now: Array) -> xr.Dataset:
        """The earlier cost and risk, and their change by cause up to the headline `now`. NaN for what is new."""
        options, year = study.projection.options, study.risk_year + self._years_gone(study.projection.timeline)
        then = self.dataset[["average_cost", options.risk_measure]].sel(year=year)
        earlier = then.reindex(model=[study.model], strategy=list(options.strategies)).to_dataarray().to_numpy()[:, 0]
        changes = np.full((len(CAUSES), *now.shape), np.nan)
        if study.model in self.dataset["model"]:
            between = [each.run_headline("What changed") for each in self._stages(study)]
            changes = np.where(np.isnan(earlier), np.nan, np.diff([earlier, *between, now], axis=0))
        dataset = xr.Dataset(coords={"cause": list(CAUSES)})
        for i, key in enumerate(("average_cost", "risk")):
            amount = {"units": study.risk_unit if i else study.unit}
            dataset[f"earlier_{key}"] = ("strategy", earlier[i], amount)
            dataset[f"{key}_change"] = (("cause", "strategy"), changes[:, i], amount)
        return dataset

    def _stages(self, study: CostStudy) -> Iterator[CostStudy]:
        """With all the earlier inputs, and then with today's portfolio, curve and model in turn."""
        projection, scenarios, fit = study.projection, study.scenarios, self.since.results.models[study.model]
        old, gone = replace(scenarios, model=fit, start=self._date), self._years_gone(projection.timeline)
        budgeted = replace(study, projection=projection.with_options(**self._budget(projection.timeline, gone)))
        yield replace(
            study, projection=self._portfolio(projection, old), scenarios=old, risk_year=study.risk_year + gone
        )
        yield replace(budgeted, scenarios=old)
        yield replace(budgeted, scenarios=replace(scenarios, model=_on_todays_curve(fit, scenarios.model, self.yields)))
        yield budgeted

    @cached_property
    def _options(self) -> dict[str, object]:
        stored = json.loads(self.dataset["tranche_terms"].attrs["budget"])
        return {
            key: TypeAdapter(CostAtRiskOptions.model_fields[key].rebuild_annotation()).validate_python(value)
            for key, value in stored.items()
        }

    def _budget(self, timeline: Timeline, gone: int) -> dict[str, object]:
        values = {key: self._options[key] for key in _BUDGET}
        return {key: _moved(each, gone, timeline) if isinstance(each, list) else each for key, each in values.items()}

    def _portfolio(self, projection: Projection, scenarios: Scenarios) -> Projection:
        """Today's strategies on the earlier portfolio, date and budget, with the buy-backs that it can meet."""
        timeline, gone = replace(projection.timeline, start=self._date), self._years_gone(projection.timeline)
        securities = [_stored_security(terms) for terms in self.dataset["tranche_terms"].to_numpy()]
        changes = self._budget(timeline, 0) | {key: self._options[key] for key in _HOLDINGS}
        budget = Budget(projection.options.model_copy(update=changes), timeline, projection.budget.given)
        if lacking := {each.currency for each in securities} - {
            *budget.economy.exchange_rates,
            *(each.security.currency for each in projection.tranches),
        }:
            raise InputError(
                f"since: the earlier debt has {min(lacking)}, which this run lacks. Add it to `economy.currencies`."
            )
        tranches, strategies = tranches_of(securities, budget, scenarios), {}
        for name, strategy in projection.options.strategies.items():
            orders, swaps = list[BuyBack](), strategy.swaps
            for order in strategy.buy_backs:
                with contextlib.suppress(InputError):
                    list(slices([*orders, order], tranches, budget, ""))
                    orders.append(order)
            if swaps and swaps.notional:
                swaps = swaps.model_copy(update={"notional": _moved(swaps.notional, -gone, timeline)})
            later = {year + gone: change for year, change in strategy.from_year.items()}
            strategies[name] = strategy.model_copy(update={"buy_backs": orders, "swaps": swaps, "from_year": later})
        return Projection(budget, tranches).with_options(strategies=strategies)


def _stored_security(terms: str) -> Security:
    """Version 0.1 stored a swap's floating leg without saying that it has no floor."""
    security = _SECURITY.validate_json(terms)
    unsaid = security.debt_class == SWAP_LEG and security.coupon_floor is None
    return replace(security, coupon_floor="none") if unsaid else security


def _moved(by_year: list[float], years: int, timeline: Timeline) -> list[float]:
    """As seen that many years later. The first and the last value hold beyond their ends."""
    return np.take(by_year, np.arange(len(timeline.year_lengths)) + years, mode="clip").tolist()


def _on_todays_curve(earlier: FittedModel, today: FittedModel, yields: xr.Dataset | None) -> FittedModel:
    """The earlier parameters with today's data, or with today's given state."""
    if yields is not None and "bond" not in today.dataset.dims and "state" not in today.dataset:
        return earlier.update(yields)
    if not today.has_history and not earlier.has_history and earlier.dataset["factor"].equals(today.dataset["factor"]):
        return replace(earlier, dataset=earlier.dataset.assign(state=today.dataset["state"]))
    raise InputError(
        "since: the earlier model cannot take today's curve. Fit both runs to yields, or give both a `state`."
    )
