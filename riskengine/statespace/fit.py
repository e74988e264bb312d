"""A fitted model: its curve, its paths under either measure, and its filtered history."""

import datetime
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import xarray as xr

from riskengine.base.errors import InputError, blamed_on
from riskengine.base.kernels import Array
from riskengine.contracts.model import FittedModel
from riskengine.curves.curve import Curve
from riskengine.statespace.curve_model import CurveModel
from riskengine.statespace.dynamics.kind import Dynamics
from riskengine.statespace.dynamics.real_world import RealWorld
from riskengine.statespace.filters.filter import smooth
from riskengine.statespace.long_run import mean_for_rates
from riskengine.statespace.risk_neutral import RiskNeutral
from riskengine.statespace.sample import Sample

_RATE = {"units": "1"}


@dataclass(frozen=True, eq=False, repr=False)
class GaussianFit(FittedModel):
    """A `CurveModel` with values for its parameters, and with its history as filtered under them."""

    model: CurveModel

    @cached_property
    def values(self) -> dict[str, Array]:
        """Each parameter's value, by name."""
        return {name: self.dataset[name].to_numpy() for name in self.dataset.attrs["parameters"].split()}

    @cached_property
    def dynamics(self) -> Dynamics:
        """The dynamics as estimated, which the filter uses."""
        return self.model.dynamics_kind.of(self.values)

    @cached_property
    def _real_world(self) -> RealWorld:
        with blamed_on(f'the plugin "{self.dynamics.name}"'):
            return self.dynamics.real_world(self)

    @cached_property
    def _paths(self) -> RealWorld:
        """With parameter uncertainty, they take a set for each draw."""
        if not self.dataset.sizes.get("draw"):
            return self._real_world
        kappa, drift = (self.dataset[name].to_numpy() for name in ("kappa_draw", "drift_draw"))
        theta = self.values["theta"] + (np.linalg.pinv(kappa) @ drift[..., None])[..., 0]
        sigma = np.broadcast_to(self.values["sigma"], kappa.shape)
        return replace(self.dynamics, kappa=kappa, theta=theta, sigma=sigma).real_world(self)

    def _curve(self, maturities: Sequence[float] | Array, shadow: bool = False) -> Curve:
        maturities = np.asarray(maturities, dtype=float)
        if maturities.ndim != 1 or not maturities.size or not (maturities >= 0).all():
            raise InputError(f"maturities: found {maturities}. Give a list of years, none of them negative.")
        key = maturities.tobytes() + bytes([shadow])
        if (curve := self._curves.get(key)) is None:
            if len(self._curves) > 16:
                self._curves.clear()
            curve = self._curves[key] = (self.model.shadow_curve if shadow else self.model.curve)(
                self.values, maturities
            )
        return curve

    @cached_property
    def _curves(self) -> dict[bytes, Curve]:
        return {}

    def curve(self, factors: Array, maturities: Sequence[float] | Array) -> Array:
        count = len(self.values["theta"])
        if np.shape(factors)[-1:] != (count,):
            raise InputError(f"factors: found shape {np.shape(factors)}, but the last axis should hold {count}.")
        return self._curve(maturities)(factors)

    def evolve(self, start: Array, step: float, steps: int, random: np.random.Generator) -> Array:
        with blamed_on(f'the plugin "{self.dynamics.name}"'):
            return self._paths.simulate(start, step, steps, random)

    def states_at(self, start: Array, horizons: Array, random: np.random.Generator) -> Array:
        with blamed_on(f'the plugin "{self.dynamics.name}"'):
            return self._paths.states_at(start, horizons, random)

    @cached_property
    def _risk_neutral(self) -> RiskNeutral:
        kappa, theta = self.model.risk_neutral_drift(self.values)
        return RiskNeutral(replace(self.dynamics, kappa=kappa, theta=theta), self._curve([0.0]))

    def evolve_risk_neutral(
        self, start: Array, step: float, steps: int, random: np.random.Generator
    ) -> tuple[Array, Array]:
        return self._risk_neutral.evolve(start, step, steps, random)

    def pricing_error(self, state: Array, step: float, maturities: Array) -> tuple[Array, Array]:
        if self.lower_bound is None:
            return super().pricing_error(state, step, maturities)
        key = (state.tobytes(), step, float(maturities.max()))
        if key not in self._true_prices:
            self._true_prices[key] = self._risk_neutral.true_prices(state, *key[1:])
        times, true, errors = self._true_prices[key]
        excess = times * self.curve(state, times) - true
        return np.interp(maturities, times, excess), np.interp(maturities, times, errors)

    @cached_property
    def _true_prices(self) -> dict[tuple, tuple[Array, Array, Array]]:
        """They take seconds, and a run needs them for its test and for each file."""
        return {}

    def update(self, yields: xr.Dataset) -> "GaussianFit":
        if "maturity" not in self.dataset.coords:  # otherwise only the fit's own are used
            self.model.check_maturities(yields)
        stateless = replace(self, dataset=self.dataset.drop_vars("state", errors="ignore"))
        whole = _continued(self.dataset, yields) if self.model.dynamics_kind.learns and self.has_history else yields
        dataset = stateless.filtered(Sample(whole))
        dataset.attrs = {key: value for key, value in dataset.attrs.items() if key != "update_warnings"}
        joined = (
            f"Its dynamics learn from history, so its own yields before {yields.indexes['date'][0]:%Y-%m-%d} were kept."
        )
        if warnings := [*self.mismatches(yields), *[joined] * (whole is not yields)]:
            dataset.attrs["update_warnings"] = json.dumps(warnings)
        return replace(self, dataset=dataset)

    def filtered(self, sample: Sample) -> xr.Dataset:
        """The fit's Dataset with this history in place of any other, at the maturities that it was fitted to."""
        dataset, data = self.dataset.drop_dims(["date", "bond"], errors="ignore"), sample.data
        if (sample.bonds is None) == ("bond" in self.dataset.dims) and self.has_history:
            raise InputError(
                "the model was fitted to other kinds of data: yields and bond prices do not mix. Refit it."
            )
        if sample.bonds is not None:
            dataset = dataset.drop_dims("maturity", errors="ignore")
        elif "maturity" in dataset.coords and not dataset["maturity"].equals(data["maturity"]):
            if not np.isin(data["maturity"], dataset["maturity"]).any():
                raise InputError("these yields have none of the maturities that the model was fitted to. Refit it.")
            return self.filtered(Sample(data.reindex(maturity=dataset["maturity"]).dropna("date", how="all")))
        dataset = dataset.assign_coords(date=data["date"]).assign_attrs(frequency=data.attrs["frequency"])
        if (bounds := self.model.bounds_on(data["date"].to_numpy())) is not None:
            dataset = dataset.assign(lower_bound=((), bounds[-1], _RATE), bound_on_date=("date", bounds, _RATE))
        fit = replace(self, dataset=dataset)
        problem = self.model.problem(sample, fit.values, bool(fit.dynamics.is_stationary()))
        likelihood, factors, covariances = problem.filter_one(fit.values)

        def fitted(maturities: Array) -> Array:
            return np.concatenate([spell.curve(factors[dates], maturities) for dates, spell in fit._bound_spells])

        return dataset.assign(
            log_likelihood=("date", likelihood, _RATE),
            factors=(("date", "factor"), factors, _RATE),
            smoothed_factors=(("date", "factor"), smooth(factors, covariances, sample.times, fit.dynamics), _RATE),
        ).assign(sample.beside(fitted))

    def as_of(self, date: datetime.date | None) -> FittedModel:
        if date is None or not self.has_history:
            return self
        return self._on_date(max(int(self.dataset.indexes["date"].searchsorted(np.datetime64(date), "right")) - 1, 0))

    def _on_date(self, position: int) -> FittedModel:
        """With that date's bound. A kind with paths of its own is shown no later history."""
        fit = [model for dates, model in self._bound_spells if (dates.start or 0) <= position][-1]
        if not self.dynamics.has_own_paths() or position == self.dataset.sizes["date"] - 1:
            return fit
        return replace(fit, dataset=fit.dataset.isel(date=slice(position + 1)))

    def spells(self) -> list[tuple[slice, FittedModel]]:
        """A kind that learns begins a new one each month, and on the last date."""
        if not (self.dynamics.learns and self.has_history):
            return self._bound_spells
        months = np.floor(12 * self.dataset["time"].to_numpy() + 1e-6)
        starts = {0, *np.flatnonzero(np.diff(months)) + 1, len(months) - 1}
        starts |= {dates.start or 0 for dates, _ in self._bound_spells}
        return [(slice(first, end), self._on_date(first)) for first, end in pairwise([*sorted(starts), len(months)])]

    @property
    def _bound_spells(self) -> list[tuple[slice, FittedModel]]:
        return self._spells if "bound_on_date" in self.dataset else [(slice(None), self)]

    @cached_property
    def _spells(self) -> list[tuple[slice, FittedModel]]:
        bounds = self.dataset["bound_on_date"].to_numpy()
        edges = [0, *np.flatnonzero(np.diff(bounds)) + 1, len(bounds)]
        undated = self.dataset.drop_vars("bound_on_date")
        return [
            (slice(first, end), replace(self, dataset=undated.assign(lower_bound=bounds[first])))
            for first, end in pairwise(edges)
        ]

    @property
    def warnings(self) -> list[str]:
        if "bound_on_date" not in self.dataset:
            return super().warnings
        days = self.dataset["date"].to_numpy()[-1] + np.arange(36_500).astype("timedelta64[D]")
        if np.all(self.model.bounds_on(days) == self.lower_bound):
            return super().warnings
        return [
            *super().warnings,
            f"`lower_bound` changes after the last yields, but scenarios keep it at {self.lower_bound:.2%}.",
        ]

    def approximations(self) -> dict[str, FittedModel]:
        return {name: replace(self, model=model) for name, model in self.model.approximations().items()}

    def expected_rates(self, factors: Array, horizons: Array, maturities: Sequence[float] | Array) -> Array:
        curve = self._curve(maturities)
        moments = [each for horizon in horizons if (each := self._paths.moments(factors, horizon)) is not None]
        if len(moments) < len(horizons) or not (self.dynamics.gaussian or curve.is_linear):
            return super().expected_rates(factors, horizons, maturities)
        return np.stack([curve.expected(*each) for each in moments], axis=1)

    def shadow_curve(self, factors: Array, maturities: Sequence[float] | Array) -> Array | None:
        return None if self.lower_bound is None else self._curve(maturities, shadow=True)(factors)

    def half_lives(self) -> Array | None:
        return self._real_world.half_lives()

    def long_run_curve(self, maturities: Sequence[float] | Array) -> Array | None:
        moments = self._real_world.long_run()
        return None if moments is None else self._curve(maturities).expected(*moments)

    def with_long_run(self, short_rate: float, ten_year: float) -> FittedModel:
        """Moves the factors' means along the model's `long_run_directions`."""
        return self._reverting_to({0.0: short_rate, 10.0: ten_year})

    def _long_run_moved(self, short_rate: float, ten_year: float) -> FittedModel:
        if len(self.values["theta"]) == 1:
            return self._reverting_to({0.0: short_rate})
        return self.with_long_run(short_rate, ten_year)

    def _reverting_to(self, rates: dict[float, float]) -> FittedModel:
        """`rates` are by maturity."""
        if (moments := self._real_world.long_run()) is None:
            raise InputError(f"the {self.model.name} model has no long-run rates to set.")
        theta = mean_for_rates(
            self._curve(list(rates)),
            moments[1],
            self.values["theta"],
            self.model.long_run_directions(self.values),
            np.array(list(rates.values())),
        )
        if theta is None:
            wanted = " and ".join(
                f"a {'ten-year yield' if maturity else 'short rate'} of {rate:.2%}" for maturity, rate in rates.items()
            )
            raise InputError(
                f"the model cannot revert to {wanted}. Choose rates further above its lower bound, or a model with "
                "more factors."
            )
        return replace(self, dataset=self.dataset.assign(theta=self.dataset["theta"].copy(data=theta)))


def _continued(fit: xr.Dataset, yields: xr.Dataset) -> xr.Dataset:
    """The yields after the fit's own, if they only go on from its history and hold under half of it."""
    dates, first = fit.indexes["date"], yields.indexes["date"][0]
    if (
        "bond" in fit.dims
        or "zero_rate" not in yields
        or first <= dates[len(dates) // 2]
        or yields.indexes["date"][-1] < dates[-1]
    ):
        return yields
    earlier = fit["observed_yield"].isel(date=dates < first)
    step, gap = np.diff(fit["time"]).min(), (first - earlier.indexes["date"][-1]).days / 365.25
    times = yields["time"] - yields["time"][0].item() + earlier["time"][-1].item() + max(round(gap / step), 1) * step
    rates = xr.concat([earlier, yields["zero_rate"].assign_coords(time=times)], "date", join="outer", coords="minimal")
    return xr.Dataset({"zero_rate": rates}, attrs=yields.attrs)
