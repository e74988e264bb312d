"""A model as it would have been estimated on each past date."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import xarray as xr

from riskengine.base.units import format_years
from riskengine.base.workers import Workers
from riskengine.contracts.model import FittedModel
from riskengine.scenarios.cube import Scenarios

_USUAL_FIRST_SAMPLE = 10.0
_SEGMENT = 5.0
_FEWEST_QUOTES = 24
_SLACK = 0.002  # years: under a day
_DAYS = 10**7  # more than any date's ordinal, so that each seed and origin has shocks of its own


@dataclass(frozen=True)
class Vintages:
    """Origins fall into segments of five years, which can run side by side. Each begins with a search from all
    starts, and goes on from one fit to the next. Nothing that is used at an origin depends on later data."""

    yields: xr.Dataset
    first: int
    """The position of the first origin."""
    window: float
    """In years; infinite for an expanding one."""
    refit_every: float

    @classmethod
    def usual(cls, yields: xr.Dataset, window: float, refit_every: float) -> "Vintages":
        """From the end of the first window on. An expanding one begins with ten years, or with half the data."""
        times = yields["time"].to_numpy()
        length = min(_USUAL_FIRST_SAMPLE, np.ptp(times) / 2) if np.isinf(window) else window
        first = int(np.searchsorted(times - times[0], length - np.diff(times).min(initial=1.0) - _SLACK))
        return cls(yields, min(first, len(times) - 1), window, refit_every)

    def spaced(self, positions: range, every: float) -> list[int]:
        """The first of these positions, and the first after each further `every` years."""
        elapsed = self.yields["time"].to_numpy()[positions.start : positions.stop]
        counts = np.floor((elapsed - elapsed[0] + _SLACK) / every)
        return [positions.start + i for i in np.flatnonzero(np.diff(counts, prepend=-1)).tolist()]

    def segments(self, end: int) -> list[range]:
        """The positions of the origins before `end`, in ranges of about five years."""
        length = max(round(_SEGMENT / self.refit_every), 1) * self.refit_every
        return [range(*pair) for pair in pairwise([*self.spaced(range(self.first, end), length), end])]

    def sample(self, origin: int, until: int) -> xr.Dataset:
        """The window that ends at `origin`, and on to `until`, at the maturities that the window has enough of."""
        times = self.yields["time"].to_numpy()
        start = int(np.searchsorted(times, times[origin] - self.window + _SLACK))
        if "dirty_price" in self.yields:
            return self.yields.isel(date=slice(start, until + 1)).dropna("bond", how="all", subset=["dirty_price"])
        quotes = np.isfinite(self.yields["zero_rate"].to_numpy()[start : origin + 1]).sum(axis=0)
        enough = quotes >= min(_FEWEST_QUOTES, quotes.max())
        return self.yields[["zero_rate"]].isel(date=slice(start, until + 1), maturity=enough).dropna("date", how="all")

    def fits(self, model: FittedModel, segment: range) -> Iterator[tuple[range, FittedModel]]:
        """Each run of origins, and the fit that serves it."""
        for origin, end in pairwise([*self.spaced(segment, self.refit_every), segment.stop]):
            model = model.refit(self.sample(origin, origin), warm=origin > segment.start, workers=Workers(1))
            yield range(origin, end), model.update(self.sample(origin, end - 1))

    def scenarios(self, today: Scenarios, fit: FittedModel, origin: int) -> Scenarios:
        """Those that `fit` would have given at an origin: like today's, with shocks of their own and no view."""
        date = self.yields.indexes["date"][origin].date()
        return replace(today, model=fit, start=date, seed=today.seed * _DAYS + date.toordinal(), view=None)

    def warnings(self) -> list[str]:
        """A warning of the maturities that some estimates leave out for want of quotes, if there are any."""
        maturities, origins = self.yields["maturity"].to_numpy(), range(self.first, self.yields.sizes["date"])
        starts = self.spaced(origins, self.refit_every)
        absent = np.sum([~np.isin(maturities, self.sample(each, each)["maturity"]) for each in starts], axis=0)
        listed = ", ".join(f"{format_years(maturities[i])} on {absent[i]}" for i in np.flatnonzero(absent))
        warning = (
            f"A maturity with under {_FEWEST_QUOTES} quotes in the window is left out of the estimate and of its "
            f"starting curves. Of {len(starts)} dates of estimation, that holds for {listed}."
        )
        return [warning] if listed else []

    def describe(self) -> str:
        """The report's assumption on how often, and on which data, the models are estimated again."""
        window = "an expanding window" if np.isinf(self.window) else f"a rolling window of {format_years(self.window)}"
        return (
            f"From {self.yields.indexes['date'][self.first]:%Y-%m-%d} each model without given parameters is "
            f"estimated again every {format_years(self.refit_every)}, on {window}. Its long-run mean, and a bound "
            "that follows the data, use only that window; options that you set, such as a fixed bound, may carry "
            "hindsight."
        )
