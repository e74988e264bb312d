"""The track records in words, in a table and in a chart."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from riskengine.base.units import format_years
from riskengine.contracts.charts import Chart
from riskengine.contracts.content import Caution, ReportTable, Section, frame_of
from riskengine.reports.ranking import joined
from riskengine.scenarios.record.bands import BandVerdict, draw_coverage
from riskengine.scenarios.record.track_record import FAN_BAND, REFIT_EVERY, TrackRecord

_COLUMNS = {
    "coverage": "Inside (%)",
    "coverage_low": "Interval from (%)",
    "coverage_high": "Interval to (%)",
    "below": "Below (%)",
    "above": "Above (%)",
    "trials": "Independent trials",
}
_NOTE = (
    "From a date in every quarter, each model forecast the yields with only the data up to then, and without any view. "
    f"It was estimated again every {REFIT_EVERY:g} years. Shares are averaged over the maturities. The forecasts "
    "overlap, so the 95% intervals are wide. A band is rejected if its probability lies outside the interval."
)
_DOUBTFUL = 2.5
"""A band that is missed so many times as often as it should be is remarked on, even if chance could explain that."""


def record_section(records: Mapping[str, TrackRecord]) -> Section:
    """A few sentences for each model, a chart for each band, and the table behind them."""
    title, finding = "Track record", " ".join(_finding(name, record) for name, record in records.items())
    scored = {name: record.scores for name, record in records.items() if record.scores is not None}
    if not scored:
        return Section(title, finding)
    scores = xr.concat(scored.values(), "model", data_vars="all", join="outer").assign_coords(model=list(scored))
    frame = frame_of(scores.transpose("model", "probability", "horizon"), _COLUMNS).dropna(ignore_index=True)
    frame["Verdict"] = pd.concat(map(_judged, scored.values()), ignore_index=True)["verdict"]
    frame["Probability"], frame["Horizon"] = frame["Probability"].map(_percent), frame["Horizon"].map(format_years)
    table = ReportTable(
        "track-record",
        "Outcomes inside, below and above the bands",
        frame.rename(columns={"Probability": "Band"}),
        _NOTE,
        dict.fromkeys(_COLUMNS.values(), 0),
        folded=True,
    )
    charts = [
        Chart(
            f"Past outcomes inside the {_percent(band)} band, with 95% intervals",
            "Years ahead",
            "Share of outcomes (%)",
            partial(draw_coverage, scores.sel(probability=band).dropna("model", how="all")),
        )
        for band in scores["probability"].to_numpy()
    ]
    return Section(title, f"{finding} In brackets are 95% intervals.", [table, *charts])


def record_summary(records: Mapping[str, TrackRecord]) -> list[str]:
    """For the first screen: a line for each test, and under it one for each model that took it."""
    lines: dict[str, list[str]] = {}
    for name, record in records.items():
        if record.scores is None:
            lines[_finding(name, record)] = []
            continue
        fan = (rows := _judged(record.scores))[rows["probability"] == FAN_BAND]
        doubtful = bool((1 - fan["coverage"] > _DOUBTFUL * (1 - FAN_BAND)).any())
        verdict = " (failed)" if not _failures(record).empty else " (low, but inconclusive)" * doubtful
        if not verdict and (fan["verdict"] == BandVerdict.INCONCLUSIVE).any():
            verdict = " (inconclusive)"
        test = (
            f"A right {_percent(FAN_BAND)} band holds {_percent(FAN_BAND)} of what happens. Of the yields "
            f"{_ahead(fan['horizon'])} since {record.first_origin[:4]}, it held:"
        )
        shares = joined(f"{share:.0%}" for share in fan["coverage"])
        lines.setdefault(test, []).append(f'{shares} under "{name}"{verdict}')
    return [line for test, models in lines.items() for line in (test, *models)]


def record_figures(name: str, record: TrackRecord) -> dict[str, Any]:
    """For summary.json: the finding, and by band and horizon the shares as decimals, the trials and the verdict."""
    bands: dict[str, dict[str, Any]] = {}
    for row in _judged(record.scores).to_dict("records"):
        figures = {key: row[key] for key in (*_COLUMNS, "verdict")}
        bands.setdefault(_percent(row["probability"]), {})[format_years(row["horizon"])] = figures
    return {
        "finding": _finding(name, record),
        "failed": not _failures(record).empty,
        "first_origin": record.first_origin or None,
        "untested_horizons": [format_years(horizon) for horizon in record.untested],
        "bands": bands,
    }


def failure_warnings(records: Mapping[str, TrackRecord]) -> list[str]:
    """A warning for each model with a band that held fewer outcomes than chance can explain."""
    warnings = []
    for name, record in records.items():
        if not (failures := _failures(record)).empty:
            worst = failures.loc[(failures["coverage"] - failures["probability"]).idxmin()]
            remedy = (
                "a longer history or a random-walk model beside it, and lean on stress tests"
                if record.adaptive
                else 'sr-afns with dynamics = "adaptive"'
            )
            lean = " Most misses were rates that came in lower, which a borrower welcomes." * bool(
                worst["below"] > 2 * worst["above"]
            )
            warnings.append(
                f'Model "{name}": Its bands failed on this history, so it is likely to understate risk. '
                f"{_ahead([worst['horizon']])}, its {_percent(worst['probability'])} band held {worst['coverage']:.0%} "
                f"of outcomes (interval {_interval(worst)}); {worst['above']:.0%} lay above it and "
                f"{worst['below']:.0%} below, with no view applied.{lean} Try {remedy}."
            )
    return list(map(Caution, warnings))


def fault_warnings(records: Mapping[str, TrackRecord]) -> list[str]:
    """A warning for each model that should have had a record, and has none."""
    return [
        f'Model "{name}": It has no track record, because {record.reason}. `track_record = false` skips the attempt.'
        for name, record in records.items()
        if record.faulty
    ]


def _judged(scores: xr.Dataset | None) -> pd.DataFrame:
    if scores is None:
        return pd.DataFrame(columns=["probability", "horizon", *_COLUMNS, "verdict"])
    rows = scores.to_dataframe(["probability", "horizon"]).reset_index()
    evidence = rows[["probability", "coverage_low", "coverage_high"]].to_numpy()
    return rows.assign(verdict=[BandVerdict.of(*each).value for each in evidence])


def _failures(record: TrackRecord) -> pd.DataFrame:
    rows = _judged(record.scores)
    return rows[rows["verdict"] == BandVerdict.TOO_FEW]


def _finding(name: str, record: TrackRecord) -> str:
    if record.scores is None:
        return f'"{name}" has no track record: {record.reason}.'
    rows = _judged(record.scores)
    fan = rows[rows["probability"] == FAN_BAND]
    shares = joined(f"{row['coverage']:.0%} ({_interval(row)})" for row in fan.to_dict("records"))
    sentences = [
        f'Since {record.first_origin[:4]}, the {_percent(FAN_BAND)} band of "{name}" held {shares} of the yields '
        f"{_ahead(fan['horizon'])}."
    ]
    if not _failures(record).empty:
        sentences.append("Its bands held too few outcomes for chance to explain.")
    elif (1 - fan["coverage"] > _DOUBTFUL * (1 - FAN_BAND)).any():
        sentences.append("That is too few, though the history is too short to rule out chance.")
    elif (rows["verdict"] == BandVerdict.TOO_MANY).any():
        sentences.append("Its bands were wider than they needed to be.")
    if record.untested:
        sentences.append(f"The history is too short to test it {_ahead(record.untested)}.")
    if record.hindsight:
        sentences.append("The parameters that you gave it may carry hindsight.")
    if record.unconverged:
        sentences.append(f"{record.unconverged} of its past estimates did not converge.")
    return " ".join(sentences)


def _ahead(horizons: Iterable[float]) -> str:
    """Such as "1, 2 and 5 years ahead", or "18 months ahead"."""
    months = [round(12 * horizon) for horizon in horizons]
    size, unit = (1, "month") if any(each % 12 for each in months) else (12, "year")
    return f"{joined(str(each // size) for each in months)} {unit}{'s' * (months != [size])} ahead"


def _interval(row: Mapping[str, float]) -> str:
    return f"{100 * row['coverage_low']:.0f} to {row['coverage_high']:.0%}"


def _percent(probability: float) -> str:
    return f"{100 * probability:.10g}%"
