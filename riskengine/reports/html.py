"""report.html: one page that needs no other file. It opens with the answer, and folds the detail away."""

import base64
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import jinja2

from riskengine.contracts.charts import Chart
from riskengine.contracts.content import ReportTable, Section
from riskengine.reports.ranking import Point, Rank
from riskengine.reports.spreadsheets import as_cells

_MOST_CAUTIONS = 3


class Answer(NamedTuple):
    """A headline in two parts."""

    lead: Section
    """Its finding, with at most one table and one chart."""
    rest: Section

    @classmethod
    def of(cls, headline: Section, warnings: Sequence[str]) -> "Answer":
        """With the headline's `lead`, or else its first table and chart. The run's `warnings` have their own place."""
        finding, *said = headline.finding.split(" Warning: ")
        finding = " Warning: ".join([finding, *(each for each in said if not any(each in other for other in warnings))])
        lead = headline.lead or [*[each for each in headline.tables if not each.folded][:1], *headline.charts[:1]]
        others = [item for item in headline.items if not any(item is each for each in lead)]
        rest = Section(f"{headline.title}: in full", "These are the figures behind that answer.", others)
        return cls(replace(headline, finding=finding, items=lead, warnings=()), rest)


@dataclass(frozen=True)
class Page:
    """What report.html shows. The first of the `answers` is on its first screen, and `sections` are the details."""

    title: str
    description: str
    answers: Sequence[Section]
    track_record: Sequence[str]
    points: Sequence[Point]
    sections: Sequence[Section]
    assumptions: Mapping[str, Sequence[str]]
    files: Mapping[str, Sequence[str]]
    """How each was read."""
    footer: str

    @property
    def charts(self) -> list[Chart]:
        """In the page's order."""
        return [chart for section in (*self.answers, *self.sections) for chart in section.charts]

    @property
    def cautions(self) -> list[Point]:
        """The few that the first screen shows."""
        return [each for each in self.points if each.rank in (Rank.DECISION, Rank.FIGURES)][:_MOST_CAUTIONS]

    @property
    def warnings(self) -> list[Point]:
        """All but the notes on the files."""
        return [each for each in self.points if each.rank != Rank.FILES]

    @property
    def file_notes(self) -> list[Point]:
        """What the readers warned of."""
        return [each for each in self.points if each.rank == Rank.FILES]


def write_html(page: Page, path: Path, picture: Callable[[Chart], str]) -> None:
    """Write the page to `path`, with its text escaped and each chart's `picture` embedded."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("riskengine.reports", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"picture": picture, "cells": _cells, "csv": _csv, "file_name": _file_name}
    path.write_text(environment.get_template("report.html.jinja").render(page=page), encoding="utf-8")


def _cells(table: ReportTable) -> str:
    return as_cells(table, "\t")


def _csv(table: ReportTable) -> str:
    """With the mark by which Excel knows UTF-8."""
    return f"data:text/csv;base64,{base64.b64encode(as_cells(table, ',').encode('utf-8-sig')).decode()}"


def _file_name(title: str) -> str:
    return re.sub(r"\W+", "-", title.lower()).strip("-")[:80] or "figure"
