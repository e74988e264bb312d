"""The `hedge` plugin's part of the report, made from its Dataset alone."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from riskengine.plugin import Chart, ReportTable, Section, colour, decimals_for, format_amount, format_years

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMES = {"none": "No new swaps", "market": "Economic", "solvency2": "Until 2027", "solvency2-2027": "From 2027"}
_AIMS = {
    "sensitivities": "the sensitivities",
    "capital": "the standard formula's capital",
    "value-at-risk": "value at risk",
}
_PAIR = ["solvency2", "solvency2-2027"]
_HATCHES = ("", "////", "....")


def _unit(dataset: xr.Dataset) -> str:
    return dataset["notional"].attrs["units"]


def _amounts(values: xr.DataArray, unit: str) -> list[str]:
    return [format_amount(each, unit) for each in values.to_numpy()]


def _labels(years: xr.DataArray) -> list[str]:
    return [format_years(round(12 * each) / 12 or each) for each in years.to_numpy()]


def _by_row(values: xr.DataArray) -> dict[str, dict[str, float]]:
    return pd.DataFrame(values.to_pandas()).to_dict("index")


def figures(dataset: xr.Dataset) -> dict[str, Any]:
    """The trades, each hedge's notionals, and what each leaves of every risk."""
    named = dataset.assign_coords(swap=_labels(dataset["swap"]))
    found: dict[str, Any] = {name: _by_row(named[name]) for name in ("notional", "sensitivity", "capital")}
    if "model" in dataset.dims:
        risks = named["value_at_risk"]
        found["value_at_risk"] = {name: _by_row(risks.sel(model=name)) for name in risks["model"].to_numpy()}
    return {"unit": _unit(dataset), "trade": named["trade"].to_series().to_dict(), **found}


def headline(dataset: xr.Dataset) -> Section:
    """The trades from the hedge of today's regime to that of 2027, and what they do to the economic view."""
    unit, trades = _unit(dataset), pd.Series(dataset["trade"].to_numpy(), _labels(dataset["swap"]))
    notionals = dataset["notional"].sel(hedge=_PAIR)
    largest = trades[trades.abs() > 1e-6 * float(dataset["liabilities"].max() + abs(dataset["assets"]).max())]
    largest = largest[largest.abs().nlargest(3).index]
    moves = [
        f"{'receive' if size > 0 else 'pay'} fixed on {format_amount(abs(size), unit)} at {name}"
        for name, size in largest.items()
    ]
    findings = [
        f"The hedge that minimises {_AIMS[dataset.attrs['minimise']]} "
        + (
            f"needs trades of {format_amount(trades.abs().sum(), unit)} by 30 January 2027. The largest: "
            f"{'; '.join(moves)}."
            if moves
            else "stays as it is on 30 January 2027."
        )
    ]
    findings.append("That takes today's best hedge as held. If it is not, trade the whole hedge from 2027.")
    economic = dataset.sel(valuation="market", hedge=_PAIR)
    before, after = _amounts(economic["own_funds_per_bp"].sum("quote"), unit)
    findings.append(
        f"In the economic view, a rise of 1 bp in all quotes then changes own funds by {after}, against {before} "
        "before."
    )
    if "model" in dataset.dims:
        before, after = _amounts(economic["value_at_risk"][0], unit)
        findings.append(f'Economic value at risk under "{dataset["model"][0].item()}" goes from {before} to {after}.')
    columns = {
        "Hedge until 2027": notionals[0].to_numpy(),
        "Hedge from 2027": notionals[1].to_numpy(),
        "Trade": trades.to_numpy(),
    }
    frame = pd.DataFrame({"Swap": trades.index, "Fixed rate (%)": 100 * dataset["swap_rate"].to_numpy(), **columns})
    note = "Notionals of new swaps, on top of any that are held. A positive one receives the fixed rate."
    decimals = dict.fromkeys(columns, decimals_for(notionals.to_numpy())) | {"Fixed rate (%)": 3}
    chart = Chart(
        "The hedge until and from 30 January 2027",
        "Swap",
        f"Receiver notional ({unit})",
        partial(_draw_bars, notionals),
    )
    table = ReportTable("trades", "The trades", frame, note, decimals, unit=unit, scaled=True)
    return Section("The hedge for January 2027", " ".join(findings), [table, chart, _risks(dataset)])


def _risks(dataset: xr.Dataset) -> ReportTable:
    rows = {}
    for view in dataset["valuation"].to_numpy():
        own, name = dataset.sel(valuation=view), _NAMES[view]
        rows[name, "All quotes 1 bp up"] = own["own_funds_per_bp"].sum("quote")
        rows[name, "Sensitivity"] = own["sensitivity"]
        if view in _PAIR:
            rows[name, "Capital"] = own["capital"].sel(regime=view)
        if "model" in dataset.dims:
            rows[name, "Value at risk"] = own["value_at_risk"][0]
    labels = [
        _NAMES[name] if name == "none" else f"Hedge: {_NAMES[name].lower()}" for name in dataset["hedge"].to_numpy()
    ]
    frame = pd.DataFrame(
        np.array(list(rows.values())), pd.MultiIndex.from_tuples(rows, names=["View", "Measure"]), labels
    )
    note = "Sensitivity is the standard deviation of own funds if each quote moves by 1 bp, much like its neighbours."
    decimals = min(decimals_for(dataset["sensitivity"].to_numpy()), 3)
    return ReportTable(
        "risks", "What each hedge leaves", frame.reset_index(), note, decimals, unit=_unit(dataset), scaled=True
    )


def _draw_bars(values: xr.DataArray, axes: "Axes") -> None:
    names, along = values.dims
    positions, width = np.arange(values.sizes[along]), 0.84 / values.sizes[names]
    for i, name in enumerate(values[names].to_numpy()):
        shade = list(_NAMES).index(name) - 1
        offset = (i - (values.sizes[names] - 1) / 2) * width
        style: Any = {
            "color": colour((shade + 2) % 3),
            "hatch": _HATCHES[(shade + 2) % 3],
            "edgecolor": "white",
            "linewidth": 0,
        }
        axes.bar(positions + offset, values[i], width, label=_NAMES[name], **style)
    shown = slice(None, None, len(positions) // 21 + 1)
    axes.set_xticks(
        positions[shown], _labels(values[along])[shown], fontsize=7, rotation=90 if len(positions) > 12 else 0
    )
    axes.grid(False, axis="x")


def sections(dataset: xr.Dataset) -> list[Section]:
    """The section on the sensitivities and, with a model, that on value at risk."""
    return [_sensitivities(dataset), *([_simulated(dataset)] if "model" in dataset.dims else [])]


def _sensitivities(dataset: xr.Dataset) -> Section:
    unit, funds = _unit(dataset), dataset["own_funds_per_bp"].sel(hedge="none", drop=True)
    columns = {"Assets": dataset["assets_per_bp"][0].to_numpy()}
    for title, values in (("Liabilities", dataset["liabilities_per_bp"]), ("Own funds", funds)):
        columns |= {
            f"{title}, {_NAMES[view].lower()}": values.sel(valuation=view).to_numpy()
            for view in funds["valuation"].to_numpy()
        }
    frame = pd.DataFrame(
        {"Quote": [*_labels(dataset["quote"]), "All"]} | {key: [*each, each.sum()] for key, each in columns.items()}
    )
    market, old, new = _amounts(funds.sum("quote"), unit)
    finding = (
        f"With no new swaps, a rise of 1 bp in all quotes changes own funds by {market} in the economic view, "
        f"by {old} until 29 January 2027, and by {new} from then on."
    )
    title, note = "The change for a rise of 1 bp in one quote", "Every curve is built again for each quote."
    table = ReportTable(
        "sensitivities", title, frame, note, decimals_for(frame.iloc[:, 1:].to_numpy()), unit=unit, scaled=True
    )
    chart = Chart(
        "The change in own funds for 1 bp on each quote", "Quote", f"Change ({unit})", partial(_draw_bars, funds)
    )
    return Section("Sensitivity to each quote", finding, [table, chart])


def _simulated(dataset: xr.Dataset) -> Section:
    columns = {"value_at_risk": "Value at risk", "value_at_risk_standard_error": "Standard error"}
    frame = dataset[list(columns)].to_dataframe(["model", "valuation", "hedge"]).rename(columns=columns)
    frame = frame.reset_index(names=["Model", "View", "Hedge"]).replace({"View": _NAMES, "Hedge": _NAMES})
    level = f"{dataset.attrs['confidence'] * 100:g}% over {format_years(dataset.attrs['horizon'])}"
    risks = dataset["value_at_risk"][0].sel(valuation="solvency2-2027", hedge=["none", *_PAIR])
    bare, old, new = _amounts(risks, _unit(dataset))
    finding = (
        f'From 2027, value at risk under "{dataset["model"][0].item()}" is {bare} with no new swaps, '
        f"{old} with the earlier hedge, and {new} with that regime's own."
    )
    note = f"On {dataset.attrs['paths']:,} paths that had no part in choosing the hedges."
    decimals = decimals_for(dataset["value_at_risk"].to_numpy())
    return Section(
        "The hedges on fresh paths",
        finding,
        [
            ReportTable(
                "value-at-risk", f"Value at risk, {level}", frame, note, decimals, True, _unit(dataset), scaled=True
            )
        ],
    )
