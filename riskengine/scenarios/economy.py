"""Drawing the economy beside a block's rates. Each month, a driver's deviation is

    ρ·s·u + √(1 - ρ²)·(own surprises + own mean)

where u is the path's standardised one-year yield and s the deviation's standard deviation on that date. So ρ is their
correlation on every date, and the volatility is as given whatever the model of rates.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from riskengine.base.errors import InputError
from riskengine.base.kernels import Array, kernel
from riskengine.contracts.economy.economy import Driver, Economy
from riskengine.contracts.model import FittedModel
from riskengine.contracts.variable import Variable
from riskengine.scenarios.description import CubeDescription

PILOT_PATHS = 2000
"""A fixed number of paths gives the yield's moments, so that more paths leave the first ones unchanged."""
_STREAMS = {"inflation": 0, "primary_deficit": 1}  # part of what a seed means
_FLOWS = ("primary_deficit", "revenue")
_AMOUNT = "portfolio units"
_IN_CUBE = {  # by driver: the cube's name and units
    "gdp": ("gdp", f"{_AMOUNT}/year"),
    "inflation": ("price_index", "1"),
    "primary_deficit": ("primary_deficit", f"{_AMOUNT}/year"),
    "revenue": ("revenue", f"{_AMOUNT}/year"),
}


def cube_names(economy: Economy | None) -> list[str]:
    """The variables that the economy adds to a cube."""
    if economy is None:
        return []
    own = [_IN_CUBE[name][0] for name in economy.levels(0) if name in _IN_CUBE]
    return own + ["exchange_rate"] * bool(economy.exchange_rates) + ["foreign_rate"] * bool(economy.curves)


def economy_numbers(economy: Economy | None) -> int:
    """How many numbers they have on one path at one time."""
    return 0 if economy is None else len(economy.levels(0))


def check_room(economy: Economy | None, variables: Mapping[str, Variable]) -> None:
    """Refuse a user's variable that has the name, or other currencies, of one of the economy's."""
    for name, variable in variables.items() if economy else ():
        assert economy is not None
        codes = list(variable.labels().get("currency", economy.exchange_rates))
        if name in cube_names(economy) or (economy.exchange_rates and codes != list(economy.exchange_rates)):
            raise InputError(
                f"scenarios.variables.{name}: [economy] has a variable of this name, or other currencies. Rename it, "
                "or give both the same currencies."
            )


def one_year_yields(model: FittedModel, block: xr.Dataset) -> Array:
    """(time, path). They come from the factors, so that they do not depend on the cube's maturities."""
    return model.curve(block["factors"].to_numpy().swapaxes(0, 1), np.ones(1))[..., 0]


@dataclass(frozen=True)
class EconomyDraw:
    """What the blocks of one cube share in drawing the economy."""

    economy: Economy
    scenarios: CubeDescription
    model: FittedModel
    yield_moments: Array | None
    """(2, time): the one-year yield's mean and standard deviation, if any driver is correlated with it."""

    @cached_property
    def _months(self) -> Array:
        """The cube's times in months."""
        return np.round(12 * self.scenarios.times, 9)

    @property
    def _steps(self) -> int:
        return int(np.ceil(self._months[-1]))

    def added_to(self, block: xr.Dataset) -> xr.Dataset:
        """The block with the economy's variables. They are drawn monthly, and are linear in between.

        A flow is its mean over the step that ends at that time.
        """
        economy, grid, shape = self.economy, np.arange(self._steps + 1), (len(self._months), block.sizes["path"])
        levels = economy.levels(self._steps, self._deviations(block))
        for name in levels.keys() & set(_FLOWS) if not np.array_equal(self._months, grid) else ():
            means = (
                np.diff(_at(self._months, grid, np.cumsum(levels[name], axis=0)), axis=0)
                / np.diff(self._months)[:, None]
            )
            levels[name] = np.vstack([levels[name][:1], means])
        levels = {
            name: np.broadcast_to(each if name in _FLOWS else _at(self._months, grid, each), shape)
            for name, each in levels.items()
        }
        if not all(np.isfinite(each).all() for each in levels.values()):
            raise InputError("economy: some path grows beyond any number. Lower the growth, the risk or the horizon.")
        added = {
            _IN_CUBE[name][0]: xr.Variable(("path", "time"), each.T, {"units": _IN_CUBE[name][1]})
            for name, each in levels.items()
            if name in _IN_CUBE
        }
        for name, dim, codes, suffix, attrs in (
            ("exchange_rate", "currency", economy.exchange_rates, "", {"units": "home currency"}),
            ("foreign_rate", "curve", economy.curves, "_rate", {"units": "1", "compounding": "continuous"}),
        ):
            if codes:
                added[name] = xr.Variable(
                    ("path", "time", dim), np.array([levels[code + suffix] for code in codes]).T, attrs
                )
                added[dim] = xr.Variable(dim, list(codes))
        return block.assign(added)

    def _deviations(self, block: xr.Dataset) -> dict[str, Array]:
        economy, paths = self.economy, block.sizes["path"]
        if not economy.drivers or not self._steps:
            return {}
        shocks, means = np.empty((len(economy.drivers), self._steps, paths)), np.zeros((len(economy.drivers), paths))
        uncertain = any(driver.mean_uncertainty for driver in economy.drivers.values())
        for i, name in enumerate(economy.drivers):
            shocks[i] = self.scenarios.generator(block, _stream(name)).standard_normal((paths, self._steps)).T
            if uncertain:
                means[i] = self.scenarios.generator(block, _stream(f"mean of {name}")).standard_normal((paths,))
        if np.tril(economy.mixing, -1).any():
            shocks, means = np.tensordot(economy.mixing, shocks, 1), economy.mixing @ means
        standardised, found = self._standardised_yields(block), {}
        for i, (name, driver) in enumerate(economy.drivers.items()):
            if name not in economy.silenced:
                size, by_mean, rho = *self._spreads[name], economy.with_rates[i]
                found[name] = own = _surprises(driver, shocks[i])
                if driver.mean_uncertainty:
                    own += by_mean[:, None] * means[i]
                if rho:
                    rho = rho * self._moves[:, None]
                    found[name] = rho * size[:, None] * standardised + np.sqrt(1 - rho**2) * own
        return found

    @cached_property
    def _moves(self) -> Array:
        """By month, whether the one-year yield differs between paths."""
        assert self.yield_moments is not None
        return np.interp(np.arange(self._steps + 1), self._months, self.yield_moments[1]) > 1e-10

    def _standardised_yields(self, block: xr.Dataset) -> Array:
        """(month, path)"""
        if self.yield_moments is None:
            return np.zeros((1, 1))
        mean, deviation = self.yield_moments[..., None]
        values = (one_year_yields(self.model, block) - mean) / np.where(deviation > 1e-10, deviation, np.inf)
        return _at(np.arange(self._steps + 1), self._months, values)

    @cached_property
    def _spreads(self) -> dict[str, tuple[Array, Array]]:
        """By driver and month: the deviation's standard deviation, and what a unit of the path's own mean adds."""
        found, years = {}, np.arange(self._steps + 1) / 12
        for name, driver in self.economy.drivers.items():
            variance = np.cumsum(_surprises(driver, np.eye(self._steps, 1))[:, 0] ** 2)
            by_mean = driver.mean_uncertainty * (years if driver.cumulates else np.minimum(12 * years, 1))
            found[name] = np.sqrt(variance + by_mean**2), by_mean
        return found


def _stream(name: str) -> int:
    return _STREAMS.get(name, int.from_bytes(hashlib.sha256(f"economy: {name}".encode()).digest()[:16]))


def _at(wanted: Array, known: Array, values: Array) -> Array:
    """The values (time, path) at other times."""
    if np.array_equal(wanted, known):
        return values
    position = np.interp(wanted, known, np.arange(len(known)))
    low = position.astype(int)
    weight = (position - low)[:, None]
    return (1 - weight) * values[low] + weight * values[np.minimum(low + 1, len(known) - 1)]


def _surprises(driver: Driver, shocks: Array) -> Array:
    """The deviation (month, path) from standard normal shocks in each month after today.

    Growth repeats a share of the surprise of twelve months before, so yearly growth is exactly an autoregression.
    """
    if driver.cumulates:
        return np.cumsum(_autoregression(shocks, driver.volatility / np.sqrt(12), driver.persistence, 12), axis=0)
    kept = driver.persistence ** (1 / 12)
    return _autoregression(shocks, driver.volatility / np.sqrt(np.sum(kept ** (2 * np.arange(12)))), kept, 1)


@kernel
def _autoregression(shocks: Array, size: float, kept: float, lag: int) -> Array:
    values = np.zeros((len(shocks) + 1, shocks.shape[1]))
    for month in range(1, len(values)):
        now, before, fresh = values[month], values[max(month - lag, 0)], shocks[month - 1]
        for p in range(len(now)):
            now[p] = kept * before[p] + size * fresh[p]
    return values
