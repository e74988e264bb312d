"""The value of cash flows that a user's function works out on risk-neutral paths."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import xarray as xr

from riskengine.plugin import Array, InputError, RiskEngineError, Scenarios, mean_error
from riskengine_finance.curves.curve import LogDiscount
from riskengine_finance.curves.options import YEARS
from riskengine_finance.insurer.options import CashFlowFunction
from riskengine_finance.insurer.replication import TRAINING_MOVES, Candidates
from riskengine_finance.options.volatility import Volatility
from riskengine_finance.valuation.flows import Flows


@dataclass(frozen=True)
class PathFlows:
    """Every curve gets the same random numbers, so a change in value has far less sampling error than the value."""

    name: str
    options: CashFlowFunction
    scenarios: Scenarios
    today: LogDiscount
    """The curve around which the replica is fitted."""
    _values: dict[bytes, tuple[float, float]] = field(default_factory=dict, repr=False)

    @property
    def line(self) -> str | None:
        """Their line of business; None for an asset."""
        return None if self.options.side == "assets" else self.options.line or self.name

    @cached_property
    def _cube(self) -> Scenarios:
        own = self.options
        sizes = {"paths": own.paths, "step": own.step, "steps": own.steps, "maturities": sorted(set(own.maturities))}
        return replace(self.scenarios, **sizes, matched=True, quotes=(), sampling="sobol")  # type: ignore[arg-type]

    def value_with_error(self, curve: LogDiscount) -> tuple[float, float]:
        """The mean of the deflated amounts on paths that reprice `curve`, and its standard error."""
        if (key := curve(np.append(np.arange(1, 12) / 12, YEARS)).tobytes()) not in self._values:
            totals = np.concatenate(
                list(
                    self._cube.starting_on(curve).map(
                        partial(_deflated, self.name, self.options), f"Valuing {self.name}"
                    )
                )
            )
            self._values[key] = float(totals.mean()), float(mean_error(totals, self._cube.sampling))
        return self._values[key]

    def value(self, curve: LogDiscount) -> Array:
        """Their value on one curve."""
        return np.array(self.value_with_error(curve)[0])

    @cached_property
    def replica(self) -> Flows:
        """The bonds, floors and swaptions whose deflated payments are nearest to theirs, path by path.

        An amount of cash makes it worth exactly the same today.
        """
        candidates = Candidates.of(self._cube.times, self.today, Volatility.of(self.scenarios.model.dataset))
        maturities = sorted({*self._cube.maturities, *candidates.maturities})
        cube = replace(self._cube, maturities=maturities, paths=min(self.options.paths, 2000))
        sample = partial(_sample, self.name, self.options, candidates)
        blocks = [
            block
            for i, move in enumerate(TRAINING_MOVES)
            for block in replace(cube, seed=cube.seed + i)
            .starting_on(partial(move, self.today))
            .map(sample, f"Replicating {self.name}")
        ]
        flows = candidates.fitted(*map(np.concatenate, zip(*blocks, strict=True)))
        return Flows.summed([flows, Flows(np.zeros(1), (self.value(self.today) - flows.value(self.today))[None])])


def _sample(name: str, options: CashFlowFunction, candidates: Candidates, block: xr.Dataset) -> tuple[Array, Array]:
    return candidates.payoffs(block), _deflated(name, options, block.sel(maturity=sorted(set(options.maturities))))


def _deflated(name: str, options: CashFlowFunction, block: xr.Dataset) -> Array:
    """Each path's sum of amounts times deflators. What is due today has been paid."""
    deflators, place = block["deflator"].to_numpy(), f"cash_flows.{name}.function"
    try:
        amounts = options.function(block.copy(deep=True))
    except RiskEngineError:
        raise
    except Exception as error:
        raise InputError(f"{place} failed ({type(error).__name__}: {error}). Repair it.") from error
    if isinstance(amounts, xr.DataArray) and set(amounts.dims) <= {"path", "time"} and "time" in amounts.dims:
        if "time" in amounts.coords and np.isin(amounts["time"], block["time"]).all():
            amounts = amounts.reindex(time=block["time"], fill_value=0.0)
        amounts = amounts.expand_dims(path=len(deflators)) if amounts.ndim == 1 else amounts.transpose("path", "time")
    if np.shape(amounts) != deflators.shape or np.asarray(amounts).dtype.kind not in "fiub":
        raise InputError(
            f"{place} returned {type(amounts).__name__} of the shape {np.shape(amounts)}. Return the amounts by path "
            f"and time, here {deflators.shape}; the first time is 0."
        )
    if not np.isfinite(numbers := np.asarray(amounts, dtype=float)).all():
        time = float(block["time"][np.argmax(~np.isfinite(numbers).all(axis=0))])
        raise InputError(
            f"{place} gave no number at the time {time:g}. Return 0 where nothing is paid, as fillna(0) does."
        )
    return (numbers * deflators)[:, 1:].sum(axis=1)
