"""The dynamic Nelson-Siegel model."""

from riskengine.plugin import Array, Curve, Model, Values, hookimpl
from riskengine_models.autoregression import AutoregressionParameters
from riskengine_models.nelson_siegel import NelsonSiegelModel, yield_loadings


class DNS(NelsonSiegelModel):
    """Dynamic Nelson-Siegel, with no lower bound.

    y(τ) = level + slope·(1 - e^-λτ)/λτ + curvature·((1 - e^-λτ)/λτ - e^-λτ)

    Opschoor and van der Wel (2022), equations 1 to 3.
    """

    name = "dns"

    parameters: AutoregressionParameters | None = None
    """Given parameters: nothing is estimated."""

    def curve(self, values: Values, maturities: Array) -> Curve:
        return Curve(yield_loadings(values["decay"], maturities, values["sigma"].shape[-1]))


@hookimpl
def riskengine_models() -> list[type[Model]]:
    return [DNS]
