"""The arbitrage-free Nelson-Siegel model."""

from riskengine.plugin import Array, Curve, Model, Values, hookimpl
from riskengine_models.arbitrage_free import ArbitrageFreeModel, yield_adjustment
from riskengine_models.nelson_siegel import yield_loadings


class AFNS(ArbitrageFreeModel):
    """Arbitrage-free Nelson-Siegel, with no lower bound.

    y(τ) = level + slope·(1 - e^-λτ)/λτ + curvature·((1 - e^-λτ)/λτ - e^-λτ) - A(τ)/τ

    Christensen, Nysteen and Pedersen (2016), equations 1 and 3.
    """

    name = "afns"

    def curve(self, values: Values, maturities: Array) -> Curve:
        decay, sigma = values["decay"], values["sigma"]
        return Curve(
            loadings=yield_loadings(decay, maturities, sigma.shape[-1]),
            intercept=-yield_adjustment(decay, sigma, maturities),
        )


@hookimpl
def riskengine_models() -> list[type[Model]]:
    return [AFNS]
