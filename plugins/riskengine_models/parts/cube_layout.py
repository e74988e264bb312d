"""Opening a saved cube, and holding it to the layout in docs/formats.md."""

import datetime
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import get_args

import numpy as np
import xarray as xr

from riskengine.plugin import Array, InputError, Model, Sampling, format_years
from riskengine_models.parts.flat_cube import read_flat_cube

_DIMENSIONS = {"zero_rate": ("path", "time", "maturity"), "short_rate": ("path", "time")}
_SAME_TIME = 1e-4  # years: 0.0833 is a month
_TYPICAL_RATE = 0.3
_LARGEST_RATE = 1.0
_OVERRULE = "If rates are that high, set `plausibility_checks = false`."


@contextmanager
def opened(source: Path | xr.Dataset) -> Iterator[xr.Dataset]:
    """Lazily. By name, xarray might hand out an earlier file of that name which is still open."""
    if isinstance(source, xr.Dataset):
        yield _in_layout(source, "the Dataset")
        return
    if source.suffix.lower() in (".csv", ".txt", ".tsv"):
        yield _in_layout(read_flat_cube(source), source.name)
        return
    with ExitStack() as stack:
        try:
            file = stack.enter_context(source.open("rb"))
            cube = stack.enter_context(xr.open_dataset(file, decode_times=False, decode_timedelta=False, cache=False))
        except Exception as error:  # HDF5 reports damage in every kind of exception
            reason = str(error).partition("\n")[0]
            raise InputError(f"{source.name} cannot be opened as NetCDF ({reason}). Correct `path`.") from None
        yield _in_layout(cube, source.name)


def _in_layout(cube: xr.Dataset, name: str) -> xr.Dataset:
    """With its dimensions and maturities in order."""
    if cube.attrs.get("format_version", 1) != 1:
        raise InputError(f"{name} has format version {cube.attrs['format_version']}. Upgrade riskengine.")
    wanted = _DIMENSIONS | ({"deflator": ("path", "time")} if cube.attrs.get("measure") == "risk-neutral" else {})
    if "deflator" in wanted and "short_rate" not in cube and "maturity" in cube.get("zero_rate", cube).indexes:
        cube = cube.assign(short_rate=cube["zero_rate"].sel(maturity=cube["maturity"].min(), drop=True))
    for variable, dimensions in wanted.items():
        if variable not in cube or set(cube[variable].dims) != set(dimensions) or not cube[variable].size:
            raise InputError(f"{name} has no {variable}({', '.join(dimensions)}). Add it, or rename what holds it.")
        attrs = cube[variable].attrs
        if str(attrs.get("units", "1")) != "1" or attrs.get("compounding", "continuous") != "continuous":
            raise InputError(
                f'{name}: {variable} must be in decimals (units "1"), continuously compounded. Convert it.'
            )
    for axis in ("time", "maturity"):
        if (
            axis not in cube.coords
            or cube[axis].dtype.kind not in "fiu"
            or cube[axis].attrs.get("units") not in ("year", "years")
        ):
            raise InputError(
                f'{name}: the coordinate {axis} must be numbers with the attribute units = "year". Add it.'
            )
    if cube.sizes["maturity"] > Model.most_maturities:
        raise InputError(
            f"{name} has {cube.sizes['maturity']:,} maturities, above the limit of {Model.most_maturities}. Save it "
            "with fewer."
        )
    times, maturities = cube["time"].to_numpy(), np.sort(cube["maturity"])
    if times[0] != 0 or not (np.diff(times) > 0).all() or not (np.diff(maturities, prepend=0) > 0).all():
        raise InputError(f"{name}: times must rise from 0, and maturities be above 0 and distinct. Correct them.")
    if cube.attrs.get("measure") not in ("real-world", "risk-neutral"):
        raise InputError(f'{name}: set the attribute measure = "real-world", or "risk-neutral" if it has deflators.')
    if cube.attrs.get("sampling", "independent") not in (*get_args(Sampling), "unknown"):
        raise InputError(
            f'{name}: the attribute sampling must be "independent", "antithetic" or "sobol". Correct or remove it.'
        )
    if weights := [str(key) for key in cube.variables if re.match("weight|probabilit", str(key).lower())]:
        raise InputError(f"{name} has {weights[0]}, but paths count equally. Resample them by it, or else remove it.")
    try:
        datetime.date.fromisoformat(cube.attrs.get("start") or "2000-01-01")
    except (TypeError, ValueError):
        raise InputError(f'{name}: the attribute start is not a date. Write it as "2023-08-31".') from None
    order = slice(None) if np.array_equal(maturities, cube["maturity"]) else np.argsort(cube["maturity"].to_numpy())
    return cube[list(wanted)].transpose(*_DIMENSIONS["zero_rate"]).isel(maturity=order)


def positions(cube: xr.Dataset, paths: int, step: float, steps: int) -> Array:
    """Those of the wanted times among the cube's."""
    times, wanted = cube["time"].to_numpy(), step * np.arange(steps + 1)
    if paths > cube.sizes["path"]:
        raise InputError(f"the cube has {cube.sizes['path']:,} paths. Set `scenarios.paths` to at most that.")
    if wanted[-1] > times[-1] + _SAME_TIME:
        raise InputError(f"the cube ends after {format_years(times[-1])}. Set the `horizon` to at most that.")
    found = np.searchsorted(times, wanted - _SAME_TIME)
    if (np.abs(times[found] - wanted) > _SAME_TIME).any():
        raise InputError(
            f"steps of {format_years(step)} are needed, and the cube lacks some of those times. Save it with that "
            "step or, if the step is `scenarios.step`, change it."
        )
    return found


def regular_steps(cube: xr.Dataset) -> tuple[float, float]:
    """The shortest step that the cube has from start to end, and its horizon. Its first years may have shorter ones."""
    times = cube["time"].to_numpy()
    step = float(np.diff(times).max(initial=_SAME_TIME))
    step = round(12 * step) / 12 if abs(12 * step - round(12 * step)) < 12 * 2 * _SAME_TIME and step > 0.08 else step
    return step, step * max(round(times[-1] / step), 1)


def deflators(cube: xr.Dataset, paths: slice, times: Array) -> Array:
    """(path, time)"""
    values = cube["deflator"].isel(path=paths).to_numpy().astype(float)[:, times]
    if not (np.isfinite(values) & (values > 0)).all() or not np.allclose(values[:, 0], 1.0):
        raise InputError("the cube's deflators must be 1 at time 0, and above zero after it. Give each from today.")
    return values


def curves(cube: xr.Dataset, paths: slice, times: Array, plausibility_checks: bool) -> Array:
    """(path, time, maturity), with the short rate first."""
    try:
        part = cube.isel(path=paths, time=slice(times[-1] + 1)).compute().isel(time=times)
    except (OSError, RuntimeError) as error:
        raise InputError(f"the cube is damaged ({error}). Restore it.") from None
    rates = np.concatenate(
        [part["short_rate"].to_numpy()[..., None], part["zero_rate"].to_numpy()], axis=-1, dtype=float
    )
    sizes = np.abs(rates)
    if plausibility_checks and (typical := sizes.mean()) > _TYPICAL_RATE and np.median(sizes) > _TYPICAL_RATE:
        raise InputError(
            f"the cube's rates average {typical:.3g}. Are they in per cent? Give decimals: 4% is 0.04. {_OVERRULE}"
        )
    if not (credible := sizes <= _LARGEST_RATE if plausibility_checks else np.isfinite(rates)).all():
        path, time, maturity = np.argwhere(~credible)[0]
        rate, place = (
            rates[path, time, maturity],
            f"path {(paths.start or 0) + path} at time {float(part['time'][time]):g}",
        )
        if not np.isfinite(rate):
            raise InputError(f"the cube lacks a rate on {place}. Fill it in.")
        raise InputError(f"the cube has a rate of {rate:.0%} on {place}. Correct it: 4% is 0.04. {_OVERRULE}")
    return rates
