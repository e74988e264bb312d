"""How often forecast bands held what then happened, and how sure that share is when the forecasts overlap."""

from collections.abc import Sequence
from enum import StrEnum
from typing import TYPE_CHECKING

import numpy as np
import scipy
import xarray as xr

from riskengine.base.kernels import Array
from riskengine.contracts.charts import colour

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CONFIDENCE = 0.95
_WIDEST_INTERVAL = 0.4
_MARKERS = "osD^v"
_WAVES = 4  # the slowest swings of the hits, from which their variance is estimated


def band_misses(outcome: Array, lower: Array, upper: Array) -> Array:
    """1 for an outcome above its band, -1 below, 0 inside or on an edge, and NaN where a number is missing."""
    return np.where(np.isnan(outcome + lower + upper), np.nan, 1.0 * (outcome > upper) - (outcome < lower))


def fewest_paths(band: float) -> int:
    """The number of paths from which a right model misses its band at most a tenth more often than it should.

    Between the quantiles of n paths lies on average only (n - 1) / (n + 1) of the band's probability.
    """
    return round(20 * band / (1 - band))


def independent_trials(weights: Array, overlap: int) -> float:
    """The number of independent trials that forecasts are worth, if each spans `overlap` evenly spaced origins.

    `weights` (origin) are their weights in a mean, and 0 where there is none. Two forecasts are taken to be as
    correlated as the share of their spans that they have in common, as a random walk's errors are.
    """
    totals = np.cumsum(np.concatenate([np.zeros(overlap), weights, np.zeros(overlap)]))
    running = totals[overlap:] - totals[:-overlap]  # the weight of the forecasts that span each step
    return float(overlap * totals[-1] ** 2 / (running @ running)) if totals[-1] else 0.0


def coverage_interval(hits: Array, overlap: int) -> tuple[float, float, float]:
    """The ends of a 95% interval for the chance of a hit, as decimals, and the number of independent trials.

    `hits` (origin, ...) are 1, 0 or NaN. Several series, such as maturities, weigh equally and are taken to move
    together. The interval is Clopper and Pearson's for that many trials, or for fewer if the misses come in longer
    spells than the overlap explains.
    """
    series = hits.reshape(len(hits), -1)
    series = series[:, np.isfinite(series).any(axis=0)]
    if not series.size:
        return np.nan, np.nan, 0.0
    scored, shares = np.isfinite(series), np.nanmean(series, axis=0)
    weights, share = scored / scored.sum(axis=0) / len(shares), shares.mean()
    trials = effective = independent_trials(weights.sum(axis=1), overlap)
    surprises = np.nansum(weights * (series - shares), axis=1)[scored.any(axis=1)]
    if (variance := _variance_of_sum(surprises)) > 0:
        effective = min(trials, max(share * (1 - share) / variance, 1.0))
    held, missed, tail = share * effective, (1 - share) * effective, (1 - _CONFIDENCE) / 2
    low = scipy.special.betaincinv(held, missed + 1, tail) if held > 0 else 0.0
    high = scipy.special.betaincinv(held + 1, missed, 1 - tail) if missed > 0 else 1.0
    return float(low), float(high), trials


def _variance_of_sum(surprises: Array) -> float:
    """From the series' slowest cosine waves, raised by Student's t because they are few. 0 for a very short series."""
    count = len(surprises)
    if count <= _WAVES:
        return 0.0
    waves = np.cos(np.pi * np.outer(np.arange(1, _WAVES + 1), np.arange(count) + 0.5) / count)
    level = (1 + _CONFIDENCE) / 2
    caution = scipy.special.stdtrit(_WAVES, level) / scipy.special.ndtri(level)
    return float(2 * np.mean((waves @ surprises) ** 2) * caution**2)


def score_bands(misses: xr.DataArray, overlap: xr.DataArray | int, pooled: Sequence[str] = ()) -> xr.Dataset:
    """Scores of `band_misses` along the dimension `origin`, as means over any `pooled` dimensions.

    `coverage`, `above` and `below` are shares of the outcomes, as decimals. `coverage_low`, `coverage_high` and
    `trials` are from `coverage_interval`. `overlap` is the number of origins that a forecast spans.
    """
    sides = {"coverage": 0, "above": 1, "below": -1}
    counted = xr.Dataset({name: (misses == side).where(misses.notnull()) for name, side in sides.items()})
    low, high, trials = xr.apply_ufunc(
        coverage_interval,
        counted["coverage"],
        overlap,
        input_core_dims=[["origin", *pooled], []],
        output_core_dims=[[], [], []],
        vectorize=True,
    )
    return counted.mean("origin").mean(pooled).assign(coverage_low=low, coverage_high=high, trials=trials)


class BandVerdict(StrEnum):
    """What the interval of a band's coverage says of it."""

    TOO_FEW = "holds too few"
    TOO_MANY = "holds too many"
    NOT_REJECTED = "not rejected"
    INCONCLUSIVE = "inconclusive"
    """Not rejected, but hardly tested: the interval is over 40 points wide."""

    @classmethod
    def of(cls, band: float, low: float, high: float) -> "BandVerdict":
        """The verdict on a band of this probability, whose coverage has this interval."""
        if high < band:
            return cls.TOO_FEW
        if low > band:
            return cls.TOO_MANY
        return cls.NOT_REJECTED if high - low <= _WIDEST_INTERVAL else cls.INCONCLUSIVE


def draw_coverage(scores: xr.Dataset, axes: "Axes") -> None:
    """Draw one band's `score_bands` (model, horizon) with their intervals, beside its coordinate `probability`."""
    places, count = np.arange(scores.sizes["horizon"]), scores.sizes["model"]
    for i, name in enumerate(scores["model"].to_numpy()):
        own, x = 100 * scores.sel(model=name), places + 0.6 * ((i + 0.5) / count - 0.5)
        axes.vlines(x, own["coverage_low"], own["coverage_high"], color=colour(i))
        axes.plot(x, own["coverage"], _MARKERS[i % len(_MARKERS)], color=colour(i), markersize=5, label=name)
    axes.axhline(100 * float(scores["probability"]), color="#333333", linestyle="--", linewidth=1, label="A right band")
    shown = places[:: -(-len(places) // 10)]
    axes.set_xticks(shown, [f"{round(years, 3):g}" for years in scores["horizon"].to_numpy()[shown]])
    axes.set(xlim=(-0.5, len(places) - 0.5), ylim=(-3, 103))
