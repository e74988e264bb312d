"""The commands `inspect` and `download`."""

import re
import sys
from pathlib import Path
from typing import Any

from riskengine.base.errors import InputError, suggestion
from riskengine.cli.terminal import warn
from riskengine.readers.file_options import FileAccess
from riskengine.readers.proposals import Examination, examine, toml_line
from riskengine.readers.swaptions import read_swaptions
from riskengine.reports.spreadsheets import inert
from riskengine.run import download as downloading
from riskengine.run.registry import Registry
from riskengine.run.run_file import assign, parse_setting


def inspect(paths: list[Path], as_csv: bool, settings: list[str]) -> None:
    """Print how the files were read and the table of a run file that reads them or, with `as_csv`, their cleaned table.

    Where that takes a choice, the table has the reader's proposal, and the command ends with the question.
    """
    chosen: dict[str, Any] = {}
    for key, value in map(parse_setting, settings):
        assign(chosen, re.sub(r"^(data|discount_curve|portfolio)\.", "", key.strip()), value)
    try:
        found = examine(paths, chosen, Registry().sources())
    except InputError:
        if len(paths) == 1 and not chosen and _shown_as_swaptions(paths[0], as_csv):
            return
        raise
    if found.problems and len(paths) == 1 and not chosen and _shown_as_swaptions(paths[0], as_csv):
        return
    if not as_csv:
        _describe(paths, found)
    if found.problems:
        raise InputError("\n".join(map(str, found.problems)))
    warn(warning for reading in found.readings for warning in reading.warnings)
    if as_csv and found.frame is not None:
        inert(found.frame).to_csv(sys.stdout, index=False, float_format="%.15g", lineterminator="\n")


def _shown_as_swaptions(path: Path, as_csv: bool) -> bool:
    try:
        frame = read_swaptions(path, access := FileAccess())
    except InputError:
        return False
    reading = access.readings[0]
    warn(reading.warnings)
    if as_csv:
        frame.to_csv(sys.stdout, index=False, float_format="%.15g", lineterminator="\n")
    else:
        settings = ["For a run file:", "", "[models.pricing]", 'plugin = "hull-white"', toml_line("swaptions", path)]
        print("\n".join([f"{reading.name} holds swaptions' volatilities.", *reading.notes, "", *settings]))
    return True


def _describe(paths: list[Path], found: Examination) -> None:
    for reading in found.readings:
        proposed = ", if read with the settings below" * bool(found.problems)
        print("\n".join([f"{reading.name} holds {found.holds}{proposed}.", *reading.notes]))
    if not found.readings:
        print(f"{paths[0].name} seems to hold {found.holds}, but cannot be read yet.")
    table = "portfolio" if found.holds in ("securities", "cash flows", "options") else "data"
    path = toml_line(
        {"cash flows": "liabilities", "options": "options"}.get(found.holds, "path"),
        paths if len(paths) > 1 else paths[0],
    )
    print("\n".join(["", "For a run file:", "", f"[{table}]", path, *found.lines()]), flush=True)


def download(name: str, out: Path | None, timeout: float, mirror: str | None) -> None:
    """Save the current file of the source `name` to `out`, by default NAME.csv, and print how it reads."""
    registry = Registry()
    known = [key for key, source in registry.classes["source"].items() if source.address]
    if name not in known and name not in registry.broken:
        raise InputError(f'"{name}" cannot be downloaded. {suggestion(name, known)}')
    target = out or Path(f"{name}.csv")
    reading = downloading.download(registry.find(name, "source")(), target, timeout, mirror)
    print("\n".join([f"Saved {target}.", *reading.notes]))
