"""The notionals, within limits, that minimise a balance sheet's risk.

Each risk is of a matrix whose first column is the book's, and whose others are a unit of each swap's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from riskengine.plugin import Array

_DECORRELATION = 0.2
_RIDGE = 1e-7  # of each swap's own risk, so that two swaps with the same risk share it
_SMOOTHING = 0.3  # the width, in normal scores, of the ranks around the quantile that count


@dataclass(frozen=True)
class NotionalLimits:
    """The least and the most notional of each swap, and the most of all their sizes added up. Any may be infinite."""

    lowest: Array
    highest: Array
    gross: float

    def enforced(self, notionals: Array) -> Array:
        """The notionals without the excess that a search's tolerance leaves."""
        within = np.clip(notionals, self.lowest, self.highest)
        return within * min(1.0, self.gross / max(np.abs(within).sum(), 1e-300))


def correlated(maturities: Array, sensitivities: Array) -> Array:
    """Rows whose root sum of squares is the deviation of value if each quote moves by 1 bp, like its neighbours.

    Two quotes' correlation is the ratio of their maturities to the power 0.2: 0.94 for 15 and 20 years, 0.55 for 1 and
    20.
    """
    distances = np.abs(np.log(maturities[:, None] / maturities))
    return np.linalg.cholesky(np.exp(-_DECORRELATION * distances) + 1e-12 * np.eye(len(maturities))).T @ sensitivities


def least_squares(rows: Array, limits: NotionalLimits, losses: Array | None = None, most: float = 0.0) -> Array:
    """The notionals with the least sum of squares of `rows`, among those that leave no row of `losses` above `most`."""
    scales = np.linalg.norm(rows[:, 1:], axis=0) + 1e-300
    design, target = np.vstack([rows[:, 1:] / scales, _RIDGE * np.eye(len(scales))]), np.append(-rows[:, 0], 0 * scales)
    size = np.linalg.norm(target) or 1.0
    bounds = (limits.lowest * scales / size, limits.highest * scales / size)
    found = scipy.optimize.lsq_linear(design, target / size, bounds, "bvls", tol=1e-14, max_iter=1000).x * size / scales
    if np.abs(found).sum() <= limits.gross and (losses is None or (_with(losses, found) <= most).all()):
        return found

    def squares(notionals: Array) -> tuple[float, Array]:
        left = _with(rows, notionals) / size
        return float(left @ left) / 2, left @ rows[:, 1:] / size

    start = limits.enforced(found) if losses is None else _least_loss(losses, limits)[0]
    return _searched(squares, start, size * _whitening(rows), limits, losses, most)


def least_capital(losses: Array, rows: Array, limits: NotionalLimits) -> Array:
    """The notionals whose largest loss in the shocks is least. Many often are: then those with the least `rows`."""
    least = _least_loss(losses, limits)[1]
    return least_squares(rows, limits, losses, least + 1e-9 * np.abs(losses[:, 0]).max())


def least_quantile(losses: Array, confidence: float, limits: NotionalLimits) -> Array:
    """The notionals with the least quantile of `losses` (path, column), searched for from those of least variance.

    A model may expect some mix of swaps to gain far more than it risks, and the least quantile would then be a bet with
    no end. So expected gains are scaled down until the best mix expects half of what it loses at the quantile.
    """
    mean, scores = losses.mean(axis=0), scipy.special.ndtri((np.arange(len(losses)) + 0.5) / len(losses))
    centred = losses - mean
    rows = np.asarray(np.linalg.qr(centred / np.sqrt(len(losses)), "r"))
    start, whitening = least_squares(rows, limits), _whitening(rows)
    size, score = float(np.linalg.norm(_with(rows, start))), max(float(scipy.special.ndtri(confidence)), 1e-9)
    if size <= 1e-9 * np.linalg.norm(rows[:, 0]):
        return start
    losses = centred + mean * min(1.0, score / 2 / (np.linalg.norm(mean[1:] @ whitening) + 1e-300))
    weights = np.exp(-(((scores - score) / _SMOOTHING) ** 2) / 2) + 1e-300
    near = np.flatnonzero(weights > 1e-6 * weights.max())
    return _searched(
        partial(_smooth_quantile, losses / size, near, weights[near] / weights[near].sum()),
        start,
        size * whitening,
        limits,
    )


def _smooth_quantile(losses: Array, ranks: Array, weights: Array, notionals: Array) -> tuple[float, Array]:
    typical = weights @ losses[np.argsort(_with(losses, notionals))[ranks]]
    return float(typical[0] + typical[1:] @ notionals), typical[1:]


def _with(matrix: Array, notionals: Array) -> Array:
    return matrix[:, 0] + matrix[:, 1:] @ notionals


def _whitening(rows: Array) -> Array:
    """Columns of notionals whose risks are unrelated and of size 1. A search along them is well scaled."""
    ridge = 1e-4 * np.diag(np.linalg.norm(rows[:, 1:], axis=0) + 1e-12)
    return scipy.linalg.solve_triangular(np.linalg.qr(np.vstack([rows[:, 1:], ridge]), "r"), np.eye(len(ridge)))


def _least_loss(losses: Array, limits: NotionalLimits) -> tuple[Array, float]:
    """A linear programme in what is received, what is paid, and the largest loss, which is not below 0."""
    count, size = losses.shape[1] - 1, np.abs(losses[:, 0]).max() or 1.0
    rows, most = np.column_stack([losses[:, 1:], -losses[:, 1:], -np.ones(len(losses))]), -losses[:, 0] / size
    if np.isfinite(limits.gross):
        rows, most = np.vstack([rows, np.append(np.ones(2 * count), 0.0)]), np.append(most, limits.gross / size)
    bounds = [(0, each / size) for each in (*limits.highest, *-limits.lowest, np.inf)]
    found = size * scipy.optimize.linprog(np.append(np.full(2 * count, 1e-9), 1.0), rows, most, bounds=bounds).x
    notionals = limits.enforced(found[:count] - found[count:-1])
    return notionals, max(float(_with(losses, notionals).max()), 0.0)


def _searched(
    risk: Callable[[Array], tuple[float, Array]],
    start: Array,
    directions: Array,
    limits: NotionalLimits,
    losses: Array | None = None,
    most: float = 0.0,
) -> Array:
    """A point of the search is a step along `directions` and, under a gross limit, each swap's share of that."""
    count = len(start)
    shares = np.abs(start) / limits.gross if np.isfinite(limits.gross) else np.empty(0)
    moves = np.pad(directions, ((0, 0), (0, len(shares))))
    blocks = [(moves, limits.highest - start), (-moves, start - limits.lowest)]
    if len(shares):
        sizes = limits.gross * np.eye(count, 2 * count, count)
        blocks += [
            (moves - sizes, -start),
            (-moves - sizes, start),
            (sizes.sum(axis=0)[None], np.array([limits.gross])),
        ]
    if losses is not None:
        blocks.append((losses[:, 1:] @ moves, most - _with(losses, start)))
    matrix, room = map(np.concatenate, zip(*blocks, strict=True))
    norms, binding = np.linalg.norm(matrix, axis=1) + 1e-300, np.isfinite(room)
    constraints = (
        [scipy.optimize.LinearConstraint((matrix / norms[:, None])[binding], ub=(room / norms)[binding])]
        if binding.any()
        else []
    )

    def objective(point: Array) -> tuple[float, Array]:
        value, slope = risk(start + moves @ point)
        return value, slope @ moves

    first = np.append(np.zeros(count), shares)
    found = scipy.optimize.minimize(
        objective, first, jac=True, method="SLSQP", constraints=constraints, options={"ftol": 1e-12, "maxiter": 200}
    )
    notionals = limits.enforced(start + moves @ found.x)
    allowed = losses is None or _with(losses, notionals).max() <= most + 1e-7 * np.abs(losses[:, 0]).max()
    return notionals if allowed and risk(notionals)[0] <= risk(start)[0] else start
