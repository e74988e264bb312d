"""The table [economy] of a run file."""

import calendar
import re
from collections.abc import Callable, Mapping
from os import PathLike
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from riskengine.base.errors import InputError
from riskengine.base.options import Options, Rate

MOST_CURRENCIES = 50
_MOST_YEARS = 151


def _month_end(text: str) -> str:
    match = re.fullmatch(r"(0[1-9]|1[0-2])-(\d\d)", text)
    if match is None or int(match[2]) not in {calendar.monthrange(year, int(match[1]))[1] for year in (2023, 2024)}:
        raise InputError(f'"{text}" is not the last day of a month. Write month and day, as in "09-30".')
    return text


def _code(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z]{3}", text) or text.lower() == "gdp":
        raise InputError(f'"{text}" is not a currency\'s code. Write three letters, as in USD.')
    return text.upper()


def _table(value: object) -> object:
    if not isinstance(value, str | PathLike | pd.DataFrame):
        raise InputError(f'found {value!r}. Give the path of a file, such as "macro.csv".')
    return value


def _or_table(key: Callable[[Any], str]) -> BeforeValidator:
    """A path alone may stand for the table that holds it under `key(path)`."""
    return BeforeValidator(lambda value: value if isinstance(value, Mapping | Options) else {key(value): value})


def _is_share(value: object) -> bool:
    """Whether an amount, or the first of a list, is written with a per cent sign, as a share of GDP."""
    first = value[0] if isinstance(value, list) and value else value
    return isinstance(first, str) and first.strip().endswith("%")


_AS_LIST = BeforeValidator(lambda value: [value] if isinstance(value, int | float | str) else value)
_BY_YEAR = Field(min_length=1, max_length=_MOST_YEARS)
MonthEnd = Annotated[str, AfterValidator(_month_end)]
CurrencyCode = Annotated[str, AfterValidator(_code)]
YearlyRates = Annotated[list[Annotated[Rate, Field(gt=-0.9, le=10)]], _AS_LIST, _BY_YEAR]
_Volatility = Annotated[Rate, Field(ge=0, le=1)]
Persistence = Annotated[float, Field(ge=0, le=1)]


class Uncertain(Options):
    """The risk around a central path. What is not given comes from `history`; without that, there is none."""

    volatility: _Volatility | None = None
    """The standard deviation over one year: of the logarithm of GDP, prices, revenue or an exchange rate, and of the
    year's deficit as a share of GDP."""
    persistence: Persistence | None = None
    """The share of a year's surprise in the growth, rate or share that is left a year later. By default 0 for GDP and
    an exchange rate, which makes a random walk, and otherwise 0.5."""
    mean_uncertainty: _Volatility | None = None
    """The standard deviation of the error in the mean growth, rate or share. Each path draws its own."""


class Growing(Uncertain):
    """A level that grows."""

    today: Annotated[float, Field(gt=0)]
    """Its level on the valuation date: GDP of the last twelve months, or a currency's price in the home currency."""
    growth: YearlyRates | None = None
    """Its median growth a year, or a list by year. By default, GDP's follows `history`, and a currency has none."""


class ForeignCurrency(Growing):
    """One currency's price and its interest rates."""

    curve: Any = None
    """Its continuously compounded zero rates: one rate, a list by year, a table by maturity, or a file of yields,
    which may be a table with the keys of [data]. Without it, the currency's debt is valued on the home curve."""
    curve_volatility: Annotated[Rate, Field(ge=0, le=0.2)] | None = None
    """The standard deviation of that curve's parallel move over one year."""
    curve_persistence: Persistence | None = None
    """The share of that move that is left a year later. By default 0.9."""

    @model_validator(mode="after")
    def _has_curve(self) -> Self:
        if self.curve is None and (keys := {"curve_volatility", "curve_persistence"} & self.model_fields_set):
            raise InputError(f'`{min(keys)}` needs a `curve`. Add one, such as curve = "4%".')
        return self


class Inflation(Uncertain):
    """The rise in prices."""

    rate: YearlyRates | None = None
    """Its median a year, or a list by year. By default it follows `history`."""


class BudgetItem(Uncertain):
    """A yearly flow of the budget."""

    share: YearlyRates | None = None
    """Its share of GDP, or a list by year. By default it follows `history`."""
    amount: Annotated[list[float], _AS_LIST, _BY_YEAR] | None = None
    """Or its amount a year in the portfolio's unit, which does not move with GDP."""

    @model_validator(mode="after")
    def _one_path(self) -> Self:
        if self.share is not None and self.amount is not None:
            raise InputError("`share` and `amount` both set the path. Remove one.")
        return self


class Deficit(BudgetItem):
    """The deficit before interest. A surplus is negative."""

    response: Annotated[float, Field(ge=-2, le=2)] = 0.0
    """What it rises by for each unit that GDP falls short of its path: about 0.4 where taxes take 40% of GDP."""


_FLOW = _or_table(lambda value: "share" if _is_share(value) else "amount")


class EconomyOptions(Options):
    """The table [economy]."""

    history: Annotated[Any, BeforeValidator(_table)] = None
    """A yearly or quarterly table from which the risk is estimated, relative to the run file."""
    columns: dict[str, str] = Field(default_factory=dict, max_length=4 * MOST_CURRENCIES)
    """Your names for its columns, as in { gdp = "Nominal GDP", USD = "KES per USD" }."""
    gdp: Growing | None = None
    """Nominal GDP, in the portfolio's unit."""
    inflation: Annotated[Inflation, _or_table(lambda _: "rate")] | None = None
    """The inflation that linkers follow: a rate, a list by year, or a table."""
    primary_deficit: Annotated[Deficit, _FLOW] | None = None
    """A share of GDP such as "2%", an amount, a list of either by year, or a table."""
    revenue: Annotated[BudgetItem, _FLOW] | None = None
    """The government's revenue, written as `primary_deficit` is."""
    currencies: dict[CurrencyCode, ForeignCurrency] = Field(default_factory=dict, max_length=MOST_CURRENCIES)
    """A table for each foreign currency."""
    correlations: dict[str, dict[str, Annotated[float, Field(gt=-1, lt=1)]]] = Field(default_factory=dict)
    """By pair, as in { gdp.USD = -0.3, gdp.rates = 0.2 }. `rates` is the home one-year yield, and `USD_rate` a foreign
    curve. A pair that neither this nor `history` gives is correlated only through `rates`."""
    fiscal_year_end: MonthEnd | None = None
    """Month and day, as in "09-30", on which the years of its lists end. By default they run from the
    valuation date."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("primary_deficit", "revenue"):
            item = getattr(self, key)
            relative = item and (item.amount is None or getattr(item, "response", 0))
            if self.gdp is None and (relative or (key == "primary_deficit" and item and item.volatility)):
                raise InputError(
                    f'`{key}` is measured against GDP. Add `gdp`, as in gdp = {{ today = 2000, growth = "5%" }}.'
                )
        if self.revenue and min(self.revenue.share or self.revenue.amount or [1]) <= 0:
            raise InputError("`revenue` is zero or less in some year. Correct it.")
        if self.columns and self.history is None:
            raise InputError("`columns` names those of `history`. Add that file, or remove `columns`.")
        return self
