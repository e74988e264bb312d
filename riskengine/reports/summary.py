"""Writing summary.json, and reading it back."""

import datetime
import json
import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pydantic import BaseModel

from riskengine.base.errors import InputError
from riskengine.contracts.settings import Name
from riskengine.reports.folder import SUMMARY
from riskengine.reports.netcdf import check_version

IN_MEMORY = "(given in memory)"
"""Stands for a setting that JSON cannot hold, such as a DataFrame or a function."""


class _Input(BaseModel):
    name: str
    sha256: str


class _Provenance(BaseModel):
    run_file: str
    base: str
    settings: dict[str, Any]
    inputs: list[_Input]
    versions: dict[str, str]


class _Summary(BaseModel):
    """What is read back."""

    provenance: _Provenance
    warnings: list[str]
    findings: dict[str, str]
    models: dict[Name, dict[str, Any]]
    applications: dict[Name, Any]


def write_summary(summary: Mapping[str, Any], folder: Path) -> None:
    """Write summary.json in `folder`. The values must be fit for JSON, as `plain` makes them."""
    (folder / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")


def read_summary(folder: Path) -> dict[str, Any]:
    """A result folder's summary.json. Raises `InputError` if it is missing, malformed or of an unknown version."""
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        check_version(summary.get("format_version"), folder)
        _Summary.model_validate(summary)
    except InputError:
        raise
    except (OSError, ValueError, AttributeError):
        raise InputError(
            f"{folder} has no readable {SUMMARY}, so it is no result folder. Name one, or a file."
        ) from None
    return summary


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON. NaN and infinity become None, and what JSON cannot hold `IN_MEMORY`."""
    if isinstance(value, Mapping) and not isinstance(value, xr.Dataset):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic | xr.DataArray):
        return plain(np.asarray(value).tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime.date | PathLike):
        return f"{value:%Y-%m-%d}" if isinstance(value, datetime.date) else str(value)
    if isinstance(value, str):
        return str(value)
    return value if value is None or isinstance(value, int) else IN_MEMORY
