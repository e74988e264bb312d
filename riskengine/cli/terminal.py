"""What the terminal shows. Users' text is never read as markup."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as ProgressBar
from rich.table import Table

from riskengine.base.workers import Progress
from riskengine.contracts.content import ReportTable


def warn(warnings: Iterable[str]) -> None:
    """Print each warning on a line of standard error."""
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def show_rows(header: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool] = ()) -> None:
    """Print texts as a table, with the columns marked in `numeric` aligned to the right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    widths = []
    for i, label in enumerate(header):
        words = [word for text in (label, *(row[i] for row in rows)) for word in text.split()]
        widths.append(max(map(len, words), default=1))
        table.add_column(label, justify="right" if numeric and numeric[i] else "left", min_width=widths[-1])
    for row in rows:
        table.add_row(*row)
    # A figure is never cut short: a table wider than the window runs past its edge instead.
    window = Console().width if sys.stdout.isatty() else 130
    width = max(window, sum(widths) + 2 * len(widths) + 2)
    Console(markup=False, emoji=False, highlight=False, width=width).print(table, crop=False)


def show_table(table: ReportTable) -> None:
    """Print a report's table under its title, rounded as in the report."""
    table = table.for_reading()
    print(f"{table.title} ({table.unit})" if table.unit else table.title)
    show_rows(list(table.frame), table.as_text(), [table.decimals_of(column) is not None for column in table.frame])


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """Show a progress bar and yield the callback that moves it, or None where output is piped."""
    if not (sys.stdout.isatty() and sys.stderr.isatty()):
        yield None
        return
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with ProgressBar(*columns, console=Console(stderr=True), transient=True, auto_refresh=False) as bar:
        task, shown = bar.add_task("Starting", total=None), [0.0]

        def report(label: str, done: int, total: int) -> None:
            if done == 0:
                bar.reset(task, total=total, description=label)
            bar.update(task, completed=done)
            if done in (0, total) or time.monotonic() > shown[0] + 0.1:  # a thread for this would stop `drawing`
                bar.refresh()
                shown[0] = time.monotonic()

        yield report
