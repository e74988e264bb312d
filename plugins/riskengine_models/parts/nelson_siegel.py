"""What the Nelson-Siegel models share: level, slope and curvature, and the decay of their loadings."""

from typing import Annotated, Literal

import numpy as np
import scipy
import xarray as xr
from pydantic import BeforeValidator, PlainSerializer

from riskengine.plugin import Array, GaussianModel, GivenParameters, InputError, Parameter, Values

FACTOR_NAMES = ["level", "slope", "curvature"]
_DECAY_LIMITS = (0.02, 6.0)
_LIKELY_PER_MONTH = 0.08


def _parse_decay(value: object) -> float:
    number, _, unit = str(value).replace(" ", "").partition("/")
    try:
        decay = float(number) * {"": 1, "year": 1, "month": 12}[unit]
    except (ValueError, KeyError):
        raise InputError(f'{value!r} is not a decay. Write it as 0.73 (a year) or "0.0609/month".') from None
    if not _DECAY_LIMITS[0] / 2 <= decay <= _DECAY_LIMITS[1] * 5:
        raise InputError(
            f"at a decay of {decay:g} a year the factors' loadings cannot be told apart. "
            "Give a positive decay a year; usual ones lie between 0.2 and 1.5."
        )
    if decay < _LIKELY_PER_MONTH and not unit:
        raise InputError(
            f'{decay:g} looks like a decay per month, and decays here are per year. Write "{decay:g}/month", '
            f'or "{decay:g}/year" if you mean that.'
        )
    return decay


Decay = Annotated[
    float, BeforeValidator(_parse_decay), PlainSerializer(lambda decay: f"{decay!r}/year", when_used="json")
]


class NelsonSiegelParameters(GivenParameters):
    """Given parameters, with the loadings' decay."""

    decay: Decay | None = None
    """The loadings' decay, per year."""


class NelsonSiegelModel(GaussianModel):
    """A model whose factors are a level, a slope and perhaps a curvature."""

    factors: Literal[2, 3] = 3
    """Level and slope, or these and curvature."""
    decay: Decay | None = None
    """Fixes the loadings' decay, per year. By default it is estimated."""
    parameters: NelsonSiegelParameters | None = None
    """Given parameters: nothing is estimated."""

    def factor_names(self, yields: xr.Dataset | None) -> list[str]:
        return nelson_siegel_factors(self, self.factors)

    def curve_parameters(self, yields: xr.Dataset | None) -> dict[str, Parameter]:
        if self.parameters is not None and self.parameters.decay is None:
            raise InputError('parameters: "decay" is required. Add it.')
        return {"decay": decay_parameter(self.decay, self.parameters.decay if self.parameters else None)}

    def long_run_directions(self, values: Values) -> Array:
        """The first two factors are the level and the slope, so they need not be found from the loadings."""
        return np.eye(len(values["theta"]))[:2]


def nelson_siegel_factors(model: GaussianModel, factors: int) -> list[str]:
    """The factors' names: as many as `factors`, or as the model's given parameters have."""
    count = len(model.parameters.dynamics()["sigma"]) if model.parameters else factors
    if count not in (2, 3):
        raise InputError(f"`parameters` are for {count} factors. Give them for two or three.")
    if "factors" in model.model_fields_set and count != factors:
        raise InputError(f"`parameters` are for {count} factors, but `factors` is {factors}. Make them agree.")
    return FACTOR_NAMES[:count]


def decay_parameter(fixed: float | None, given: float | None, usual: float = 0.5) -> Parameter:
    """The decay a year: held where the user has `fixed` or `given` it, and otherwise searched for from `usual`."""
    if fixed is not None and given is not None:
        raise InputError("`decay` is set twice, beside and inside `parameters`. Remove the first.")
    if (decay := fixed or given) is not None:
        return Parameter(decay, free=False, units="1/year")
    return Parameter(usual, limits=_DECAY_LIMITS, starts=(0.3, 3.0), units="1/year")


def yield_loadings(decay: Array, maturities: Array, count: int) -> Array:
    """(..., maturity, factor): 1, (1 - e^-λτ)/λτ, and that less e^-λτ."""
    exponents = decay[..., None] * -maturities
    loadings, slope = np.empty((*exponents.shape, 3)), scipy.special.exprel(exponents)
    loadings[..., 0], loadings[..., 1], loadings[..., 2] = 1.0, slope, slope - np.exp(exponents)
    return loadings[..., :count]


def forward_loadings(decay: Array, maturities: Array, count: int) -> Array:
    """(..., maturity, factor): 1, e^-λτ and λτ·e^-λτ."""
    scaled = decay[..., None] * maturities
    slope = np.exp(-scaled)
    return np.stack([np.ones_like(slope), slope, scaled * slope][:count], axis=-1)
