"""Cost-at-Risk's charts, each drawn from one model's Dataset."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from riskengine.plugin import colour, draw_fan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "osD^vP*X"
_HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx")
_LINES = ("-", "--", ":", "-.", (0, (10, 2)), (0, (1, 4)), (0, (6, 1, 1, 1, 1, 1)), (0, (4, 5)))


def efficient(result: xr.Dataset) -> np.ndarray:
    """By strategy, whether no other one beats it on both cost and risk."""
    points = np.column_stack([result["average_cost"], result["risk"]])
    return np.array([not ((points <= point).all(axis=1) & (points < point).any(axis=1)).any() for point in points])


def draw_all_models(results: xr.Dataset, scale: float, axes: "Axes") -> None:
    """Draw each strategy's cost against its risk. A line joins each model's points, which only the first fills."""
    risks, costs = scale * results["risk"].to_numpy(), results["average_cost"].to_numpy()
    models = results["model"].to_numpy()
    for i, name in enumerate(results["strategy"].to_numpy()):
        style: Any = {"marker": _MARKERS[i % len(_MARKERS)], "color": colour(i), "markersize": 8, "linestyle": "none"}
        axes.plot(risks[0, i], costs[0, i], label=name, zorder=4, **style)
        axes.plot(risks[1:, i], costs[1:, i], markerfacecolor="white", markeredgewidth=1.5, zorder=3, **style)
    for i, (name, risk, cost) in enumerate(zip(models, risks, costs, strict=True)):
        order, label = np.argsort(cost), f"Model: {name}" if len(models) > 1 else None
        axes.plot(
            risk[order], cost[order], linestyle=_LINES[i % len(_LINES)], color="#555555", linewidth=1, label=label
        )
    axes.margins(0.12)


def draw_frontier(result: xr.Dataset, scale: float, axes: "Axes") -> None:
    """Draw each strategy's cost against its risk, with the frontier."""
    result = result.assign({key: scale * result[key] for key in ("risk", "frontier_risk")})
    points = result["frontier_risk"].to_numpy(), result["frontier_average_cost"].to_numpy()
    axes.plot(*points, ".-", color="#333333", linewidth=1, label="Frontier")
    for i, point in enumerate(zip(*points, strict=True)):
        if not i or not np.allclose(point, (points[0][i - 1], points[1][i - 1]), rtol=1e-3):
            axes.annotate(str(i + 1), point, xytext=(-7, -9), textcoords="offset points", fontsize=8)
    for i, name in enumerate(result["strategy"].to_numpy()):
        marker = _MARKERS[i % len(_MARKERS)]
        axes.plot(result["risk"][i], result["average_cost"][i], marker, color=colour(i), markersize=8, label=name)
    axes.margins(0.12)


def draw_cost_fan(result: xr.Dataset, strategy: int, axes: "Axes") -> None:
    """Draw the quantiles of a strategy's cost, on a scale that all share. A part year is at its yearly rate."""
    quantiles = (result["cost_quantile"] / result["year_length"]).transpose("strategy", "quantile", "year").to_numpy()
    draw_fan(axes, result["year"].to_numpy(), quantiles[strategy], colour(strategy))
    axes.update_datalim([(1, min(quantiles.min(), 0.0)), (1, quantiles.max())])
    axes.autoscale_view()
    axes.locator_params(axis="x", integer=True)


def draw_ratio_fan(quantiles: xr.DataArray, strategy: int, limit: float | None, axes: "Axes") -> None:
    """Draw a ratio's quantiles (strategy, year, quantile) for one strategy in per cent, on a scale that all share."""
    values = 100 * quantiles.transpose("strategy", "quantile", "year").to_numpy()
    draw_fan(axes, quantiles["year"].to_numpy(), values[strategy], colour(strategy))
    if limit is not None:
        axes.axhline(100 * limit, color="#333333", linestyle=":", linewidth=1, label="Limit")
    axes.update_datalim([(1, values.min()), (1, values.max())])
    axes.autoscale_view()
    axes.locator_params(axis="x", integer=True)


def draw_points(x: xr.DataArray, y: xr.DataArray, axes: "Axes") -> None:
    """Draw a point for each strategy, in per cent."""
    for i, name in enumerate(x["strategy"].to_numpy()):
        axes.plot(100 * x[i], 100 * y[i], _MARKERS[i % len(_MARKERS)], color=colour(i), markersize=8, label=name)
    axes.margins(0.12)


def draw_by_strategy(values: xr.DataArray, axes: "Axes") -> None:
    """Draw values (strategy, year) as a line for each strategy."""
    for i, name in enumerate(values["strategy"].to_numpy()):
        axes.plot(
            values[values.dims[1]],
            values[i],
            color=colour(i),
            marker=_MARKERS[i % len(_MARKERS)],
            markersize=4,
            label=name,
        )
    axes.locator_params(axis="x", integer=True)


def draw_redemptions(redemptions: xr.DataArray, axes: "Axes") -> None:
    """Draw the principal due in each year as bars, stacked by class of debt."""
    base = np.zeros(redemptions.sizes["redemption_year"])
    for i, name in enumerate(redemptions["debt_class"].to_numpy()):
        due, hatch = redemptions[i].to_numpy(), _HATCHES[i % len(_HATCHES)]
        years, some = redemptions["redemption_year"].to_numpy(), (due != 0) | (np.arange(len(due)) == 0)
        axes.bar(
            years[some],
            due[some],
            bottom=base[some],
            edgecolor="white",
            linewidth=0,
            label=name,
            color=colour(i),
            hatch=hatch,
        )
        base = base + due
    axes.set_ylim(0, 1.05 * base.max() or 1)
    axes.locator_params(axis="x", integer=True)
