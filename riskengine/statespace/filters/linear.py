"""The Kalman filter of a linear model.

Its gains do not depend on the data, and they settle within a few dates. They then serve a whole stretch of dates, until
a yield goes missing or the step changes. Dates are the last axis, so that a stretch's updates vectorise.
"""

from typing import NamedTuple

import numpy as np

from riskengine.base.kernels import Array, inlined, kernel, subroutine
from riskengine.statespace.filters.lanes import add, fill

_VARIANCE_UNITS = 1e8  # in which a product of variances stays near 1: one logarithm of it is cheaper than many
_SETTLED = 1e-13  # the relative change in the predicted covariance, a little above its rounding error


class Update(NamedTuple):
    """What takes a stretch's predicted means to its filtered ones."""

    observed: Array
    intercept: Array
    design: Array
    noise_variance: Array
    gains: Array
    precision: Array
    innovations: Array
    """Room for one row's."""


@kernel
def linear_filter(
    observed: Array,
    step_of_date: Array,
    alike: Array,
    moves: Array,
    theta: Array,
    intercept: Array,
    design: Array,
    noise_variance: Array,
    unrolled: tuple[int, ...],
) -> tuple[Array, Array, Array]:
    """`observed` is (row, date). `moves` is (set, step, 2, factor, factor), and ends with the first date's prior.

    `alike` marks the dates that follow the same step as the date before, and miss the same observations.
    `unrolled` has an entry for each factor.
    """
    (rows, dates), sets, count = observed.shape, len(theta), len(unrolled)
    log_likelihood, means = np.empty((sets, dates)), np.empty((sets, count, dates))
    covariances, work = np.empty((count, count, dates)), np.zeros((3, count, count))
    gains, precision, innovations = np.zeros((rows, count)), np.zeros(rows), np.empty(dates)
    for own in range(sets):
        update = Update(observed, intercept[own], design[own], noise_variance[own], gains, precision, innovations)
        terms, kept = log_likelihood[own], covariances[: count if own == 0 else 0]
        _filter(update, step_of_date, alike, moves[own], theta[own], terms, means[own], kept, work, unrolled)
    return log_likelihood, means, covariances


@subroutine
def _filter(
    update: Update,
    step_of_date: Array,
    alike: Array,
    moves: Array,
    theta: Array,
    log_likelihood: Array,
    means: Array,
    covariances: Array,
    work: Array,
    unrolled: tuple[int, ...],
) -> None:
    """One parameter set, a stretch at a time."""
    count, dates, first = len(unrolled), len(log_likelihood), 0
    covariance, product, predicted = work[0], work[1], work[2]
    while first < dates:
        step = step_of_date[first - 1] if first else len(moves) - 1
        matrix, shocks, last = moves[step, 0], moves[step, 1], first + 1
        settled = _predict(matrix, shocks, first > 0, covariance, product, predicted, unrolled) and alike[first]
        while settled and last < dates and alike[last]:
            last += 1
        constant = -0.5 * _gains(update, first, covariance, unrolled)
        for i in range(count):
            means[i, first] = theta[i]
            for j in range(count if first else 0):
                means[i, first] += matrix[i, j] * (means[j, first - 1] - theta[j])
        if last > first + 1:
            fill(log_likelihood[first:last], constant)
            _forecast(update, matrix, theta, first, last, means, product, unrolled)
            _update(update, first, last, means, log_likelihood)
        else:
            log_likelihood[first] = constant - 0.5 * _update_one(update, first, means, unrolled)
        for date in range(first, last if len(covariances) else 0):
            for i in range(count):
                for j in range(count):
                    covariances[i, j, date] = covariance[i, j]
        first = last


@subroutine
def _update(update: Update, first: int, last: int, means: Array, log_likelihood: Array) -> None:
    """From predicted `means` to filtered ones, one observation at a time."""
    innovations, terms = update.innovations[first:last], log_likelihood[first:last]
    for row in range(len(update.observed)):
        observed, intercept, weight = update.observed[row, first:], update.intercept[row], -0.5 * update.precision[row]
        if np.isnan(observed[0]):
            continue
        for date in range(len(terms)):
            innovations[date] = observed[date] - intercept
        for i in range(len(means)):
            add(innovations, means[i, first:], -update.design[row, i])
        for i in range(len(means)):
            add(means[i, first:last], innovations, update.gains[row, i])
        for date in range(len(terms)):
            terms[date] += weight * innovations[date] ** 2


@inlined
def _update_one(update: Update, date: int, means: Array, unrolled: tuple[int, ...]) -> float:
    """The same for one date, where loops over dates would only cost time. Returns the sum of squared innovations."""
    squares = 0.0
    for row in range(len(update.observed)):
        innovation = update.observed[row, date] - update.intercept[row]
        if not np.isnan(innovation):
            for i in range(len(unrolled)):
                innovation -= update.design[row, i] * means[i, date]
            for i in range(len(unrolled)):
                means[i, date] += update.gains[row, i] * innovation
            squares += update.precision[row] * innovation**2
    return squares


@subroutine
def _forecast(
    update: Update,
    matrix: Array,
    theta: Array,
    first: int,
    last: int,
    means: Array,
    memory: Array,
    unrolled: tuple[int, ...],
) -> None:
    """The predicted means after a stretch's first date: each is `memory` @ the one before, plus that date's news.

    Going back through the updates gives each observation's weight in the next prediction, and leaves `memory`.
    """
    count = len(unrolled)
    for i in range(count):
        later, constant = means[i, first + 1 : last], theta[i]
        fill(later, 0.0)
        for j in range(count):
            memory[i, j] = matrix[i, j]
            constant -= matrix[i, j] * theta[j]
        for row in range(len(update.observed) - 1, -1, -1):
            if not np.isnan(update.observed[row, first]):
                weight = 0.0
                for j in range(count):
                    weight += memory[i, j] * update.gains[row, j]
                add(memory[i], update.design[row], -weight)
                add(later, update.observed[row, first:], weight)
                constant -= weight * update.intercept[row]
        for date in range(len(later)):
            later[date] += constant
    for date in range(max(first, 0), last - 1):  # an index that cannot be negative needs no test
        for i in range(count):
            mean = means[i, date + 1]
            for j in range(count):
                mean += memory[i, j] * means[j, date]
            means[i, date + 1] = mean


@inlined
def _predict(
    matrix: Array,
    shocks: Array,
    moved: bool,
    covariance: Array,
    product: Array,
    predicted: Array,
    unrolled: tuple[int, ...],
) -> bool:
    """Move `covariance` on a step. Returns whether it has settled on `predicted`, the last prediction."""
    count, settled = len(unrolled), True
    for i in range(count):
        for j in range(count):
            value = 0.0
            for k in range(count):
                value += matrix[i, k] * covariance[k, j]
            product[i, j] = value if moved else 0.0
    for i in range(count):
        for j in range(i + 1):
            value = shocks[i, j]
            for k in range(count):
                value += product[i, k] * matrix[j, k]
            covariance[i, j] = covariance[j, i] = value
    for i in range(count):
        for j in range(i + 1):
            settled &= (covariance[i, j] - predicted[i, j]) ** 2 <= _SETTLED**2 * covariance[i, i] * covariance[j, j]
            predicted[i, j] = covariance[i, j]
    return settled


@inlined
def _gains(update: Update, date: int, covariance: Array, unrolled: tuple[int, ...]) -> float:
    """Update `covariance`, one observation at a time. Returns the sum of ln(2π·variance) over them."""
    design, gains, count = update.design, update.gains, len(unrolled)
    constant, product = 0.0, 1.0
    for row in range(len(design)):
        if np.isnan(update.observed[row, date]):
            continue
        variance = update.noise_variance[row]
        for i in range(count):
            gain = 0.0
            for j in range(count):
                gain += covariance[i, j] * design[row, j]
            gains[row, i] = gain
            variance += design[row, i] * gain
        precision = update.precision[row] = 1 / variance
        for i in range(count):
            for j in range(i + 1):
                covariance[i, j] = covariance[j, i] = covariance[i, j] - gains[row, i] * gains[row, j] * precision
        for i in range(count):
            gains[row, i] *= precision
        constant, product = constant + np.log(2 * np.pi / _VARIANCE_UNITS), product * variance * _VARIANCE_UNITS
        if not 1e-200 < product < 1e200:
            constant, product = constant + np.log(product), 1.0
    return constant + np.log(product)
