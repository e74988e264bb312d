"""A replicating portfolio: the bonds, floors and swaptions that pay what some cash flows do, by least squares."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from riskengine.plugin import Array
from riskengine_finance.curves.curve import LogDiscount
from riskengine_finance.options.rights import Right
from riskengine_finance.options.volatility import Volatility
from riskengine_finance.valuation.flows import Flows
from riskengine_finance.valuation.option_flows import floorlets, receiver_amounts, swaption

_MOST_BONDS, _STRETCHES, _SWAP_YEARS = 30, 8, 10
_STRIKES = (-1.5, -0.75, 0.0, 0.75, 1.5)  # standard deviations from the forward rate
_RIDGE = 1e-6  # of each payoff's mean square: it keeps large positions that cancel out of the answer


def _moved(short: float, long: float, curve: LogDiscount, times: Array) -> Array:
    return curve(times) + times * (long + (short - long) * np.exp(-times / 10))


TRAINING_MOVES = [
    partial(_moved, short / 100, long / 100)
    for short, long in ((0, 0), (2, 1.5), (-2, -1.5), (1.5, -0.75), (-1.5, 0.75))
]
"""The paths start on several curves, so that the replica also holds after a shock."""


@dataclass(frozen=True)
class Candidates:
    """Zero-coupon bonds, and rights that expire on a cube's dates."""

    bonds: Array
    rights: list[Right]
    step: float

    @classmethod
    def of(cls, times: Array, curve: LogDiscount, volatility: Volatility) -> "Candidates":
        """For a cube with these times. Each stretch of them has floors and receiver swaptions at several strikes."""
        rights, years = [], np.arange(_SWAP_YEARS + 1.0)
        for stretch in (each for each in np.array_split(times[1:], _STRETCHES) if len(each)):
            middle = stretch[len(stretch) // 2]
            deviation = np.sqrt(volatility.covariance(0.0, middle[None]).sum())
            forward = float(np.diff(curve(np.array([middle, middle + _SWAP_YEARS])))[0]) / _SWAP_YEARS
            for strike in np.expm1(forward) + deviation * np.array(_STRIKES):
                rights.append(floorlets(np.append(stretch, stretch[-1] + times[1]), strike, volatility))
                rights.append(swaption(middle + years, receiver_amounts(years, strike), volatility))
        picked = np.unique(np.linspace(0, len(times) - 1, _MOST_BONDS + 1).round().astype(int))
        return cls(np.append(times[picked], times[-1] + np.array([2.0, 5.0, 10.0])), rights, float(times[1]))

    @property
    def maturities(self) -> list[float]:
        """The zero rates that `payoffs` needs."""
        return sorted({self.step, *map(float, range(1, _SWAP_YEARS + 1))})

    def payoffs(self, block: xr.Dataset) -> Array:
        """(path, candidate): the deflated payoffs of the bonds, and then of the rights."""
        maturities, deflators = np.append(0.0, block["maturity"]), block["deflator"].to_numpy()
        prices = deflators[..., None] * np.exp(
            -np.pad(block["zero_rate"].to_numpy(), ((0, 0), (0, 0), (1, 0))) * maturities
        )

        def deflated(seen: Array, due: Array) -> Array:
            columns = np.abs((due - seen)[..., None] - maturities).argmin(axis=-1)
            return prices[:, np.rint(seen / self.step).astype(int), columns]

        rights = [
            np.maximum((deflated(each.expiries[:, None], each.times) * each.amounts).sum(axis=-1), 0.0).sum(axis=-1)
            for each in self.rights
        ]
        return np.column_stack([deflated(np.minimum(self.bonds, float(block["time"][-1])), self.bonds), *rights])

    def fitted(self, payoffs: Array, totals: Array) -> Flows:
        """The holdings whose `payoffs` are nearest to `totals` (path)."""
        scales = np.sqrt((payoffs**2).mean(axis=0)) + 1e-12
        scaled = payoffs / scales
        normal = scaled.T @ scaled / len(scaled) + _RIDGE * np.eye(len(scales))
        bonds, sizes = np.split(np.linalg.solve(normal, scaled.T @ totals / len(scaled)) / scales, [len(self.bonds)])
        rights = tuple(replace(each, size=size) for each, size in zip(self.rights, sizes, strict=True))
        return Flows(self.bonds, bonds, rights=rights)
