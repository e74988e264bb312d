"""Time from the valuation date, counted in calendar months so that an anniversary is a whole year."""

import datetime
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from riskengine.base.kernels import Array

_MONTHS = np.arange(-24, 12 * 300)
_UNIX_EPOCH = datetime.date(1970, 1, 1).toordinal()


def add_months(start: datetime.date, months: ArrayLike) -> Array:
    """The dates so many `months` after `start`, as datetime64. A month-end stays a month-end."""
    firsts = np.datetime64(start, "M") + np.asarray(months, dtype=int).astype("timedelta64[M]")
    lasts = (firsts + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
    if (start + datetime.timedelta(1)).day == 1:
        return lasts
    return np.minimum(firsts.astype("datetime64[D]") + np.timedelta64(start.day - 1, "D"), lasts)


def months_from(start: datetime.date, days: ArrayLike) -> Array:
    """Months from `start` to each ordinal day, linear within a month."""
    return np.interp(np.asarray(days, dtype=float), _anniversaries(start), _MONTHS)


@lru_cache(maxsize=16)
def _anniversaries(start: datetime.date) -> Array:
    return add_months(start, _MONTHS).astype(float) + _UNIX_EPOCH


def last_month_end(date: datetime.date) -> datetime.date:
    """The month-end that fiscal months are counted from. With at most three days of the month left, it is this
    one's."""
    return (date + datetime.timedelta(4)).replace(day=1) - datetime.timedelta(1)


def months_to_year_end(date: datetime.date, year_end: str | None) -> int:
    """The months in the first year from `date`, where years end on a day such as "09-30", or else on its
    anniversary."""
    return 12 if year_end is None else (int(year_end[:2]) - last_month_end(date).month) % 12 or 12
