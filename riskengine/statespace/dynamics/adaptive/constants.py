"""The constants of the adaptive dynamics. `tools/estimate_adaptive.py` gives them; docs/adaptive.md has the method."""

from typing import NamedTuple


class Constants(NamedTuple):
    """Times are years, speeds are per year, and rates are decimals."""

    # Estimated on six markets, by the score of their forecasts.
    memory: float = 2.8
    """The half-life of the weights that past moves have in recent volatility."""
    scale: float = 1.16
    """The size of the first shocks, over recent volatility."""
    fading: float = 4.57
    """The half-life with which recent volatility gives way to that of other countries."""
    doubt: float = 0.537
    """The deviation of the logarithm of volatility."""
    persistence: float = 0.49
    """The share of the trend that goes on. It is set last, so that the one-year 90% band holds 90% of outcomes."""
    trust: float = 0.541
    """The share of the recent trend that paths start with."""
    slope_pull: float = 0.135
    """The speed at which the slope returns to its trailing mean."""
    pivot: float = 0.344
    """The short yield's weight in the level; the long yield has the rest."""

    # Measured on the same markets.
    shape: tuple[tuple[float, ...], ...] = ((2.08, 1.48, 0.76), (1.48, 1.44, 0.99), (0.76, 0.99, 1.0))
    """The covariance of yearly changes in a short, a middle and the ten-year yield, over the last one's variance."""

    # Estimated on the long rates of eighteen countries since 1950.
    level_pull: float = 0.047
    """The speed at which the level returns to today's, or to the ceiling if that is lower."""
    calm: float = 0.0062
    """The ten-year yield's volatility in the far future, where it is zero today."""
    per_level: float = 0.096
    """What each unit of today's level adds to that."""

    # Chosen, not estimated.
    hump_pull: float = 0.5
    """The speed at which the hump returns to its trailing mean."""
    least: float = 0.0095
    """The least volatility in the far future. The countries' history of low rates ends before the rise of 2022."""
    ceiling: float = 0.06
    """A level above both this and its own trailing mean is expected to fall."""
    mean_memory: float = 10.0
    """The half-life of the weights in trailing means."""
    trend_memory: float = 0.25
    """The same for the trend."""
    doubt_memory: float = 3.0
    """The half-life of a surprise in volatility."""
    most_doubt: float = 2.5
    """The logarithm of volatility stays within so many of its deviations."""
    borrowed_years: float = 0.25
    """In recent volatility, that of other countries counts as this much history."""
