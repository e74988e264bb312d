"""The economy of a run: central paths by month, what drives the deviations from them, and the levels that follow."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from riskengine.base.errors import InputError
from riskengine.base.kernels import Array

HOME_RATES = "rates"
"""The name, among the drivers, of the home one-year yield."""


class Driver(NamedTuple):
    """A source of surprises. Its deviation is zero today, and its median stays zero."""

    volatility: float
    """The deviation's standard deviation after one year."""
    persistence: float
    """The share of a surprise that is left a year later."""
    cumulates: bool = False
    """Whether the deviation is the sum of the surprises so far: of a logarithm, or of deficits as shares of GDP.
    Otherwise it is that of a rate, or of an amount a year, on the day."""
    mean_uncertainty: float = 0.0
    """The standard deviation of each path's own mean."""


class BudgetPath(NamedTuple):
    """The plan for a flow of the budget."""

    amounts: Array
    """By month, at a yearly rate."""
    with_gdp: bool = False
    """Whether it is a share of GDP, and so moves with that."""
    response: float = 0.0
    """What it rises by for each unit that GDP falls short."""


class ForeignCurve(NamedTuple):
    """A currency's continuously compounded zero rates: today's by maturity, and their planned parallel move."""

    maturities: Array
    rates: Array
    move: Array
    """By month."""

    def today(self, maturities: Sequence[float] | Array) -> Array:
        """Linear between the known maturities, and flat beyond them."""
        return np.interp(maturities, self.maturities, self.rates)


@dataclass(frozen=True, eq=False)
class Economy:
    """Each array has a value for each month from today, in the portfolio's unit or as a decimal."""

    gdp: Array | None = None
    """That of the twelve months before."""
    years_gdp: Array | None = None
    """That of the year which the month falls in."""
    prices: Array | None = None
    """1 today."""
    primary_deficit: BudgetPath | None = None
    revenue: BudgetPath | None = None
    exchange_rates: Mapping[str, Array] = field(default_factory=dict)
    curves: Mapping[str, ForeignCurve] = field(default_factory=dict)
    drivers: Mapping[str, Driver] = field(default_factory=dict)
    """By name: "gdp", "inflation", "primary_deficit", "revenue", a currency's code, or that and "_rate"."""
    correlations: Mapping[frozenset[str], float] = field(default_factory=dict)
    """Of pairs among the drivers and `HOME_RATES`."""
    shocks: Mapping[str, Array] = field(default_factory=dict)
    """By driver and month, what is added on every path. That of the deficit is an amount."""
    silenced: Collection[str] = ()
    """The drivers whose surprises are drawn, so that the others' stay the same, but left out."""
    fiscal_year_end: str | None = None
    notes: Sequence[str] = ()
    """Its assumptions, for a report."""

    def with_only(self, drivers: Collection[str]) -> "Economy":
        """The same paths, with the surprises of just these drivers."""
        return replace(self, silenced=[name for name in self.drivers if name not in drivers])

    @cached_property
    def with_rates(self) -> Array:
        """By driver, its correlation with the home one-year yield."""
        return np.array([self.correlations.get(frozenset((name, HOME_RATES)), 0.0) for name in self.drivers])

    @cached_property
    def mixing(self) -> Array:
        """From independent shocks to the drivers' own, beside what they share with rates. Refuses what is
        impossible."""
        names, shared = [*self.drivers, HOME_RATES], np.append(self.with_rates, 1.0)
        matrix = np.outer(shared, shared)
        np.fill_diagonal(matrix, 1.0)
        given = [
            (i, j)
            for i, j in combinations(range(len(names)), 2)
            if frozenset((names[i], names[j])) in self.correlations
        ]
        for i, j in given:
            matrix[i, j] = matrix[j, i] = self.correlations[frozenset((names[i], names[j]))]
        values, vectors = np.linalg.eigh(matrix)
        if values[0] < -1e-10:
            i, j = min(given, key=lambda pair: vectors[pair[0], 0] * vectors[pair[1], 0] * matrix[pair])
            raise InputError(
                f"these correlations cannot all hold. The pair most at fault is {names[i]} and {names[j]}, at "
                f"{matrix[i, j]:.2f}. Move it towards zero, or set the others in `correlations` to agree with it."
            )
        own = np.sqrt(np.maximum(1 - self.with_rates**2, 1e-12))
        residual = (matrix - np.outer(shared, shared))[:-1, :-1] / np.outer(own, own)
        np.fill_diagonal(residual, 1 + 1e-9 * (values[0] < 1e-9))
        return np.linalg.cholesky(residual)

    def levels(self, months: int, deviations: Mapping[str, Array] | None = None) -> dict[str, Array]:
        """Each quantity (month, path) up to `months`, by its driver's name, from the drivers' deviations (month, path).

        A quantity that no deviation reaches has one path. That of "inflation" is the price index, and a flow is at a
        yearly rate. A currency's rate is its one-year zero rate.
        """

        def planned(values: Array) -> Array:
            return values[: months + 1, None]

        def surprise(name: str) -> Array:
            return deviations[name] if deviations and name in deviations else np.zeros((months + 1, 1))

        def shock(name: str) -> Array:
            return planned(self.shocks.get(name, np.zeros(months + 1)))

        def off(name: str) -> Array:
            return surprise(name) + shock(name) if name in self.shocks else surprise(name)

        found, relative = {}, np.exp(off("gdp"))
        size = planned(self.years_gdp) if self.years_gdp is not None else np.zeros((1, 1))
        summed = {name for name, driver in self.drivers.items() if driver.cumulates}
        if self.gdp is not None:
            found["gdp"] = planned(self.gdp) * relative
        if self.prices is not None:
            logs = surprise("inflation") if "inflation" in summed else np.cumsum(surprise("inflation"), axis=0) / 12
            found["inflation"] = planned(self.prices) * np.exp(logs + np.cumsum(shock("inflation"), axis=0) / 12)
        if deficit := self.primary_deficit:
            amounts, own = (
                planned(deficit.amounts) * (relative if deficit.with_gdp else 1.0),
                surprise("primary_deficit"),
            )
            if "primary_deficit" in summed:
                own = 12 * np.diff(own, axis=0, prepend=0.0) * size * relative
            amounts = amounts + deficit.response * size * (1 - relative) if deficit.response else amounts
            found["primary_deficit"] = amounts + own + shock("primary_deficit")
        if revenue := self.revenue:
            found["revenue"] = (
                planned(revenue.amounts) * (relative if revenue.with_gdp else 1.0) * np.exp(off("revenue"))
            )
        found |= {code: planned(rates) * np.exp(off(code)) for code, rates in self.exchange_rates.items()}
        for code, curve in self.curves.items():
            found[f"{code}_rate"] = curve.today([1.0]) + planned(curve.move) + off(f"{code}_rate")
        return found
