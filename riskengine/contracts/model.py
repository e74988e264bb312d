"""What a model plugin declares, and all that an application sees of a model."""

import datetime
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr

from riskengine.base.errors import InputError, blamed_on
from riskengine.base.kernels import Array
from riskengine.base.options import Options, validate
from riskengine.base.units import format_years
from riskengine.base.workers import Workers
from riskengine.contracts.content import Section, warnings_html
from riskengine.contracts.fit_summary import FitSummary
from riskengine.contracts.settings import ScenarioOptions

MOST_MATURITIES = 500
_MEAN_PATHS = 10_000
_SHIFT_MATURITIES = (0.0, 2.0, 5.0, 10.0, 30.0)
_NOT_PARALLEL = 0.25  # of the shift, at any of those maturities
Measure = Literal["real-world", "risk-neutral"]


class Model(Options, ABC):
    """A yield-curve model with a user's options. Subclass it; the fields are the options."""

    name: ClassVar[str]
    """What users write after `plugin =`."""

    arbitrage_free: ClassVar[bool] = False
    """Whether it has a risk-neutral measure."""

    has_dynamics: ClassVar[bool] = True
    """Whether it can make paths from any state. A saved cube cannot, and overrides `FittedModel.paths`."""
    follows_history: ClassVar[bool] = True
    """Whether its factors can be read off past yields, as backtests, term premia and diagnostics need."""
    takes_prices: ClassVar[bool] = False
    """Whether the `yields` of its methods may be bond prices, as `riskengine.read_yields` gives them."""
    most_maturities: ClassVar[int] = MOST_MATURITIES
    """The most that the data may have."""
    fitted_to: ClassVar[Literal["data", "discount_curve"]] = "data"
    """The table whose yields its methods get. One that is fitted to [discount_curve] starts exactly on its own
    curve."""

    @property
    def real_world(self) -> bool:
        """Whether it has real-world paths. One that has none values options, and measures no risk."""
        return True

    @property
    def cube_count(self) -> int:
        """How many cubes a run saves of it: its own, and one for each of its fit's `shocked`."""
        return 1

    def own_settings(self, settings: ScenarioOptions) -> ScenarioOptions:
        """[scenarios], with this model's own defaults for the keys that the user has not set."""
        own = {key: value for key, value in self.default_settings().items() if key not in settings.model_fields_set}
        return settings.model_copy(update=own) if own else settings

    def default_settings(self) -> dict[str, Any]:
        """The keys of [scenarios] that have another default for this model."""
        return {} if self.real_world else {"measure": "risk-neutral"}

    @property
    def bounded(self) -> bool:
        """Whether it has a lower bound, and an option `lower_bound` that sets it."""
        return False

    def known_bound(self, yields: xr.Dataset | None, date: datetime.date | None) -> float | None:
        """The lower bound on `date` of a fit to these yields, as a decimal, if that is known without fitting."""
        return None

    def check_measure(self, measure: Measure) -> None:
        """Raise `InputError` if it has no such measure."""
        if measure == "real-world" and not self.real_world:
            raise InputError(
                f"{self.name} has only risk-neutral paths. They are made to match market prices, and say nothing of "
                "how likely an outcome is. For real-world figures, use a model of the history, such as sr-afns."
            )
        if measure == "risk-neutral" and self.real_world and not self.arbitrage_free:
            raise InputError(
                f"{self.name} is not an arbitrage-free model, so it has no risk-neutral scenarios. Use one that is, "
                'such as afns or sr-afns, or set `scenarios.measure` to "real-world".'
            )

    def check_scenarios(self, settings: ScenarioOptions, date: datetime.date | None) -> None:
        """Raise `InputError` if it cannot give these scenarios from this date. Compute nothing."""
        self.check_measure(settings.measure)

    def check_data(self, data: xr.Dataset | None) -> None:
        """Refuse bond prices unless it `takes_prices`, and too many maturities; then `check`."""
        if data is not None and "dirty_price" in data and not self.takes_prices:
            raise InputError(f"{self.name} is fitted to yields, and the data are bond prices. Give yields.")
        if data is not None:
            self.check_maturities(data)
        self.check(data)

    def check_maturities(self, data: xr.Dataset) -> None:
        """Refuse more than `most_maturities`."""
        if (count := data.sizes.get("maturity", 0)) > self.most_maturities:
            raise InputError(
                f"the data have {count:,} maturities, above the limit of {self.most_maturities} for a model. List "
                "those to use in `data.maturities`: ten or so describe a curve well."
            )

    def check(self, yields: xr.Dataset | None) -> None:
        """Raise `InputError` if these yields, or their absence, rule out a fit. Compute nothing."""

    def idle_options(self, yields: xr.Dataset | None) -> Mapping[str, str]:
        """The options that cannot change this fit, each with the reason. The user is warned of those that are set."""
        return {}

    @abstractmethod
    def estimate(self, yields: xr.Dataset | None, workers: Workers, start: xr.Dataset | None) -> xr.Dataset:
        """The fit as it is stored: see "A model" in docs/plugins.md. It may begin from the fit `start`."""

    def nests(self, other: "Model", yields: xr.Dataset) -> bool:
        """Whether `other` is this model with some parameters fixed, so that a likelihood-ratio test applies."""
        return False

    @abstractmethod
    def restore(self, dataset: xr.Dataset) -> "FittedModel":
        """The working model for a Dataset from `estimate`, fresh or read from a file."""

    def fit(self, yields: xr.Dataset | None, workers: Workers, start: xr.Dataset | None = None) -> "FittedModel":
        """`check`, `estimate` and `restore` in turn."""
        with blamed_on(f'the plugin "{self.name}"'):
            self.check_data(yields)
            options = self.model_dump_json(exclude_unset=True)
            dataset = self.estimate(yields, workers, start)
            _check_fit(dataset)
            return self.restore(dataset.assign_attrs(plugin=self.name, options=options))


def _named(maturities: Array) -> str:
    names = [format_years(maturity) for maturity in maturities]
    return ", ".join(names) if len(names) <= 10 else f"{len(names):,} maturities from {names[0]} to {names[-1]}"


def _check_fit(dataset: xr.Dataset) -> None:
    history = ("factors", "observed_yield", "fitted_yield", "maturity", "time")
    missing = [name for name in ("factor", *(history if "date" in dataset.dims else ["state"])) if name not in dataset]
    if "converged" not in dataset.attrs:
        missing.append("the attribute converged")
    if missing:
        raise ValueError(f"the Dataset from `estimate` lacks {', '.join(missing)}")


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel(ABC):
    """Factors, how they move, and the curve that they give. Rates are continuous decimals, times are years."""

    model: Model
    dataset: xr.Dataset

    @abstractmethod
    def curve(self, factors: Array, maturities: Sequence[float] | Array) -> Array:
        """Zero rates (..., maturity) for factors (..., factor). Maturity 0 is the short rate."""

    @abstractmethod
    def evolve(self, start: Array, step: float, steps: int, random: np.random.Generator) -> Array:
        """Real-world factor paths (path, time, factor) from `start` (path, factor), their first time.

        Draw path by path, so that asking for more paths leaves the first ones unchanged.
        """

    def paths(self, numbers: range, start: Array, step: float, steps: int, random: np.random.Generator) -> Array:
        """The real-world factors of a cube's paths with these numbers. They are `evolve`'s, unless they are stored."""
        return self.evolve(start, step, steps, random)

    def evolve_risk_neutral(
        self, start: Array, step: float, steps: int, random: np.random.Generator
    ) -> tuple[Array, Array]:
        """As `evolve`, and the short rate's integral (path, time). An arbitrage-free model overrides it."""
        raise NotImplementedError

    def risk_neutral_paths(
        self, numbers: range, start: Array, step: float, steps: int, random: np.random.Generator
    ) -> tuple[Array, Array]:
        """As `paths`, for `evolve_risk_neutral`."""
        return self.evolve_risk_neutral(start, step, steps, random)

    def ageing(self, times: Array, maturities: Array) -> Array:
        """(time, maturity): what time alone adds to `curve` on risk-neutral paths. In most models, nothing."""
        return np.zeros((len(times), len(maturities)))

    def shocked(self) -> dict[str, "FittedModel"]:
        """The same model on each shocked starting curve that it holds, by name. Each gets a cube of its own."""
        return {}

    def sections(self) -> list[Section]:
        """What the report shows of a fit that has no history to be held against."""
        return []

    def figures(self) -> dict[str, Any]:
        """Figures of its own for summary.json."""
        return {}

    def pricing_error(self, state: Array, step: float, maturities: Array) -> tuple[Array, Array]:
        """ln(true price / price on `curve`) at each maturity, and its standard error. Zero for an exact curve.

        The true price is the mean deflator that `evolve_risk_neutral` gives with this step.
        """
        return np.zeros(maturities.shape), np.zeros(maturities.shape)

    @abstractmethod
    def update(self, yields: xr.Dataset) -> "FittedModel":
        """The same parameters, with the factors filtered from other yields. Each date's use no later yields."""

    def expected_rates(self, factors: Array, horizons: Array, maturities: Sequence[float] | Array) -> Array:
        """Mean zero rates (date, horizon, maturity) from factors (date, factor), at ascending horizons.

        This simulates. A model with a closed form overrides it.
        """
        means = []
        for start in factors:
            paths = self.states_at(np.tile(start, (_MEAN_PATHS, 1)), horizons, np.random.default_rng(0))
            means.append(self.curve(paths, maturities).mean(axis=0))
        return np.array(means)

    def states_at(self, start: Array, horizons: Array, random: np.random.Generator) -> Array:
        """Real-world factors (path, horizon, factor) at ascending horizons, however they are spaced."""
        states = [start]
        for step in np.diff(horizons, prepend=0.0):
            states.append(self.evolve(states[-1], step, 1, random)[:, -1])
        return np.stack(states[1:], axis=1)

    def shadow_curve(self, factors: Array, maturities: Sequence[float] | Array) -> Array | None:
        """As `curve`, if there were no bound; None for a model that has none."""
        return None

    def spells(self) -> list[tuple[slice, "FittedModel"]]:
        """Runs of the history's dates, each with the model as it then was. A moving bound makes several."""
        return [(slice(None), self)]

    def as_of(self, date: datetime.date | None) -> "FittedModel":
        """The model of the spell that holds `date`."""
        if date is None or len(spells := self.spells()) == 1:
            return self
        position = self.dataset.indexes["date"].searchsorted(np.datetime64(date), "right") - 1
        return [model for dates, model in spells if dates.start <= max(position, 0)][-1]

    def approximations(self) -> dict[str, "FittedModel"]:
        """The same fit under each approximation to its bond prices; none if `curve` is exact."""
        return {}

    def long_run_curve(self, maturities: Sequence[float] | Array) -> Array | None:
        """Mean zero rates in the far future; None for a model that reverts to nothing."""
        return None

    def with_long_run(self, short_rate: float, ten_year: float) -> "FittedModel":
        """The same model, reverting to other long-run rates."""
        raise InputError(f"the {self.model.name} model has no long-run rates to set.")

    def with_long_run_shift(self, shift: float) -> tuple["FittedModel | None", str]:
        """The same model with its long-run curve moved by `shift`, as nearly in parallel as the model allows.

        The short rate and the ten-year yield move by exactly `shift`; with one factor, only the short rate does.
        The model is None if it cannot be moved. The sentence says so, or gives the moves if they are clearly not
        parallel. Otherwise it is empty.
        """
        before, wanted = self.long_run_curve(_SHIFT_MATURITIES), f"{shift * 1e4:+g} bp"
        if before is None:
            return None, "It has no long-run rates to move."
        try:
            moved = self._long_run_moved(before[0] + shift, before[_SHIFT_MATURITIES.index(10.0)] + shift)
        except InputError:
            bound = "" if self.lower_bound is None else f", and its lower bound is {self.lower_bound:.2%}"
            return None, (
                f"Its long-run rates cannot be moved by {wanted}: its long-run short rate is {before[0]:.2%}{bound}."
            )
        moves = np.asarray(moved.long_run_curve(_SHIFT_MATURITIES)) - before
        if np.abs(moves - shift).max() <= _NOT_PARALLEL * abs(shift) + 1e-7:
            return moved, ""
        sizes = ", ".join(
            f"{format_years(maturity) if maturity else 'short rate'} {move * 1e4:+.0f} bp"
            for maturity, move in zip(_SHIFT_MATURITIES, moves, strict=True)
        )
        return moved, f"Its long-run curve cannot move by {wanted} in parallel. It moves by: {sizes}."

    def _long_run_moved(self, short_rate: float, ten_year: float) -> "FittedModel":
        """As `with_long_run`, but a model that can meet only one of the rates may meet the first."""
        return self.with_long_run(short_rate, ten_year)

    def half_lives(self) -> Array | None:
        """The years in which each independent kind of shock fades by half."""
        return None

    @cached_property
    def lower_bound(self) -> float | None:
        """The Dataset's `lower_bound`, if it has one."""
        return float(self.dataset["lower_bound"]) if "lower_bound" in self.dataset else None

    @property
    def lowest_rate(self) -> float | None:
        """The rate, as a decimal, that a view takes no path below. Saved paths may show one without declaring it."""
        return self.lower_bound

    @property
    def saved_paths(self) -> int | None:
        """How many paths a model with no dynamics holds. A view is worked out on them, or else on the run's."""
        return None

    @property
    def converged(self) -> bool:
        """Whether the estimation found a maximum."""
        return bool(self.dataset.attrs["converged"])

    @property
    def warnings(self) -> list[str]:
        """What the estimation found doubtful, and the `update_warnings`."""
        return [*json.loads(self.dataset.attrs.get("warnings", "[]")), *self.update_warnings]

    @property
    def update_warnings(self) -> list[str]:
        """What the last `update` had to leave out of its yields."""
        return json.loads(self.dataset.attrs.get("update_warnings", "[]"))

    def mismatches(self, yields: xr.Dataset) -> list[str]:
        """Warnings of the maturities that only the fit or only `yields` have, and of the dates lost with them."""
        if "zero_rate" not in yields or not self.has_history or "bond" in self.dataset.dims:
            return []
        own, given = self.dataset["maturity"].to_numpy(), yields["maturity"].to_numpy()
        known, warnings = np.isin(given, own), []
        if not known.all():
            warnings.append(
                f"The yields at {_named(given[~known])} are left out, also from the starting curve, because the model "
                "was not fitted to those maturities. Fit it again to use them."
            )
        quoted = yields["zero_rate"].notnull().transpose("date", "maturity").to_numpy()
        if len(lost := yields.indexes["date"][quoted.any(axis=1) & ~quoted[:, known].any(axis=1)]):
            warnings.append(
                f"Dates with none of the model's maturities are left out: {len(lost):,} of {len(quoted):,}, the last "
                f"on {lost[-1]:%Y-%m-%d}."
            )
        if len(
            missing := np.setdiff1d(self.dataset["observed_yield"].dropna("maturity", how="all")["maturity"], given)
        ):
            warnings.append(f"The model was fitted to yields at {_named(missing)} too, which these data lack.")
        return warnings

    @property
    def has_history(self) -> bool:
        """Whether it has seen data, and not only given parameters."""
        return "date" in self.dataset.dims

    @property
    def benchmarks(self) -> list[float]:
        """The data's maturities nearest to three months and ten years."""
        known = self.dataset["maturity"].to_numpy() if self.has_history else np.array([0.25, 10.0])
        return sorted({float(known[np.abs(known - wanted).argmin()]) for wanted in (0.25, 10.0)})

    def on(self, date: datetime.date | None = None) -> xr.Dataset:
        """The fit's last observation on or before `date`."""
        history = self.dataset if date is None else self.dataset.sel(date=slice(np.datetime64(date)))
        if not history.sizes["date"]:
            raise InputError(f"there are no yields on or before {date}. Choose a later date.")
        return history.isel(date=-1)

    def factors(self, date: datetime.date | None = None) -> Array:
        """The factors that scenarios from `date` start at: a user's given `state`, or else the filtered ones."""
        return (self.dataset["state"] if "state" in self.dataset else self.on(date)["factors"]).to_numpy()

    def refit(
        self, yields: xr.Dataset, *, warm: bool = False, workers: Workers | None = None, **changes: Any
    ) -> "FittedModel":
        """Estimated on other yields, with any `changes` to the options. A `warm` search begins from this fit."""
        model = self.model
        if changes:
            model = validate(type(model), {key: getattr(model, key) for key in model.model_fields_set} | changes)
        return model.fit(yields, workers or Workers(), self.dataset if warm else None)

    def __repr__(self) -> str:
        return f"<fitted {self.model.name}: {', '.join(map(str, self.dataset.data_vars))}>"

    def summary(self) -> FitSummary:
        """The estimates with their standard errors, and the fit. Print it, or take its `parameters`."""
        return FitSummary.of(self.model.name, self.dataset, self.warnings)

    def _repr_html_(self) -> str:
        title = f"<h4>Fitted {escape(self.model.name)}{'' if self.converged else ', NOT converged'}</h4>"
        return title + warnings_html(self.warnings) + self.dataset._repr_html_()
