"""The Kalman, extended and iterated filters, as one kernel.

Many parameter sets go through at once, one to a vector lane: the lane is the last axis of every array, and
the innermost loop. Yields update the factors one at a time, which needs no matrix inverse and skips missing
ones for free.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskengine.curves.curve import Curve
from riskengine.curves.floor import SMALLEST_SCALE, above_bound, floor_slope
from riskengine.kernels import Array, kernel
from riskengine.statespace.dynamics import Dynamics

_MOST_ITERATIONS = 40
_TOLERANCE = 1e-8
_VECTOR = 8  # spare lanes repeat the last set: a part-filled vector is slower than a full one
_SMALLEST_NOISE = 1e-7  # keeps an innovation's variance above rounding error


class Filtered(NamedTuple):
    log_likelihood: Array
    """(set, date)"""
    factors: Array
    """(set, date, factor)"""


def run_filter(
    observed: Array, times: Array, dynamics: Dynamics, prior: Array, curve: Curve, noise: Array, iterate: bool
) -> Filtered:
    """Filter yields (date, maturity) seen at `times` in years, for each parameter set.

    The factors start at theta with covariance `prior`. `noise` is the deviation (set, maturity) of the
    measurement errors. A curve with no bound gets the plain Kalman filter.
    """
    sets, count = dynamics.theta.shape
    nodes = curve.loadings.shape[-2]

    filled = np.minimum(np.arange(-(-sets // _VECTOR) * _VECTOR), sets - 1)

    def lanes(array: Array | float, *shape: int) -> Array:
        return np.array(np.moveaxis(np.broadcast_to(array, (sets, *shape))[filled], 0, -1), dtype=float, order="C")

    gaps = np.diff(times)
    _, first_use, step_of_date = np.unique(gaps.round(9), return_index=True, return_inverse=True)
    transitions = [dynamics.transition(step) for step in gaps[first_use]] or [dynamics.transition(0.0)]
    floored = curve.lower_bound is not None
    log_likelihood, factors = _filter(
        np.array(observed, dtype=float, order="C"),
        step_of_date,
        np.stack([lanes(matrix, count, count) for matrix, _ in transitions]),
        np.stack([lanes(covariance, count, count) for _, covariance in transitions]),
        lanes(dynamics.theta, count),
        lanes(prior, count, count),
        lanes(curve.intercept, nodes),
        lanes(curve.loadings, nodes, count),
        np.array(curve.node_weights, dtype=float, order="C"),
        lanes(0.0 if curve.lower_bound is None else curve.lower_bound),
        lanes(np.maximum(curve.scale, SMALLEST_SCALE), nodes),
        lanes(np.maximum(noise, _SMALLEST_NOISE) ** 2, observed.shape[1]),
        floored,
        _MOST_ITERATIONS if floored and iterate else 1,
    )
    return Filtered(log_likelihood.T[:sets], np.moveaxis(factors, -1, 0)[:sets])


@kernel
def _filter(
    observed: Array,
    step_of_date: NDArray[np.intp],
    matrices: Array,
    shock_covariances: Array,
    theta: Array,
    prior: Array,
    intercept: Array,
    loadings: Array,
    weights: Array,
    bound: Array,
    scale: Array,
    noise_variance: Array,
    floored: bool,
    iterations: int,
) -> tuple[Array, Array]:
    dates, maturities = observed.shape
    count, lanes = theta.shape
    log_likelihood = np.empty((dates, lanes))
    factors = np.empty((dates, count, lanes))
    predicted, predicted_covariance = theta.copy(), prior.copy()
    state, covariance = np.empty_like(theta), np.empty_like(prior)
    point, last_move, damping = np.empty_like(theta), np.empty_like(theta), np.empty(lanes)
    level, design = np.empty((maturities, lanes)), np.empty((maturities, count, lanes))
    squares, determinant = np.empty(lanes), np.empty(lanes)
    inverse_scale = 1.0 / scale
    for date in range(dates):
        if date > 0:
            step = step_of_date[date - 1]
            _predict(
                state,
                covariance,
                theta,
                matrices[step],
                shock_covariances[step],
                predicted,
                predicted_covariance,
            )
        _assign(point, predicted)
        for iteration in range(iterations):
            if floored or date == 0:
                _linearise(point, intercept, loadings, weights, bound, scale, inverse_scale, floored, level, design)
            _assign(state, predicted)
            _assign(covariance, predicted_covariance)
            _update(observed[date], level, design, noise_variance, state, covariance, squares, determinant)
            if iterations > 1 and _move(point, state, last_move, damping, iteration == 0) < _TOLERANCE:
                break
        seen = 0
        for row in range(maturities):
            seen += not np.isnan(observed[date, row])
        constant = seen * np.log(2 * np.pi / _VARIANCE_UNITS)
        for lane in range(lanes):
            log_likelihood[date, lane] = -0.5 * (constant + np.log(determinant[lane]) + squares[lane])
        _assign(factors[date], state)
    return log_likelihood, factors


# One logarithm a date, of the product of the innovations' variances, is much cheaper than one a yield.
# Measured in (1 bp)², that product stays within floating-point range for `MOST_MATURITIES`.
_VARIANCE_UNITS = 1e8
MOST_MATURITIES = 50


@kernel
def _assign(target: Array, source: Array) -> None:
    """`target[:] = source`, without the overlap checks that make numba's own slow."""
    flat_target, flat_source = target.reshape(-1), source.reshape(-1)
    for i in range(len(flat_target)):
        flat_target[i] = flat_source[i]


@kernel
def _predict(
    state: Array, covariance: Array, theta: Array, matrix: Array, shocks: Array, mean: Array, spread: Array
) -> None:
    count, lanes = state.shape
    _assign(mean, theta)
    _assign(spread, shocks)
    product = np.zeros_like(covariance)
    for i in range(count):
        for j in range(count):
            for lane in range(lanes):
                mean[i, lane] += matrix[i, j, lane] * (state[j, lane] - theta[j, lane])
            for k in range(count):
                for lane in range(lanes):
                    product[i, j, lane] += matrix[i, k, lane] * covariance[k, j, lane]
    for i in range(count):
        for j in range(i + 1):
            for k in range(count):
                for lane in range(lanes):
                    spread[i, j, lane] += product[i, k, lane] * matrix[j, k, lane]
            for lane in range(lanes):
                spread[j, i, lane] = spread[i, j, lane]


@kernel
def _linearise(
    point: Array,
    intercept: Array,
    loadings: Array,
    weights: Array,
    bound: Array,
    scale: Array,
    inverse_scale: Array,
    floored: bool,
    level: Array,
    design: Array,
) -> None:
    """The curve's tangent at `point`: yields = level + design @ factors."""
    nodes, count, lanes = loadings.shape
    level[:] = 0.0
    design[:] = 0.0
    linear, offset, slope = np.empty(lanes), np.empty(lanes), np.ones(lanes)
    for node in range(nodes):
        for lane in range(lanes):
            offset[lane] = intercept[node, lane]
        if floored:
            linear[:] = 0.0
            for i in range(count):
                for lane in range(lanes):
                    linear[lane] += loadings[node, i, lane] * point[i, lane]
            for lane in range(lanes):
                excess = offset[lane] + linear[lane] - bound[lane]
                value = bound[lane] + above_bound(excess, scale[node, lane], inverse_scale[node, lane])
                slope[lane] = floor_slope(excess, inverse_scale[node, lane])
                offset[lane] = value - slope[lane] * linear[lane]
        for row in range(len(weights)):
            weight = weights[row, node]
            if weight != 0.0:
                for lane in range(lanes):
                    level[row, lane] += weight * offset[lane]
                for i in range(count):
                    for lane in range(lanes):
                        design[row, i, lane] += weight * slope[lane] * loadings[node, i, lane]


@kernel
def _update(
    observed: Array,
    level: Array,
    design: Array,
    noise_variance: Array,
    state: Array,
    covariance: Array,
    squares: Array,
    determinant: Array,
) -> None:
    count, lanes = state.shape
    innovation, variance, gain = np.empty(lanes), np.empty(lanes), np.empty((count, lanes))
    squares[:] = 0.0
    determinant[:] = 1.0
    for row in range(len(observed)):
        value = observed[row]
        if np.isnan(value):
            continue
        gain[:] = 0.0
        for lane in range(lanes):
            innovation[lane] = value - level[row, lane]
            variance[lane] = noise_variance[row, lane]
        for i in range(count):
            for j in range(count):
                for lane in range(lanes):
                    gain[i, lane] += covariance[i, j, lane] * design[row, j, lane]
            for lane in range(lanes):
                innovation[lane] -= design[row, i, lane] * state[i, lane]
                variance[lane] += design[row, i, lane] * gain[i, lane]
        precision = variance
        for lane in range(lanes):
            determinant[lane] *= variance[lane] * _VARIANCE_UNITS
            precision[lane] = 1.0 / variance[lane]
            squares[lane] += innovation[lane] ** 2 * precision[lane]
        for i in range(count):
            for lane in range(lanes):
                state[i, lane] += gain[i, lane] * innovation[lane] * precision[lane]
            for j in range(count):
                for lane in range(lanes):
                    covariance[i, j, lane] -= gain[i, lane] * gain[j, lane] * precision[lane]


@kernel
def _move(point: Array, state: Array, last_move: Array, damping: Array, first: bool) -> float:
    """Move the point of linearisation towards the updated state; return the longest step taken.

    The step is damped by Aitken's rule, which lands between two iterates that would otherwise alternate.
    """
    count, lanes = point.shape
    longest = 0.0
    for lane in range(lanes):
        along, length = 0.0, 0.0
        for i in range(count):
            move = state[i, lane] - point[i, lane]
            change = move - last_move[i, lane]
            along -= last_move[i, lane] * change
            length += change * change
            last_move[i, lane] = move
        damping[lane] = min(damping[lane] * along / length, 1.0) if not first and along > 0.0 else 1.0
        for i in range(count):
            step = damping[lane] * last_move[i, lane]
            point[i, lane] += step
            if abs(step) > longest:
                longest = abs(step)
    return longest
