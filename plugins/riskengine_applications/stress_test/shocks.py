"""Prescribed shocks: Solvency II's before and from 2027, Basel's, and the user's own."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from riskengine.plugin import Array, parse_years
from riskengine_applications.discount.curve import Basis, LogDiscount, from_spots, spot_annual
from riskengine_applications.discount.forwards import FirstSmoothingPoint
from riskengine_applications.discount.regulation import BaselFloor, RelativeShocks, ShiftedShocks

Shock = Callable[[Array, Array], Array]
"""From times and basic annual spot rates to the shocked rates."""
Named = Iterator[tuple[str, Basis]]

_BASEL = {  # the weights on the parallel, the short and the long shock
    "parallel-up": (1, 0, 0),
    "parallel-down": (-1, 0, 0),
    "steepener": (0, -0.65, 0.9),
    "flattener": (0, 0.8, -0.6),
    "short-up": (0, 1, 0),
    "short-down": (0, -1, 0),
}


def _shocked(base: Basis, shock: Shock) -> Basis:
    """Nothing is extrapolated again, and the volatility adjustment keeps its size at each maturity."""

    def spots(curve: LogDiscount, times: Array) -> Array:
        basic = spot_annual(base.basic, times)
        return shock(times, basic) + spot_annual(curve, times) - basic

    return Basis(*(from_spots(partial(spots, curve)) for curve in base))


def solvency2(base: Basis, rule: RelativeShocks) -> Named:
    def up(times: Array, rates: Array) -> Array:
        return rates + np.maximum(rule.least_rise_bp / 1e4, rule.at("up_percent", times) * np.abs(rates))

    def down(times: Array, rates: Array) -> Array:
        return rates - rule.at("down_percent", times) * np.maximum(rates, 0.0)

    yield from (("solvency2-up", _shocked(base, up)), ("solvency2-down", _shocked(base, down)))


def solvency2_2027(base: FirstSmoothingPoint, rule: ShiftedShocks) -> Named:
    """The liquid rates and the UFR are shocked, and the curve is extrapolated again. The floor comes last."""

    def up(times: Array, rates: Array) -> Array:
        return rates * (1 + rule.at("up_percent", times)) + rule.at("up_bp", times)

    def down(times: Array, rates: Array) -> Array:
        return rates * (1 - rule.at("down_percent", times)) - rule.at("down_bp", times)

    def floored(curve: LogDiscount) -> LogDiscount:
        return from_spots(lambda times: np.maximum(spot_annual(curve, times), rule.at("floor_bp", times)))

    shift = rule.ufr_shift_bp / 1e4
    yield "solvency2-2027-up", base.shocked(up, shift).basis()
    yield "solvency2-2027-down", Basis(*map(floored, base.shocked(down, -shift).basis()))


def basel(base: Basis, sizes_bp: tuple[float, float, float], floor: BaselFloor | None) -> Named:
    """They are added to continuously compounded zero rates."""

    def shock(weights: Array, times: Array, rates: Array) -> Array:
        fade, zero = np.exp(-times / 4), np.log1p(rates)
        moved = zero + weights[0] + weights[1] * fade + weights[2] * (1 - fade)
        return np.expm1(moved if floor is None else np.maximum(moved, np.minimum(zero, floor.at("floor_bp", times))))

    for name, weights in _BASEL.items():
        yield f"basel-{name}", _shocked(base, partial(shock, np.multiply(weights, sizes_bp) / 1e4))


def own(base: Basis, shifts: Mapping[str, Mapping[str, float]]) -> Named:
    def shock(shift: Mapping[str, float], times: Array, rates: Array) -> Array:
        return rates + np.interp(times, [parse_years(tenor) for tenor in shift], list(shift.values()))

    for name, shift in shifts.items():
        yield name, _shocked(base, partial(shock, shift))
