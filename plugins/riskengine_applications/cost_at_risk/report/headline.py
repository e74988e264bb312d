"""The report's opening: which strategy is cheapest and which is safest, and the figures of `summary.json`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from riskengine.plugin import Chart, ReportTable, Section, format_amount, frame_of
from riskengine_applications.cost_at_risk.report import charts
from riskengine_applications.cost_at_risk.report.strategy_paper import is_certain, shock_ranking
from riskengine_applications.cost_at_risk.report.tables import RATIOS, RISKS, CostReport
from riskengine_applications.cost_at_risk.roll.ratios import ratio_behind

_FAR_APART = 1.5  # one model's risk over another's
_MEANINGS = {
    "absolute_car": "absolute Cost-at-Risk (CaR): the cost that {year} has a {chance} chance of exceeding",
    "relative_car": "relative Cost-at-Risk (CaR): {year} has a {chance} chance of costing at least that much more than "
    "expected",
    "tail_car": "tail Cost-at-Risk (CaR): the mean cost of {year} in the worst {chance} of the paths",
    "year_on_year_car": "year-on-year Cost-at-Risk (CaR): {year} has a {chance} chance of costing at least that much "
    "more than the year before",
}


def figures(report: CostReport) -> dict[str, Any]:
    """The figures for `summary.json`: cost and risk in the risk year, in the portfolio's unit."""
    names: tuple[str, ...] = ("average_cost", "expected_cost", *RISKS, "absolute_car_standard_error")
    names += tuple(str(key) for key in report.dataset if str(key).endswith(("_at_risk", "_above_limit", "debt_rising")))
    year = report.dataset[list(names)].sel(year=report.year)
    return {
        "unit": report.unit,
        "valuation_date": report.dataset.attrs["valuation_date"],
        "confidence": report.options.confidence,
        "year": report.year,
        "opening_debt": float(report.dataset["opening_debt"].sum()),
        "models": {
            model: {
                strategy: {name: float(year[name].sel(model=model, strategy=strategy)) for name in names}
                for strategy in report.options.strategies
            }
            for model, _ in report.by_model()
        },
    }


def headline(report: CostReport, warnings: Sequence[str]) -> Section:
    """The first section: the ranking in words with these warnings, its table, and cost against risk."""
    if is_certain(report) and "largest_rise_debt_to_gdp" in report.dataset:
        return replace(shock_ranking(report), warnings=warnings)
    year = report.dataset.sel(year=report.year)
    columns = {
        "average_cost": "Expected cost, yearly average",
        report.options.risk_measure: report.risk,  # early, so that a phone shows it
        "expected_cost": f"Expected cost, year {report.year}",
        "absolute_car": f"Absolute CaR, year {report.year}",
        "absolute_car_standard_error": "Standard error of CaR",
        "relative_car": f"Relative CaR, year {report.year}",
        "tail_car": f"Tail CaR, year {report.year}",
    }
    frame = frame_of(year, columns)
    if compared := report.dataset.sizes["strategy"] > 1:
        frame["Cost rank"] = frame.groupby("Model")[columns["average_cost"]].rank(method="min").astype(int)
        efficient = np.concatenate([charts.efficient(one) for _, one in report.by_model()])
        frame["Efficient"] = np.where(efficient, "yes", "no")
    length = float(year["year_length"])
    note = (
        f"The year {report.when} ends on "
        f"{year['year_end'].dt.date.item()}{'' if length == 1 else f' and has only {length * 12:.0f} months'}. "
        f"Absolute CaR is the cost that {report.options.confidence * 100:g}% of {report.dataset.attrs['paths']:,} "
        "paths stay under; relative CaR is its excess over the expected cost; tail CaR is the mean cost beyond "
        "it."
    )
    if compared:
        note += " A strategy is efficient if no other is both cheaper and safer."
    drivers = {
        "term_premium": "10-year term premium today (%)",
        "long_run_short_rate": "Long-run short rate (%)",
        "long_run_ten_year": "Long-run 10-year yield (%)",
    }
    chart = _cost_against_risk(report, "Cost against risk", charts.draw_all_models, report.dataset)
    if is_certain(report):
        costs = (report.dataset["expected_cost"] / report.dataset["year_length"]).isel(model=0)
        chart = report.chart("Cost by year", f"Cost a year ({report.unit})", charts.draw_by_strategy, costs)
    return Section(
        "Cost and risk by strategy",
        " Warning: ".join([_ranking(report), *warnings]),
        [
            replace(report.table("headline", "Cost and Cost-at-Risk", frame, note), error=report.error),
            ReportTable(
                "ranking-drivers",
                "What decides the ranking",
                frame_of(report.dataset, drivers),
                "The higher the term premium and the steeper the long-run curve, the cheaper short debt looks. "
                "The premium is today's 10-year zero rate less the mean simulated short rate over ten years.",
            ),
            chart,
            *(
                _cost_against_risk(report, f"Cost against risk: {name}", charts.draw_frontier, result)
                for name, result in report.by_model()
                if "frontier_risk" in result
            ),
        ],
        lead=[_for_the_board(report), chart],
    )


def _cost_against_risk(report: CostReport, title: str, draw: Callable[..., None], result: xr.Dataset) -> Chart:
    risk, scale = (report.risk, 100) if report.risk_is_ratio else (f"{report.risk} ({report.unit})", 1)
    return Chart(title, risk, f"Average yearly cost ({report.unit})", partial(draw, result, scale))


def _for_the_board(report: CostReport) -> ReportTable:
    """The first model's cost and risk, and a bad year's cost. The chart beside it has the other models."""
    name, first = report.by_model()[0]
    columns = {
        "average_cost": "Expected cost, yearly average",
        "expected_cost": f"Expected cost, year {report.year}",
        "absolute_car": f"Cost if it goes badly, year {report.year}",
        "risk": report.as_risk(f"Risk, year {report.year}"),
    }
    chance, paths = 100 * (1 - report.options.confidence), report.dataset.attrs["paths"]
    note = f"It goes that badly, or worse, on {chance:.4g}% of {paths:,} paths."
    if is_certain(report):
        columns, note = {key: label for key, label in columns.items() if key.endswith("_cost")}, ""
    table = report.table(
        "board", f'The strategies under the model "{name}"', frame_of(first.sel(year=report.year), columns), note
    )
    return replace(table, error=report.error)


def _meaning(report: CostReport, chance: str) -> str:
    measure, year = report.options.risk_measure, report.when
    if measure in _MEANINGS:
        return _MEANINGS[measure].format(year=year, chance=chance)
    name = ratio_behind(measure) or ""
    what = (
        f"the ratio of {RATIOS[name][0].lower()}{RATIOS[name][1:]}" if name in RATIOS else "the deficit, with interest,"
    )
    if measure.endswith("_at_risk"):
        return f"{what} that {year} has a {chance} chance of exceeding"
    limit = dict[str, float](report.options.limits.items()).get(name)
    return (
        f"the chance that {what} is above {limit:.0%} in {year}"
        if limit
        else f"the chance that debt to GDP rises in {year}"
    )


def _ranking(report: CostReport) -> str:
    dataset = report.dataset
    first, unit, year = dataset.isel(model=0), dataset["expected_cost"].attrs["units"], dataset.attrs["risk_year"]
    cheapest, safest = (dataset[key].idxmin("strategy").to_numpy() for key in ("average_cost", "risk"))

    def figures(strategy: str) -> str:
        cost, risk = (float(first[key].sel(strategy=strategy)) for key in ("average_cost", "risk"))
        cost_text = format_amount(cost, unit, float(first["expected_cost_standard_error"].max()))
        risk_text = report.risk_text(risk)
        return f"an expected cost of {cost_text} in an average year, and a risk in {report.when} of {risk_text}"

    if is_certain(report):
        cost = format_amount(float(first["average_cost"].min()), unit)
        choice = f'"{cheapest[0]}" is cheapest, at' if first.sizes["strategy"] > 1 else f'"{cheapest[0]}" costs'
        if first.sizes["strategy"] > 1 and np.allclose(
            first["average_cost"], first["average_cost"][0], rtol=5e-4, atol=0
        ):
            choice = "every strategy costs"
        return (
            f'Under the model "{first["model"].item()}", {choice} {cost} in an average year. All paths are alike, '
            "so there is no Cost-at-Risk."
        )
    if first.sizes["strategy"] == 1:
        finding = f'"{cheapest[0]}" has {figures(cheapest[0])}'
    elif cheapest[0] == safest[0]:
        finding = f'"{cheapest[0]}" is both cheapest and safest, with {figures(cheapest[0])}'
    else:
        finding = (
            f'"{cheapest[0]}" is cheapest, with {figures(cheapest[0])}. "{safest[0]}" is safest, with '
            f"{figures(safest[0])}"
        )
    chance = f"{100 * (1 - dataset.attrs['confidence']):.4g}%"
    sentences = [
        f'Under the model "{first["model"].item()}", {finding}.',
        f"Risk is {_meaning(report, chance)}.",
    ]
    lowest = first["absolute_car"].sel(year=year).idxmin("strategy").item()
    if lowest != safest[0] and not report.risk_is_ratio:
        sentences.append(f'With its expected cost counted in, a bad {report.when} costs least under "{lowest}".')
    if len(cheapest) > 1 and first.sizes["strategy"] > 1:
        sentences.append(_agreement(cheapest, safest))
    risks = dataset["risk"].sel(strategy=cheapest[0]).to_series()
    if risks.max() > _FAR_APART * risks.min() > 0:
        other = abs(np.log(risks / risks.iloc[0])).idxmax()
        sentences.append(f'Under "{other}", though, the risk of "{cheapest[0]}" is {report.risk_text(risks[other])}.')
    return " ".join(sentences)


def _agreement(cheapest: np.ndarray, safest: np.ndarray) -> str:
    on_cost, on_risk = (int((choices == choices[0]).sum()) for choices in (cheapest, safest))
    if on_cost == on_risk == len(cheapest):
        return "The models agree on which is cheapest and which is safest."
    return (
        f'"{cheapest[0]}" is cheapest under {on_cost} of the {len(cheapest)} models, and "{safest[0]}" is safest '
        f"under {on_risk} of them."
    )
