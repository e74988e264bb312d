"""From a run file to a plan: everything read and validated, nothing computed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from riskengine.application import Application, Inputs
from riskengine.config import RunOptions
from riskengine.errors import InputError, located, suggestion
from riskengine.model import Model
from riskengine.options import validate
from riskengine.readers.files import load_portfolio, load_yields
from riskengine.readers.source import Reading
from riskengine.registry import Registry
from riskengine.runfile import RunFile
from riskengine.valuation_date import dated_inputs

ModelT = TypeVar("ModelT")


@dataclass(frozen=True)
class Plan:
    run_file: RunFile
    options: RunOptions
    registry: Registry
    inputs: Inputs
    readings: list[Reading]
    models: dict[str, Model]
    applications: dict[str, Application]
    warnings: list[str]


def make_plan(run_file: RunFile, plugins: Iterable[object]) -> Plan:
    registry = Registry(plugins)
    with located(run_file.name):
        options = validate(RunOptions, run_file.resolved())
        if not options.models and not options.applications:
            raise InputError("there is nothing to run. Add a [models.NAME] or an [applications.NAME] table.")
        models = {name: registry.build("model", table, f"models.{name}") for name, table in options.models.items()}
        applications = {
            name: registry.build("application", table, f"applications.{name}")
            for name, table in options.applications.items()
        }
        for table, names in (("models", models), ("applications", applications)):
            if len({name.lower() for name in names}) < len(names):
                raise InputError(f"{table}: two names differ only in case, so their files would clash. Rename one.")
    yields, of_yields = load_yields(options.data, registry.sources()) if options.data else (None, [])
    portfolio, of_portfolio = load_portfolio(options.portfolio, registry.sources()) if options.portfolio else (None, [])
    with located(run_file.name):
        inputs, warnings = dated_inputs(yields, portfolio, options.scenarios)
        for name, model in models.items():
            with located(f"models.{name}"):
                model.check(yields)
        for name, application in applications.items():
            with located(f"applications.{name}"):
                application.check(inputs, chosen(application, models))
    readings = [*of_yields, *of_portfolio]
    warnings = [warning for reading in readings for warning in reading.warnings] + warnings
    return Plan(run_file, options, registry, inputs, readings, models, applications, warnings)


def chosen(application: Application, models: Mapping[str, ModelT]) -> dict[str, ModelT]:
    """The models that an application runs on."""
    for name in application.models or ():
        if name not in models:
            raise InputError(f'`models` lists "{name}", which is not a model of this run. {suggestion(name, models)}')
    return {name: models[name] for name in (models if application.models is None else application.models)}
