"""Estimating a model: its options, the parameters that they leave free, and the stored fit."""

import json
from collections.abc import Mapping
from functools import partial
from typing import Annotated, ClassVar, Literal

import numpy as np
import xarray as xr
from pydantic import Field, field_serializer

from riskengine.base.errors import InputError, located, suggestion
from riskengine.base.options import Rate, word_or
from riskengine.base.workers import Workers
from riskengine.contracts.model import Model
from riskengine.statespace.curve_model import CurveModel
from riskengine.statespace.dynamics.correlated import Correlated
from riskengine.statespace.estimation.corrections import dynamics_draws, unbiased_kappa
from riskengine.statespace.estimation.likelihood import Estimate, maximise
from riskengine.statespace.estimation.starts import Sketch, earlier_values, first_guesses
from riskengine.statespace.estimation.storage import limit_warnings, parameter_dataset
from riskengine.statespace.fit import GaussianFit
from riskengine.statespace.options import Fixed, GivenParameters, LongRun, check_decimals
from riskengine.statespace.parameters import Parameter, ParameterSpace, Values
from riskengine.statespace.sample import Sample

_FEWEST_DATES = 24
_ESTIMATION_KEYS = {"dynamics", "noise", "noise_floor", "starts", "fixed", "bias_correction", "parameter_uncertainty"}


class GaussianModel(CurveModel):
    """A curve and a kind of dynamics, estimated by maximum likelihood. A subclass supplies the curve."""

    mean_reverting: ClassVar[bool] = True
    """Whether kappa is the kind's to shape, or else zero."""

    noise: Literal["per-maturity", "common"] = "per-maturity"
    """One deviation of measurement errors for each maturity, or one for all. Bond prices have one for all, and so
    by default have adaptive dynamics."""
    noise_floor: Annotated[Rate, Field(ge=0)] = 1e-4
    """The least deviation of measurement errors."""
    long_run: Annotated[Literal["sample", "estimate"] | LongRun, word_or(LongRun, "sample", "estimate")] = "sample"
    """Where factors revert to: "sample" (their own mean), "estimate", or a table of your own rates."""
    starts: Annotated[int, Field(ge=1, le=1000)] = 6
    """How many starts the optimiser makes."""
    fixed: Fixed = Field(default_factory=dict)
    """Parameters to hold, by name, in decimals a year. In an array, "free" marks an entry to estimate."""
    bias_correction: bool = False
    """Whether to slow the estimated mean reversion by its small-sample bias."""
    parameter_uncertainty: bool = False
    """Whether real-world paths each draw their own mean reversion and long-run mean."""
    parameters: GivenParameters | None = None
    """Given parameters: nothing is estimated."""

    @field_serializer("noise")
    def _noise_in_use(self, noise: str) -> str:
        """A kind of dynamics may bring its own default, and a report must state the one that was used."""
        return "common" if "noise" not in self.model_fields_set and self.dynamics_kind.common_noise else noise

    def pilot(self) -> "GaussianModel | None":
        """A simpler model to estimate first, for one whose likelihood is slow or hard to climb from afar."""
        return None

    def starts_from(self, pilot: Values) -> list[Values]:
        """Where to begin, given the pilot's estimates."""
        return [pilot]

    def check(self, yields: xr.Dataset | None) -> None:
        self.check_dynamics()
        sample = None if yields is None else Sample(yields)
        space = self._space(sample)
        if self.dynamics_kind.learns:
            self._check_learning(space)
        if self.parameters is not None:
            if unused := self.model_fields_set & (_ESTIMATION_KEYS - self._for_paths):
                raise InputError(f'"{min(unused)}" has no effect beside `parameters`. Remove one of the two.')
            if yields is None and self.parameters.state is None:
                raise InputError("there are no yields to find the factors from. Add `parameters.state` or [data].")
        elif sample is None:
            raise InputError("there are no yields to estimate from. Add [data], or give `parameters`.")
        else:
            self._check_enough(sample)
            if (self.bias_correction or isinstance(self.long_run, LongRun)) and not self._stationary(space):
                raise InputError(
                    "a factor reverts to nothing, so there is no `long_run` to set or bias to correct. Remove that."
                )
            if self.parameter_uncertainty and not (
                space.parameters["kappa"].mask.any() and self.dynamics_kind.gaussian
            ):
                raise InputError(
                    "`parameter_uncertainty` needs an estimated mean reversion, of Gaussian factors. Remove it."
                )
            if self.bias_correction and "kappa" in self.fixed:
                raise InputError("`bias_correction` would move the entries of kappa that are `fixed`. Remove one.")
            self._check_fixed(space)

    def _check_learning(self, space: ParameterSpace) -> None:
        """Refuse what a kind that learns its paths from the history would ignore, or cannot read."""
        kind = f'dynamics = "{self.dynamics}"'
        asked = {
            "long_run": isinstance(self.long_run, LongRun),
            "bias_correction": self.bias_correction,
            "parameter_uncertainty": self.parameter_uncertainty,
        }
        for key in filter(asked.get, asked):
            raise InputError(f"`{key}` acts on the estimated mean reversion, which {kind} does not use. Remove one.")
        if self.curve(space.values(), np.ones(1)).varying is not None:
            raise InputError(
                f"{kind} needs a curve with constant loadings. Remove `time_varying_decay`, or choose other dynamics."
            )

    @property
    def _for_paths(self) -> set[str]:
        """The option `dynamics`, if it matters also where nothing is estimated."""
        return {"dynamics"} if self.dynamics_kind.has_own_paths() else set()

    def _check_fixed(self, space: ParameterSpace) -> None:
        """Refuse `fixed` entries that another option would overwrite, or that would overwrite another option."""
        kappa, theta = space.parameters["kappa"], space.parameters["theta"]
        if isinstance(self.long_run, LongRun) and "theta" in self.fixed:
            moved = self.long_run_directions(space.values()).any(axis=0)
            if (moved & np.asarray(theta.pinned)).any():
                raise InputError("the rates in `long_run` would overwrite the means in `fixed.theta`. Remove one.")
        if "kappa" in self.fixed and not self.mean_reverting and _reverting(kappa).any():
            raise InputError(f"{self.name} has no mean reversion, and `fixed.kappa` would give it some. Remove that.")
        if (_reverting(kappa) & ~_reverting(self.dynamics_kind.parameters(len(theta.mask))["kappa"])).any():
            raise InputError(
                f'`fixed.kappa` would overwrite dynamics = "{self.dynamics}", under which a row of it is zero. Remove '
                "one."
            )

    def check_dynamics(self) -> None:
        """Raise `InputError` if the curve cannot go with the kind of dynamics."""
        if self.arbitrage_free and not self.dynamics_kind.gaussian:
            raise InputError(
                f'{self.name} prices bonds for Gaussian factors, and dynamics = "{self.dynamics}" has others. Choose '
                "other dynamics, or a model that is not arbitrage-free."
            )
        if not self.mean_reverting and self.dynamics_kind.learns:
            raise InputError(f'with dynamics = "{self.dynamics}", {self.name} would revert. Choose dns for that kind.')
        if not self.mean_reverting and not _reverting(self.dynamics_kind.parameters(2)["kappa"]).all():
            raise InputError(f'no factor of {self.name} reverts, so dynamics = "{self.dynamics}" is no use. Remove it.')

    def idle_options(self, yields: xr.Dataset | None) -> Mapping[str, str]:
        space = self._space(None if yields is None else Sample(yields))
        held = {name for name in self.fixed if np.all(space.parameters[name].pinned)}
        curve, reasons = self.curve(space.values(), np.ones(1)), {}
        if yields is None:
            reasons["filter"] = "there are no yields to filter"
            if self.parameters is not None and "noise" in self.parameters.model_fields_set:
                reasons["parameters.noise"] = reasons["filter"]
        elif curve.is_linear and self.dynamics_kind.gaussian and "zero_rate" in yields:
            reasons["filter"] = "yields are linear in this model's factors, so every filter is the Kalman filter"
        if not isinstance(self.long_run, LongRun) and (self.parameters is not None or "theta" in held):
            source = "fixed.theta" if self.parameters is None else "parameters"
            reasons["long_run"] = f"the long-run means are given in `{source}`"
        if "noise" in held:
            reasons["noise_floor"] = "`fixed.noise` sets the measurement errors"
            if np.ndim(self.fixed["noise"]) == 0:
                reasons["noise"] = reasons["noise_floor"]
        if {"kappa", "sigma"} <= held or ("sigma" in held and not self.mean_reverting):
            reasons["dynamics"] = "`fixed` sets every entry that it would shape"
        elif len(space.parameters["theta"].mask) == 1 and self.dynamics in ("independent", "correlated"):
            reasons["dynamics"] = "one factor has no other to be correlated with"
        if "theta" in self.fixed and not self.mean_reverting:
            reasons["fixed.theta"] = "the factors revert to no mean"
        return {key: reason for key, reason in reasons.items() if key not in self._for_paths}

    def _check_enough(self, sample: Sample) -> None:
        factors, dates = len(self.factor_names(sample.yields)), sample.yields.sizes["date"]
        if sample.width < factors:
            raise InputError(
                f"{factors} factors need at least {factors} maturities, and the data have {sample.width}. "
                "Add maturities, or lower `factors`."
            )
        if dates < (needed := max(_FEWEST_DATES, self._free_parameters(sample))):
            raise InputError(
                f"too little data: this model needs at least {needed} dates, and there are {dates} "
                f"({sample.yields.attrs['frequency']}). Give a longer history, an earlier `data.start` or a higher "
                "`data.frequency`."
            )
        if sample.bonds is not None and self.noise != "common" and "noise" in self.model_fields_set:
            raise InputError("bond prices have one deviation of errors for all. Remove `noise`.")

    def estimate(self, yields: xr.Dataset | None, workers: Workers, start: xr.Dataset | None) -> xr.Dataset:
        if self.parameters is not None:
            return self.record(yields, self.parameters.dynamics() | {"noise": np.array(self.parameters.noise)})
        assert yields is not None
        sample = Sample(yields)
        estimate = self._maximise(sample, workers, start)
        values = estimate.space.values()
        for name in self.dynamics_kind.volatilities:  # a shock's sign is not identified
            if name not in self.fixed:
                values[name] = values[name] * np.where(np.diag(values[name]) < 0, -1, 1) + 0.0
        if self.bias_correction:
            values["kappa"] = unbiased_kappa(self.dynamics_kind.of(values), sample.times)
        dataset = self.record(yields, values, estimate)
        if self.bias_correction and np.array_equal(values["kappa"], estimate.space.values()["kappa"]):
            note = "`bias_correction` changed nothing: the estimated mean reversion is too slow already."
            dataset.attrs["warnings"] = json.dumps([*limit_warnings(dataset), note])
        if self.parameter_uncertainty:
            span = float(np.ptp(sample.times))
            kappa, drift = dynamics_draws(self.dynamics_kind.of(values), estimate.kappa_covariance, span)
            drift = drift * (not isinstance(self.long_run, LongRun) and "theta" not in self.fixed)  # the user's own
            dataset["kappa_draw"] = (("draw", "factor", "other_factor"), kappa, {"units": "1/year"})
            dataset["drift_draw"] = (("draw", "factor"), drift, {"units": "1/year"})
        return dataset

    def _maximise(self, sample: Sample, workers: Workers, start: xr.Dataset | None) -> Estimate:
        space = self._space(sample)
        problem = self.problem(sample, space.values(), self._stationary(space))
        search = partial(
            maximise, problem, sample_mean=self._sample_mean, workers=workers, label=f"Fitting {self.name}"
        )
        if start is not None:
            estimate = search([space.starting_from(earlier_values(space, start, sample.yields))])
            if estimate.converged:
                return estimate
        if (pilot := self.pilot()) is not None:
            guesses = self.starts_from(pilot._maximise(sample, workers, None).space.values())
            return search([space.starting_from(values) for values in guesses])
        observed, times, maturities = (sample.yields[name].to_numpy() for name in ("zero_rate", "time", "maturity"))
        return search(first_guesses(Sketch(observed, times, maturities, self.shadow_curve), space, self.starts))

    def record(self, yields: xr.Dataset | None, values: Values, estimate: Estimate | None = None) -> xr.Dataset:
        """The stored form of the model with these values, and of the data as filtered under them."""
        sample = None if yields is None else Sample(yields)
        names = self.factor_names(None if sample is None else sample.yields)
        dataset = parameter_dataset(self._space(sample).with_values(values), names, estimate, self._sample_mean)
        warnings = limit_warnings(dataset)
        if isinstance(self.long_run, LongRun):
            with located("long_run"):
                fit = self.restore(dataset)
                rates = fit.long_run_curve([0.0, 10.0])
                dataset = fit.with_long_run(*self.long_run.rates(np.zeros(2) if rates is None else rates)).dataset
            if self.parameters is not None:
                means = ", ".join(f"{mean:.4g}" for mean in dataset["theta"].to_numpy())
                warnings.append(
                    f"The rates in `long_run` move the factors' means from those in `parameters` to {means}."
                )
        if self.parameters is not None and self.parameters.state is not None:
            dataset["state"] = ("factor", self.parameters.state, {"units": "1"})
        dataset = dataset.assign_attrs(
            free_parameters=0 if self.parameters else self._free_parameters(sample),
            converged=int(estimate.converged if estimate else True),
            warnings=json.dumps(warnings),
        )
        if estimate and sample:
            dataset.attrs["estimated_on"] = " ".join(map(str, sample.yields["date"][[0, -1]].dt.date.to_numpy()))
        return dataset if sample is None else self.restore(dataset).filtered(sample)

    def restore(self, dataset: xr.Dataset) -> GaussianFit:
        return GaussianFit(self, dataset)

    def nests(self, other: Model, yields: xr.Dataset) -> bool:
        keys = {"filter", "pricing", "bias_correction"}
        if not isinstance(other, type(self)) or self.model_dump(include=keys) != other.model_dump(include=keys):
            return False
        ours, theirs = self._space(Sample(yields)).parameters, other._space(Sample(yields)).parameters
        alike = self.factor_names(yields) == other.factor_names(yields) and set(ours) == set(theirs)
        dates = yields["date"].to_numpy()
        alike &= np.array_equal(self.bounds_on(dates), other.bounds_on(dates))  # type: ignore[arg-type]
        alike &= not self.bias_correction and not isinstance(self.long_run, LongRun)  # both leave the maximum
        alike &= self.long_run == other.long_run and not self.parameters and not other.parameters
        return alike and all(ours[name].nests(theirs[name]) for name in ours)

    @property
    def _sample_mean(self) -> bool:
        return self.mean_reverting and self.long_run != "estimate"

    @staticmethod
    def _stationary(space: ParameterSpace) -> bool:
        """Whether the entries of kappa that are not estimated leave room for every factor to revert."""
        kappa = space.parameters["kappa"]
        values = np.where(kappa.mask, np.eye(len(kappa.mask)), kappa.value)
        return bool(Correlated(values, values[0], values).is_stationary())

    def _free_parameters(self, sample: Sample | None) -> int:
        """Sample means are taken from the data too, so they count."""
        parameters = self._space(sample).parameters
        reverting = np.diag(parameters["kappa"].mask) | (np.diag(parameters["kappa"].value) > 1e-5)
        means = reverting & ~parameters["theta"].mask & ~np.asarray(parameters["theta"].pinned) & self._sample_mean
        return int(sum(parameter.mask.sum() for parameter in parameters.values()) + means.sum())

    def _space(self, sample: Sample | None) -> ParameterSpace:
        yields = None if sample is None else sample.yields
        count = len(self.factor_names(yields))
        own = self.dynamics_kind.parameters(count)
        kappa = own["kappa"] if self.mean_reverting else Parameter(np.zeros((count, count)), free=False, units="1/year")
        each = sample is not None and sample.bonds is None and self._noise_in_use(self.noise) != "common"
        noise = np.full(sample.width if sample and each else (), 1e-3)
        parameters = {
            "kappa": kappa,
            "theta": Parameter(np.zeros(count), free=_reverting(kappa) & (self.long_run == "estimate"), size=0.01),
            "sigma": own["sigma"],
            "noise": Parameter(noise, floor=self.noise_floor, size=1e-3),
            **self.curve_parameters(yields),
        }
        parameters |= {name: parameter for name, parameter in own.items() if name not in parameters}
        for name, wanted in self.fixed.items():
            if name not in parameters:
                raise InputError(f'fixed: this model has no parameter "{name}". {suggestion(name, parameters)}')
            if name != "noise" and name in type(self).model_fields:
                raise InputError(f"fixed.{name}: that is an option of its own. Set `{name}` instead.")
            parameters[name] = parameters[name].pin(name, wanted)
            if name in ("theta", "sigma", "noise"):
                check_decimals(name, wanted)
        theta = parameters["theta"]
        if "theta" in self.fixed and self._sample_mean:
            parameters["theta"] = Parameter(theta.value, free=False, pinned=theta.pinned)
        elif not self._sample_mean:  # only what is estimated may move
            parameters["theta"] = Parameter(
                theta.value, free=theta.free, pinned=~theta.mask & self.mean_reverting, size=0.01
            )
        return ParameterSpace(parameters)


def _reverting(kappa: Parameter) -> np.ndarray:
    """By factor, whether its row of kappa can be other than zero."""
    return np.asarray((kappa.mask | (np.abs(np.asarray(kappa.value)) > 1e-5)).any(axis=1))
