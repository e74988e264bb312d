"""A cube in a flat CSV file, with a row for each path and time, as a Dataset."""

import re
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from riskengine.plugin import Array, InputError, check_memory, located, parse_years

_ZERO_RATES: dict[str, Callable[[Array, Array], Array]] = {
    "zero_rate": lambda rates, years: rates,
    "spot_annual": lambda rates, years: np.log1p(rates),
    "bond_price": lambda prices, years: -np.log(prices) / years,
}
_HEADER = re.compile(r"(zero.rate|spot.annual|bond.price).\d", re.IGNORECASE)
_LAYOUT = 'Its header is like "path,time,deflator,zero_rate_1y,zero_rate_10y"; or with spot_annual_ or bond_price_.'


def read_flat_cube(path: Path) -> xr.Dataset:
    """With a `deflator` it is risk-neutral. With no `short_rate`, the shortest zero rate stands for it."""
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Correct the path.") from None
    check_memory(4.0 * status.st_size, path.name, "Save it as NetCDF, which is read a part at a time.")
    return _read(path, status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=1)  # each block of paths asks for it
def _read(path: Path, *_stamp: int) -> xr.Dataset:
    frame = _numbers(path)
    kind = next((kind for kind in _ZERO_RATES if any(label.startswith(f"{kind}_") for label in frame)), None)
    if kind is None or frame.empty or not {"path", "time"} <= set(frame):
        raise InputError(f"{path.name} is no cube. {_LAYOUT}")
    columns = [label for label in frame if label.startswith(f"{kind}_")]
    with located(path.name):
        years = {label: parse_years(label.removeprefix(f"{kind}_")) for label in columns}
    columns, maturities = sorted(years, key=years.__getitem__), np.sort(list(years.values()))
    used = frame[[label for label in ("path", "time", "deflator", "short_rate", *columns) if label in frame]]
    used = used.apply(pd.to_numeric, errors="coerce")
    for row, column in np.argwhere(~np.isfinite(used.to_numpy(dtype=float)))[:1]:
        raise InputError(
            f'{path.name}, row {used.index[row]}, column "{used.columns[column]}": there is no number. Fill it in.'
        )
    times, paths = np.unique(used["time"]), used["path"].nunique()
    if len(used) != paths * len(times) or used.duplicated(["path", "time"]).any():
        raise InputError(
            f"{path.name}: each of {paths:,} paths needs one row for each of {len(times):,} times. Correct it."
        )
    used = used.sort_values(["path", "time"])
    with np.errstate(all="ignore"):  # a rate that is no number is refused with its place, when it is used
        rates = _ZERO_RATES[kind](used[columns].to_numpy(float), maturities).reshape(paths, len(times), -1)
    by_path = {
        name: used[name].to_numpy(float).reshape(paths, -1) for name in ("deflator", "short_rate") if name in used
    }
    by_path.setdefault("short_rate", rates[..., maturities.argmin()])
    return xr.Dataset(
        {"zero_rate": (("path", "time", "maturity"), rates)}
        | {name: (("path", "time"), each) for name, each in by_path.items()},
        {"time": ("time", times, {"units": "year"}), "maturity": ("maturity", maturities, {"units": "year"})},
        {"measure": "risk-neutral" if "deflator" in used else "real-world", "sampling": "unknown"},
    )


def _numbers(path: Path) -> pd.DataFrame:
    try:
        with path.open("rb") as file:
            start = file.read(100_000)
        encoding = "utf-16" if start[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        lines = start.decode(encoding, "ignore").splitlines() or [""]
        titles = next((i for i, line in enumerate(lines) if _HEADER.search(line)), 0)
        header, rows = lines[titles], "\n".join(lines[titles + 1 :])
        separator = max(",;\t", key=header.count)
        decimal = "," if separator != "," and re.search(r"\d,\d", rows) else "."
        frame = pd.read_csv(
            path,
            sep=separator,
            decimal=decimal,
            encoding=encoding,
            skipinitialspace=True,
            index_col=False,
            skiprows=titles,
        )
    except (OSError, ValueError) as error:
        raise InputError(f"{path.name} cannot be read ({str(error).strip()}). {_LAYOUT}") from None
    frame.index += titles + 2  # the rows' numbers in the file
    frame.columns = [re.sub(r"\s+", "_", label.strip().lower()) for label in frame]
    return frame.rename(
        columns={} if "path" in frame else {"scenario": "path", "trial": "path", "simulation": "path"}
    ).dropna(how="all")
