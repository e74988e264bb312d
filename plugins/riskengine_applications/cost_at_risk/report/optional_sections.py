"""The sections that a run asks for: the frontier, the change since an earlier run, stresses and long-run rates."""

from collections.abc import Iterator

import numpy as np

from riskengine.plugin import Caution, Section, format_amount, frame_of
from riskengine_applications.cost_at_risk.report.backtest import backtest_section
from riskengine_applications.cost_at_risk.report.tables import RATIOS, CostReport


def optional_sections(report: CostReport) -> Iterator[Section]:
    """Those of the backtest, the frontier, the change and the stresses that the result holds."""
    sections = {
        "backtest_exceeded": backtest_section,
        "frontier_risk": _frontier,
        "risk_change": _change,
        "stress_risk": _stress,
    }
    for variable, section in sections.items():
        if variable in report.dataset:
            yield section(report)


def _frontier(report: CostReport) -> Section:
    (name, first), year = report.by_model()[0], report.dataset.sel(year=report.year)
    columns = {
        "frontier_average_cost": "Expected cost, yearly average",
        "frontier_risk": report.risk,
        "frontier_time_to_maturity": "Time to maturity (years)",
        "frontier_share_maturing": "Maturing within a year (%)",
    }
    frame = frame_of(year, columns)
    for instrument in report.options.frontier.issue if report.options.frontier else ():
        frame[f"{instrument} (%)"] = 100 * year["frontier_share"].sel(instrument=instrument).to_numpy().ravel()
    cost, risk = (first[key].to_numpy() for key in ("frontier_average_cost", "frontier_risk"))
    if np.ptp(risk) <= 1e-3 * np.abs(risk).max():
        finding = f"one strategy is both safest and cheapest, at {format_amount(cost[0], report.unit)} a year"
    else:
        finding = (
            f"the safest strategy within the limits costs {format_amount(cost[0], report.unit)} a year, with risk of "
            f"{report.risk_text(risk[0])}. The cheapest costs {format_amount(cost[-1], report.unit)}, with risk of "
            f"{report.risk_text(risk[-1])}"
        )
    note = (
        f"Shares are of issuance after any stock of bills; structure is at the end of {report.when}. The "
        "strategies were found on other paths than these. Each is the best under its own model only, and yours need "
        "not obey the same limits."
    )
    table = report.table("frontier", "The cheapest strategy at each level of risk", frame, note)
    return Section("The best strategies", f'Under "{name}", {finding}.', [table])


def _stress(report: CostReport) -> Section:
    name, first = report.by_model()[0]
    worst = first["stress_average_cost"].isel(first["stress_average_cost"].argmax(...))
    columns = {
        "stress_average_cost": "Change in average cost",
        "stress_cost": f"Change in cost, year {report.year}",
        "stress_risk": report.as_risk("Change in risk"),
        "stress_debt": f"Change in debt, year {report.year}",
        **{f"stress_{key}": f"{label}, change (%)" for key, label in RATIOS.items() if f"stress_{key}" in first},
    }
    note = (
        "Each shock is added to every path. Unless it is dated, it comes just after today and lasts. A higher "
        "curve raises the cost of debt, though it lowers its market value."
    )
    frame = frame_of(report.dataset.sel(year=report.year), columns)
    return Section(
        "Cost under stress",
        f'Under "{name}", the costliest case is {worst["shock"].item()} with "{worst["strategy"].item()}": it changes '
        f"the average yearly cost by {format_amount(float(worst), report.unit)}.",
        [report.table("stress", "Changes from the headline", frame, note, folded=len(frame) > 40)],
    )


def _change(report: CostReport) -> Section:
    dataset, tables = report.dataset, []
    note = (
        "The inputs change in the order of the columns, which matters where they interact. Other is the strategy's own "
        "terms, the remaining options, [economy], any view and the paths."
        " The portfolio includes its date, and the budget inflation. Fiscal "
        "years are matched by their end; other years count from each run's own date."
    )
    for key, title in (("risk", report.risk), ("average_cost", "Expected cost, yearly average")):
        scale = 100 if key == "risk" and report.risk_is_ratio else 1
        unit = " (%)" * (scale > 1)
        frame = frame_of(dataset, {f"earlier_{key}": f"Earlier{unit}"})
        for cause in dataset["cause"].to_numpy():
            frame[cause.capitalize() + unit] = scale * dataset[f"{key}_change"].sel(cause=cause).to_numpy().ravel()
        frame[f"Now{unit}"] = scale * dataset[key].to_numpy().ravel()
        tables.append(report.table(f"change-in-{key.replace('_', '-')}", title, frame, note if key == "risk" else ""))
    finding = "The earlier run has no figure to compare with."
    changes = dataset["risk_change"].stack(case=["model", "strategy"]).dropna("case")
    if changes.sizes["case"]:
        one = changes.isel(case=0)
        main = one.isel(cause=abs(one).argmax("cause"))
        finding = (
            f'Under "{one["model"].item()}", the risk of "{one["strategy"].item()}" has changed by '
            f"{report.risk_text(float(one.sum()))}. The largest cause is "
            f"{main['cause'].item()}, with {report.risk_text(float(main))}."
        )
    return Section(f"What changed since the run for {dataset.attrs['earlier_date']}", finding, tables)


def long_run_section(report: CostReport) -> Section:
    """The section on cost and risk with lower and higher long-run rates."""
    step = f"{report.options.long_run_shift * 1e4:g} bp"
    moved = report.dataset[["shifted_average_cost", "shifted_risk"]].dropna(
        "model", subset=["shifted_risk"], thresh=report.dataset.sizes["strategy"] + 1
    )
    if not moved.sizes["model"]:
        return Section("If the long-run rate is different", "No model in this run has long-run rates to move.")
    frame = frame_of(moved.isel(long_run_shift=1), {"shifted_risk": ""}).iloc[:, :2]
    for key, label in (("shifted_average_cost", "Average cost"), ("shifted_risk", "Risk")):
        for i, case in enumerate((f"{step} lower", "as fitted", f"{step} higher")):
            scale = 100 if key == "shifted_risk" and report.risk_is_ratio else 1
            frame[f"{label}, {case}" + " (%)" * (scale > 1)] = (
                scale * moved[key].isel(long_run_shift=i).to_numpy().ravel()
            )
    cost = moved["shifted_average_cost"]
    lower, fitted, higher = (cost.isel(long_run_shift=i) for i in range(3))
    saved = fitted - lower
    saving = f", and as much lower they save {report.span(saved)}" if saved.notnull().any() else ""
    ranks = cost.fillna(fitted).idxmin("strategy")
    changing = ranks["model"][(ranks != ranks.isel(long_run_shift=1)).any("long_run_shift")].to_numpy()
    if cost.sizes["strategy"] == 1:
        verdict = ""
    elif len(changing):
        verdict = f"The cheapest strategy changes under {', '.join(changing)}."
    else:
        verdict = f"The cheapest strategy stays the same{' in the cases shown' if cost.isnull().any() else ''}."
    under = f" under {', '.join(changing)}" * (report.dataset.sizes["model"] > 1)
    direct = moved["model"][report.dataset["long_run_short_rate"].sel(model=moved["model"]).isnull()].to_numpy()
    phased = (
        f" A model that follows a view or has no long-run rates (here {', '.join(direct)}) has all its mean rates "
        "shifted instead, evenly over the first five years."
    )
    return Section(
        "If the long-run rate is different",
        f"History says little about where rates settle. Long-run rates {step} higher add "
        f"{report.span(higher - fitted)} "
        f"to the average yearly cost{saving}. " + verdict,
        [
            report.table(
                "long-run-sensitivity",
                "The headline with other long-run rates",
                frame,
                f"Risk is {report.risk[0].lower()}{report.named(report.risk)[1:]}. Today's curve stays as it is. A "
                "gap marks rates that a model's lower bound rules out. The two sides need not be alike under a bound."
                + (phased if len(direct) else ""),
            )
        ],
        [Caution(f"If long-run rates are {step} higher or lower, another strategy is cheapest{under}.")]
        * bool(len(changing)),
    )
