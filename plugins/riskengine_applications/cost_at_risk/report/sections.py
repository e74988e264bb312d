"""The sections that every Cost-at-Risk report has: cost by year, the debt today, and the debt along the way."""

from riskengine.plugin import Chart, ReportTable, Section, decimals_for, format_amount, frame_of
from riskengine_applications.cost_at_risk.report.charts import draw_by_strategy, draw_cost_fan, draw_redemptions
from riskengine_applications.cost_at_risk.report.tables import RISKS, CostReport, span

_COSTS = {"expected_cost": "Expected cost", "expected_cash_cost": "Expected cash cost", **RISKS}
_STRUCTURE = {
    "time_to_maturity": "Time to maturity (years)",
    "time_to_refixing": "Time to refixing (years)",
    "duration": "Duration (years)",
    "share_maturing": "Maturing within a year (%)",
    "interest_rate_fixing": "Refixed within a year",
    "market_value": "Market value",
}
_NET = {
    "net_time_to_refixing": "Net time to refixing (years)",
    "net_duration": "Net duration (years)",
    "net_interest_rate_fixing": "Refixed within a year, net",
    "net_market_value": "Market value, net",
}
_FINANCING = {"expected_debt": "Debt", "gross_financing_need": "Gross financing need"}
_OCCASIONAL = {
    "swap_notional": "Swaps, net fixed received",
    "expected_cash_balance": "Cash",
    "buy_back_gain": "Gain on buy-backs",
    "revaluation": "Revaluation of foreign debt",
}


def standard_sections(report: CostReport) -> list[Section]:
    """The three sections, in the report's order."""
    return [_costs(report), _debt_today(report), _structure(report)]


def _structure_columns(report: CostReport) -> dict[str, str]:
    """With those net of cash, if there ever is any."""
    has_cash = report.options.cash or report.dataset["expected_cash_balance"].max() > 1e-6
    plain = {"undiscounted_duration": "Undiscounted duration (years)"}
    net = _NET | {"net_undiscounted_duration": "Net undiscounted duration (years)"} if has_cash else {}
    return {key: label for key, label in (_STRUCTURE | plain | net).items() if key in report.dataset}


def _costs(report: CostReport) -> Section:
    (name, first), unit = report.by_model()[0], report.unit
    yearly = first["expected_cost"] / first["year_length"]
    columns = {
        **_COSTS,
        "absolute_car_standard_error": "Standard error of CaR",
        "expected_rate": "Cost of net debt (%)",
    }
    items: list[ReportTable | Chart] = [report.yearly("by-year", "Cost and risk in every year", columns)]
    if "expected_cost_to_gdp" in report.dataset:
        labels = _COSTS | _FINANCING | _STRUCTURE
        shares = {f"{key}_to_gdp": f"{label} (%)" for key, label in labels.items() if f"{key}_to_gdp" in report.dataset}
        items.append(report.yearly("share-of-gdp", "The same as shares of GDP", shares))
    for i, strategy in enumerate(report.options.strategies):
        items.append(report.chart(f"Cost of {strategy}: {name}", f"Cost a year ({unit})", draw_cost_fan, first, i))
    for model, result in report.by_model():
        risk = result["relative_car"] / result["year_length"]
        items.append(report.chart(f"Relative CaR: {model}", f"Relative CaR a year ({unit})", draw_by_strategy, risk))
    return Section(
        "Cost year by year",
        f'Under "{name}", the expected cost a year is {report.span(yearly.isel(year=0))} in '
        f"{report.budget.timeline.year_name(1)}, and {report.span(yearly.sel(year=report.year))} in {report.when}.",
        items,
    )


def _debt_today(report: CostReport) -> Section:
    dataset, total = report.dataset, float(report.dataset["opening_debt"].sum())
    frame = frame_of(dataset, {"class_debt": "Principal", "class_rate": "Average rate (%)"})
    nominal = float(dataset["opening_debt"].where(dataset["kind"].isin(["bill", "fixed"])).sum())
    if 0 < nominal < total:
        frame.loc[len(frame)] = ["Bills and fixed-rate bonds", nominal, 100 * float(dataset["opening_nominal_rate"])]
    frame.loc[len(frame)] = ["All", total, 100 * float(dataset["opening_average_rate"])]
    redemptions = dataset["redemptions"]
    profile = redemptions.to_pandas().T.add_suffix(": principal").reset_index(names="Year")
    today = dataset.isel(model=0)
    return Section(
        "The debt today",
        f"On {dataset.attrs['valuation_date']} the debt is {format_amount(total, report.unit)}, with an average "
        f"maturity of {float(today['opening_time_to_maturity']):.2f} years; "
        f"{float(today['opening_share_maturing']):.1%} falls due within a year.",
        [
            ReportTable(
                "opening",
                "Opening stock",
                frame,
                "With linkers' uplift. Rates are issue yields: real for linkers, "
                "and today's index plus the margin for floaters. Swaps are left out.",
                {"Principal": max(decimals_for(total), 1), "Average rate (%)": 3},
                unit=report.unit,
                scaled=True,
            ),
            report.table(
                "opening-structure",
                "Structure and value",
                frame_of(dataset, {f"opening_{key}": label for key, label in _structure_columns(report).items()}),
                "A net average is missing if cash leaves next to no debt."
                * bool(dataset["opening_net_duration"].isnull().any()),
            ),
            report.table("redemptions", "Redemptions by year", profile, folded=True),
            report.chart("Redemption profile", f"Principal due ({report.unit})", draw_redemptions, redemptions),
        ],
    )


def _structure(report: CostReport) -> Section:
    name, first = report.by_model()[0]
    last = first.isel(year=-1)
    others = {key: label for key, label in _OCCASIONAL.items() if abs(report.dataset[key]).max() > 1e-6}
    columns = _FINANCING | _structure_columns(report) | others
    return Section(
        "The debt along the way",
        f'Under "{name}", the debt is expected to reach {report.span(last["expected_debt"])}, and its '
        f"average maturity {span(last['time_to_maturity'], '.1f')} years.",
        [
            report.yearly("structure", "Debt and its structure at each year's end", columns),
            *(
                report.chart(f"{title}: {name}", label, draw_by_strategy, first[key] * scale)
                for key, title, label, scale in (
                    ("time_to_maturity", "Average time to maturity", "Years", 1),
                    ("duration", "Duration", "Years", 1),
                    ("share_maturing", "Maturing within a year", "Share of the debt (%)", 100),
                )
            ),
        ],
    )
