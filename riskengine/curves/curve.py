"""The one formula for a model's yields: `weights @ floor(intercept + loadings @ factors, scale)`."""

from dataclasses import dataclass, replace

import numpy as np

from riskengine.curves.floor import SMALLEST_SCALE, above_bound, normal_tail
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

    @property
    def node_weights(self) -> Array:
        return np.eye(self.loadings.shape[-2]) if self.weights is None else self.weights

    def shadow(self) -> "Curve":
        """The same curve with no bound."""
        return replace(self, lower_bound=None)

    def __call__(self, factors: Array) -> Array:
        """Yields (..., maturity) for factors (..., factor)."""
        nodes, count = self.loadings.shape
        factors = np.asarray(factors, dtype=float)
        yields = _evaluate(
            np.require(factors.reshape(-1, count), requirements=["C", "W"]),
            np.full(nodes, self.intercept, dtype=float),
            np.array(self.loadings, dtype=float, order="C"),
            np.array(self.node_weights, dtype=float, order="C"),
            np.nan if self.lower_bound is None else float(self.lower_bound),
            np.full(nodes, np.maximum(self.scale, SMALLEST_SCALE)),
        )
        return yields.reshape(*factors.shape[:-1], yields.shape[-1])

    def expected(self, mean: Array, covariance: Array) -> Array:
        """Mean yields for normal factors: the mean of the floored yield, not the floor of the mean."""
        nodes = self.intercept + mean @ self.loadings.T
        if self.lower_bound is not None:
            variance = np.einsum("ni,...ij,nj->...n", self.loadings, covariance, self.loadings)
            scale = np.sqrt(np.maximum(np.square(self.scale) + variance, SMALLEST_SCALE**2))
            distance = np.abs(nodes - self.lower_bound) / scale
            nodes = np.maximum(nodes, self.lower_bound) + scale * normal_tail(distance)
        return nodes @ self.node_weights.T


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
