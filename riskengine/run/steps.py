"""The steps of a run, each on its own. Keyword options are the run file's keys."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from riskengine.base.errors import InputError
from riskengine.base.limits import MOST_MODELS
from riskengine.base.options import idle_warnings, validate
from riskengine.base.workers import Progress, Workers
from riskengine.contracts.application import Application, Result
from riskengine.contracts.economy.options import EconomyOptions
from riskengine.contracts.model import FittedModel, Model
from riskengine.contracts.settings import DataOptions, PortfolioOptions, ScenarioOptions
from riskengine.instruments.portfolio import Portfolio
from riskengine.readers.documents import TableSource
from riskengine.readers.economy.building import EconomyBuilder
from riskengine.readers.files import load_market
from riskengine.readers.portfolios import load_portfolio
from riskengine.run.applications import run_application
from riskengine.run.cluster import open_workers
from riskengine.run.registry import Plugins, Registry
from riskengine.run.validation import check_fit, checked_inputs, doubts, fitted_context
from riskengine.scenarios.context import Context
from riskengine.scenarios.economy import check_room
from riskengine.scenarios.view import View
from riskengine.scenarios.view_checks import view_assumption

logger = logging.getLogger("riskengine")


def read_yields(path: TableSource | list[TableSource], *, plugins: Plugins = (), **options: Any) -> xr.Dataset:
    """Continuously compounded `zero_rate(date, maturity)` from files or a DataFrame. Options: [data].

    A table of bond prices gives `dirty_price(date, bond)` instead.
    """
    yields, readings = load_market(validate(DataOptions, {"path": path, **options}), Registry(plugins).sources())
    _warn(warning for reading in readings for warning in reading.warnings)
    return yields


def read_portfolio(path: TableSource | None = None, *, plugins: Plugins = (), **options: Any) -> Portfolio:
    """A portfolio from a file or a DataFrame. Options: [portfolio]."""
    settings = validate(PortfolioOptions, options if path is None else {"path": path, **options})
    portfolio, readings = load_portfolio(settings, Registry(plugins).sources())
    _warn(warning for reading in readings for warning in reading.warnings)
    return portfolio


def fit(
    yields: xr.Dataset | TableSource | None,
    plugin: str | type[Model],
    *,
    discount_curve: xr.Dataset | TableSource | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    plugins: Plugins = (),
    **options: Any,
) -> FittedModel:
    """Estimate a model, or build one from given `parameters`. Options: the plugin's.

    A model that starts on today's curve takes it from `discount_curve`, or else from the last date of `yields`.
    """
    registry = _registry(plugins, plugin)
    model = registry.build("model", {"plugin": plugin, **options}, "")
    if discount_curve is not None and model.fitted_to != "discount_curve":
        raise InputError(f"{model.name} is fitted to `yields`. Give `discount_curve` to `simulate` or `apply` instead.")
    data = _as_yields(yields if discount_curve is None else discount_curve, plugins)
    idle = check_fit(model, data)
    with open_workers(workers, progress, scheduler) as pool:
        fitted = model.fit(data, pool)
    _warn([*registry.warnings, *idle, *doubts(fitted)])
    return fitted


def simulate(
    model: FittedModel,
    *,
    discount_curve: xr.Dataset | TableSource | None = None,
    economy: Mapping[str, Any] | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    plugins: Plugins = (),
    **options: Any,
) -> xr.Dataset:
    """A scenario cube, whole, in memory. A risk-neutral one reprices any `discount_curve`. Options: [scenarios]."""
    settings, discount = validate(ScenarioOptions, options, "scenarios"), _as_yields(discount_curve, plugins)
    if isinstance(model, FittedModel):
        settings = model.model.own_settings(settings)
        if discount is not None and model.model.fitted_to == "discount_curve":
            model = model.update(discount.sel(date=slice(settings.start and str(settings.start))))
    if discount is not None and settings.measure != "risk-neutral":
        raise InputError(
            'only a risk-neutral cube reprices `discount_curve`. Remove it, or set measure="risk-neutral".'
        )
    for key in {"save", "csv"} & settings.model_fields_set:
        raise InputError(f"`simulate` writes nothing, so `{key}` has no effect. Remove it, or use `run`.")
    pool = Workers(workers, progress)
    context, warnings = _context(None, discount, None, settings, {"model": model}, {}, Registry(plugins), pool, economy)
    reasons = {"max_gigabytes": "`simulate` writes nothing"}
    if settings.measure == "real-world":
        reasons["reprice"] = "the cube is not risk-neutral"
    elif model.has_history:
        reasons["gap_half_life"] = "risk-neutral paths reprice the starting curve, so no gap fades"
    if settings.measure == "risk-neutral":
        reasons["view"] = "the means of risk-neutral paths follow from today's prices"
    if not model.model.has_dynamics and not settings.variables and economy is None:
        reasons["seed"] = "a saved cube has only its own paths"
    _warn([*warnings, *idle_warnings(settings, reasons)])
    return context.cube_to_keep("model").cube()


def apply(
    plugin: str | type[Application],
    models: FittedModel | Mapping[str, FittedModel] | None = None,
    *,
    portfolio: Portfolio | TableSource | None = None,
    yields: xr.Dataset | TableSource | None = None,
    discount_curve: xr.Dataset | TableSource | None = None,
    economy: Mapping[str, Any] | None = None,
    scenarios: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    plugins: Plugins = (),
    **options: Any,
) -> Result:
    """Run one application on fitted models. `yields` are by default the models' own. Options: the plugin's."""
    registry = _registry(plugins, plugin)
    application = registry.build("application", {"plugin": plugin, **options}, "")
    if not isinstance(models or {}, FittedModel | Mapping):
        raise InputError('models: give a fitted model, or a dict of them by name, as in {"shadow": model}.')
    fits = {models.model.name: models} if isinstance(models, FittedModel) else dict(models or {})
    if portfolio is not None and not isinstance(portfolio, Portfolio):
        portfolio = read_portfolio(portfolio, plugins=plugins)
    data, discount = _as_yields(yields, plugins), _as_yields(discount_curve, plugins)
    settings = validate(ScenarioOptions, scenarios or {}, "scenarios")
    reasons = {
        **dict.fromkeys(("save", "csv", "max_gigabytes"), "`apply` writes nothing"),
        "measure": "an application chooses its own measure",
        **dict.fromkeys(application.unused_scenario_options, f"{application.name} does not use it"),
    }
    named, threads = {application.name: application}, Workers(workers, progress)
    context, warnings = _context(data, discount, portfolio, settings, fits, named, registry, threads, economy)
    with open_workers(workers, progress, scheduler) as pool:
        result = run_application(application, replace(context, workers=pool))
    warnings = [each.removeprefix(f'Application "{application.name}": ') for each in warnings]
    idle = [f"scenarios: {each}" for each in idle_warnings(settings, reasons)]
    result = replace(result, warnings=[*idle, *warnings, *result.warnings])
    if (view := View.of(settings, context.date)) and fits and "view" not in reasons:
        result = replace(result, assumptions=[*result.assumptions, view_assumption(view)])
    if context.economy:
        result = replace(result, assumptions=[*result.assumptions, *context.economy.notes])
    _warn(result.warnings)
    return result


def _registry(plugins: Plugins, wanted: str | type) -> Registry:
    registry = Registry(plugins)
    if isinstance(wanted, type):
        registry.add(wanted)
    return registry


def _as_yields(yields: xr.Dataset | TableSource | None, plugins: Plugins) -> xr.Dataset | None:
    if not isinstance(yields, xr.Dataset):
        return None if yields is None else read_yields(yields, plugins=plugins)
    if "dirty_price" in yields:
        return yields
    if "zero_rate" not in yields or "time" not in yields.coords or "frequency" not in yields.attrs:
        raise InputError("yields: this Dataset is not from `read_yields`. Give one that is, a DataFrame or a path.")
    return (
        yields.dropna("date", how="all")
        .dropna("maturity", how="all")
        .sortby(["date", "maturity"])
        .transpose("date", "maturity")
    )


def _context(
    data: xr.Dataset | None,
    discount: xr.Dataset | None,
    portfolio: Portfolio | None,
    settings: ScenarioOptions,
    fits: Mapping[str, FittedModel],
    applications: Mapping[str, Application],
    registry: Registry,
    workers: Workers,
    economy: Mapping[str, Any] | None,
) -> tuple[Context, list[str]]:
    """A run's validation, and its warnings, for models that are already fitted."""
    if len(fits) > MOST_MODELS:
        raise InputError(f"models: found {len(fits):,} entries, above the limit of {MOST_MODELS:,}. Keep fewer.")
    for name, model in fits.items():
        if not isinstance(model, FittedModel):
            raise InputError(f"{name}: found {type(model).__name__}. Give a model from `fit` or `load`.")
    for table in settings.variables.values():
        if isinstance(table.get("plugin"), type):
            registry.add(table["plugin"])
    variables = registry.variables(settings.variables)
    builder = (
        None if economy is None else EconomyBuilder(validate(EconomyOptions, economy, "economy"), registry.sources())
    )
    inputs, before = checked_inputs(data, discount, portfolio, settings, fits, applications, True, builder)
    check_room(inputs.economy, variables)
    context, after = fitted_context(inputs, fits, applications, variables, registry, workers)
    return context, list(dict.fromkeys([*registry.warnings, *before, *after]))


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        logger.warning(warning)
