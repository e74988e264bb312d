"""The first run after installing. numba uses one core, so a second process compiles the roll of the debt."""

import subprocess
import sys
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from riskengine.base.kernels import first_use_observers
from riskengine.base.workers import Workers

_SMALLEST_RUN = """
import riskengine
from riskengine.run.trial import trial_debt

riskengine.run({
    "portfolio": {"path": trial_debt()},
    "models": {"given": {"plugin": "given-rates", "rates": {"1y": 0.03}}},
    "scenarios": {"paths": 2, "horizon": "1y", "start": "2025-12-31"},
    "applications": {"car": {"plugin": "cost-at-risk", "strategies": {"one": {"issue": {"1y": 1}}}}},
})
"""
_LONGEST_WAIT = 120  # seconds


class _FirstRun(ExitStack):
    """Watches for numba to compile one of the engine's own kernels, which shows that its cache is empty."""

    def __init__(self, rolls_debt: bool, workers: Workers) -> None:
        super().__init__()
        self._wanted, self._workers, self._listening = rolls_debt and workers.threads > 1, workers, False
        self._helper: subprocess.Popen | None = None

    def before_use(self, function: Any) -> None:
        from numba.core import event

        if not self._listening:
            self._listening = True
            listener = type("Listener", (event.Listener,), {"on_start": self._compiling, "on_end": lambda *_: None})
            self.enter_context(event.install_listener("numba:compile", listener()))
        if function.__module__.startswith("riskengine_applications.cost_at_risk"):
            self._wanted = False
            with suppress(subprocess.TimeoutExpired):
                if self._helper is not None:
                    self._helper.wait(_LONGEST_WAIT)

    def _compiling(self, event: Any) -> None:
        dispatcher = event.data["dispatcher"]
        if not dispatcher.py_func.__module__.startswith("riskengine") or dispatcher.stats.cache_path is None:
            return
        if self._workers.progress is not None:
            self._workers.progress(f"First run: compiling {dispatcher.py_func.__name__.strip('_')}", 0, 1)
        if self._wanted:
            self._wanted, silent = False, subprocess.DEVNULL
            with suppress(OSError):  # this process then compiles all
                command = [sys.executable, "-P", "-c", _SMALLEST_RUN]
                self._helper = self.enter_context(subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent))
                self.callback(self._helper.kill)


@contextmanager
def compiling_beside(applications: Collection[str], workers: Workers) -> Iterator[None]:
    """Around a run with these application plugins. Any compiling shows as progress."""
    with _FirstRun("cost-at-risk" in applications, workers) as first_run:
        first_use_observers.append(first_run.before_use)
        first_run.callback(first_use_observers.remove, first_run.before_use)
        yield
