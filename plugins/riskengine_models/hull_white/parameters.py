"""The `hull-white` model's parameters, as a user gives them."""

from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from riskengine.plugin import InputError, Options, Rate, parse_years
from riskengine_finance.options.volatility import Volatility
from riskengine_models.hull_white.calibration import FASTEST_REVERSION, HIGHEST_VOLATILITY

_FOR_EACH_FACTOR = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
_ByExpiry = Annotated[
    dict[str, Annotated[Rate, Field(ge=0, le=HIGHEST_VOLATILITY)]],
    BeforeValidator(lambda value: value if isinstance(value, Mapping) else {"1y": value}),
    Field(min_length=1, max_length=200),
]


class HullWhiteParameters(Options):
    """With two factors, `mean_reversion` and `volatility` are lists of two."""

    mean_reversion: Annotated[
        list[Annotated[float, Field(ge=0, le=FASTEST_REVERSION)]], _FOR_EACH_FACTOR, Field(min_length=1, max_length=2)
    ]
    """Each factor's speed a year, such as 0.03."""
    volatility: Annotated[list[_ByExpiry], _FOR_EACH_FACTOR]
    """Each factor's, such as "60bp". In { 5y = "70bp", 30y = "55bp" } each holds up to its time, and the last for
    ever."""
    correlation: Annotated[float, Field(ge=-1, le=1)] | None = None
    """That of two factors' shocks."""

    @model_validator(mode="after")
    def _one_for_each_factor(self) -> Self:
        if len(self.volatility) != len(self.mean_reversion):
            raise InputError("give one `mean_reversion` and one `volatility` for each factor.")
        if (self.correlation is None) != (len(self.volatility) == 1):
            raise InputError("two factors need a `correlation`, and one has none. Add or remove it.")
        if any(len(set(map(parse_years, each))) < len(each) for each in self.volatility):
            raise InputError("a time is twice in `volatility`. Keep one.")
        return self

    def as_volatility(self) -> Volatility:
        """On the periods in which no factor's volatility changes."""
        steps = [
            np.array(sorted((parse_years(end), level) for end, level in each.items())).T for each in self.volatility
        ]
        changes = np.unique(np.concatenate([ends[:-1] for ends, _ in steps]))
        levels = [own[np.searchsorted(ends[:-1], np.append(changes, np.inf))] for ends, own in steps]
        return Volatility(np.array(self.mean_reversion), np.array(levels).T, self.correlation or 0.0, changes)
