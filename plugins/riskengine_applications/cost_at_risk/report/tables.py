"""The labels, and the forms of table, that all sections of the Cost-at-Risk report share."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from riskengine.plugin import Chart, ReportTable, Section, decimals_for, format_amount, frame_of
from riskengine_applications.cost_at_risk.inputs.budget import Budget
from riskengine_applications.cost_at_risk.inputs.options import CostAtRiskOptions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RISKS = {
    "absolute_car": "Absolute CaR",
    "relative_car": "Relative CaR",
    "tail_car": "Tail CaR",
    "year_on_year_car": "Year-on-year CaR",
}
RATIOS = {
    "debt_to_gdp": "Debt to GDP",
    "interest_to_gdp": "Interest to GDP",
    "interest_to_revenue": "Interest to revenue",
    "financing_need_to_gdp": "Financing need to GDP",
    "deficit_to_gdp": "Deficit to GDP",
}
_MEASURES = {
    **RISKS,
    **{f"{key}_at_risk": f"{label} at risk" for key, label in RATIOS.items()},
    **{
        f"{key}_above_limit": f"Chance of {label[0].lower()}{label[1:]} above its limit"
        for key, label in RATIOS.items()
    },
    "deficit_at_risk": "Deficit at risk",
    "debt_rising": "Chance that debt to GDP rises",
}


@dataclass(frozen=True)
class CostReport:
    """A result and its options, from which every section is made."""

    dataset: xr.Dataset
    budget: Budget

    @property
    def options(self) -> CostAtRiskOptions:
        """The application's options."""
        return self.budget.options

    @property
    def unit(self) -> str:
        """The portfolio's unit, such as "USD million"."""
        return self.dataset["expected_cost"].attrs["units"]

    @property
    def year(self) -> int:
        """The year whose risk is compared, counted from 1."""
        return self.dataset.attrs["risk_year"]

    @property
    def when(self) -> str:
        """That year's name, such as "2035"."""
        return self.budget.timeline.year_name(self.year)

    @property
    def error(self) -> float:
        """The least standard error of its Cost-at-Risk, to which amounts are rounded."""
        return float(self.dataset["absolute_car_standard_error"].sel(year=self.year).fillna(0.0).min())

    def named(self, label: str) -> str:
        """A label that ends in a year's number, such as "Tail CaR, year 10", with the year's name."""
        return re.sub(
            r"(?<=, )year (\d+)(?=( \(.*\))?$)", lambda year: self.budget.timeline.year_name(int(year[1])), label
        )

    def with_year_names(self, section: Section) -> Section:
        """The section as the page shows it. The tables' files keep the numbers, which programs read."""

        def shown(item: ReportTable | Chart) -> ReportTable | Chart:
            if isinstance(item, Chart):
                return replace(item, x_label=self.named(item.x_label))
            frame = item.frame.rename(columns=self.named)
            if "Year" in frame and "Verdict" not in frame:  # a backtest's years count from each past date
                frame["Year"] = frame["Year"].map(self.budget.timeline.year_name)
            return replace(item, title=self.named(item.title), shown=frame)

        items = {id(item): shown(item) for item in (*section.items, *section.lead)}
        return replace(
            section, items=[items[id(each)] for each in section.items], lead=[items[id(each)] for each in section.lead]
        )

    def span(self, amounts: xr.DataArray) -> str:
        """The range of these amounts in words."""
        return _range(amounts, lambda value: format_amount(value, self.unit))

    @property
    def risk(self) -> str:
        """The label of that risk, such as "Relative CaR, year 10"."""
        return self.as_risk(f"{_MEASURES[self.options.risk_measure]}, year {self.year}")

    @property
    def risk_is_ratio(self) -> bool:
        """Whether that risk is a ratio or a chance, and not an amount."""
        return self.dataset["risk"].attrs["units"] == "1"

    def as_risk(self, label: str) -> str:
        """The label of a column that is in the risk's unit."""
        return f"{label} (%)" if self.risk_is_ratio else label

    def risk_text(self, value: float) -> str:
        """A risk, or a change in it, with its unit."""
        return f"{value:.1%}" if self.risk_is_ratio else format_amount(value, self.unit, self.error)

    def by_model(self) -> list[tuple[str, xr.Dataset]]:
        """Each model's name and its part of the Dataset."""
        return [(str(name), self.dataset.sel(model=name)) for name in self.dataset["model"].to_numpy()]

    def table(self, name: str, title: str, frame: pd.DataFrame, note: str = "", folded: bool = False) -> ReportTable:
        """A table whose amounts all show the same number of decimals."""
        decimals = decimals_for(self.dataset["expected_cost"].to_numpy())
        amounts = {label: decimals for label in frame.select_dtypes("floating") if not label.endswith(")")}
        return ReportTable(name, title, frame, note, amounts, folded, self.unit, scaled=True)

    def yearly(self, name: str, title: str, columns: dict[str, str]) -> ReportTable:
        """A folded table of these variables, with a row for each model, strategy and year."""
        frame = frame_of(self.dataset, {"year_end": "Ends", **columns})
        frame["Ends"] = frame["Ends"].dt.strftime("%Y-%m-%d")
        months = self.dataset["year_length"].to_numpy() * 12
        if (months < 12).any():
            frame.insert(4, "Length (months)", months[frame["Year"] - 1])
        return self.table(name, title, frame, folded=True)

    def chart(self, title: str, label: str, draw: Callable[..., None], *values: object) -> Chart:
        """A chart over the years, which `draw` makes from these values."""
        name, month = self.budget.timeline.year_name, self.dataset["year_end"][0].dt.date.item()

        def by_name(axes: "Axes") -> None:
            draw(*values, axes)
            axes.locator_params(axis="x", integer=True, nbins=5, steps=[1, 2, 5, 10])
            axes.xaxis.set_major_formatter(lambda year, _: name(round(year)) if year > 0.5 else "")

        return Chart(title, "Year" if name(1).isdigit() else f"Year (to {month:%B})", label, by_name)


def span(values: xr.DataArray, form: str) -> str:
    """The values' range in words: "between 3 and 5", or "3" if its ends look the same."""
    return _range(values, lambda value: format(value, form))


def _range(values: xr.DataArray, form: Callable[[float], str]) -> str:
    low, high = form(float(values.min())), form(float(values.max()))
    return low if low == high else f"between {low} and {high}"
