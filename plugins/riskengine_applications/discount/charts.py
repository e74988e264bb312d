"""Curves by maturity, one line for each method or scenario."""

from typing import TYPE_CHECKING

import xarray as xr

from riskengine.plugin import colour

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", "-.", ":")


def draw_curves(rates: xr.DataArray, axes: "Axes", scale: float = 100) -> None:
    """`rates` has a dimension of names, then one of numbers or dates."""
    names, along = rates.dims
    for i, name in enumerate(rates[names].to_numpy()):
        axes.plot(rates[along], scale * rates[i], color=colour(i), linestyle=_DASHES[i % len(_DASHES)], label=name)
