"""The curve that prices a set of instruments exactly, with a constant forward rate between their maturities."""

import contextlib
from collections.abc import Sequence

import numpy as np
import scipy

from riskengine.base.errors import InputError
from riskengine.base.kernels import Array
from riskengine.base.units import format_years

_USUAL_RATE, _HIGHEST_RATE = 0.05, 1000.0
_LARGEST_EXPONENT = 300.0  # well inside floating-point range


def solve_rate(amounts: Array, times: Array, value: float, what: str) -> float:
    """The continuous rate at which the amounts are worth `value`. `what` names them if there is none."""
    lowest = -_LARGEST_EXPONENT / times.max()
    for reach in np.geomspace(_USUAL_RATE, _HIGHEST_RATE, 8):  # with amounts of both signs, the nearest root counts
        with contextlib.suppress(ValueError):
            return scipy.optimize.brentq(
                lambda rate: amounts @ np.exp(-rate * times) - value, max(-reach, lowest), reach, xtol=1e-15
            )
    raise InputError(f"no positive discount factor fits {what}. Check its quote.")


def bootstrap(instruments: Sequence[tuple[Array, Array, float]]) -> tuple[Array, Array]:
    """The maturities and -ln P at each. An instrument is its times, amounts and price; their maturities ascend."""
    knots, logs = [0.0], [0.0]
    for times, amounts, price in instruments:
        known = times <= knots[-1] + 1e-9
        rest = (price - amounts[known] @ np.exp(-np.interp(times[known], knots, logs))) * np.exp(logs[-1])
        forward = solve_rate(
            amounts[~known], times[~known] - knots[-1], rest, f"the {format_years(times[-1])} maturity"
        )
        logs.append(logs[-1] + forward * (times[-1] - knots[-1]))
        knots.append(times[-1])
    return np.array(knots[1:]), np.array(logs[1:])
