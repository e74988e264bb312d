"""Everything that settles a cube's numbers."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from riskengine.base.kernels import Array
from riskengine.base.workers import Workers
from riskengine.contracts.economy.economy import Economy
from riskengine.contracts.model import FittedModel, Measure
from riskengine.contracts.variable import Variable
from riskengine.scenarios.anchor import DiscountCurve
from riskengine.scenarios.sampling import Sampling, block_generator
from riskengine.scenarios.view import View


@dataclass(frozen=True)
class CubeDescription:
    """The fields of `Scenarios`, from which blocks are made."""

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
    sampling: Sampling = "independent"
    horizons: tuple[float, ...] | None = None
    """Ascending times after 0, in place of `step` and `steps`. Only real-world paths can be so spaced."""
    anchored: bool = True
    """Whether paths start on the observed curve, or else on the model's own."""
    repriced: DiscountCurve | None = None
    """What risk-neutral paths start on and reprice, in place of the observed curve."""
    variables: Mapping[str, Variable] = field(default_factory=dict)
    """What each block has beside the model's variables, by name. They are made in this order, after `adjustments`."""
    view: View | None = None
    """What the means of real-world paths follow, before `adjustments`, if they start on the view's date."""
    economy: Economy | None = None
    """What real-world blocks have beside the rates. It is drawn after `adjustments` and before `variables`."""
    matched: bool = False
    """Whether risk-neutral paths are shifted, so that mean deflators and deflated bond prices are exactly today's."""
    quotes: Sequence[str] = ()
    """The keys of `scenarios.quotes` that each block has a variable for."""

    @property
    def times(self) -> Array:
        """The cube's times in years, from 0."""
        if self.horizons is not None:
            return np.array([0.0, *self.horizons])
        # Dividing by 12 gives whole years exactly, where multiplying by a twelfth does not.
        return np.arange(self.steps + 1) / (1 / self.step)

    def real_world_factors(self, model: FittedModel, paths: range, start: Array, random: np.random.Generator) -> Array:
        """The model's own factors (path, time, factor) on the paths with these numbers, from `start` (path, factor)."""
        if self.horizons is None:
            return model.paths(paths, start, self.step, self.steps, random)
        later = [model.states_at(start, self.times[1:], random)] if self.horizons else []
        return np.concatenate([start[:, None], *later], axis=1)

    def generator(self, block: xr.Dataset, stream: int) -> np.random.Generator:
        """Further randomness for a block, apart from the yields' and sampled like it. Draw path by path."""
        return block_generator(self.seed, (int(block["path"][0]), stream), self.sampling, block.sizes["path"])
