"""The economy of a run, from what the user sets and what its history shows."""

import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter, ValidationError

from riskengine.base.errors import InputError, located, suggestion
from riskengine.base.kernels import Array
from riskengine.base.limits import LONGEST_HORIZON
from riskengine.base.options import validate
from riskengine.base.units import parse_rate, parse_years
from riskengine.contracts.economy.economy import HOME_RATES, BudgetPath, Driver, Economy, ForeignCurve
from riskengine.contracts.economy.options import BudgetItem, EconomyOptions, Uncertain, YearlyRates
from riskengine.contracts.market import dates_of, market_curve
from riskengine.contracts.settings import DataOptions
from riskengine.contracts.source import Source
from riskengine.instruments.calendar import months_to_year_end
from riskengine.readers.economy.estimates import DriverEstimate, correlations, estimate
from riskengine.readers.economy.history import read_history
from riskengine.readers.files import load_market
from riskengine.readers.recognition import Reading

_MONTHS = 12 * int(LONGEST_HORIZON) + 12
_CURVE_PERSISTENCE = 0.9
_STALE_DAYS = 31


@dataclass
class EconomyBuilder:
    """Makes a run's economy once its valuation date is known, and keeps how its files were read."""

    options: EconomyOptions
    sources: Sequence[Source]
    resolve: Callable[[Any], Any] = lambda path: path
    readings: list[Reading] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __call__(self, date: datetime.date | None) -> Economy:
        """The economy from this date on. Raises `InputError`."""
        self._date, self._notes, options = date, list[str](), self.options
        with located("economy"):
            gdp = None if options.gdp is None else options.gdp.today * self._grown("gdp", options.gdp.growth)
            years_gdp = None if gdp is None else gdp[np.searchsorted(self._year, self._year, "right") - 1]
            drivers = {name: driver for name in self._risks if (driver := self._driver(name))}
            economy = Economy(
                gdp=gdp,
                years_gdp=years_gdp,
                prices=None if options.inflation is None else self._grown("inflation", options.inflation.rate),
                primary_deficit=self._budget("primary_deficit", options.primary_deficit, years_gdp),
                revenue=self._budget("revenue", options.revenue, years_gdp),
                exchange_rates={
                    code: each.today * self._grown(code, each.growth or [0.0])
                    for code, each in options.currencies.items()
                },
                curves={
                    code: self._curve(code, each.curve)
                    for code, each in options.currencies.items()
                    if each.curve is not None
                },
                drivers=drivers,
                correlations=self._correlations(drivers),
                fiscal_year_end=options.fiscal_year_end,
                notes=self._notes,
            )
            _ = economy.mixing
        self._notes += _described(economy)
        return economy

    @cached_property
    def _risks(self) -> dict[str, Uncertain]:
        """What the user says of each possible driver's risk."""
        options = self.options
        risks = {name: getattr(options, name) for name in ("gdp", "inflation", "primary_deficit", "revenue")}
        for code, each in options.currencies.items():
            curve = Uncertain.model_construct(volatility=each.curve_volatility, persistence=each.curve_persistence)
            risks |= {code: each, f"{code}_rate": None if each.curve is None else curve}
        return {name: risk for name, risk in risks.items() if risk is not None}

    @cached_property
    def _history(self) -> pd.DataFrame:
        if self.options.history is None:
            return pd.DataFrame()
        frame, reading = read_history(self.resolve(self.options.history), self.options.columns, self._risks, self._date)
        self.readings.append(reading)
        return frame

    def _estimate(self, name: str) -> DriverEstimate | None:
        if name not in self._history:
            return None
        return estimate(self._history[name], self._usual(name).cumulates, name in self.options.currencies)

    def _usual(self, name: str) -> Driver:
        """A driver with no risk yet."""
        if name == "gdp" or name in self.options.currencies:
            return Driver(0.0, 0.0, cumulates=True)
        return Driver(0.0, _CURVE_PERSISTENCE) if name.endswith("_rate") else Driver(0.0, 0.5, name != "revenue")

    @cached_property
    def _year(self) -> Array:
        """By month, the year that it ends in, counted from 0."""
        if self.options.fiscal_year_end and self._date is None:
            raise InputError("`fiscal_year_end` needs a valuation date. Set `scenarios.start`.")
        first = months_to_year_end(self._date, self.options.fiscal_year_end) if self._date else 12
        return np.maximum((np.arange(_MONTHS + 1) - first + 11) // 12, 0)

    def _by_month(self, yearly: Sequence[float] | Array) -> Array:
        """The last year's value holds from there on."""
        return np.take(yearly, self._year, mode="clip")

    def _forecast(self, name: str, key: str) -> Array:
        if (found := self._estimate(name)) is None:
            raise InputError(f"`{name}` has no central path. Set its `{key}`, or add its column to `history`.")
        self.warnings.append(
            f"economy: `{name}` has no `{key}`, so it follows its history, from the last year towards the mean of the "
            "last ten. Set your own forecast."
        )
        return found.forecast

    def _grown(self, name: str, rates: Sequence[float] | None) -> Array:
        logs = np.log1p(rates) if rates else self._forecast(name, "rate" if name == "inflation" else "growth")
        return np.exp(np.append(0.0, np.cumsum(self._by_month(logs)[1:] / 12)))

    def _budget(self, name: str, item: BudgetItem | None, years_gdp: Array | None) -> BudgetPath | None:
        if item is None:
            return None
        response = getattr(item, "response", 0.0)
        if item.amount is not None:
            if years_gdp is not None and 0 < (size := max(map(abs, item.amount))) < min(1.0, years_gdp[0] / 1000):
                self.warnings.append(
                    f"economy: `{name}` is read as an amount of {size:g} a year. For a share of GDP, write "
                    f'"{100 * size:.4g}%".'
                )
            return BudgetPath(self._by_month(item.amount), response=response)
        assert years_gdp is not None
        shares = item.share or (np.exp if name == "revenue" else np.array)(self._forecast(name, "share"))
        return BudgetPath(self._by_month(shares) * years_gdp, True, response)

    def _driver(self, name: str) -> Driver | None:
        risk, usual = self._risks[name], self._usual(name)
        found = self._estimate(name) if risk.volatility is None else None
        if found and name == "primary_deficit" and self.options.gdp is None:
            raise InputError("the risk of `primary_deficit` is measured against GDP. Add `gdp`.")
        if found is None and risk.volatility is None and self.options.history is not None:
            self.warnings.append(f'economy: `history` has no column for "{name}", so it follows its path with no risk.')
        given = {key: value for key in Uncertain.model_fields if (value := getattr(risk, key)) is not None}
        driver = (self._without_response(name, found).driver if found else usual)._replace(**given)
        if not driver.volatility and "persistence" in given:
            self.warnings.append(
                f"economy: the persistence of `{name}` has no effect: it has no volatility. Remove it."
            )
        return driver if driver.volatility > 1e-12 or driver.mean_uncertainty > 1e-12 else None

    def _without_response(self, name: str, found: DriverEstimate) -> DriverEstimate:
        """The deficit's history holds its response to GDP, which the paths add by themselves."""
        response = getattr(self._risks[name], "response", 0.0)
        if not response or (gdp := self._estimate("gdp")) is None:
            return found
        surprises = (found.surprises + response * gdp.surprises).dropna()
        volatility = found.driver.volatility * float(surprises.std() / found.surprises.std())
        return found._replace(driver=found.driver._replace(volatility=volatility), surprises=surprises)

    def _correlations(self, drivers: Mapping[str, Driver]) -> dict[frozenset[str], float]:
        enough = [name for name in drivers if name in self._history and self._history[name].count() > 12]
        estimated = [
            name
            for name in drivers
            if name in enough or (name in self._history and self._risks[name].volatility is None)
        ]
        found = {name: self._without_response(name, each) for name in estimated if (each := self._estimate(name))}
        pairs = correlations({name: each.surprises for name, each in found.items()}, self._history, drivers)
        names, given = {name.lower(): name for name in (*drivers, HOME_RATES)}, dict[frozenset[str], float]()
        for one, others in self.options.correlations.items():
            for other, value in others.items():
                for name in (name for name in (one, other) if name.lower() not in names):
                    raise InputError(f'correlations: "{name}" is not random here. {suggestion(name, names.values())}')
                pair = frozenset((names[one.lower()], names[other.lower()]))
                if len(pair) < 2 or given.setdefault(pair, value) != value:
                    raise InputError(f"correlations: {one}.{other} is there twice, or names one thing. Remove it.")
        return pairs | given

    def _curve(self, code: str, given: Any) -> ForeignCurve:
        with located(f"currencies.{code}.curve"):
            is_rate = isinstance(given, int | float) or (isinstance(given, str) and given.strip().endswith(("%", "bp")))
            if is_rate or isinstance(given, list):
                try:
                    rates = self._by_month(TypeAdapter(YearlyRates).validate_python(given))
                except ValidationError:
                    raise InputError(
                        f'found {given!r}. Give a rate such as "4%", or a list of rates by year.'
                    ) from None
                return ForeignCurve(np.ones(1), rates[:1], rates - rates[0])
            if isinstance(given, Mapping) and given and "path" not in given:
                by_maturity = sorted((parse_years(key), parse_rate(rate)) for key, rate in given.items())
                if len(dict(by_maturity)) < len(by_maturity):
                    raise InputError("a maturity is there twice. Keep one.")
                maturities, rates = np.array(by_maturity).T
                return ForeignCurve(maturities, rates, np.zeros(_MONTHS + 1))
            return self._curve_from_file(code, self.resolve(given if isinstance(given, Mapping) else {"path": given}))

    def _curve_from_file(self, code: str, table: Mapping[str, Any]) -> ForeignCurve:
        quotes, readings = load_market(validate(DataOptions, table), self.sources, self._date)
        self.readings += readings
        day = self._date or dates_of(quotes)[-1]
        earlier = [date for date in dates_of(quotes) if date <= day]
        if not earlier or (day - earlier[-1]).days > _STALE_DAYS:
            raise InputError(
                f"it has no curve in the {_STALE_DAYS} days up to the valuation date, {day}. Give that day's."
            )
        curve = market_curve(quotes, day)
        if curve.published.get("currency", code) != code:
            raise InputError(f"its yields are in {curve.published['currency']}. Give those of {code}.")
        knots, logs = (np.asarray(each) for each in curve.log_discounts(curve.date))
        return ForeignCurve(knots, logs / knots, np.zeros(_MONTHS + 1))


def _described(economy: Economy) -> Iterator[str]:
    for name, path in economy.levels(60).items():
        form = ".2%" if name.endswith("_rate") else ",.5g"
        label = "the price index" if name == "inflation" else name
        words = f"The median of {label} goes from {path[0, 0]:{form}} to {path[-1, 0]:{form}} in five years"
        if driver := economy.drivers.get(name):
            words += (
                f", with a volatility of {driver.volatility:.2%}, a persistence of {driver.persistence:.2f} and an "
                f"uncertainty of {driver.mean_uncertainty:.2%} in its mean"
            )
        yield f"{words}." if driver else f"{words}, with no surprises of its own."
    if pairs := [f"{' and '.join(sorted(pair))} {value:.2f}" for pair, value in economy.correlations.items()]:
        yield f"Correlations: {'; '.join(pairs)}."
