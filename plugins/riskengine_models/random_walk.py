"""The random walk, the benchmark of every forecasting study."""

from typing import Annotated, Literal

import numpy as np
import xarray as xr

from riskengine.plugin import (
    Array,
    Curve,
    GaussianModel,
    GivenParameters,
    InputError,
    Model,
    Parameter,
    Values,
    Workers,
    format_years,
    hookimpl,
    interpolation_weights,
    square_root,
    word_or,
)
from riskengine_models.nelson_siegel import Decay, decay_parameter, nelson_siegel_factors, yield_loadings

_NO_NOISE = 1e-7


class RandomWalkParameters(GivenParameters):
    """`sigma` and `state`: of Nelson-Siegel factors if there is a `decay`, or else of the data's yields."""

    decay: Decay | None = None
    """The Nelson-Siegel loadings' decay, per year."""

    def dynamics(self) -> dict[str, Array]:
        if np.any(self.kappa):
            raise InputError("a random walk has no mean reversion. Remove kappa, or use the dns plugin.")
        sigma = self.array("sigma")
        return {"kappa": np.zeros_like(sigma), "theta": np.zeros(len(sigma)), "sigma": sigma}


class RandomWalk(GaussianModel):
    """A random walk with no drift and no bound, of the observed yields or of Nelson-Siegel factors.

    dx = sigma·dW

    On yields, the curve is linear between the data's maturities and flat beyond them.
    """

    name = "random-walk"
    mean_reverting = False

    factors: Annotated[Literal["yields", 2, 3], word_or(Literal[2, 3], "yields")] = "yields"
    """What walks: the observed "yields", or 2 or 3 Nelson-Siegel factors."""
    decay: Decay | None = None
    """Fixes the Nelson-Siegel loadings' decay, per year. By default it is estimated."""
    dynamics: Literal["independent", "correlated"] = "correlated"
    """A diagonal or a full covariance."""
    parameters: RandomWalkParameters | None = None
    """Given parameters: nothing is estimated."""

    @property
    def _on_yields(self) -> bool:
        return self.factors == "yields" if self.parameters is None else self.parameters.decay is None

    def check(self, yields: xr.Dataset | None) -> None:
        idle = {"long_run", "bias_correction", "parameter_uncertainty"} | (
            {"decay", "fixed", "noise", "noise_floor", "starts"} if self._on_yields else set()
        )
        if unused := idle & self.model_fields_set:
            raise InputError(f'"{min(unused)}" has no effect on this random walk. Remove it.')
        if self._on_yields and yields is not None and "zero_rate" not in yields:
            raise InputError("a random walk on yields needs yields, not bond prices. Set factors = 3.")
        if self.parameters is None and self._on_yields and yields is not None:
            complete, needed = np.isfinite(_changes(yields)).all(axis=1).sum(), 12
            if complete < needed:
                raise InputError(
                    f"too little data: a covariance needs {needed} changes with every maturity quoted, and "
                    f"there are {complete}. Give a longer history, or drop a sparse maturity in `data.maturities`."
                )
        else:
            super().check(yields)

    def factor_names(self, yields: xr.Dataset | None) -> list[str]:
        if not self._on_yields:
            return nelson_siegel_factors(self, 3 if self.factors == "yields" else self.factors)
        if yields is None:
            raise InputError("a random walk on yields needs them. Add [data], or give `parameters` with a `decay`.")
        names = [format_years(maturity) for maturity in yields["maturity"].to_numpy()]
        if self.parameters is not None and len(self.parameters.array("sigma")) != len(names):
            raise InputError(f"`parameters.sigma` needs a row for each of {', '.join(names)}, or a `decay` beside it.")
        return names

    def curve_parameters(self, yields: xr.Dataset | None) -> dict[str, Parameter]:
        if self._on_yields and yields is not None:
            return {"factor_maturity": Parameter(yields["maturity"].to_numpy(), free=False, units="year")}
        return {"decay": decay_parameter(self.decay, self.parameters.decay if self.parameters else None)}

    def curve(self, values: Values, maturities: Array) -> Curve:
        if self._on_yields:
            return Curve(interpolation_weights(values["factor_maturity"].ravel(), maturities))
        return Curve(yield_loadings(values["decay"], maturities, values["sigma"].shape[-1]))

    def estimate(self, yields: xr.Dataset | None, workers: Workers, start: xr.Dataset | None) -> xr.Dataset:
        if self.parameters is not None or not self._on_yields or yields is None:
            return super().estimate(yields, workers, start)
        # Variances use every change and correlations the complete ones, which keeps the matrix valid.
        changes = _changes(yields)
        complete = changes[np.isfinite(changes).all(axis=1)]
        standardised = complete / np.maximum(np.linalg.norm(complete, axis=0), 1e-300)
        correlation = standardised.T @ standardised if self.dynamics == "correlated" else np.eye(changes.shape[1])
        np.fill_diagonal(correlation, 1.0)
        sigma = np.sqrt(np.nanmean(changes**2, axis=0))[:, None] * square_root(correlation)
        dataset = self.record(yields, {"sigma": sigma, "noise": np.array(_NO_NOISE)})
        return dataset.assign_attrs(free_parameters=dataset.attrs["free_parameters"] - len(sigma))  # no errors


def _changes(yields: xr.Dataset) -> Array:
    """Changes between neighbouring dates, scaled to one year."""
    return np.diff(yields["zero_rate"], axis=0) / np.sqrt(np.diff(yields["time"]))[:, None]


@hookimpl
def riskengine_models() -> list[type[Model]]:
    return [RandomWalk]
