"""A finished run, and which file each part of it goes to."""

import datetime
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, count
from pathlib import Path
from typing import Any

from riskengine.base.options import Options
from riskengine.base.units import format_years
from riskengine.base.version import __version__
from riskengine.contracts.application import Result
from riskengine.contracts.charts import Chart
from riskengine.contracts.content import Caution, Section, about
from riskengine.reports import review
from riskengine.reports.flat_cube import write_flat_cube
from riskengine.reports.folder import SUMMARY, files_in
from riskengine.reports.html import Answer, Page, write_html
from riskengine.reports.netcdf import FORMAT_VERSION, write_cube, write_dataset
from riskengine.reports.pictures import drawing
from riskengine.reports.ranking import Point, ranked
from riskengine.reports.spreadsheets import write_tables
from riskengine.reports.summary import plain, write_summary
from riskengine.reports.track_record import record_figures, record_section, record_summary
from riskengine.run.plan import Plan
from riskengine.run.provenance import provenance
from riskengine.run.results import Results
from riskengine.run.reuse import Reuse
from riskengine.scenarios.context import Context
from riskengine.scenarios.record.track_record import TrackRecord
from riskengine.scenarios.view import View
from riskengine.scenarios.view_checks import view_assumption

_LONGEST_SETTING = 300  # characters


@dataclass(frozen=True)
class FinishedRun:
    """All that a run computed, before and after it is written."""

    plan: Plan
    context: Context
    applications: Mapping[str, Result]
    model_sections: list[Section]
    records: Mapping[str, TrackRecord]
    """By model; empty if the run skips them."""
    seconds: Mapping[str, float]
    warnings: list[str]
    folder: Path | None
    """Where the files end up."""
    reuse: Reuse

    def moved(self, folder: Path, warning: str) -> "FinishedRun":
        """The same run after its files went to another folder, with the summary that they hold and one more warning."""
        outcome = replace(self, folder=folder, warnings=[*self.warnings, warning])
        outcome.summary.update(self.summary, warnings=list(outcome.warnings))
        return outcome

    def results(self) -> Results:
        """The run as a user gets it."""
        datasets = {name: result.dataset for name, result in self.applications.items()}
        return Results(self.context.models, datasets, self.summary, self.folder, _by_title(self.page.charts))

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        plan = self.plan
        return plain(
            {
                "format_version": FORMAT_VERSION,
                "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
                "valuation_date": self.context.date,
                "provenance": provenance(
                    plan.run_file, plan.readings, plan.registry, self.context.settings.seed, self.folder
                ),
                "warnings": self.warnings,
                "findings": {name: result.headline.text for name, result in self.applications.items()},
                "models": {name: self._model_figures(name) for name in self.context.models},
                "applications": {name: result.figures for name, result in self.applications.items()},
                "reuse": self.reuse.entries,
            }
        )

    def _model_figures(self, name: str) -> dict[str, Any]:
        figures = review.key_figures(self.context.models[name]) | {"seconds": self.seconds[name]}
        figures |= {"reused": self.reuse.taken[name]} if name in self.reuse.taken else {}
        return figures | ({"track_record": record_figures(name, self.records[name])} if name in self.records else {})

    @cached_property
    def record_sections(self) -> list[Section]:
        """The section on the track records, if the run made them."""
        return [record_section(self.records)] if self.records else []

    @cached_property
    def points(self) -> list[Point]:
        """The warnings as the report ranks them. An application's cautions come before a model's."""
        of_files = {
            *self.plan.run_file.warnings,
            *(each for reading in self.plan.readings for each in reading.warnings),
        }
        first = [
            about(f'Application "{name}"', Caution(each))
            for name, result in self.applications.items()
            for each in _cautions(result)
        ]
        return ranked([*self.plan.run_file.warnings, *first, *self.warnings], of_files, len(self.applications))

    def write(self, folder: Path, processes: int = 1) -> None:
        """Write every file of the result folder."""
        with drawing(self.page.charts, processes) as picture:
            self._write_figures(folder)
            write_html(self.page, folder / "report.html", picture)
        self.summary["files"] = files_in(folder)
        write_summary(self.summary, folder)

    def _write_figures(self, folder: Path) -> None:
        origin, settings = self.summary["provenance"], self.context.settings
        for name, model in self.context.models.items():
            write_dataset(model.dataset, folder / "models" / f"{name}.nc", origin)
            base = self.context.cube_to_keep(name)
            shocked = {f"{name}.{shock}": replace(base, model=each) for shock, each in model.shocked().items()}
            for stem, scenarios in ({name: base} | shocked).items():
                if settings.save:
                    write_cube(scenarios, folder / "scenarios" / f"{stem}.nc", origin, f"Saving scenarios, {stem}")
                if settings.csv:
                    write_flat_cube(scenarios, folder / "scenarios" / f"{stem}.csv", f"Saving scenarios, {stem}")
        tables = []
        for name, result in self.applications.items():
            write_dataset(result.dataset, folder / "results" / f"{name}.nc", origin)
            tables += [(name, table) for section in (result.headline, *result.sections) for table in section.tables]
        of_models = (*self.record_sections, *self.model_sections)
        tables += [("models", table) for section in of_models for table in section.tables]
        write_tables(tables, folder)

    @cached_property
    def page(self) -> Page:
        """What the report shows. With no application, the models' first section is its answer."""

        def named(name: str, section: Section) -> Section:
            return replace(section, title=f"{name}: {section.title}") if len(self.applications) > 1 else section

        results, answers, details = self.applications.items(), [], []
        parts = [[named(name, each) for each in (result.headline, *result.sections)] for name, result in results]
        for headline, *sections in parts or [self.model_sections] * bool(self.model_sections):
            lead, rest = Answer.of(headline, self.warnings)
            answers.append(lead)
            details += [rest] * bool(rest.items)
            details += [
                replace(each, warnings=[said for said in each.warnings if not isinstance(said, Caution)])
                for each in sections
            ]
        files: dict[str, list[str]] = {}
        for reading in self.plan.readings:  # one workbook may hold several tables
            files.setdefault(f"{reading.name} (SHA-256 {reading.sha256[:12]})", []).extend(reading.notes)
        skipped = ["The bands were not tested on the history, since `track_record` is false."]
        return Page(
            title=self.plan.options.title,
            description=self.plan.options.description,
            answers=answers,
            track_record=record_summary(self.records)
            or skipped * (not self.plan.options.track_record and bool(self.context.real_world_models)),
            points=self.points,
            sections=[*details, *self.record_sections, *self.model_sections * bool(parts)],
            assumptions={
                **{f'Application "{name}"': result.assumptions for name, result in results},
                "Models and scenarios": [*self.reuse.notes, *self._model_assumptions()],
                **({"The economy": self.context.economy.notes} if self.context.economy else {}),
            },
            files=files,
            footer=f"Made by riskengine {__version__} on {self.summary['created'][:10]}. tables.xlsx holds every "
            f"table in full, and {SUMMARY} the settings.",
        )

    def _model_assumptions(self) -> list[str]:
        if not self.context.models:
            return []
        settings, yields = self.context.settings, self.context.yields
        drawn = ", ".join(f'"{name}"' for name, model in self.context.models.items() if model.dataset.sizes.get("draw"))
        lines = [
            f"{settings.paths:,} {settings.sampling} paths over {format_years(settings.horizon)} from seed "
            f"{settings.seed}{f', starting on {self.context.date}' if self.context.date else ''}. Parameters are "
            f"taken as known{f', but for the mean reversion and long-run mean of {drawn}' if drawn else ''}."
        ]
        if yields is not None and any(model.has_history for model in self.context.models.values()):
            dates, maturities = yields.indexes["date"], " ".join(map(format_years, yields.indexes["maturity"]))
            lines += [
                f"The models see {len(dates):,} {yields.attrs['frequency']} curves of zero rates from "
                f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, at {maturities}.",
                "Scenarios start on the last observed curve. Its gap to a model's own curve fades with a "
                f"half-life of {format_years(settings.gap_half_life)}.",
            ]
        if view := View.of(settings, self.context.date):
            lines.append(view_assumption(view))
        if self.context.repriced is not None and settings.measure == "risk-neutral":
            lines.append(f"Risk-neutral paths start on the curve of {self.context.repriced.name}, and reprice it.")
        if settings.match_deflators:
            lines.append(
                "Risk-neutral paths are shifted to reprice the curve exactly. The tests are of the paths before that."
            )
        if settings.sampling == "sobol" and self.context.real_world_models:
            lines.append("Only risk-neutral paths have Sobol points. Real-world ones are independent.")
        for name, variable in self.context.variables.items():
            lines.append(f'The cube\'s "{name}" is {variable.name} with {_listed(variable) or "no options"}.')
        for name, model in self.plan.models.items():
            if not model.has_dynamics:
                lines.append(f'"{name}" has saved paths, which the seed and the data do not affect.')
                continue
            given = getattr(model, "parameters", None) is not None
            lines.append(f'"{name}" is {model.name} with {"given parameters" if given else _listed(model)}.')
        return lines


def _cautions(result: Result) -> list[str]:
    others = [*result.warnings, *(each for section in result.sections for each in section.warnings)]
    return [*result.headline.warnings, *(each for each in others if isinstance(each, Caution))]


def _by_title(charts: Iterable[Chart]) -> dict[str, Chart]:
    found: dict[str, Chart] = {}
    for chart in charts:
        titles = chain([chart.title], (f"{chart.title} ({number})" for number in count(2)))
        found[next(title for title in titles if title not in found)] = chart
    return found


def _listed(options: Options) -> str:
    values = options.model_dump(mode="json", exclude={"parameters"}, exclude_none=True)
    texts = {key: json.dumps(value) for key, value in values.items() if value != {}}
    return ", ".join(f"{key} = {text if len(text) < _LONGEST_SETTING else '(a table)'}" for key, text in texts.items())
