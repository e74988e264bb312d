"""The smooth floor: the mean of max(z, b) when z is normal with deviation s.

    floor(z, s) = b + (z - b)·Φ(u) + s·φ(u),   u = (z - b) / s

`exp` and `erf` do not vectorise, so kernels write it as `b + max(z - b, 0) + s·tail(|u|)`. The tail is the
fourth power of a polynomial: the root is smoother than the tail, and the power is never negative.

numba's cache does not notice a change here in kernels of other files: delete `__pycache__` after one.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import ndtr

from riskengine.kernels import Array, inlined

SMALLEST_SCALE = 1e-14
"""Stands in for a scale of zero, the hard bound."""

_REACH = 6.5  # beyond it, both tails are under 1e-10
_DEGREE = 14


def normal_tail(distance: Array) -> Array:
    """E[max(Z - distance, 0)] for a standard normal Z."""
    return np.exp(-0.5 * distance**2) / np.sqrt(2 * np.pi) - distance * ndtr(-distance)


def _fourth_root(function: Callable[[Array], Array]) -> Array:
    series = Chebyshev.interpolate(lambda x: function((x + 1) * _REACH / 2) ** 0.25, _DEGREE)
    return series.convert(kind=Polynomial).coef[::-1].copy()


_TAIL = _fourth_root(normal_tail)
_PROBABILITY = _fourth_root(lambda distance: ndtr(-distance))


@inlined
def _fourth_power(coefficients: Array, u: float) -> float:
    x = min(abs(u), _REACH) * (2 / _REACH) - 1
    root = 0.0
    for i in range(_DEGREE + 1):
        root = root * x + coefficients[i]
    return (root * root) * (root * root)


@inlined
def above_bound(excess: float, scale: float, inverse_scale: float) -> float:
    """floor(z, s) - b, for `excess` = z - b."""
    return max(excess, 0.0) + scale * _fourth_power(_TAIL, excess * inverse_scale)


@inlined
def floor_slope(excess: float, inverse_scale: float) -> float:
    """The derivative of the floor, Φ(u)."""
    below = _fourth_power(_PROBABILITY, excess * inverse_scale)
    return 1.0 - below if excess > 0.0 else below
