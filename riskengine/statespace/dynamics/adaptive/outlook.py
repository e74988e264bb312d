"""What the adaptive dynamics learn from a history of factors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riskengine.base.kernels import Array
from riskengine.statespace.dynamics.adaptive.constants import Constants

_MONTH = 1 / 12


class Outlook(NamedTuple):
    """Where the factors are heading, and how surely. Each array is by factor, in decimals and per year."""

    centre: Array
    pull: Array
    """The matrix of speeds at which they return to `centre`."""
    trend: Array
    recent: Array
    """The covariance of the first shocks."""
    far: Array
    """The covariance of moves in the far future, with their persistence."""


def landmarks(shortest: float = 0.25, longest: float = 10.0) -> Array:
    """A short, a middle and a long maturity in years: three months to ten years, or as near as the data go."""
    long = min(max(longest, 2.0), 10.0)
    short = min(max(shortest, 0.25), long / 3)
    return np.array([short, np.sqrt((1 + short) * (1 + long)) - 1, long])


def outlook(
    factors: Array, times: Array, shadow: Callable[[Array, Array], Array], maturities: Array, constants: Constants
) -> Outlook:
    """The outlook on the last date of `factors` (date, factor).

    `shadow(factors, maturities)` gives yields with no bound, linear in the factors. `maturities` are the `landmarks`.
    """
    count, today, c = factors.shape[1], factors[-1], constants
    at_zero, *moved = shadow(np.vstack([np.zeros(count), np.eye(count)]), np.concatenate([maturities, landmarks()]))
    own, standard = np.split((moved - at_zero).T, 2)
    # The level, the slope and the hump, as far as the model has factors for them.
    mixes = np.array([[c.pivot, 0, 1 - c.pivot], [1, 0, -1], [-0.5, 1, -0.5]])[:count]
    rotation = mixes @ own
    back = np.linalg.pinv(rotation)

    factors, times = _monthly(factors, times)
    ages, spans, moves = times[-1] - times, np.diff(times), np.diff(factors, axis=0)
    mean = np.average(factors, axis=0, weights=0.5 ** (ages / c.mean_memory))
    level, usual = rotation[0] @ np.column_stack([today, mean]) + mixes[0] @ at_zero[:3]
    centre = mean + back[:, 0] * (min(level, max(c.ceiling, usual)) - usual)
    speeds = np.array([c.level_pull, c.slope_pull, c.hump_pull])[:count]
    pull = back * speeds @ rotation + c.hump_pull * (np.eye(count) - back @ rotation)

    # The ten-year yield keeps its volatility also where too few factors follow all three maturities.
    inverse = np.linalg.pinv(standard)
    far = inverse @ np.array(c.shape) @ inverse.T
    volatility = max(c.calm + c.per_level * (own[2] @ today + at_zero[2]), c.least)
    far *= volatility**2 / (standard[2] @ far @ standard[2])
    weights = 0.5 ** (ages[1:] / c.memory)
    seen = (
        c.scale**2
        * (moves.T * weights * _magnified(np.array([_MONTH]), c) / _magnified(np.maximum(spans, _MONTH), c))
        @ moves
    )
    borrowed = c.borrowed_years * (1 - c.persistence) ** 2 * far
    recent = (seen + borrowed) / (weights @ spans + c.borrowed_years)
    trend = np.diff(0.5 ** (ages / c.trend_memory)) / spans @ moves
    return Outlook(centre, pull, c.trust * trend, recent, far)


def _magnified(spans: Array, c: Constants) -> Array:
    """By how much persistence raises the variance of a move over each span. A quarter's move holds more of it
    already."""
    ages = spans[:, None] * np.linspace(0.05, 0.95, 10)
    fade = np.log(2) / c.trend_memory * (1 - c.persistence)
    return ((1 - c.persistence * np.exp(-fade * ages)) ** 2).mean(axis=1) / (1 - c.persistence) ** 2


def _monthly(factors: Array, times: Array) -> tuple[Array, Array]:
    """The dates nearest to whole months before the last, so that daily and monthly data teach the same."""
    wanted = times[-1] - _MONTH * np.arange(int((times[-1] - times[0]) / _MONTH + 1e-6) + 1)
    nearest = np.unique(np.rint(np.interp(wanted, times, np.arange(len(times)))).astype(int))
    return factors[nearest], times[nearest]
