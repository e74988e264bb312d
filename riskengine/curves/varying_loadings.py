"""Loadings that change with a curve's last factor. Kernels read them from a spline, and so need no formula."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from riskengine.base.kernels import Array, inlined, kernel

_PIECES = 2000  # smooth loadings are then good to about 1e-12


class VaryingLoadings(NamedTuple):
    """The other factors' loadings as a function of the last factor. Beyond its limits they stay as they are there."""

    lowest: float
    width: float
    """Of each piece of the spline."""
    cubics: Array
    """(piece, node, factor, 4): the coefficients, highest power first."""

    @classmethod
    def of(cls, loadings: Callable[[Array], Array], lowest: float, highest: float) -> "VaryingLoadings":
        """From a function that gives loadings (value, node, factor) for values of the last factor."""
        values = np.linspace(lowest, highest, _PIECES + 1)
        cubics = np.moveaxis(scipy.interpolate.CubicSpline(values, loadings(values)).c, 0, -1)
        return cls(float(lowest), (highest - lowest) / _PIECES, np.ascontiguousarray(cubics))

    def linear_parts(self, factors: Array) -> Array:
        """`loadings @ factors` as (node, point), for factors (factor, point)."""
        parts = np.empty((self.cubics.shape[1], factors.shape[1]))
        _linear_parts(self, np.require(factors, float, ["C", "W"]), parts)
        return parts


@inlined
def loading_at(varying: VaryingLoadings, value: float, node: int, factor: int) -> tuple[float, float]:
    """One loading when the last factor has this value, and its derivative to that factor."""
    pieces, position = len(varying.cubics), (value - varying.lowest) / varying.width
    inside = min(position, pieces) if position > 0 else 0.0
    piece = min(int(inside), pieces - 1)
    x, cubic = (inside - piece) * varying.width, varying.cubics[piece, node, factor]
    slope = (3 * cubic[0] * x + 2 * cubic[1]) * x + cubic[2] if inside == position else 0.0
    return ((cubic[0] * x + cubic[1]) * x + cubic[2]) * x + cubic[3], slope


@kernel
def _linear_parts(varying: VaryingLoadings, factors: Array, parts: Array) -> None:
    for point in range(factors.shape[1]):
        for node in range(len(parts)):
            total = 0.0
            for factor in range(len(factors) - 1):
                total += loading_at(varying, factors[-1, point], node, factor)[0] * factors[factor, point]
            parts[node, point] = total
