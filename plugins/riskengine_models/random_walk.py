"""The random walk, the benchmark of every forecasting study."""

import json
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal

import numpy as np
import xarray as xr

from riskengine.plugin import (
    Array,
    Correlated,
    Curve,
    DynamicsName,
    GaussianModel,
    GivenParameters,
    InputError,
    Model,
    Parameter,
    Values,
    Workers,
    check_memory,
    format_years,
    hookimpl,
    interpolation_weights,
    square_root,
    word_or,
)
from riskengine_models.parts.change_covariance import (
    FEWEST_CHANGES,
    Correlation,
    change_counts,
    correlation,
    volatilities,
)
from riskengine_models.parts.nelson_siegel import Decay, decay_parameter, nelson_siegel_factors, yield_loadings

_NO_NOISE = 1e-7
_FEW_CHANGES = 24  # a volatility from this many has a standard error of 14%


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
    ignored_options = ("long_run", "bias_correction", "parameter_uncertainty", "parameters.kappa", "parameters.theta")
    mean_reverting = False

    factors: Annotated[Literal["yields", 2, 3], word_or(Literal[2, 3], "yields")] = "yields"
    """What walks: the observed "yields", or 2 or 3 Nelson-Siegel factors."""
    decay: Decay | None = None
    """Fixes the Nelson-Siegel loadings' decay, per year. By default it is estimated."""
    dynamics: DynamicsName = "correlated"
    """The shocks' covariance: "correlated" for a full one, "independent" for a diagonal one, or a plugin's kind."""
    parameters: RandomWalkParameters | None = None
    """Given parameters: nothing is estimated."""

    @property
    def _on_yields(self) -> bool:
        return self.factors == "yields" if self.parameters is None else self.parameters.decay is None

    def check_dynamics(self) -> None:
        super().check_dynamics()
        if not self.dynamics_kind.gaussian:
            raise InputError(
                f'a random walk has constant volatility, and dynamics = "{self.dynamics}" has not. Remove it.'
            )

    def check(self, yields: xr.Dataset | None) -> None:
        self.check_dynamics()
        idle = set(self.ignored_options) | (
            {"decay", "fixed", "noise", "noise_floor", "starts"} if self._on_yields else set()
        )
        if unused := idle & self.model_fields_set:
            raise InputError(f'"{min(unused)}" has no effect on this random walk. Remove it.')
        if self._on_yields and yields is not None and "zero_rate" not in yields:
            raise InputError("a random walk on yields needs yields, not bond prices. Set factors = 3.")
        if "factors" in self.model_fields_set and (self.factors == "yields") != self._on_yields:
            raise InputError(
                f"`factors` is {json.dumps(self.factors)}, but `parameters` "
                f"{'without' if self._on_yields else 'with'} a `decay` are for "
                f"{'the yields' if self._on_yields else 'Nelson-Siegel factors'}. Make them agree."
            )
        if self._on_yields and yields is not None:  # the filter and the smoother hold covariances for each date
            size = 8 * 4 * yields.sizes["date"] * yields.sizes["maturity"] ** 2
            check_memory(size, "a random walk on these yields", "List fewer `data.maturities`, or set factors = 3.")
        if self.parameters is None and self._on_yields and yields is not None:
            counts = change_counts(yields["zero_rate"].to_numpy())
            if counts.max() < FEWEST_CHANGES:
                raise InputError(
                    f"too little data: a covariance needs {FEWEST_CHANGES} changes, and no maturity has more than "
                    f"{counts.max()}. Give a longer history."
                )
            if not counts.all():
                raise InputError(
                    f"the {self.factor_names(yields)[counts.argmin()]} yield has under two quotes, so it has no "
                    "volatility. Leave it out of `data.maturities`."
                )
        else:
            super().check(yields)

    def idle_options(self, yields: xr.Dataset | None) -> Mapping[str, str]:
        reasons = dict(super().idle_options(yields))
        if self.parameters is not None and self.parameters.theta is not None:
            reasons["parameters.theta"] = "the factors revert to no mean"
        return reasons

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
        rates, times = yields["zero_rate"].to_numpy(), yields["time"].to_numpy()
        counts = change_counts(rates)
        if issubclass(self.dynamics_kind, Correlated):
            estimate = correlation(rates, times)
        else:
            estimate = Correlation(np.eye(len(counts)), np.full((len(counts),) * 2, np.inf))
        sigma = volatilities(rates, times)[:, None] * square_root(estimate.matrix)
        dataset = self.record(yields, {"sigma": sigma, "noise": np.array(_NO_NOISE)})
        return dataset.assign_attrs(
            free_parameters=dataset.attrs["free_parameters"] - len(sigma),  # no errors
            warnings=json.dumps([*_thin_estimates(self.factor_names(yields), counts, estimate.changes)]),
        )


def _thin_estimates(names: list[str], counts: Array, pair_counts: Array) -> Iterator[str]:
    """Warnings of the volatilities that rest on few changes, and of such correlations between the other yields."""
    few = counts < _FEW_CHANGES
    if few.any():
        listed = ", ".join(f"{names[i]} ({counts[i]})" for i in np.flatnonzero(few))
        yield f"The volatilities of these yields rest on few changes, and may be far off: {listed}."
    thin = np.triu((pair_counts < _FEW_CHANGES) & ~few & ~few[:, None], 1)
    if thin.any():
        i, j = np.argwhere(thin)[pair_counts[thin].argmin()]
        yield (
            f"Some correlations rest on few changes, and may be far off: {thin.sum()} on under {_FEW_CHANGES}, and "
            f"that of {names[i]} with {names[j]} on {pair_counts[i, j]:.0f}."
        )


@hookimpl
def riskengine_models() -> list[type[Model]]:
    return [RandomWalk]
