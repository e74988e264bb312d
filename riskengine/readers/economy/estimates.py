"""The economy's risk, estimated from its own history: an autoregression for each driver, and their correlations."""

from collections.abc import Collection
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskengine.base.errors import InputError
from riskengine.base.kernels import Array
from riskengine.contracts.economy.economy import HOME_RATES, Driver

FEWEST_YEARS = 10
_WINDOW = 30  # years that give volatility and persistence
_MEAN_WINDOW = 10  # years that give the mean
_MOST_PERSISTENCE = 0.9
_PRIOR_YEARS = 5
"""Correlations are pulled towards zero, as if so many more years had shown none."""


class DriverEstimate(NamedTuple):
    """What a history says of one driver."""

    driver: Driver
    forecast: Array
    """Its median in each year ahead: from the last year's value towards the mean of the last ten."""
    surprises: pd.Series


def estimate(values: pd.Series, cumulates: bool, is_price: bool = False) -> DriverEstimate:
    """A driver from its yearly values. `is_price` marks an exchange rate, which is a random walk."""
    values = values.loc[: values.last_valid_index()].tail(_WINDOW + 1)
    pairs = pd.DataFrame({"before": values.shift(), "now": values}).dropna()
    if values.count() < FEWEST_YEARS or len(pairs) < FEWEST_YEARS - 2:
        raise InputError(
            f'its history has {values.count()} yearly values of "{values.name}", and an estimate needs {FEWEST_YEARS} '
            "in a row. Give a longer one, or set its `volatility`."
        )
    before, now = (pairs[key] - values.mean() for key in pairs)
    slope = float(before @ now / max(before @ before, 1e-30))
    # Least squares understates persistence in a short sample, by about (1 + 3ρ)/n.
    persistence = 0.0 if is_price else float(np.clip(slope + (1 + 3 * slope) / len(pairs), 0, _MOST_PERSISTENCE))
    surprises = now - persistence * before
    volatility = float(np.sqrt(surprises @ surprises / (len(pairs) - 2)))
    mean = float(values.tail(_MEAN_WINDOW).mean())
    doubt = 0.0 if is_price else float(values.std() / np.sqrt(_MEAN_WINDOW))
    forecast = mean + (values.iloc[-1] - mean) * persistence ** np.arange(1, 152)
    return DriverEstimate(Driver(volatility, persistence, cumulates, doubt), forecast, surprises)


def correlations(
    surprises: dict[str, pd.Series], history: pd.DataFrame, names: Collection[str]
) -> dict[frozenset[str], float]:
    """Those of the drivers' yearly surprises, with each other and with the change in the home rate."""
    series = {name: each for name, each in surprises.items() if name in names and each.std() > 1e-12}
    if HOME_RATES in history and history[HOME_RATES].diff().count() >= FEWEST_YEARS - 2:
        series[HOME_RATES] = history[HOME_RATES].diff().tail(_WINDOW)
    if len(series) < 2:
        return {}
    # A missing year counts as no surprise, so the matrix is a possible one whatever the gaps.
    frame = pd.DataFrame(series)
    centred = (frame - frame.mean()).fillna(0.0)
    matrix = centred.corr().fillna(0.0) * len(frame) / (len(frame) + _PRIOR_YEARS)
    return {frozenset(pair): float(matrix.loc[pair]) for pair in combinations(series, 2)}
