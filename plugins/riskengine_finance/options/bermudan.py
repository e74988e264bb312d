"""The right to exchange known payments on any one of several dates, on a lattice with one Gaussian factor.

Under the measure of the last payment's bond, the factor is a normal number z_k on each date, and a payment's deflated
price is its price today times exp(-e·z - e²/2). One factor is exact for a model that has one. For a model with two,
the slower one stands for both, with variances that give each single date's option its volatility.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from riskengine.plugin import Array
from riskengine_finance.options.volatility import Volatility, faded_span

_SPACING = 1 / 7
_NODES = _SPACING * np.arange(-48, 49)
_TYPICAL_RATE = 0.03  # it only weighs the payments of a bond against each other


@dataclass(frozen=True)
class Lattice:
    """The nodes' prices (date, payment, node) per unit of today's, and the chances (date, node, node) of reaching
    them."""

    growth: Array
    transitions: Array

    @classmethod
    def of(cls, volatility: Volatility, start: float, expiries: Array, times: Array, amounts: Array) -> "Lattice":
        """As seen at `start`, for the `amounts` (date, payment) at `times` (payment) that are exchanged on each
        date."""
        speed = volatility.mean_reversion.min()
        left = np.maximum(times - expiries[:, None], 0.0)
        weights = np.abs(amounts) * np.exp(-_TYPICAL_RATE * left)
        moves = np.einsum("kj,kjn->kn", weights, volatility.exposures(start, expiries, times + 0 * left))
        deviations = np.linalg.norm(moves, axis=1) / ((weights * faded_span(speed, left)).sum(axis=1) + 1e-300)
        kept = np.zeros(len(expiries))
        for k in range(1, len(expiries)):
            carried = deviations[k - 1] * np.exp(-speed * (expiries[k] - expiries[k - 1]))
            deviations[k] = max(deviations[k], carried)
            kept[k] = carried / (deviations[k] + 1e-300)
        exposures = (-deviations[:, None] * np.exp(-speed * left) * faded_span(speed, times.max() - times))[..., None]
        return cls(np.exp(-exposures * (_NODES + exposures / 2)), np.array([_transition(each) for each in kept]))

    def value(self, amounts: Array, prices: Array) -> Array:
        """The right's value (...), given the present value (..., payment) of a unit at each time."""
        held = np.zeros((*prices.shape[:-1], len(_NODES)))
        for k in reversed(range(len(amounts))):
            first = np.argmax(amounts[k] != 0)
            used = (prices[..., first:] * amounts[k, first:]) @ self.growth[k, first:]
            held = np.maximum(held, used) @ (self.transitions[k].T if k else self.transitions[0, :1].T)
        return held[..., 0]


def _transition(correlation: float) -> Array:
    """The mean, from each node, of a function that is linear between the next date's nodes.

    Straight lines add a variance of a sixth of the spacing's square, so the normal number gets that much less.
    """
    deviation = np.sqrt(max(1 - correlation**2 - _SPACING**2 / 6, 1e-12))
    distance = (correlation * _NODES[:, None] - _NODES) / deviation
    calls = deviation * (distance * scipy.special.ndtr(distance) + np.exp(-(distance**2) / 2) / np.sqrt(2 * np.pi))
    return -np.diff(-np.diff(calls) / _SPACING, prepend=1.0, append=0.0)
