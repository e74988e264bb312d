"""Smith-Wilson at the five decimals in which EIOPA publishes it, and on which the shocks are defined."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskengine.plugin import Array
from riskengine_applications.discount.builder import Builder
from riskengine_applications.discount.curve import Basis, Extrapolation, LogDiscount, spot_annual
from riskengine_applications.discount.options import LONGEST

YEARS = np.arange(1.0, LONGEST + 1)
_SHAPING_OPTIONS = {"ufr", "last_liquid_point", "convergence_point", "alpha"}


@dataclass(frozen=True)
class Official(Extrapolation):
    """A curve, moved to pass through given annual spot rates at each whole year."""

    curve: Extrapolation
    nodes: Array
    basic: Array
    adjusted: Array

    @classmethod
    def of(cls, builder: Builder) -> "Official":
        curve, published = builder.smith_wilson(), builder.market.published
        basic, adjusted = (spot_annual(each, YEARS).round(5) for each in curve.basis())
        quoted = np.array([quote.rate for quote in builder.market.quotes])
        if "alpha" in published and len(quoted) == LONGEST and not _SHAPING_OPTIONS & builder.options.model_fields_set:
            basic, adjusted = quoted, quoted + adjusted - basic
            if builder.adjustment == published.get("volatility_adjustment"):
                adjusted = np.array(published["spots_with_va"])
            builder.note("At whole years the Smith-Wilson curve is EIOPA's published one.")
        else:
            builder.note("At whole years the Smith-Wilson curve is rounded to five decimals, as EIOPA's is.")
        return cls(curve, curve.nodes, basic, adjusted)

    @cached_property
    def _corrections(self) -> list[Array]:
        spots = (self.basic, self.adjusted)
        return [np.log1p(rates) - each(YEARS) / YEARS for rates, each in zip(spots, self.curve.basis(), strict=True)]

    def basis(self, change: Array | None = None) -> Basis:
        def corrected(curve: LogDiscount, correction: Array) -> LogDiscount:
            return lambda times: curve(times) + times * np.interp(times, YEARS, correction)

        return Basis(*map(corrected, self.curve.basis(change), self._corrections))
