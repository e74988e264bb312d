"""Reading a run file, with the changes that `--set` asks for."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from riskengine.base.errors import InputError
from riskengine.base.limits import FileLimits
from riskengine.contracts.content import Caution
from riskengine.readers.documents import WORKBOOK_MARKS, read_bytes
from riskengine.readers.encoding import decode
from riskengine.readers.proposals import DECIDE
from riskengine.reports.summary import read_summary

RunSource = str | PathLike[str] | Mapping[str, Any]
_PATH_KEYS = {
    "data": ("path",),
    "discount_curve": ("path",),
    "portfolio": ("path", "assets", "liabilities", "options", "repayments"),
}
_STRING = re.compile(
    r'(\b(?:path|assets|liabilities|options|swaptions|repayments|history|fit|cube|results)\s*=\s*)?"([^"]*)"'
)
_FILE = re.compile(r"^[A-Za-z]:\\|\.(csv|tsv|txt|xls[xm]?|ods|nc|py)$", re.IGNORECASE)
_PROSE = re.compile(r"\s*(title|description)\s*=")
_TYPOGRAPHY = str.maketrans("“”„\xa0", '""" ')  # what a word processor makes of quotes and spaces
_VARIABLE = re.compile(r"\$\{(\w+)(?::-([^}]*))?\}")


@dataclass(frozen=True)
class RunFile:
    """A run's settings, and where they came from."""

    settings: dict[str, Any]
    """As written, with the changes made."""
    name: str = "run"
    base: Path = Path()
    """Where its relative paths begin."""
    out: Path | None = None
    """Where its results go by default."""
    warnings: Sequence[str] = ()
    earlier: Mapping[str, Any] | None = None
    """The provenance of the results that it was taken from."""
    moved_with: Path | None = None
    """Their folder, near which an input is looked for that is no longer in its place."""

    def resolved(self) -> dict[str, Any]:
        """The settings with paths that hold from any working directory."""
        settings = _copy(self.settings)
        for table, keys in _PATH_KEYS.items():
            for key in keys:
                if isinstance(settings.get(table), dict) and key in settings[table]:
                    settings[table][key] = self.resolve(settings[table][key])
        return settings

    def resolve(self, value: Any) -> Any:
        """A path, or those of a list or table, with environment variables filled in and from `base`."""
        if isinstance(value, list):
            return [self.resolve(item) for item in value]
        if isinstance(value, Mapping) and "path" in value:
            return {**value, "path": self.resolve(value["path"])}
        if not isinstance(value, str | PathLike):
            return value
        text = _VARIABLE.sub(lambda match: os.environ.get(match[1]) or match[2] or match[0], os.fspath(value))
        path = Path(os.path.expanduser(text.replace("\\", "/")))  # noqa: PTH111 - Path's raises on "~unknown"
        return self.base / path if self.moved_with is None else _found_near(self.base / path, self.moved_with)


def _found_near(path: Path, folder: Path) -> Path:
    """Where an input is now, if it has moved with the result `folder`. Its hash is checked when it is read."""

    def there(place: Path) -> bool:
        return place.exists() or ("*" in place.name and any(place.parent.glob(place.name)))

    tails = (Path(*path.parts[first:]) for first in range(int(path.is_absolute()), len(path.parts)))
    near = (each / tail for tail in tails if ".." not in tail.parts for each in (folder, *folder.parents[:2]))
    return path if there(path) else next(filter(there, near), path)


def open_run_file(source: RunSource, overrides: Mapping[str, Any] | None = None) -> RunFile:
    """The settings of a file, a dict or a result folder, with `overrides` set by dotted key."""
    if isinstance(source, Mapping):
        run_file = RunFile(_copy(source))
    elif isinstance(source, str | PathLike):
        run_file = _from_results(Path(source)) if Path(source).is_dir() else _read(Path(source))
    else:
        raise InputError(f"found {type(source).__name__}. Give a run file's path, a dict or a result folder.")
    if not isinstance(overrides or {}, Mapping):
        raise InputError('overrides: give a dict, as in {"scenarios.paths": 1000}.')
    for key, value in (overrides or {}).items():
        assign(run_file.settings, key, value)
    return run_file


def _from_results(folder: Path) -> RunFile:
    provenance, whole = read_summary(folder)["provenance"], folder.resolve()
    out = (folder if folder.name not in ("", "..") else whole).with_name(f"{whole.name}-again")
    base = Path(os.path.normpath(whole / provenance["base"]))
    return RunFile(
        _copy(provenance["settings"]), provenance["run_file"], base, out, earlier=provenance, moved_with=whole
    )


def _read(path: Path) -> RunFile:
    if (content := read_bytes(path, FileLimits())).startswith(WORKBOOK_MARKS):
        raise InputError(f"{path.name} is a workbook, not a run file. `riskengine init DIR` makes one to edit.")
    text, out = decode(content, path.name), path.with_name(f"{path.stem}-results")
    warnings = [f"{path.name} is not UTF-8, and was read as {text.encoding}. If names look wrong, save it as UTF-8."]
    warnings *= text.guessed
    if marked := [str(number) for number, line in enumerate(text.content.splitlines(), 1) if DECIDE in line]:
        lines = f"{path.name}: the lines marked DECIDE ({', '.join(marked)}) hold guesses."
        warnings.append(Caution(f"{lines} Confirm or change each, and remove its mark."))
    for attempt in (text.content, text.content.translate(_TYPOGRAPHY)):
        try:
            return RunFile(tomllib.loads(_as_toml(attempt)), path.name, path.parent, out, warnings)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            problem = error
    raise InputError(f'{path.name} is not valid TOML: {problem}. Text goes in double quotes, as in horizon = "10y".')


def _as_toml(text: str) -> str:
    """With plain line ends, and with the backslashes of Windows paths escaped: "data\\new.csv" holds no line break."""

    def escaped(match: re.Match[str]) -> str:
        key, value = match.groups()
        meant_as_escapes = "\\" not in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}", "", value)
        is_path = key or _FILE.search(value)
        return f'{key or ""}"{value.replace(chr(92), chr(92) * 2)}"' if is_path and not meant_as_escapes else match[0]

    lines = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").split("\n")
    return "\n".join(_STRING.sub(escaped, line) if "\\" in line and not _PROSE.match(line) else line for line in lines)


def assign(settings: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key, making tables on the way as needed."""
    *tables, last = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^."]+)', key.strip())] or [""]
    for name in tables:
        settings = settings.setdefault(name, {})
        if not isinstance(settings, dict):
            raise InputError(f'cannot set {key}: "{name}" is a value, not a table. Set "{name}" itself.')
    settings[last] = value


def parse_setting(text: str) -> tuple[str, Any]:
    """`KEY=VALUE`. A value that is not TOML is text, so that 10y needs no quotes."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f'--set {text}: give a key and a value, as in "--set scenarios.paths=1000".')
    try:
        return key, tomllib.loads(_as_toml(f"value = {value}"))["value"]
    except tomllib.TOMLDecodeError:
        return key, value.strip()


def is_table(value: object) -> bool:
    """Whether a setting is a table of keys. A Dataset is a mapping too, but is a value."""
    return isinstance(value, Mapping) and not isinstance(value, xr.Dataset)


def _copy(value: Any) -> Any:
    return {key: _copy(item) for key, item in value.items()} if is_table(value) else value
