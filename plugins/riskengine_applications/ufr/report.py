"""The `ufr` plugin's part of the report, made from its Dataset alone."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from riskengine.plugin import Chart, ReportTable, Section, colour, draw_fan, format_amount, format_years, frame_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = (1, 10, 20, 30, 50, 75, 100, 150)


def _by_maturity(rates: xr.DataArray) -> pd.DataFrame:
    return (100 * rates).to_pandas().T.add_suffix(" (%)").reset_index(names="Maturity (years)")


def headline(dataset: xr.Dataset) -> Section:
    """The section that compares the methods' curves, and the liabilities' value on each if there are any."""
    spots = dataset["spot_annual"]
    shown = _by_maturity(spots.sel(maturity=list(_SHOWN), method="nearest"))
    decimals = dict.fromkeys(shown, 3) | {"Maturity (years)": 0}
    items: list[ReportTable | Chart] = [
        ReportTable(
            "spot-rates", "Spot rates", shown, "Annually compounded, with any volatility adjustment.", decimals
        ),
        Chart.of_lines("Spot rates", "Maturity (years)", "Annual spot rate (%)", spots),
        Chart.of_lines("Forward rates", "Maturity (years)", "Annual forward rate (%)", dataset["forward_annual"]),
        ReportTable(
            "curves", "Spot rates at every maturity", _by_maturity(spots), "", dict.fromkeys(shown.columns[1:], 3), True
        ),
    ]
    if "present_value" not in dataset:
        at_50 = 100 * spots.sel(maturity=50, method="nearest")
        return Section("Discount curves", f"The 50-year spot rate is {_extremes(at_50, '{:.2f}%'.format)}.", items)
    values, unit = dataset["present_value"], dataset["present_value"].attrs["units"]
    columns = {
        "present_value": "Present value",
        "duration": "Duration (years)",
        "effective_duration": "Duration to market rates (years)",
        "ufr_duration": "Duration to the UFR (years)",
        "ufr_sensitivity": "Rise if the UFR falls 15 bp",
    }
    frame = frame_of(dataset, columns)
    frame.insert(2, "Against the first (%)", 100 * (frame["Present value"] / (frame["Present value"][0] or np.nan) - 1))
    note = (
        "Duration is the mean time of the discounted cash flows. The duration to market rates "
        "moves the liquid curve in parallel and extrapolates again: it is what a hedge has to match."
    )
    finding = (
        f"On {dataset.attrs['valuation_date']} the liabilities are worth "
        f"{_extremes(values, lambda value: format_amount(value, unit, digits=4))}."
    )
    return Section(
        "Liabilities by method of extrapolation",
        finding,
        [ReportTable("liabilities", "Value and duration", frame, note, unit=unit, scaled=True), *items],
    )


def _extremes(values: xr.DataArray, form: Callable[[float], str]) -> str:
    series = values.to_series()
    low, high = (f"{form(series[method])} by {method}" for method in (series.idxmin(), series.idxmax()))
    return low if low == high else f"between {low} and {high}"


def sections(dataset: xr.Dataset) -> list[Section]:
    """The sections on key rates, the models' own UFR, their extrapolation and EIOPA's rule, where computed."""
    makers = {
        "key_rate_duration": _key_rates,
        "implied_ufr_band": _implied,
        "error_rmse": _study,
        "applied_ufr": rule_section,
    }
    return [make(dataset) for name, make in makers.items() if name in dataset]


def _key_rates(dataset: xr.Dataset) -> Section:
    durations = dataset["key_rate_duration"]
    largest = durations.isel(abs(durations).fillna(0).argmax(...))
    frame = (
        pd.DataFrame(durations.to_pandas())
        .rename(columns=lambda years: f"{format_years(years)} (years)")
        .reset_index(names="Method")
    )
    return Section(
        "Key-rate durations",
        f"The largest exposure is {float(largest):.1f} years to the {format_years(float(largest['key_rate']))} rate, "
        f"by {largest['method'].item()}. A method that extends the last liquid forward rate piles risk on that "
        "maturity, and takes it from the one before.",
        [ReportTable("key-rates", "Duration to each zero rate", frame)],
    )


def _implied(dataset: xr.Dataset) -> Section:
    findings, charts = [], []
    for name in dataset["model"].to_numpy():
        one = dataset.sel(model=name)
        band = one["implied_ufr_band"].to_numpy()
        if np.isnan(band).all():
            findings.append(f'"{name}" has none.')
            continue
        findings.append(
            f'"{name}" puts it at {band[2, 0]:.2%} today, and between {band[0, -1]:.2%} and {band[-1, -1]:.2%} after '
            f"{format_years(float(dataset['time'][-1]))} on nine paths in ten."
        )
        charts.append(Chart(f"Model-implied UFR: {name}", "Year", "Annual rate (%)", partial(_draw_implied, one)))
    return Section("The model's own UFR", " ".join(findings), charts)


def _draw_implied(dataset: xr.Dataset, axes: "Axes") -> None:
    today = pd.Timestamp(dataset.attrs["valuation_date"])
    if "implied_ufr" in dataset:
        axes.plot(dataset["date"], 100 * dataset["implied_ufr"], color="#333333", linewidth=1, label="History")
    dates = today + pd.to_timedelta(dataset["time"].to_numpy() * 365.25, "D")
    draw_fan(axes, dates.to_numpy(), 100 * dataset["implied_ufr_band"].to_numpy())
    if "ufr" in dataset:
        axes.axhline(100 * float(dataset["ufr"]), color=colour(1), linestyle="--", label="Regulatory UFR")


def _study(dataset: xr.Dataset) -> Section:
    columns = {"error_mean": "Mean error (bp)", "error_rmse": "RMSE (bp)", "error_p_value": "F-test p-value"}
    frame = frame_of(dataset, columns)
    beyond = frame[frame["Observed maturity"] > frame["Longest fitted"].min()]
    errors = 1e4 * dataset["error_rmse"].isel(model=0, observed_maturity=-1)
    decimals = {"Longest fitted": 0, "Observed maturity": 2, "Mean error (bp)": 2, "RMSE (bp)": 2, "F-test p-value": 3}
    note = (
        "Maturities are years. Errors are observed less modelled yields. A small p-value says that an extrapolated "
        "maturity's errors vary more, or less, than in the whole fit; it treats the dates as independent."
    )
    return Section(
        "How well the model extrapolates",
        f'Fitted up to {format_years(float(errors["longest_fitted"][0]))}, "{errors["model"].item()}" misses the '
        f"{format_years(float(errors['observed_maturity']))} yield by {float(errors[0]):.0f} bp; fitted to it, by "
        f"{float(errors[-1]):.0f} bp.",
        [
            ReportTable("extrapolation", "Errors at the long end", beyond, note, decimals),
            ReportTable("extrapolation-all", "Errors at every maturity", frame, "", decimals, folded=True),
        ],
    )


def rule_section(dataset: xr.Dataset) -> Section:
    """The section on the steps from the mean real rate to the applied UFR."""
    columns = {
        "mean_real_rate": "Mean real rate (%)",
        "rounded_real_rate": "Rounded (%)",
        "expected_inflation": "Expected inflation (%)",
        "calculated_ufr": "Calculated UFR (%)",
        "applied_ufr": "Applied UFR (%)",
    }
    frame = pd.DataFrame({label: [100 * float(dataset[name])] for name, label in columns.items()})
    note = (
        "The applied UFR moves by 15 bp if the calculated one is at least that far from last year's, and "
        "otherwise stays."
    )
    return Section(
        "The UFR by EIOPA's rule",
        f"The calculated UFR is {float(dataset['calculated_ufr']):.2%}, and the applied one "
        f"{float(dataset['applied_ufr']):.2%}.",
        [ReportTable("rule", "The rule's steps", frame, note, {"Mean real rate (%)": 3})],
    )
