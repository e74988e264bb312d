"""The Kalman, extended, iterated and unscented filters as one kernel, and the smoother.

Many parameter sets go through at once, one to a vector lane: the lane is the last axis of every array, and
the innermost loop. Observations update the factors one at a time, which needs no matrix inverse and skips
missing ones for free.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from riskengine.curves.curve import Curve
from riskengine.curves.floor import SMALLEST_SCALE
from riskengine.kernels import Array, kernel
from riskengine.statespace.dynamics import Dynamics
from riskengine.statespace.measurement import Measurement, tangent, unscented_tangent

Method = Literal["iekf", "ekf", "ukf"]
_MOST_ITERATIONS = 40
_TOLERANCE = 1e-8
_VECTOR = 8  # spare lanes repeat the last set: a part-filled vector is slower than a full one
_SMALLEST_NOISE = 1e-7  # keeps an innovation's variance above rounding error
_DIFFUSE_VARIANCE = 0.1**2
# A logarithm of the product of many innovations' variances is much cheaper than one of each. Measured in
# (1 bp)², that product stays within floating-point range for this many.
_VARIANCE_UNITS, _ROWS_A_LOGARITHM = 1e8, 32


@dataclass(frozen=True)
class Observations:
    values: Array
    """(date, row): yields at `maturities`, or scaled bond prices."""
    times: Array
    maturities: Array
    bound_shift: Array
    bond_weights: Array | None = None


class Filtered(NamedTuple):
    log_likelihood: Array
    """(set, date)"""
    factors: Array
    """(set, date, factor)"""
    covariances: Array
    """(date, factor, factor), of the first set."""


def run_filter(
    data: Observations, dynamics: Dynamics, stationary: bool, curve: Curve, noise: Array, method: Method
) -> Filtered:
    """Filter for each parameter set. `noise` is the deviation (set, row) of the measurement errors.

    The factors start at theta, with the stationary covariance or else a diffuse one. A linear model gets the plain
    Kalman filter.
    """
    sets, count = dynamics.theta.shape
    nodes, filled = curve.loadings.shape[-2], np.minimum(np.arange(-(-sets // _VECTOR) * _VECTOR), sets - 1)

    def lanes(array: Array | float, *shape: int) -> Array:
        return np.array(np.moveaxis(np.broadcast_to(array, (sets, *shape))[filled], 0, -1), dtype=float, order="C")

    def shared(array: Array | None, dimensions: int) -> Array:
        return np.empty((0,) * dimensions) if array is None else np.array(array, dtype=float, order="C")

    scale, second = lanes(np.maximum(curve.scale, SMALLEST_SCALE), nodes), curve.second_order
    measurement = Measurement(
        intercept=lanes(curve.intercept, nodes),
        loadings=lanes(curve.loadings, nodes, count),
        weights=shared(curve.node_weights, 2),
        floored=curve.lower_bound is not None,
        bound=lanes(0.0 if curve.lower_bound is None else curve.lower_bound),
        bound_shift=shared(data.bound_shift, 1),
        scale=scale,
        inverse_scale=1 / scale,
        decay_maturities=shared(curve.decay_maturities, 1),
        pairs=shared(None, 4) if second is None else lanes(second.pairs, *second.pairs.shape[-3:]),
        pair_weights=shared(None if second is None else second.weights, 2),
        maturities=shared(data.maturities, 1),
        bond_weights=shared(data.bond_weights, 3),
    )
    steps, step_of_date = _steps(data.times)
    moves = [(*dynamics.transition(step), dynamics.covariance_slope(step)) for step in steps]
    iterations = np.full(len(data.times), _MOST_ITERATIONS if method == "iekf" else 0 if method == "ukf" else 1)
    if not stationary:
        iterations[0] = _MOST_ITERATIONS  # a diffuse prior's mean says nothing of where to linearise
    log_likelihood, factors, covariances = _filter(
        shared(data.values, 2),
        step_of_date,
        np.array([[lanes(part, count, count) for part in move] for move in moves]),
        dynamics.level_sigma is not None,
        lanes(dynamics.theta, count),
        lanes(dynamics.stationary_covariance() if stationary else _DIFFUSE_VARIANCE * np.eye(count), count, count),
        measurement,
        measurement.is_linear,
        lanes(np.maximum(noise, _SMALLEST_NOISE) ** 2, data.values.shape[1]),
        np.ones_like(iterations) if measurement.is_linear else iterations,
    )
    return Filtered(log_likelihood.T[:sets], np.moveaxis(factors, -1, 0)[:sets], covariances)


def _steps(times: Array) -> tuple[Array, Array]:
    """The distinct steps, and which of them follows each date."""
    gaps = np.diff(times) if len(times) > 1 else np.zeros(1)
    _, first_use, step_of_date = np.unique(gaps.round(9), return_index=True, return_inverse=True)
    return gaps[first_use], step_of_date


def smooth(factors: Array, covariances: Array, times: Array, dynamics: Dynamics) -> Array:
    """The factors (date, factor) given all the data: Rauch, Tung and Striebel's pass back over a filter's results."""
    steps, step_of_date = _steps(times)
    moves = np.array([(*dynamics.transition(step), dynamics.covariance_slope(step)) for step in steps])
    matrices, shocks, slopes = np.moveaxis(moves[step_of_date[: len(times) - 1]], 1, 0)
    shocks = shocks + slopes * (np.maximum(factors[:-1, :1, None], 0.0) - dynamics.theta[0])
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


@kernel
def _filter(
    observed: Array,
    step_of_date: Array,
    moves: Array,
    stochastic: bool,
    theta: Array,
    prior: Array,
    measurement: Measurement,
    linear: bool,
    noise_variance: Array,
    iterations: Array,
) -> tuple[Array, Array, Array]:
    """`iterations` by date: how often to linearise at most, or 0 for the unscented transform."""
    dates, rows = observed.shape
    count, lanes = theta.shape
    log_likelihood, factors = np.empty((dates, lanes)), np.empty((dates, count, lanes))
    covariances = np.empty((dates, count, count))
    predicted, predicted_covariance = theta.copy(), prior.copy()
    state, covariance = np.empty_like(theta), np.empty_like(prior)
    point, last_move, damping = np.empty_like(theta), np.empty_like(theta), np.empty(lanes)
    level, design = np.empty((rows, lanes)), np.empty((rows, count, lanes))
    squares, determinant = np.empty(lanes), np.empty(lanes)
    for date in range(dates):
        if date > 0:
            move = moves[step_of_date[date - 1]]
            _predict(state, covariance, theta, move[0], move[1], predicted, predicted_covariance)
            if stochastic:
                _add_level_variance(state, theta, move[2], predicted_covariance)
        _assign(point, predicted)
        for iteration in range(max(iterations[date], 1)):
            _assign(state, predicted)
            _assign(covariance, predicted_covariance)
            if iterations[date] == 0:
                _unscented_update(
                    measurement, date, observed[date], noise_variance, state, covariance, squares, determinant
                )
                break
            if not linear or date == 0:
                tangent(measurement, date, point, level, design)
            _update(observed[date], level, design, noise_variance, state, covariance, squares, determinant)
            if iterations[date] > 1 and _move(point, state, last_move, damping, iteration == 0) < _TOLERANCE:
                break
        seen = 0
        for row in range(rows):
            seen += not np.isnan(observed[date, row])
        constant = seen * np.log(2 * np.pi / _VARIANCE_UNITS)
        for lane in range(lanes):
            log_likelihood[date, lane] = -0.5 * (constant + np.log(determinant[lane]) + squares[lane])
        _assign(factors[date], state)
        for i in range(count):
            for j in range(count):
                covariances[date, i, j] = covariance[i, j, 0]
    return log_likelihood, factors, covariances


@kernel
def _add_level_variance(state: Array, theta: Array, slope: Array, covariance: Array) -> None:
    count, lanes = state.shape
    for i in range(count):
        for j in range(count):
            for lane in range(lanes):
                covariance[i, j, lane] += slope[i, j, lane] * (max(state[0, lane], 0.0) - max(theta[0, lane], 0.0))


@kernel
def _unscented_update(
    measurement: Measurement,
    date: int,
    observed: Array,
    noise_variance: Array,
    state: Array,
    covariance: Array,
    squares: Array,
    determinant: Array,
) -> None:
    count, lanes = state.shape
    size = 2 * count + 1
    level, design = np.empty((len(observed), lanes)), np.empty((len(observed), size, lanes))
    unscented_tangent(measurement, date, state, covariance, level, design)
    wide_state, wide_covariance = np.zeros((size, lanes)), np.zeros((size, size, lanes))
    _assign(wide_state[:count], state)
    for i in range(size):
        if i < count:
            _assign(wide_covariance[i, :count], covariance[i])
        else:
            wide_covariance[i, i, :] = 1.0
    _update(observed, level, design, noise_variance, wide_state, wide_covariance, squares, determinant)
    _assign(state, wide_state[:count])
    for i in range(count):
        _assign(covariance[i], wide_covariance[i, :count])


@kernel
def _assign(target: Array, source: Array) -> None:
    """`target[:] = source`, without the overlap checks that make numba's own slow."""
    flat_target, flat_source = target.flat, source.flat
    for i in range(source.size):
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
        if row % _ROWS_A_LOGARITHM == _ROWS_A_LOGARITHM - 1:
            for lane in range(lanes):
                squares[lane] += np.log(determinant[lane])
                determinant[lane] = 1.0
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
