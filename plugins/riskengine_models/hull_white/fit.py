"""Exact paths of the Hull-White model.

With L = -ln P on today's curve, I the integral of the factors' sum, and C and c the factors' covariances with each
other and with I at time t:

    deflator = exp(-L(t) - I - Var(I) / 2),   -ln P(t, t + τ) = L(t + τ) - L(t) + B(τ)·(x + c + C·B(τ) / 2)
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
import xarray as xr

from riskengine.plugin import Array, FittedModel, Section, kernel
from riskengine_finance.options.volatility import Volatility
from riskengine_models.hull_white.report import calibration_section, swaption_errors

_DAY = 1 / 365
_LAST_YEARS = 30.0  # published rates are rounded, so a shorter stretch's forward rate is noisy


def stored_curve(nodes: Array, logs: Array, times: Array) -> Array:
    """-ln P at any times: linear between the nodes, and beyond them at the mean forward rate of the last years."""
    forward = (logs[-1] - np.interp(nodes[-1] - _LAST_YEARS, nodes, logs)) / _LAST_YEARS
    return np.interp(times, nodes, logs) + forward * np.maximum(times - nodes[-1], 0.0)


@dataclass(frozen=True, eq=False, repr=False)
class HullWhiteFit(FittedModel):
    """The factors are the short rate's distance from its mean path, and start at 0."""

    model: Any

    @cached_property
    def volatility(self) -> Volatility:
        """The model's random part."""
        return Volatility.of(self.dataset)

    @cached_property
    def _today(self) -> tuple[Array, Array]:
        return self.dataset["node"].to_numpy(), self.dataset["log_discount"].to_numpy()[0]

    def _logs(self, times: Array) -> Array:
        return stored_curve(*self._today, times)

    def _forwards(self, times: Array | float, maturities: Array) -> Array:
        """Today's forward rates from `times` for these maturities; the short rate's is for a day."""
        spans = np.where(maturities > 0, maturities, _DAY)
        return (self._logs(times + spans) - self._logs(times + 0 * spans)) / spans

    def _loadings(self, maturities: Array) -> Array:
        """B / τ (maturity, factor)."""
        return scipy.special.exprel(-self.volatility.mean_reversion * maturities[:, None])

    def curve(self, factors: Array, maturities: Sequence[float] | Array) -> Array:
        """At time 0. Later, `ageing` is added."""
        years = np.asarray(maturities, dtype=float)
        rates = np.moveaxis(np.tensordot(self._loadings(years), np.moveaxis(factors, -1, 0), 1), 0, -1)
        rates += self._forwards(0.0, years)
        return rates

    def ageing(self, times: Array, maturities: Array) -> Array:
        moments, loadings = self.volatility.accumulated(times), self._loadings(maturities)
        spread = np.einsum("mi,tij,mj->tm", loadings, moments[:, :-1, :-1], loadings)
        convexity = moments[:, -1, :-1] @ loadings.T + maturities * spread / 2
        return self._forwards(times[:, None], maturities) - self._forwards(0.0, maturities) + convexity

    @cached_property
    def _grids(self) -> dict[tuple[float, int], tuple[Array, Array, Array]]:
        return {}

    def _on_grid(self, step: float, steps: int) -> tuple[Array, Array, Array]:
        """Each step's transition and root of its shocks' covariance, and the integral of φ by time. Blocks share
        them."""
        if (step, steps) not in self._grids:
            times = np.arange(steps + 1) / (1 / step)
            transitions, shocks = self.volatility.steps(times)
            deviations = np.sqrt(np.einsum("sii->si", shocks))[..., None] + 1e-150
            correlations = shocks / deviations / deviations.transpose(0, 2, 1)
            roots = deviations * np.linalg.cholesky(correlations + 1e-13 * np.eye(shocks.shape[-1]))
            mean = self._logs(times) + self.volatility.accumulated(times)[:, -1, -1] / 2
            self._grids[step, steps] = np.ascontiguousarray(transitions), roots, mean
        return self._grids[step, steps]

    def evolve_risk_neutral(
        self, start: Array, step: float, steps: int, random: np.random.Generator
    ) -> tuple[Array, Array]:
        transitions, roots, mean = self._on_grid(step, steps)
        states = np.empty((start.shape[1] + 1, steps + 1, len(start)))
        states[:-1, 0], states[-1, 0] = start.T, 0.0
        _walk(transitions, roots, random.standard_normal((len(start), steps, len(states))), states)
        return states[:-1].T, states[-1].T + mean

    def evolve(self, *_: Any) -> Array:
        self.model.check_measure("real-world")
        raise AssertionError

    def update(self, yields: xr.Dataset) -> "HullWhiteFit":
        fresh, before = self.model.stored(yields, self.volatility, self.converged), self.dataset.attrs
        calibrated = before.get("calibration_date", before["curve_date"])
        stale = [f"Its volatility was calibrated on {calibrated}. Calibrate it again to the quotes of its new date."]
        stale *= calibrated != fresh.attrs["curve_date"] and self.model.parameters is None
        attrs = before | fresh.attrs | {"calibration_date": calibrated, "update_warnings": json.dumps(stale)}
        return HullWhiteFit(self.model, fresh.assign_attrs(attrs))

    def shocked(self) -> dict[str, FittedModel]:
        names = self.dataset["curve"].to_numpy().tolist()
        return {name: HullWhiteFit(self.model, self.dataset.sel(curve=[name])) for name in names[1:]}

    def sections(self) -> list[Section]:
        return [calibration_section(self.dataset)]

    def figures(self) -> dict[str, Any]:
        names = ("mean_reversion", "volatility", "period", "correlation")
        return {name: self.dataset[name].to_numpy().tolist() for name in names} | swaption_errors(self.dataset)


@kernel
def _walk(transitions: Array, roots: Array, shocks: Array, states: Array) -> None:
    """Fill `states` (state, time, path) from their first time. Both matrices are lower triangular."""
    count, _, paths = states.shape
    for step in range(len(transitions)):
        for i in range(count):
            later = states[i, step + 1]
            later[:] = 0.0
            for j in range(i + 1):
                kept, shocked, earlier = transitions[step, i, j], roots[step, i, j], states[j, step]
                for path in range(paths):
                    later[path] += kept * earlier[path] + shocked * shocks[path, step, j]
