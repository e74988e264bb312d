"""Running independent pieces of work on several cores, in a fixed order."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from riskengine.errors import InputError

ItemT = TypeVar("ItemT")
OutcomeT = TypeVar("OutcomeT")
Progress = Callable[[str, int, int], None]
"""Called with a task's label, the pieces done and the pieces in all."""


@dataclass(frozen=True)
class Workers:
    """Where scenario blocks and optimiser starts run. `count=None` uses every core."""

    count: int | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.count is not None and self.count < 1:
            raise InputError(f"workers: found {self.count}, but it should be at least 1.")

    def map(self, function: Callable[[ItemT], OutcomeT], items: Sequence[ItemT], label: str) -> Iterator[OutcomeT]:
        """Yield `function(item)` in the order of `items`, holding only a few outcomes at a time."""
        count = self.count or _cores()
        pending: deque[Future[OutcomeT]] = deque()
        executor = ThreadPoolExecutor(count)
        try:
            # The pieces already fill the cores; BLAS threads on top of them only contend.
            with _libraries().limit(limits=1, user_api="blas"):
                for done in range(len(items)):
                    self._report(label, done, len(items))
                    for item in items[done + len(pending) : done + 2 * count]:
                        pending.append(executor.submit(function, item))
                    yield pending.popleft().result()
            self._report(label, len(items), len(items))
        finally:
            executor.shutdown(wait=False, cancel_futures=True)

    def _report(self, label: str, done: int, total: int) -> None:
        if self.progress is not None:
            self.progress(label, done, total)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
