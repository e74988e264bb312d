"""A model's scenario cube, described in full and made one block of paths at a time."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
import xarray as xr

from riskengine.kernels import Array
from riskengine.model import FittedModel, Measure
from riskengine.scenarios.anchor import Anchor, Shift
from riskengine.workers import Workers

OutcomeT = TypeVar("OutcomeT")

BLOCK_PATHS = 500
"""Part of what a seed means: changing it would change every path."""


@dataclass(frozen=True)
class Scenarios:
    """Nothing is simulated until asked for. Use `dataclasses.replace` for a variation on the same shocks."""

    model: FittedModel
    maturities: Sequence[float]
    paths: int
    step: float
    steps: int
    seed: int
    start: datetime.date | None
    gap_half_life: float
    measure: Measure = "real-world"
    adjustments: Sequence[Callable[[xr.Dataset], xr.Dataset]] = ()
    workers: Workers = field(default_factory=Workers)

    @property
    def times(self) -> Array:
        # Dividing by 12 gives whole years exactly, where multiplying by a twelfth does not.
        return np.arange(self.steps + 1) / (1 / self.step)

    def map(self, function: Callable[[xr.Dataset], OutcomeT], label: str = "Simulating") -> Iterator[OutcomeT]:
        """`function` of each block, in the order of the paths. Only a few blocks are in memory at a time."""
        apply = partial(self._apply, function, self.shift)
        return self.workers.map(apply, range(-(-self.paths // BLOCK_PATHS)), label)

    def cube(self) -> xr.Dataset:
        """All paths at once."""
        return xr.concat(list(self.map(xr.Dataset.copy)), "path", data_vars="minimal", join="exact")

    def starting_curve(self, maturities: Sequence[float] | Array) -> Array:
        """The zero rates that every path begins with."""
        return self._anchor.starting_curve(maturities)

    def real_world_rates(self, factors: Array, time: float) -> Array:
        """The zero rates (..., maturity) of a real-world path that has these factors at `time`."""
        times, maturities = np.array([time]), np.array(self.maturities, dtype=float)
        return self._anchor.real_world_rates(factors[..., None, :], times, maturities, self.gap_half_life)[..., 0, :]

    def expected_rates(self, horizons: Array) -> Array:
        """The real-world paths' mean zero rates (horizon, maturity), in closed form where the model has one."""
        maturities = np.array(self.maturities, dtype=float)
        rates = self._anchor.model.expected_rates(self._anchor.state[None], horizons, maturities)[0]
        return self._anchor.with_gap(rates, horizons, maturities, self.gap_half_life)

    @cached_property
    def shift(self) -> Shift | None:
        """What fits risk-neutral paths to the starting curve; None for real-world ones."""
        if self.measure == "real-world":
            return None
        return Shift.of(self._anchor, self.times, self.step, np.array([0.0, *self.maturities]))

    @cached_property
    def _anchor(self) -> Anchor:
        state, maturities, rates = self.model.factors(self.start), np.empty(0), np.empty(0)
        if self.model.has_history:
            observed = self.model.on(self.start)["observed_yield"].dropna("maturity")
            maturities, rates = observed["maturity"].to_numpy(), observed.to_numpy()
        return Anchor(self.model.as_of(self.start), state, maturities, rates)

    def _apply(self, function: Callable[[xr.Dataset], OutcomeT], shift: Shift | None, index: int) -> OutcomeT:
        block = self._block(index, shift)
        for adjust in self.adjustments:
            block = adjust(block)
        return function(block)

    def _block(self, index: int, shift: Shift | None) -> xr.Dataset:
        paths = np.arange(index * BLOCK_PATHS, min((index + 1) * BLOCK_PATHS, self.paths))
        random = np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=(index,))))
        start, maturities = np.tile(self._anchor.state, (len(paths), 1)), np.array([0.0, *self.maturities])
        rate, by_time = {"units": "1", "compounding": "continuous"}, ("path", "time")
        variables: dict[str, tuple] = {}
        if shift is None:
            factors = self.model.evolve(start, self.step, self.steps, random)
            rates = self._anchor.real_world_rates(factors, self.times, maturities, self.gap_half_life)
        else:
            factors, integral = self._anchor.model.evolve_risk_neutral(start, self.step, self.steps, random)
            rates = self._anchor.model.curve(factors, maturities) + shift.rates
            variables["deflator"] = (by_time, np.exp(-integral - shift.integral), {"units": "1"})
        variables = {
            "zero_rate": ((*by_time, "maturity"), rates[..., 1:], rate),
            "short_rate": (by_time, rates[..., 0], rate),
            "factors": ((*by_time, "factor"), factors, {"units": "1"}),
            **variables,
        }
        if (shadow := self.model.shadow_curve(factors, [0.0])) is not None:
            variables["shadow_rate"] = (by_time, shadow[..., 0], rate)
        coords = {
            "path": paths,
            "time": ("time", self.times, {"units": "year"}),
            "maturity": ("maturity", maturities[1:], {"units": "year"}),
            "factor": self.model.dataset["factor"].to_numpy(),
        }
        return xr.Dataset(
            variables, coords, {"measure": self.measure, "seed": str(self.seed), "start": str(self.start or "")}
        )
