"""The `ufr` plugin."""

import math
from collections.abc import Mapping
from typing import Annotated, Self, get_args

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from riskengine.plugin import Application, Context, InputError, Inputs, Model, Result, Years, format_years
from riskengine_applications.ufr import report
from riskengine_applications.ufr.models import extrapolation_study, implied_ufr
from riskengine_applications.ufr.rule import UFRRule
from riskengine_applications.ufr.sensitivity import KEY_RATES, liability_figures
from riskengine_finance.curves.builder import Builder, market_of
from riskengine_finance.curves.curve import Extrapolation, LogDiscount, spot_annual
from riskengine_finance.curves.far_forward import check_extrapolates, runaway_warning
from riskengine_finance.curves.forwards import FirstSmoothingPoint
from riskengine_finance.curves.options import LONGEST, CurveOptions, Maturity, Method
from riskengine_finance.curves.smith_wilson import SmithWilson
from riskengine_finance.valuation.book import liability_flows, paid_today_warning

_RATE = {"units": "1", "compounding": "annual"}
_OUTSIDE = (
    "Only the liabilities are valued, and what is due on the valuation date has been paid. Cash flows are fixed: "
    "guarantees, profit sharing and the risk margin are left to `stress-test`."
)


class UFR(CurveOptions, Application):
    """Discount curves to 150 years by regulatory and model-based methods, compared on your liabilities."""

    name = "ufr"
    unused_scenario_options = ("step", "maturities", "gap_half_life", "reprice")

    methods: list[Method] | None = None
    """The ways to extrapolate: any of "smith-wilson", "first-smoothing-point", "flat-forward" and "model". By default
    all that can run."""
    step: Annotated[Years, Field(ge=1 / 12, le=10)] = 1.0
    """The time between the curves' maturities."""
    longest_fitted: Annotated[list[Maturity], Field(max_length=50)] | None = None
    """Maturities up to which to refit each model, to study its errors beyond. By default the last liquid point."""
    ufr_rule: UFRRule | None = None
    """Computes the UFR by EIOPA's rule, in place of `ufr`. With `methods = []` no curve is needed."""

    @model_validator(mode="after")
    def _one_ufr(self) -> Self:
        if self.ufr_rule is not None and self.ufr is not None:
            raise InputError("`ufr` and `ufr_rule` both give the UFR. Remove one.")
        if self.methods == [] and self.ufr_rule is None:
            raise InputError("`methods` is empty. List one, or remove the key.")
        return self

    def _methods(self, has_models: bool) -> list[Method]:
        usual = [method for method in get_args(Method) if has_models or method != "model"]
        return usual if self.methods is None else list(dict.fromkeys(self.methods))

    def _builder(self, inputs: Inputs) -> Builder:
        market = market_of(inputs)
        options = self if self.ufr_rule is None else self.model_copy(update={"ufr": self.ufr_rule.steps().applied_ufr})
        return Builder(options, market, inputs.date or market.date)

    def _cuts(self, inputs: Inputs, builder: Builder) -> list[float]:
        """Where to cut the data for the study. The default is left out where the data do not allow it."""
        known = np.empty(0) if inputs.yields is None else inputs.yields["maturity"].to_numpy()
        wanted = [builder.last_liquid_point] if self.longest_fitted is None else self.longest_fitted
        cuts = sorted({cut for cut in wanted if 3 <= (known <= cut + 1e-9).sum() < len(known)})
        for cut in set(self.longest_fitted or ()) - set(cuts) - set(known[-1:]):
            raise InputError(
                f"`longest_fitted` holds {format_years(cut)}, but the study needs three maturities of [data] up to it "
                "and one beyond. Choose another."
            )
        return cuts

    def check(self, inputs: Inputs, models: Mapping[str, Model]) -> None:
        methods = self._methods(bool(models))
        if not methods:
            return
        if not models and ("model" in methods or inputs.market is None):
            raise InputError('the "model" method needs a model, and the others a curve. Add [models.NAME] or [data].')
        builder = self._builder(inputs)
        for method in methods:
            builder.build(method)
        if "model" in methods:
            check_extrapolates(models)
            self._cuts(inputs, builder)
        if inputs.portfolio is not None:
            liability_flows(inputs.portfolio.liabilities, builder.date)

    def idle_options(self, inputs: Inputs, models: Mapping[str, Model]) -> Mapping[str, str]:
        if not (methods := self._methods(bool(models))):
            return dict.fromkeys([*CurveOptions.model_fields, "step", "longest_fitted"], "`methods` is empty")
        builder = self._builder(inputs)
        for method in methods:
            builder.build(method)
        for_models = [] if "model" in methods else ["longest_fitted", "models"]
        return builder.idle_options() | dict.fromkeys(for_models, '`methods` does not list "model"')

    def liability_curve(self, context: Context) -> LogDiscount | None:
        """The curve by Solvency II's method for the date, if that is among `methods`, or else by the first."""
        if not (methods := self._methods(bool(context.models))):
            return None
        builder = self._builder(context)
        in_force: Method = (
            "first-smoothing-point" if self.rules.first_smoothing_point.holds_on(builder.date) else "smith-wilson"
        )
        method = in_force if in_force in methods else methods[0]
        return builder.build(method, next(iter(context.models.values()), None)).basis().adjusted

    def run(self, context: Context) -> Result:
        steps = {} if self.ufr_rule is None else self.ufr_rule.steps()._asdict()
        dataset = xr.Dataset({name: ((), value, {"units": "1"}) for name, value in steps.items()})
        if not (methods := self._methods(bool(context.models))):
            return Result(dataset, report.rule_section(dataset), figures=steps)
        builder, curves = self._builder(context), {}
        payments = context.portfolio.liabilities if context.portfolio else ()
        for method in methods:
            if method != "model":
                curves[str(method)] = builder.build(method)
                continue
            for name, model in context.models.items():
                curves["model" if len(context.models) == 1 else f"model: {name}"] = builder.build(method, model)
        dataset.update(self._by_method(curves, context, builder))
        if "model" in methods:
            dataset.update(self._by_model(context, builder))
        dataset.update(_parameters(curves, builder))
        dataset.attrs = {"valuation_date": str(builder.date), "last_liquid_point": builder.last_liquid_point}
        figures = steps | {
            name: dataset[name].to_series().to_dict() for name in ("present_value", "duration") if name in dataset
        }
        figures |= {name: float(dataset[name]) for name in ("alpha", "last_liquid_forward") if name in dataset}
        warnings = [*builder.warnings, *paid_today_warning(payments, builder.date)]
        if context.portfolio and any(each.side == "liabilities" for each in context.portfolio.options):
            warnings.append("The options among the liabilities are left out of these values. `stress-test` has them.")
        assumptions = [*builder.notes, _OUTSIDE]
        return Result(dataset, report.headline(dataset), report.sections(dataset), figures, warnings, assumptions)

    def _by_method(self, curves: Mapping[str, Extrapolation], context: Context, builder: Builder) -> xr.Dataset:
        times = np.arange(1, math.floor(LONGEST / self.step + 1e-9) + 1) / (1 / self.step)
        payments = context.portfolio.liabilities if context.portfolio else ()
        ends = {round(min(float(curve.nodes[-1]), KEY_RATES[-1]), 2) for curve in curves.values()}
        keys = np.array(
            sorted(ends | {key for key in KEY_RATES if key < max(ends) and min(abs(key - end) for end in ends) >= 1})
        )
        datasets = []
        for curve in curves.values():
            basic, adjusted = curve.basis()
            logs = adjusted(times)
            dataset = xr.Dataset(
                {
                    "spot_annual": ("maturity", spot_annual(adjusted, times), _RATE),
                    "basic_spot_annual": ("maturity", spot_annual(basic, times), _RATE),
                    "forward_annual": ("maturity", np.expm1(np.diff(logs, prepend=0.0) / self.step), _RATE),
                    "discount_factor": ("maturity", np.exp(-logs), {"units": "1"}),
                },
                {"maturity": ("maturity", times, {"units": "year"})},
            )
            if payments and context.portfolio:
                unit = context.portfolio.unit or "portfolio units"
                dataset.update(liability_figures(liability_flows(payments, builder.date), curve, keys, unit))
            datasets.append(dataset)
        return xr.concat(datasets, "method", data_vars="all", join="exact").assign_coords(method=list(curves))

    def _by_model(self, context: Context, builder: Builder) -> xr.Dataset:
        cuts, datasets = self._cuts(context, builder), []
        for name, model in context.models.items():
            if runaway := runaway_warning(name, model, model.factors(builder.date)):
                builder.warn(runaway)
            dataset = implied_ufr(context.scenarios(name), settles=runaway is None)
            if cuts and context.yields is not None:
                dataset.update(extrapolation_study(model, context.yields, cuts))
                if not dataset["refit_converged"].all():
                    builder.warn(f'Model "{name}" did not converge on every cut of the extrapolation study.')
            datasets.append(dataset)
        builder.note("A model's curve is the market's up to the last liquid point, with its forward rates from there.")
        return xr.concat(datasets, "model", data_vars="all", join="outer").assign_coords(model=list(context.models))


def _parameters(curves: Mapping[str, Extrapolation], builder: Builder) -> dict[str, tuple]:
    values: dict[str, float] = {}
    for curve in curves.values():
        if isinstance(curve, SmithWilson):
            values |= {"ufr": curve.ufr, "alpha": curve.fit.alpha, "alpha_with_va": curve.adjusted_fit.alpha}
            if "alpha" in builder.market.published and curve.corrections is None:
                years, rates = np.array([(quote.maturity, quote.rate) for quote in builder.market.quotes]).T
                distance = np.abs(spot_annual(curve.fit, years) - rates).max()
                builder.note(f"This Smith-Wilson curve is within {distance * 1e4:.2f} bp of EIOPA's published one.")
        elif isinstance(curve, FirstSmoothingPoint):
            values |= {"ufr": curve.ufr, "last_liquid_forward": float(curve.last_liquid_forward(curve.logs))}
    return {name: ((), value, {"units": "1/year" if "alpha" in name else "1"}) for name, value in values.items()}
