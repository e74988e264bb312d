"""Drawing a report's charts while its other files are written."""

import multiprocessing
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from multiprocessing.connection import Connection

from riskengine.contracts.charts import Chart, image

_MOST_PROCESSES = 4


@contextmanager
def drawing(charts: Sequence[Chart], processes: int) -> Iterator[Callable[[Chart], str]]:
    """Yields what gives a chart's `image`. matplotlib uses one core, so copies of this process each draw a share.

    Such copies are safe only on Linux, and with no other thread. Whatever they do not deliver is drawn here.
    """
    drawn: dict[int, str] = {}
    pending: list[Connection] = []

    def picture(chart: Chart) -> str:
        while pending and id(chart) not in drawn:
            with suppress(EOFError, OSError):
                drawn.update(pending.pop().recv())
        return drawn.get(id(chart)) or image(chart)

    count = min(processes, _MOST_PROCESSES, len(charts) // 2)
    with ExitStack() as cleanup:
        if count > 1 and sys.platform == "linux" and threading.active_count() == 1:
            import_module("matplotlib.figure")  # once for all
            for share in range(count):
                ours, theirs = multiprocessing.Pipe(duplex=False)
                pending.append(cleanup.enter_context(ours))
                copy = multiprocessing.get_context("fork").Process(
                    target=_draw, args=(charts[share::count], theirs, pending)
                )
                with theirs, suppress(OSError):
                    copy.start()
                    cleanup.callback(copy.join)
                    cleanup.callback(copy.kill)
        yield picture


def _draw(charts: Sequence[Chart], results: Connection, inherited: Sequence[Connection]) -> None:
    """A fault is left for the first process to meet and report."""
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_DFL)
    for each in inherited:  # or it would wait for ever for a reader that was killed
        each.close()
    with suppress(Exception):
        results.send({id(chart): image(chart) for chart in charts})
