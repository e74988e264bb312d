"""The commands `run` and `fit`."""

from pathlib import Path
from typing import Literal

from riskengine.cli.compiling import compiling_beside
from riskengine.cli.terminal import progress_bar, show_table, warn
from riskengine.contracts.settings import DataOptions
from riskengine.run.cluster import open_workers
from riskengine.run.engine import execute
from riskengine.run.plan import Plan, make_plan
from riskengine.run.run_file import open_run_file, parse_setting

_MODEL_TABLES = ("fit", "long-run", "volatility", "calibration")


def run(
    run_file: Path,
    out: Path | None,
    settings: list[str],
    workers: int | None,
    scheduler: str | None,
    accept_changes: bool,
) -> None:
    """Execute a run file with its KEY=VALUE `settings`, write the result folder and print the headlines."""
    plan = make_plan(open_run_file(run_file, dict(map(parse_setting, settings))), (), accept_changes)
    _execute(plan, out, workers, scheduler, _MODEL_TABLES)


def fit(file: Path, model: str, out: Path | None, settings: list[str], workers: int | None) -> None:
    """Estimate one model on a file and print its tables. A result folder is written only if `out` is given."""

    def home(key: str) -> str:
        if key.startswith(("data.", "scenarios.")) or key == "track_record":
            return key
        return f"data.{key}" if key in DataOptions.model_fields else f'models."{model}".{key}'

    overrides = {home(key): value for key, value in map(parse_setting, settings)}
    tables = {"track_record": out is not None, "data": {"path": file}, "models": {model: {"plugin": model}}}
    run_file = open_run_file(tables, overrides)
    _execute(make_plan(run_file, ()), out or False, workers, None, (*_MODEL_TABLES, "parameters"))


def _execute(
    plan: Plan,
    out: Path | Literal[False] | None,
    workers: int | None,
    scheduler: str | None,
    model_tables: tuple[str, ...],
) -> None:
    with progress_bar() as progress, open_workers(workers, progress, scheduler) as pool:
        names = [each.name for each in plan.applications.values()]
        with compiling_beside(names, pool):
            outcome = execute(plan, out, pool, pool.threads)
    for result in outcome.applications.values():
        print(f"{result.headline.text}\n")
        for table in result.headline.tables:
            if not table.folded:
                show_table(table)
    if not outcome.applications:
        for section in outcome.model_sections:
            for table in section.tables:
                if table.name in model_tables:
                    show_table(table)
                elif table.name == "martingale":
                    print(f"{section.finding}\n")
    for section in outcome.record_sections:
        print(f"{section.finding}\n")
    for note in outcome.reuse.notes:
        print(f"{note}\n")
    warn(outcome.warnings)
    if outcome.folder is not None:
        print(f"Report: {outcome.folder / 'report.html'}")
