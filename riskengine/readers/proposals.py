"""Trying a file with the settings that its reader proposes, and writing those settings as a table of a run file."""

import datetime
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from riskengine.base.errors import ChoiceNeeded, InputError, Proposal
from riskengine.base.options import validate
from riskengine.contracts.settings import DataOptions, FileOptions, PortfolioOptions
from riskengine.contracts.source import Source
from riskengine.readers.files import open_table
from riskengine.readers.inspection import inspected
from riskengine.readers.recognition import Reading

DECIDE = "# DECIDE:"
"""It marks a line of a run file that the engine wrote, and that its user must confirm."""
_MOST_ROUNDS = 8


@dataclass
class Examination:
    """What a file holds and what it takes to read it. Without a `frame`, even the proposals were not enough."""

    settings: dict[str, Any]
    """The user's, and those proposed."""
    questions: dict[str, str] = field(default_factory=dict)
    """For each proposed key, what the user must decide."""
    problems: list[InputError] = field(default_factory=list)
    """Why the user's own settings were not enough."""
    holds: str = ""
    frame: pd.DataFrame | None = None
    readings: Sequence[Reading] = ()

    def take(self, proposals: Sequence[Proposal]) -> None:
        """Add the proposals to the settings."""
        for key, value, question, _ in proposals:
            if key == "kinds":
                value = {kind: [*self.settings.get(key, {}).get(kind, []), *words] for kind, words in value.items()}
            self.settings[key] = self.settings.get(key, {}) | value if isinstance(value, dict) else value
            self.questions[key] = question

    def lines(self) -> list[str]:
        """The settings as lines of TOML, with a mark on each that is proposed."""
        return [toml_line(key, value, self.questions.get(key)) for key, value in self.settings.items()]


def examine(
    paths: Sequence[Path], settings: Mapping[str, Any], sources: Sequence[Source], holds: str = ""
) -> Examination:
    """Read files as the user asks and, where that needs a choice, as the reader proposes. `holds` is what is
    expected."""
    found = Examination(dict(settings), holds=holds)
    for _ in range(_MOST_ROUNDS):
        try:
            layouts, found.frame, found.readings = inspected(_options(paths, found.settings, holds), sources)
        except ChoiceNeeded as choice:
            tried = dict(found.settings)
            found.problems.append(choice)
            found.take(choice.proposals)
            if found.settings == tried or not all(each.complete for each in choice.proposals):
                break
        except InputError as error:
            if not found.problems:
                raise
            found.problems.append(error)
            break
        else:
            found.holds = layouts[0].holds
            found.take([each for reading in found.readings for each in reading.proposals])
            return found
    found.holds = holds or _likely(paths[0], found.settings, sources)
    return found


def _options(paths: Sequence[Path], settings: Mapping[str, Any], holds: str) -> DataOptions | PortfolioOptions:
    of_portfolio = settings.keys() & (PortfolioOptions.model_fields.keys() - DataOptions.model_fields.keys())
    if (
        holds in ("securities", "cash flows")
        or of_portfolio
        or settings.get("unit", "bp") not in ("percent", "decimal", "bp")
    ):
        if len(paths) > 1:
            raise InputError("only files of yields are joined. Inspect these one at a time.")
        return validate(PortfolioOptions, {"path": paths[0], **settings})
    return validate(DataOptions, {"path": list(paths), **settings})


def _likely(path: Path, settings: Mapping[str, Any], sources: Sequence[Source]) -> str:
    """What a file that cannot be read yet holds."""
    shared = {key: value for key, value in settings.items() if key in FileOptions.model_fields and key != "columns"}
    with suppress(InputError):
        return open_table(path, validate(FileOptions, shared), sources).source.holds
    return "securities" if settings.get("columns", {}).keys() & {"notional", "coupon", "maturity"} else "yields"


def toml_line(key: str, value: Any, question: str | None = None) -> str:
    """One setting, marked if there is a question to it."""
    return f"{key} = {_toml(value)}" + (f"   {DECIDE} {question}" if question else "")


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        keys = [key if re.fullmatch(r"[a-z_]+", key) else _toml(key) for key in value]
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in zip(keys, value.values(), strict=True)) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, Path | datetime.date):
        value = value.as_posix() if isinstance(value, Path) else value.isoformat()
    return json.dumps(value, ensure_ascii=False)
