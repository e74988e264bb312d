"""Tail measures of independent paths (the last axis), with their Monte Carlo standard errors."""

import numpy as np

from riskengine.kernels import Array


def quantile_with_error(values: Array, level: float) -> tuple[Array, Array]:
    """The error is the binomial error of the level, times the quantile's slope around it."""
    spread = np.sqrt(level * (1 - level) / values.shape[-1])
    low, high = max(level - 2 * spread, 0.0), min(level + 2 * spread, 1.0)
    below, quantile, above = np.quantile(values, [low, level, high], axis=-1)
    return quantile, (above - below) / (high - low) * spread


def tail_mean(values: Array, quantile: Array) -> tuple[Array, Array]:
    """The mean of the values at or beyond `quantile`, and its error."""
    excess = values - np.asarray(quantile)[..., None]
    share = (excess >= 0).mean(axis=-1)
    np.maximum(excess, 0.0, out=excess)
    return quantile + excess.mean(axis=-1) / share, excess.std(axis=-1) / share / np.sqrt(values.shape[-1])
