"""The monthly steps of a projection, and the years that they fall in."""

import datetime
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from riskengine.plugin import Array, InputError

_MONTHS = np.arange(-24, 12 * 300)
_UNIX_EPOCH = datetime.date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class Timeline:
    """Step `m` ends `m` months after the valuation date. Arrays by step have that date as entry 0."""

    start: datetime.date
    steps: int
    fiscal_year_end: str | None = None

    @cached_property
    def _month_dates(self) -> NDArray[np.datetime64]:
        firsts = np.datetime64(self.start, "M") + _MONTHS
        lasts = (firsts + 1).astype("datetime64[D]") - 1
        if (self.start + datetime.timedelta(1)).day == 1:
            return lasts
        return np.minimum(firsts.astype("datetime64[D]") + (self.start.day - 1), lasts)

    @cached_property
    def _month_days(self) -> Array:
        return self._month_dates.astype(float) + _UNIX_EPOCH

    @property
    def dates(self) -> NDArray[np.datetime64]:
        return self._month_dates[-_MONTHS[0] :][: self.steps + 1]

    @property
    def days(self) -> Array:
        """The steps' ends, as ordinals."""
        return self._month_days[-_MONTHS[0] :][: self.steps + 1]

    def months(self, days: ArrayLike) -> Array:
        """Months from the valuation date to each ordinal, whole at the steps' ends."""
        return np.interp(np.asarray(days, dtype=float), self._month_days, _MONTHS)

    @cached_property
    def year_edges(self) -> NDArray[np.int_]:
        """0, then the last step of each year: for a fiscal year, the step that ends nearest to its end."""
        first = 12
        if self.fiscal_year_end is not None:
            month = np.datetime64(f"{self.start.year}-{self.fiscal_year_end[:2]}")
            year_end = ((month + 1).astype("datetime64[D]") - 1).item()
            first = round(float(self.months(year_end.toordinal()))) % 12 or 12
        return np.array([0, *range(first, self.steps, 12), self.steps])

    @property
    def year_lengths(self) -> Array:
        return np.diff(self.year_edges) / 12

    @property
    def last_whole_year(self) -> int:
        """Counted from 1; the last year if none is whole."""
        whole = np.flatnonzero(self.year_lengths == 1)
        return int(whole[-1]) + 1 if len(whole) else len(self.year_lengths)

    def by_year(self, flows: Array) -> Array:
        """Sum (..., step) to (..., year)."""
        return np.add.reduceat(flows, self.year_edges[:-1] + 1, axis=-1)

    def for_each_year(self, values: list[float], key: str) -> Array:
        years = len(self.year_lengths)
        if len(values) not in (1, years):
            raise InputError(
                f"`{key}` lists {len(values)} years, and the horizon has {years}, part years included. "
                "Give one number, or one for each year."
            )
        return np.array(values) * np.ones(years)
