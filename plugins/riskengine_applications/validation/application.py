"""The `validation` plugin."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from riskengine.plugin import (
    Application,
    Array,
    Context,
    FittedModel,
    InputError,
    Inputs,
    Model,
    Rate,
    Result,
    Scenarios,
    SwaptionQuotes,
    format_years,
    located,
    martingale_section,
    martingale_test,
)
from riskengine_applications.validation import report, verdicts
from riskengine_applications.validation.report import Validated
from riskengine_applications.validation.samples import extreme_shares, implied_volatilities
from riskengine_finance.curves.curve import LogDiscount
from riskengine_finance.options.swaptions import Basket
from riskengine_finance.shocks.starting_curves import StartingCurve

_Share = Annotated[Rate, Field(gt=0, le=1)]
_ASSUMPTIONS = (
    "A mean price fails if it is four standard errors from today's. Any other figure fails if it is three beyond its "
    "limit. The limits are options of this application, and no regulator's.",
    "A swaption's price is the mean of the payer's and the receiver's, at the money on today's curve.",
)


class Validation(StartingCurve, Application):
    """Whether a risk-neutral cube, a vendor's too, reprices the curve and the swaptions, and keeps its rates
    credible."""

    name = "validation"
    takes_pricing_models = True
    tests_martingales = True
    unused_scenario_options = ("gap_half_life", "view", "match_deflators")

    swaptions: SwaptionQuotes = None
    """A file of normal volatilities to hold the paths against. By default, those that the model was calibrated to."""
    coupons_a_year: Literal[1, 2, 4] = 1
    """How often the fixed leg of those swaptions pays."""
    bias_tolerance: _Share = 0.03
    """The largest mean error in the swaptions' volatilities, as a share of the quotes."""
    volatility_tolerance: _Share = 0.1
    """The largest root mean square error, likewise."""
    lowest_rate: Rate = -0.02
    """A zero rate below this is very negative."""
    highest_rate: Rate = 0.2
    """A zero rate above this is very high."""
    most_extreme: _Share = 0.1
    """The largest share of paths that may have a very negative rate at one time, or a very high one."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.lowest_rate >= self.highest_rate:
            raise InputError("`lowest_rate` is not below `highest_rate`. Correct one.")
        return self

    def _tested(self, models: Mapping[str, Model]) -> list[str]:
        """All that the user lists, or else those that are made for pricing, or else any that has the measure."""
        pricing = [name for name, model in models.items() if not model.real_world]
        free = [name for name, model in models.items() if model.arbitrage_free]
        return list(models) if self.models else pricing or free or list(models)

    def check(self, inputs: Inputs, models: Mapping[str, Model]) -> None:
        if not models:
            raise InputError('there is no cube to validate. Add a model, or a saved cube with plugin = "cube".')
        for name in self._tested(models):
            with located(f'the model "{name}"'):
                models[name].check_measure("risk-neutral")
            if inputs.market is None and (self.regulatory or not models[name].has_dynamics):
                raise InputError(f'there is no curve to hold "{name}" against. Add [discount_curve].')
        if self.regulatory and inputs.market:
            self.starting_curves(inputs.market)

    def idle_options(self, inputs: Inputs, models: Mapping[str, Model]) -> Mapping[str, str]:
        idle = self.starting_curves(inputs.market)[1].idle_options() if self.regulatory and inputs.market else {}
        if self.swaptions is None:
            idle["coupons_a_year"] = "it describes `swaptions`, which is not set"
            if all(getattr(model, "swaptions", None) is None for model in models.values()):
                idle |= dict.fromkeys(("bias_tolerance", "volatility_tolerance"), "there are no swaptions")
        return idle

    def run(self, context: Context) -> Result:
        found, warnings, notes = {}, list[str](), dict[str, None]()
        for name in self._tested({name: fit.model for name, fit in context.models.items()}):
            scenarios = replace(context.scenarios(name, "risk-neutral").rates_alone, matched=False)
            curve: LogDiscount = _OwnCurve(scenarios)
            if context.market and (self.regulatory or not scenarios.model.model.has_dynamics):
                curves, builder = self.starting_curves(context.market)
                curve, notes, warnings = curves["base"], builder.notes, [*warnings, *builder.warnings]
            found[name], more = self._validated(name, scenarios, curve)
            warnings += [f'Model "{name}": {each}' for each in more]
        section, unsettled = martingale_section({name: each.martingale for name, each in found.items()})
        return Result(
            report.dataset(found),
            report.headline(found),
            [section, *report.sections(found)],
            report.figures(found),
            list(dict.fromkeys([*report.failures(found), *unsettled, *warnings])),
            [*notes, *_ASSUMPTIONS],
        )

    def _validated(self, name: str, scenarios: Scenarios, curve: LogDiscount) -> tuple[Validated, list[str]]:
        maturities = np.array(scenarios.maturities)
        today = next(replace(scenarios, paths=2).map(xr.Dataset.copy))["zero_rate"].to_numpy()[0, 0]
        martingale = martingale_test(scenarios, f"Martingale test, {name}", curve)
        checks = [verdicts.starting_check(today - curve(maturities) / maturities, maturities)]
        checks += verdicts.martingale_checks(martingale)
        swaptions, warnings = None, []
        quotes, coupons = self._quotes(scenarios.model)
        if quotes is None:
            warnings.append("There are no `swaptions`, so its volatility is not tested.")
        elif (within := _within_reach(quotes, scenarios)).any():
            expiries, tenors, quoted = quotes[within].to_numpy().T
            basket = Basket(expiries, tenors, coupons, curve)
            implied, covariance = implied_volatilities(scenarios, basket, f"Swaptions, {name}")
            checks += verdicts.volatility_checks(
                implied, covariance, quoted, self.bias_tolerance, self.volatility_tolerance
            )
            swaptions = report.swaption_figures(basket, quoted, implied, np.sqrt(np.diag(covariance).clip(0)))
        if quotes is not None and not within.all():
            warnings.append(
                f"{(~within).sum():,} of {len(within):,} swaptions are not tested. An expiry must be one of the cube's "
                f"times, which go in steps of {format_years(scenarios.step)} to {format_years(scenarios.times[-1])}, "
                "and a saved cube must have a maturity as long as the tenor."
            )
        shares = extreme_shares(scenarios, self.lowest_rate, self.highest_rate, f"Extreme rates, {name}")
        checks += verdicts.extreme_checks(shares, self.lowest_rate, self.highest_rate, self.most_extreme)
        return Validated(checks, martingale, swaptions, shares, scenarios.paths), warnings

    def _quotes(self, fit: FittedModel) -> tuple[pd.DataFrame | None, int]:
        """The swaptions to test, and how often their fixed legs pay."""
        owner = self if self.swaptions is not None else fit.model
        return getattr(owner, "swaptions", None), getattr(owner, "coupons_a_year", 1)


class _OwnCurve:
    """-ln P on the curve that the paths are meant to start on."""

    def __init__(self, scenarios: Scenarios) -> None:
        self._scenarios = scenarios

    def __call__(self, times: Array) -> Array:
        return times * self._scenarios.starting_curve(times)


def _within_reach(quotes: pd.DataFrame, scenarios: Scenarios) -> Array:
    steps = quotes["expiry"].to_numpy() / scenarios.step
    longest = np.inf if scenarios.model.model.has_dynamics else float(scenarios.model.dataset["factor_maturity"].max())
    on_a_step = (np.abs(steps - np.rint(steps)) < 1e-6) & (steps < scenarios.steps + 0.5)
    return on_a_step & (quotes["tenor"].to_numpy() <= longest + 1e-9)
