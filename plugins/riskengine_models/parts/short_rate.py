"""The curve of any Gaussian shadow rate, from its risk-neutral dynamics: with no bound, or by an approximation.

With b(t) = e^(-kappa'·t)·weights and B = ∫b, the shadow rate after t has the mean m(t) and the deviation ω(t), and
the shadow forward rate is m(t) - |sigma'·B(t)|²/2. Krippner floors the forward rate. Priebsch floors the rate itself:
his first order is its mean, and his second takes off half the variance of its integral.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
import scipy

from riskengine.plugin import Array, Curve, SecondOrder, averaging_rule, kernel, subroutine

Pricing = Literal["krippner", "priebsch1", "priebsch2"]


def _unit_rule(points: int) -> tuple[Array, Array]:
    """For the interval from 0 to 1, Gauss-Legendre in the square root."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return ((nodes + 1) / 2) ** 2, weights * (nodes + 1) / 2


_INNER, _INNER_WEIGHTS = _unit_rule(20)
_TERMS = 12  # of Mehler's series
_COARSE = _unit_rule(12)  # enough for the second order, which is small
_PIECE = (np.polynomial.legendre.leggauss(4)[0] + 1) / 2


@dataclass(frozen=True)
class ShadowRate:
    """r = weights·x under dx = kappa·(theta - x)·dt + sigma·dW. Each may have a leading axis of parameter sets."""

    kappa: Array
    theta: Array
    sigma: Array
    weights: Array

    def curve(self, maturities: Array, bound: Array | None, pricing: Pricing = "krippner") -> Curve:
        """Zero rates at `maturities`: exact with no `bound`, and otherwise by the approximation `pricing`."""
        nodes, weights = averaging_rule(maturities)
        second = None
        if bound is not None and pricing == "priebsch2" and maturities.any():
            more, inner, interpolation, cumulative = _pair_rule(tuple(maturities))
            second = SecondOrder(self._pairs(more, inner, interpolation), cumulative)
            nodes, weights = np.append(nodes, more), np.pad(weights, ((0, 0), (0, len(more))))
        loadings, bond_loadings = self._responses(nodes)
        mean = np.einsum("...nk,...k->...n", self.weights[..., None, :] - loadings, self.theta)
        if bound is None or pricing == "krippner":
            mean = mean - np.sum((bond_loadings @ self.sigma) ** 2, axis=-1) / 2
        scale = 0.0 if bound is None else self._deviations(nodes)
        return Curve(loadings, mean, weights, bound, scale, second)

    def _responses(self, times: Array) -> tuple[Array, Array]:
        """b and B, (..., time, factor)."""
        count, sets = self.sigma.shape[-1], self.sigma.shape[:-2]
        kappa = np.array(
            np.broadcast_to(self.kappa, self.sigma.shape).reshape(-1, count, count), dtype=float, order="C"
        )
        weights = np.array(np.broadcast_to(self.weights, (*sets, count)).reshape(-1, count), dtype=float, order="C")
        steps = 0.1 / np.abs(kappa).sum(axis=2).max(axis=1).clip(0.1, 1000.0)
        both = _responses(kappa, weights, np.array(times, dtype=float).ravel(), steps, float(times.max()))
        both = both.reshape(*sets, times.size, 2, count)
        return both[..., 0, :], both[..., 1, :]

    def _exposures(self, times: Array, rule: tuple[Array, Array], lags: Array | float = 0.0) -> Array:
        """sigma'·b(u + lag) at points u up to each time, weighted so that sums of products are integrals."""
        points = times[..., None] * rule[0] + np.expand_dims(lags, -1)
        exposures = (self._responses(points)[0] @ self.sigma).reshape(*self.sigma.shape[:-2], *points.shape, -1)
        weighted = exposures * np.sqrt(times[..., None] * rule[1])[..., None]
        return weighted.reshape(*weighted.shape[:-2], -1)

    def _deviations(self, times: Array) -> Array:
        return np.linalg.norm(self._exposures(times, (_INNER, _INNER_WEIGHTS)), axis=-1)

    def _pairs(self, nodes: Array, inner: Array, interpolation: Array) -> Array:
        early, late = self._exposures(inner, _COARSE), self._exposures(inner, _COARSE, nodes[:, None] - inner)
        product = self._deviations(nodes)[..., None] * np.sqrt(np.einsum("...k,...k->...", early, early))
        correlation = np.einsum("...k,...k->...", early, late) / np.maximum(product, 1e-300)
        series = np.cumprod(correlation[..., None, :] / np.arange(1, _TERMS + 1)[:, None], axis=-2)
        return np.moveaxis(product[..., None, :] * series @ interpolation, -2, -3)


@lru_cache(maxsize=16)
def _pair_rule(maturities: tuple[float, ...]) -> tuple[Array, Array, Array, Array]:
    """Nodes that do not grow in number with the maturities. For each, the points of an integral up to it, and their
    weights as combinations of the nodes (node, point, node); and the weights that average up to each maturity."""
    longest = math.sqrt(max(maturities))
    pieces = max(math.ceil(math.log(longest / 0.6) / math.log(1.45)), 0)
    edges = np.append(0.0, np.geomspace(min(0.6, longest), longest, pieces + 1))
    nodes = (edges[:-1, None] + np.diff(edges)[:, None] * _PIECE).ravel() ** 2

    def at(times: Array) -> Array:
        """Interpolation from the nodes: a cubic in the square root, on each piece."""
        piece = np.clip(np.searchsorted(edges, np.sqrt(times)) - 1, 0, pieces)
        local = scipy.interpolate.BarycentricInterpolator(_PIECE, np.eye(4))(
            (np.sqrt(times) - edges[piece]) / np.diff(edges)[piece]
        )
        return ((piece[..., None] == np.arange(pieces + 1))[..., None] * local[..., None, :]).reshape(*times.shape, -1)

    inner = nodes[:, None] * _INNER
    points, weights = averaging_rule(np.append(maturities, edges[1:] ** 2))
    cumulative = weights[: len(maturities)] @ at(points) * (np.array(maturities) > 0)[:, None]
    return nodes, inner, at(inner) * (nodes[:, None] * _INNER_WEIGHTS)[..., None], cumulative


@kernel
def _responses(kappa: Array, weights: Array, times: Array, steps: Array, longest: float) -> Array:
    """By Taylor's series from a table of short steps, which also serves repeated and complex eigenvalues."""
    sets, count = weights.shape
    both = np.empty((sets, len(times), 2, count))
    terms = np.empty((8, count))
    for own in range(sets):
        speeds, results, step = kappa[own], both[own], steps[own]
        table = np.zeros((int(longest / step) + 2, 2, count))
        for i in range(count):
            table[0, 0, i] = weights[own, i]
        for row in range(1, len(table)):
            _advance(speeds, table, row - 1, step, terms, table, row)
        for index in range(len(times)):
            row = int(times[index] / step + 0.5)
            _advance(speeds, table, row, times[index] - row * step, terms, results, index)
    return both


@subroutine
def _advance(kappa: Array, source: Array, row: int, length: float, terms: Array, target: Array, index: int) -> None:
    for i in range(len(kappa)):
        terms[0, i] = target[index, 0, i] = source[row, 0, i]
        target[index, 1, i] = source[row, 1, i]
    for order in range(1, len(terms)):
        for i in range(len(kappa)):
            pull = 0.0
            for j in range(len(kappa)):
                pull -= kappa[j, i] * terms[order - 1, j]
            terms[order, i] = pull * length / order
            target[index, 0, i] += terms[order, i]
            target[index, 1, i] += terms[order - 1, i] * length / order
