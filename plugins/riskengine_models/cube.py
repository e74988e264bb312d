"""A saved cube of scenarios, this engine's or another generator's, in the place of a model."""

import datetime
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import xarray as xr

from riskengine.plugin import (
    Array,
    CubeFile,
    FittedModel,
    InputError,
    Model,
    ScenarioOptions,
    Workers,
    format_years,
    hookimpl,
)
from riskengine_models.parts.cube_layout import curves, deflators, opened, positions, regular_steps

_WEEKEND_DAYS = 4
_FAR_FROM_THE_DATA = 0.001
_BOUND_PATHS = 2000


class SavedCube(Model):
    """A saved cube of scenarios, real-world or risk-neutral. Its paths are used as they are, in their order.

    Between its maturities the curve is a cubic spline in ln(1 + τ), and beyond them it is flat.
    """

    name = "cube"
    has_dynamics = False
    takes_prices = True

    path: CubeFile
    """A NetCDF or CSV file in the layout of those in `scenarios/`; in Python, also a Dataset."""
    plausibility_checks: bool = True
    """Whether to refuse rates that are typically above 30%, or any above 100%, as percentages given for decimals."""

    @cached_property
    def real_world(self) -> bool:
        """Whether its paths are. A fit that is opened without its cube counts as such."""
        if isinstance(self.path, Path) and not self.path.exists():
            return True
        with opened(self.path) as cube:
            return bool(cube.attrs["measure"] == "real-world")

    def default_settings(self) -> dict[str, Any]:
        """A risk-neutral cube is taken whole: it is there to be tested."""
        if self.real_world:
            return {}
        with opened(self.path) as cube:
            (step, horizon), maturities = regular_steps(cube), cube["maturity"].to_numpy().tolist()
            sampling = cube.attrs.get("sampling", "unknown").replace("unknown", "independent")
            own = {"paths": cube.sizes["path"], "sampling": sampling, "maturities": maturities}
        return own | {"measure": "risk-neutral", "step": step, "horizon": horizon}

    def check(self, yields: xr.Dataset | None) -> None:
        with opened(self.path):
            pass

    def check_scenarios(self, settings: ScenarioOptions, date: datetime.date | None) -> None:
        self.check_measure(settings.measure)
        with opened(self.path) as cube:
            positions(cube, settings.paths, settings.step, settings.steps)
        if (sampling := cube.attrs.get("sampling", "independent")) not in (settings.sampling, "unknown"):
            raise InputError(f'the cube\'s paths are {sampling}. Set `scenarios.sampling` to "{sampling}".')
        start = cube.attrs.get("start")
        if start and date and abs((datetime.date.fromisoformat(start) - date).days) > _WEEKEND_DAYS:
            raise InputError(f"the cube starts on {start}, and the run on {date}. Set `scenarios.start` or `data.end`.")

    def estimate(self, yields: xr.Dataset | None, workers: Workers, start: xr.Dataset | None) -> xr.Dataset:
        with opened(self.path) as cube:
            maturities = np.append(0.0, cube["maturity"])
            today = curves(cube, slice(1), np.zeros(1, int), self.plausibility_checks)[0, 0]
        warnings = [
            f"The saved cube has rates at {' '.join(map(format_years, maturities[1:]))}. Others are interpolated, and "
            f"longer ones equal the last. A run with fewer than its {cube.sizes['path']:,} paths takes the first ones."
        ]
        if not cube.attrs.get("start"):
            warnings.append("The saved cube has no attribute `start`, and was taken to begin on the valuation date.")
        if yields is not None and "zero_rate" in yields and self.real_world:
            seen = yields["zero_rate"].sel(date=slice(cube.attrs.get("start") or None))[-1:]
            miss = np.nanmax(
                abs(seen.to_numpy() - today @ _weights(maturities, seen["maturity"].to_numpy()).T), initial=0
            )
            if miss > _FAR_FROM_THE_DATA:
                warnings.append(f"The saved cube starts up to {miss * 1e4:.0f} bp from the data's curve.")
        on_disk = isinstance(self.path, Path)
        identity = {"cube_stamp": _stamp(self.path), "cube_sha256": _digest(self.path)} if on_disk else {}
        return xr.Dataset(
            {"state": ("factor", today, {"units": "1"}), "factor_maturity": ("factor", maturities, {"units": "year"})},
            {"factor": ["short rate", *map(format_years, maturities[1:])]},
            {"converged": 1, "free_parameters": 0, "warnings": json.dumps(warnings), **identity},
        )

    def restore(self, dataset: xr.Dataset) -> "StoredPaths":
        return StoredPaths(self, dataset)


@dataclass(frozen=True, eq=False, repr=False)
class StoredPaths(FittedModel):
    """The factors are the short rate and the saved zero rates."""

    model: SavedCube

    @cached_property
    def _stamps(self) -> set[str]:
        """Those with which the file is known to be the one that was fitted."""
        return {self.dataset.attrs["cube_stamp"]}

    def _check_same_file(self, path: Path) -> None:
        if (stamp := _stamp(path)) not in self._stamps and _digest(path) != self.dataset.attrs["cube_sha256"]:
            raise InputError(f"{path.name} has changed since this model was made from it. Restore it, or run again.")
        self._stamps.add(stamp)

    @cached_property
    def saved_paths(self) -> int:
        with opened(self.model.path) as cube:
            return cube.sizes["path"]

    @cached_property
    def lowest_rate(self) -> float | None:
        """A cube states no bound. It has one if its short rates gather at their lowest, as no free tail does."""
        with opened(self.model.path) as cube:
            rates = cube["short_rate"][:_BOUND_PATHS, 1:].to_numpy().astype(float)
        if not rates.size or not np.isfinite(rates).all() or np.ptp(rates, axis=0).max() < 1e-3:
            return None
        near = rates < rates.min() + 1e-4
        return float(rates.min()) if near.any(axis=1).sum() >= max(5, 0.005 * len(rates)) else None

    def risk_neutral_paths(
        self, numbers: range, start: Array, step: float, steps: int, random: np.random.Generator
    ) -> tuple[Array, Array]:
        rates = self.paths(numbers, start, step, steps, random)
        with opened(self.model.path) as cube:
            times = positions(cube, numbers.stop, step, steps)
            return rates, -np.log(deflators(cube, slice(numbers.start, numbers.stop), times))

    def paths(self, numbers: range, start: Array, step: float, steps: int, random: np.random.Generator) -> Array:
        with opened(self.model.path) as cube:
            if isinstance(self.model.path, Path):
                self._check_same_file(self.model.path)
            times = positions(cube, numbers.stop, step, steps)
            rates = curves(cube, slice(numbers.start, numbers.stop), times, self.model.plausibility_checks)
        if rates.shape[-1] != start.shape[-1] or not np.allclose(rates[:, 0], start, rtol=0, atol=1e-7):
            raise InputError(
                "the cube's paths do not all begin on today's curve, at time 0. Add that time, or load it again."
            )
        return rates

    def curve(self, factors: Array, maturities: Sequence[float] | Array) -> Array:
        return factors @ _weights(self.dataset["factor_maturity"].to_numpy(), np.asarray(maturities, dtype=float)).T

    def evolve(self, *_: Any) -> Array:
        raise InputError("a saved cube has only its own paths. Use a model with dynamics for this.")

    def update(self, yields: xr.Dataset) -> "StoredPaths":
        return self


def _stamp(path: Path) -> str:
    status = path.stat()
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns}"


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _weights(known: Array, wanted: Array) -> Array:
    spline = scipy.interpolate.CubicSpline(np.log1p(known), np.eye(len(known)), bc_type="natural")
    return spline(np.log1p(np.minimum(wanted, known[-1])))


@hookimpl
def riskengine_models() -> list[type[Model]]:
    return [SavedCube]
