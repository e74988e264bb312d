"""What explains the change in cost and risk since an earlier run.

From this run's inputs, the earlier run's are put back one at a time, on the same random numbers.
"""

import datetime
import json
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from pydantic import TypeAdapter

from riskengine.plugin import Array, FittedModel, InputError, Scenarios, Security, suggestion
from riskengine_applications.cost_at_risk.economy import Economy
from riskengine_applications.cost_at_risk.opening import tranches_of
from riskengine_applications.cost_at_risk.options import CostAtRiskOptions, Since
from riskengine_applications.cost_at_risk.projection import Projection

CAUSES = ("portfolio", "curve", "model", "budget", "other")
_BUDGET = {"primary_deficit", "deficit_risk", "finance_interest", "inflation", "inflation_risk", "cash_buffer"}
_HOLDINGS = {"cash", "currencies"}
_SECURITY = TypeAdapter(Security)


def stored_inputs(options: CostAtRiskOptions, securities: Sequence[Security]) -> xr.Dataset:
    """What a later run needs of this one."""
    terms = [_SECURITY.dump_json(each, exclude={"place"}, exclude_defaults=True).decode() for each in securities]
    budget = options.model_dump_json(include=_BUDGET | _HOLDINGS)
    return xr.Dataset(
        {"tranche_terms": ("tranche", np.array(terms, dtype=object), {"units": "JSON", "budget": budget})}
    )


@dataclass(frozen=True)
class Earlier:
    since: Since
    yields: xr.Dataset | None
    """This run's."""

    @cached_property
    def dataset(self) -> xr.Dataset:
        found = {name: each for name, each in self.since.results.applications.items() if "tranche_terms" in each}
        if not found:
            raise InputError("since.results: that run has no Cost-at-Risk. Name one that has.")
        name = self.since.application or (next(iter(found)) if len(found) == 1 else "")
        if name not in found:
            raise InputError(f"since.application: name the earlier run's Cost-at-Risk. {suggestion(name, found)}")
        return found[name]

    def check(self, options: CostAtRiskOptions, models: Collection[str], risk_year: int, unit: str) -> None:
        for kind, names in (("model", models), ("strategy", options.strategies)):
            if not set(names) & set(theirs := self.dataset[kind].to_numpy().tolist()):
                raise InputError(f"since: the two runs share no {kind} by name. The earlier has {', '.join(theirs)}.")
        if risk_year > self.dataset.sizes["year"]:
            raise InputError(f"since: the earlier run has no year {risk_year}. Lower `risk_year`.")
        if (theirs := self.dataset["risk"].attrs["units"]) != unit:
            raise InputError(f"since: the earlier run is in {theirs} and this one in {unit}. Use one unit.")

    def explain(
        self,
        name: str,
        now: Array,
        run: Callable[[Projection, Scenarios], Array],
        projection: Projection,
        scenarios: Scenarios,
        risk_year: int,
    ) -> tuple[Array, Array]:
        """The earlier headline (2, strategy), and the change (cause, 2, strategy). NaN for what is new."""
        options = projection.options
        then = self.dataset[["average_cost", options.risk_measure]].sel(year=risk_year)
        earlier = then.reindex(model=[name], strategy=list(options.strategies)).to_array().to_numpy()[:, 0]
        if name not in self.dataset["model"]:
            return earlier, np.full((len(CAUSES), *now.shape), np.nan)
        budget, model, curve, portfolio = (run(*step) for step in self._steps(name, projection, scenarios))
        changes = np.array([curve - portfolio, model - curve, budget - model, now - budget, portfolio - earlier])
        return earlier, np.where(np.isnan(earlier), np.nan, changes)

    def _steps(self, name: str, projection: Projection, scenarios: Scenarios) -> Iterator[tuple[Projection, Scenarios]]:
        stored, fit = self.dataset["tranche_terms"], self.since.results.models[name]
        template = {"strategies": {"": {"issue": {"1y": 1}}}}
        options = type(projection.options).model_validate(json.loads(stored.attrs["budget"]) | template)
        date = datetime.date.fromisoformat(self.dataset.attrs["valuation_date"])

        def budget(years: int) -> dict[str, object]:
            values = {key: getattr(options, key) for key in _BUDGET}
            return {
                key: (each + each[-1:] * years)[:years] if isinstance(each, list) else each
                for key, each in values.items()
            }

        projection = projection.with_options(**budget(len(projection.timeline.year_lengths)))
        yield projection, scenarios
        yield projection, replace(scenarios, model=_on_todays_curve(fit, scenarios.model, self.yields))
        scenarios = replace(scenarios, model=fit, start=date)
        yield projection, scenarios
        timeline = replace(projection.timeline, start=date)
        securities = [_SECURITY.validate_json(terms) for terms in stored.to_numpy()]
        names, end = {security.id for security in securities}, timeline.dates[-1].item()
        strategies = {
            key: each.model_copy(
                update={"buy_backs": [one for one in each.buy_backs if one.id in names and date < one.date <= end]}
            )
            for key, each in projection.options.strategies.items()
        }
        changes = budget(len(timeline.year_lengths)) | {key: getattr(options, key) for key in _HOLDINGS}
        economy = Economy(projection.with_options(strategies=strategies, **changes).options, timeline)
        yield Projection(economy, tranches_of(securities, timeline, scenarios)), scenarios


def _on_todays_curve(earlier: FittedModel, today: FittedModel, yields: xr.Dataset | None) -> FittedModel:
    """The earlier parameters with today's data, or with today's given state."""
    if yields is not None and "bond" not in today.dataset.dims and "state" not in today.dataset:
        return earlier.update(yields)
    if not today.has_history and not earlier.has_history and earlier.dataset["factor"].equals(today.dataset["factor"]):
        return replace(earlier, dataset=earlier.dataset.assign(state=today.dataset["state"]))
    raise InputError(
        "since: the earlier model cannot take today's curve. Fit both runs to yields, or give both a `state`."
    )
