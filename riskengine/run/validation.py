"""The checks and warnings that `run`, `check` and the single steps all go through."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import xarray as xr

from riskengine.base.errors import InputError, blamed_on, located
from riskengine.base.options import idle_warnings
from riskengine.base.workers import Workers
from riskengine.contracts.application import Application, Inputs
from riskengine.contracts.content import about
from riskengine.contracts.market import dates_of
from riskengine.contracts.model import FittedModel, Model
from riskengine.contracts.settings import ScenarioOptions
from riskengine.contracts.variable import Variable
from riskengine.instruments.portfolio import Portfolio
from riskengine.readers.economy.building import EconomyBuilder
from riskengine.reports import review
from riskengine.run.applications import check_application
from riskengine.run.registry import Registry
from riskengine.run.repricing import check_reprice, with_repriced_curve
from riskengine.run.valuation_date import dated_inputs
from riskengine.scenarios.context import Context
from riskengine.scenarios.view_checks import view_warnings


def check_fit(model: Model, data: xr.Dataset | None) -> list[str]:
    """Refuse data that the model cannot be fitted to. Returns warnings of idle options."""
    with blamed_on(f'the plugin "{model.name}"'):
        model.check_data(data)
        return idle_warnings(model, model.idle_options(data))


def doubts(fit: FittedModel) -> list[str]:
    """Warnings of the reasons not to trust a fit. It keeps them: finding them takes as long as 1,000 paths."""
    if "_doubts" not in vars(fit):
        with blamed_on(f'the plugin "{fit.model.name}"'):
            vars(fit)["_doubts"] = list(review.doubts(fit))
    return vars(fit)["_doubts"]


def checked_inputs(
    data: xr.Dataset | None,
    discount: xr.Dataset | None,
    portfolio: Portfolio | None,
    settings: ScenarioOptions,
    models: Mapping[str, Model | FittedModel],
    applications: Mapping[str, Application],
    single_step: bool = False,
    economy: EconomyBuilder | None = None,
) -> tuple[Inputs, list[str]]:
    """The inputs and warnings, if these models and applications can run on them. A fit is used as it is.

    In a `single_step` the user has not named the application, or a lone model, so errors do not name them.
    """

    def place(table: str, name: str, count: int) -> AbstractContextManager:
        return nullcontext() if single_step and count == 1 else located(f"{table}.{name}")

    fits = {name: each for name, each in models.items() if isinstance(each, FittedModel) and each.has_history}
    inputs, warnings = dated_inputs(_own_yields(fits) if data is None else data, discount, portfolio, settings)
    if data is not None:
        for name, fit in fits.items():
            own = dated_inputs(_own_yields({name: fit}), None, None, settings.model_copy(update={"start": inputs.date}))
            warnings += [*own[1], *(f'Model "{name}": {each}' for each in fit.mismatches(data))]
    elif any("bond" in fit.dataset.dims for fit in fits.values()):
        inputs = replace(inputs, yields=None)  # they are the model's own, and date the run but are no history
    if economy is not None:
        inputs = replace(inputs, economy=economy(inputs.date))
        warnings += [*(each for reading in economy.readings for each in reading.warnings), *economy.warnings]
    declared = {name: each.model if isinstance(each, FittedModel) else each for name, each in models.items()}
    for name, model in declared.items():
        with place("models", name, len(models)), blamed_on(f'the plugin "{model.name}"'):
            model.check_scenarios(model.own_settings(settings), inputs.date)
    for name, application in applications.items():
        with place("applications", name, len(applications)):
            warnings += [f'Application "{name}": {each}' for each in check_application(application, inputs, declared)]
    check_reprice(inputs, applications, declared)
    measures = {model.own_settings(settings).measure for model in declared.values()}
    tested = any(each.tests_martingales for each in applications.values())
    if settings.sampling == "sobol" and declared and "risk-neutral" not in measures and not tested:
        raise InputError(
            'scenarios.sampling: Sobol points serve only risk-neutral paths, and this run has none. Use "antithetic", '
            'or set measure = "risk-neutral".'
        )
    idle = {}
    if not models:
        keys = ("paths", "seed", "sampling", "gap_half_life", "view", "variables")
        idle = dict.fromkeys(keys, "there is no model to simulate")
    elif not fits and (
        data is None or not any(isinstance(each, Model) and each.real_world for each in models.values())
    ):
        idle["gap_half_life"] = "no model was fitted to yields, so there is no gap to an observed curve"
    kept = not applications if single_step else settings.save or settings.csv
    if models and not kept and not any(each.reads_variables for each in applications.values()):
        idle["variables"] = "no cube is saved, and no application says that it reads them"
    if not kept:
        idle["quotes"] = "no cube is saved"
    if "risk-neutral" not in measures:
        idle["match_deflators"] = "no cube is risk-neutral"
    takers = [each for each in applications.values() if "view" not in each.unused_scenario_options]
    risk_neutral = measures == {"risk-neutral"}
    if (
        economy
        and not (kept and models and not risk_neutral)
        and not any(each.reads_economy for each in applications.values())
    ):
        warnings.append("[economy] has no effect: no real-world cube is saved, and no application reads it. Remove it.")
    if models and not single_step and not takers and (risk_neutral or (applications and not kept)):
        idle["view"] = "backtests and risk-neutral paths take no view, so it moves only the report's fans"
    return inputs, warnings + [f"scenarios: {each}" for each in idle_warnings(settings, idle)]


def fitted_context(
    inputs: Inputs,
    fits: Mapping[str, FittedModel],
    applications: Mapping[str, Application],
    variables: Mapping[str, Variable],
    registry: Registry,
    workers: Workers,
) -> tuple[Context, list[str]]:
    """What applications are given, and the warnings that had to wait for the fits."""
    adjustments = {name: registry.adjustments(name, fit) for name, fit in fits.items()}
    warnings = [about(f'Model "{name}"', doubt) for name, fit in fits.items() for doubt in doubts(fit)]
    warnings += [f'Model "{name}": a plugin adjusted its scenarios.' for name in fits if adjustments[name]]
    context = Context(**vars(inputs), models=fits, workers=workers, adjustments=adjustments, variables=variables)
    for name in context.real_world_models if inputs.settings.view else ():
        scenarios = context.scenarios(name)
        with blamed_on(f'the plugin "{fits[name].model.name}"'):
            warnings += [f'Model "{name}": {each}' for each in view_warnings(scenarios, inputs.settings, name)]
    context, more = with_repriced_curve(context, applications)
    return context, warnings + more


def _own_yields(fits: Mapping[str, FittedModel]) -> xr.Dataset | None:
    """What stands for [data] where there is none."""
    ends = {name: dates_of(fit.dataset)[-1] for name, fit in fits.items()}
    if len(set(ends.values())) > 1:
        listed = ", ".join(f'"{name}" on {end}' for name, end in ends.items())
        raise InputError(
            f"the saved fits end on different dates: {listed}. Add [data] to bring them to one, or in Python "
            "`update` them with the same yields."
        )
    return next((fit.dataset[["observed_yield"]].rename(observed_yield="zero_rate") for fit in fits.values()), None)
