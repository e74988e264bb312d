"""From dated quotes to one row for each period, and the models' clock for those rows."""

import datetime

import numpy as np
import pandas as pd

from riskengine.base.errors import InputError
from riskengine.base.kernels import Array
from riskengine.base.units import DAYS_A_YEAR
from riskengine.contracts.settings import DataOptions

_WEEKDAYS_A_YEAR = DAYS_A_YEAR * 5 / 7
_WORKING_WEEKS = ("1111100", "1111001", "0111110")  # Monday to Friday, Sunday to Thursday, Tuesday to Saturday


def period_ends(frame: pd.DataFrame, options: DataOptions, name: str, day: datetime.date | None) -> pd.DatetimeIndex:
    """The last date with any value of each period between `start` and `end`. The valuation `day` ends its period."""
    dates = frame.loc[options.start : options.end].dropna(how="all").index
    if dates.empty:
        held = f"runs from {frame.index[0]:%Y-%m-%d} to {frame.index[-1]:%Y-%m-%d}, and " if len(frame) else ""
        raise InputError(f"{name} {held}has nothing between `start` and `end`. Change them.")
    periods = _periods(dates, options)
    if day is not None:
        own, later = periods == pd.Period(day, periods.freq), dates > pd.Timestamp(day)
        kept = ~(own & later & (own & ~later).any())
        dates, periods = dates[kept], periods[kept]
    return dates[~periods.duplicated(keep="last")]


def last_quotes(frame: pd.DataFrame, dates: pd.DatetimeIndex, options: DataOptions) -> pd.DataFrame:
    """On each of `dates`, each column's last value in that date's period. No later value is used."""
    frame = frame.loc[options.start : options.end]
    frame = frame.reindex(frame.index.union(dates))
    return frame.groupby(_periods(frame.index, options)).ffill().reindex(dates)


def quote_ages(frame: pd.DataFrame, dates: pd.DatetimeIndex, options: DataOptions) -> pd.DataFrame:
    """How many days before its date each of the `last_quotes` was quoted. NaN where there is none."""
    days = np.where(frame.notna(), _days(frame.index).astype(float)[:, None], np.nan)
    quoted = last_quotes(pd.DataFrame(days, frame.index, frame.columns), dates, options)
    return quoted.rsub(_days(dates).astype(float), axis="index")


def clock(dates: pd.DatetimeIndex, frequency: str) -> Array:
    """Years since the first date, in whole periods: a holiday shortens no step, and a missing month is a gap."""
    if frequency in ("monthly", "quarterly", "yearly"):
        years = dates.to_period("M").asi8 / 12
    elif frequency == "weekly":
        years = dates.to_period("W").asi8 * 7 / DAYS_A_YEAR
    else:
        years = _working_days(_days(dates)) / _WEEKDAYS_A_YEAR
    return years - years[0]


def _working_days(days: Array) -> Array:
    """Working days since the first day, five to a week. No day's count depends on later days.

    A date on a weekend is a working day of another market or time zone, so a step to or from it is counted in the
    working week that makes it shortest. Where the past week has had more than five steps, each is shorter in
    proportion.
    """
    on_weekdays = np.is_busday(days[:-1]) & np.is_busday(days[1:])
    counts = _counts(days[:-1], days[1:])
    steps = np.where(on_weekdays, counts[0], np.maximum(counts.min(axis=0), 1))
    total = np.append(0, steps.cumsum())
    week_before = np.maximum(np.searchsorted(days, days[1:] - np.timedelta64(7, "D"), side="right") - 1, 0)
    due = np.maximum(_counts(days[week_before], days[1:]).max(axis=0), 5)
    return np.append(0, np.cumsum(steps * np.minimum(due / (total[1:] - total[week_before]), 1)))


def _counts(first: Array, last: Array) -> Array:
    return np.array([np.busday_count(first, last, weekmask=week) for week in _WORKING_WEEKS])


def _days(dates: pd.DatetimeIndex) -> Array:
    return dates.to_numpy().astype("datetime64[D]")


def _periods(dates: pd.DatetimeIndex, options: DataOptions) -> pd.PeriodIndex:
    return dates.to_period(options.frequency[0].upper())
