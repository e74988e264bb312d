"""What an application plugin declares, what it is given and what it returns."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import xarray as xr

from riskengine.base.kernels import Array
from riskengine.base.options import Options
from riskengine.contracts.charts import Chart
from riskengine.contracts.content import Section, warnings_html
from riskengine.contracts.economy.economy import Economy
from riskengine.contracts.market import MarketCurve
from riskengine.contracts.model import Model
from riskengine.contracts.settings import ScenarioOptions
from riskengine.instruments.portfolio import Portfolio


@dataclass(frozen=True)
class Inputs:
    """What a run has read."""

    yields: xr.Dataset | None
    market: MarketCurve | None
    """The valuation date's quotes: those of [discount_curve], or else of [data]."""
    portfolio: Portfolio | None
    settings: ScenarioOptions
    date: datetime.date | None
    """The valuation date; None if nothing in the run has a date."""
    data_market: MarketCurve | None = field(default=None, kw_only=True)
    """The valuation date's quotes in [data], also where there is a [discount_curve]."""
    economy: Economy | None = field(default=None, kw_only=True)
    """The central paths and the risk of [economy]. Real-world cubes hold its variables."""


@dataclass(frozen=True)
class Result:
    """What an application found: its numbers, and its part of the report."""

    dataset: xr.Dataset
    """Stored as results/NAME.nc. Give each variable its `units`."""
    headline: Section
    """The answer. It opens the report, and the terminal shows its tables."""
    sections: Sequence[Section] = ()
    figures: Mapping[str, Any] = field(default_factory=dict)
    """Headline figures for summary.json."""
    warnings: Sequence[str] = ()
    assumptions: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.dataset, xr.Dataset) or not all(
            isinstance(section, Section) for section in (self.headline, *self.sections)
        ):
            raise TypeError("a Result takes a Dataset, a Section and a list of Sections")
        if isinstance(self.warnings, str) or isinstance(self.assumptions, str):
            raise TypeError("`warnings` and `assumptions` are lists of sentences")
        parts = {str(name): variable.attrs for name, variable in self.dataset.variables.items()}
        for name, attrs in (parts | {"the Dataset": self.dataset.attrs}).items():
            if "/" in name or any(value is None or isinstance(value, Mapping) for value in attrs.values()):
                raise TypeError(f"NetCDF cannot hold {name}: a name has no /, and an attribute is text or numbers")

    @property
    def charts(self) -> dict[str, Chart]:
        """All its sections' charts, by title. Each has a matplotlib `figure()`."""
        return {chart.title: chart for section in (self.headline, *self.sections) for chart in section.charts}

    def _repr_html_(self) -> str:
        return self.headline._repr_html_() + warnings_html(self.warnings) + self.dataset._repr_html_()


class Application(Options, ABC):
    """An analysis with a user's options. Subclass it; the fields are the options."""

    name: ClassVar[str]
    """What users write after `plugin =`."""

    needs_dynamics: ClassVar[bool] = False
    """Whether it asks more of a model than the run's own scenarios, so that a saved cube will not do."""

    takes_pricing_models: ClassVar[bool] = False
    """Whether it is also given the models that have no `real_world` paths, to value options or to test them."""

    tests_martingales: ClassVar[bool] = False
    """Whether its result has the martingale test of its models, which the report then does not repeat."""

    reads_variables: ClassVar[bool] = False
    """Whether it reads [scenarios.variables]. The user is warned of variables that nothing reads or saves."""

    reads_economy: ClassVar[bool] = False
    """Whether it reads [economy]. The user is warned of one that nothing reads or saves."""

    unused_scenario_options: ClassVar[tuple[str, ...]] = ()
    """The keys of [scenarios] that it never reads."""

    models: list[str] | None = None
    """The models to run on. By default, all."""

    def check(self, inputs: Inputs, models: Mapping[str, Model]) -> None:
        """Raise `InputError` if these inputs or models rule the analysis out. Compute nothing."""

    def idle_options(self, inputs: Inputs, models: Mapping[str, Model]) -> Mapping[str, str]:
        """The options that cannot change this run, each with the reason. The user is warned of those that are set."""
        return {}

    def tail_figures(self, inputs: Inputs) -> Sequence[tuple[float, float]]:
        """The horizon in years and the confidence of each quantile in its headline. The track record tests them."""
        return ()

    def liability_curve(self, context: Any) -> Callable[[Array], Array] | None:
        """From years to -ln P, if it discounts liabilities on a curve of its own. A risk-neutral cube reprices it."""
        return None

    @abstractmethod
    def run(self, context: Any) -> Result:
        """Called once, with a `Context`: the inputs, the models that the user chose, and their scenarios."""
