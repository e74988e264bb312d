"""The sections of a medium-term debt strategy: the strategies side by side, under shocks, and the debt at risk."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from riskengine.plugin import Chart, ReportTable, Section, frame_of
from riskengine_applications.cost_at_risk.analysis.sources import SOURCE_PATHS
from riskengine_applications.cost_at_risk.report import charts
from riskengine_applications.cost_at_risk.report.tables import RATIOS, CostReport, span
from riskengine_applications.cost_at_risk.roll.rollover import PROFILE_YEARS

_COSTS = {"debt_to_gdp": "Debt to GDP", "present_value_to_gdp": "Present value of debt to GDP", **RATIOS}
_INDICATORS = {
    **{key: f"{label} (%)" for key, label in _COSTS.items()},
    "foreign_share": "Foreign share (%)",
    "time_to_maturity": "Time to maturity (years)",
    "home_time_to_maturity": "Time to maturity at home (years)",
    "foreign_time_to_maturity": "Time to maturity abroad (years)",
    "time_to_refixing": "Time to refixing (years)",
    "home_time_to_refixing": "Time to refixing at home (years)",
    "foreign_time_to_refixing": "Time to refixing abroad (years)",
    "share_maturing": "Maturing within a year (%)",
    "share_refixing": "Refixed within a year (%)",
    "short_foreign_debt_to_reserves": "Foreign debt due within a year, to reserves (%)",
}


def is_certain(report: CostReport) -> bool:
    """Whether all paths are alike, so that there are no probabilities to show."""
    fans = [values for key, values in report.dataset.items() if str(key).endswith("_quantile")]
    return all(np.allclose(each, each.isel(quantile=[0]), rtol=1e-9, atol=1e-12) for each in fans)


def strategy_paper_sections(report: CostReport) -> Iterator[Section]:
    """Those that the run has the figures for."""
    dataset = report.dataset
    if "debt_to_gdp" in dataset or "foreign_share" in dataset or "grant_element" in dataset:
        yield _side_by_side(report)
    if "largest_rise_debt_to_gdp" in dataset and not is_certain(report):
        yield shock_ranking(report)
    if "deficit_at_risk" in dataset and not is_certain(report):
        yield _debt_at_risk(report)


def _side_by_side(report: CostReport) -> Section:
    (name, first), gdp = report.by_model()[0], report.budget.planned.gdp
    year, labels = first.sel(year=report.year), {key: label for key, label in _INDICATORS.items() if key in first}
    today = {key: float(first.get(f"opening_{key}", np.nan)) for key in labels}
    if gdp is not None:
        today["debt_to_gdp"] = float(first["opening_debt"].sum()) / gdp[0, 0]
    scales = np.array([100 if label.endswith("(%)") else 1 for label in labels.values()])
    values = scales[:, None] * np.array([[today[key], *year[key].to_numpy()] for key in labels])
    frame = pd.DataFrame(
        values, columns=["Today", *(f"{each}, year {report.year}" for each in report.options.strategies)]
    )
    frame.insert(0, "Indicator", list(labels.values()))
    note = (
        f'Means under "{name}". The present value discounts fixed-rate foreign debt at 5% a year, and counts no loan '
        "for more than its principal."
    )
    items: list[ReportTable | Chart] = [
        ReportTable("side-by-side", "Cost and structure", frame, note, 1),
        report.yearly("indicators", "The same in every year, under each model", labels),
    ]
    if "grant_element" in first:
        loans = {"instrument_rate": "Rate today (%)", "grant_element": "Grant element (%)"}
        note = "The grant element is one less the present value of a loan's debt service and fee, at 5% a year."
        items.append(ReportTable("instruments", "New loans", frame_of(first, loans).dropna(), note))
    due = first["final_redemptions"].isel(years_later=slice(PROFILE_YEARS - 1))
    items += [
        Chart(
            "Redemption profile at the horizon",
            "Years after the horizon",
            f"Principal due ({report.unit})",
            partial(charts.draw_by_strategy, due),
        ),
        report.table(
            "final-redemptions",
            "Principal due after the horizon",
            frame_of(report.dataset, {"final_redemptions": "Principal"}),
            f"Year {PROFILE_YEARS} holds all later ones too.",
            folded=True,
        ),
    ]
    parts = {
        "debt_to_gdp": "debt to GDP",
        "foreign_share": "the foreign share",
        "share_maturing": "the share due within a year",
    }
    ranges = [f"{words} is {span(year[key], '.1%')}" for key, words in parts.items() if key in year]
    return Section("The strategies side by side", f'Under "{name}", in {report.when}, {", and ".join(ranges)}.', items)


def shock_ranking(report: CostReport) -> Section:
    """Cost against risk as the IMF and the World Bank set them: a ratio with no shock, and its largest rise
    under any."""
    name, first = report.by_model()[0]
    year, keys = first.sel(year=report.year), [key for key in _COSTS if f"largest_rise_{key}" in first]
    columns: dict[str, str] = {}
    for key in keys:
        columns |= {key: f"{_COSTS[key]} (%)", f"largest_rise_{key}": f"{_COSTS[key]}, largest rise (%)"}
    findings = [
        f'{_COSTS[key][0].lower()}{_COSTS[key][1:]} is lowest under "{year[key].idxmin("strategy").item()}", at '
        f"{float(year[key].min()):.1%}, and the shocks raise it least under "
        f'"{year[f"largest_rise_{key}"].idxmin("strategy").item()}", by '
        f"{100 * float(year[f'largest_rise_{key}'].min()):.1f} points"
        for key in ("debt_to_gdp", "interest_to_gdp")
    ]
    note = "A rise is in percentage points, under the shock that raises that ratio most."
    brief = {key: label for key, label in columns.items() if key.endswith(("debt_to_gdp", "interest_to_gdp"))}
    section = Section(
        "Cost against risk under the shocks",
        f'Under "{name}", in {report.when}, {findings[0]}. {findings[1][0].upper()}{findings[1][1:]}.',
        [
            ReportTable(
                "shock-ranking",
                f"Ratios in {report.when}",
                frame_of(report.dataset.sel(year=report.year), columns),
                note,
            ),
            *(
                Chart(
                    f"{_COSTS[key]}: cost against risk",
                    "Largest rise under the shocks (points)",
                    f"{_COSTS[key]} (%)",
                    partial(charts.draw_points, year[f"largest_rise_{key}"], year[key]),
                )
                for key in ("debt_to_gdp", "interest_to_gdp")
            ),
        ],
    )
    table = ReportTable("board", f"The strategies in {report.when}", frame_of(year, brief), note, 1)
    return replace(section, lead=[table, section.charts[0]])


def _debt_at_risk(report: CostReport) -> Section:
    (name, first), limits = report.by_model()[0], dict[str, float](report.options.limits.items())
    year, chance = first.sel(year=report.year), f"{100 * (1 - report.options.confidence):.4g}%"
    columns = {f"{key}_at_risk": f"{label} (%)" for key, label in RATIOS.items() if key in first}
    columns["deficit_at_risk"] = "Deficit with interest"
    chances = {
        f"{key}_above_limit": f"Chance of {RATIOS[key][0].lower()}{RATIOS[key][1:]} over {100 * limit:g}% (%)"
        for key, limit in limits.items()
    }
    chances |= {"debt_rising": "Chance that debt to GDP rises (%)"} if "debt_rising" in first else {}
    note = f"Each ratio and the deficit have a {chance} chance of being higher than this."
    items: list[ReportTable | Chart] = [
        report.table(
            "at-risk",
            f"A bad year: {report.when}",
            frame_of(report.dataset.sel(year=report.year), columns | chances),
            note,
        ),
        report.yearly("at-risk-by-year", "The same in every year", columns | chances),
    ]
    finding = f"the deficit has a {chance} chance of passing {report.span(year['deficit_at_risk'])}"
    if "debt_to_gdp" in first:
        finding = (
            f"debt has a {chance} chance of passing {span(year['debt_to_gdp_at_risk'], '.0%')} of GDP, by strategy"
        )
        rising = first["debt_rising"].isel(year=-1)
        finding += f". The chance that it is still rising at the horizon is {span(rising, '.0%')}"
    if "risk_share" in first:
        items.append(_sources(report))
    for key in (key for key in ("debt_to_gdp", "interest_to_revenue", "financing_need_to_gdp") if key in first):
        strategies = list(report.options.strategies)[: None if key == "debt_to_gdp" else 1]
        items += [
            report.chart(
                f"{RATIOS[key]}: {each}",
                f"{RATIOS[key]} (%)",
                charts.draw_ratio_fan,
                first[f"{key}_quantile"],
                i,
                limits.get(key),
            )
            for i, each in enumerate(strategies)
        ]
    fans = {f"{key}_quantile": f"{label} (%)" for key, label in RATIOS.items() if key in first}
    if fans:
        items.append(ReportTable("ratio-fans", "The fans' quantiles", frame_of(report.dataset, fans), folded=True))
    return Section("Debt at risk", f'Under "{name}", in {report.when}, {finding}.', items)


def _sources(report: CostReport) -> ReportTable:
    name, first = report.by_model()[0]
    labels = {"debt_to_gdp": "Debt to GDP", "cost": "Interest", "deficit": "Deficit"}
    shares = first["risk_share"].sel(measure=[key for key in labels if key in first["measure"]])
    shares = shares.assign_coords(measure=[labels[key] for key in shares["measure"].to_numpy()]).transpose(
        "measure", ...
    )
    frame = frame_of(
        shares.to_dataset("source"), {each: f"{each.capitalize()} (%)" for each in shares["source"].to_numpy()}
    )
    note = (
        f'Shares of the variance under "{name}", on the first '
        f"{min(report.dataset.attrs['paths'], SOURCE_PATHS):,} paths. "
        "Rates include foreign ones, and growth the deficit's response to it. A negative share is a hedge."
    )
    return ReportTable("risk-sources", f"Where the risk of {report.when} comes from", frame, note, 0)
