"""Stored Datasets: plain NetCDF that xarray opens, with a format version and the run's provenance."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import xarray as xr

from riskengine.errors import InputError
from riskengine.scenarios.cube import Scenarios

FORMAT_VERSION = 1


def check_version(found: object, path: Path) -> None:
    if found is None:
        raise InputError(f"{path} was not written by riskengine. Name a result folder, or a .nc file in one.")
    if found != FORMAT_VERSION:
        raise InputError(f"{path} has format version {found}, newer than this riskengine reads. Upgrade riskengine.")


def write_dataset(dataset: xr.Dataset, path: Path, provenance: Mapping[str, Any], **options: Any) -> None:
    path.parent.mkdir(exist_ok=True)
    # NetCDF attributes cannot nest, so the provenance is one JSON string.
    stamped = dataset.assign_attrs(format_version=FORMAT_VERSION, provenance=json.dumps(provenance))
    stamped.to_netcdf(path, engine="h5netcdf", **options)


def write_cube(scenarios: Scenarios, path: Path, provenance: Mapping[str, Any], label: str) -> None:
    """Block by block, so that the cube need not fit in memory."""
    blocks = scenarios.map(xr.Dataset.copy, label)
    first = next(blocks)
    by_path = [str(name) for name, variable in first.variables.items() if "path" in variable.dims]
    chunks = {name: {"chunksizes": (min(50, first.sizes["path"]), *first[name].shape[1:])} for name in by_path}
    write_dataset(first, path, provenance, unlimited_dims=["path"], encoding=chunks)
    with h5netcdf.File(path, "a") as file:
        file.resize_dimension("path", scenarios.paths)
        done = first.sizes["path"]
        for block in blocks:
            for name in by_path:
                file[name][done : done + block.sizes["path"]] = block[name].to_numpy()
            done += block.sizes["path"]


def open_dataset(path: Path) -> xr.Dataset:
    """A cube is opened lazily. Anything else is read whole, so that its file can be replaced."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file or folder. Correct the path.")
    try:
        dataset = xr.open_dataset(path, engine="h5netcdf", decode_timedelta=False)
        check_version(dataset.attrs.get("format_version"), path)
        if "path" not in dataset.dims:
            dataset.load().close()
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is damaged, or is not NetCDF ({error}). Restore it, or run again.") from None
    return dataset
