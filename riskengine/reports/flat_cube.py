"""A cube as one flat CSV file, as actuarial systems import it."""

import csv
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from riskengine.base.errors import InputError
from riskengine.base.kernels import Array
from riskengine.base.units import format_years
from riskengine.scenarios.cube import Scenarios
from riskengine.scenarios.economy import cube_names
from riskengine.scenarios.quotes import QUOTED_AS


def write_flat_cube(scenarios: Scenarios, path: Path, label: str) -> None:
    """A row for each path and time, with the same numbers as the NetCDF cube to twelve digits."""
    path.parent.mkdir(exist_ok=True)
    curves = [QUOTED_AS[quote] for quote in scenarios.quotes or ["zero"]]
    added = (*curves, *cube_names(scenarios.economy), *scenarios.variables)
    with path.open("w", encoding="utf-8", newline="") as file:
        for index, (header, rows) in enumerate(scenarios.map(partial(_table, added), label)):
            if index == 0:
                csv.writer(file, lineterminator="\n").writerow(header)
            np.savetxt(file, rows, fmt="%.12g", delimiter=",")


def _table(added: tuple[str, ...], block: xr.Dataset) -> tuple[list[str], Array]:
    """A column for each variable and label, such as zero_rate_3m."""
    header, columns = ["path", "time"], [*np.meshgrid(block["path"], block["time"], indexing="ij")]
    for name in (name for name in ("deflator", "short_rate", *added) if name in block):
        labels = [map(format_years if dim == "maturity" else str, block[dim].data) for dim in block[name].dims[2:]]
        own = ["_".join((name, *each)) for each in product(*labels)]
        if clash := set(own) & set(header):
            raise InputError(f'scenarios.variables.{name}: the CSV file already has "{min(clash)}". Rename it.')
        header += own
        columns.append(block[name].to_numpy())
    return header, np.hstack([each.reshape(columns[0].size, -1) for each in columns])
