"""Solvency II's risk margin: cost of capital · Σ weight(t) · SCR(t) / (1 + r(t + 1))^(t + 1), over the years t ≥ 0."""

from typing import Annotated

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from riskengine.plugin import Array, InputError, Options, ReportTable, Section, format_amount
from riskengine_finance.curves.curve import LogDiscount
from riskengine_finance.curves.options import LONGEST, YEARS
from riskengine_finance.insurer.balance_sheet import BalanceSheet
from riskengine_finance.shocks.options import REGIME_DATES, Regime
from riskengine_finance.valuation.book import liability_flows

_TABLES: dict[Regime, str] = {"solvency2": "risk_margin", "solvency2-2027": "risk_margin_2027"}
_Amount = Annotated[float, Field(ge=0)]


class RiskMargin(Options):
    """The capital whose cost the risk margin is."""

    scr: _Amount | Annotated[list[_Amount], Field(min_length=1, max_length=LONGEST)]
    """The reference undertaking's capital requirement: a list by year from today, or today's amount, which then runs
    off in proportion to the value of the liabilities' fixed cash flows."""


def risk_margins(given: RiskMargin, sheet: BalanceSheet, unit: str) -> xr.Dataset:
    """Under both regimes, each on its own basic curve: the margin, and own funds before and after it."""
    margins, funds = [], []
    for regime, table in _TABLES.items():
        curves, rule = sheet.base_of(regime).curves.today(), getattr(sheet.options.rules, table)
        scr = np.array(given.scr) if isinstance(given.scr, list) else given.scr * _run_off(sheet, curves.basic)
        years = YEARS[: len(scr)]
        weights = np.maximum(rule.fading ** (years - 1), rule.least_weight)
        margins.append(rule.cost_percent / 100 * (weights * scr) @ np.exp(-curves.basic(years)))
        funds.append(float(sheet.book.own_funds(curves)))
        sheet.builder.note(sheet.builder.cite(table, f"The risk margin at a cost of capital of {rule.cost_percent:g}%"))
    figures = {"risk_margin": margins, "own_funds_after_margin": np.subtract(funds, margins)}
    return xr.Dataset(
        {name: ("margin_regime", values, {"units": unit}) for name, values in figures.items()},
        {"margin_regime": list(_TABLES)},
    )


def _run_off(sheet: BalanceSheet, basic: LogDiscount) -> Array:
    """By year from 0: the value then of what is still to be paid, as a share of today's."""
    times, amounts, *_ = liability_flows(sheet.portfolio.liabilities, sheet.builder.date)
    values = (
        (times > YEARS[:, None] - 1) @ (amounts * np.exp(-basic(times))) * np.exp(np.append(0.0, basic(YEARS[:-1])))
    )
    if values[0] <= 0 or values.min() < -1e-9 * values[0]:
        raise InputError(
            "risk_margin.scr: one amount runs off with the value of the liabilities, and that is not above zero in "
            "every year. Give a list of the amounts by year."
        )
    return values / values[0]


def margin_section(dataset: xr.Dataset) -> Section:
    """The margin under each regime."""
    unit, (old, new) = dataset["risk_margin"].attrs["units"], dataset["risk_margin"].to_numpy()
    after, dates = dataset["own_funds_after_margin"].to_numpy(), list(REGIME_DATES.values())
    columns = {
        "Own funds before": after + dataset["risk_margin"].to_numpy(),
        "Risk margin": [old, new],
        "Own funds after": after,
    }
    frame = pd.DataFrame({"Regime": [each.replace(each[0], each[0].upper(), 1) for each in dates], **columns})
    note = "Own funds elsewhere in this report are before the risk margin, which the standard formula does not shock."
    finding = f"The risk margin is {format_amount(old, unit)} {dates[0]}, and {format_amount(new, unit)} {dates[1]}."
    return Section(
        "The risk margin",
        finding,
        [ReportTable("risk-margin", "Own funds and the risk margin", frame, note, unit=unit, scaled=True)],
    )
