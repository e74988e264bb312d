"""The random part of the Hull-White model with one or two factors (Brigo and Mercurio 2006, chapters 3 and 4).

    dx_i = -a_i·x_i dt + σ_i(t) dW_i,   r = φ(t) + Σ x_i,   B_i(τ) = (1 - exp(-a_i·τ)) / a_i

A bond with τ years left moves by -Σ B_i(τ)·x_i in its logarithm. φ fits today's curve, and no option's volatility
depends on it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
import xarray as xr

from riskengine.plugin import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def faded_span(speed: Array, years: Array) -> Array:
    """(1 - exp(-speed·years)) / speed, also at a speed of 0."""
    return years * scipy.special.exprel(-speed * years)


@dataclass(frozen=True)
class Volatility:
    """Mean reversion (factor) a year, and each factor's normal volatility (period, factor) as a decimal."""

    mean_reversion: Array
    levels: Array
    correlation: float
    changes: Array
    """The times between the periods. The last period has no end."""

    @classmethod
    def of(cls, fit: xr.Dataset) -> "Volatility":
        """From the Dataset of a `hull-white` fit."""
        factors, levels = fit["mean_reversion"].to_numpy(), fit["volatility"].to_numpy()
        return cls(factors, levels, float(fit["correlation"]), fit["period"].to_numpy()[1:])

    @cached_property
    def _covariance_rates(self) -> Array:
        correlations = np.where(np.eye(len(self.mean_reversion)), 1.0, self.correlation)
        return self.levels[:, :, None] * self.levels[:, None, :] * correlations

    def loadings(self, years: Array) -> Array:
        """B (..., factor) of bonds with these years left."""
        return faded_span(self.mean_reversion, np.asarray(years)[..., None])

    def covariance(self, start: float, ends: Array) -> Array:
        """The factors' (end, factor, factor) at each of `ends`, given their values at `start`."""
        ends = np.maximum(ends, start)[:, None, None, None]
        edges = np.clip(np.array([0.0, *self.changes, np.inf])[:, None, None], start, ends)
        speeds = self.mean_reversion[:, None] + self.mean_reversion
        weights = np.exp(-speeds * (ends - edges[:, 1:])) * faded_span(speeds, np.diff(edges, axis=1))
        return (weights * self._covariance_rates).sum(axis=1)

    def steps(self, times: Array) -> tuple[Array, Array]:
        """The transition and the shocks' covariance (step, state, state) of the factors and their sum's integral.

        The closed form loses all its digits when mean reversion is slow. Gauss-Legendre's rule on pieces of a year
        or less is exact to rounding.
        """
        count = len(self.mean_reversion)
        inner = np.append(self.changes, np.arange(times[-1]))
        edges = np.union1d(times, inner[inner < times[-1]])
        lengths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
        step = np.clip(np.searchsorted(times, middles) - 1, 0, None)
        effects = self._effects((times[step + 1] - middles)[:, None] + lengths[:, None] * _NODES / 2)
        rates = self._covariance_rates[np.searchsorted(self.changes, middles)]
        pieces = np.einsum("n,pnsi,pij,pntj->pst", _WEIGHTS / 2, effects, rates, effects, optimize=True)
        shocks = np.zeros((len(times) - 1, count + 1, count + 1))
        np.add.at(shocks, step, lengths[:, None, None] * pieces)
        transitions = np.pad(self._effects(np.diff(times)), ((0, 0), (0, 0), (0, 1)))
        transitions[:, -1, -1] = 1.0
        return transitions, shocks

    def _effects(self, years: Array) -> Array:
        """(..., state, factor): what a unit shock to a factor has made of each state after these years."""
        own = np.exp(-self.mean_reversion * years[..., None])[..., None] * np.eye(len(self.mean_reversion))
        return np.concatenate([own, self.loadings(years)[..., None, :]], axis=-2)

    def accumulated(self, times: Array) -> Array:
        """The covariance (time, state, state) of the factors and the integral, from time 0."""
        transitions, shocks = self.steps(times)
        totals = np.zeros((len(times), *shocks.shape[1:]))
        for step, (transition, shock) in enumerate(zip(transitions, shocks, strict=True)):
            totals[step + 1] = transition @ totals[step] @ transition.T + shock
        return totals

    def exposures(self, start: float, expiries: Array, times: Array) -> Array:
        """(option, payment, 2): how the logarithm of each payment's price at expiry moves with two normal numbers."""
        covariance = self.covariance(start, expiries)
        root = np.zeros((len(expiries), len(self.mean_reversion), 2))
        root[:, :, 0] = covariance[:, :, 0] / np.sqrt(np.maximum(covariance[:, :1, 0], 1e-300))
        if len(self.mean_reversion) == 2:
            root[:, 1, 1] = np.sqrt(np.maximum(covariance[:, 1, 1] - root[:, 1, 0] ** 2, 0.0))
        return self.loadings(np.maximum(times - expiries[:, None], 0.0)) @ root
