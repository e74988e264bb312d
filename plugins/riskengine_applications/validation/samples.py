"""Means over a cube's paths, with their sampling errors: swaptions' prices, and the shares of extreme rates."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from riskengine.plugin import DRAW_PATHS, Array, Scenarios
from riskengine_finance.options.swaptions import Basket

_MOST_TIMES = 100


def _mean(scenarios: Scenarios, values: Callable[[xr.Dataset], Array], label: str) -> tuple[Array, Array]:
    """The mean of each block's `values` (path, figure), and that mean's covariance."""
    totals = [np.zeros(1)] * 4
    for sums in scenarios.map(partial(_sums, values, DRAW_PATHS[scenarios.sampling]), label):
        totals = [total + each for total, each in zip(totals, sums, strict=True)]
    total, products, weighted, squared_sizes = totals
    mean, draws = total / scenarios.paths, scenarios.paths / DRAW_PATHS[scenarios.sampling]
    centred = products - np.outer(mean, weighted) - np.outer(weighted, mean) + squared_sizes * np.outer(mean, mean)
    return mean, centred / scenarios.paths**2 * draws / max(draws - 1, 1e-12)


def _sums(values: Callable[[xr.Dataset], Array], together: int, block: xr.Dataset) -> tuple[Array, ...]:
    starts = np.arange(0, block.sizes["path"], together)
    draws, sizes = np.add.reduceat(values(block), starts), np.diff(starts, append=block.sizes["path"])
    return draws.sum(axis=0), draws.T @ draws, sizes @ draws, sizes @ sizes


def implied_volatilities(scenarios: Scenarios, basket: Basket, label: str) -> tuple[Array, Array]:
    """Each swaption's normal volatility on the paths, and their covariance. The expiries are among the cube's times.

    A price is the mean of the payer's and the receiver's, so that an error in the forward rate is none in volatility.
    """
    maturities = np.unique(basket.years_on)[1:]
    steps = np.rint(basket.expiries / scenarios.step).astype(int)
    amounts = np.zeros((len(steps), len(maturities) + 1))
    payments = np.searchsorted(np.append(0.0, maturities), basket.years_on)
    np.add.at(amounts, (np.arange(len(steps))[:, None], payments), basket.amounts)
    cube = replace(scenarios, maturities=maturities.tolist())
    return _mean(cube, partial(_straddles, steps, amounts, basket.implied(np.ones(len(steps)))), label)


def _straddles(steps: Array, amounts: Array, per_price: Array, block: xr.Dataset) -> Array:
    rates, deflators = block["zero_rate"].to_numpy(), block["deflator"].to_numpy()
    swaps = np.empty((len(rates), len(steps)))
    for step in np.unique(steps):
        own = amounts[steps == step]
        swaps[:, steps == step] = own[:, 0] + np.exp(-rates[:, step] * block["maturity"].to_numpy()) @ own[:, 1:].T
    return per_price * deflators[:, steps] * np.abs(swaps) / 2


def extreme_shares(scenarios: Scenarios, lowest: float, highest: float, label: str) -> xr.Dataset:
    """By time and side, the share of paths that have a zero rate below `lowest` or above `highest`."""
    steps = np.unique(np.linspace(0, scenarios.steps, _MOST_TIMES + 1).round().astype(int))[1:]
    shares, covariance = _mean(scenarios, partial(_beyond, steps, lowest, highest), label)
    figures = {"extreme_share": shares, "extreme_share_standard_error": np.sqrt(np.diag(covariance).clip(0))}
    return xr.Dataset(
        {name: (("side", "time"), values.reshape(2, -1), {"units": "1"}) for name, values in figures.items()},
        {"side": ["below", "above"], "time": scenarios.times[steps]},
    )


def _beyond(steps: Array, lowest: float, highest: float, block: xr.Dataset) -> Array:
    rates = block["zero_rate"].to_numpy()[:, steps]
    return np.hstack([rates.min(axis=-1) < lowest, rates.max(axis=-1) > highest]).astype(float)
