"""What a run's results came from, and whether a later run has the same."""

import os
import platform
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from riskengine.base.errors import InputError
from riskengine.readers.recognition import Reading
from riskengine.reports.summary import IN_MEMORY
from riskengine.run.registry import Registry
from riskengine.run.run_file import RunFile

_LIBRARIES = ("riskengine", "numpy", "scipy", "pandas", "xarray", "numba", "QuantLib")


def provenance(
    run_file: RunFile, readings: Sequence[Reading], registry: Registry, seed: int, folder: Path | None
) -> dict[str, Any]:
    """What summary.json says of a run's origin. `base` is relative, so results and inputs can move together."""
    try:
        base = os.path.relpath(run_file.base.resolve(), (folder or Path()).resolve())
    except ValueError:  # another drive
        base = str(run_file.base.resolve())
    return {
        "run_file": run_file.name,
        "base": Path(base).as_posix(),
        "settings": run_file.settings,
        "inputs": [{"name": reading.name, "sha256": reading.sha256} for reading in readings],
        "seed": seed,
        "versions": versions(registry),
    }


def versions(registry: Registry) -> dict[str, str]:
    """Those of Python, the main libraries and the packages of plugins."""
    return {**registry.versions, **{name: version(name) for name in _LIBRARIES}, "python": platform.python_version()}


def check_stored_whole(settings: object, key: str = "") -> None:
    """Refuse stored settings that lack a value because it was given in memory."""
    if isinstance(settings, str) and settings == IN_MEMORY:
        raise InputError(f"{key} was given in memory, so the results do not hold it. Give it again in `overrides`.")
    for name, item in settings.items() if isinstance(settings, dict) else ():
        for each in item if isinstance(item, list) else [item]:
            check_stored_whole(each, f"{key}.{name}".lstrip("."))


def differences(
    earlier: Mapping[str, Any], readings: Sequence[Reading], registry: Registry, accepted: bool
) -> Iterator[str]:
    """Warnings of what is not as it was. A changed input is refused unless that is `accepted`."""
    then = Counter((each["name"], each["sha256"]) for each in earlier["inputs"])
    now = Counter((reading.name, reading.sha256) for reading in readings)
    if changed := ", ".join(sorted({name for name, _ in (then - now) + (now - then)})):
        if not accepted:
            _refuse(changed)
        yield f"These inputs have changed since the results that were run again: {changed}."
    current = versions(registry)
    if moved := [
        name for name in sorted({*current, *earlier["versions"]}) if current.get(name) != earlier["versions"].get(name)
    ]:
        listed = ", ".join(
            f"{name} ({earlier['versions'].get(name, 'none')}, now {current.get(name, 'none')})" for name in moved
        )
        yield f"The earlier results had other versions, so figures may differ: {listed}."


def check_unchanged(earlier: Mapping[str, Any], reading: Reading) -> None:
    """Refuse a file that was not an input of the earlier results."""
    if {"name": reading.name, "sha256": reading.sha256} not in earlier["inputs"]:
        _refuse(reading.name)


def _refuse(changed: str) -> None:
    raise InputError(
        f"these inputs are not those of the earlier results: {changed}. Restore them, passing any plugins "
        "again, or add --accept-changes (in Python, accept_changes=True) to use them as they are now."
    )
