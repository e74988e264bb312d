"""Risk-neutral paths of a Gaussian shadow rate, the integral of the short rate along them, and true bond prices."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from riskengine.base.kernels import Array
from riskengine.curves.curve import Curve
from riskengine.statespace.dynamics.kind import Dynamics

_REPLICATES = 32
_REPLICATE_PATHS = 1024
_MODES = 12
_ENTROPY = (0x51F7, 0xCA1B)  # of another length than a user's seed, so that no run shares these paths


@dataclass(frozen=True)
class RiskNeutral:
    """Dynamics with the risk-neutral drift, and the short rate that they drive."""

    dynamics: Dynamics
    short_rate: Curve
    """The curve at maturity 0."""

    @cached_property
    def _integrated(self) -> Dynamics:
        """The factors and, as one more, the integral of the shadow rate: jointly Gaussian, so exact at any step."""
        return self.dynamics.with_integral((self.short_rate.node_weights @ self.short_rate.loadings)[0])

    def _substeps(self, step: float) -> int:
        """The floor's part of the integral is a trapezoid sum, on steps of a month or less."""
        return self.dynamics.substeps(step) if self.short_rate.lower_bound is None else math.ceil(12 * step - 1e-9)

    def evolve(self, start: Array, step: float, steps: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Factors (path, time, factor) and the short rate's integral (path, time)."""
        parts = self._substeps(step)
        shocks = random.standard_normal((len(start), steps * parts, start.shape[1] + 1))
        factors, integral = self._walk(start, step / parts, shocks)
        return factors[:, ::parts], integral[:, ::parts]

    def _walk(self, start: Array, step: float, shocks: Array) -> tuple[Array, Array]:
        paths = self._integrated.walk(np.pad(start, ((0, 0), (0, 1))), step, shocks)
        factors = paths[..., :-1]
        option = (self.short_rate(factors) - self.short_rate.shadow()(factors))[..., 0]
        return factors, self._integral(paths[..., -1], option, step)

    def _integral(self, deviation: Array, option: Array, step: float) -> Array:
        """From the integral of the shadow rate less its mean level, and the short rate's excess over it."""
        level = self.short_rate.shadow()(self.dynamics.theta)[0]
        trapezoid = np.cumsum(option, axis=-1) - (option + option[..., :1]) / 2
        return deviation + step * (level * np.arange(deviation.shape[-1]) + trapezoid)

    def true_prices(self, state: Array, step: float, horizon: float) -> tuple[Array, Array, Array]:
        """Times, -ln of the mean deflator at each, and its standard error, as `evolve` simulates it with `step`.

        The paths are apart from any run's. The slowest waves of each shock are Sobol points, and the integral,
        whose mean is known, is a control variate.
        """
        step /= self._substeps(step)
        steps = math.ceil(horizon / step)
        mean_integral = self._mean_integral(state, step, steps)
        waves = np.cos(np.outer(np.arange(min(_MODES, steps)) + 0.5, np.arange(steps) + 0.5) * np.pi / steps)
        waves *= np.sqrt(2 / steps)  # orthonormal, and close to Brownian motion's principal components
        moments = []
        for seed in np.random.SeedSequence(_ENTROPY).spawn(_REPLICATES):
            random = np.random.default_rng(seed)
            shocks = random.standard_normal((_REPLICATE_PATHS, steps, len(state) + 1))
            points = scipy.special.ndtri(
                scipy.stats.qmc.Sobol(len(waves) * len(state), seed=random).random(_REPLICATE_PATHS).clip(1e-12)
            )
            driving = shocks[..., :-1]
            driving += waves.T @ (points.reshape(-1, len(waves), len(state)) - waves @ driving)
            control = self._walk(np.tile(state, (_REPLICATE_PATHS, 1)), step, shocks)[1] - mean_integral
            deflator = np.exp(-control)
            moments.append([moment.mean(axis=0) for moment in (deflator, control, deflator * control, control**2)])
        means, controls, products, squares = np.moveaxis(np.array(moments), 1, 0)
        covariance = products.mean(axis=0) - means.mean(axis=0) * controls.mean(axis=0)
        estimates = means - covariance / np.maximum(squares.mean(axis=0), 1e-20) * controls
        mean, error = estimates.mean(axis=0), estimates.std(axis=0, ddof=1) / np.sqrt(_REPLICATES)
        return step * np.arange(steps + 1), mean_integral - np.log(mean), error / mean

    def _mean_integral(self, state: Array, step: float, steps: int) -> Array:
        matrix, shocks = self._integrated.transition(step)
        theta = self._integrated.theta
        means, covariances = [np.append(state, 0.0)], [np.zeros_like(shocks)]
        for _ in range(steps):
            means.append(theta + matrix @ (means[-1] - theta))
            covariances.append(matrix @ covariances[-1] @ matrix.T + shocks)
        mean, covariance = np.array(means), np.array(covariances)[:, :-1, :-1]
        option = self.short_rate.expected(mean[:, :-1], covariance) - self.short_rate.shadow()(mean[:, :-1])
        return self._integral(mean[:, -1], option[:, 0], step)
