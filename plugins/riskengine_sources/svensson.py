"""Svensson's formula, in which several central banks publish their curves."""

import numpy as np
from scipy.special import exprel

from riskengine.plugin import Array


def svensson(betas: Array, taus: Array, maturities: Array) -> Array:
    """Yields (date, maturity) from betas (date, 4) and taus (date, 2). With no positive second tau, no fourth term."""
    fourth = taus[:, 1:] > 0
    first = maturities / np.where(taus[:, :1] > 0, taus[:, :1], np.nan)
    second = maturities / np.where(fourth, taus[:, 1:], 1.0)
    return (
        betas[:, :1]
        + betas[:, 1:2] * exprel(-first)
        + betas[:, 2:3] * (exprel(-first) - np.exp(-first))
        + np.where(fourth, betas[:, 3:] * (exprel(-second) - np.exp(-second)), 0.0)
    )
