"""A model's scenario cube, described in full and made one block of paths at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import xarray as xr

from riskengine.base.errors import InputError
from riskengine.base.kernels import Array
from riskengine.base.limits import check_memory
from riskengine.base.workers import Workers
from riskengine.scenarios.anchor import Anchor, DiscountAnchor, DiscountCurve, RepricingShift, spans_of
from riskengine.scenarios.blocks import Blocks, rates_of
from riskengine.scenarios.centring.solution import centring_of
from riskengine.scenarios.description import CubeDescription
from riskengine.scenarios.economy import PILOT_PATHS, EconomyDraw, economy_numbers, one_year_yields
from riskengine.scenarios.quotes import coupon_times
from riskengine.scenarios.sampling import BLOCK_PATHS
from riskengine.scenarios.variables import numbers_per_time
from riskengine.scenarios.view import View

OutcomeT = TypeVar("OutcomeT")
_EFFECT_PATHS = 10_000


@dataclass(frozen=True)
class Scenarios(CubeDescription):
    """Nothing is simulated until asked for. Use `dataclasses.replace` for a variation on the same shocks."""

    def map(self, function: Callable[[xr.Dataset], OutcomeT], label: str = "Simulating") -> Iterator[OutcomeT]:
        """`function` of each block, in the order of the paths. Only a few blocks are in memory at a time."""
        blocks = self._blocks()
        return self.workers.map(lambda index: function(blocks.block(index)), range(len(blocks)), label)

    def cube(self) -> xr.Dataset:
        """All paths at once."""
        check_memory(self.paths * self._path_bytes, "the cube", "Lower `paths`, or write it with `save = true`.")
        if self.adjustments or self.variables or self.economy or self.quotes:
            return xr.concat(list(self.map(xr.Dataset.copy)), "path", data_vars="minimal", join="exact")
        blocks = self._blocks()
        arrays = blocks.empty(self.paths)
        indices = range(len(blocks))
        list(self.workers.local().map(lambda i: blocks.fill(i, arrays, blocks.paths(i).start), indices, "Simulating"))
        return blocks.dataset(arrays, range(self.paths))

    def starting_curve(self, maturities: Sequence[float] | Array) -> Array:
        """The zero rates that every path begins with, before any plugin's adjustment."""
        return self._anchor.starting_curve(maturities)

    def rates_at(self, horizons: Array) -> Array:
        """Real-world paths' zero rates (path, horizon, maturity) at horizons that may be unevenly spaced.

        They come from blocks with just those times and 0, so `adjustments` and `sampling` apply as in a cube.
        """
        spaced, positions = self._spaced(horizons)
        check_memory(3 * self.paths * spaced._path_bytes, "the paths", "Lower `paths`, or choose fewer horizons.")
        return spaced._blocks().rates(self.maturities)[:, positions]

    def real_world_rates(self, factors: Array, time: float) -> Array:
        """The zero rates (..., maturity) of a real-world path that has these factors at `time`.

        `adjustments` see it as a path on the scenarios' times, whose factors go straight from today's to these.
        Under a view, the factors are as a cube shows them: already moved.
        """
        if not self.adjustments and self._view is None:
            times, maturities = np.array([time]), np.array(self.maturities, dtype=float)
            rates = self._anchor.model.curve(factors[..., None, :], maturities)
            return self._anchor.with_gap(rates, times, maturities, self.gap_half_life)[..., 0, :]
        times = np.union1d(self.times, [] if np.isclose(self.times, time, rtol=1e-9, atol=0).any() else [time])
        spaced = self._spaced(times)[0]
        if self._view is not None and len(times) == len(self.times):  # so that the centring is the cube's own
            spaced = replace(spaced, horizons=self.horizons)
        blocks, state, position = spaced._blocks(), self._anchor.state, np.abs(times - time).argmin()
        progress = np.minimum(times / time, 1.0) if time else np.ones(len(times))
        paths = state + progress[:, None] * (factors.reshape(-1, 1, len(state)) - state)
        parts = np.split(paths, range(BLOCK_PATHS, len(paths), BLOCK_PATHS))
        rates = np.concatenate([rates_of(blocks.along(part), self.maturities)[:, position] for part in parts])
        return rates.reshape(*factors.shape[:-1], -1)

    def expected_rates(self, horizons: Array) -> Array:
        """The real-world paths' mean zero rates (horizon, maturity).

        That is the view, or else the model's mean, in closed form where it has one; plus the mean effect of the
        `adjustments` on the first 10,000 paths.
        """
        maturities = np.array(self.maturities, dtype=float)

        def own() -> Array:
            rates = self._anchor.model.expected_rates(self._anchor.state[None], horizons, maturities)[0]
            return self._anchor.with_gap(rates, horizons, maturities, self.gap_half_life)

        rates = own() if self._view is None else self._view.means(self._anchor, horizons, maturities, own)
        return rates + self._mean_adjustment(horizons) if self.adjustments else rates

    def with_long_run_shift(self, shift: float) -> tuple["Scenarios | None", str]:
        """The same shocks around long-run rates that are `shift` higher, as a decimal, and a sentence of caution.

        That is the model's `with_long_run_shift`, which may give None. But a view would undo it, and some models have
        no long-run rates. Then the means themselves are shifted, evenly over the first five years.
        """
        if self._view is None and self.model.long_run_curve([0.0]) is not None:
            model, sentence = self.model.with_long_run_shift(shift)
            return None if model is None else replace(self, model=model), sentence
        view = self._view or View(self.start, self.paths)
        shifted = replace(self, view=replace(view, shift=view.shift + shift))
        if shift >= 0 or (bound := self._anchor.model.lowest_rate) is None:
            return shifted, ""
        if self._view is None and not self.model.model.has_dynamics:
            return shifted, f"Its mean rates fall by {-shift * 1e4:g} bp only where they stay above {bound:.2%}."
        times = np.linspace(0, self.times[-1], 21)[1:]
        means = replace(self, maturities=[0.0, 2.0, 10.0], adjustments=()).expected_rates(times)
        if (means + replace(view, shift=shift).shifts(times) > bound).all():
            return shifted, ""
        return shifted, f"Its mean rates cannot all fall by {-shift * 1e4:g} bp. Some stop just above {bound:.2%}."

    def starting_on(self, curve: Callable[[Array], Array]) -> "Scenarios":
        """Risk-neutral paths on the same shocks that reprice another curve, from years to -ln P."""
        months = np.arange(1, 12 * np.ceil(self.times[-1] + max(self.maturities, default=0.0) + 1) + 1) / 12
        return replace(self, measure="risk-neutral", repriced=DiscountCurve("the given curve", months, curve(months)))

    @property
    def rates_alone(self) -> "Scenarios":
        """The same paths with only the model's variables."""
        return replace(self, variables={}, economy=None, quotes=())

    @property
    def _view(self) -> View | None:
        return self.view if self.view is not None and self.view.date == self.start else None

    def _mean_adjustment(self, horizons: Array) -> Array:
        spaced, positions = self._spaced(horizons)
        blocks = spaced._blocks()
        count, total = min(len(blocks), _EFFECT_PATHS // BLOCK_PATHS), np.zeros(1)
        for block in map(blocks.unadjusted, range(count)):
            before = rates_of(block, self.maturities)  # a copy, taken first: a plugin may change the block in place
            total = total + (rates_of(blocks.adjust(block), self.maturities) - before).sum(axis=0)
        return total[positions] / blocks.paths(count - 1).stop

    def _spaced(self, horizons: Array) -> tuple["Scenarios", Array]:
        """Real-world rates alone at these times and 0, and where each horizon is among their times."""
        times, maturities = np.union1d(0.0, horizons), [maturity for maturity in self.maturities if maturity > 0]
        later = tuple(times[1:].tolist())
        self.model.model.check_measure("real-world")
        spaced = replace(self.rates_alone, horizons=later, maturities=maturities, measure="real-world")
        if self.measure == "real-world":  # its anchor is the same, and slower to find than a few steps are to simulate
            vars(spaced)["_anchor"] = self._anchor
        return spaced, np.searchsorted(times, horizons)

    @cached_property
    def shift(self) -> RepricingShift | None:
        """What fits risk-neutral paths to the starting curve; None for real-world ones."""
        if self.measure == "real-world":
            return None
        if self.horizons is not None:
            raise InputError("risk-neutral paths need even steps. Set `step` and `steps` in place of `horizons`.")
        maturities = np.array([0.0, *self.maturities])
        shift = RepricingShift.of(self._anchor, self.times, self.step, maturities)
        if not self.matched:
            return shift
        ends = self.times[:, None] + np.append(0.0, spans_of(maturities))
        today = ends * self.starting_curve(ends.ravel()).reshape(ends.shape)
        totals = replace(self.rates_alone, matched=False).map(_deflated_prices, "Matching the deflators")
        excess = np.log(sum(totals, np.zeros(1)) / self.paths) + today
        return shift.matching(excess * (self.times > 0)[:, None], maturities)

    @cached_property
    def _anchor(self) -> Anchor:
        state, maturities, rates = self.model.factors(self.start), np.empty(0), np.empty(0)
        if self.repriced is not None and self.measure == "risk-neutral" and self.model.model.has_dynamics:
            return DiscountAnchor(self.model.as_of(self.start), state, maturities, rates, self.repriced)
        if self.model.has_history and self.anchored:
            observed = self.model.on(self.start)["observed_yield"].dropna("maturity")
            maturities, rates = observed["maturity"].to_numpy(), observed.to_numpy()
        return Anchor(self.model.as_of(self.start), state, maturities, rates)

    @property
    def _path_bytes(self) -> int:
        sizes = len(self.maturities), len(self._anchor.state)
        return (
            8
            * len(self.times)
            * (
                sum(sizes)
                + 2
                + len(self.quotes) * len(coupon_times(self.maturities) if "par" in self.quotes else self.maturities)
                + economy_numbers(self.economy)
                + numbers_per_time(self.variables, *sizes)
            )
        )

    def _blocks(self) -> Blocks:
        if "par" not in self.quotes:
            return self._own_blocks()
        at_coupons = replace(self.rates_alone, maturities=coupon_times(self.maturities).tolist())
        return replace(self._own_blocks(), at_coupons=at_coupons._own_blocks())

    def _own_blocks(self) -> Blocks:
        in_hand = 4 * min(self.paths, 2 * BLOCK_PATHS) * self._path_bytes
        check_memory(in_hand, "the paths in hand", "Choose a longer `step` or fewer `maturities`.")
        maturities, plain = np.array([0.0, *self.maturities]), replace(self, workers=Workers())
        if (shift := self.shift) is not None:
            return Blocks(plain, self._anchor, shift.rates, np.full(shift.rates.shape, -np.inf), shift.integral)
        gap, floor = self._anchor.gap_and_floor(self.times, maturities, self.gap_half_life)
        if self._view is None:
            return Blocks(plain, self._anchor, gap, floor, economy=self._economy_draw)
        centring = centring_of(self._view, self, self._anchor)
        return Blocks(plain, self._anchor, gap + centring.added, floor, centring=centring, economy=self._economy_draw)

    @cached_property
    def _economy_draw(self) -> EconomyDraw | None:
        if self.economy is None:
            return None
        model, moments = self._anchor.model, None
        if self.economy.with_rates.any():
            paths = PILOT_PATHS if model.model.has_dynamics else min(model.saved_paths or self.paths, PILOT_PATHS)
            pilot = replace(self.rates_alone, paths=paths, maturities=[], adjustments=(), workers=Workers(1))
            yields = one_year_yields(model, pilot.cube())
            moments = np.array([yields.mean(axis=1), yields.std(axis=1)])
        return EconomyDraw(self.economy, replace(self, workers=Workers()), model, moments)


def _deflated_prices(block: xr.Dataset) -> Array:
    """Summed over the paths (time, 1 + maturity): the deflator, and the deflated price at the short rate and each
    other."""
    maturities = np.append(0.0, block["maturity"])
    exponents = rates_of(block, maturities.tolist()) * spans_of(maturities)
    return np.einsum("pt,ptm->tm", block["deflator"].to_numpy(), np.exp(-np.pad(exponents, ((0, 0), (0, 0), (1, 0)))))
