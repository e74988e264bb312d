"""Given parameters in the form that DNS papers print: a VAR(1) with its step."""

import numpy as np
import scipy

from riskengine.plugin import Array, InputError, Years, square_root
from riskengine_models.parts.nelson_siegel import NelsonSiegelParameters

_KEYS = ("transition", "intercept", "covariance", "step")


class AutoregressionParameters(NelsonSiegelParameters):
    """Either `kappa`, `theta` and `sigma`, or x' = intercept + transition·x + shock."""

    transition: list[list[float]] | None = None
    """The VAR's matrix over one step."""
    intercept: list[float] | None = None
    """The VAR's constant, in decimals."""
    covariance: list[list[float]] | None = None
    """The covariance of the VAR's shocks, in decimals squared."""
    step: Years | None = None
    """The VAR's step, such as "1m"."""

    def dynamics(self) -> dict[str, Array]:
        if all(getattr(self, key) is None for key in _KEYS):
            return super().dynamics()
        if self.step is None or self.kappa or self.theta or self.sigma:
            raise InputError(f"give either kappa, theta and sigma, or all of {', '.join(_KEYS)}.")
        transition, intercept, covariance = (self.array(key) for key in _KEYS[:3])
        if not len(transition) == len(intercept) == len(covariance):
            raise InputError("transition, intercept and covariance differ in size. Give each for every factor.")
        roots = np.linalg.eigvals(transition)
        if np.abs(roots).max() >= 1 or ((roots.imag == 0) & (roots.real <= 0)).any():
            raise InputError(
                "transition has an eigenvalue that is negative, zero, or at least 1 in size, so no "
                "mean-reverting process matches it. Give more digits, or kappa, theta and sigma."
            )
        if not np.allclose(covariance, covariance.T, rtol=1e-6, atol=0):
            raise InputError("covariance is not symmetric. Give the whole matrix, not a triangle.")
        kappa = -scipy.linalg.logm(transition).real / self.step
        stationary = scipy.linalg.solve_discrete_lyapunov(transition, covariance)
        shocks = kappa @ stationary + stationary @ kappa.T
        if np.linalg.eigvalsh(shocks).min() < -1e-9 * np.abs(shocks).max():
            raise InputError("no continuous-time process has this covariance. Give kappa, theta and sigma.")
        theta = np.linalg.solve(np.eye(len(kappa)) - transition, intercept)
        return {"kappa": kappa, "theta": theta, "sigma": square_root(shocks)}
