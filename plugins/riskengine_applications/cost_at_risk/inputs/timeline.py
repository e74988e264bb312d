"""The monthly steps of a projection, and the years that they fall in."""

import datetime
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from riskengine.plugin import Array, InputError, add_months, last_month_end, months_from, months_to_year_end


@dataclass(frozen=True)
class Timeline:
    """Step `m` ends at month `m`. Arrays by step have the valuation date as entry 0.

    Months run from the valuation date. For fiscal years they are the calendar's, so the first step is a part
    month, or a month and the weekend before it.
    """

    start: datetime.date
    steps: int
    fiscal_year_end: str | None = None

    @cached_property
    def _origin(self) -> datetime.date:
        return self.start if self.fiscal_year_end is None else last_month_end(self.start)

    @cached_property
    def dates(self) -> Array:
        """The date on which each step ends."""
        return np.append(np.datetime64(self.start), add_months(self._origin, np.arange(1, self.steps + 1)))

    @cached_property
    def days(self) -> Array:
        """The steps' ends, as ordinal days."""
        return np.array([date.toordinal() for date in self.dates.tolist()])

    @cached_property
    def ends(self) -> Array:
        """The steps' ends, in months."""
        return self.months(self.days)

    def months(self, days: ArrayLike) -> Array:
        """These ordinal days as times in months."""
        return months_from(self._origin, days)

    def step_of(self, months: Array | float) -> Array:
        """The step in which each time after the valuation date falls."""
        return np.maximum(np.ceil(months), 1).astype(int)

    def between_ends(self, months: Array | float) -> Array:
        """(2, ...): the weights of its step's start and end that interpolate to each time."""
        step = self.step_of(months)
        before = (step - months) / np.where(step == 1, 1 - self.ends[0], 1.0)
        return np.array([before, 1 - before])

    @cached_property
    def _first_year_steps(self) -> int:
        return months_to_year_end(self.start, self.fiscal_year_end)

    def year_of(self, months: float) -> int:
        """The year that holds this time, counted from 1, also beyond the horizon."""
        return int((self.step_of(months) - self._first_year_steps + 11) // 12) + 1

    def year_name(self, year: int) -> str:
        """Of a year counted from 1: "2027"; "FY2027" for the fiscal year that ends then; or else "2026/27"."""
        end = add_months(self._origin, self._first_year_steps + 12 * (year - 1)).item()
        if (end + datetime.timedelta(4)).timetuple().tm_yday <= 4:
            return str(end.year)
        return f"FY{end.year}" if self.fiscal_year_end else f"{end.year - 1}/{end.year % 100:02}"

    @cached_property
    def year_edges(self) -> Array:
        """0, then the last step of each year."""
        return np.array([0, *range(self._first_year_steps, self.steps, 12), self.steps])

    @property
    def year_lengths(self) -> Array:
        """Each year's length in years. One that also holds the weekend before it counts as 1."""
        return np.minimum(np.diff(self.ends[self.year_edges]) / 12, 1.0)

    @property
    def last_whole_year(self) -> int:
        """The number of the last whole year, counted from 1; of the last year if none is whole."""
        whole = np.flatnonzero(self.year_lengths == 1)
        return int(whole[-1]) + 1 if len(whole) else len(self.year_lengths)

    def by_year(self, flows: Array) -> Array:
        """Sum (step, ...) to (year, ...)."""
        if flows.ndim == 1:
            return np.add.reduceat(flows, self.year_edges[:-1] + 1)
        return np.array([flows[start + 1 : end + 1].sum(axis=0) for start, end in pairwise(self.year_edges)])

    def by_step(self, yearly: Array) -> Array:
        """Spread amounts a year over the steps."""
        return np.append(0.0, np.repeat(yearly / 12, np.diff(self.year_edges)) * np.minimum(np.diff(self.ends), 1))

    def in_each_step(self, yearly: Array | list[float]) -> Array:
        """By step, its year's value; today's is the first year's. The last that is given holds from there on."""
        years = np.repeat(np.arange(len(self.year_lengths)), np.diff(self.year_edges))
        return np.take(yearly, np.append(0, years), mode="clip")

    def through(self, values: Array | list[float]) -> Array:
        """By step, the line through today's value and those of the first year-ends; flat after the last."""
        count = min(len(values), len(self.year_edges))
        return np.interp(self.ends, self.ends[self.year_edges[:count]], values[:count])

    def for_each_year(self, values: list[float], key: str) -> Array:
        """One value for each year, from the option `key`, which gives one for all or one for each."""
        years = len(self.year_lengths)
        if len(values) not in (1, years):
            raise InputError(
                f"`{key}` lists {len(values)} years, and the horizon has {years}, part years included. "
                "Give one number, or one for each year."
            )
        return np.array(values) * np.ones(years)
