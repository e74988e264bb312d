"""The one formula for a model's yields: `weights @ floor(intercept + loadings @ factors, scale)`."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.stats import qmc

from riskengine.curves.floor import SMALLEST_SCALE, above_bound, normal_tail
from riskengine.curves.second_order import SecondOrder, variance_terms
from riskengine.curves.varying_decay import varying_yields
from riskengine.kernels import Array, kernel

_LANES = 256


@dataclass(frozen=True)
class Curve:
    """Yields as a function of the factors.

    A node is a rate that is linear in the factors: a shadow yield, or a shadow forward rate at a point of a
    quadrature rule. During estimation every array but `weights` has one more, leading axis, of parameter sets.
    """

    loadings: Array
    """(node, factor)"""
    intercept: Array | float = 0.0
    """(node)"""
    weights: Array | None = None
    """(maturity, node); by default the nodes are the maturities."""
    lower_bound: Array | float | None = None
    """No floor is applied without one."""
    scale: Array | float = 0.0
    """(node): how smooth the floor is; zero is a hard bound."""
    second_order: SecondOrder | None = None
    """Priebsch's correction, which makes the last nodes interact."""
    decay_maturities: Array | None = None
    """The nodes' maturities, if the Nelson-Siegel loadings follow a fourth factor. `loadings` then holds their 1s."""

    @property
    def node_weights(self) -> Array:
        return np.eye(self.loadings.shape[-2]) if self.weights is None else self.weights

    def shadow(self) -> "Curve":
        """The same nodes with no floor."""
        return replace(self, lower_bound=None, second_order=None)

    def __call__(self, factors: Array) -> Array:
        """Yields (..., maturity) for factors (..., factor)."""
        nodes, count = self.loadings.shape
        factors = np.asarray(factors, dtype=float)
        points, loadings = factors.reshape(-1, count), self.loadings
        if self.decay_maturities is not None:
            points, loadings = varying_yields(points, self.decay_maturities), np.eye(nodes)
        intercept = np.full(nodes, self.intercept, dtype=float)
        scale = np.full(nodes, np.maximum(self.scale, SMALLEST_SCALE))
        bound = np.nan if self.lower_bound is None else float(self.lower_bound)
        points, loadings, weights = (
            np.require(array, float, ["C", "W"]) for array in (points, loadings, self.node_weights)
        )
        yields = _evaluate(points, intercept, loadings, weights, bound, scale)
        if self.second_order is not None:
            pairs, weights = self.second_order
            last = slice(nodes - weights.shape[1], None)
            distances = (points @ (loadings[last].T / scale[last])) + (intercept[last] - bound) / scale[last]
            yields -= variance_terms(distances, np.ascontiguousarray(pairs)) @ weights.T
            np.maximum(yields, bound, out=yields)
        return yields.reshape(*factors.shape[:-1], yields.shape[-1])

    def expected(self, mean: Array, covariance: Array) -> Array:
        """Mean yields for normal factors: the mean of the floored yield, not the floor of the mean."""
        if self.second_order is not None or self.decay_maturities is not None:
            values, vectors = np.linalg.eigh(covariance)
            offsets = _normal_points(len(values)) @ (vectors * np.sqrt(np.maximum(values, 0.0))).T
            return self(mean[..., None, :] + offsets).mean(axis=-2)
        nodes = self.intercept + mean @ self.loadings.T
        if self.lower_bound is not None:
            variance = np.einsum("ni,...ij,nj->...n", self.loadings, covariance, self.loadings)
            scale = np.sqrt(np.maximum(np.square(self.scale) + variance, SMALLEST_SCALE**2))
            distance = np.abs(nodes - self.lower_bound) / scale
            nodes = np.maximum(nodes, self.lower_bound) + scale * normal_tail(distance)
        return nodes @ self.node_weights.T


@cache
def _normal_points(count: int) -> Array:
    """Sobol points and their mirror images, scaled to an exact unit covariance, where a mean has no closed form."""
    points = qmc.MultivariateNormalQMC(np.zeros(count), seed=0).random(1024)
    return np.vstack([points, -points]) @ np.linalg.inv(np.linalg.cholesky(points.T @ points / len(points))).T


@kernel
def _evaluate(factors: Array, intercept: Array, loadings: Array, weights: Array, bound: float, scale: Array) -> Array:
    """Points go through in groups, one to a vector lane. A `bound` of NaN means no floor."""
    points, count = factors.shape
    maturities, nodes = weights.shape
    floored = not np.isnan(bound)
    base = bound if floored else 0.0
    yields = np.empty((points, maturities))
    group = np.zeros((count, _LANES))
    total = np.empty((maturities, _LANES))
    excess = np.empty(_LANES)
    for first in range(0, points, _LANES):
        lanes = min(_LANES, points - first)
        for lane in range(lanes):
            for i in range(count):
                group[i, lane] = factors[first + lane, i]
        total[:] = 0.0
        for node in range(nodes):
            excess[:] = intercept[node] - base
            for i in range(count):
                loading = loadings[node, i]
                for lane in range(lanes):
                    excess[lane] += loading * group[i, lane]
            if floored:
                width, inverse = scale[node], 1.0 / scale[node]
                for lane in range(lanes):
                    excess[lane] = above_bound(excess[lane], width, inverse)
            for row in range(maturities):
                weight = weights[row, node]
                if weight != 0.0:
                    for lane in range(lanes):
                        total[row, lane] += weight * excess[lane]
        for row in range(maturities):
            offset = base * weights[row].sum()
            for lane in range(lanes):
                yields[first + lane, row] = offset + total[row, lane]
    return yields
