"""The report's sections on the models: their rates ahead, their fit, and their behaviour beside history's."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from riskengine.base.units import DAYS_A_YEAR, format_years
from riskengine.contracts.charts import FAN_QUANTILES, Chart, colour, draw_fan
from riskengine.contracts.content import ReportTable, Section
from riskengine.contracts.fit_summary import parameter_table
from riskengine.contracts.model import FittedModel
from riskengine.reports import review
from riskengine.scenarios.context import USUAL_MATURITIES, Context
from riskengine.statespace.bonds import BUCKET_EDGES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Models = Mapping[str, FittedModel]
_FAN_PATHS = 4000
_FAN_STEPS = 120
_FAR_BELOW = 0.01


def model_sections(context: Context) -> tuple[list[Section], list[str]]:
    """The sections on the rates ahead, the fit and the long run, and warnings about the scenarios."""
    declared = [
        replace(section, title=f"{section.title}: {name}")
        for name, model in context.models.items()
        for section in model.sections()
    ]
    if not (context := replace(context, models=context.real_world_models)).models:
        return declared, []
    rates, warnings = _rates_ahead(context)
    models = {name: model for name, model in context.models.items() if model.model.has_dynamics}
    own = [_fit(models), _beside_history(models)] if models else []
    if any(context.adjustments.get(name) for name in models):
        note = "These figures are the models' own, before a plugin adjusted the scenarios."
        own = [replace(section, finding=f"{section.finding} {note}") for section in own]
    if context.settings.view:
        rates = replace(rates, finding=f"{rates.finding} Their means follow the view that the assumptions state.")
        note = "These figures are the models' own, without the view."
        own = [replace(section, finding=f"{section.finding} {note}") for section in own]
    return [rates, *own, *declared], warnings


def _rates_ahead(context: Context) -> tuple[Section, list[str]]:
    fans, warnings, horizon = {}, [], context.settings.horizon
    floor = min(0.0, 0.0 if context.yields is None else float(context.yields["zero_rate"].min())) - _FAR_BELOW
    for name, model in context.models.items():
        scenarios = context.scenarios(name)
        steps = min(scenarios.steps, _FAN_STEPS) if model.model.has_dynamics else scenarios.steps
        sample = replace(
            scenarios,
            maturities=model.benchmarks,
            paths=min(scenarios.paths, _FAN_PATHS),
            steps=steps,
            step=horizon / steps,
        )
        rates = sample.cube()["zero_rate"]
        fans[name] = 100 * rates.quantile(FAN_QUANTILES, "path", skipna=False)
        if (share := float((rates[:, -1, 0] < floor).mean())) > 0.02:
            warnings.append(
                f'Model "{name}": After {format_years(horizon)}, {share:.0%} of paths have a '
                f"{format_years(sample.maturities[0])} rate below {floor:.1%}, which lowers its mean rates."
            )
    singles = [
        (name, format_years(float(one["maturity"])), one)
        for name, fan in fans.items()
        for one in fan.transpose("maturity", ...)
    ]
    rows: list[list] = [[name, maturity, float(one[0, 0]), *one[:, -1].to_numpy()] for name, maturity, one in singles]
    labels = ["Model", "Maturity", "Today (%)", *(f"Percentile {level * 100:g} (%)" for level in FAN_QUANTILES)]
    limits = (min(float(fan.min()) for fan in fans.values()), max(float(fan.max()) for fan in fans.values()))
    charts = [
        Chart(
            f"{maturity} zero rate: {name}",
            "Years from the valuation date",
            "Zero rate (%)",
            partial(_draw_rate_fan, one, context, limits),
        )
        for name, maturity, one in singles
    ]
    name, maturity, today, low, *_, high = rows[0]
    finding = (
        f'Under "{name}", the {maturity} rate starts at {today:.2f}% and after {format_years(horizon)} lies '
        f"between {low:.2f}% and {high:.2f}% on nine paths in ten."
    )
    note = f"Continuously compounded zero rates, real-world, on {sample.paths:,} paths."
    table = ReportTable(
        "rates", f"Rates after {format_years(horizon)}", pd.DataFrame(rows, columns=labels), note, folded=True
    )
    return Section("Rates ahead", finding, [table, *charts]), warnings


def _draw_rate_fan(fan: xr.DataArray, context: Context, limits: tuple[float, float], axes: "Axes") -> None:
    if context.yields is not None and float(fan["maturity"]) in context.yields["maturity"]:
        past = context.yields["zero_rate"].sel(maturity=float(fan["maturity"]))
        years = (past["date"].to_numpy() - np.datetime64(context.date)) / np.timedelta64(1, "D") / DAYS_A_YEAR
        shown = (years <= 0) & (years >= -max(context.settings.horizon, 1))
        axes.plot(years[shown], 100 * past[shown], color="#333333", linewidth=1, label="History")
    draw_fan(axes, fan["time"].to_numpy(), fan.to_numpy())
    axes.update_datalim([(0, limit) for limit in limits])
    axes.autoscale_view()


def _fit(models: Models) -> Section:
    figures = pd.DataFrame([review.key_figures(model) for model in models.values()])
    summary = pd.DataFrame(
        {
            "Model": list(models),
            "Plugin": figures["plugin"],
            "Estimate": [_status(model) for model in models.values()],
            "Log-likelihood": figures["log_likelihood"].astype(float),
            "RMSE (bp)": figures["rmse_bp"].astype(float),
            "Decay a year": figures["decay"].astype(float),
            "Lower bound (%)": 100 * figures["lower_bound"].astype(float),
            "Starts at the best": [_starts(values) for values in figures["start_log_likelihoods"]],
        }
    )
    items: list[ReportTable | Chart] = [
        ReportTable("fit", "Estimates", summary, decimals={"Log-likelihood": 1, "RMSE (bp)": 1, "Decay a year": 3}),
        ReportTable("parameters", "Parameters", _parameters(models), "Per year, in decimals.", decimals=6, folded=True),
    ]
    fitted = {name: model for name, model in models.items() if model.has_history}
    if not fitted:
        return Section("Model fit", "All parameters are given, and there are no data to hold them against.", items)
    errors = pd.DataFrame({name: review.rmse_bp(model, "date").to_pandas() for name, model in fitted.items()}).T
    bonds = any("bond_error" in model.dataset for model in fitted.values())
    errors = errors.rename(columns=lambda years: f"{_bucket(years) if bonds else format_years(years)} (bp)")
    note = "A model whose factors are the yields themselves fits exactly."
    if bonds:
        note = "Of bonds' yields, by the years left."
    frame = errors.reset_index(names="Model")
    items.insert(1, ReportTable("errors", "Root mean squared error by maturity", frame, note, decimals=1))
    items += [
        Chart("The last curve", "Maturity (years)", "Zero rate (%)", partial(_draw_last_curve, fitted)),
        Chart("Error over time", "Date", "Root mean squared error (bp)", partial(_draw_errors, fitted)),
    ]
    failed = [name for name, model in models.items() if not model.converged]
    worst = summary.loc[summary["RMSE (bp)"].idxmax()]
    finding = (
        f"Over all maturities, the largest root mean squared error is {worst['RMSE (bp)']:.1f} bp, of "
        f'"{worst["Model"]}".'
    )
    return Section("Model fit", f"Not converged: {', '.join(failed)}. {finding}" if failed else finding, items)


def _status(model: FittedModel) -> str:
    if not model.dataset.attrs.get("free_parameters", 1):
        return "given"
    return "converged" if model.converged else "NOT converged"


def _bucket(years: float) -> str:
    high = int(np.digitize(years, BUCKET_EDGES))
    return f"{BUCKET_EDGES[high - 1]:g} to {BUCKET_EDGES[high]:g}".replace("to inf", "and more")


def _starts(likelihoods: np.ndarray | None) -> str | None:
    if likelihoods is None:
        return None
    if len(likelihoods) == 1:
        return "unknown: only one start"
    below = np.nanmax(likelihoods) - likelihoods
    spread = f"; the worst is {np.nanmax(below):,.1f} lower" * bool(np.nanmax(below) > 0.5)
    failed = f"; {np.isnan(below).sum()} failed" * bool(np.isnan(below).any())
    return f"{(below <= 0.5).sum()} of {len(below)}{failed}{spread}"


def _parameters(models: Models) -> pd.DataFrame:
    rows = [[name, *row] for name, model in models.items() for row in parameter_table(model.dataset).to_numpy()]
    return pd.DataFrame(rows, columns=["Model", "Parameter", "Entry", "Value", "Standard error", "Status"])


def _draw_last_curve(models: Models, axes: "Axes") -> None:
    for i, (name, model) in enumerate(models.items()):
        last = model.on()
        maturities = np.linspace(0, float(last["maturity"].max()) ** 0.5, 60) ** 2
        axes.plot(maturities, 100 * model.curve(last["factors"].to_numpy(), maturities), color=colour(i), label=name)
    label = f"Observed, {last['date'].dt.date.item()}"
    axes.plot(last["maturity"], 100 * last["observed_yield"], "ko", markersize=4, label=label)


def _draw_errors(models: Models, axes: "Axes") -> None:
    for i, (name, model) in enumerate(models.items()):
        axes.plot(model.dataset["date"], review.rmse_bp(model, "maturity"), color=colour(i), linewidth=0.8, label=name)


def _beside_history(models: Models) -> Section:
    first = next(iter(models.values()))
    benchmarks = first.benchmarks
    maturities = first.dataset["maturity"].to_numpy() if first.has_history else np.array(USUAL_MATURITIES)
    curves = {name: model.long_run_curve(maturities) for name, model in models.items()}
    levels = [
        [name, *(100 * curve if curve is not None else np.nan * maturities), _half_lives(models[name])]
        for name, curve in curves.items()
    ]
    deviations = [(name, [review.model_deviation(model, h) for h in review.HORIZONS]) for name, model in models.items()]
    if first.has_history:
        levels.insert(0, ["History's mean", *100 * first.dataset["observed_yield"].mean("date").to_numpy(), None])
        deviations.insert(0, ("History", [review.historical_deviation(first, h) for h in review.HORIZONS]))
    level_table = pd.DataFrame(
        levels, columns=["Model", *(f"{format_years(m)} (%)" for m in maturities), "Half-lives (years)"]
    )
    moves = [f"{format_years(m)} yield over {format_years(h)} (bp)" for m in benchmarks for h in review.HORIZONS]
    move_table = pd.DataFrame(
        [[name, *1e4 * np.transpose(values).ravel()] for name, values in deviations], columns=["Model", *moves]
    )
    yearly, count = move_table[moves[1]], len(models)
    low, high = yearly.iloc[-count:].min(), yearly.iloc[-count:].max()
    seen = f", and it moved by {yearly.iloc[0]:.0f} bp in history" if len(yearly.dropna()) > count else ""
    finding = (
        f"In a year the {format_years(benchmarks[0])} yield typically moves by "
        f"{f'{low:.0f}' if count == 1 else f'{low:.0f} to {high:.0f}'} bp in the model{'s' * (count > 1)}{seen}."
    )
    level_note = "Mean zero rates in the far future. A half-life is the time in which a shock fades by half."
    move_note = (
        "The models start from the same dates as history's changes. These overlap, so history's five-year "
        "figure rests on few independent periods."
    )
    draw = partial(_draw_long_run, first, maturities, curves)
    items: list[ReportTable | Chart] = [
        ReportTable("long-run", "The long-run curve", level_table, level_note),
        ReportTable("volatility", "Standard deviation of changes", move_table, move_note, decimals=0),
        Chart("The long-run curve", "Maturity (years)", "Zero rate (%)", draw),
    ]
    return Section("Long-run rates and volatility beside history's", finding, items)


def _half_lives(model: FittedModel) -> str | None:
    half_lives = review.key_figures(model)["half_lives"]
    return None if half_lives is None else ", ".join(f"{years:.1f}" for years in half_lives)


def _draw_long_run(
    first: FittedModel, maturities: np.ndarray, curves: Mapping[str, np.ndarray | None], axes: "Axes"
) -> None:
    for i, (name, curve) in enumerate(curves.items()):
        if curve is not None:
            axes.plot(maturities, 100 * curve, color=colour(i), label=name)
    if first.has_history:
        mean = first.dataset["observed_yield"].mean("date")
        axes.plot(maturities, 100 * mean, "ko", markersize=4, label="History's mean")
    else:
        axes.plot(maturities, 100 * first.curve(first.factors(), maturities), "k:", label="Starting curve")
