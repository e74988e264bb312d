"""The smooth shadow-rate dynamic Nelson-Siegel model."""

from typing import Annotated, Literal

import xarray as xr
from pydantic import Field

from riskengine.plugin import Array, Curve, InputError, Model, Parameter, Rate, Values, hookimpl, word_or
from riskengine_models.autoregression import AutoregressionParameters
from riskengine_models.lower_bound import BoundedModel
from riskengine_models.nelson_siegel import yield_loadings


class SmoothShadowRateDNS(BoundedModel):
    """Smooth shadow-rate DNS: each DNS yield bends smoothly onto a lower bound.

    y(τ) = b + (z - b)·Φ(u) + γ·φ(u),   u = (z - b)/γ

    with z the DNS yield and γ the smoothness. Opschoor and van der Wel (2022), equations 4 and 5.
    """

    name = "sb-dns"

    smoothness: Annotated[Literal["estimate"] | Rate, word_or(Annotated[Rate, Field(ge=0)], "estimate")] = 0.01
    """γ: a rate, 0 for a hard bound, or "estimate"."""
    parameters: AutoregressionParameters | None = None
    """Given parameters: nothing is estimated."""

    def curve_parameters(self, yields: xr.Dataset | None) -> dict[str, Parameter]:
        if self.smoothness != "estimate":
            smoothness = Parameter(self.smoothness, free=False)
        elif self.parameters is None:
            smoothness = Parameter(0.01, limits=(1e-4, 0.1))
        else:
            raise InputError("nothing is estimated beside `parameters`. Give `smoothness` as a rate.")
        return super().curve_parameters(yields) | {"smoothness": smoothness}

    def curve(self, values: Values, maturities: Array) -> Curve:
        return Curve(
            loadings=yield_loadings(values["decay"], maturities, values["sigma"].shape[-1]),
            lower_bound=values["lower_bound"],
            scale=values["smoothness"][..., None],
        )


@hookimpl
def riskengine_models() -> list[type[Model]]:
    return [SmoothShadowRateDNS]
