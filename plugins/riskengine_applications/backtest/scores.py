"""Scores of forecasts against what happened."""

from collections.abc import Sequence

import numpy as np
import scipy

from riskengine.plugin import Array, band_misses


def distribution_scores(sample: Array, outcome: Array, band: float, bands: Sequence[float] = ()) -> dict[str, Array]:
    """For simulated values (path, ...): the band, the outcome's rank (PIT), and the ranked probability score.

    The edges and the score are in the values' unit. `misses` (..., band) are the `band_misses` of each of `bands`.
    """
    ordered, count = np.sort(sample, axis=0), len(sample)
    probabilities = np.array([band, *bands])
    lower, upper = (_quantiles(ordered, (1 + side * probabilities) / 2) for side in (-1, 1))
    spread = np.tensordot(2 * np.arange(count) - count + 1, ordered, 1) / (count * max(count - 1, 1))
    # Half of the ties, since paths pile up on a bound.
    rank = ((ordered < outcome).mean(axis=0) + (ordered <= outcome).mean(axis=0)) / 2
    crps = np.abs(ordered - outcome).mean(axis=0) - spread
    return {
        "lower": lower[0],
        "upper": upper[0],
        "pit": np.where(np.isnan(outcome), np.nan, rank),
        "crps": crps,
        "misses": np.moveaxis(band_misses(outcome, lower[1:], upper[1:]), 0, -1),
    }


def _quantiles(ordered: Array, levels: Array) -> Array:
    """What `np.quantile` gives, to the last bit, but without ordering the sorted values again."""
    position = (len(ordered) - 1) * levels
    index = position.astype(int)
    left, right = ordered[index], ordered[np.minimum(index + 1, len(ordered) - 1)]
    part = (position - index).reshape(-1, *[1] * (ordered.ndim - 1))
    between = np.where(part < 0.5, left + (right - left) * part, right - (right - left) * (1 - part))
    return np.where(np.isnan(ordered[-1]), np.nan, between)


def diebold_mariano(gain: Array, overlap: int) -> tuple[float, float]:
    """The statistic and two-sided p-value for a mean `gain` in squared error of zero, with forecasts that span
    `overlap` origins. It has the small-sample correction of Harvey, Leybourne and Newbold."""
    gain = gain[np.isfinite(gain)]
    count = len(gain)
    if count <= 2 * overlap or np.abs(gain).max() < 1e-12:
        return np.nan, np.nan
    centred, lags = gain - gain.mean(), np.arange(overlap)
    covariances = np.array([centred[lag:] @ centred[: count - lag] for lag in lags]) * np.where(lags, 2, 1) / count
    variance = covariances.sum()
    if variance <= 0:  # Bartlett's weights cannot give a negative one
        variance = covariances @ (1 - lags / overlap)
    correction = (count + 1 - 2 * overlap + overlap * (overlap - 1) / count) / count
    statistic = float(gain.mean() * np.sqrt(correction * count / variance)) if variance > 0 else np.nan
    return statistic, float(2 * scipy.stats.t.sf(abs(statistic), count - 1))


def forward_rates(maturities: Array, rates: Array, horizons: Array, wanted: Array) -> Array:
    """Forward rates (horizon, wanted) of one curve, constant between its maturities and beyond the last."""
    quoted = np.isfinite(rates)
    knots, logs = np.append(0.0, maturities[quoted]), np.append(0.0, (maturities * rates)[quoted])
    last = np.diff(logs)[-1] / np.diff(knots)[-1]

    def log_discount(times: Array) -> Array:
        return np.interp(times, knots, logs) + last * np.maximum(times - knots[-1], 0.0)

    spans = np.maximum(wanted, 1e-3)
    return (log_discount(horizons[:, None] + spans) - log_discount(horizons[:, None])) / spans
