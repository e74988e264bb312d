"""A digest of the code that a run's figures come from. A version number would miss an edit."""

import hashlib
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

_OWN = ("riskengine", "riskengine_finance", "riskengine_models")
_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def code_digest(plugins: Iterable[object]) -> str | None:
    """Of the engine, these plugins, and the user's own modules that they import. None if one was made in memory."""
    files: set[Path] = set()
    for name in _OWN:
        files.update(_files_of_package(name))
    for plugin in plugins:
        module = plugin if isinstance(plugin, ModuleType) else sys.modules.get(getattr(plugin, "__module__", ""))
        named = module is plugin or getattr(module, getattr(plugin, "__name__", ""), None) is plugin
        if module is None or not named or module.__name__ == "__main__" or not getattr(module, "__file__", None):
            return None
        _add_module(module, files)
    digest = hashlib.sha256()
    try:
        for content in sorted(hashlib.sha256(path.read_bytes()).digest() for path in files):
            digest.update(content)
    except OSError:
        return None
    return digest.hexdigest()


def _files_of_package(name: str) -> Iterator[Path]:
    spec = find_spec(name)
    for folder in (spec and spec.submodule_search_locations) or ():
        yield from (path for path in Path(folder).rglob("*") if path.suffix in (".py", ".toml", ".json"))


def _add_module(module: ModuleType, files: set[Path]) -> None:
    if (path := Path(str(module.__file__))) in files:
        return
    files.add(path)
    if module.__package__:
        files.update(_files_of_package(module.__package__.partition(".")[0]))
    for value in list(vars(module).values()):
        home = value if isinstance(value, ModuleType) else sys.modules.get(str(getattr(value, "__module__", "")))
        if home and (file := getattr(home, "__file__", None)) and not file.startswith(_LIBRARY_FOLDERS):
            _add_module(home, files)
