"""Replacing a result folder whole, or not at all."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from riskengine.errors import InputError, RiskEngineError

SUMMARY = "summary.json"


def files_in(folder: Path) -> list[str]:
    found = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in found)


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A hidden folder to write in, which takes the place of `folder` if all goes well.

    Files that the user added to an earlier result folder are kept.
    """
    folder = folder.resolve()
    _own_files(folder)
    stage, earlier = (folder.with_name(f".{folder.name}.{uuid.uuid4().hex[:8]}.{role}") for role in ("new", "old"))
    try:
        stage.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be written ({error.strerror}). Choose another with --out.") from None
    try:
        yield stage
        if folder.exists():
            _keep_added_files(folder, stage)
            folder.rename(earlier)
        stage.rename(folder)
    except OSError as error:
        raise RiskEngineError(
            f"{folder} could not be written ({error}). Any earlier results are as they were."
        ) from error
    finally:
        if earlier.exists() and not folder.exists():
            earlier.rename(folder)
        shutil.rmtree(stage, ignore_errors=True)
        shutil.rmtree(earlier, ignore_errors=True)


def _own_files(folder: Path) -> set[str]:
    """Those that an earlier run wrote. A folder that the engine did not make is refused."""
    try:
        if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
            return set()
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        if summary["format_version"] and summary["provenance"]["versions"]["riskengine"]:
            return {SUMMARY, *summary["files"]}
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise InputError(f"{folder} is not a result folder of riskengine, so it is left alone. Choose another with --out.")


def _keep_added_files(folder: Path, stage: Path) -> None:
    for name in sorted(set(files_in(folder)) - _own_files(folder)):
        target = stage / name
        while os.path.lexists(target):  # the user's file has a name that this run needs
            target = target.with_stem(f"{target.stem}-kept")
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(folder / name, target, follow_symlinks=False)
