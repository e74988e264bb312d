"""Figures and warnings that compare a fitted model with the history that it was fitted to."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from riskengine.base.kernels import Array
from riskengine.base.units import format_years
from riskengine.contracts.content import Caution
from riskengine.contracts.market import dates_apart
from riskengine.contracts.model import FittedModel
from riskengine.statespace.bonds import BUCKET_EDGES
from riskengine.statespace.model import GaussianModel

HORIZONS = (1 / 12, 1.0, 5.0)
_DRAWS = 20_000
_FEWEST_YEARS = 10
_LONGEST_HALF_LIFE = 30
_LONG_RUN_DISTANCE = 0.02
_POOR_FIT_BP = 25
_BIAS_BP = 15
_VOLATILITY_RATIO = 1.5


def rmse_bp(model: FittedModel, over: str | None = None) -> xr.DataArray:
    """The fit's root mean squared error in bp: over everything, or `over` "date" or "maturity" alone.

    For bond prices the errors are those of the bonds' yields, and `maturity` labels buckets of years left.
    """
    errors = model.dataset["observed_yield"] - model.dataset["fitted_yield"]
    if "bond_error" in model.dataset:
        bonds = model.dataset["bond_error"]
        buckets = np.digitize(np.nan_to_num(model.dataset["years_left"]), BUCKET_EDGES)
        if over != "date":
            return 1e4 * (bonds**2).mean(over and "bond") ** 0.5
        used = np.digitize(errors["maturity"], BUCKET_EDGES)
        return errors["maturity"].copy(
            data=[1e4 * np.sqrt(np.mean(bonds.to_numpy()[buckets == each] ** 2)) for each in used]
        )
    return 1e4 * (errors**2).mean(over) ** 0.5


def key_figures(model: FittedModel) -> dict[str, Any]:
    """A fit's main figures by name, for summary.json and the terminal; None where the model has no such figure."""
    dataset, long_run, half_lives = model.dataset, model.long_run_curve([0.0, 10.0]), model.half_lives()
    return {
        "plugin": model.model.name,
        "converged": model.converged,
        "log_likelihood": float(dataset["log_likelihood"].sum()) if "log_likelihood" in dataset else None,
        "rmse_bp": float(rmse_bp(model)) if model.has_history else None,
        "decay": float(dataset["decay"]) if "decay" in dataset else None,
        "start_log_likelihoods": dataset["start_log_likelihood"].to_numpy() if "start" in dataset.dims else None,
        "lower_bound": model.lower_bound,
        "long_run_short_rate": None if long_run is None else float(long_run[0]),
        "long_run_ten_year": None if long_run is None else float(long_run[1]),
        "half_lives": None if long_run is None or half_lives is None else half_lives.tolist(),
        **model.figures(),
    }


def _pairs(times: Array, horizon: float) -> tuple[Array, Array]:
    """The positions of the dates that lie `horizon` apart; empty if the history holds under two such spans."""
    return dates_apart(times, horizon if np.ptp(times) >= 2 * horizon else np.inf)


def historical_deviation(model: FittedModel, horizon: float) -> Array:
    """The standard deviation of each benchmark yield's observed changes over `horizon` years, as a decimal."""
    observed = model.dataset["observed_yield"].sel(maturity=model.benchmarks).to_pandas()
    earlier, later = _pairs(model.dataset["time"].to_numpy(), horizon)
    return (observed.iloc[later] - observed.iloc[earlier].to_numpy()).std().to_numpy()


def _learns(model: FittedModel) -> bool:
    return isinstance(model.model, GaussianModel) and model.model.dynamics_kind.learns


def model_deviation(model: FittedModel, horizon: float) -> Array:
    """The standard deviation of each benchmark yield's simulated changes over `horizon` years, as a decimal.

    The paths start from the same dates as history's changes do, or else from today. Dynamics that learn know only
    today's outlook, and always start there.
    """
    origins = model.factors()[None]
    if (
        model.has_history
        and not _learns(model)
        and len(earlier := _pairs(model.dataset["time"].to_numpy(), horizon)[0])
    ):
        origins = model.dataset["factors"].to_numpy()[earlier]
    starts = origins[np.linspace(0, len(origins), _DRAWS, endpoint=False).astype(int)]
    yields = model.curve(model.evolve(starts, horizon, 1, np.random.default_rng(0)), model.benchmarks)
    return (yields[:, 1] - yields[:, 0]).std(axis=0)


def doubts(model: FittedModel) -> Iterator[str]:
    """Reasons not to trust the model's scenarios."""
    if not model.converged:
        yield Caution(
            "The estimation did not converge. Do not rely on this model; try more `starts` or fewer parameters."
        )
    yield from model.warnings
    if not model.model.has_dynamics or not model.model.real_world:
        return
    starts = np.tile(model.factors(), (3, 1))
    if (shape := np.shape(model.evolve(starts, 1.0, 1, np.random.default_rng(0)))) != (3, 2, starts.shape[1]):
        raise ValueError(f"one step of `evolve` from {starts.shape} gave the shape {shape}; time 0 counts too")
    half_lives = model.half_lives()
    if model.long_run_curve([0.0]) is None:
        moves = (
            np.ptp(model.evolve(starts, 1.0, 1, np.random.default_rng(0))[:, 1], axis=0).any() or half_lives is not None
        )
        if moves and (half_lives is None or half_lives.max() > _LONGEST_HALF_LIFE):
            yield "It has no long-run curve to revert to, so the spread of its rates may grow without limit."
    elif half_lives is not None and half_lives.max() > _LONGEST_HALF_LIFE:
        yield f"A shock takes {half_lives.max():,.0f} years to fade by half, so the long-run curve is barely felt."
    if model.has_history:
        yield from _doubts_from_history(model)


def _doubts_from_history(model: FittedModel) -> Iterator[str]:
    observed, maturities = model.dataset["observed_yield"], model.benchmarks
    if model.lower_bound is not None and (
        below := int((observed < model.dataset.get("bound_on_date", model.lower_bound)).sum())
    ):
        yield f"{below} observed yields lie below the lower bound, now {model.lower_bound:.2%}. Lower the bound."
    if unpriced := int((observed.notnull() & ~np.isfinite(model.dataset["fitted_yield"])).sum()):
        yield f"The model gives no number for {unpriced:,} of the observed yields, and its errors leave those out."
    if (error := float(rmse_bp(model))) > _POOR_FIT_BP:
        yield f"The curve misses the observed yields by {error:.0f} bp (root mean square)."
    bias = 1e4 * (model.dataset["fitted_yield"] - observed).mean("date").to_pandas()
    if len(biased := bias[bias.abs() > _BIAS_BP]):
        misses = ", ".join(f"{miss:+.0f} bp at {format_years(maturity)}" for maturity, miss in biased.items())
        uneven = "noise" in model.dataset and model.dataset["noise"].ndim
        hint = ' `noise = "common"` fits all maturities more evenly.' if uneven else ""
        yield f"On average the curve misses history by {misses}, and so will its scenarios.{hint}"
    span = float(np.ptp(model.dataset["time"].to_numpy()))
    if model.dataset.attrs.get("free_parameters") and span < _FEWEST_YEARS - 0.1:
        yield f"The history covers only {span:.1f} years: too few to tell how far rates can move in a decade."
    if (long_run := model.long_run_curve(maturities)) is not None:
        for maturity, rate, mean in zip(
            maturities, long_run, observed.sel(maturity=maturities).mean("date").to_numpy(), strict=True
        ):
            if abs(rate - mean) > _LONG_RUN_DISTANCE:
                yield (
                    f"The long-run {format_years(maturity)} yield is {rate:.2%}, far from history's mean of "
                    f"{mean:.2%}. Check it, or set `long_run`."
                )
    most = _VOLATILITY_RATIO ** (2 if _learns(model) else 1)  # those follow recent years on purpose
    for maturity, ours, seen in zip(
        maturities, model_deviation(model, 1.0), historical_deviation(model, 1.0), strict=True
    ):
        if np.isnan(seen) and span >= 2:
            yield (
                f"The {format_years(maturity)} yield is too seldom quoted a year apart to check the model's "
                "volatility against history's."
            )
        elif seen > 1e-6 and not 1 / most < ours / seen < most:
            yield (Caution if ours < seen else str)(
                f"The {format_years(maturity)} yield moves by {ours * 1e4:.0f} bp in a year (standard deviation), "
                f"against history's {seen * 1e4:.0f} bp: risk may be {'over' if ours > seen else 'under'}stated."
            )
