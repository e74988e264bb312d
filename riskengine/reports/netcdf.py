"""Stored Datasets: plain NetCDF that xarray opens, with a format version and the run's provenance."""

import hashlib
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from riskengine.base.errors import InputError
from riskengine.scenarios.cube import Scenarios

FORMAT_VERSION = 1


def check_version(found: object, path: Path) -> None:
    """Refuse a stored file whose format version is missing, damaged or newer than ours."""
    if found is None:
        raise InputError(f"{path} was not written by riskengine. Name a result folder, or a .nc file in one.")
    if not isinstance(found, int | np.integer) or found < 1:
        raise InputError(f"{path} is damaged: its format version is {found!r}. Restore it, or run again.")
    if found > FORMAT_VERSION:
        raise InputError(f"{path} has format version {found}, newer than this riskengine reads. Upgrade riskengine.")


def _checksum(dataset: xr.Dataset) -> str:
    """Of the floating-point numbers, which damage changes unnoticed."""
    digest = hashlib.sha256()
    for name in sorted(map(str, dataset.variables)):
        if (values := dataset[name].to_numpy()).dtype.kind == "f":
            digest.update(name.encode() + np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes())
    return digest.hexdigest()


def _write(dataset: xr.Dataset, path: Path, provenance: Mapping[str, Any], **options: Any) -> None:
    """Through memory, because HDF5 does not survive a full disk."""
    # NetCDF attributes cannot nest, so the provenance is one JSON string.
    stamped, content = (
        dataset.assign_attrs(format_version=FORMAT_VERSION, provenance=json.dumps(provenance)),
        io.BytesIO(),
    )
    stamped.to_netcdf(content, engine="h5netcdf", **options)  # type: ignore[call-overload, unused-ignore]
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content.getbuffer())


def write_dataset(dataset: xr.Dataset, path: Path, provenance: Mapping[str, Any]) -> None:
    """Write a fit or a result, with a checksum of its numbers."""
    _write(dataset.assign_attrs(checksum=_checksum(dataset)), path, provenance)


class _PatientFile(io.FileIO):
    """Keeps a failure to write from HDF5, which would crash on it, until `check`."""

    error: OSError | None = None

    def write(self, content: Any) -> int:
        rest = memoryview(content).cast("B")
        try:
            while rest and self.error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return len(content)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0

    def check(self) -> None:
        """Raise the first failure to write, if there was one."""
        if self.error is not None:
            raise self.error


def write_cube(scenarios: Scenarios, path: Path, provenance: Mapping[str, Any], label: str) -> None:
    """Block by block, so that the cube need not fit in memory. HDF5 checks each chunk when it is read."""
    import h5netcdf  # slow to import, and `check` has no need of it

    blocks = scenarios.map(_in_file_order, label)
    first = next(blocks)
    by_path = [str(name) for name, variable in first.variables.items() if "path" in variable.dims]
    rows = min(50, first.sizes["path"])
    chunks = {name: {"chunksizes": (rows, *first[name].shape[1:]), "fletcher32": True} for name in by_path}
    _write(first, path, provenance, unlimited_dims=["path"], encoding=chunks)
    with _PatientFile(path, "r+") as raw:
        try:
            with h5netcdf.File(raw, "r+") as file:
                file.resize_dimension("path", scenarios.paths)
                done = first.sizes["path"]
                for block in blocks:
                    for name in by_path:
                        file[name][done : done + block.sizes["path"]] = block[name].to_numpy()
                    done += block.sizes["path"]
                    raw.check()
        finally:
            raw.check()


def _in_file_order(block: xr.Dataset) -> xr.Dataset:
    return block.copy(data={name: np.array(array, order="C") for name, array in block.data_vars.items()})


def open_dataset(path: Path) -> xr.Dataset:
    """A cube is opened lazily. Anything else is read whole, so that its file can be replaced."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file or folder. Correct the path.")
    try:
        # With its own lock, xarray hands out a file of this name that is still open, though it has been replaced.
        dataset = xr.open_dataset(path, engine="h5netcdf", decode_timedelta=False, lock=False)
        check_version(dataset.attrs.get("format_version"), path)
        if "path" not in dataset.dims:
            dataset.load().close()
            if dataset.attrs.pop("checksum", None) not in (None, _checksum(dataset)):
                raise InputError(
                    f"{path} is damaged: its numbers are not those that were written. Restore it, or run again. If "
                    "you changed them on purpose, delete its attribute `checksum`."
                )
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage in every kind of exception
        raise InputError(f"{path} is damaged, or is not NetCDF ({error}). Restore it, or run again.") from None
    return dataset
