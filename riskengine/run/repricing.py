"""Which curve a run's risk-neutral paths reprice: the one that its liabilities are discounted on."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from riskengine.base.errors import InputError, blamed_on, suggestion
from riskengine.base.limits import LONGEST_HORIZON
from riskengine.contracts.application import Application, Inputs
from riskengine.contracts.model import Model
from riskengine.run.applications import chosen
from riskengine.scenarios.anchor import DiscountCurve
from riskengine.scenarios.context import Context

_MONTHS = np.arange(1, 12 * LONGEST_HORIZON + 1) / 12
_SAME_RATE = 1e-6


def check_reprice(inputs: Inputs, applications: Mapping[str, Application], models: Mapping[str, Model]) -> None:
    """Refuse a `scenarios.reprice` that names no curve of the run."""
    known = [
        name for name, each in applications.items() if type(each).liability_curve is not Application.liability_curve
    ]
    known += ["data"] + ["discount_curve"] * _has_discount_curve(inputs)
    if (wanted := inputs.settings.reprice) is not None and wanted not in known:
        raise InputError(f'scenarios.reprice: this run has no curve "{wanted}". {suggestion(wanted, known)}')
    for name, model in models.items() if wanted else ():
        if model.fitted_to == "discount_curve" and (wanted == "data" or model.cube_count > 1):
            raise InputError(
                f'scenarios.reprice: the model "{name}" builds its own curve from [discount_curve], and shocks that. '
                "Remove the key, and give the model the curve's options."
            )


def with_repriced_curve(context: Context, applications: Mapping[str, Application]) -> tuple[Context, list[str]]:
    """The context with that curve, and warnings if the run has a risk-neutral cube."""
    settings, wanted = context.settings, context.settings.reprice
    models = [fit.model for fit in context.models.values() if wanted or fit.model.fitted_to == "data"]
    free = any(model.arbitrage_free for model in models)
    if not free or wanted == "data" or (wanted is None and not _has_discount_curve(context)):
        return context, []
    offered = {name: each for name, each in applications.items() if wanted in (None, name)}
    curves = [curve for name, each in offered.items() if (curve := _liability_curve(name, each, context))]
    if not curves and wanted not in (None, "discount_curve"):
        raise InputError(f'scenarios.reprice: "{wanted}" builds no curve in this run. Name another, or remove the key.')
    if not curves:
        assert context.market is not None
        curves = [DiscountCurve("[discount_curve]", *context.market.log_discounts(context.date or context.market.date))]
    first, warnings = curves[0], []
    if others := [each.name for each in curves if np.abs((each.logs - first.logs) / first.times).max() > _SAME_RATE]:
        warnings.append(
            f"The risk-neutral cube reprices the curve of {first.name}, and that of {' and '.join(others)} differs. "
            "Choose one with `scenarios.reprice`."
        )
    if first.times[-1] < settings.horizon:
        warnings.append(
            f"The risk-neutral cube reprices {first.name}, whose quotes end at {first.times[-1]:.4g} years; beyond "
            "them the forward rate of the last fifth holds. For a regulatory curve, add a `ufr` application."
        )
    return replace(context, repriced=first), warnings * any(
        model.own_settings(settings).measure == "risk-neutral" for model in models
    )


def _has_discount_curve(inputs: Inputs) -> bool:
    return inputs.market is not inputs.data_market


def _liability_curve(name: str, application: Application, context: Context) -> DiscountCurve | None:
    with blamed_on(f'the plugin "{application.name}"'):
        curve = application.liability_curve(replace(context, models=chosen(application, context.models)))
        return None if curve is None else DiscountCurve(f'the application "{name}"', _MONTHS, curve(_MONTHS))
