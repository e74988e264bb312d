"""The `lower_bound` option of the shadow-rate models."""

from typing import Annotated, Literal

import xarray as xr

from riskengine.plugin import InputError, Parameter, Rate, word_or
from riskengine_models.nelson_siegel import NelsonSiegelModel


class BoundedModel(NelsonSiegelModel):
    bounded = True

    lower_bound: Annotated[Literal["lowest"] | Rate | None, word_or(Rate | None, "lowest")] = None
    """A rate, or "lowest" for the lowest yield seen. By default zero, or the lowest yield if that is lower."""

    def curve_parameters(self, yields: xr.Dataset | None) -> dict[str, Parameter]:
        lowest = None if yields is None else float(yields["zero_rate"].min())
        bound = self.lower_bound
        if bound is None:
            bound = min(0.0, lowest or 0.0)
        elif bound == "lowest":
            if lowest is None:
                raise InputError('lower_bound = "lowest" needs yields. Add [data], or give a rate.')
            bound = lowest
        return super().curve_parameters(yields) | {"lower_bound": Parameter(bound, free=False)}
