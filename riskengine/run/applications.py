"""Checking and running one application, on the models that it lists."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from riskengine.base.errors import InputError, blamed_on, located, suggestion
from riskengine.base.options import idle_warnings
from riskengine.contracts.application import Application, Inputs, Result
from riskengine.contracts.model import FittedModel, Model
from riskengine.scenarios.context import Context

ModelT = TypeVar("ModelT", Model, FittedModel)


def chosen(application: Application, models: Mapping[str, ModelT]) -> dict[str, ModelT]:
    """The models that an application runs on. By default, all whose measure it can use."""
    for name in application.models or ():
        if name not in models:
            raise InputError(f'`models` lists "{name}", which is not a model of this run. {suggestion(name, models)}')
    if application.models is not None:
        return {name: models[name] for name in application.models}
    return {
        name: each for name, each in models.items() if application.takes_pricing_models or _declared(each).real_world
    }


def _declared(model: Model | FittedModel) -> Model:
    return model.model if isinstance(model, FittedModel) else model


def _refuse_pricing_models(models: Mapping[str, Model]) -> None:
    for name, model in models.items():
        with located(f'the model "{name}"'):
            model.check_measure("real-world")


def check_application(application: Application, inputs: Inputs, models: Mapping[str, Model]) -> list[str]:
    """Refuse, before any work, what cannot run on these of the run's models. Returns warnings of idle options."""
    own = chosen(application, models)
    if not application.takes_pricing_models:
        _refuse_pricing_models({name: model for name, model in own.items() if not model.real_world})
    left_out = models if not own and application.models is None else {}
    for name, model in ((name, model) for name, model in own.items() if model.real_world):
        if application.needs_dynamics and not model.has_dynamics:
            raise InputError(
                f'{application.name} needs a model\'s dynamics, and "{name}" has only saved paths. List other models '
                "in `models`."
            )
        if application.needs_dynamics and not model.follows_history:
            raise InputError(
                f'{application.name} needs a model of the history, and "{name}" is none. List other models in `models`.'
            )
    with blamed_on(f'the plugin "{application.name}"'):
        try:
            application.check(inputs, own)
        except InputError as error:
            if "model" in str(error):
                _refuse_pricing_models(left_out)
            raise
        unused = [f'It runs without the model "{name}", whose paths are only risk-neutral.' for name in left_out]
        return [*unused, *idle_warnings(application, application.idle_options(inputs, own))]


def run_application(application: Application, context: Context) -> Result:
    """The application's result on the models that it lists."""
    with blamed_on(f'the plugin "{application.name}"'):
        result = application.run(replace(context, models=chosen(application, context.models)))
        if not isinstance(result, Result):
            raise TypeError("`run` must return a Result")
    return result
