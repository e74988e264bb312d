"""The backtest's section on whether its bands held, made from its Dataset alone."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from riskengine.plugin import BandVerdict, Chart, ReportTable, Section, draw_coverage, format_years, frame_of
from riskengine_applications.backtest.forecasts import FORWARDS, NO_CHANGE

_COLUMNS = {
    "coverage": "Inside (%)",
    "coverage_low": "Interval from (%)",
    "coverage_high": "Interval to (%)",
    "below": "Below (%)",
    "above": "Above (%)",
    "trials": "Trials",
}
_DECIMALS = dict.fromkeys(_COLUMNS.values(), 1)
_NOTE = (
    "Trials are the independent forecasts that the overlapping ones are worth. Few trials, or long spells of misses, "
    "widen the 95% interval of the share inside. A band is rejected if its probability lies outside that interval, and "
    "the test is inconclusive if it lies in one over 40 points wide. Above a band, rates were "
    "higher than the model allowed."
)
_SHORT_HORIZONS = " Under a year ahead the interval can be too narrow, if calm or turbulent spells last for years."


def _percent(probability: float) -> str:
    return f"{100 * probability:.10g}%"


def _scores(dataset: xr.Dataset, prefix: str) -> xr.Dataset:
    """The scores with this prefix, under their bare names, of the rows that have bands."""
    return xr.Dataset({name: dataset[f"{prefix}_{name}"] for name in _COLUMNS}).drop_sel(model=[NO_CHANGE, FORWARDS])


def _judged(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each model, band and horizon: the scores over all maturities, and the verdict."""
    rows = _scores(dataset, "overall").to_dataframe(["model", "probability", "horizon"]).reset_index()
    evidence = rows[["probability", "coverage_low", "coverage_high"]].to_numpy()
    return rows.assign(verdict=[BandVerdict.of(*each).value for each in evidence])


def band_figures(dataset: xr.Dataset) -> dict[str, Any]:
    """By model, band and horizon: the shares over all maturities as decimals, the trials and the verdict."""
    figures: dict[str, Any] = {}
    for row in _judged(dataset).to_dict("records"):
        by_horizon = figures.setdefault(row["model"], {}).setdefault(_percent(row["probability"]), {})
        by_horizon[format_years(row["horizon"])] = {name: row[name] for name in (*_COLUMNS, "verdict")}
    return figures


def band_section(dataset: xr.Dataset) -> Section:
    """The section that says which bands held too few or too many outcomes, with two tables and a chart a band."""
    rows, overall = _judged(dataset), _scores(dataset, "overall")
    table = _labelled(frame_of(overall, _COLUMNS)).assign(Verdict=rows["verdict"])
    details = _labelled(frame_of(_scores(dataset, "band"), _COLUMNS))
    note = _NOTE + _SHORT_HORIZONS * bool(dataset["horizon"].min() < 1)
    charts = [
        Chart(
            f"Outcomes inside the {_percent(band)} band, with 95% intervals",
            "Horizon (years)",
            "Share of outcomes (%)",
            partial(draw_coverage, overall.sel(probability=band)),
        )
        for band in overall["probability"].to_numpy()
    ]
    tables = [
        ReportTable(
            "bands",
            "Outcomes inside, below and above each band",
            table,
            f"Averaged over the maturities. {note}",
            _DECIMALS,
        ),
        ReportTable("bands-by-maturity", "The same at every maturity", details, note, _DECIMALS, folded=True),
    ]
    return Section("Whether the bands held", _finding(rows) + _caveat(rows), [*tables, *charts])


def _labelled(frame: pd.DataFrame) -> pd.DataFrame:
    labels = {"Probability": _percent, "Horizon": format_years, "Maturity": format_years}
    texts = {column: frame[column].map(label) for column, label in labels.items() if column in frame}
    return frame.assign(**texts).rename(columns={"Probability": "Band"})


def _finding(rows: pd.DataFrame) -> str:
    few, many = (rows[rows["verdict"] == verdict] for verdict in (BandVerdict.TOO_FEW, BandVerdict.TOO_MANY))
    if few.empty and many.empty:
        return "No band held fewer or more outcomes than chance can explain."
    rejected = many if few.empty else few  # understated risk is the graver fault
    worst = rejected.iloc[int((rejected["coverage"] - rejected["probability"]).abs().argmax())]
    return (
        f"Of {len(rows)} test{'s' * (len(rows) > 1)} of a model's band at a horizon, {len(few) or 'none'} found too "
        f"few outcomes inside it, and {len(many) or 'none'} too many. At worst, the {_percent(worst['probability'])} "
        f'band of "{worst["model"]}" at {format_years(worst["horizon"])} held {worst["coverage"]:.0%} (interval '
        f"{worst['coverage_low']:.0%} to {worst['coverage_high']:.0%}): {worst['below']:.0%} of the outcomes fell "
        f"below it and {worst['above']:.0%} above."
    )


def _caveat(rows: pd.DataFrame) -> str:
    unsettled = rows.loc[rows["verdict"] == BandVerdict.INCONCLUSIVE, "horizon"]
    if unsettled.empty:
        return ""
    which = "this" if len(unsettled) == len(rows) else f"{len(unsettled)} of the {len(rows)} tests"
    return (
        f" The history is too short to settle {which}, at "
        f"{', '.join(map(format_years, np.unique(unsettled)))}: even a poor band can escape there."
    )
