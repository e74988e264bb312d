"""The martingale test: deflated future bond prices must average to today's."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import scipy
import xarray as xr

from riskengine.base.kernels import Array
from riskengine.base.limits import MOST_PATHS
from riskengine.scenarios.cube import Scenarios
from riskengine.scenarios.sampling import DRAW_PATHS, Sampling
from riskengine.scenarios.tails import squared_deviations

_MOST_TIMES = 50
_LARGEST_EXPONENT = 100.0
LARGEST_DISTANCE = 4.0
"""In standard errors. Chance exceeds it about once in a few hundred tests of a whole cube."""
LARGEST_ERROR = 0.01
"""Of today's price. With a larger standard error, a mispricing that matters could pass for chance."""
FEWEST_PATHS = 200
"""With fewer, the standard error is itself too uncertain."""

Verdict = Literal["pass", "fail", "inconclusive"]


def martingale_test(
    scenarios: Scenarios, label: str = "Martingale test", curve: Callable[[Array], Array] | None = None
) -> xr.Dataset:
    """`ratio` of the mean deflated price to today's, and its `standard_error`, by time and maturity.

    Maturity 0 is the deflator itself. The error includes that of the shift which fits the starting curve. Today's
    prices are those of `curve`, from years to -ln P, or else of the starting curve. Matching is undone for the test,
    which could otherwise not fail.

    A sample that misses a heavy tail understates its own standard error. `cautious_error` is therefore at least
    that of lognormal prices with the same spread of logarithms, and `paths_needed` brings it to `LARGEST_ERROR`.
    """
    scenarios = replace(scenarios.rates_alone, matched=False)
    assert scenarios.shift is not None
    every = max(round(1 / scenarios.step), 1) if scenarios.times[-1] >= 2 else 1
    every *= -(-scenarios.steps // (every * _MOST_TIMES))
    steps = np.unique([*range(every, scenarios.steps, every), scenarios.steps])
    maturities = np.array([0.0, *scenarios.maturities])
    ends = scenarios.times[steps, None] + maturities
    today = (curve(ends.ravel()) if curve else ends.ravel() * scenarios.starting_curve(ends.ravel())).reshape(
        ends.shape
    )
    sums = scenarios.map(partial(_sums, steps, today, scenarios.sampling), label)
    mean, square, log_variance = sum(sums, np.zeros(1)) / scenarios.paths
    centre = mean**2 * DRAW_PATHS[scenarios.sampling]
    path_variance, shift_variance = np.maximum(square - centre, 0.0), scenarios.shift.error[steps, None] ** 2
    lognormal = _lognormal_variance(np.minimum(log_variance, _LARGEST_EXPONENT), scenarios.sampling, scenarios.paths)
    cautious, room = np.maximum(path_variance, lognormal), LARGEST_ERROR**2 - shift_variance
    needed = np.divide(cautious, room, out=np.full(cautious.shape, np.inf), where=room > 0)
    figures = {
        "ratio": 1 + mean,
        "standard_error": np.sqrt(path_variance / scenarios.paths + shift_variance),
        "cautious_error": np.sqrt(cautious / scenarios.paths + shift_variance),
        "paths_needed": np.maximum(needed, FEWEST_PATHS),
    }
    return xr.Dataset(
        {name: (("time", "maturity"), values, {"units": "1"}) for name, values in figures.items()},
        {"time": scenarios.times[steps], "maturity": maturities},
        {"paths": scenarios.paths},
    )


def _lognormal_variance(log_variance: Array, sampling: Sampling, paths: int) -> Array:
    """A path's, for prices with a mean of 1. Sobol points leave little but the chance in the highest of them."""
    if sampling == "sobol":
        highest = -scipy.special.ndtri(1 / max(paths, 2))
        deviation = np.minimum(np.sqrt(log_variance), highest)
        return np.expm1(deviation * highest - deviation**2 / 2) ** 2 / paths
    return 2 * (np.cosh(log_variance) - 1) if sampling == "antithetic" else np.expm1(log_variance)


def distance(test: xr.Dataset) -> xr.DataArray:
    """From 1, in standard errors. With no volatility there is still rounding."""
    return abs(test["ratio"] - 1) / test["standard_error"].clip(min=1e-7)


def failures(test: xr.Dataset, largest: float = LARGEST_DISTANCE) -> xr.DataArray:
    """Which prices are further from today's than chance explains. Where the paths are few, chance gets more room."""
    beyond_doubt = abs(test["ratio"] - 1) > largest * test["cautious_error"]
    return (distance(test) > largest) & (_resolved(test) | beyond_doubt & (test.attrs["paths"] >= FEWEST_PATHS))


def martingale_verdict(test: xr.Dataset, largest: float = LARGEST_DISTANCE) -> Verdict:
    """A pass needs every price within `largest` standard errors, and every standard error small enough to tell."""
    if failures(test, largest).any():
        return "fail"
    return "pass" if _resolved(test).all() else "inconclusive"


def remedy(test: xr.Dataset) -> str:
    """The sentence that says what would settle an inconclusive test."""
    needed = float(test["paths_needed"].fillna(np.inf).max())
    if needed > MOST_PATHS:
        return f"Even the limit of {MOST_PATHS:,} paths would not settle it: shorten the horizon or the maturities."
    unit = 10 ** (int(np.log10(needed)) - 1)
    return f"It would take about {int(np.ceil(needed / unit)) * unit:,} paths, where there are {test.attrs['paths']:,}."


def resolved_until(test: xr.Dataset) -> float:
    """The time in years up to which every price of the test is measured well enough to pass or fail."""
    ends = (test["time"] + test["maturity"]).broadcast_like(test["ratio"]).to_numpy()
    return float(ends[ends < ends[~_resolved(test).to_numpy()].min(initial=np.inf)].max(initial=0.0))


def _resolved(test: xr.Dataset) -> xr.DataArray:
    return (test["paths_needed"] <= test.attrs["paths"]) & np.isfinite(test["ratio"])


def _sums(steps: Array, today: Array, sampling: Sampling, block: xr.Dataset) -> Array:
    """Over the paths: deflated prices' excess over today's, its square, and the squared spread of their logarithms."""
    exponents = block["zero_rate"].to_numpy()[:, steps] * block["maturity"].to_numpy()
    prices = np.exp(today - np.pad(exponents, ((0, 0), (0, 0), (1, 0))))
    ratios = block["deflator"].to_numpy()[:, steps, None] * prices
    logs = np.log(np.maximum(ratios, 1e-300))
    # Only the upper half, doubled: high prices make the heavy tail, and a lower bound on rates thins it.
    spread = 2 * (np.maximum(logs - logs.mean(axis=0), 0.0) ** 2).sum(axis=0)
    excess = ratios - 1
    return np.array([excess.sum(axis=0), squared_deviations(np.moveaxis(excess, 0, -1), sampling), spread])
