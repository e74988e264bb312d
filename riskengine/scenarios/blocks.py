"""Making one block of a cube's paths. In memory the paths are the last axis, so that loops over them vectorise."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from xarray.indexes import PandasIndex

from riskengine.base.errors import PluginError, blamed_on
from riskengine.base.kernels import Array, kernel
from riskengine.scenarios.anchor import Anchor
from riskengine.scenarios.centring.solution import Centring
from riskengine.scenarios.description import CubeDescription
from riskengine.scenarios.economy import EconomyDraw
from riskengine.scenarios.quotes import with_quotes
from riskengine.scenarios.sampling import BLOCK_PATHS, block_generator
from riskengine.scenarios.variables import MODEL_VARIABLES, check_shape, labelled, with_variable


@dataclass(frozen=True)
class Blocks:
    """All that the blocks of a cube share."""

    scenarios: CubeDescription
    anchor: Anchor
    added: Array
    """(time, maturity), from the short rate on: what is added to the model's rates."""
    floor: Array
    added_integral: Array | None = None
    """For risk-neutral paths, by time."""
    centring: Centring | None = None
    """For real-world paths with a view."""
    economy: EconomyDraw | None = None
    at_coupons: "Blocks | None" = None
    """For par yields: the same paths at their coupons' maturities."""

    def __len__(self) -> int:
        return -(-self.scenarios.paths // BLOCK_PATHS)

    def paths(self, index: int) -> range:
        """The numbers of a block's paths."""
        return range(index * BLOCK_PATHS, min((index + 1) * BLOCK_PATHS, self.scenarios.paths))

    def block(self, index: int) -> xr.Dataset:
        """A whole block: the model's variables, adjusted; the economy's; and then the others in their order."""
        block = self.adjust(self.unadjusted(index))
        if self.economy is not None:
            block = self.economy.added_to(block)
        for name, variable in self.scenarios.variables.items():
            block = with_variable(block, name, variable, self.scenarios.generator(block, variable.stream(name)))
        if not self.scenarios.quotes:
            return block
        return with_quotes(block, self.scenarios.quotes, self.at_coupons.block(index) if self.at_coupons else None)

    def unadjusted(self, index: int) -> xr.Dataset:
        """A block of the model's variables alone, before any plugin's adjustment."""
        arrays = self.empty(len(self.paths(index)))
        self.fill(index, arrays, 0)
        return self.dataset(arrays, self.paths(index))

    def rates(self, maturities: Sequence[float]) -> Array:
        """All paths' `rates_of`. Without adjustments no Dataset is made, which a backtest would wait for."""
        if self.scenarios.adjustments:
            return np.concatenate([rates_of(self.block(index), maturities) for index in range(len(self))])
        arrays = self.empty(self.scenarios.paths)
        for index in range(len(self)):
            self.fill(index, arrays, self.paths(index).start)
        return rates_of({name: array.T for name, array in arrays.items()}, maturities)

    def along(self, factors: Array) -> xr.Dataset:
        """The block of real-world paths that have these factors (path, time, factor)."""
        arrays = self.empty(len(factors))
        self._price(factors, arrays, 0)
        return self.adjust(self.dataset(arrays, range(len(factors))))

    def adjust(self, block: xr.Dataset) -> xr.Dataset:
        """The block after every plugin's adjustment."""
        for adjust in self.scenarios.adjustments:
            block = adjust(block)
        return block

    def empty(self, paths: int) -> dict[str, Array]:
        """An unfilled array (*dims, time, path) for each variable that the model gives."""
        sizes = {"maturity": len(self.scenarios.maturities), "factor": len(self.anchor.state)}
        absent = {
            "deflator": self.added_integral is None,
            "shadow_rate": self.scenarios.model.shadow_curve(self.anchor.state, [0.0]) is None,
        }
        return {
            name: np.empty((*(sizes[dim] for dim in variable.dims), len(self.added), paths))
            for name, variable in MODEL_VARIABLES.items()
            if not absent.get(name)
        }

    def fill(self, index: int, arrays: dict[str, Array], first: int) -> None:
        """Simulate a block into `arrays`, from their path `first` on."""
        culprit = f'the plugin "{self.scenarios.model.model.name}"'
        with blamed_on(culprit):
            if not self._fill(index, arrays, first):
                raise PluginError(f"{culprit} gave rates that are not finite numbers. Tell its author.")

    def _fill(self, index: int, arrays: dict[str, Array], first: int) -> bool:
        scenarios, start = self.scenarios, np.tile(self.anchor.state, (len(self.paths(index)), 1))
        random = block_generator(scenarios.seed, (index,), scenarios.sampling, len(start))
        own = np.s_[..., first : first + len(start)]
        if self.added_integral is None:
            factors = scenarios.real_world_factors(self.anchor.model, self.paths(index), start, random)
        else:
            factors, integral = self.anchor.model.risk_neutral_paths(
                self.paths(index), start, scenarios.step, scenarios.steps, random
            )
            arrays["deflator"][own] = np.exp(-integral - self.added_integral).T
        check_shape("factors", factors, (len(start), len(self.added), start.shape[1]))
        return self._price(factors if self.centring is None else factors + self.centring.moves, arrays, first)

    def _price(self, factors: Array, arrays: dict[str, Array], first: int) -> bool:
        """Returns whether all rates are finite."""
        scenarios, own = self.scenarios, np.s_[..., first : first + len(factors)]
        by_time = np.ascontiguousarray(factors.T).transpose(1, 2, 0)
        rates = self.anchor.model.curve(by_time, np.array([0.0, *scenarios.maturities]))
        check_shape("rates", rates, (*by_time.shape[:2], self.added.shape[1]))
        rates = np.require(np.moveaxis(rates, -1, 0), float, ["C", "W"])
        finite = _finish(rates, self.added, self.floor, arrays["short_rate"], arrays["zero_rate"], first)
        if self.centring is not None:
            self.centring.bend(arrays["short_rate"], arrays["zero_rate"], first, len(factors))
        arrays["factors"][own] = np.moveaxis(by_time, -1, 0)
        if "shadow_rate" in arrays and (shadow := scenarios.model.shadow_curve(by_time, [0.0])) is not None:
            arrays["shadow_rate"][own] = shadow[..., 0]
        return finite

    def dataset(self, arrays: dict[str, Array], paths: range) -> xr.Dataset:
        """The filled arrays as a cube of these paths, with no copy."""
        scenarios, others = self.scenarios, self._coordinates
        along = PandasIndex(np.arange(paths.start, paths.stop), "path")
        return xr.Dataset(
            {name: labelled(MODEL_VARIABLES[name], array.T) for name, array in arrays.items()},
            xr.Coordinates({**along.create_variables(), **others.variables}, {"path": along, **others.xindexes}),
            {
                "measure": scenarios.measure,
                "seed": str(scenarios.seed),
                "start": str(scenarios.start or scenarios.model.dataset.attrs.get("curve_date", "")),
                "sampling": scenarios.sampling,
                **({"matched": 1} if scenarios.matched and self.added_integral is not None else {}),
                **({"view": scenarios.view.describe()} if scenarios.view and self.centring else {}),
            },
        )

    @cached_property
    def _coordinates(self) -> xr.Coordinates:
        return xr.Coordinates(
            {
                "time": ("time", self.scenarios.times, {"units": "year"}),
                "maturity": ("maturity", np.array(self.scenarios.maturities, dtype=float), {"units": "year"}),
                "factor": self.scenarios.model.dataset["factor"].to_numpy(),
            }
        )


def rates_of(block: Mapping, maturities: Sequence[float]) -> Array:
    """(path, time, maturity), where maturity 0 is the short rate and the block has just the others."""
    later = np.array(maturities, dtype=float) > 0
    rates = np.concatenate([np.asarray(block["short_rate"])[..., None], block["zero_rate"]], axis=-1)
    return rates[..., np.cumsum(later) * later]


def adjusted(adjust: Callable[[xr.Dataset], xr.Dataset], culprit: str, block: xr.Dataset) -> xr.Dataset:
    """The block after a plugin's function, if it is still a cube of the same paths, times and maturities."""
    with blamed_on(culprit):
        result = adjust(block.copy())
        if not isinstance(result, xr.Dataset):
            raise TypeError(f"it returned {type(result).__name__}, not a cube")
        for name, before in block.variables.items():
            if name not in result.variables or result[name].sizes != before.sizes:
                raise ValueError(f"the cube's {name} is missing, or has another shape")
            if not (result[name].variable.equals(before) if name in block.coords else np.isfinite(result[name]).all()):
                raise ValueError(f"the cube's {name} is {'changed' if name in block.coords else 'not finite'}")
    laid_out = {
        name: result[name].transpose(*old.dims).assign_attrs(old.attrs) for name, old in block.data_vars.items()
    }
    return result.assign(laid_out).assign_attrs(block.attrs)


@kernel
def _finish(rates: Array, added: Array, floor: Array, short_rate: Array, zero_rate: Array, first: int) -> bool:
    """Returns whether all rates are finite."""
    (maturities, times, paths), faults = rates.shape, 0
    for i in range(maturities):
        for time in range(times):
            target = zero_rate[i - 1, time, first:] if i else short_rate[time, first:]
            gap, least = added[time, i], floor[time, i]
            for path in range(paths):
                rate = rates[i, time, path] + gap
                target[path] = least if rate < least else rate
                faults += not abs(rate) < np.inf
    return faults == 0
