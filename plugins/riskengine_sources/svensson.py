"""Svensson's formula, in which several central banks publish their curves."""

from collections.abc import Iterable, Sequence

import numpy as np
import scipy

from riskengine.plugin import Array, Table, format_years


def svensson_table(
    table: Table, names: Sequence[str], maturities: Iterable[float], longest: Array | None = None
) -> Table:
    """Yields from a first column of dates and the columns `names`: four betas, then two taus.

    `longest` is, by row, the longest maturity to give.
    """
    years, parameters = np.array(sorted(set(maturities))), np.array([table.numbers(name) for name in names]).T
    yields = _svensson(parameters[:, :4], parameters[:, 4:], years)
    if longest is not None:
        yields[years > longest[:, None]] = np.nan
    rows = [[date, *row] for date, row in zip(table.dates(0), yields.tolist(), strict=True)]
    note = "Yields are computed from the Svensson parameters. No bills enter those, so yields under 1y are weaker."
    return table.with_values(["date", *map(format_years, years)], rows, note)


def _svensson(betas: Array, taus: Array, maturities: Array) -> Array:
    """Yields (date, maturity) from betas (date, 4) and taus (date, 2). A second tau that is not positive, or missing
    beside a last beta of 0, means no fourth term."""
    fourth = ~((taus[:, 1:] <= 0) | (betas[:, 3:] == 0))
    first = maturities / np.where(taus[:, :1] > 0, taus[:, :1], np.nan)
    second = maturities / np.where(fourth, taus[:, 1:], 1.0)
    return (
        betas[:, :1]
        + betas[:, 1:2] * scipy.special.exprel(-first)
        + betas[:, 2:3] * (scipy.special.exprel(-first) - np.exp(-first))
        + np.where(fourth, betas[:, 3:] * (scipy.special.exprel(-second) - np.exp(-second)), 0.0)
    )
