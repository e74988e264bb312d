"""The mean reversions, volatilities and correlation that fit swaptions' prices best, in relative errors."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy

from riskengine.plugin import Array, Workers
from riskengine_finance.options.swaptions import Basket
from riskengine_finance.options.volatility import Volatility

FASTEST_REVERSION = 5.0
HIGHEST_VOLATILITY = 0.2
MOST_CORRELATION = 0.999
_MOST_PERIODS = 12
_SMOOTHING, _RESTRAINT = 0.75, 0.15
"""The price, in per cent of error, of a volatility that is e times the one before, and of one as high as the quotes.
They settle what the quotes leave open, such as two huge factors that cancel."""


@dataclass(frozen=True)
class _Problem:
    """A point of the search is the mean reversions, ln volatilities, any correlation, and ln of each period's jump.

    Both factors' volatilities jump alike. Left to itself, the fast one's reaches 600 bp on euro quotes.
    """

    basket: Basket
    quotes: Array
    factors: int
    changes: Array

    def volatility(self, point: Array) -> Volatility:
        speeds, logs, correlation, jumps = np.split(point, np.cumsum([self.factors, self.factors, self.factors - 1]))
        levels = np.exp(logs + np.cumsum([0.0, *jumps])[:, None])
        return Volatility(speeds, levels, float(correlation.sum()), self.changes)

    def point(self, constant: Volatility, jump: float = 0.0) -> Array:
        correlation, jumps = [constant.correlation][: self.factors - 1], np.full(len(self.changes), jump)
        return np.concatenate([constant.mean_reversion, np.log(constant.levels[0]), correlation, jumps])

    def errors(self, point: Array) -> Array:
        model = self.volatility(point)
        level = np.median(self.quotes)
        errors = 100 * (self.basket.volatilities(model) / self.quotes - 1)
        habits = np.append(_SMOOTHING * np.diff(np.log(model.levels[:, 0])), _RESTRAINT * model.levels[0] / level)
        return np.append(errors / np.sqrt(len(errors)), habits)

    def solved(self, start: Volatility) -> tuple[float, Volatility, bool]:
        each = np.ones(self.factors)
        lower = self.point(Volatility(0 * each, 1e-5 * each[None], -MOST_CORRELATION, self.changes), -2.0)
        upper = self.point(
            Volatility(FASTEST_REVERSION * each, HIGHEST_VOLATILITY * each[None], MOST_CORRELATION, self.changes), 2.0
        )
        first = np.clip(self.point(start), lower, upper)
        found = scipy.optimize.least_squares(
            self.errors, first, bounds=(lower, upper), x_scale="jac", ftol=1e-7, max_nfev=400
        )
        return float(found.cost), self.volatility(found.x), bool(found.success)


def calibrate(
    basket: Basket, quotes: Array, factors: int, time_varying: bool, workers: Workers
) -> tuple[Volatility, bool]:
    """The best of several searches, which begin from the quotes' own level, and whether it converged."""
    problem = _Problem(basket, quotes, factors, np.empty(0))
    found = sorted(
        workers.local().map(problem.solved, _starts(factors, quotes), "Calibrating"), key=lambda each: each[0]
    )
    if time_varying:
        problem = _Problem(basket, quotes, factors, volatility_changes(basket.expiries))
        starts = [found[0][1], *_starts(factors, quotes)[:2]]
        found = sorted(workers.local().map(problem.solved, starts, "Calibrating"), key=lambda each: each[0])
    _, best, converged = found[0]
    order = np.argsort(-best.mean_reversion)
    return Volatility(best.mean_reversion[order], best.levels[:, order], best.correlation, best.changes), converged


def volatility_changes(expiries: Array) -> Array:
    """The times at which volatility may change: all expiries but the last, or evenly picked ones if they are many."""
    known = np.unique(expiries)
    return known[np.unique(np.linspace(0, len(known) - 1, _MOST_PERIODS).round().astype(int))][:-1]


def _starts(factors: int, quotes: Array) -> list[Volatility]:
    """Two factors have several local minima: one factor may add a hump to the other's volatility, or a steep end."""
    level, constant = float(np.median(quotes)), np.empty(0)
    if factors == 1:
        return [Volatility(np.array([speed]), np.array([[level]]), 0.0, constant) for speed in (0.01, 0.2)]
    return [
        Volatility(np.array([fast, 0.02]), level * np.array([[1.5, 1.2]]), correlation, constant)
        for correlation, fast in product((-0.7, 0.3), (0.6, 0.15, 2.0))
    ]
