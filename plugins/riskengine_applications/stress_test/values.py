"""The curves and the balance sheet in each scenario, as a Dataset."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from riskengine.plugin import format_amount
from riskengine_finance.curves.curve import spot_annual
from riskengine_finance.curves.options import YEARS
from riskengine_finance.insurer.balance_sheet import BalanceSheet
from riskengine_finance.shocks.scenarios import REGIME_METHODS
from riskengine_finance.valuation.option_flows import rights_alone

_CURVES = {"spot_annual": "adjusted", "basic_spot_annual": "basic", "market_spot_annual": "market"}
_POOR_REPLICA = 0.05  # of the largest change in own funds


def valued(sheet: BalanceSheet) -> xr.Dataset:
    """Spot rates, values and capital; with lines of business, options and `cash_flows` where there are any."""
    scenarios, amount = sheet.scenarios, {"units": sheet.unit}
    owned, owed = np.array([sheet.book.values(each.curves) for each in scenarios]).T
    funds = dict(zip((each.name for each in scenarios), owned - owed, strict=True))
    dataset = xr.Dataset(
        {
            name: (
                ("scenario", "maturity"),
                [spot_annual(getattr(each.curves, curve), YEARS) for each in scenarios],
                {"units": "1", "compounding": "annual"},
            )
            for name, curve in _CURVES.items()
        }
        | {
            "assets": ("scenario", owned, amount),
            "liabilities": ("scenario", owed, amount),
            "own_funds": ("scenario", owned - owed, amount),
            "value_change": ("scenario", [funds[each.name] - funds[each.base.name] for each in scenarios], amount),
        },
        {
            "scenario": list(funds),
            "base": ("scenario", [each.base.name for each in scenarios]),
            "maturity": ("maturity", YEARS, {"units": "year"}),
        },
    )
    for part in (_capital(sheet, dataset["value_change"]), _lines(sheet), _options(sheet), _on_paths(sheet)):
        dataset.update(part)
    if sheet.options.own_adjustment and "first-smoothing-point" in sheet.builder.methods:
        for name, value in zip(("own_adjustment", "sensitivity_ratio"), sheet.own_adjustment, strict=True):
            dataset[name] = ((), value, {"units": "1"})
    return dataset


def _capital(sheet: BalanceSheet, changes: xr.DataArray) -> xr.Dataset:
    if not (regimes := [kind for kind in sheet.shock_sets if kind in REGIME_METHODS]):
        return xr.Dataset({"capital": ((), np.nan, changes.attrs)})
    losses = [-changes.sel(scenario=[f"{kind}-up", f"{kind}-down"]).min() for kind in regimes]
    found = xr.Dataset(
        {"regime_capital": ("regime", np.maximum(losses, 0.0) + 0.0, changes.attrs)}, {"regime": regimes}
    )
    regime = sheet.regime if sheet.regime in regimes else regimes[0]
    return found.assign(capital=found["regime_capital"].sel(regime=regime, drop=True).assign_attrs(regime=regime))


def _lines(sheet: BalanceSheet) -> xr.Dataset:
    if not any(sheet.book.lines) and not any(each.line for each in sheet.path_flows):
        return xr.Dataset()
    values = [sheet.book.line_values(each.curves) for each in sheet.scenarios]
    return xr.Dataset(
        {"line_liabilities": (("scenario", "line"), [list(each.values()) for each in values], {"units": sheet.unit})},
        {"line": [line or "(no line)" for line in values[0]]},
    )


def _options(sheet: BalanceSheet) -> xr.Dataset:
    """What options and calls add to each side, but for the periods of caps and floors that are fixed already."""
    book = sheet.book
    held, issued, owed = (rights_alone(*each.rights) for each in (book.assets, book.debt, book.liabilities))
    if not (held.rights or issued.rights or owed.rights):
        return xr.Dataset()
    values = [
        [held.value(each.curves.market), issued.value(each.curves.market) + owed.value(each.curves.adjusted)]
        for each in sheet.scenarios
    ]
    return xr.Dataset(
        {"option_value": (("scenario", "side"), values, {"units": sheet.unit})}, {"side": ["assets", "liabilities"]}
    )


def _on_paths(sheet: BalanceSheet) -> xr.Dataset:
    if not sheet.path_flows:
        return xr.Dataset()
    figures = np.empty((3, len(sheet.scenarios), len(sheet.path_flows)))
    for i, scenario in enumerate(sheet.scenarios):
        for j, each in enumerate(sheet.path_flows):
            curve = scenario.curves.market if each.line is None else scenario.curves.adjusted
            figures[:, i, j] = *each.value_with_error(curve), each.replica.value(curve)
    names = ("cash_flow_value", "cash_flow_value_standard_error", "replica_value")
    return xr.Dataset(
        {
            name: (("scenario", "cash_flows"), values, {"units": sheet.unit})
            for name, values in zip(names, figures, strict=True)
        },
        {"cash_flows": [each.name for each in sheet.path_flows]},
    )


def replica_warnings(dataset: xr.Dataset) -> Iterator[str]:
    """A warning for each of the `cash_flows` whose replica is far from them in some scenario."""
    for name in dataset["cash_flows"].to_numpy() if "cash_flows" in dataset.dims else ():
        misses = abs(dataset["replica_value"] - dataset["cash_flow_value"]).sel(cash_flows=name).to_series()
        if misses.max() > _POOR_REPLICA * float(abs(dataset["value_change"]).max()):
            yield (
                f'Value at risk values the cash flows "{name}" by a replicating portfolio, which is '
                f"{format_amount(misses.max())} off in the scenario {misses.idxmax()}. Value at risk may be as far off."
            )
