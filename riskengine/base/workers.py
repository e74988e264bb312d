"""Running independent pieces of work on several cores or on a cluster, in a fixed order."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from riskengine.base.errors import CALLERS_OWN, InputError

ItemT = TypeVar("ItemT")
OutcomeT = TypeVar("OutcomeT")
Progress = Callable[[str, int, int], None]
"""Called with a task's label, the pieces done and the pieces in all."""
Pool = tuple[Callable[[Any], Any], int]
"""How to start the work on an item, which gives a future, and how many items can run at once."""
_KEPT_BYTES = 64_000_000


@dataclass(frozen=True)
class Workers:
    """Where scenario blocks, optimiser starts and backtest windows run. `count=None` uses every core."""

    count: int | None = None
    progress: Progress | None = None
    cluster: Callable[[Callable], AbstractContextManager[Pool]] | None = None

    def __post_init__(self) -> None:
        if self.count is not None and self.count < 1:
            raise InputError(f"workers: found {self.count}, but it should be at least 1.")

    def __reduce__(self) -> tuple:
        """Work that has reached a cluster's worker stays there, on one core."""
        return Workers, (1,)

    @property
    def threads(self) -> int:
        """How many pieces run at once on this machine."""
        return self.count or _cores()

    def local(self) -> "Workers":
        """This machine's cores, for work that shares memory or is too small to send away."""
        return replace(self, cluster=None)

    def map(self, function: Callable[[ItemT], OutcomeT], items: Sequence[ItemT], label: str) -> Iterator[OutcomeT]:
        """Yield `function(item)` in the order of `items`, holding only a few outcomes at a time."""
        pending: deque[Future[OutcomeT]] = deque()
        with (self.cluster or self._threads)(function) as (submit, count):
            for done in range(len(items)):
                self._report(label, done, len(items))
                pending.extend(map(submit, items[done + len(pending) : done + 2 * count]))
                yield pending.popleft().result()
        self._report(label, len(items), len(items))

    @contextmanager
    def _threads(self, function: Callable) -> Iterator[Pool]:
        count = self.threads
        # glibc hands a thread's freed memory back to the system, and each piece would then wait for new pages. Once
        # it has seen a block this large freed, it keeps twice as much.
        np.empty(_KEPT_BYTES // 2, np.uint8)
        executor = ThreadPoolExecutor(count)
        try:
            with one_blas_thread:
                yield partial(executor.submit, function), count
        finally:
            executor.shutdown(wait=False, cancel_futures=True)

    def _report(self, label: str, done: int, total: int) -> None:
        if self.progress is not None:
            try:
                self.progress(label, done, total)
            except Exception as error:
                error.add_note(CALLERS_OWN)
                raise


class _OneBlasThread:
    """The pieces already fill the cores. BLAS threads on top of them contend, and round differently.

    The limit belongs to the whole process, so the last of several runs to finish lifts it.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _libraries().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
