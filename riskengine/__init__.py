"""Interest-rate risk for debt offices and insurers. Plugin authors: see `riskengine.plugin`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from riskengine.base.errors import InputError, PluginError, RiskEngineError
from riskengine.base.version import __version__ as __version__

if TYPE_CHECKING:
    from riskengine.run.engine import run
    from riskengine.run.plan import check
    from riskengine.run.results import Results
    from riskengine.run.steps import apply, fit, read_portfolio, read_yields, simulate
    from riskengine.run.stored import load, save


__all__ = [
    "InputError",
    "PluginError",
    "Results",
    "RiskEngineError",
    "apply",
    "check",
    "fit",
    "load",
    "read_portfolio",
    "read_yields",
    "run",
    "save",
    "simulate",
]

# Imported on first use, so that `riskengine --help` does not wait for pandas and numba.
_HOMES = {"check": "plan", "run": "engine", "Results": "results", "load": "stored", "save": "stored"}

if not TYPE_CHECKING:  # or a type checker would accept any name
    # `run` is a function to users and a folder to us. Python names a folder here on its first import, so do that now.
    import_module("riskengine.run")
    del globals()["run"]

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'riskengine' has no attribute {name!r}")
        return getattr(import_module(f"riskengine.run.{_HOMES.get(name, 'steps')}"), name)


def __dir__() -> list[str]:
    return __all__
