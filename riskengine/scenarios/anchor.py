"""How a model's curves are made to start on the market's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from riskengine.base.kernels import Array
from riskengine.contracts.model import FittedModel

_DAY = 1 / 365


class DiscountCurve(NamedTuple):
    """-ln P at ascending times. Forward rates are constant between them."""

    name: str
    """Where it comes from, for a sentence."""
    times: Array
    logs: Array

    def zero_rates(self, maturities: Array) -> Array:
        """Continuously compounded, at maturities in years.

        Beyond the last time, the mean forward rate of at least the last fifth holds: two bonds may mature days apart.
        """
        times, logs, spans = np.append(0.0, self.times), np.append(0.0, self.logs), np.maximum(maturities, _DAY)
        first = np.searchsorted(times, 0.8 * times[-1], "right") - 1
        last_forward = (logs[-1] - logs[first]) / (times[-1] - times[first])
        return (np.interp(spans, times, logs) + last_forward * np.maximum(spans - times[-1], 0.0)) / spans


@dataclass(frozen=True)
class Anchor:
    """A model's state today, and the market's zero rates that its paths start on."""

    model: FittedModel
    state: Array
    maturities: Array
    """Those of the market's curve; there may be none."""
    rates: Array

    @cached_property
    def _gaps(self) -> Array:
        return self.rates - self.model.curve(self.state, self.maturities)

    def gap(self, maturities: Array) -> Array:
        """The market's curve less the model's: linear between the market's maturities and flat beyond them."""
        return np.interp(maturities, self.maturities, self._gaps) if len(self.maturities) else 0.0 * maturities

    def starting_curve(self, maturities: Sequence[float] | Array) -> Array:
        """The zero rates at time 0, as decimals."""
        return self.model.curve(self.state, maturities) + self.gap(np.asarray(maturities, dtype=float))

    def with_gap(self, rates: Array, times: Array, maturities: Array, half_life: float) -> Array:
        """The model's real-world zero rates (..., time, maturity) plus the fading gap, as decimals."""
        gap, floor = self.gap_and_floor(times, maturities, half_life)
        return np.maximum(rates + gap, floor)

    def gap_and_floor(self, times: Array, maturities: Array, half_life: float) -> tuple[Array, Array]:
        """(time, maturity): what is added to the model's real-world rates, and the least that they may then be."""
        gap, bound = 0.5 ** (times / half_life)[:, None] * self.gap(maturities), self.model.lower_bound
        # Today's yields stay as observed, even under a bound that the user set above them.
        free = (times == 0)[:, None] & (maturities > 0) | (bound is None or not len(self.maturities))
        return gap, np.where(free, -np.inf, bound or 0.0)


@dataclass(frozen=True)
class DiscountAnchor(Anchor):
    """For risk-neutral paths that start on a discount curve, which has a rate for every maturity."""

    discount: DiscountCurve

    def gap(self, maturities: Array) -> Array:
        """The model's curve is splined from whole months: at each of thousands of maturities it would be slow."""
        if self.model.model.fitted_to == "discount_curve":  # its curve has kinks, and is quick
            own = self.model.curve(self.state, maturities.ravel()).reshape(maturities.shape)
            return self.discount.zero_rates(maturities) - own
        months = np.arange(np.ceil(12 * maturities.max(initial=1.0)) + 1) / 12
        return self.discount.zero_rates(maturities) - scipy.interpolate.CubicSpline(
            months, self.model.curve(self.state, months)
        )(maturities)

    def starting_curve(self, maturities: Sequence[float] | Array) -> Array:
        return self.discount.zero_rates(np.asarray(maturities, dtype=float))


@dataclass(frozen=True)
class RepricingShift:
    """The deterministic addition to the short rate that makes risk-neutral paths reprice the starting curve.

    It is found from the model's true prices. Where its curve formula only approximates them, today's error at
    each maturity is taken off every future curve too, so that the cube starts on the starting curve.
    """

    integral: Array
    """(time)"""
    rates: Array
    """(time, maturity): what it adds to the model's zero rates."""
    error: Array
    """(time): the relative standard error that it leaves in mean deflators."""

    @classmethod
    def of(cls, anchor: Anchor, times: Array, step: float, maturities: Array) -> "RepricingShift":
        """The shift at these times and maturities, for paths simulated with this `step`; all in years."""
        if not anchor.model.model.has_dynamics:  # saved paths stay as they are, right or wrong
            return cls(np.zeros(len(times)), np.zeros((len(times), len(maturities))), np.zeros(len(times)))
        spans = spans_of(maturities)
        ends = times[:, None] + np.append(0.0, spans)
        excess, errors = anchor.model.pricing_error(anchor.state, step, ends)
        integral = ends * anchor.gap(ends) + excess
        rates = (integral[:, 1:] - integral[:, :1]) / spans
        today = anchor.starting_curve(maturities) - anchor.model.curve(anchor.state, maturities)
        return cls(integral[:, 0], rates - rates[0] + today + anchor.model.ageing(times, maturities), errors[:, 0])

    def matching(self, excess: Array, maturities: Array) -> "RepricingShift":
        """With these logarithms (time, 1 + maturity) taken off the mean deflator and each mean deflated price."""
        rates = self.rates + (excess[:, 1:] - excess[:, :1]) / spans_of(maturities)
        return RepricingShift(self.integral + excess[:, 0], rates, 0 * self.error)


def spans_of(maturities: Array) -> Array:
    """The maturities, with a day for the short rate's."""
    return np.where(maturities > 0, maturities, _DAY)
