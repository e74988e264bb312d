"""What each test found: a figure, its sampling error, its limit and a verdict."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from riskengine.plugin import Array, format_years, martingale_verdict

_ROOM = 3.0
"""A figure fails when it is beyond its limit by this many standard errors."""
_SAME_CURVE = 1e-4


class Check(NamedTuple):
    """One line of the report. The figure, its standard error and its limit are decimals."""

    test: str
    verdict: str
    found: float
    standard_error: float
    limit: float
    where: str = ""


def _against(test: str, found: float, error: float, limit: float, where: str = "") -> Check:
    """A pass needs an error no larger than the limit: with more, a figure far beyond it could pass for chance."""
    verdict = "fail" if abs(found) - _ROOM * error > limit else "pass" if error <= limit else "inconclusive"
    return Check(test, verdict, float(found), float(error), limit, where)


def starting_check(gaps: Array, maturities: Array) -> Check:
    """Of the cube's zero rates at time 0 less the curve's."""
    worst = np.abs(gaps).argmax()
    return _against("Starting curve", gaps[worst], 0.0, _SAME_CURVE, f"at {format_years(maturities[worst])}")


def martingale_checks(test: xr.Dataset) -> Iterator[Check]:
    """Of the deflators and of the deflated bond prices: the one that is most standard errors from today's price."""
    for name, part in (
        ("Mean deflators", test.isel(maturity=[0])),
        ("Deflated bond prices", test.isel(maturity=slice(1, None))),
    ):
        worst = part.isel((abs(part["ratio"] - 1) / part["cautious_error"].clip(min=1e-7)).fillna(np.inf).argmax(...))
        bond = f", {format_years(float(worst['maturity']))} bond" if worst["maturity"] else ""
        where, error = f"after {format_years(float(worst['time']))}{bond}", float(worst["standard_error"])
        yield Check(name, martingale_verdict(part), float(worst["ratio"]) - 1, error, 4 * error, where)


def volatility_checks(implied: Array, covariance: Array, quotes: Array, bias: float, spread: float) -> Iterator[Check]:
    """Of the mean of the relative errors, and of their root mean square after what sampling adds to it."""
    errors, covariance = implied / quotes - 1, covariance / np.outer(quotes, quotes)
    where = f"{len(quotes):,} swaption{'s' * (len(quotes) > 1)}"
    yield _against("Volatility, mean error", errors.mean(), np.sqrt(max(covariance.mean(), 0.0)), bias, where)
    size = np.sqrt(max(np.mean(errors**2) - np.diag(covariance).mean(), 0.0))
    direction = errors / (np.linalg.norm(errors) + 1e-300)
    error = np.sqrt(max(direction @ covariance @ direction, 0.0) / len(errors))
    yield _against("Volatility, root mean square error", size, error, spread, where)


def extreme_checks(shares: xr.Dataset, lowest: float, highest: float, limit: float) -> Iterator[Check]:
    """Of the largest share of paths with a very low rate, and with a very high one."""
    for side, rate in (("below", lowest), ("above", highest)):
        own = shares.sel(side=side)
        worst = own.isel(own["extreme_share"].argmax(...))
        share, error = float(worst["extreme_share"]), float(worst["extreme_share_standard_error"])
        where = f"after {format_years(float(worst['time']))}" if share else ""
        yield _against(f"Paths with a rate {side} {rate * 100:g}%", share, error, limit, where)


def overall(checks: list[Check]) -> str:
    """The worst of the verdicts."""
    return next(each for each in ("fail", "inconclusive", "pass") if any(check.verdict == each for check in checks))
