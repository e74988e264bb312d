"""The smooth floor: the mean of max(z, b) when z is normal with deviation s.

    floor(z, s) = b + (z - b)·Φ(u) + s·φ(u),   u = (z - b) / s

`exp` and `erf` do not vectorise, so kernels write it as `b + max(z - b, 0) + s·tail(|u|)`. The tail is the
sixteenth power of a polynomial: the root is smoother than the tail, and the power is never negative.
The error is under 1e-9·s.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from riskengine.base.kernels import Array, inlined

SMALLEST_SCALE = 1e-14
"""Stands in for a scale of zero, the hard bound."""

_REACH = 6.5  # beyond it, both tails are under 1e-10


def normal_tail(distance: Array) -> Array:
    """E[max(Z - distance, 0)] for a standard normal Z."""
    return np.exp(-0.5 * distance**2) / np.sqrt(2 * np.pi) - distance * scipy.special.ndtr(-distance)


def _root(function: Callable[[float], float], degree: int) -> Array:
    """Least squares, weighted by what an error in the root does to the power."""
    points = (1 - np.cos(np.linspace(0, np.pi, 200))) * _REACH / 2
    root = np.array([function(point) for point in points]) ** (1 / 16)
    return Polynomial.fit(points, root, degree, w=root**15 + 1e-6).convert().coef[::-1].copy()


def _beyond(distance: float) -> float:
    return math.erfc(distance / math.sqrt(2)) / 2


_TAIL = _root(lambda distance: math.exp(-0.5 * distance**2) / math.sqrt(2 * math.pi) - distance * _beyond(distance), 8)
_PROBABILITY = _root(_beyond, 9)


@inlined
def _power(coefficients: Array, u: float) -> float:
    x, value = min(abs(u), _REACH), coefficients[0]
    for i in range(1, len(coefficients)):
        value = value * x + coefficients[i]
    for _ in range(4):
        value *= value
    return value


@inlined
def above_bound(excess: float, scale: float, inverse_scale: float) -> float:
    """floor(z, s) - b, for `excess` = z - b."""
    return max(excess, 0.0) + scale * _power(_TAIL, excess * inverse_scale)


@inlined
def floor_slope(excess: float, inverse_scale: float) -> float:
    """The derivative of the floor, Φ(u)."""
    below = _power(_PROBABILITY, excess * inverse_scale)
    return 1.0 - below if excess > 0.0 else below
