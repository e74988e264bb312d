"""The report's section on a `hull-white` fit."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from riskengine.plugin import Chart, ReportTable, Section
from riskengine_finance.options.charts import volatility_chart


def swaption_errors(fit: xr.Dataset) -> dict[str, float]:
    """The root mean square and the largest of the errors in normal volatility, in bp, if there are quotes."""
    if "quoted_volatility" not in fit:
        return {}
    errors = 1e4 * (fit["fitted_volatility"] - fit["quoted_volatility"]).to_numpy()
    return {
        "swaption_rmse_bp": float(np.sqrt(np.mean(errors**2))),
        "swaption_largest_error_bp": float(abs(errors).max()),
    }


def calibration_section(fit: xr.Dataset) -> Section:
    """The parameters, and the model's volatilities beside the quotes."""
    columns = {"From year": fit["period"].to_numpy()}
    for factor in fit["factor"].to_numpy():
        columns[f"Mean reversion of {factor}"] = fit["mean_reversion"].sel(factor=factor).item()
        columns[f"Volatility of {factor} (bp)"] = 1e4 * fit["volatility"].sel(factor=factor).to_numpy()
    if fit.sizes["factor"] == 2:
        columns["Correlation"] = fit["correlation"].item()
    note = " ".join(json.loads(fit.attrs["notes"]))
    items: list[ReportTable | Chart] = [ReportTable("calibration", "Parameters", pd.DataFrame(columns), note)]
    if not (errors := swaption_errors(fit)):
        return Section(
            "Market-consistent model", "Its parameters are given, and there are no quotes to compare with.", items
        )
    quoted, fitted = (1e4 * fit[name].to_numpy() for name in ("quoted_volatility", "fitted_volatility"))
    terms = {"Expiry (years)": fit["expiry"].to_numpy(), "Tenor (years)": fit["tenor"].to_numpy()}
    figures = {"Quote (bp)": quoted, "Model (bp)": fitted, "Error (bp)": fitted - quoted}
    title = "Swaptions' normal volatilities"
    items += [
        ReportTable("swaptions", title, pd.DataFrame(terms | figures), "", dict.fromkeys(figures, 1), folded=True),
        volatility_chart(f"{title}: quotes (dots) and model (lines)", fit, "fitted_volatility"),
    ]
    finding = (
        f"It misses the normal volatilities of {len(quoted):,} swaptions by {errors['swaption_rmse_bp']:.1f} bp (root "
        f"mean square), and by at most {errors['swaption_largest_error_bp']:.1f} bp."
    )
    return Section("Market-consistent model", finding, items)
