"""The extended, iterated and unscented Kalman filters as one kernel.

Many parameter sets go through at once, one to a lane: the lane is the last axis of every array, and `v` counts
vectors of lanes. Observations update the factors one at a time, which needs no matrix inverse and skips
missing ones for free.
"""

import numpy as np

from riskengine.base.kernels import Array, kernel, subroutine
from riskengine.curves.second_order import SecondOrder
from riskengine.curves.varying_loadings import VaryingLoadings
from riskengine.statespace.filters.lanes import assign, clear
from riskengine.statespace.filters.measurement import Bonds, Nodes, tangent, unscented_tangent
from riskengine.statespace.filters.vectors import vectors

# A logarithm of the product of many innovations' variances is much cheaper than one of each. Measured in
# (1 bp)², that product stays within floating-point range for this many.
_VARIANCE_UNITS, _ROWS_A_LOGARITHM = 1e8, 32


@kernel
def nonlinear_filter(
    observed: Array,
    step_of_date: Array,
    moves: Array,
    slopes: Array | None,
    theta: Array,
    nodes: Nodes,
    varying: VaryingLoadings | None,
    second: SecondOrder | None,
    bonds: Bonds | None,
    noise_variance: Array,
    iterations: Array,
    tolerance: float,
    unscented: bool | None,
) -> tuple[Array, Array, Array]:
    """`iterations` by date: how often to linearise at most. On a date with just one, `unscented` may replace it.

    `moves` is (step, 2, factor, factor, lane), and the last step's covariance is the first date's prior. `slopes`
    is how each step's covariance grows with the first factor. What is None is not compiled.
    """
    dates, rows = observed.shape
    count, lanes = theta.shape
    log_likelihood, factors = np.empty((dates, lanes)), np.empty((dates, count, lanes))
    covariances = np.empty((dates, count, count))
    predicted, predicted_covariance = theta.copy(), moves[-1, 1].copy()
    state, covariance = np.empty((count, lanes)), np.empty((count, count, lanes))
    point, last_move, damping = np.empty((count, lanes)), np.empty((count, lanes)), np.empty(lanes)
    level, design = np.empty((rows, lanes)), np.empty((rows, count, lanes))
    squares, determinant = np.empty(lanes), np.empty(lanes)
    product, work = np.empty((count, count, lanes)), np.empty((count + 2, lanes))
    for date in range(dates):
        if date > 0:
            move = moves[step_of_date[date - 1]]
            _predict(state, covariance, theta, move[0], move[1], predicted, predicted_covariance, product)
            if slopes is not None:
                _add_level_variance(state, theta, slopes[step_of_date[date - 1]], predicted_covariance)
        assign(point, predicted)
        for iteration in range(iterations[date]):
            assign(state, predicted)
            assign(covariance, predicted_covariance)
            if unscented is not None and iterations[date] == 1:
                wide = np.empty((rows, 2 * count + 1, lanes))
                unscented_tangent(nodes, varying, second, bonds, date, state, covariance, level, wide)
                _unscented_update(
                    observed[date], level, wide, noise_variance, state, covariance, squares, determinant, nodes.unrolled
                )
                break
            tangent(nodes, varying, second, bonds, date, point, level, design)
            _update(
                observed[date],
                level,
                design,
                noise_variance,
                state,
                covariance,
                squares,
                determinant,
                work,
                nodes.unrolled,
            )
            if iterations[date] > 1 and _move(point, state, last_move, damping, iteration == 0, tolerance, work):
                break
        seen = 0
        for row in range(rows):
            seen += not np.isnan(observed[date, row])
        constant = seen * np.log(2 * np.pi / _VARIANCE_UNITS)
        for lane in range(lanes):
            log_likelihood[date, lane] = -0.5 * (constant + np.log(determinant[lane]) + squares[lane])
        assign(factors[date], state)
        for i in range(count):
            for j in range(count):
                covariances[date, i, j] = covariance[i, j, 0]
    return log_likelihood, factors, covariances


@subroutine
def _add_level_variance(state: Array, theta: Array, slope: Array, covariance: Array) -> None:
    count, lanes = state.shape
    for i in range(count):
        for j in range(count):
            for lane in range(lanes):
                covariance[i, j, lane] += slope[i, j, lane] * (max(state[0, lane], 0.0) - max(theta[0, lane], 0.0))


@kernel
def _unscented_update(
    observed: Array,
    level: Array,
    design: Array,
    noise_variance: Array,
    state: Array,
    covariance: Array,
    squares: Array,
    determinant: Array,
    unrolled: tuple[int, ...],
) -> None:
    count, lanes = state.shape
    size = 2 * count + 1
    wide_state, wide_covariance = np.zeros((size, lanes)), np.zeros((size, size, lanes))
    assign(wide_state[:count], state)
    for i in range(size):
        if i < count:
            assign(wide_covariance[i, :count], covariance[i])
        else:
            wide_covariance[i, i, :] = 1.0
    _update(
        observed,
        level,
        design,
        noise_variance,
        wide_state,
        wide_covariance,
        squares,
        determinant,
        np.empty((size, lanes)),
        unrolled + unrolled + (0,),
    )
    assign(state, wide_state[:count])
    for i in range(count):
        assign(covariance[i], wide_covariance[i, :count])


@subroutine
def _predict(
    state: Array,
    covariance: Array,
    theta: Array,
    matrix: Array,
    shocks: Array,
    mean: Array,
    spread: Array,
    product: Array,
) -> None:
    assign(mean, theta)
    assign(spread, shocks)
    clear(product)
    earlier, earlier_spread, centre, move = vectors(state), vectors(covariance), vectors(theta), vectors(matrix)
    later, later_spread, moved = vectors(mean), vectors(spread), vectors(product)
    count, width = earlier.shape
    for v in range(width):
        for i in range(count):
            for j in range(count):
                later[i, v] += move[i, j, v] * (earlier[j, v] - centre[j, v])
                for k in range(count):
                    moved[i, j, v] += move[i, k, v] * earlier_spread[k, j, v]
            for j in range(i + 1):
                for k in range(count):
                    later_spread[i, j, v] += moved[i, k, v] * move[j, k, v]
                later_spread[j, i, v] = later_spread[i, j, v]


@subroutine
def _update(
    observed: Array,
    level: Array,
    design: Array,
    noise_variance: Array,
    state: Array,
    covariance: Array,
    squares: Array,
    determinant: Array,
    work: Array,
    unrolled: tuple[int, ...],
) -> None:
    count, levels, designs, noise = len(unrolled), vectors(level), vectors(design), vectors(noise_variance)
    means, spread, gain = vectors(state), vectors(covariance), vectors(work)
    sums, products = vectors(squares), vectors(determinant)
    for v in range(len(sums)):
        sums[v], products[v] = 0.0, 1.0
    for row in range(len(observed)):
        if row % _ROWS_A_LOGARITHM == _ROWS_A_LOGARITHM - 1:
            for lane in range(len(squares)):
                squares[lane] += np.log(determinant[lane])
                determinant[lane] = 1.0
        if np.isnan(observed[row]):
            continue
        for v in range(len(sums)):
            innovation, variance = observed[row] - levels[row, v], noise[row, v]
            for i in range(count):
                moved = spread[i, 0, v] * designs[row, 0, v]
                for j in range(1, count):
                    moved += spread[i, j, v] * designs[row, j, v]
                gain[i, v] = moved
                innovation -= designs[row, i, v] * means[i, v]
                variance += designs[row, i, v] * moved
            precision = 1.0 / variance
            products[v] *= variance * _VARIANCE_UNITS
            sums[v] += innovation * innovation * precision
            for i in range(count):
                means[i, v] += gain[i, v] * innovation * precision
                for j in range(count):
                    spread[i, j, v] -= gain[i, v] * gain[j, v] * precision


@subroutine
def _move(
    point: Array, state: Array, last_move: Array, damping: Array, first: bool, tolerance: float, work: Array
) -> bool:
    """Move the point of linearisation towards the updated state; return whether every lane has arrived.

    The step is damped by Aitken's rule, which lands between two iterates that would otherwise alternate.
    """
    (count, lanes), along, length, far = point.shape, work[0], work[1], 0
    clear(work[:2])
    for i in range(count):
        for lane in range(lanes):
            move = state[i, lane] - point[i, lane]
            change = move - last_move[i, lane]
            along[lane] -= last_move[i, lane] * change
            length[lane] += change * change
            last_move[i, lane] = move
    for lane in range(lanes):
        damped = min(damping[lane] * along[lane] / length[lane], 1.0)
        damping[lane] = damped if not first and along[lane] > 0.0 else 1.0
    for i in range(count):
        for lane in range(lanes):
            step = damping[lane] * last_move[i, lane]
            point[i, lane] += step
            far += abs(step) >= tolerance
    return far == 0
