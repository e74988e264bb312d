"""A model's scenario cube, described in full and made one block of paths at a time."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
import xarray as xr

from riskengine.kernels import Array
from riskengine.model import FittedModel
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
    adjustments: Sequence[Callable[[xr.Dataset], xr.Dataset]] = ()
    workers: Workers = field(default_factory=Workers)

    @property
    def times(self) -> Array:
        # Dividing by 12 gives whole years exactly, where multiplying by a twelfth does not.
        return np.arange(self.steps + 1) / (1 / self.step)

    def map(self, function: Callable[[xr.Dataset], OutcomeT], label: str = "Simulating") -> Iterator[OutcomeT]:
        """`function` of each block, in the order of the paths. Only a few blocks are in memory at a time."""
        return self.workers.map(partial(self._apply, function), range(-(-self.paths // BLOCK_PATHS)), label)

    def cube(self) -> xr.Dataset:
        """All paths at once."""
        return xr.concat(list(self.map(xr.Dataset.copy)), "path", join="exact")

    def starting_curve(self, maturities: Sequence[float]) -> Array:
        """The zero rates that every path begins with."""
        today = replace(self, maturities=maturities, paths=1, steps=0)
        return today._apply(lambda block: block["zero_rate"].to_numpy()[0, 0], 0)

    def _apply(self, function: Callable[[xr.Dataset], OutcomeT], index: int) -> OutcomeT:
        block = self._block(index)
        for adjust in self.adjustments:
            block = adjust(block)
        return function(block)

    def _block(self, index: int) -> xr.Dataset:
        paths = np.arange(index * BLOCK_PATHS, min((index + 1) * BLOCK_PATHS, self.paths))
        random = np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=(index,))))
        factors = self.model.evolve(np.tile(self._state, (len(paths), 1)), self.step, self.steps, random)
        rates = self.model.curve(factors, [0.0, *self.maturities])
        if self._gap is not None:
            rates += 0.5 ** (self.times / self.gap_half_life)[:, None] * self._gap
            if self.model.lower_bound is not None:
                # Today's curve stays as observed, even under a bound that the user set above it.
                np.maximum(rates[:, 1:], self.model.lower_bound, out=rates[:, 1:])
                np.maximum(rates[:, 0, 0], self.model.lower_bound, out=rates[:, 0, 0])
        rate = {"units": "1", "compounding": "continuous"}
        variables = {
            "zero_rate": (("path", "time", "maturity"), rates[..., 1:], rate),
            "short_rate": (("path", "time"), rates[..., 0], rate),
            "factors": (("path", "time", "factor"), factors, {"units": "1"}),
        }
        if (shadow := self.model.shadow_rate(factors)) is not None:
            variables["shadow_rate"] = (("path", "time"), shadow, rate)
        coords = {
            "path": paths,
            "time": ("time", self.times, {"units": "year"}),
            "maturity": ("maturity", np.array(self.maturities, dtype=float), {"units": "year"}),
            "factor": self.model.dataset["factor"].to_numpy(),
        }
        attrs = {"measure": "real-world", "seed": str(self.seed), "start": str(self.start or "")}
        return xr.Dataset(variables, coords, attrs)

    @cached_property
    def _state(self) -> Array:
        return self.model.factors(self.start)

    @cached_property
    def _gap(self) -> Array | None:
        """The last observed curve less the model's: linear between its maturities and flat beyond them."""
        if not self.model.has_history:
            return None
        observed = self.model.on(self.start)["observed_yield"].dropna("maturity")
        known = observed["maturity"].to_numpy()
        return np.interp([0.0, *self.maturities], known, observed.to_numpy() - self.model.curve(self._state, known))
