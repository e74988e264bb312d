"""The right to exchange known payments on one date, in a Gaussian model. A swaption, a caplet and a call are such.

Along the direction in which the payments' value moves most, this is Jamshidian's (1989) closed form. The direction
across it, which only a second factor has, barely moves that value, so three points of Gauss-Hermite's rule cover it.
"""

import math

import numpy as np

from riskengine.plugin import Array, kernel, subroutine

_ACROSS = np.array([[-math.sqrt(3.0), 1 / 6], [0.0, 2 / 3], [math.sqrt(3.0), 1 / 6]])
_NEVER = 12.0  # standard deviations
_SETTLED = 1e-5  # the value's error is the square of the boundary's


def european_values(worth: Array, exposures: Array) -> Array:
    """The value (..., option) of the right to payments (..., option, payment) that have these signed present values.

    `exposures` are those of `Volatility.exposures`. The strike is a payment too.
    """
    flat = np.ascontiguousarray(worth, dtype=float).reshape(-1, *worth.shape[-2:])
    return _values(flat, np.ascontiguousarray(exposures), _ACROSS).reshape(worth.shape[:-1])


@kernel
def _values(worth: Array, exposures: Array, across_rule: Array) -> Array:
    curves, options, payments = worth.shape
    values, scratch = np.zeros((curves, options)), np.empty((3, payments))
    along, across, given = scratch[0], scratch[1], scratch[2]
    for curve in range(curves):
        for option in range(options):
            own, moves = worth[curve, option], exposures[option]
            if not _rotate(own, moves, along, across):
                values[curve, option] = max(own.sum(), 0.0)
                continue
            one_factor, boundary = np.abs(across).max() < 1e-9, 0.0
            for point in range(1 if one_factor else len(across_rule)):
                for i in range(payments):
                    given[i] = own[i] * math.exp(-across[i] * (across_rule[point, 0] + across[i] / 2))
                boundary = _boundary(given, along, boundary)
                value = 0.0
                for i in range(payments):
                    value += given[i] * math.erfc(-(boundary + along[i]) / math.sqrt(2.0)) / 2
                values[curve, option] += max(value, 0.0) * (1.0 if one_factor else across_rule[point, 1])
    return values


@subroutine
def _rotate(worth: Array, exposures: Array, along: Array, across: Array) -> bool:
    """Turn the two normal numbers so that the first lowers the payments' value. Returns whether anything moves."""
    first, second = 0.0, 0.0
    for i in range(len(worth)):
        first += worth[i] * exposures[i, 0]
        second += worth[i] * exposures[i, 1]
    size = math.hypot(first, second)
    if size < 1e-14:
        return False
    for i in range(len(worth)):
        along[i] = (first * exposures[i, 0] + second * exposures[i, 1]) / size
        across[i] = (first * exposures[i, 1] - second * exposures[i, 0]) / size
    return True


@subroutine
def _boundary(worth: Array, along: Array, guess: float) -> float:
    """The normal number below which the right is used. Newton's method on ln(received / paid), which is near linear."""
    for _ in range(50):
        received, paid, received_slope, paid_slope = 0.0, 0.0, 0.0, 0.0
        for i in range(len(worth)):
            value = worth[i] * math.exp(-along[i] * (guess + along[i] / 2))
            if value > 0:
                received, received_slope = received + value, received_slope + value * along[i]
            else:
                paid, paid_slope = paid - value, paid_slope - value * along[i]
        if received == 0 or paid == 0:
            return _NEVER if paid == 0 else -_NEVER
        move = math.log(received / paid) / max(received_slope / received - paid_slope / paid, 1e-300)
        before, guess = guess, min(max(guess + move, -_NEVER), _NEVER)
        if abs(guess - before) < _SETTLED:
            break
    return guess
