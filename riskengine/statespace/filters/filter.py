"""Filtering the factors from a history, for many parameter sets at once, and smoothing them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from riskengine.base.kernels import Array, unrolled
from riskengine.curves.curve import Curve
from riskengine.curves.floor import SMALLEST_SCALE
from riskengine.curves.second_order import SecondOrder
from riskengine.statespace.dynamics.kind import Dynamics
from riskengine.statespace.filters.linear import linear_filter

FilterName = Literal["iekf", "ekf", "ukf"]

_MOST_ITERATIONS = 40
_TOLERANCES, _TOLERANCE_A_SLACK = (1e-8, 1e-4), 1e-5  # in the factors
_SMALLEST_NOISE = 1e-7  # keeps an innovation's variance above rounding error
_DIFFUSE_VARIANCE = 0.1**2


@dataclass(frozen=True)
class Observations:
    """A history laid out for the filters."""

    values: Array
    """(date, row): yields at `maturities`, or scaled bond prices."""
    times: Array
    maturities: Array
    bound_shift: Array
    bond_weights: Array | None = None

    @cached_property
    def steps(self) -> tuple[Array, Array]:
        """The distinct steps in years, and which of them follows each date."""
        return _steps(self.times)

    @cached_property
    def dense(self) -> Array:
        """`values` in the layout of the kernels."""
        return _dense(self.values)

    @cached_property
    def by_row(self) -> Array:
        """`values` as (row, date)."""
        return _dense(self.values.T)

    @cached_property
    def alike(self) -> Array:
        """By date, whether it follows the same step as the date before, and misses the same observations."""
        same = (np.diff(np.isnan(self.values), axis=0).sum(axis=1)[1:] == 0) & (np.diff(self.steps[1]) == 0)
        return np.append([False, False], same)


class Filtered(NamedTuple):
    """What a filter finds."""

    log_likelihood: Array
    """(set, date)"""
    factors: Array
    """(set, date, factor)"""
    covariances: Array
    """(date, factor, factor), of the first set."""


def run_filter(
    data: Observations,
    dynamics: Dynamics,
    stationary: bool,
    curve: Curve,
    noise: Array,
    method: FilterName,
    slack: float = 0.0,
) -> Filtered:
    """Filter for each parameter set. `noise` is the deviation (set, row) of the measurement errors.

    The factors start at theta, with the stationary covariance or else a diffuse one. A linear model gets the plain
    Kalman filter. With `slack`, the iterated filter stops sooner, and the log-likelihood is off by 0.1% of that.
    """
    (sets, count), (steps, step_of_date) = dynamics.theta.shape, data.steps
    moves = dynamics.transitions(np.array([*steps.tolist(), np.inf if stationary else 0.0]))
    if not stationary:
        moves[:, -1, 1] = _DIFFUSE_VARIANCE * np.eye(count)
    observed, variance = data.dense, np.maximum(noise, _SMALLEST_NOISE) ** 2
    rows, nodes = observed.shape[1], curve.loadings.shape[-2]
    slopes = dynamics.covariance_slopes(steps)
    if curve.is_linear and data.bond_weights is None and slopes is None:
        intercept, design = _filled(curve.intercept, sets, nodes), _filled(curve.loadings, sets, nodes, count)
        if curve.weights is not None:
            intercept, design = intercept @ curve.weights.T, curve.weights @ design
        arrays = _filled(dynamics.theta, sets, count), intercept, design, _filled(variance, sets, rows)
        log_likelihood, means, covariances = linear_filter(
            data.by_row, step_of_date, data.alike, moves, *arrays, unrolled(count)
        )
        return Filtered(log_likelihood, means.mT, covariances.T)

    # These import numba, which `check` should not wait for.
    from riskengine.statespace.filters.measurement import Bonds, Nodes
    from riskengine.statespace.filters.nonlinear import nonlinear_filter
    from riskengine.statespace.filters.vectors import WIDTH

    padded = np.minimum(np.arange(-(-sets // WIDTH) * WIDTH), sets - 1)  # spare lanes repeat the last set

    def lanes(array: Array | float, *shape: int) -> Array:
        return _dense(_filled(array, sets, *shape)[padded].transpose(*range(1, len(shape) + 1), 0))

    scale, second = lanes(np.maximum(curve.scale, SMALLEST_SCALE), nodes), curve.second_order
    iterations = np.full(len(observed), _MOST_ITERATIONS if method == "iekf" else 1)
    if not stationary:
        iterations[0] = _MOST_ITERATIONS  # a diffuse prior's mean says nothing of where to linearise
    log_likelihood, factors, covariances = nonlinear_filter(
        observed,
        step_of_date,
        lanes(moves, *moves.shape[1:]),
        None if slopes is None else np.array([lanes(slope, count, count) for slope in slopes]),
        lanes(dynamics.theta, count),
        Nodes(
            curve_intercept=lanes(curve.intercept, nodes),
            intercept=lanes(curve.intercept, nodes),
            loadings=lanes(curve.loadings, nodes, count),
            runs=curve.runs,
            floored=curve.lower_bound is not None,
            bound=lanes(0.0 if curve.lower_bound is None else curve.lower_bound),
            bound_shift=_dense(data.bound_shift),
            scale=scale,
            inverse_scale=1 / scale,
            linear=np.empty(scale.shape),
            excess=np.empty(scale.shape),
            slope=np.ones(scale.shape),
            sums=np.empty((count + 1, len(padded))),
            unrolled=unrolled(count),
        ),
        curve.varying,
        None if second is None else SecondOrder(lanes(second.pairs, *second.pairs.shape[-3:]), _dense(second.weights)),
        None if data.bond_weights is None else Bonds(_dense(data.maturities), _dense(data.bond_weights)),
        lanes(variance, rows),
        iterations,
        float(np.clip(_TOLERANCE_A_SLACK * slack, *_TOLERANCES)),
        True if method == "ukf" else None,  # numba compiles nothing for an argument that is None
    )
    return Filtered(log_likelihood.T[:sets], np.moveaxis(factors, -1, 0)[:sets], covariances)


def _dense(array: Array) -> Array:
    """A copy in the one layout that the kernels are compiled for."""
    return np.array(array, dtype=float, order="C")


def _filled(array: Array | float, *shape: int) -> Array:
    if isinstance(array, np.ndarray) and array.shape == shape and array.flags.carray and array.dtype == float:
        return array
    full = np.empty(shape)
    full[...] = array
    return full


def _steps(times: Array) -> tuple[Array, Array]:
    """The distinct steps, and which of them follows each date."""
    gaps = np.diff(times) if len(times) > 1 else np.zeros(1)
    _, first_use, step_of_date = np.unique(gaps.round(9), return_index=True, return_inverse=True)
    return gaps[first_use], step_of_date


def smooth(factors: Array, covariances: Array, times: Array, dynamics: Dynamics) -> Array:
    """The factors (date, factor) given all the data: Rauch, Tung and Striebel's pass back over a filter's results."""
    steps, step_of_date = _steps(times)
    taken = step_of_date[: len(times) - 1]
    matrices, shocks = np.moveaxis(dynamics.transitions(steps)[taken], 1, 0)
    if (slopes := dynamics.covariance_slopes(steps)) is not None:
        shocks = shocks + slopes[taken] * (np.maximum(factors[:-1, :1, None], 0.0) - dynamics.theta[0])
    predicted = dynamics.theta + np.einsum("dij,dj->di", matrices, factors[:-1] - dynamics.theta)
    gains = (
        covariances[:-1]
        @ matrices.mT
        @ np.linalg.pinv(matrices @ covariances[:-1] @ matrices.mT + shocks, hermitian=True)
    )
    smoothed = factors.copy()
    for date in reversed(range(len(times) - 1)):
        smoothed[date] += gains[date] @ (smoothed[date + 1] - predicted[date])
    return smoothed
