"""The main job: plan, fit, apply, write."""

import logging
import shutil
import time
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import xarray as xr

from riskengine.base.errors import RiskEngineError, blamed_on, located
from riskengine.base.workers import Progress, Workers
from riskengine.contracts.content import about
from riskengine.reports.folder import staged
from riskengine.reports.martingale import martingale_section
from riskengine.reports.models import model_sections
from riskengine.reports.track_record import failure_warnings, fault_warnings
from riskengine.run.applications import chosen, run_application
from riskengine.run.cluster import open_workers
from riskengine.run.outcome import FinishedRun
from riskengine.run.plan import Plan, make_plan
from riskengine.run.registry import Plugins
from riskengine.run.results import Results
from riskengine.run.reuse import Reuse
from riskengine.run.run_file import RunSource, open_run_file
from riskengine.run.validation import fitted_context
from riskengine.scenarios.context import Context
from riskengine.scenarios.martingale import martingale_test
from riskengine.scenarios.record.track_record import TrackRecord, track_records

logger = logging.getLogger("riskengine")


def run(
    source: RunSource,
    out: str | PathLike[str] | Literal[False] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    plugins: Plugins = (),
    accept_changes: bool = False,
) -> Results:
    """Do what `riskengine run` does, for a run file, a dict of the same shape, or a result folder to run again.

    The results of `NAME.toml` go to `NAME-results` beside it, or to `out`. Nothing is written for
    `out=False`, or for a dict with no `out`. `overrides` maps dotted keys to values, as `--set` does.
    `scheduler` is a Dask scheduler's address, or a Dask client. A folder's results go to `FOLDER-again`, and
    inputs that have changed since are refused without `accept_changes`.
    """
    plan = make_plan(open_run_file(source, overrides), plugins, accept_changes)
    with open_workers(workers, progress, scheduler) as pool:
        outcome = execute(plan, out, pool)
    for warning in outcome.warnings:
        logger.warning(warning)
    return outcome.results()


def execute(
    plan: Plan, out: str | PathLike[str] | Literal[False] | None, workers: Workers, processes: int = 1
) -> FinishedRun:
    """Compute a plan, and write its folder unless `out` is False. So many `processes` may draw its charts."""
    folder = plan.run_file.out if out is None else Path(out) if out else None
    # Staged first, so that a folder that cannot be used is refused before the work.
    with staged(folder) if folder else nullcontext() as stage:
        if stage is not None and plan.cube_bytes > (free := shutil.disk_usage(stage.path).free):
            raise RiskEngineError(
                f"the cubes would take about {plan.cube_bytes / 1e9:,.1f} GB, and the disk of {folder} has "
                f"{free / 1e9:,.1f} free. Lower `scenarios.paths`, or choose another with --out."
            )
        outcome = _compute(plan, workers, folder)
        if stage is not None:
            logger.info("Writing %s", folder)
            outcome.write(stage.path, processes)
    if stage is not None and stage.kept_as is not None:
        outcome = outcome.moved(
            stage.kept_as,
            f"{folder} could not be replaced ({stage.obstacle}), and holds what it did before. This run's results "
            f"are in {stage.kept_as}. Close any file that is open there, such as tables.xlsx, before the next run.",
        )
    outcome.warnings.extend(plan.registry.run_finished(outcome.results()))
    return outcome


def _compute(plan: Plan, workers: Workers, folder: Path | None) -> FinishedRun:
    models, seconds, reuse = {}, {}, Reuse(plan, folder)
    for name, model in plan.models.items():
        logger.info("Fitting %s", name)
        began = time.perf_counter()
        with located(f"{plan.run_file.name}: models.{name}"), blamed_on(f'the plugin "{model.name}"'):
            data = plan.yields[model.fitted_to]
            if name not in plan.saved:
                models[name] = reuse.fit(name) or model.fit(data, workers)
                reuse.keep_fit(name, models[name])
            else:
                models[name] = plan.saved[name] if data is None else plan.saved[name].update(data)
            seconds[name] = time.perf_counter() - began
    with located(plan.run_file.name):
        context, doubts = fitted_context(plan.inputs, models, plan.applications, plan.variables, plan.registry, workers)
    results, warnings = {}, plan.warnings + doubts
    for name, application in plan.applications.items():
        logger.info("Running %s", name)
        with located(f"{plan.run_file.name}: applications.{name}"):
            results[name] = run_application(application, context)
        warnings += [about(f'Application "{name}"', warning) for warning in results[name].warnings]
    sections, more = model_sections(context)
    if tests := _martingale_tests(plan, context):
        test, failures = martingale_section(tests)
        sections, more = [test, *sections], more + failures
    records = _track_records(plan, context, reuse)
    for name, application in plan.applications.items():
        if records and application.tail_figures(context):  # the headline rests on the bands
            own = {key: records[key] for key in chosen(application, models) if key in records}
            headline, failed = results[name].headline, failure_warnings(own)
            results[name] = replace(results[name], headline=replace(headline, warnings=[*headline.warnings, *failed]))
    warnings += [*failure_warnings(records), *fault_warnings(records), *more]
    return FinishedRun(plan, context, results, sections, records, seconds, warnings, folder, reuse)


def _martingale_tests(plan: Plan, context: Context) -> dict[str, xr.Dataset]:
    """Of each risk-neutral cube that the user keeps or asks for, unless an application tests it."""
    settings, testers = context.settings, [each for each in plan.applications.values() if each.tests_martingales]
    if plan.applications and not (settings.save or settings.csv or settings.measure == "risk-neutral"):
        return {}
    tested = {name for each in testers for name in chosen(each, context.models)}
    cubes = {name: context.cube_to_keep(name) for name in context.models.keys() - tested}
    return {
        name: martingale_test(cubes[name], f"Martingale test, {name}")
        for name, fit in context.models.items()
        if name in cubes and cubes[name].measure == "risk-neutral" and fit.model.has_dynamics
    }


def _track_records(plan: Plan, context: Context, reuse: Reuse) -> dict[str, TrackRecord]:
    if not plan.options.track_record:
        return {}
    logger.info("Testing the bands on the history")
    figures: dict[str, list[tuple[float, float]]] = {name: [] for name in context.real_world_models}
    for application in plan.applications.values():
        with blamed_on(f'the plugin "{application.name}"'):
            for name in figures.keys() & chosen(application, context.models):
                figures[name] += application.tail_figures(context)
    records = {name: record for name, own in figures.items() if (record := reuse.record(name, own))}
    data = context.yields if plan.yields["data"] is None else plan.yields["data"]
    records |= track_records(context, data, {name: own for name, own in figures.items() if name not in records})
    for name, own in figures.items():
        reuse.keep_record(name, own, records[name])
    return {name: records[name] for name in figures}
