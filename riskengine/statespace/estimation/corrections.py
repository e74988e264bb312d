"""What a short sample does to estimated dynamics: they revert too fast, and they are uncertain."""

import numpy as np
import scipy

from riskengine.base.kernels import Array
from riskengine.statespace.dynamics.independent import Independent
from riskengine.statespace.dynamics.kind import Dynamics
from riskengine.statespace.dynamics.moments import square_root

DRAWS = 500
_SLOWEST = 0.01  # a half-life of 69 years
_SLOWEST_DRAW = 1e-3
_MOST_REDUCTIONS = 100


def unbiased_kappa(dynamics: Dynamics, times: Array) -> Array:
    """Pope's first-order correction of a VAR's matrix, shrunk as by Kilian until it stays stationary."""
    kappa, sigma = dynamics.kappa, dynamics.sigma
    if len(kappa) > 1 and not (kappa - np.diag(np.diag(kappa))).any():  # each factor was regressed on itself alone
        alone = [Independent(np.array([[speed]]), np.zeros(1), np.ones((1, 1))) for speed in np.diag(kappa)]
        return np.diag([unbiased_kappa(each, times).item() for each in alone])
    step = float(np.median(np.diff(times)))
    matrix, shocks = dynamics.transition(step)
    one, back = np.eye(len(sigma)), matrix.T
    terms = np.linalg.inv(one - back) + back @ np.linalg.inv(one - back @ back)
    terms = terms + sum(root * np.linalg.inv(one - root * back) for root in np.linalg.eigvals(matrix))
    bias = (shocks @ terms @ np.linalg.inv(dynamics.transition(np.inf)[1])).real / (len(times) - 1)
    for share in np.linspace(1, 0, 201)[:-1]:
        if np.abs(np.linalg.eigvals(matrix + share * bias)).max() < np.exp(-_SLOWEST * step):
            return -np.atleast_2d(scipy.linalg.logm(matrix + share * bias)).real / step
    return kappa


def dynamics_draws(dynamics: Dynamics, kappa_covariance: Array, span: float) -> tuple[Array, Array]:
    """Draws of kappa, and of the error in the drift, from their sampling distributions. None is explosive.

    Each error comes with both signs, so the draws' mean is the estimate. Rejecting the explosive ones instead would
    leave those that revert faster, and take risk away. Over `span` years the mean drift is known to within
    sigma / √span, whatever kappa is.
    """
    count = len(dynamics.theta)
    normals = scipy.stats.qmc.MultivariateNormalQMC(np.zeros(count**2 + count), seed=0).random(128)[: DRAWS // 4]
    errors = (normals[:, count:] @ square_root(kappa_covariance).T).reshape(-1, count, count)
    reverting = np.abs(dynamics.kappa).max(axis=1) > 1e-6
    drift = normals[:, :count] @ (dynamics.sigma * reverting[:, None]).T / np.sqrt(span)
    block, variances = np.ix_(reverting, reverting), np.diag(kappa_covariance).reshape(count, count)
    errors[:, ~reverting] = 0.0
    for error in errors if reverting.any() else ():
        error[block] = _stable_both_ways(dynamics.kappa[block], error[block], variances[block])
    kappa = dynamics.kappa + errors[:, None] * np.array([1, -1, 1, -1])[:, None, None]
    drift = drift[:, None] * np.array([1, -1, -1, 1])[:, None]
    return kappa.reshape(-1, count, count), drift.reshape(-1, count)


def _stable_both_ways(kappa: Array, error: Array, variances: Array) -> Array:
    """`error`, reduced until both kappa + error and kappa - error revert.

    Each Newton step lifts the slowest eigenvalue by the least change, counted in standard errors. For a diagonal
    kappa that clips one entry and leaves the rest.
    """
    estimated = np.linalg.eigvals(kappa).real.min()
    least = min(_SLOWEST_DRAW, estimated - abs(estimated) / 2)
    for reduction in range(_MOST_REDUCTIONS):
        sign = min((1, -1), key=lambda sign: np.linalg.eigvals(kappa + sign * error).real.min())
        speeds, vectors = np.linalg.eig(kappa + sign * error)
        slowest = speeds.real.argmin()
        if (shortfall := least - speeds[slowest].real) <= 0.01 * abs(least):
            return error
        gradient = np.outer(np.linalg.pinv(vectors)[slowest], vectors[:, slowest]).real
        if reduction < _MOST_REDUCTIONS / 2 and (length := np.sum(variances * gradient**2)) > 0:
            error = error + sign * shortfall * variances * gradient / length
        else:  # two eigenvalues are taking turns
            error = 0.8 * error
    return np.zeros_like(error)
