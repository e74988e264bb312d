"""Swaptions' volatilities beside their quotes, as a chart."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from riskengine.plugin import Chart, colour, format_years

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TENORS = 5


def volatility_chart(title: str, swaptions: xr.Dataset, name: str) -> Chart:
    """A line of the variable `name` by `expiry` for a few of the `tenor`s, with `quoted_volatility` as dots."""
    return Chart(title, "Expiry (years)", "Normal volatility (bp)", partial(_draw, swaptions, name))


def _draw(swaptions: xr.Dataset, name: str, axes: "Axes") -> None:
    tenors = np.unique(swaptions["tenor"])
    shown = tenors[np.unique(np.linspace(0, len(tenors) - 1, _MOST_TENORS).round().astype(int))]
    for i, tenor in enumerate(shown):
        own = swaptions.isel(swaption=(swaptions["tenor"] == tenor).to_numpy())
        axes.plot(own["expiry"], 1e4 * own[name], color=colour(i), label=f"Into {format_years(tenor)}")
        axes.plot(own["expiry"], 1e4 * own["quoted_volatility"], "osD^v"[i], color=colour(i), markersize=3.5)
