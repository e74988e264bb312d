"""What a run returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from riskengine.contracts.charts import Chart
from riskengine.contracts.content import warnings_html
from riskengine.contracts.model import FittedModel


@dataclass(frozen=True)
class Results:
    """`results["car"]` is the Dataset of the application named `car`."""

    models: Mapping[str, FittedModel]
    applications: Mapping[str, xr.Dataset] = field(repr=False)
    summary: Mapping[str, Any] = field(repr=False)
    """What summary.json holds."""
    folder: Path | None
    charts: Mapping[str, Chart] = field(default_factory=dict, repr=False, compare=False)
    """The report's, by title; each has a matplotlib `figure()`. Results that were loaded from a folder have none."""

    def __getstate__(self) -> dict[str, Any]:
        """A chart may hold a function that cannot be pickled."""
        return vars(self) | {"charts": {}}

    @property
    def warnings(self) -> list[str]:
        """Every warning of the run, as sentences."""
        return list(self.summary["warnings"])

    def __getitem__(self, name: str) -> xr.Dataset:
        return self.applications[name]

    def _repr_html_(self) -> str:
        figures = pd.DataFrame(self.summary["models"], ["plugin", "converged", "log_likelihood", "rmse_bp"]).T
        parts = [
            f"<h4>{escape(name)}</h4><p>{escape(self.summary['findings'][name])}</p>"
            f"<details><summary>Its Dataset</summary>{dataset._repr_html_()}</details>"
            for name, dataset in self.applications.items()
        ]
        return "".join([*parts, figures.to_html(border=0) if self.models else "", warnings_html(self.warnings)])
