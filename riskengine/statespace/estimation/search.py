"""Climbing a likelihood: BFGS, restarted from the outer product of the per-date scores.

Plain BFGS crawls on yield-curve parameters, whose curvatures differ by many orders of magnitude. SciPy's is not
used because its line search tries one step at a time, where the filter can try many at once, and changes the
process's warning filters, which is unsafe in threads.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from riskengine.base.kernels import Array


class Likelihood(Protocol):
    """From vectors (set, coordinate) to log-likelihoods (set, date); NaN where a vector is not allowed."""

    def __call__(self, vectors: Array, slack: float = 0.0) -> Array:
        """With `slack`, their sums may be off by about a thousandth of that, if it saves time."""


_STEP = 1e-4
_FORWARD_STEP = 1e-5
_ITERATIONS = 40
_SMALLEST_GAIN = 1e-5
_LONGEST_STEP = 1.0
_LENGTHS = 4 / 2.0 ** np.arange(16)
_RETREATS = (0.01, 0.1, 0.5)
_RIDGE = 0.1  # no coordinate is taken to be flatter than this, so none jumps out of sight


class Slope(NamedTuple):
    """The log-likelihood and its derivatives at one vector."""

    value: float
    gradient: Array
    scores: Array
    """(coordinate, date)"""
    curvature: Array
    """The diagonal of minus the Hessian."""

    @property
    def information(self) -> Array:
        """The scores' outer product, raised to the true curvature where they vanish, as at a noise floor."""
        outer = self.scores @ self.scores.T
        return outer + np.diag(np.maximum(self.curvature - np.diag(outer), 0.0) + _RIDGE)

    @property
    def expected_gain(self) -> float:
        """What a Newton step would add to the log-likelihood."""
        return float(self.gradient @ np.linalg.solve(self.information, self.gradient) / 2)


def slope(likelihood: Likelihood, vector: Array) -> Slope | None:
    """Central differences, all in one pass of the filter. None where the likelihood is not finite."""
    steps = _STEP * np.eye(len(vector))
    with np.errstate(all="ignore"):
        terms = likelihood(np.vstack([vector, vector + steps, vector - steps]))
    if not (np.abs(terms) < 1e30).all():
        return None
    centre, (up, down) = terms[0], np.split(terms[1:], 2)
    scores = (up - down) / (2 * _STEP)
    curvature = (2 * centre - up - down).sum(axis=1) / _STEP**2
    return Slope(float(centre.sum()), scores.sum(axis=1), scores, curvature)


def off_the_edge(likelihood: Likelihood, vector: Array, origin: Array) -> tuple[Array, Slope | None]:
    """The point nearest to `vector`, on the way back to `origin`, that has a `slope`; and that slope.

    A climb can end against the edge of what is allowed, such as a unit root, where differences reach over it.
    """
    for share in _RETREATS:
        point = vector + share * (origin - vector)
        if (there := slope(likelihood, point)) is not None:
            return point, there
    return vector, None


def _forward_slope(likelihood: Likelihood, curvature: Array, vector: Array, slack: float) -> Slope | None:
    """Half the work of `slope`: forward differences, with their bias taken off by a curvature from nearby."""
    with np.errstate(all="ignore"):
        terms = likelihood(np.vstack([vector, vector + _FORWARD_STEP * np.eye(len(vector))]), slack)
    if not (np.abs(terms) < 1e30).all():
        return None
    scores = (terms[1:] - terms[0]) / _FORWARD_STEP
    return Slope(float(terms[0].sum()), scores.sum(axis=1) + curvature * _FORWARD_STEP / 2, scores, curvature)


def climb(
    likelihood: Likelihood, vector: Array, here: Slope, smooth: bool, arrived: Callable[[Array, float], object]
) -> tuple[Array, float]:
    """One round of BFGS from the inverse of the information; the point reached and its value. It stops early at
    a point that has `arrived`."""
    forward = partial(_forward_slope, likelihood, here.curvature)
    inverse = np.linalg.inv(here.information)
    for _ in range(_ITERATIONS):
        step = inverse @ here.gradient
        if step @ here.gradient < _SMALLEST_GAIN or arrived(vector, here.value):
            break
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1.0)
        slack = float(step @ here.gradient) * smooth  # far from the top, a rough likelihood shows the way as well
        slope_at = partial(forward, slack=slack) if smooth else partial(slope, likelihood)
        there = slope_at(vector + step)
        if there is None or not 0.1 < (there.value - here.value) / (step @ here.gradient) < 0.9:
            step *= _best_length(likelihood, vector, step, slack)
            there = slope_at(vector + step)
        if there is None or there.value <= here.value:
            break
        change = here.gradient - there.gradient
        if (curvature := step @ change) > 0:
            turn = np.eye(len(step)) - np.outer(step, change) / curvature
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / curvature
        vector, here = vector + step, there
    return vector, here.value


def _best_length(likelihood: Likelihood, vector: Array, step: Array, slack: float) -> float:
    with np.errstate(all="ignore"):
        values = likelihood(vector + _LENGTHS[:, None] * step, slack).sum(axis=1)
    return _LENGTHS[np.where(np.isfinite(values), values, -np.inf).argmax()]


def probe(likelihood: Likelihood, vector: Array, value: float, here: Slope) -> tuple[Array, float]:
    """The best of many points around `vector`, from a thirtieth of a standard error to one: for kinks."""
    values, vectors = np.linalg.eigh(here.information)
    errors = 1 / np.sqrt(len(vector) * np.maximum(values, _RIDGE))  # rounding can take an eigenvalue below the ridge
    directions = np.random.default_rng(0).standard_normal((256, len(vector))) * errors @ vectors.T
    points = vector + directions * np.geomspace(0.03, 1, len(directions))[:, None]
    with np.errstate(all="ignore"):
        reached = np.nan_to_num(likelihood(points).sum(axis=1), nan=-np.inf)
    return (points[reached.argmax()], float(reached.max())) if reached.max() > value else (vector, value)
