"""Maximum likelihood for a Gaussian factor model, from several starts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from riskengine.curves.curve import Curve
from riskengine.errors import RiskEngineError
from riskengine.kernels import Array
from riskengine.statespace.dynamics import Dynamics
from riskengine.statespace.filter import Filtered, run_filter
from riskengine.statespace.parameters import ParameterSpace, Values
from riskengine.statespace.search import Slope, climb, slope
from riskengine.workers import Workers

_MOST_ROUNDS = 25
_GAIN_TOLERANCE = 1e-3  # in log-likelihood
_STALLED_TOLERANCE = 0.05  # enough where the search can find no better point either
_MEAN_TOLERANCE = 1e-6
_DIFFUSE_VARIANCE = 0.1**2


@dataclass(frozen=True)
class Problem:
    """A yield history and a model's curve: all that the likelihood needs but parameters."""

    observed: Array
    times: Array
    maturities: Array
    curve: Callable[[Values, Array], Curve]
    iterate: bool
    stationary: bool
    """Whether the first date's prior is the stationary distribution, or else a diffuse one."""

    def filter(self, sets: Values) -> Filtered:
        dynamics = Dynamics(sets["kappa"], sets["theta"], sets["sigma"])
        count = dynamics.theta.shape[-1]
        prior = dynamics.stationary_covariance() if self.stationary else _DIFFUSE_VARIANCE * np.eye(count)
        noise = sets["noise"].reshape(len(dynamics.theta), -1)
        curve = self.curve(sets, self.maturities)
        return run_filter(self.observed, self.times, dynamics, prior, curve, noise, self.iterate)

    def filter_one(self, values: Values) -> Filtered:
        filtered = self.filter({name: np.asarray(value)[None] for name, value in values.items()})
        return Filtered(filtered.log_likelihood[0], filtered.factors[0])

    def likelihood(self, space: ParameterSpace, vectors: Array) -> Array:
        sets = space.decode(vectors)
        terms = np.full((len(vectors), len(self.times)), np.nan)
        # The stationary prior takes the likelihood to minus infinity on the way to a unit root: it has no jump.
        allowed = Dynamics(sets["kappa"], sets["theta"], sets["sigma"]).is_stationary() | (not self.stationary)
        if allowed.any():
            terms[allowed] = self.filter({name: value[allowed] for name, value in sets.items()}).log_likelihood
        return terms


class Optimum(NamedTuple):
    space: ParameterSpace
    vector: Array
    slope: Slope
    converged: bool


class Estimate(NamedTuple):
    space: ParameterSpace
    standard_errors: Mapping[str, Array]
    converged: bool
    start_likelihoods: Array
    """Where each start ended; NaN for one that failed."""


def maximise(
    problem: Problem, starts: list[ParameterSpace], sample_mean: bool, workers: Workers, label: str
) -> Estimate:
    """The best optimum. With `sample_mean`, theta is held at the mean of the factors filtered under it."""
    optima = list(workers.map(partial(_optimise, problem, sample_mean), starts, label))
    found = [optimum for optimum in optima if optimum is not None]
    if not found:
        raise RiskEngineError(
            "the likelihood could not be computed from any start. Check the yields with `riskengine inspect`."
        )
    # An unconverged start wins only if it is clearly higher, and the fit then says so.
    best = max(found, key=lambda optimum: optimum.slope.value + _STALLED_TOLERANCE * optimum.converged)
    likelihoods = np.array([np.nan if optimum is None else optimum.slope.value for optimum in optima])
    return Estimate(best.space.at(best.vector), _standard_errors(best), best.converged, likelihoods)


def _optimise(problem: Problem, sample_mean: bool, space: ParameterSpace) -> Optimum | None:
    vector, stalled, optimum = space.encode(), False, None
    try:
        for _ in range(_MOST_ROUNDS):
            settled = True
            if sample_mean:
                space, settled = _recentre(problem, space, vector)
            likelihood = partial(problem.likelihood, space)
            here = slope(likelihood, vector)
            if here is None:
                break
            flat = here.expected_gain < (_STALLED_TOLERANCE if stalled else _GAIN_TOLERANCE)
            optimum = Optimum(space, vector, here, flat and settled)
            if optimum.converged or (stalled and settled):
                break
            vector, value = climb(likelihood, vector, here)
            stalled = value - here.value < _GAIN_TOLERANCE / 10
    except np.linalg.LinAlgError:
        pass  # this start ends where it was; the others go on
    return optimum


def _recentre(problem: Problem, space: ParameterSpace, vector: Array) -> tuple[ParameterSpace, bool]:
    """Move theta to the filtered factors' mean. They depend on it a little, so it takes a few passes."""
    values = space.at(vector).values()
    for _ in range(20):
        with np.errstate(all="ignore"):
            mean = problem.filter_one(values).factors.mean(axis=0)
        moved, values["theta"] = np.abs(mean - values["theta"]).max(), mean
        if not moved > _MEAN_TOLERANCE:
            break
    return space.with_values({"theta": values["theta"]}), bool(moved <= _MEAN_TOLERANCE)


def _standard_errors(optimum: Optimum) -> dict[str, Array]:
    """From the outer product of the scores, by the delta method. NaN where fixed or at a limit."""
    space, vector = optimum.space, optimum.vector
    shifts = 1e-6 * np.eye(len(vector))
    up, down = space.decode(vector + shifts), space.decode(vector - shifts)
    covariance = np.linalg.inv(optimum.slope.information)
    errors = {}
    for name, parameter in space.at(vector).parameters.items():
        derivative = (up[name] - down[name]) / 2e-6
        variance = np.einsum("i...,ij,j...->...", derivative, covariance, derivative)
        errors[name] = np.where(parameter.mask & ~parameter.at_limit(), np.sqrt(np.abs(variance)), np.nan)
    return errors
