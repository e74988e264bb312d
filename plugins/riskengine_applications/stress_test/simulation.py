"""Probability-based stress: one model's distribution of own funds, and the most likely cause of a loss."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy
import xarray as xr

from riskengine.plugin import FAN_QUANTILES, Array, Scenarios, quantile_with_error, square_root, tail_mean
from riskengine_applications.stress_test.far_end import LAST_YEAR, perpetual_path_warnings
from riskengine_finance.curves.options import YEARS
from riskengine_finance.insurer.revaluation import AtHorizon, Revaluation

CURVE_PATHS = 100_000
"""Percentile curves keep 150 rates a path, so they use only the first paths."""
_BINS = 60
_FARTHEST = 40.0  # standard deviations


@dataclass(frozen=True)
class Simulation:
    """Revalues the book on a model's paths, and sets the prescribed shocks against them."""

    revaluation: Revaluation
    shock_moves: Array
    """(scenario, node): what each shock adds to the regulatory curve's liquid zero rates."""
    shock_losses: Array
    confidence: float
    loss: float | None
    unit: str

    def run(self, name: str, scenarios: Scenarios) -> tuple[xr.Dataset, list[str]]:
        """One model's value at risk, shortfall, percentiles, chance of each shock and reverse stress; and warnings."""
        scenarios = self.revaluation.paths_of(scenarios)
        blocks = scenarios.map(partial(self._block, scenarios), f"Value at risk, {name}")
        funds, spots, factors, reached, far = (np.concatenate(part, axis=-1) for part in zip(*blocks, strict=True))
        losses = self.revaluation.loss(funds)
        risk, risk_error = quantile_with_error(losses, self.confidence, scenarios.sampling)
        shortfall, shortfall_error = tail_mean(losses, risk, scenarios.sampling)
        levels = sorted({round(1 - self.confidence, 10), *FAN_QUANTILES, self.confidence})
        worse = [np.mean(losses >= loss if loss > 0 else losses <= loss) for loss in self.shock_losses]
        moving = np.where(self.shock_moves.any(axis=1), 1.0, np.nan)
        counts, edges = np.histogram(
            losses,
            _BINS,
            (losses.min() - 1e-9 * (1 + abs(losses).max()), losses.max() + 1e-9 * (1 + abs(losses).max())),
        )
        amount, share = {"units": self.unit}, {"units": "1"}
        dataset = xr.Dataset(
            {
                "value_at_risk": ((), risk, amount),
                "value_at_risk_standard_error": ((), risk_error, amount),
                "expected_shortfall": ((), shortfall, amount),
                "expected_shortfall_standard_error": ((), shortfall_error, amount),
                "expected_loss": ((), losses.mean(), amount),
                "own_funds_quantile": ("quantile", np.quantile(funds, levels), amount),
                "percentile_curve": (
                    ("quantile", "maturity"),
                    np.array([np.quantile(row, levels) for row in spots], float).T,
                    share,
                ),
                "shock_probability": ("scenario", moving * reached.sum(axis=-1) / len(funds), share),
                "loss_probability": ("scenario", moving * worse, share),
                "loss_bin": ("bin", (edges[1:] + edges[:-1]) / 2, amount),
                "loss_bin_share": ("bin", counts / len(funds), share),
            },
            {"quantile": levels},
        )
        dataset = dataset.assign(self._reverse(scenarios, factors.T, losses, self.loss or float(risk)))
        return dataset, list(perpetual_path_warnings(name, self.revaluation.book, far, losses >= risk))

    def _spots(self, logs: Array) -> Array:
        return np.expm1(logs[:, np.searchsorted(self.revaluation.grid, YEARS)] / YEARS)

    def _block(self, scenarios: Scenarios, block: xr.Dataset) -> tuple[Array, ...]:
        """Each with the paths last."""
        (funds, market, logs, _), changes = self.revaluation.on_block(scenarios, block)
        spots = self._spots(logs[block["path"].to_numpy() < CURVE_PATHS]).astype(np.float32)
        # A path reaches a shock if its move, projected on the shock's, is at least as long.
        liquid = changes[:, -1, : self.shock_moves.shape[1]]
        reached = (liquid @ self.shock_moves.T >= (self.shock_moves**2).sum(axis=1)).sum(axis=0)
        far = np.diff(market[:, np.searchsorted(self.revaluation.grid, LAST_YEAR)])[:, 0]
        return funds, spots.T, block["factors"].to_numpy()[:, -1].T.copy(), reached[:, None], far

    def _reverse(self, scenarios: Scenarios, factors: Array, losses: Array, target: float) -> dict[str, tuple]:
        """The factors at the horizon nearest to their mean, in standard deviations, that cause the loss."""
        mean = factors.mean(axis=0)
        root = square_root((factors - mean).T @ (factors - mean) / len(factors))
        scenarios = replace(scenarios, maturities=[0.0, *scenarios.maturities])
        today = scenarios.real_world_rates(scenarios.model.factors(scenarios.start), 0.0)
        times = self.revaluation.times
        scale = float(losses.std()) or 1.0

        def revalue(points: Array) -> AtHorizon:
            change = scenarios.real_world_rates(mean + points @ root.T, times[-1]) - today
            on_the_way = change[:, None] * (times / times[-1])[:, None]
            return self.revaluation.at_horizon(on_the_way[..., 1:], on_the_way[..., 0])

        def excess(points: Array) -> Array:
            return (self.revaluation.loss(revalue(np.atleast_2d(points)).funds) - target) / scale

        steps = 1e-3 * np.eye(len(mean))
        constraint = {
            "type": "ineq",
            "fun": excess,
            "jac": lambda point: ((excess(point + steps) - excess(point - steps)) / 2e-3)[None],
        }
        solve = partial(
            scipy.optimize.minimize,
            lambda point: (point @ point / 2, point),
            jac=True,
            method="SLSQP",
            constraints=constraint,
            bounds=[(-_FARTHEST, _FARTHEST)] * len(mean),
        )
        # From the worst path and from its mirror image, since a book can lose in both directions.
        worst = np.linalg.lstsq(root, factors[losses.argmax()] - mean)[0]
        with np.errstate(all="ignore"):
            points = [point for point in (solve(x0=sign * worst).x for sign in (1, -1)) if excess(point)[0] > -1e-4]
        distance, move = np.nan, np.full(len(YEARS), np.nan)
        if points and target > 0 and np.ptp(losses) > 1e-9 * abs(self.revaluation.book.assets.amounts).sum():
            point = min(points, key=lambda point: float(point @ point))
            before = self.revaluation.curves.today().adjusted(self.revaluation.grid)[None]
            distance, move = (
                float(np.linalg.norm(point)),
                (self._spots(revalue(point[None]).adjusted) - self._spots(before))[0],
            )
        return {
            "reverse_loss": ((), target, {"units": self.unit}),
            "reverse_move": ("maturity", move, {"units": "1"}),
            "reverse_distance": ((), distance, {"units": "1"}),
        }
