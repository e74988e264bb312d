"""The section on how often Cost-at-Risk would have been exceeded."""

from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from riskengine.plugin import BandVerdict, Chart, ReportTable, Section, colour, format_years, frame_of
from riskengine_applications.cost_at_risk.report.tables import CostReport

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = {
    "backtest_exceeded": "Exceeded (%)",
    "backtest_exceeded_low": "Interval from (%)",
    "backtest_exceeded_high": "Interval to (%)",
    "backtest_trials": "Independent trials",
}
_VERDICTS = {BandVerdict.TOO_FEW: "exceeded too often", BandVerdict.TOO_MANY: "exceeded too seldom"}
_STARTS = {
    "steady-state": "Each strategy starts from the debt that it leads to: equal monthly issues at the yields of their "
    "months, as large in all as today's debt, with no swaps and no buy-backs of today's securities.",
    "portfolio": "Each strategy starts from today's securities, with their coupons and the time left today.",
}
_MOST_CHARTS = 6


def _judged(report: CostReport) -> pd.DataFrame:
    rows = report.dataset[list(_COLUMNS)].to_dataframe(["model", "strategy", "horizon"]).reset_index()
    intervals = rows[["backtest_exceeded_high", "backtest_exceeded_low"]].to_numpy()
    verdicts = [BandVerdict.of(report.options.confidence, *(1 - each)) for each in intervals]
    return rows.assign(verdict=[_VERDICTS.get(each, each.value) for each in verdicts])


def backtest_figures(report: CostReport) -> dict[str, Any]:
    """By model, strategy and horizon: the share exceeded and its interval as decimals, the trials and the verdict."""
    figures: dict[str, Any] = {}
    for row in _judged(report).to_dict("records"):
        own = {key.removeprefix("backtest_"): row[key] for key in (*_COLUMNS, "verdict")}
        figures.setdefault(row["model"], {}).setdefault(row["strategy"], {})[format_years(row["horizon"])] = own
    return figures


def backtest_warnings(report: CostReport) -> list[str]:
    """A warning for each model whose Cost-at-Risk was exceeded more often than chance can explain."""
    rows = _judged(report)
    failed = rows[rows["verdict"] == _VERDICTS[BandVerdict.TOO_FEW]].sort_values("backtest_exceeded")
    return [
        f'Model "{row["model"]}": Its Cost-at-Risk failed the backtest. In year {row["horizon"]:g}, the cost of '
        f'"{row["strategy"]}" exceeded it in {row["backtest_exceeded"]:.0%} of past cases. Compare other models: '
        'random-walk, or sr-afns with dynamics = "adaptive".'
        for row in failed.drop_duplicates("model", keep="last").to_dict("records")
    ]


def backtest_section(report: CostReport) -> Section:
    """The shares of past cases that exceeded Cost-at-Risk, and the first model's forecasts beside the outcomes."""
    dataset, rows, settings = report.dataset, _judged(report), report.options.backtest
    assert settings is not None
    frame = frame_of(dataset, _COLUMNS).assign(Verdict=rows["verdict"]).rename(columns={"Horizon": "Year"})
    right, since = f"{100 * (1 - report.options.confidence):.4g}%", dataset.indexes["origin"][0].year
    sentences = [f"A right Cost-at-Risk is exceeded in {right} of cases."]
    for name, own in rows.groupby("model", sort=False):
        worst = own.loc[own["backtest_exceeded"].fillna(0).idxmax()]
        most = (
            f', and most often for "{worst["strategy"]}" in year {worst["horizon"]:g}: '
            f"{worst['backtest_exceeded']:.0%} (interval {100 * worst['backtest_exceeded_low']:.0f} to "
            f"{worst['backtest_exceeded_high']:.0%})"
        )
        sentences.append(
            f'Since {since}, that of "{name}" was exceeded in {own["backtest_exceeded"].mean():.0%}'
            f"{most * bool(len(own) > 1 and worst['backtest_exceeded'] > 0)}."
        )
    if len(unsettled := rows.loc[rows["verdict"] == BandVerdict.INCONCLUSIVE, "horizon"]):
        sentences.append(f"From year {unsettled.min():g} on, the history can be too short to settle this.")
    note = (
        f"From a past date every {format_years(settings.every)}, the forecast of a later year's cost is set against "
        f"the cost on the yields that followed. {_STARTS[settings.start]} Deficits, prices and exchange rates follow "
        "this run's plans in both, so only the risk of interest rates is tested. The 95% intervals allow for overlap."
    )
    name, first = report.by_model()[0]
    last = first.isel(horizon=-1).dropna("origin", subset=["backtest_outcome"])
    charts = [
        Chart(
            f'Cost of "{strategy}" in year {float(last["horizon"]):g}, from each past date: {name}',
            "Date of the forecast",
            f"Cost ({report.unit})",
            partial(_draw_outcomes, last.sel(strategy=strategy), colour(i)),
        )
        for i, strategy in enumerate(list(report.options.strategies)[:_MOST_CHARTS])
    ]
    decimals = dict.fromkeys([*_COLUMNS.values(), "Year"], 0)
    table = ReportTable("car-backtest", "How often Cost-at-Risk was exceeded", frame, note, decimals)
    return Section("Cost-at-Risk in the past", " ".join(sentences), [table, *charts])


def _draw_outcomes(result: xr.Dataset, shade: str, axes: "Axes") -> None:
    axes.plot(result["origin"], result["backtest_absolute_car"], "--", color=shade, label="Cost-at-Risk")
    axes.plot(result["origin"], result["backtest_expected_cost"], ":", color=shade, label="Expected")
    axes.plot(result["origin"], result["backtest_outcome"], color="#333333", label="Outcome")
    axes.locator_params(axis="y", nbins=6)
