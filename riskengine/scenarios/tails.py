"""Means and tail measures over paths (the last axis), with their Monte Carlo standard errors."""

import numpy as np

from riskengine.base.kernels import Array
from riskengine.scenarios.sampling import DRAW_PATHS, Sampling


def squared_deviations(deviations: Array, sampling: Sampling) -> Array:
    """The sum of squares over independent draws. An antithetic pair is one draw, and so is a run of Sobol points."""
    if (together := DRAW_PATHS[sampling]) > 1:
        deviations = np.add.reduceat(deviations, np.arange(0, deviations.shape[-1], together), axis=-1)
    return np.einsum("...p,...p->...", deviations, deviations)


def mean_error(values: Array, sampling: Sampling) -> Array:
    """The standard error of the mean over paths, in the values' unit."""
    return np.sqrt(squared_deviations(values - values.mean(axis=-1, keepdims=True), sampling)) / values.shape[-1]


def quantile_with_error(values: Array, level: float, sampling: Sampling) -> tuple[Array, Array]:
    """The quantile, and its error: that of the share of paths below it, times the quantile's slope around it."""
    spread = np.sqrt(level * (1 - level) / values.shape[-1])
    low, high = max(level - 2 * spread, 0.0), min(level + 2 * spread, 1.0)
    below, quantile, above = np.quantile(values, [low, level, high], axis=-1)
    if sampling != "independent":
        spread = mean_error(values <= np.asarray(quantile)[..., None], sampling)
    return quantile, (above - below) / (high - low) * spread


def tail_mean(values: Array, quantile: Array, sampling: Sampling) -> tuple[Array, Array]:
    """The mean of the values at or beyond `quantile`, and its error."""
    excess = values - np.asarray(quantile)[..., None]
    share = (excess >= 0).mean(axis=-1)
    np.maximum(excess, 0.0, out=excess)
    return quantile + excess.mean(axis=-1) / share, mean_error(excess, sampling) / share
