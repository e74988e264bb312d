"""Options that every Gaussian factor model shares."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from riskengine.errors import InputError
from riskengine.kernels import Array
from riskengine.options import Options, Rate
from riskengine.units import parse_rate

Matrix = list[list[float]]
_LARGEST_ENTRY = 0.5


class LongRun(Options):
    """One or two of the three. What is left open stays as estimated: first the premium, then the short rate."""

    short_rate: Rate | None = None
    """The mean short rate in the far future, continuously compounded."""
    ten_year: Rate | None = None
    """The mean ten-year zero rate then."""
    term_premium: Rate | None = None
    """The second less the first."""

    @model_validator(mode="after")
    def _one_or_two(self) -> Self:
        if sum(value is not None for _, value in self) not in (1, 2):
            raise InputError("give one or two of short_rate, ten_year and term_premium.")
        return self

    def rates(self, estimated: Array) -> tuple[float, float]:
        """The short rate and the ten-year yield."""
        if self.short_rate is not None and self.ten_year is not None:
            return self.short_rate, self.ten_year
        premium = estimated[1] - estimated[0] if self.term_premium is None else self.term_premium
        short_rate = estimated[0] if self.ten_year is None else self.ten_year - premium
        short_rate = short_rate if self.short_rate is None else self.short_rate
        return short_rate, short_rate + premium


def _entries(value: object) -> object:
    if isinstance(value, list):
        return [_entries(entry) for entry in value]
    if value == "free" or (isinstance(value, int | float) and not isinstance(value, bool) and np.isfinite(value)):
        return value
    return parse_rate(value)


Fixed = dict[str, Annotated[Any, BeforeValidator(_entries)]]


class GivenParameters(Options):
    """dx = kappa·(theta - x)·dt + sigma·dW, per year, in decimals."""

    kappa: Matrix | None = None
    """Mean reversion."""
    theta: list[float] | None = None
    """The factors' long-run mean."""
    sigma: Matrix | None = None
    """Volatility; the shocks' covariance is sigma·sigma'."""
    state: list[float] | None = None
    """The factors on the valuation date. Without it they are filtered from the data."""
    noise: Rate = 0.001
    """The deviation of measurement errors, for filtering the data."""

    def dynamics(self) -> dict[str, Array]:
        """`kappa`, `theta` and `sigma`. Override it to accept them in another form."""
        return {name: self.array(name) for name in ("kappa", "theta", "sigma")}

    def array(self, name: str) -> Array:
        """A required key's value."""
        value = getattr(self, name)
        if value is None:
            raise InputError(f'"{name}" is required. Add it.')
        if not value or (isinstance(value[0], list) and any(len(row) != len(value) for row in value)):
            raise InputError(f'"{name}" has the wrong shape. Give one entry, or one full row, for each factor.')
        return np.array(value, dtype=float)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        arrays = self.dynamics() | ({} if self.state is None else {"state": self.array("state")})
        count = len(arrays["sigma"])
        for name, array in arrays.items():
            if len(array) != count:
                raise InputError(f'"{name}" is for {len(array)} factors and "sigma" for {count}. Make them agree.')
            if name.startswith(("theta", "sigma", "state")) and np.abs(array).max() > _LARGEST_ENTRY:
                raise InputError(
                    f'"{name}" holds {np.abs(array).max():g}. Is it in per cent? Give decimals: 4% is 0.04.'
                )
        if np.linalg.eigvals(arrays["kappa"]).real.min() < -1e-9:
            raise InputError('"kappa" has a negative eigenvalue, so rates would explode. Check its signs.')
        return self
