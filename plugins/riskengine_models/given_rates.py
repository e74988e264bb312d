"""The user's own yearly paths of rates, for an office that has no yield history."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import AfterValidator, Field

from riskengine.plugin import (
    Array,
    FittedModel,
    InputError,
    Model,
    Workers,
    YearlyRates,
    hookimpl,
    interpolation_weights,
    par_to_zero,
    parse_years,
)

_MATURITIES = np.array([1 / 12, 0.25, *np.arange(0.5, 100.5, 0.5)])


def _by_maturity(rates: dict[str, list[float]]) -> dict[str, list[float]]:
    if len(set(map(parse_years, rates))) < len(rates):
        raise InputError("a maturity is there twice. Keep one.")
    return dict(sorted(rates.items(), key=lambda item: parse_years(item[0])))


class GivenRates(Model):
    """Rates that follow your own paths, year by year, with no risk. It needs no history.

    Par yields are linear between the maturities that you give, and flat beyond them.
    """

    name = "given-rates"
    follows_history = False
    takes_prices = True

    rates: Annotated[dict[str, YearlyRates], Field(min_length=1, max_length=100), AfterValidator(_by_maturity)]
    """Par yields by maturity, each one rate or a list by year from the valuation date, as in
    { 1y = ["9%", "8%"], 10y = "12%" }. The last year's hold from there on."""
    compounding: Literal["annual", "semiannual", "quarterly"] = "semiannual"
    """How often those yields pay."""

    def estimate(self, yields: xr.Dataset | None, workers: Workers, start: xr.Dataset | None) -> xr.Dataset:
        for year in np.flatnonzero(~np.isfinite(self.zero_rates).all(axis=1)):
            raise InputError(
                f"rates: the par yields of year {year + 1} rise so steeply that a long bond's coupons alone are worth "
                "more than its price. Lower the long ones, or raise those in between."
            )
        warnings = ["Its rates are given, so figures of risk hold none from rates. Read the shocks for that."]
        attrs = {"converged": 1, "free_parameters": 0, "warnings": json.dumps(warnings)}
        return xr.Dataset({"state": ("factor", [0.0], {"units": "year"})}, {"factor": ["years gone"]}, attrs)

    def restore(self, dataset: xr.Dataset) -> "PlannedRates":
        return PlannedRates(self, dataset)

    @cached_property
    def zero_rates(self) -> Array:
        """(year, maturity of the grid), continuously compounded."""
        years, known = np.arange(max(map(len, self.rates.values()))), np.array(list(map(parse_years, self.rates)))
        given = np.array([np.take(each, years, mode="clip") for each in self.rates.values()]).T
        grid = _MATURITIES[max(known[-1], 1) + 0.5 > _MATURITIES]
        zero = par_to_zero(given @ interpolation_weights(known, grid).T, grid, self.compounding)
        if not np.isfinite(zero).all():
            return zero
        # A par yield stays flat where the forward rate equals it.
        forward = par_to_zero(given[:, -1:], np.ones(1), self.compounding)
        far = _MATURITIES[len(grid) :]
        return np.hstack([zero, forward + (zero[:, -1:] - forward) * grid[-1] / far])


@dataclass(frozen=True, eq=False, repr=False)
class PlannedRates(FittedModel):
    """The one factor is the time since the valuation date."""

    model: GivenRates

    def curve(self, factors: Array, maturities: Sequence[float] | Array) -> Array:
        curves = self.model.zero_rates @ interpolation_weights(_MATURITIES, np.asarray(maturities, dtype=float)).T
        return curves[np.clip(np.ceil(factors[..., 0] - 1e-9).astype(int) - 1, 0, len(curves) - 1)]

    def evolve(self, start: Array, step: float, steps: int, random: np.random.Generator) -> Array:
        return start[:, None] + step * np.arange(steps + 1)[:, None]

    def update(self, yields: xr.Dataset) -> "PlannedRates":
        return self


@hookimpl
def riskengine_models() -> list[type[Model]]:
    return [GivenRates]
