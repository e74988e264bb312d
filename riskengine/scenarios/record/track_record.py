"""How each model's bands held on the run's own history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from riskengine.base.errors import InputError, RiskEngineError, blamed_on
from riskengine.base.kernels import Array
from riskengine.base.workers import Workers
from riskengine.scenarios.context import Context
from riskengine.scenarios.cube import Scenarios
from riskengine.scenarios.record.bands import band_misses, fewest_paths, score_bands
from riskengine.scenarios.record.vintages import Vintages

FAN_BAND = 0.9
"""The band that every report draws."""
REFIT_EVERY = 2.0
_USUAL_HORIZONS = (1.0, 2.0, 5.0, 10.0)
_ORIGINS_EVERY = 0.25  # forecasts that lie closer overlap too much to add evidence
_FEWEST_PATHS, _MOST_PATHS = 1000, 10_000
_MOST_MATURITIES = 12
_HALF_A_MONTH = 0.045


@dataclass(frozen=True)
class TrackRecord:
    """One model's record. Without `scores`, `reason` says why there is none."""

    scores: xr.Dataset | None = None
    """`score_bands` by `probability` and `horizon`, over all maturities."""
    untested: Sequence[float] = ()
    """The horizons that the history is too short for."""
    reason: str = ""
    faulty: bool = False
    """Whether the reason is that the model failed on a past date."""
    first_origin: str = ""
    hindsight: bool = False
    """Whether some parameters are the user's, and so were not estimated on the data of the time."""
    unconverged: int = 0
    """How many of the estimates found no maximum."""
    adaptive: bool = False


def track_records(
    context: Context, data: xr.Dataset | None, figures: Mapping[str, Sequence[tuple[float, float]]]
) -> dict[str, TrackRecord]:
    """Each model's record on `data`. `figures` are by model the horizon and confidence of its tail figures."""
    reach, trials = context.settings.horizon, []
    for name, own in figures.items():
        wanted = {*(each for each in _USUAL_HORIZONS if each < reach), reach, *(horizon for horizon, _ in own)}
        months = np.unique(np.maximum(np.rint(12 * np.array(list(wanted))), 1))
        # A quantile is the edge of the central band that leaves as much on the other side.
        bands = {FAN_BAND, *(round(2 * confidence - 1, 10) for _, confidence in own if confidence >= 0.75)}
        today = replace(context.scenarios(name), workers=Workers(1))
        trials.append(_Trial(today, data, months / 12, sorted(bands)))
    return dict(zip(figures, context.workers.map(_Trial.record, trials, "Track record"), strict=True))


@dataclass(frozen=True)
class _Trial:
    today: Scenarios
    data: xr.Dataset | None
    horizons: Array
    bands: Sequence[float]

    def record(self) -> TrackRecord:
        model = self.today.model.model
        if not model.has_dynamics:
            return TrackRecord(reason="its paths are saved ones, which cannot be made again from past dates")
        if self.data is None or not self.today.model.has_history:
            return TrackRecord(reason="there is no history to test it on")
        vintages, times = Vintages.usual(self.data, np.inf, REFIT_EVERY), self.data["time"].to_numpy()
        # Under two separate periods, not even a band that held nothing could be rejected.
        tested = self.horizons[2 * self.horizons <= times[-1] - times[vintages.first] + _HALF_A_MONTH]
        short = TrackRecord(
            reason=f"{np.ptp(times):.1f} years of history are too short to estimate it and then test it"
        )
        if not len(tested):
            return short
        try:
            model.check_data(vintages.sample(vintages.first, vintages.first))
        except InputError:
            return replace(
                short, reason=f"{short.reason}: the first estimate would have only {vintages.first + 1} dates"
            )
        try:
            with blamed_on(f'the plugin "{model.name}"'):
                scores, unconverged = self._scores(vintages, tested)
        except RiskEngineError as error:  # today's figures stand without it
            return TrackRecord(reason=f"it failed on a past date: {str(error).rstrip('.')}", faulty=True)
        if not scores.sizes["horizon"]:
            return TrackRecord(reason="the history has no yields that lie the run's horizons apart")
        return TrackRecord(
            scores,
            untested=np.setdiff1d(self.horizons, scores["horizon"]).tolist(),
            first_origin=f"{self.data.indexes['date'][vintages.first]:%Y-%m-%d}",
            hindsight=bool(getattr(model, "parameters", None) or getattr(model, "fixed", None)),
            unconverged=unconverged,
            adaptive=getattr(model, "dynamics", None) == "adaptive",
        )

    def _scores(self, vintages: Vintages, horizons: Array) -> tuple[xr.Dataset, int]:
        dates, times = vintages.yields.indexes["date"], vintages.yields["time"].to_numpy()
        # From bond prices, the zero rates that happened are those of the whole history's fit.
        observed = vintages.yields.get("zero_rate", self.today.model.dataset["observed_yield"]).reindex(date=dates)
        count = observed.sizes["maturity"]
        observed = observed.isel(maturity=np.linspace(0, count - 1, min(count, _MOST_MATURITIES)).round().astype(int))
        seen, every = observed.transpose("date", "maturity").to_numpy(), min(_ORIGINS_EVERY, horizons[0])
        end = int(np.searchsorted(times, times[-1] - horizons[0] + _HALF_A_MONTH))
        origins = vintages.spaced(range(vintages.first, end), every)
        paths = int(np.clip(fewest_paths(self.bands[-1]), _FEWEST_PATHS, _MOST_PATHS))
        today = replace(self.today, maturities=observed["maturity"].to_numpy().tolist(), paths=paths + paths % 2)
        tails = (1 - np.array(self.bands)) / 2
        misses, unconverged = np.full((len(origins), len(tails), len(horizons), seen.shape[1]), np.nan), 0
        for served, fit in vintages.fits(today.model, range(vintages.first, end)):
            unconverged += not fit.converged
            for row, origin in ((row, origin) for row, origin in enumerate(origins) if origin in served):
                later = np.abs(times[:, None] - times[origin] - horizons).argmin(axis=0)
                known = np.abs(times[later] - times[origin] - horizons) < _HALF_A_MONTH
                if known.any():
                    rates = vintages.scenarios(today, fit, origin).rates_at(horizons[known])
                    lower, upper = np.quantile(rates, np.array([tails, 1 - tails]), axis=0)
                    misses[row][:, known] = band_misses(seen[later[known]] + 0 * seen[origin], lower, upper)
        coords = {"probability": list(self.bands), "horizon": horizons}
        outcomes = xr.DataArray(misses, coords, ("origin", "probability", "horizon", "maturity"))
        overlaps = xr.DataArray(np.ceil(horizons / every - 1e-9).astype(int), dims="horizon")
        return score_bands(outcomes, overlaps, ["maturity"]).dropna("horizon"), unconverged
