"""Climbing a likelihood: BFGS, restarted from the outer product of the per-date scores.

Plain BFGS crawls on yield-curve parameters, whose curvatures differ by many orders of magnitude.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from riskengine.kernels import Array

Likelihood = Callable[[Array], Array]
"""From vectors (set, coordinate) to log-likelihoods (set, date); NaN where a vector is not allowed."""

_STEP = 1e-4
_ITERATIONS = 60
_RIDGE = 0.1  # no coordinate is taken to be flatter than this, so none jumps out of sight


class Slope(NamedTuple):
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


def climb(likelihood: Likelihood, vector: Array, here: Slope) -> tuple[Array, float]:
    """One round of BFGS in coordinates where the information is the identity; the best point and its value."""
    values, vectors = np.linalg.eigh(here.information)
    basis = vectors / np.sqrt(np.maximum(values, _RIDGE))
    best = (vector, here.value)

    def descend(point: Array) -> tuple[float, Array]:
        nonlocal best
        trial = vector + basis @ point
        there = slope(likelihood, trial) if point.any() else here
        if there is None:  # a wall that sends the line search back
            return 1e3 * (1 + point @ point), 2e3 * point
        if there.value > best[1]:
            best = (trial, there.value)
        return here.value - there.value, -basis.T @ there.gradient

    options = {"maxiter": _ITERATIONS, "gtol": 2e-3}
    minimize(descend, np.zeros(len(vector)), jac=True, method="BFGS", options=options)
    return best
