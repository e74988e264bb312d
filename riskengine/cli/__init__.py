"""The command line. Each command imports its work when it runs, so that `--help` is instant."""

import atexit
import gc
import logging
import os
import signal
import sys
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from riskengine.base.errors import InputError, RiskEngineError
from riskengine.base.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

RunFileArgument = Annotated[
    Path, typer.Argument(metavar="RUN.toml", help="The run file, or a result folder to run again.")
]
FileArgument = Annotated[Path, typer.Argument(metavar="FILE", help="A CSV file or a workbook.")]
WorkerCount = Annotated[int | None, typer.Option("--workers", min=1, help="How many cores to use; by default, all.")]


def _settings(example: str) -> typer.models.OptionInfo:
    return typer.Option("--set", metavar="KEY=VALUE", help=f"Set a key, as in {example}. May be repeated.")


def _version(asked: bool) -> None:
    if asked:
        print(f"riskengine {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Interest-rate risk for debt offices and insurers. Start with: riskengine init my-study"""


@app.command()
def run(
    run_file: RunFileArgument,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The result folder; by default, RUN-results.")] = None,
    settings: Annotated[list[str] | None, _settings("scenarios.paths=1000")] = None,
    workers: WorkerCount = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    accept_changes: Annotated[
        bool, typer.Option("--accept-changes", help="Run a folder again though inputs have changed.")
    ] = False,
) -> None:
    """Fit the models, run the applications and write the report."""
    from riskengine.cli import running

    running.run(run_file, out, settings or [], workers, scheduler, accept_changes)


@app.command()
def check(
    run_file: RunFileArgument, settings: Annotated[list[str] | None, _settings("data.end=2023-08")] = None
) -> None:
    """Validate a run file and its inputs, computing nothing."""
    from riskengine.cli import checking

    checking.check(run_file, settings or [])


@app.command()
def compare(
    first: Annotated[Path, typer.Argument(metavar="FOLDER", help="A result folder.")],
    second: Annotated[Path, typer.Argument(metavar="FOLDER", help="Another, such as a later run's.")],
) -> None:
    """Say what differs between two runs: settings, inputs and headline figures."""
    from riskengine.cli import comparing

    comparing.compare(first, second)


@app.command()
def fit(
    file: FileArgument,
    model: Annotated[str, typer.Option(metavar="NAME", help="A model plugin.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write a result folder.")] = None,
    settings: Annotated[list[str] | None, _settings("factors=2 or data.start=1995")] = None,
    workers: WorkerCount = None,
) -> None:
    """Estimate one model on a file of yields."""
    from riskengine.cli import running

    running.fit(file, model, out, settings or [], workers)


@app.command()
def inspect(
    paths: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="A table; or files of yields, or their folder.")
    ],
    csv: Annotated[bool, typer.Option("--csv", help="Print the cleaned table.")] = False,
    settings: Annotated[list[str] | None, _settings("unit=percent or columns.10y=V39055")] = None,
) -> None:
    """Say how a file is read, and print the settings that read it."""
    from riskengine.cli import files

    files.inspect(paths, csv, settings or [])


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the run file.")],
    example: Annotated[str | None, typer.Option(metavar="NAME", help="Which example; by default, debt-office.")] = None,
    yields: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Your yields. May be repeated.")] = None,
    debt: Annotated[Path | None, typer.Option(metavar="FILE", help="Your list of debt.")] = None,
    assets: Annotated[Path | None, typer.Option(metavar="FILE", help="Your list of bonds held.")] = None,
    liabilities: Annotated[Path | None, typer.Option(metavar="FILE", help="Your liabilities' cash flows.")] = None,
    settings: Annotated[list[str] | None, _settings("data.sheet=Spot")] = None,
) -> None:
    """Write a run file for your own files, or copy an example to start from."""
    from riskengine.cli import examples, own_files

    holdings = {key: path for key, path in (("path", debt), ("assets", assets), ("liabilities", liabilities)) if path}
    if not (yields or holdings or settings):
        examples.copy(example or "debt-office", folder)
    elif example is not None:
        raise InputError("--example copies an example with its own files. Give either it or your files.")
    else:
        own_files.write_run_file(folder, yields or [], holdings, settings or [])


@app.command()
def download(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A source plugin, such as fred or ecb.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to save it; by default, SOURCE.csv.")] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", min=0.01, max=3600, help="How long to wait for an answer.")
    ] = 60,
    mirror: Annotated[
        str | None, typer.Option(metavar="URL", help="Ask this server, in place of the publisher's.")
    ] = None,
) -> None:
    """Save a publisher's current file."""
    from riskengine.cli import files

    files.download(source, out, timeout, mirror)


@app.command()
def plugins(name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A plugin.")] = None) -> None:
    """List the plugins, or show one's options."""
    from riskengine.cli import listing

    listing.show(name)


def main() -> None:
    """Run the command line, and exit with 0 when done, 2 for bad input and 1 for anything else."""
    logging.getLogger("riskengine").addHandler(logging.NullHandler())
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: _fail("Interrupted.", 1))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    # Python's search for reference cycles would take a fifth of the imports' time, and a third of a second at the exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app()
    except InputError as error:
        _fail(f"Error: {error}", 2)
    except Exception as error:
        if os.environ.get("RISKENGINE_TRACEBACK"):
            raise
        if isinstance(error, RiskEngineError):
            _fail(f"Error: {error}", 1)
        _fail(f"Failed: {type(error).__name__}: {error}\nSet RISKENGINE_TRACEBACK=1 to see where.", 1)


def _fail(message: str, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)
