"""Maximum likelihood for a Gaussian factor model, from several starts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from riskengine.base.errors import RiskEngineError
from riskengine.base.kernels import Array
from riskengine.base.workers import Workers
from riskengine.curves.curve import Curve
from riskengine.statespace.dynamics.kind import Dynamics
from riskengine.statespace.estimation.search import Slope, climb, off_the_edge, probe, slope
from riskengine.statespace.filters.filter import Filtered, FilterName, Observations, run_filter
from riskengine.statespace.parameters import ParameterSpace, Status, Values

_MOST_ROUNDS = 40
_GAIN_TOLERANCE = 1e-3  # in log-likelihood
_STALLED_TOLERANCE = 0.05  # enough where the search can find no better point either
_SCOUTS = 2  # these starts go all the way. The others stop once they near where one of them ended
_NEAR = 1.0  # in log-likelihood, by the curvature there: under one and a half standard errors
_MEAN_TOLERANCE = 1e-6
_GROWTH_SCALE = 0.005  # the explosive root, per year, that costs one unit of log-likelihood
_UNIDENTIFIED = 30.0  # a standard error, in typical sizes of the parameter


@dataclass(frozen=True)
class Problem:
    """A history, and a model's curve and kind of dynamics: all that the likelihood needs but parameters."""

    data: Observations
    curve: Callable[[Values, Array], Curve]
    kind: type[Dynamics]
    method: FilterName
    stationary: bool
    """Whether the first date's prior is the stationary distribution, or else a diffuse one."""
    kinked: bool = False
    """Whether a hard bound leaves the likelihood without a gradient at its maximum."""

    def filter(self, sets: Values, slack: float = 0.0) -> Filtered:
        """The filter's results for values that have a leading axis of parameter sets."""
        noise, curve = sets["noise"].reshape(len(sets["theta"]), -1), self.curve(sets, self.data.maturities)
        return run_filter(self.data, self.kind.of(sets), self.stationary, curve, noise, self.method, slack)

    def filter_one(self, values: Values) -> Filtered:
        """The same for one set, with no such axis."""
        filtered = self.filter({name: np.asarray(value)[None] for name, value in values.items()})
        return Filtered(filtered.log_likelihood[0], filtered.factors[0], filtered.covariances)

    def likelihood(self, space: ParameterSpace, vectors: Array, slack: float = 0.0) -> Array:
        """Log-likelihoods (set, date) for the optimiser's vectors; NaN where the dynamics are not allowed."""
        sets = space.decode(vectors)
        terms = np.full((len(vectors), len(self.data.times)), np.nan)
        # The stationary prior takes the likelihood to minus infinity on the way to a unit root. A diffuse one does
        # not, and a search would stop dead at a wall, so there a penalty keeps the dynamics from exploding.
        dynamics = self.kind.of(sets)
        growth = np.zeros(len(vectors)) if self.stationary else np.maximum(-dynamics.reversion_speeds()[:, 0], 0.0)
        allowed = dynamics.is_stationary() if self.stationary else growth < 1
        if allowed.any():
            terms[allowed] = self.filter({name: value[allowed] for name, value in sets.items()}, slack).log_likelihood
        return terms - (growth[:, None] / _GROWTH_SCALE) ** 2 / terms.shape[1]


class Optimum(NamedTuple):
    """Where one start ended."""

    space: ParameterSpace
    vector: Array
    slope: Slope
    converged: bool

    def is_near(self, vector: Array) -> bool:
        """Whether a search that has reached `vector` would end here. The sign of a deviation does not matter."""
        gap = np.copysign(vector, self.vector) - self.vector
        same_side = (vector * self.vector >= 0) | self.space.signless
        return bool(same_side.all() and gap @ self.slope.information @ gap / 2 < _NEAR)


class Estimate(NamedTuple):
    """The best of all starts, with its standard errors."""

    space: ParameterSpace
    standard_errors: Mapping[str, Array]
    statuses: Mapping[str, Array]
    kappa_covariance: Array
    converged: bool
    start_likelihoods: Array
    """Where each start ended; NaN for one that failed."""


def maximise(
    problem: Problem, starts: list[ParameterSpace], sample_mean: bool, workers: Workers, label: str
) -> Estimate:
    """The best optimum. With `sample_mean`, theta is held at the mean of the factors filtered under it."""
    optima = list(workers.map(partial(_optimise, problem, sample_mean, []), starts[:_SCOUTS], label))
    if len(starts) > _SCOUTS:
        known = [each for each in optima if each is not None and not problem.kinked and _is_clear_peak(each)]
        optima += workers.map(partial(_optimise, problem, sample_mean, known), starts[_SCOUTS:], label)
    found = [optimum for optimum in optima if optimum is not None]
    if not found:
        raise RiskEngineError(
            "the likelihood could not be computed from any start. Check the yields with `riskengine inspect`."
        )
    # An unconverged start wins only if it is clearly higher, and the fit then says so.
    best = max(found, key=lambda optimum: optimum.slope.value + _STALLED_TOLERANCE * optimum.converged)
    likelihoods = np.array([np.nan if optimum is None else optimum.slope.value for optimum in optima])
    return Estimate(best.space.at(best.vector), *_standard_errors(best), best.converged, likelihoods)


def _is_clear_peak(optimum: Optimum) -> bool:
    """Along a ridge, another start may end elsewhere however near it comes."""
    statuses = _standard_errors(optimum)[1].values() if optimum.converged else None
    return statuses is not None and not any((each == Status.NOT_IDENTIFIED).any() for each in statuses)


def _optimise(problem: Problem, sample_mean: bool, known: list[Optimum], space: ParameterSpace) -> Optimum | None:
    """Where the search from `space` ends: at one of the `known` optima, if it comes near that."""

    def joined(vector: Array, value: float) -> Optimum | None:
        return next((each for each in known if value < each.slope.value and each.is_near(vector)), None)

    vector, stalls, optimum = space.encode(), 0, None
    try:
        for _ in range(_MOST_ROUNDS):
            settled = True
            if sample_mean:
                space, settled = _recentre(problem, space, vector)
            likelihood = partial(problem.likelihood, space)
            here = slope(likelihood, vector)
            if here is None and optimum is not None:
                vector, here = off_the_edge(likelihood, vector, optimum.vector)
            if here is None:
                break
            flat = here.expected_gain < (_STALLED_TOLERANCE if stalls else _GAIN_TOLERANCE)
            optimum = Optimum(space, vector, here, flat and settled)
            # One stall may be the fault of the rough likelihood. The next climb is on the exact one.
            if optimum.converged or (stalls > 1 and settled and not problem.kinked):
                break
            vector, value = climb(likelihood, vector, here, not (problem.kinked or stalls), joined)
            if other := joined(vector, value):
                return other
            if problem.kinked and value - here.value < _STALLED_TOLERANCE:
                vector, value = probe(likelihood, vector, value, here)
                if value - here.value < _STALLED_TOLERANCE:
                    return optimum._replace(converged=True)
            stalls = stalls + 1 if value - here.value < _GAIN_TOLERANCE / 10 else 0
    except np.linalg.LinAlgError:
        pass  # this start ends where it was; the others go on
    return optimum


def _recentre(problem: Problem, space: ParameterSpace, vector: Array) -> tuple[ParameterSpace, bool]:
    """Move theta to the filtered factors' mean. They depend on it a little, so it takes a few passes."""
    values = space.at(vector).values()
    for _ in range(20):
        with np.errstate(all="ignore"):
            mean = problem.filter_one(values).factors.mean(axis=0)
        mean = np.where(space.parameters["theta"].pinned, values["theta"], mean)
        moved, values["theta"] = np.abs(mean - values["theta"]).max(), mean
        if not moved > _MEAN_TOLERANCE:
            break
    return space.with_values({"theta": values["theta"]}), bool(moved <= _MEAN_TOLERANCE)


def _standard_errors(optimum: Optimum) -> tuple[dict[str, Array], dict[str, Array], Array]:
    """From the outer product of the scores, by the delta method; each entry's status; and kappa's covariance."""
    space, vector = optimum.space.at(optimum.vector), optimum.vector
    shifts = 1e-6 * np.eye(len(vector))
    up, down = space.decode(vector + shifts), space.decode(vector - shifts)
    derivatives = {name: (up[name] - down[name]) / 2e-6 for name in up}
    limited = np.concatenate([parameter.at_limit()[parameter.mask] for parameter in space.parameters.values()])
    scores = optimum.slope.scores * ~limited[:, None]
    covariance = np.linalg.inv(scores @ scores.T + np.diag(np.where(limited, 1e12, 1e-7)))
    vague = np.abs(np.diag(covariance)) > _UNIDENTIFIED**2
    errors, statuses = {}, {}
    for name, parameter in space.parameters.items():
        conditions = [~parameter.mask, parameter.at_limit(), derivatives[name][vague].any(axis=0)]
        statuses[name] = np.select(
            conditions, [Status.FIXED, Status.AT_A_BOUND, Status.NOT_IDENTIFIED], Status.ESTIMATED
        )
        variance = np.einsum("i...,ij,j...->...", derivatives[name], covariance, derivatives[name])
        errors[name] = np.where(statuses[name] == Status.ESTIMATED, np.sqrt(np.abs(variance)), np.nan)
    kappa = derivatives["kappa"].reshape(len(vector), -1) * ~vague[:, None]
    return errors, statuses, kappa.T @ covariance @ kappa
