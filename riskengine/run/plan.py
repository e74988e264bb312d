"""From a run file to a plan: everything read and validated, nothing computed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from riskengine.base.errors import InputError, blamed_on, located
from riskengine.base.options import Options, validate
from riskengine.contracts.application import Application, Inputs
from riskengine.contracts.market import dates_of
from riskengine.contracts.model import FittedModel, Model
from riskengine.contracts.settings import RunOptions
from riskengine.contracts.variable import Variable
from riskengine.readers.economy.building import EconomyBuilder
from riskengine.readers.file_options import FileAccess
from riskengine.readers.files import load_market
from riskengine.readers.portfolios import load_portfolio
from riskengine.readers.recognition import Reading
from riskengine.run.provenance import check_stored_whole, check_unchanged, differences
from riskengine.run.registry import Plugins, Registry
from riskengine.run.run_file import RunFile, RunSource, open_run_file
from riskengine.run.stored import load_file
from riskengine.run.validation import check_fit, checked_inputs
from riskengine.run.valuation_date import todays_curve
from riskengine.scenarios.context import USUAL_MATURITIES
from riskengine.scenarios.economy import check_room, economy_numbers
from riskengine.scenarios.variables import numbers_per_time
from riskengine.scenarios.view_checks import check_view

_USUAL_FACTORS = 3


@dataclass(frozen=True)
class Plan:
    """A run that is ready to compute."""

    run_file: RunFile
    options: RunOptions
    registry: Registry
    inputs: Inputs
    readings: list[Reading]
    yields: dict[str, xr.Dataset | None]
    """Yields or bond prices, by the table that a model may be `fitted_to`."""
    models: dict[str, Model]
    saved: dict[str, FittedModel]
    """The models that are not estimated again."""
    applications: dict[str, Application]
    variables: dict[str, Variable]
    cube_bytes: float
    """About what the run writes in cubes."""
    warnings: list[str]
    model_files: list[str]
    """The digests of the plugins' files, and of those that the models' options name."""


def check(source: RunSource, *, overrides: Mapping[str, Any] | None = None, plugins: Plugins = ()) -> list[str]:
    """Validate a run file and its inputs, computing nothing. Returns warnings; raises `InputError`."""
    return make_plan(open_run_file(source, overrides), plugins).warnings


def make_plan(run_file: RunFile, plugins: Plugins, accept_changes: bool = False) -> Plan:
    """Read and validate everything that a run file names. Raises `InputError`."""
    registry, files = Registry(plugins), FileAccess(run_file.resolve, in_run=True)
    if run_file.earlier and not accept_changes:
        files = replace(files, vet=partial(check_unchanged, run_file.earlier))
    with located(run_file.name):
        check_stored_whole(run_file.settings)
        options = validate(RunOptions, run_file.resolved())
        for plugin in plugins:
            files.record_code(plugin)
        for path in options.plugins:
            registry.add(files.vetted(path))
        if not options.models and not options.applications:
            raise InputError("there is nothing to run. Add a [models.NAME] or an [applications.NAME] table.")
        saved = {
            name: _saved_fit(name, table, registry, files) for name, table in options.models.items() if "fit" in table
        }
        models = {
            name: saved[name].model if name in saved else registry.build("model", table, f"models.{name}", files)
            for name, table in options.models.items()
        }
        model_files = [reading.sha256 for reading in files.readings]
        applications = {
            name: registry.build("application", table, f"applications.{name}", files)
            for name, table in options.applications.items()
        }
        variables = registry.variables(options.scenarios.variables, files)
        for table, names in (("models", models), ("applications", applications)):
            if len({name.lower() for name in names}) < len(names):
                raise InputError(f"{table}: two names differ only in case, so their files would clash. Rename one.")

    def read(load: Callable[..., tuple[Any, list[Reading]]], table: Options | None, *more: object) -> Any:
        content, readings = (None, []) if table is None else load(table, registry.sources(), *more)
        files.readings.extend(readings)
        return content

    data = read(load_market, options.data, options.scenarios.start)
    day = options.scenarios.start or (None if data is None else dates_of(data)[-1])
    discount = read(load_market, options.discount_curve, day)
    portfolio = read(load_portfolio, options.portfolio)
    with located(run_file.name):
        yields, idle = {"data": data, "discount_curve": todays_curve(data, discount, portfolio, options.scenarios)}, []
        for name in (name for name in models if name not in saved):
            with located(f"models.{name}"):
                idle += [f'Model "{name}": {each}' for each in check_fit(models[name], yields[models[name].fitted_to])]
        used = {**models, **saved} if data is None else models  # with data, a saved fit is yet to take them
        economy = (
            None if options.economy is None else EconomyBuilder(options.economy, registry.sources(), run_file.resolve)
        )
        inputs, warnings = checked_inputs(
            data, discount, portfolio, options.scenarios, used, applications, economy=economy
        )
        files.readings.extend(replace(reading, warnings=[]) for reading in (economy.readings if economy else ()))
        check_room(inputs.economy, variables)
        for name, model in (
            (name, each) for name, each in models.items() if options.scenarios.view and each.real_world
        ):
            with blamed_on(f'the plugin "{model.name}"'):
                fit = saved.get(name)
                bound = model.known_bound(data, inputs.date) if fit is None else fit.lower_bound
                # New yields may reach a later step of a saved fit's moving bound.
                check_view(inputs, name, model, None if fit and "bound_on_date" in fit.dataset else bound)
        size = _cube_bytes(inputs, sum(model.cube_count for model in models.values()), variables)
        if run_file.earlier:
            warnings += differences(run_file.earlier, files.readings, registry, accept_changes)
    readings = files.readings
    read_warnings = [each for reading in readings for each in reading.warnings]
    warnings = [*run_file.warnings, *registry.warnings, *read_warnings, *idle, *warnings]
    return Plan(
        run_file,
        options,
        registry,
        inputs,
        readings,
        yields,
        models,
        saved,
        applications,
        variables,
        size,
        warnings,
        model_files,
    )


def _cube_bytes(inputs: Inputs, models: int, variables: Mapping[str, Variable]) -> float:
    """About what a run writes in cubes, if that is within its limit."""
    settings = inputs.settings
    usual = len(USUAL_MATURITIES) if inputs.yields is None else inputs.yields.sizes["maturity"]
    maturities = len(settings.maturities or ()) or usual
    columns = (
        maturities * len({"zero", *settings.quotes})
        + economy_numbers(inputs.economy)
        + numbers_per_time(variables, maturities, _USUAL_FACTORS)
    )
    row = settings.save * 8 * (columns + _USUAL_FACTORS + 2) + settings.csv * 16 * (columns + 3)
    if (size := float(models * settings.paths * (settings.steps + 1) * row)) > 1e9 * settings.max_gigabytes:
        raise InputError(
            f"scenarios: the cubes would take about {size / 1e9:,.1f} GB, above the limit of "
            f"{settings.max_gigabytes:g}. Lower `paths`, choose a longer `step` or fewer `maturities`, or "
            "raise `max_gigabytes`."
        )
    return size


def _saved_fit(name: str, table: Mapping[str, Any], registry: Registry, files: FileAccess) -> FittedModel:
    with located(f"models.{name}"):
        path = files.resolve(table["fit"])
        fitted = load_file(path, registry) if isinstance(path, Path) else path
        if not isinstance(fitted, FittedModel):
            raise InputError("`fit` is not a saved model. Name a file in the models folder of an earlier run.")
        if set(table) - {"fit", "plugin"} or table.get("plugin", fitted.model.name) != fitted.model.name:
            raise InputError(
                f"a saved fit keeps its own options, of {fitted.model.name}. Remove the keys beside `fit`."
            )
    if not isinstance(path, Path):
        return fitted
    until = f" to data up to {dates_of(fitted.dataset)[-1]}" if fitted.has_history else ""
    files.record(path, f'The model "{name}" keeps the parameters of this earlier fit{until}.')
    return fitted
