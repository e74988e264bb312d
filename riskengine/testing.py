"""Contract checks for a plugin's author to call under pytest. Each raises AssertionError, and says what is wrong."""

import contextlib
import inspect
import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from riskengine.base.errors import PluginError
from riskengine.base.kernels import Array
from riskengine.base.options import Options, describe
from riskengine.base.workers import Workers
from riskengine.contracts.application import Application
from riskengine.contracts.charts import Chart
from riskengine.contracts.model import FittedModel, Model
from riskengine.contracts.settings import DataOptions
from riskengine.contracts.source import Request, Source
from riskengine.contracts.variable import Variable
from riskengine.readers.documents import open_document
from riskengine.readers.inspection import inspected
from riskengine.run.engine import execute
from riskengine.run.outcome import FinishedRun
from riskengine.run.plan import make_plan
from riskengine.run.run_file import open_run_file
from riskengine.run.steps import simulate
from riskengine.run.stored import load
from riskengine.run.trial import TRIAL_MATURITIES, TrialModel, trial_debt, trial_yields
from riskengine.scenarios.cube import Scenarios
from riskengine.scenarios.martingale import martingale_test, martingale_verdict, remedy
from riskengine.statespace.dynamics.kind import Dynamics
from riskengine.statespace.fit import GaussianFit

__all__ = ["check_application", "check_dynamics", "check_model", "check_source", "check_variable"]

_MODEL = {"plugin": "contract-check", "starts": 1, "noise": "common"}
_SCENARIOS: dict[str, Any] = {"paths": 1000, "horizon": "3y"}
_STEP_ERROR = 1.5  # room for an Euler scheme; a shock that ignores the step is 3.5 times off
_FAR = 5.0  # standard errors


def check_model(plugin: type[Model], run: Mapping[str, Any] | None = None, **options: Any) -> None:
    """Fit the model with these options to simulated yields, and hold it to what applications rely on.

    `run` replaces tables of the run file, such as "data" or "scenarios".
    """
    with _outcomes(plugin, {"models": {"checked": {"plugin": plugin.name, **options}}, **(run or {})}) as outcomes:
        _check_fit(plugin, outcomes)


def _check_fit(plugin: type, outcomes: list[FinishedRun]) -> None:
    first, second = (outcome.context.models["checked"] for outcome in outcomes)
    _require(first.dataset.equals(second.dataset), "its fit depends on the number of workers, or on chance")
    _check_units(first.dataset)
    _require(first.model.bounded == (first.lower_bound is not None), "`bounded` and a `lower_bound` go together")
    settings = outcomes[0].context.settings.model_dump(mode="json", exclude_unset=True)
    cube = simulate(first, **settings)
    stored = load(outcomes[0].folder or "", plugins=[plugin, TrialModel]).models["checked"]
    if first.model.has_dynamics:
        _require(simulate(stored, **settings).equals(cube), "its stored fit gives other scenarios than the fresh one")
    settings["paths"] = 7
    fewer = simulate(first, **settings)["zero_rate"]
    _require(np.allclose(fewer, cube["zero_rate"][:7], rtol=0, atol=1e-12), "more paths change the first ones")
    _require(np.allclose(cube["factors"][:, 0], first.factors()), "its paths do not begin at the given start")
    if first.lower_bound is not None:
        lowest = first.curve(first.factors() - 0.1, [0.0, *TRIAL_MATURITIES]).min()
        _require(lowest >= first.lower_bound - 1e-12, "its curve can go below its lower bound")
    if first.model.has_dynamics and first.model.real_world:
        _check_paths(first, outcomes[0])
    if first.model.has_dynamics and first.model.arbitrage_free:
        _check_deflators(outcomes[0])


def _check_paths(model: FittedModel, outcome: FinishedRun) -> None:
    state, yields = model.factors(), outcome.context.yields
    rates = model.curve(
        model.evolve(np.tile(state, (20_000, 1)), 1.0, 1, np.random.default_rng(0))[:, 1], TRIAL_MATURITIES
    )
    miss = np.abs(rates.mean(axis=0) - model.expected_rates(state[None], np.ones(1), TRIAL_MATURITIES)[0, 0])
    # The default `expected_rates` is itself a mean of 10,000 paths.
    _require(
        (miss <= _FAR * rates.std(axis=0) * np.sqrt(1.5e-4) + 1e-9).all(), "`expected_rates` are not its paths' mean"
    )
    by_months = model.evolve(np.tile(state, (2000, 1)), 1 / 12, 12, np.random.default_rng(0))[:, -1]
    spread, monthly = rates.std(axis=0).mean(), model.curve(by_months, TRIAL_MATURITIES).std(axis=0).mean()
    _require(min(spread, monthly) > 1e-12, "all its paths are the same")
    _require(
        1 / _STEP_ERROR < monthly / spread < _STEP_ERROR, "twelve monthly steps spread otherwise than a yearly one"
    )
    if yields is not None and model.has_history:
        whole, early = (model.update(each).dataset["factors"] for each in (yields, yields.isel(date=slice(-12))))
        _require(np.allclose(whole[:-12], early, rtol=0, atol=1e-8), "its factors on a date depend on later yields")


def _check_deflators(outcome: FinishedRun) -> None:
    deflators = martingale_test(outcome.context.scenarios("checked", "risk-neutral")).isel(maturity=0)
    found = martingale_verdict(deflators, _FAR)
    _require(found != "fail", "its mean deflators are not today's bond prices")
    _require(
        found == "pass", f'the test of its mean deflators is inconclusive. {remedy(deflators)} Set "scenarios" in `run`'
    )


def check_dynamics(
    plugin: type[Dynamics], run: Mapping[str, Any] | None = None, model: str | None = None, **options: Any
) -> None:
    """Fit a model with this kind of dynamics to simulated yields, check it as `check_model` does, and its moments.

    `model` names one to use, with these options, in place of a small one with a bound. `run` replaces tables of the
    run file.
    """
    checked = {**(_MODEL if model is None else {"plugin": model}), "dynamics": plugin.name, **options}
    try:
        with _outcomes(plugin, {"models": {"checked": checked}, **(run or {})}) as outcomes:
            _check_fit(plugin, outcomes)
            fit = outcomes[0].context.models["checked"]
            assert isinstance(fit, GaussianFit)
            _check_moments(fit)
    except PluginError as error:
        raise AssertionError(f"The plugin breaks its contract: {error}") from error


def _check_moments(fit: GaussianFit) -> None:
    (half, spread), (whole, covariance) = fit.dynamics.transition(0.5), fit.dynamics.transition(1.0)
    _require(
        np.allclose(half @ half, whole) and np.allclose(half @ spread @ half.T + spread, covariance, atol=1e-12),
        "two half-year `transitions` do not make a yearly one",
    )
    paths, start = fit.dynamics.real_world(fit), np.tile(fit.factors(), (20_000, 1))
    stepped = paths.simulate(start, 0.5, 4, np.random.default_rng(0))[:, -1]
    spaced = paths.states_at(start, np.array([0.25, 2.0]), np.random.default_rng(1))[:, -1]
    _require(_alike(spaced, stepped.mean(axis=0), np.cov(stepped.T)), "`states_at` and `simulate` give other paths")
    if (moments := paths.moments(start[0], 2.0)) is not None:
        _require(_alike(stepped, *moments), "its `moments` are not those of its paths")


def _alike(draws: Array, mean: Array, covariance: Array) -> bool:
    """Whether draws (path, factor) have this mean, to 5% of a deviation, and covariance, to 15% of a variance."""
    deviation, covariance = draws.std(axis=0), np.atleast_2d(covariance)
    return bool(
        (np.abs(draws.mean(axis=0) - mean) <= 0.05 * deviation + 1e-12).all()
        and (np.abs(np.cov(draws.T) - covariance) <= 0.15 * np.outer(deviation, deviation) + 1e-18).all()
    )


def check_application(plugin: type[Application], run: Mapping[str, Any] | None = None, **options: Any) -> None:
    """Run the application with these options on simulated yields, a small debt and two models with a bound.

    `run` replaces tables of the run file, such as "portfolio".
    """
    checked = {"checked": {"plugin": plugin.name, **options}}
    tables = {"models": {"one": _MODEL, "other": _MODEL}, "applications": checked, **(run or {})}
    with _outcomes(plugin, tables) as outcomes:
        result, again = (outcome.applications["checked"] for outcome in outcomes)
        _require(result.dataset.equals(again.dataset), "its result depends on the number of workers, or on chance")
        _check_units(result.dataset)
        stored = load(outcomes[0].folder or "", plugins=[TrialModel])["checked"]
        _require(stored.equals(result.dataset), "its Dataset does not come back the same from NetCDF")
        figures = json.dumps(outcomes[0].summary["applications"])
        _require("given in memory" not in figures, "its `figures` must be numbers, text, lists and dicts")
        for section in (result.headline, *result.sections):
            _require(section.finding.strip(), f'the section "{section.title}" does not open with a finding')
            for chart in (item for item in section.items if isinstance(item, Chart)):
                _require(chart.x_label and chart.y_label, f'an axis of "{chart.title}" has no label')


def check_source(plugin: type[Source], sample: str | PathLike[str]) -> None:
    """The source reads `sample`, a file or a folder of files in its layout, and leaves other tables alone."""
    _check_declaration(plugin)
    source = plugin()
    layouts, frame, _ = inspected(DataOptions(path=sample), [source])
    _require(all(layout is source for layout in layouts) and len(frame), "it does not recognise the sample")
    for other in (trial_yields(), trial_debt(), pd.DataFrame({"note": ["no table"]}), pd.DataFrame([[1.5, None]])):
        sheets = open_document(other).sheets
        _require(source.translate(sheets[""], Request(sheets)) is None, "it claims a table that is not in its layout")


def check_variable(plugin: type[Variable], run: Mapping[str, Any] | None = None, **options: Any) -> None:
    """Add the variable with these options to a model's cube, and hold it to what applications rely on.

    `run` replaces tables of the run file. Any "variables" of its "scenarios" are made before this one.
    """
    tables = {"models": {"one": _MODEL}, **(run or {})}
    settings = {**_SCENARIOS, "save": True, **tables.get("scenarios", {})}
    settings["variables"] = {**settings.get("variables", {}), "checked": {"plugin": plugin.name, **options}}
    try:
        with _outcomes(plugin, tables | {"scenarios": settings}) as (outcome, _):
            _require(plugin.units.strip(), "its `units` are empty")
            _check_values(outcome.context.scenarios(next(iter(outcome.context.models))))
    except PluginError as error:
        raise AssertionError(f"The plugin breaks its contract: {error}") from error


def _check_values(scenarios: Scenarios) -> None:
    def values(**changes: Any) -> Array:
        return replace(scenarios, **changes).cube()["checked"].to_numpy()

    def raised_at_the_end(block: xr.Dataset) -> xr.Dataset:
        return (block + 0.01 * (block["time"] == block["time"][-1])).assign_attrs(block.attrs)

    def same(one: Array, other: Array) -> bool:
        return np.allclose(one, other, rtol=1e-9, atol=1e-12)

    whole = values()
    _require(np.array_equal(values(workers=Workers(2)), whole), "it depends on the number of workers, or on chance")
    _require(same(values(paths=7), whole[:7]), "more paths change the first ones")
    _require(same(whole[:, 0], whole[0, 0]), "its paths do not all begin at one value")
    _require(same(values(adjustments=[raised_at_the_end])[:, :-1], whole[:, :-1]), "it depends on later rates")
    values(paths=8, sampling="antithetic")
    values(paths=7, maturities=[])  # an application chooses the maturities, and may need none
    monthly, yearly = (values(paths=2000, step=1 / steps, steps=steps)[:, -1].std(axis=0).mean() for steps in (12, 1))
    _require(
        max(monthly, yearly) <= _STEP_ERROR * min(monthly, yearly) + 1e-9 * np.abs(whole).max(),
        "twelve monthly steps spread otherwise than a yearly one",
    )


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise AssertionError(f"The plugin breaks its contract: {otherwise}.")


def _check_declaration(plugin: type) -> None:
    _require(getattr(plugin, "name", ""), "it has no `name`")
    _require(plugin.__doc__ and inspect.getdoc(plugin), "it has no docstring for `riskengine plugins` to show")
    try:
        inspect.getsource(plugin)
    except (OSError, TypeError):  # typed at a prompt, where the strings under its options cannot be found
        return
    for key, _, meaning in describe(plugin) if issubclass(plugin, Options) else ():
        _require(meaning, f'the option "{key}" has no string under it to say what it means')


def _check_units(dataset: xr.Dataset) -> None:
    bare = [str(name) for name, variable in dataset.data_vars.items() if "units" not in variable.attrs]
    _require(not bare, f"these variables have no `units`: {', '.join(bare)}")


@contextlib.contextmanager
def _outcomes(plugin: type, tables: Mapping[str, Any]) -> Iterator[list[FinishedRun]]:
    """The run on one worker, written to a folder, and on two."""
    _check_declaration(plugin)
    run = {
        "data": {"path": trial_yields(), "unit": "decimal", "quote": "zero", "compounding": "continuous"},
        "portfolio": {"path": trial_debt()},
        "scenarios": _SCENARIOS,
        **tables,
    }
    plan, printed = make_plan(open_run_file(run), [plugin, TrialModel]), io.StringIO()
    with TemporaryDirectory() as folder:
        with contextlib.redirect_stdout(printed):
            outcomes = [execute(plan, Path(folder) / "out", Workers(1)), execute(plan, False, Workers(2))]
        _require(not printed.getvalue(), "it prints, where it should log or return a warning")
        yield outcomes
