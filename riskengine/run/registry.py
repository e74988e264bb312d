"""Finding plugins. A broken one fails only the runs that need it."""

import hashlib
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib.metadata import EntryPoint, entry_points
from importlib.util import module_from_spec, spec_from_file_location
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

import pluggy
import xarray as xr

from riskengine.base.errors import InputError, PluginError, blamed_on, suggestion
from riskengine.base.limits import FileLimits
from riskengine.base.options import validate
from riskengine.contracts.application import Application
from riskengine.contracts.model import FittedModel, Model
from riskengine.contracts.source import Source
from riskengine.contracts.variable import Variable
from riskengine.readers.documents import read_bytes
from riskengine.readers.file_options import FileAccess
from riskengine.run import hookspecs
from riskengine.run.results import Results
from riskengine.scenarios.blocks import adjusted
from riskengine.scenarios.variables import numbers_per_time
from riskengine.statespace.dynamics.choice import BUILT_IN
from riskengine.statespace.dynamics.kind import Dynamics

PluginKind = Literal["model", "dynamics", "application", "source", "variable"]
Plugins = Sequence[object]
LOCAL_PLUGIN = "_riskengine_local_"
"""How the names of modules from users' own files begin."""
_BASES: dict[PluginKind, type] = {
    "model": Model,
    "dynamics": Dynamics,
    "application": Application,
    "source": Source,
    "variable": Variable,
}
"""Each kind's base class. Its hook is `riskengine_` and its plural."""
_ON_REQUEST = ("riskengine_models.", "riskengine_applications.")
"""Each built-in module there offers only the plugin of its entry point's name, so it can wait until that is named."""


class Registry:
    """The installed plugins, and any `extra` ones: classes, Python files, or objects with `hookimpl` functions."""

    def __init__(self, extra: Plugins = ()) -> None:
        self._manager = pluggy.PluginManager("riskengine")
        self._manager.add_hookspecs(hookspecs)
        self._classes: dict[PluginKind, dict[str, Any]] = {kind: {} for kind in _BASES}
        self._classes["dynamics"] |= BUILT_IN
        self.broken: dict[str, str] = {}
        self.foreign: list[object] = []
        """The plugins that are not built in, and the classes that they offer."""
        self._loaded: list[EntryPoint] = []
        entries = sorted(entry_points(group="riskengine"), key=lambda entry: entry.name)
        self._waiting = {entry.name: entry for entry in entries if entry.module.startswith(_ON_REQUEST)}
        for entry in entries:
            if not entry.module.startswith(_ON_REQUEST):
                self._load(entry)
        if not isinstance(extra, list | tuple):
            raise InputError(f"plugins: give a list, as in [{extra!r}].")
        for plugin in extra:
            self.add(plugin)

    def _load(self, entry: EntryPoint) -> None:
        """pluggy's own loader would stop at the first plugin that fails to import."""
        try:
            self._add(entry.load())
        except (Exception, SystemExit) as error:
            self.broken[entry.name] = _described(error)
        else:
            self._loaded.append(entry)

    def _request(self, name: str) -> None:
        if (entry := self._waiting.pop(name, None)) is not None:
            self._load(entry)

    @property
    def classes(self) -> dict[PluginKind, dict[str, Any]]:
        """Every plugin, by kind and name."""
        for name in list(self._waiting):
            self._request(name)
        return self._classes

    def add(self, plugin: object) -> None:
        """Register a plugin that the user named, and refuse it if it is broken."""
        with _refused_if_broken(f"the plugin {plugin}"):
            self._add(_module_in(Path(plugin)) if isinstance(plugin, str | PathLike) else plugin)

    def module(self, path: str | PathLike[str]) -> ModuleType:
        """Run a Python file that an option names."""
        with _refused_if_broken(str(path)):
            return _module_in(Path(path))

    @property
    def versions(self) -> dict[str, str]:
        """The version of each installed package that has plugins."""
        return {entry.dist.name: entry.dist.version for entry in self._loaded if entry.dist}

    @property
    def warnings(self) -> list[str]:
        """A broken plugin may have been meant to read a file or to adjust the scenarios."""
        return [f'The plugin "{name}" is broken, and took no part ({why}).' for name, why in self.broken.items()]

    def _add(self, plugin: object) -> None:
        if isinstance(plugin, type) and issubclass(plugin, tuple(_BASES.values())):
            offered = [(kind, plugin) for kind, base in _BASES.items() if issubclass(plugin, base)]
            _check(offered)
        else:
            offered = [] if self._manager.is_registered(plugin) else self._register(plugin)
        for each in (plugin, *(offer for _, offer in offered)):
            home = each.__name__ if isinstance(each, ModuleType) else getattr(each, "__module__", "")
            self.foreign += [] if home.startswith((*_ON_REQUEST, "riskengine_sources.")) else [each]
        for kind, offer in offered:
            self._request(offer.name)  # type: ignore[attr-defined]
            if (first := self._classes[kind].setdefault(offer.name, offer)) is not offer:  # type: ignore[attr-defined]
                self.broken[first.name] = f"both {_home(first)} and {_home(offer)} offer this {kind}"

    def _register(self, plugin: object) -> list[tuple[PluginKind, Any]]:
        try:
            self._manager.register(plugin)
            self._manager.check_pending()
            if not self._manager.get_hookcallers(plugin):
                raise TypeError("it has no function marked @hookimpl")
            others = self._manager.get_plugins() - {plugin}
            offered = [
                (kind, offer)
                for kind in _BASES
                for offers in self._manager.subset_hook_caller(f"riskengine_{kind.removesuffix('s')}s", others)()
                for offer in offers
            ]
            _check(offered)
        except BaseException:
            if self._manager.is_registered(plugin):
                self._manager.unregister(plugin)
            raise
        return offered

    def find(self, name: object, *kinds: PluginKind) -> Any:
        """The class with this name among these kinds of plugin."""
        self._request(wanted := str(getattr(name, "name", name)))
        classes = self._classes if any(wanted in self._classes[kind] for kind in kinds) else self.classes
        known = {key: value for kind in kinds for key, value in classes[kind].items()}
        if isinstance(name, type) and name in known.values():
            return name
        if not isinstance(name, str):
            raise InputError(f"name the plugin to use. {suggestion('', known)}")
        if name in self.broken:
            raise InputError(f'the plugin "{name}" is broken ({self.broken[name]}). Repair or uninstall it.')
        if name not in known:
            hints = " ".join([suggestion(name, known), "One of your own must be listed in `plugins`.", *self.warnings])
            raise InputError(f'there is no {" or ".join(kinds)} plugin "{name}". {hints}')
        return known[name]

    def build(self, kind: PluginKind, settings: Mapping[str, Any], place: str, files: FileAccess | None = None) -> Any:
        """The plugin that `settings["plugin"]` names, with the other settings as its options."""
        options = dict(settings)
        try:
            plugin = self.find(options.pop("plugin", None), kind)
        except InputError as error:
            raise InputError(f"{place}.plugin: {error}" if place else str(error)) from None
        with blamed_on(f'the plugin "{plugin.name}"'):
            return validate(plugin, options, place, replace(files or FileAccess(), registry=self))

    def variables(self, tables: Mapping[str, Any], files: FileAccess | None = None) -> dict[str, Variable]:
        """The variables of [scenarios.variables] by name, if they can share a cube."""
        built = {name: self.build("variable", tables[name], f"scenarios.variables.{name}", files) for name in tables}
        numbers_per_time(built, 1, 1)
        return built

    def sources(self) -> list[Source]:
        """One of each source."""
        return [source() for source in self._classes["source"].values()]

    def adjustments(self, name: str, model: FittedModel) -> tuple[Callable[[xr.Dataset], xr.Dataset], ...]:
        """The plugins' functions for the blocks of this model's cube, each with its output checked."""
        found = []
        for culprit, call in self._hooks("riskengine_adjust_scenarios", name=name, model=model):
            with blamed_on(culprit):
                found += [] if (adjust := call()) is None else [partial(adjusted, adjust, culprit)]
        return tuple(found)

    def run_finished(self, results: Results) -> Iterator[str]:
        """Warnings of the observers that fail: the results are whole without them."""
        for culprit, call in self._hooks("riskengine_run_finished", results=results):
            try:
                with blamed_on(culprit):
                    call()
            except PluginError as error:
                logging.getLogger("riskengine").debug("An observer failed.", exc_info=True)
                yield f"After the run, {error}"

    def _hooks(self, hook: str, **arguments: object) -> Iterator[tuple[str, Callable[[], Any]]]:
        """Each implementation alone, in pluggy's order, so that a failure has a name."""
        for each in reversed(getattr(self._manager.hook, hook).get_hookimpls()):
            yield f"the plugin {_home(each.function)}", partial(each.function, *map(arguments.get, each.argnames))


def _check(offered: Iterable[tuple[PluginKind, Any]]) -> None:
    for kind, offer in offered:
        if not (isinstance(offer, type) and issubclass(offer, _BASES[kind]) and hasattr(offer, "name")):
            raise TypeError(
                f'{offer!r} is not a subclass of {_BASES[kind].__name__} with a name, set as name = "..." '
                "with no annotation"
            )
        if missing := sorted(getattr(offer, "__abstractmethods__", ())):
            raise TypeError(f"{offer.__name__} lacks {', '.join(missing)}")
        if issubclass(offer, Source):
            offer().holds  # noqa: B018 - every file is shown to every source


@contextmanager
def _refused_if_broken(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{what} is broken ({_described(error)}). Repair it.") from error


def _described(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())


def _home(thing: Any) -> str:
    module = sys.modules.get(thing.__module__)
    return Path(str(module.__file__)).name if module and thing.__module__.startswith(LOCAL_PLUGIN) else thing.__module__


def _module_in(path: Path) -> ModuleType:
    """Runs the file, once for each content that it has had."""
    content = read_bytes(path, FileLimits())
    name = LOCAL_PLUGIN + hashlib.sha256(bytes(path.resolve()) + content).hexdigest()[:16]
    if name not in sys.modules:
        if path.suffix != ".py" or (spec := spec_from_file_location(name, path.resolve())) is None:
            raise InputError(f"plugins: {path} is not a Python file. Name one that ends in .py.")
        sys.modules[name] = module_from_spec(spec)  # pydantic and pickle look a class's module up by its name
        try:
            exec(compile(content, path.resolve(), "exec"), vars(sys.modules[name]))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
