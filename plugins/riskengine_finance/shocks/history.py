"""The moves in the yield history that would hurt today's book most."""

from functools import partial

import numpy as np
import xarray as xr

from riskengine.plugin import Array, InputError, dates_apart, format_years
from riskengine_finance.curves.curve import LogDiscount
from riskengine_finance.curves.market import CurvePair, Curves
from riskengine_finance.shocks.prescribed import Named
from riskengine_finance.valuation.book import Book


def moves(yields: xr.Dataset | None, horizon: float) -> tuple[Array, Array]:
    """The positions of the dates that lie `horizon` apart, with at least half the maturities quoted on both."""
    if yields is not None:
        earlier, later = dates_apart(yields["time"].to_numpy(), horizon)
        quoted = np.isfinite(yields["zero_rate"].to_numpy())
        if (usable := (quoted[earlier] & quoted[later]).mean(axis=1) >= 0.5).any():
            return earlier[usable], later[usable]
    raise InputError(
        f'the "history" shocks need yields that lie {format_years(horizon)} apart. Give a history in [data], or change '
        "`horizon`."
    )


def worst_moves(yields: xr.Dataset | None, horizon: float, count: int, curves: CurvePair, book: Book) -> Named:
    """The named curves after each of the `count` past moves over `horizon` that leave the least own funds.

    Each is applied at once, flat beyond the data's maturities, and extrapolated again. No two overlap.
    """
    earlier, later = moves(yields, horizon)
    assert yields is not None
    rates, maturities = yields["zero_rate"].to_numpy(), yields["maturity"].to_numpy()
    changes = np.array(
        [
            np.interp(curves.nodes, maturities[np.isfinite(row)], row[np.isfinite(row)])
            for row in rates[later] - rates[earlier]
        ]
    )
    funds = np.concatenate(
        [book.replicated.own_funds(curves.moved(part)) for part in np.array_split(changes, -(-len(changes) // 500))]
    )
    dates, free = yields["date"].dt.strftime("%Y-%m-%d").to_numpy(), np.ones(len(changes), dtype=bool)
    for _ in range(count):
        if free.any():
            worst = np.where(free, funds, np.inf).argmin()
            free &= (later <= earlier[worst]) | (earlier >= later[worst])
            moved = Curves(*(partial(_only_path, each) for each in curves.moved(changes[[worst]])))
            yield f"history {dates[earlier[worst]]} to {dates[later[worst]]}", moved


def _only_path(curve: LogDiscount, times: Array) -> Array:
    return curve(times)[0]
