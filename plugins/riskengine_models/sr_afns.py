"""The shadow-rate arbitrage-free Nelson-Siegel model."""

from typing import Literal

from riskengine.plugin import Array, Curve, Model, Values, averaging_rule, hookimpl
from riskengine_models.arbitrage_free import ArbitrageFreeModel, forward_adjustment, shadow_rate_deviation
from riskengine_models.lower_bound import BoundedModel
from riskengine_models.nelson_siegel import forward_loadings


class ShadowRateAFNS(BoundedModel, ArbitrageFreeModel):
    """Shadow-rate AFNS: the short rate is the larger of AFNS's and a lower bound.

    y(τ) = (1/τ)·∫ b + (f(s) - b)·Φ(u) + ω(s)·φ(u) ds,   u = (f(s) - b)/ω(s)

    with f the AFNS forward rate and ω the shadow rate's risk-neutral deviation.
    Opschoor and van der Wel (2022), equations A.8 to A.10.
    """

    name = "sr-afns"

    pricing: Literal["krippner"] = "krippner"
    """How bond prices are approximated."""

    def curve(self, values: Values, maturities: Array) -> Curve:
        decay, sigma = values["decay"], values["sigma"]
        nodes, weights = averaging_rule(maturities)
        return Curve(
            loadings=forward_loadings(decay, nodes, sigma.shape[-1]),
            intercept=-forward_adjustment(decay, sigma, nodes),
            weights=weights,
            lower_bound=values["lower_bound"],
            scale=shadow_rate_deviation(decay, sigma, nodes),
        )


@hookimpl
def riskengine_models() -> list[type[Model]]:
    return [ShadowRateAFNS]
