"""The options of an analysis that estimates its models again on past dates."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import xarray as xr

from riskengine.plugin import (
    Application,
    FittedModel,
    InputError,
    Inputs,
    Model,
    Options,
    Period,
    Vintages,
    Years,
    format_years,
    word_or,
)
from riskengine_finance.history.periods import position_of

_SLACK = 0.002  # years: under a day


class VintageOptions(Options):
    """On which past dates, and on which data, the models are estimated again."""

    first_origin: Period | None = None
    """The first date to estimate on. By default after `window`, or else ten years or half the data if that is less."""
    window: Annotated[Literal["expanding"] | Years, word_or(Years, "expanding")] = "expanding"
    """The data that each estimate uses: "expanding" for all up to its date, or the length of a rolling window."""
    refit_every: Years = 0.5
    """How often to estimate again. In between, the factors follow the data under the last parameters."""

    def schedule(self, yields: xr.Dataset, models: Mapping[str, Model]) -> Vintages:
        """The dates and windows to estimate on, checked to give each of `models` enough data on the first."""
        window = np.inf if self.window == "expanding" else float(self.window)
        vintages, times = Vintages.usual(yields, window, self.refit_every), yields["time"].to_numpy()
        if self.first_origin is not None:
            vintages = replace(vintages, first=position_of(yields.indexes["date"], self.first_origin, "first_origin"))
        first = vintages.first
        length = times[first] - times[0] + np.diff(times).min(initial=1.0)
        if np.isfinite(window) and window > length + _SLACK:
            raise InputError(
                f"the `window` of {format_years(window)} is longer than the {length:.1f} years of data up to "
                f"{yields.indexes['date'][first]:%Y-%m-%d}. Shorten it, or choose a later `first_origin`."
            )
        for name, model in models.items():
            try:
                model.check_data(vintages.sample(first, first))
            except InputError as error:
                raise InputError(f'model "{name}" at the first origin: {error} Or move `first_origin`.') from None
        return vintages


class VintageApplication(VintageOptions, Application):
    """An application that has those options among its own."""

    def idle_options(self, inputs: Inputs, models: Mapping[str, Model]) -> Mapping[str, str]:
        # A bound can follow the data, a rolling window moves at each estimate, and so do a patchy panel's maturities.
        given = all(getattr(model, "parameters", None) and not model.bounded for model in models.values())
        complete = inputs.yields is not None and bool(inputs.yields["zero_rate"].notnull().all())
        if given and complete and self.window == "expanding":
            return {"refit_every": "every model has given `parameters`, so none is estimated again"}
        return {}


def hindsight_warnings(models: Mapping[str, FittedModel]) -> Iterator[str]:
    """A warning for each model with given or fixed parameters, which may have been chosen on later data."""
    for name, fit in models.items():
        if getattr(fit.model, "parameters", None) is not None or getattr(fit.model, "fixed", None):
            yield (
                f'Model "{name}" has given or fixed parameters, which are not estimated again. If they were chosen '
                "with later data in view, it looks better than it could have been at the time."
            )
