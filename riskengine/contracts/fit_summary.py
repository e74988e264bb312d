"""A fit's estimates, their standard errors and how well it fits, as a referee would want them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from riskengine.base.units import format_years
from riskengine.contracts.content import ReportTable, warnings_html


@dataclass(frozen=True, repr=False)
class FitSummary:
    """Print it, or take its parts."""

    title: str
    statistics: Mapping[str, Any]
    """Such as "Log-likelihood"."""
    parameters: pd.DataFrame
    """A row for each entry, with its value, standard error and status. Values are decimals a year."""
    errors: pd.DataFrame
    """By maturity, the mean and the root mean square of the fitted yields less the observed ones."""
    warnings: Sequence[str]

    @classmethod
    def of(cls, name: str, fit: xr.Dataset, warnings: Sequence[str]) -> "FitSummary":
        """For the Dataset of any model plugin."""
        count = fit.attrs.get("free_parameters")
        estimate = "given" if count == 0 else "converged" if fit.attrs["converged"] else "NOT converged"
        statistics: dict[str, Any] = {"Estimate": estimate, **({"Free parameters": int(count)} if count else {})}
        errors = pd.DataFrame()
        if "observed_yield" in fit:
            dates, misses = fit.indexes["date"], 1e4 * (fit["fitted_yield"] - fit["observed_yield"])
            each = 1e4 * fit["bond_error"] if "bond_error" in fit else misses
            statistics["Dates"] = f"{len(dates):,}, from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
            statistics["RMSE (bp)"] = float((each**2).mean() ** 0.5)
            errors["Maturity"] = [format_years(years) for years in fit["maturity"].to_numpy()]
            errors["Mean error (bp)"], errors["RMSE (bp)"] = misses.mean("date"), (misses**2).mean("date") ** 0.5
        if "log_likelihood" in fit:
            likelihood = statistics["Log-likelihood"] = float(fit["log_likelihood"].sum())
            if count:
                statistics["AIC"] = 2 * int(count) - 2 * likelihood
                statistics["BIC"] = float(count * np.log(fit.sizes["date"]) - 2 * likelihood)
        if "quoted_volatility" in fit:
            statistics["Swaptions' RMSE (bp)"] = 1e4 * float(
                ((fit["fitted_volatility"] - fit["quoted_volatility"]) ** 2).mean() ** 0.5
            )
        return cls(f"Fitted {name}", statistics, parameter_table(fit), errors, warnings)

    @property
    def _tables(self) -> list[ReportTable]:
        values = [f"{each:,.2f}" if isinstance(each, float) else str(each) for each in self.statistics.values()]
        tables = [
            ReportTable("fit", self.title, pd.DataFrame({"Statistic": list(self.statistics), "Value": values})),
            ReportTable("parameters", "Parameters, in decimals a year", self.parameters, decimals=6),
            ReportTable("errors", "Fitted less observed yields", self.errors, decimals=1),
        ]
        return [table for table in tables if len(table.frame)]

    def __repr__(self) -> str:
        parts = [
            f"{table.title}\n{pd.DataFrame(table.as_text(), columns=table.frame.columns).to_string(index=False)}"
            for table in self._tables
        ]
        return "\n\n".join([*parts, *(f"Warning: {each}" for each in self.warnings)])

    def _repr_html_(self) -> str:
        return "".join(table._repr_html_() for table in self._tables) + warnings_html(self.warnings)


def parameter_table(fit: xr.Dataset) -> pd.DataFrame:
    """Those that the attribute `parameters` names, without a matrix's zeros."""
    rows = []
    for parameter in fit.attrs.get("parameters", "").split():
        values, errors, status = fit[parameter], fit.get(f"{parameter}_standard_error"), fit.get(f"{parameter}_status")
        for index, value in np.ndenumerate(values.to_numpy()):
            labels = [values[dim].to_numpy()[i] for dim, i in zip(values.dims, index, strict=True)]
            entry = ", ".join(
                label if isinstance(label, str) else format_years(label) if label else "0y" for label in labels
            )
            word = "" if status is None else status.attrs["flag_meanings"].split()[status.to_numpy()[index]]
            if value != 0 or len(index) < 2:
                error = np.nan if errors is None else errors.to_numpy()[index]
                rows.append([parameter, entry, value, error, word.replace("_", " ")])
    return pd.DataFrame(rows, columns=["Parameter", "Entry", "Value", "Standard error", "Status"])
