"""What an application is given: a run's inputs, its fitted models and their scenarios."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import xarray as xr

from riskengine.base.workers import Workers
from riskengine.contracts.application import Inputs
from riskengine.contracts.model import FittedModel, Measure
from riskengine.contracts.variable import Variable
from riskengine.scenarios.anchor import DiscountCurve
from riskengine.scenarios.cube import Scenarios
from riskengine.scenarios.view import View

USUAL_MATURITIES = (0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0, 30.0)


@dataclass(frozen=True)
class Context(Inputs):
    """The inputs, and the models fitted to them."""

    models: Mapping[str, FittedModel]
    workers: Workers
    adjustments: Mapping[str, Sequence[Callable[[xr.Dataset], xr.Dataset]]]
    repriced: DiscountCurve | None = field(default=None, kw_only=True)
    """What risk-neutral paths reprice, if not the data's curve."""
    variables: Mapping[str, Variable] = field(default_factory=dict, kw_only=True)
    """Those of [scenarios.variables], which every cube has."""

    def scenarios(self, name: str, measure: Measure = "real-world") -> Scenarios:
        """The cube that the run file describes. `dataclasses.replace` sets what an application needs."""
        model = self.models[name]
        settings, risk_neutral = model.model.own_settings(self.settings), measure == "risk-neutral"
        model.model.check_measure(measure)
        on_its_own_curve = model.model.fitted_to == "discount_curve" and settings.reprice is None
        usual = model.dataset["maturity"].to_numpy().tolist() if model.has_history else USUAL_MATURITIES
        return Scenarios(
            model,
            maturities=sorted(set(settings.maturities or usual)),
            paths=settings.paths,
            step=settings.step,
            steps=settings.steps,
            seed=settings.seed,
            start=self.date,
            gap_half_life=settings.gap_half_life,
            measure=measure,
            adjustments=self.adjustments.get(name, ()),
            workers=self.workers,
            sampling=settings.sampling if risk_neutral or settings.sampling != "sobol" else "independent",
            repriced=None if on_its_own_curve else self.repriced,
            variables=self.variables,
            view=View.of(settings, self.date),
            economy=None if risk_neutral else self.economy,
            matched=settings.match_deflators and risk_neutral,
        )

    def cube_to_keep(self, name: str) -> Scenarios:
        """The cube that the user saves or asks for: in the measure and the quotes of [scenarios]."""
        settings = self.models[name].model.own_settings(self.settings)
        quotes = () if set(settings.quotes) == {"zero"} else tuple(dict.fromkeys(settings.quotes))
        return replace(self.scenarios(name, settings.measure), quotes=quotes)

    @property
    def real_world_models(self) -> dict[str, FittedModel]:
        """The `models` that can measure risk."""
        return {name: fit for name, fit in self.models.items() if fit.model.real_world}
