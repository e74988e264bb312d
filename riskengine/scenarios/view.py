"""The mean zero rate that a view asks for, at any time and maturity."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from riskengine.base.kernels import Array
from riskengine.base.units import format_rate, format_years
from riskengine.contracts.settings import ScenarioOptions
from riskengine.scenarios.anchor import Anchor

MARGIN = 1e-4
"""A mean that would be under the bound is held this far above it. On the bound, no path could move."""
PHASE_IN_YEARS = 5.0
_INSTANT = 1e-5  # years
_TIMES_AT_ONCE = 64  # a shadow-rate curve takes memory by the square of its number of maturities


@dataclass(frozen=True)
class View:
    """Where the means of real-world paths are to be. With no `forwards` and no `table`, they are the model's own."""

    date: datetime.date | None
    """The day from which horizons count. Paths that start on another day take no view."""
    paths: int
    """The size of the pilot sample of saved paths that do not say how many they are."""
    forwards: bool = False
    table: tuple[tuple[float, tuple[tuple[float, float], ...]], ...] = ()
    """Ascending maturities, each with its ascending pairs of a horizon after 0 and a rate."""
    shift: float = 0.0
    """Added to all means, evenly over the first `PHASE_IN_YEARS`."""

    @classmethod
    def of(cls, settings: ScenarioOptions, date: datetime.date | None) -> "View | None":
        """The view of [scenarios] from this date, or None if it has none."""
        if not isinstance(settings.view, dict):
            return cls(date, settings.paths, forwards=True) if settings.view else None
        later = {key: sorted(pair for pair in rates.items() if pair[0]) for key, rates in settings.view.items()}
        return cls(date, settings.paths, table=tuple((key, tuple(later[key])) for key in sorted(later)))

    @property
    def maturities(self) -> Array:
        """Those of the table, in years."""
        return np.array([maturity for maturity, _ in self.table])

    def shifts(self, times: Array) -> Array:
        """(time, 1): as much of `shift` as applies at each time, as a decimal."""
        return self.shift * np.minimum(times / PHASE_IN_YEARS, 1.0)[:, None]

    def means(self, anchor: Anchor, times: Array, maturities: Array, own: Callable[[], Array]) -> Array:
        """Mean zero rates (time, maturity), as decimals. `own` gives the model's, and is called only if needed."""
        bound = anchor.model.lowest_rate
        means = self.stated(anchor, times, maturities, bound) if self.forwards or self.table else own()
        least = -np.inf if bound is None else np.minimum(means, bound + MARGIN)
        means = np.maximum(means + self.shifts(times), least)
        return np.where(times[:, None] > 0, means, anchor.starting_curve(maturities))

    def stated(self, anchor: Anchor, times: Array, maturities: Array, bound: float | None) -> Array:
        """The forwards or the filled-in table (time, maturity) as decimals, held above any `bound`."""
        if self.forwards:
            forwards = np.column_stack([_forwards(anchor, times, maturity) for maturity in maturities])
            return forwards if bound is None else np.maximum(forwards, bound + MARGIN)
        today, given_today = anchor.starting_curve(maturities), anchor.starting_curve(self.maturities)
        given = np.array(
            [
                _through(times, *np.array([(0.0, start), *points]).T)
                for start, (_, points) in zip(given_today, self.table, strict=True)
            ]
        )
        across = partial(_through, np.log1p(maturities), np.log1p(self.maturities))
        # Today's humps between the table's maturities fade. Beyond them, today's spreads to the nearest one stay.
        fade = np.maximum(1 - times / max(min(points[0][0] for _, points in self.table), 1.0), 0.0)
        between = (self.maturities[0] < maturities) & (maturities < self.maturities[-1])
        means = across(given).T + np.where(between, fade[:, None], 1.0) * (today - across(given_today))
        if bound is None:
            return means
        # A fall that suits one maturity may take another under the bound. It stops at the lowest rate of the table.
        lowest = np.maximum(given.min(axis=0), bound)[:, None]
        return np.maximum(means, np.minimum(lowest, np.maximum(today, bound + MARGIN)))

    def describe(self) -> str:
        """The view in words, to follow "mean rates follow"."""
        rows = [
            f"{format_years(maturity)} at "
            + ", ".join(f"{format_rate(rate)} in {format_years(at)}" for at, rate in row)
            for maturity, row in self.table
        ]
        words = "today's forward rates" if self.forwards else "; ".join(rows) or "the model's own"
        return words + (f", shifted by {self.shift * 1e4:+g} bp" if self.shift else "")


def _forwards(anchor: Anchor, times: Array, maturity: float) -> Array:
    span = max(maturity, _INSTANT)
    forwards = []
    for some in np.split(times, range(_TIMES_AT_ONCE, len(times), _TIMES_AT_ONCE)):
        ends = np.concatenate([some, some + span])  # in one call, so that the errors of a quadrature cancel
        near, far = np.split(ends * anchor.starting_curve(ends), 2)
        forwards.append((far - near) / span)
    return np.concatenate(forwards)


def _through(wanted: Array, known: Array, values: Array) -> Array:
    """Along the first axis: a cubic that never overshoots its points, and is flat beyond them."""
    if len(known) == 1:
        return np.repeat(values, len(wanted), axis=0)
    return scipy.interpolate.PchipInterpolator(known, values)(np.clip(wanted, known[0], known[-1]))
