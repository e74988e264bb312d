"""The base of models that are Gaussian dynamics times a curve. A subclass supplies the curve."""

import json
from abc import abstractmethod
from functools import partial
from typing import Annotated, ClassVar, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from riskengine.curves.curve import Curve
from riskengine.errors import InputError, located
from riskengine.kernels import Array
from riskengine.model import Model
from riskengine.options import Rate, word_or
from riskengine.statespace.estimation import Estimate, Problem, maximise
from riskengine.statespace.filter import MOST_MATURITIES
from riskengine.statespace.fit import GaussianFit, parameter_dataset
from riskengine.statespace.options import GivenParameters, LongRun
from riskengine.statespace.parameters import Parameter, ParameterSpace, Values
from riskengine.statespace.starts import first_guesses, warm_start
from riskengine.workers import Workers

_FEWEST_DATES = 24


class GaussianModel(Model):
    mean_reverting: ClassVar[bool] = True

    dynamics: Literal["independent", "correlated"] = "independent"
    """Diagonal or full matrices of mean reversion and volatility."""
    filter: Literal["iekf", "ekf"] = "iekf"
    """The iterated or the plain extended Kalman filter. A model with no bound gets the Kalman filter."""
    noise: Literal["per-maturity", "common"] = "per-maturity"
    """One deviation of measurement errors for each maturity, or one for all."""
    noise_floor: Annotated[Rate, Field(ge=0)] = 1e-4
    """The least deviation of measurement errors."""
    long_run: Annotated[Literal["sample", "estimate"] | LongRun, word_or(LongRun, "sample", "estimate")] = "sample"
    """Where factors revert to: "sample" (their own mean), "estimate", or a table of your own rates."""
    starts: Annotated[int, Field(ge=1, le=1000)] = 6
    """How many starts the optimiser makes."""
    parameters: GivenParameters | None = None
    """Given parameters: nothing is estimated."""

    @abstractmethod
    def factor_names(self, yields: xr.Dataset | None) -> list[str]:
        """A name for each factor."""

    @abstractmethod
    def curve_parameters(self, yields: xr.Dataset | None) -> dict[str, Parameter]:
        """What the curve depends on besides `sigma`. With given `parameters`, their values are final."""

    @abstractmethod
    def curve(self, values: Values, maturities: Array) -> Curve:
        """The curve at `maturities`, which may hold 0. Each value may have a leading axis of parameter sets."""

    def risk_neutral_drift(self, values: Values) -> tuple[Array, Array]:
        """`kappa` and `theta` under the risk-neutral measure, for a model that is `arbitrage_free`."""
        raise NotImplementedError

    def check(self, yields: xr.Dataset | None) -> None:
        self._space(yields)
        if self.parameters is not None:
            if unused := self.model_fields_set & {"dynamics", "noise", "noise_floor", "starts"}:
                raise InputError(f'"{min(unused)}" has no effect beside `parameters`. Remove one of the two.')
            if yields is None and self.parameters.state is None:
                raise InputError("there are no yields to find the factors from. Add `parameters.state` or [data].")
        elif yields is None:
            raise InputError("there are no yields to estimate from. Add [data], or give `parameters`.")
        else:
            self._check_enough(yields)
        if yields is not None and yields.sizes["maturity"] > MOST_MATURITIES:
            raise InputError(
                f"the data have {yields.sizes['maturity']} maturities and the filter takes {MOST_MATURITIES}. "
                "Choose some with `data.maturities`."
            )

    def _check_enough(self, yields: xr.Dataset) -> None:
        factors, maturities = len(self.factor_names(yields)), yields.sizes["maturity"]
        if maturities < factors:
            raise InputError(
                f"{factors} factors need at least {factors} maturities, and the data have {maturities}. "
                "Add maturities, or lower `factors`."
            )
        needed = max(_FEWEST_DATES, self._free_parameters(yields))
        if yields.sizes["date"] < needed:
            raise InputError(
                f"too little data: this model needs at least {needed} dates, and there are "
                f"{yields.sizes['date']} ({yields.attrs['frequency']}). Give a longer history, an earlier "
                "`data.start` or a higher `data.frequency`."
            )

    def estimate(self, yields: xr.Dataset | None, workers: Workers, start: xr.Dataset | None) -> xr.Dataset:
        if self.parameters is not None:
            return self.record(yields, self.parameters.dynamics() | {"noise": np.array(self.parameters.noise)})
        assert yields is not None
        problem = self._problem(yields, self.mean_reverting)
        search = partial(
            maximise, problem, sample_mean=self._sample_mean, workers=workers, label=f"Fitting {self.name}"
        )
        estimate = None if start is None else search([warm_start(self._space(yields), start, yields)])
        if estimate is None or not estimate.converged:
            estimate = search(first_guesses(problem, self._space(yields), self.starts))
        values = estimate.space.values()
        values["sigma"] = values["sigma"] * np.where(np.diag(values["sigma"]) < 0, -1, 1) + 0.0
        return self.record(yields, values, estimate)

    @property
    def _sample_mean(self) -> bool:
        return self.mean_reverting and self.long_run != "estimate"

    def nests(self, other: Model, yields: xr.Dataset) -> bool:
        if not isinstance(other, type(self)) or (self.filter, self.long_run) != (other.filter, other.long_run):
            return False
        ours, theirs = self._space(yields).parameters, other._space(yields).parameters
        alike = self.factor_names(yields) == other.factor_names(yields) and set(ours) == set(theirs)
        return (
            alike
            and not self.parameters
            and not other.parameters
            and all(ours[name].nests(theirs[name]) for name in ours)
        )

    def record(self, yields: xr.Dataset | None, values: Values, estimate: Estimate | None = None) -> xr.Dataset:
        """The stored form of the model with these values, and of the yields as filtered under them."""
        errors = estimate.standard_errors if estimate else {}
        dataset = parameter_dataset(self._space(yields).with_values(values), errors, self.factor_names(yields))
        if isinstance(self.long_run, LongRun):
            with located("long_run"):
                dataset = self.restore(dataset).with_long_run(self.long_run.short_rate, self.long_run.ten_year).dataset
        if self.parameters is not None and self.parameters.state is not None:
            dataset["state"] = ("factor", self.parameters.state, {"units": "1"})
        if estimate:
            dataset["start_log_likelihood"] = ("start", estimate.start_likelihoods, {"units": "1"})
        if yields is not None:
            dataset = self.with_history(dataset, yields)
        return dataset.assign_attrs(
            free_parameters=0 if self.parameters else self._free_parameters(yields),
            converged=int(estimate.converged if estimate else True),
            warnings=json.dumps(_limit_warnings(estimate.space) if estimate else []),
        )

    def restore(self, dataset: xr.Dataset) -> GaussianFit:
        return GaussianFit(self, dataset)

    def _free_parameters(self, yields: xr.Dataset | None) -> int:
        """Sample means are taken from the data too, so they count."""
        masks = [parameter.mask for parameter in self._space(yields).parameters.values()]
        return int(sum(mask.sum() for mask in masks)) + self._sample_mean * len(self.factor_names(yields))

    def with_history(self, dataset: xr.Dataset, yields: xr.Dataset) -> xr.Dataset:
        """The stored form with these yields filtered, at the maturities that it was fitted to."""
        if "maturity" in dataset.coords:
            if not np.isin(yields["maturity"], dataset["maturity"]).any():
                raise InputError("these yields have none of the maturities that the model was fitted to. Refit it.")
            yields = yields.reindex(maturity=dataset["maturity"]).dropna("date", how="all")
        dataset = dataset.drop_dims("date", errors="ignore").assign_coords(yields.coords)
        dataset = dataset.assign_attrs(frequency=yields.attrs["frequency"])
        fit = self.restore(dataset)
        filtered = self._problem(yields, bool(fit.dynamics.is_stationary())).filter_one(fit.values)
        units = {"units": "1"}
        return dataset.assign(
            log_likelihood=("date", filtered.log_likelihood, units),
            factors=(("date", "factor"), filtered.factors, units),
            observed_yield=yields["zero_rate"],
            fitted_yield=yields["zero_rate"].copy(data=fit.curve(filtered.factors, yields["maturity"].to_numpy())),
        )

    def _problem(self, yields: xr.Dataset, stationary: bool) -> Problem:
        observed, times, maturities = (yields[name].to_numpy() for name in ("zero_rate", "time", "maturity"))
        return Problem(observed, times, maturities, self.curve, self.filter == "iekf", stationary)

    def _space(self, yields: xr.Dataset | None) -> ParameterSpace:
        count = len(self.factor_names(yields))
        one, zeros = np.eye(count), np.zeros((count, count))
        independent = self.dynamics == "independent"
        if not self.mean_reverting:
            kappa = Parameter(zeros, free=False, units="1/year")
        elif independent:
            kappa = Parameter(one, free=one, limits=(1e-3, 50.0), units="1/year")
        else:
            kappa = Parameter(one, size=0.1, units="1/year")
        noise = np.full(() if yields is None or self.noise == "common" else yields.sizes["maturity"], 1e-3)
        return ParameterSpace(
            {
                "kappa": kappa,
                "theta": Parameter(zeros[0], free=self.mean_reverting and self.long_run == "estimate", size=0.01),
                "sigma": Parameter(
                    0.005 * one, free=one if independent else np.tri(count), size=0.01, units="1/sqrt(year)"
                ),
                "noise": Parameter(noise, floor=self.noise_floor, size=1e-3),
                **self.curve_parameters(yields),
            }
        )


def _limit_warnings(space: ParameterSpace) -> list[str]:
    return [
        f"The estimate of {name} is at a limit of its range ({parameter.limits[0]:g} to "
        f"{parameter.limits[1]:g}): the data do not pin it down."
        for name, parameter in space.parameters.items()
        if parameter.limits is not None and parameter.at_limit().any()
    ]
