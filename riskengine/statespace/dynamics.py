"""Gaussian factor dynamics in continuous time, dx = kappa·(theta - x)·dt + sigma·dW."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from riskengine.kernels import Array, kernel

_SLOWEST_REVERSION = 1e-5


@dataclass(frozen=True)
class Dynamics:
    """Per year. During estimation each array has one more, leading axis, of parameter sets."""

    kappa: Array
    theta: Array
    sigma: Array

    @property
    def shock_covariance(self) -> Array:
        return self.sigma @ self.sigma.mT

    def transition(self, step: float) -> tuple[Array, Array]:
        """The exact transition matrix and shock covariance over `step` years.

        Van Loan's block exponential overflows on long steps, so it is taken on a short one and doubled.
        """
        count = self.kappa.shape[-1]
        doublings = int(np.ceil(np.log2(max(np.abs(self.kappa).max() * step, 1.0))))
        block = np.zeros((*self.kappa.shape[:-2], 2 * count, 2 * count))
        block[..., :count, :count] = -self.kappa
        block[..., :count, count:] = self.shock_covariance
        block[..., count:, count:] = self.kappa.mT
        exponential = expm(block * (step / 2**doublings))
        matrix = exponential[..., :count, :count]
        covariance = exponential[..., :count, count:] @ matrix.mT
        for _ in range(doublings):
            matrix, covariance = matrix @ matrix, covariance + matrix @ covariance @ matrix.mT
        return matrix, (covariance + covariance.mT) / 2

    def reversion_speeds(self) -> Array:
        return np.sort(np.linalg.eigvals(self.kappa).real, axis=-1)

    def is_stationary(self) -> np.ndarray:
        return np.asarray(self.reversion_speeds()[..., 0] > _SLOWEST_REVERSION)

    def stationary_covariance(self) -> Array:
        """The solution of kappa·P + P·kappa' = sigma·sigma'."""
        count = self.kappa.shape[-1]
        one = np.eye(count)
        system = np.einsum("...ik,jl->...ijkl", self.kappa, one) + np.einsum("ik,...jl->...ijkl", one, self.kappa)
        sets = self.kappa.shape[:-2]
        solution = np.linalg.solve(
            system.reshape(*sets, count**2, count**2), self.shock_covariance.reshape(*sets, count**2, 1)
        ).reshape(self.kappa.shape)
        return (solution + solution.mT) / 2

    def simulate(self, start: Array, step: float, steps: int, random: np.random.Generator) -> Array:
        """Paths (path, time, factor) from `start` (path, factor), which is their first time."""
        # Drawn path by path, so that more paths leave the first ones unchanged.
        return self.walk(start, step, random.standard_normal((len(start), steps, len(self.theta))))

    def walk(self, start: Array, step: float, shocks: Array) -> Array:
        """The paths that standard normal shocks (path, step, factor) drive."""
        matrix, covariance = self.transition(step)
        arrays = (start, self.theta, matrix, square_root(covariance))
        start, theta, matrix, root = (np.array(array, dtype=float, order="C") for array in arrays)
        return _walk(start, theta, matrix, root, shocks)


def square_root(covariance: Array) -> Array:
    """A matrix R with R·R' = covariance: Cholesky's, unless the covariance is singular."""
    try:
        return np.linalg.cholesky(covariance).astype(float)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T


@kernel
def _walk(start: Array, theta: Array, matrix: Array, root: Array, shocks: Array) -> Array:
    paths, steps, count = shocks.shape
    factors = np.empty((paths, steps + 1, count))
    for path in range(paths):
        for i in range(count):
            factors[path, 0, i] = start[path, i]
        for step in range(steps):
            for i in range(count):
                value = theta[i]
                for j in range(count):
                    value += matrix[i, j] * (factors[path, step, j] - theta[j])
                    value += root[i, j] * shocks[path, step, j]
                factors[path, step + 1, i] = value
    return factors
