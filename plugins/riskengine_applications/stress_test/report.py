"""The `stress-test` plugin's part of the report, made from its Dataset alone."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from riskengine.plugin import (
    FAN_QUANTILES,
    Chart,
    ReportTable,
    Section,
    colour,
    decimals_for,
    draw_fan,
    draw_lines,
    format_amount,
    format_years,
    frame_of,
)
from riskengine_finance.shocks.options import REGIME_DATES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RISKS = {
    "value_at_risk": "Value at risk",
    "value_at_risk_standard_error": "Standard error of value at risk",
    "expected_shortfall": "Expected shortfall",
    "expected_shortfall_standard_error": "Standard error of shortfall",
    "expected_loss": "Mean loss",
}


def _unit(dataset: xr.Dataset) -> str:
    return dataset["value_change"].attrs["units"]


def _amounts(dataset: xr.Dataset, name: str, title: str, columns: dict[str, str], note: str = "") -> ReportTable:
    sizes = [abs(dataset[key]).max() for key in columns]
    decimals = max(decimals_for(np.array(sizes)), decimals_for(dataset["value_change"].to_numpy()) - 1)
    return ReportTable(
        name,
        title,
        frame_of(dataset, columns),
        note,
        dict.fromkeys(columns.values(), decimals),
        unit=_unit(dataset),
        scaled=True,
    )


def _level(dataset: xr.Dataset) -> str:
    return f"{dataset.attrs['confidence'] * 100:g}% over {format_years(dataset.attrs['horizon'])}"


def figures(dataset: xr.Dataset) -> dict[str, Any]:
    """Own funds, capital, each shock's change in value and each model's risk, in the portfolio's unit."""
    series = {
        name: dataset[name].to_series().to_dict()
        for name in ("regime_capital", "value_change", "risk_margin", "own_funds_change", "capital_change", *_RISKS)
        if name in dataset
    }
    return {
        "unit": _unit(dataset),
        "own_funds": float(dataset["own_funds"][0]),
        "capital": float(dataset["capital"]),
        **series,
    }


def headline(dataset: xr.Dataset) -> Section:
    """The section on the value under each shock, with any Solvency II capital and value at risk."""
    unit, changes, issuer = _unit(dataset), dataset["value_change"].to_series(), dataset.attrs["holder"] == "issuer"
    columns = {"assets": "Assets", "liabilities": "Liabilities", "own_funds": "Own funds", "value_change": "Change"}
    note = "A negative change is a loss."
    if issuer:
        columns, note = (
            {"liabilities": "Market value of the debt", "value_change": "Change for the issuer"},
            "A rise in the debt's value is a loss.",
        )
        findings = [f"The debt is worth {format_amount(float(dataset['liabilities'][0]), unit)}."]
    else:
        findings = [f"Own funds are {format_amount(float(dataset['own_funds'][0]), unit)}."]
    if len(set(dataset["base"].to_numpy())) > 1:
        note += " Each Solvency II regime is measured from its own base curve."
    if "regime" in dataset.dims and not issuer:
        capitals = [
            f"{format_amount(amount, unit)} {REGIME_DATES[regime]}"
            for regime, amount in dataset["regime_capital"].to_series().items()
        ]
        findings.append(f"Solvency II's capital for interest-rate risk is {' and '.join(capitals)}.")
    if "own_adjustment" in dataset:
        findings.append(f"The own volatility adjustment from 2027 is {1e4 * float(dataset['own_adjustment']):.1f} bp.")
    if changes.min() < -1e-9 * float(dataset["liabilities"].max()):
        beyond = ", which is more than own funds" * bool(
            not issuer and -changes.min() > dataset["own_funds"][0].item() > 0
        )
        findings.append(
            f"The worst shock is {changes.idxmin()}, a loss of {format_amount(-changes.min(), unit)}{beyond}."
        )
    items: list[ReportTable | Chart] = [_amounts(dataset, "scenarios", "Value under each shock", columns, note)]
    if "model" in dataset.dims:
        first = dataset.isel(model=0)
        findings.append(
            f'Under the model "{first["model"].item()}", value at risk at {_level(dataset)} is '
            f"{format_amount(float(first['value_at_risk']), unit, float(first['value_at_risk_standard_error']))}."
        )
        note = f"On {dataset.attrs['paths']:,} paths. Expected shortfall is the mean loss beyond the value at risk."
        table = _amounts(dataset, "value-at-risk", f"Simulated loss, {_level(dataset)}", _RISKS, note)
        items.append(replace(table, error=float(dataset["value_at_risk_standard_error"].min())))
    if len(shocks := dataset["value_change"][dataset["scenario"] != dataset["base"]]):
        items.append(
            Chart("Gain or loss by shock", f"Change in value ({unit})", "Shock", partial(_draw_changes, shocks))
        )
    title, lead = (
        f"Interest-rate stress on {dataset.attrs['valuation_date']}",
        [_key_figures(dataset), *items[-1:] * bool(len(shocks))],
    )
    return Section(title, " ".join(findings), items, lead=lead)


def _key_figures(dataset: xr.Dataset) -> ReportTable:
    today, insurer = dataset.isel(scenario=0), dataset.attrs["holder"] == "insurer"
    labels = {"assets": "Assets", "liabilities": "Liabilities", "own_funds": "Own funds"}
    rows = {
        label: float(today[key]) for key, label in (labels if insurer else {"liabilities": "The debt's value"}).items()
    }
    for key, label in (("regime_capital", "Capital for rate risk"), ("risk_margin", "Risk margin")):
        if insurer and key in dataset:
            rows |= {f"{label}, {REGIME_DATES[regime]}": each for regime, each in dataset[key].to_series().items()}
    rows["Loss in the worst shock"] = max(-float(dataset["value_change"].min()), 0.0)
    error = 0.0
    if "model" in dataset.dims:
        rows |= {f'Value at risk under "{name}"': each for name, each in dataset["value_at_risk"].to_series().items()}
        error = float(dataset["value_at_risk_standard_error"].min())
    frame = pd.DataFrame({"Figure": list(rows), "Amount": list(rows.values())})
    note = f"Value at risk is at {_level(dataset)}." if "model" in dataset.dims else ""
    return ReportTable(
        "key-figures",
        "Key figures",
        frame,
        note,
        unit=_unit(dataset),
        scaled=True,
        error=min(error, 1e-3 * frame["Amount"].max()),
    )


def _draw_changes(changes: xr.DataArray, axes: "Axes") -> None:
    positions = -np.arange(len(changes))
    axes.barh(positions, changes, color=[colour(1 if change < 0 else 0) for change in changes])
    axes.set_yticks(
        positions,
        [name if len(name) < 40 else f"{name[:37]}..." for name in changes["scenario"].to_numpy()],
        fontsize=7,
    )
    axes.grid(False, axis="y")


def sections(dataset: xr.Dataset) -> list[Section]:
    """The sections on the parts of the balance sheet, the shocked curves and, with a model, the simulated loss."""
    simulated = [_distribution(dataset), _reverse(dataset)] if "model" in dataset.dims else []
    return [*_parts(dataset), _curves(dataset), *simulated]


def _parts(dataset: xr.Dataset) -> Iterator[Section]:
    unit = _unit(dataset)

    def by_scenario(name: str, title: str, values: xr.DataArray, note: str = "") -> ReportTable:
        frame = pd.DataFrame(values.to_pandas()).reset_index(names="Scenario", allow_duplicates=True)
        return ReportTable(name, title, frame, note, decimals_for(values.to_numpy()), unit=unit, scaled=True)

    if "line" in dataset.dims:
        today = dataset["line_liabilities"][0].to_series()
        finding = f'The largest line of business is "{today.idxmax()}", with {format_amount(today.max(), unit)}.'
        table = by_scenario(
            "lines", "Liabilities by line of business", dataset["line_liabilities"], "With their options."
        )
        yield Section("Lines of business", finding, [table])
    findings, tables = [], []
    if "side" in dataset.dims:
        held, owed = (format_amount(each, unit) for each in dataset["option_value"][0].to_numpy())
        findings.append(f"Options and calls count for {held} among the assets, and {owed} among the liabilities.")
        values = dataset["option_value"].assign_coords(side=["Among the assets", "Among the liabilities"])
        tables.append(by_scenario("options", "The value of options and calls", values, "They are part of every total."))
    if "cash_flows" in dataset.dims:
        for name, value in dataset["cash_flow_value"][0].to_series().items():
            findings.append(f'The cash flows "{name}" are worth {format_amount(value, unit)}.')
        columns = {
            "cash_flow_value": "Value",
            "cash_flow_value_standard_error": "Standard error",
            "replica_value": "Replica",
        }
        note = "The replica is a portfolio of bonds, floors and swaptions. It stands for them in value at risk."
        tables.append(
            replace(_amounts(dataset, "cash-flows", "Cash flows that depend on the path", columns, note), folded=True)
        )
    if tables:
        yield Section("Options and guarantees", " ".join(findings), tables)


def _curves(dataset: xr.Dataset) -> Section:
    spots, groups = dataset["spot_annual"], dict[str, list[str]]()
    for name, base in zip(dataset["scenario"].to_numpy(), dataset["base"].to_numpy(), strict=True):
        if name != base:
            group = next(
                (kind for kind in ("solvency2-2027", "solvency2", "basel", "history") if name.startswith(kind)),
                "your own",
            )
            groups.setdefault(group, [base]).append(name)
    charts = [
        Chart(
            f"Shocked curves: {group}",
            "Maturity (years)",
            "Spot rate (%)",
            partial(draw_lines, spots.sel(scenario=names)),
        )
        for group, names in groups.items()
    ]
    frame = (100 * spots).to_pandas().T.add_suffix(" (%)").reset_index(names="Maturity (years)")
    table = ReportTable(
        "curves",
        "Spot rates under each shock",
        frame,
        "Annually compounded.",
        dict.fromkeys(frame, 3) | {"Maturity (years)": 0},
        True,
    )
    at_20 = 100 * spots.sel(maturity=20)
    finding = (
        f"The 20-year rate is {float(at_20[0]):.2f}%, and between {float(at_20.min()):.2f}% and "
        f"{float(at_20.max()):.2f}% under the shocks."
    )
    return Section("The shocked curves", finding, [table, *charts])


def _distribution(dataset: xr.Dataset) -> Section:
    horizon, first = format_years(dataset.attrs["horizon"]), dataset.isel(model=0)
    funds: pd.DataFrame = (
        dataset["own_funds_quantile"].to_pandas().rename(columns=lambda level: f"Percentile {level * 100:g}")
    )
    items: list[ReportTable | Chart] = [
        ReportTable(
            "own-funds",
            f"Own funds after {horizon}",
            funds.reset_index(names="Model"),
            unit=_unit(dataset),
            scaled=True,
        )
    ]
    columns = {
        "shock_probability": "A move at least as far (%)",
        "loss_probability": "A gain or loss at least as large (%)",
    }
    if len(odds := frame_of(dataset, columns).dropna()):
        note = (
            "A path moves at least as far as a shock if its change in the liquid rates, projected on the "
            f"shock's, is at least as long. 0 means that none of {dataset.attrs['paths']:,} paths does."
        )
        items.append(
            ReportTable(
                "probabilities",
                f"The chance of each shock within {horizon}",
                odds,
                note,
                dict.fromkeys(columns.values(), 3),
            )
        )
    curves = frame_of(dataset, {"percentile_curve": "Spot rate (%)"})
    items.append(
        ReportTable("percentile-curves", "Percentile curves", curves, "", {"Quantile": 3, "Maturity": 0}, folded=True)
    )
    for name in dataset["model"].to_numpy():
        one = dataset.sel(model=name)
        items += [
            Chart(
                f"Loss after {horizon}: {name}",
                f"Loss ({_unit(dataset)})",
                "Share of paths (%)",
                partial(_draw_losses, one),
            ),
            Chart(
                f"Percentile curves after {horizon}: {name}",
                "Maturity (years)",
                "Spot rate (%)",
                partial(_draw_percentiles, one),
            ),
        ]
    low, high = (
        format_amount(float(first["own_funds_quantile"].sel(quantile=level)), _unit(dataset)) for level in (0.05, 0.95)
    )
    finding = (
        f'Under "{first["model"].item()}", own funds after {horizon} lie between {low} and {high} on nine paths in ten.'
    )
    return Section("The distribution of own funds", finding, items)


def _draw_losses(dataset: xr.Dataset, axes: "Axes") -> None:
    axes.fill_between(
        dataset["loss_bin"], 100 * dataset["loss_bin_share"], step="mid", color=colour(0), alpha=0.5, linewidth=0
    )
    axes.axvline(float(dataset["value_at_risk"]), color=colour(1), label="Value at risk")
    if np.isfinite(dataset["capital"]) and dataset.attrs["holder"] == "insurer":
        axes.axvline(float(dataset["capital"]), color="#333333", linestyle="--", label="Solvency II capital")


def _draw_percentiles(dataset: xr.Dataset, axes: "Axes") -> None:
    curves, maturities = 100 * dataset["percentile_curve"], dataset["maturity"].to_numpy()
    draw_fan(axes, maturities, curves.sel(quantile=list(FAN_QUANTILES)).to_numpy())
    levels = " and ".join(f"{100 * float(dataset['quantile'][end]):g}" for end in (0, -1))
    for end, label in ((0, f"Percentiles {levels}"), (-1, None)):
        axes.plot(maturities, curves[end], color=colour(1), linestyle=":", label=label)


def _reverse(dataset: xr.Dataset) -> Section:
    found = dataset[["reverse_loss", "reverse_move", "reverse_distance"]].dropna("model")
    title = "The most likely way to lose"
    if not found.sizes["model"]:
        return Section(title, "No move in rates causes such a loss.")
    first = found.isel(model=0)
    moves: pd.DataFrame = found["reverse_move"].sel(maturity=[1, 2, 5, 10, 20, 30, 50]).to_pandas() * 1e4
    frame = frame_of(found, {"reverse_loss": "Loss", "reverse_distance": "Standard deviations"})
    frame = frame.join(moves.rename(columns=lambda years: f"{format_years(years)} (bp)").reset_index(drop=True))
    short, long = (1e4 * float(first["reverse_move"].sel(maturity=years)) for years in (2, 20))
    return Section(
        title,
        f'Under "{first["model"].item()}", the most likely cause of a loss of '
        f"{format_amount(float(first['reverse_loss']), _unit(dataset))} moves the 2-year rate by {short:+.0f} bp and "
        f"the 20-year rate by {long:+.0f} bp.",
        [
            ReportTable(
                "reverse",
                "The move in spot rates",
                frame,
                "",
                dict.fromkeys(frame.columns[3:], 0) | {"Standard deviations": 2},
            ),
            Chart(
                "The move by maturity",
                "Maturity (years)",
                "Change (bp)",
                partial(draw_lines, found["reverse_move"], scale=1e4),
            ),
        ],
    )
