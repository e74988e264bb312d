"""The market on one day, as it was quoted: what a discount curve is built from."""

import datetime
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from riskengine.curves.quotes import PERIODS_A_YEAR
from riskengine.instruments.calendar import months_from
from riskengine.instruments.schedule import regular_dates
from riskengine.kernels import Array


@dataclass(frozen=True)
class Quote:
    """A zero rate (annually compounded), a par rate, or a coupon bond's price."""

    maturity: float
    rate: float
    """The zero rate, the par rate or the coupon. NaN if the quote is missing."""
    coupons_a_year: int = 0
    """0 for a zero rate."""
    times: Array | None = None
    """A bond's payment times."""
    price: float = 1.0
    """A bond's dirty price, per unit."""


@dataclass(frozen=True)
class MarketCurve:
    date: datetime.date
    quotes: Sequence[Quote]
    """By maturity."""
    published: Mapping[str, Any] = field(default_factory=dict)
    """What the publisher says about the curve, such as its `currency` or a regulator's parameters."""


def dates_of(data: xr.Dataset) -> list[datetime.date]:
    return list(pd.DatetimeIndex(data["date"].to_numpy()).date)


def dates_apart(times: Array, horizon: float) -> tuple[Array, Array]:
    """The positions of the pairs of dates that lie `horizon` apart on the model's clock, to within four days."""
    positions = np.arange(len(times))
    later = np.rint(np.interp(times + horizon, times, positions)).astype(int)
    shortest = np.diff(times).min(initial=1.0)
    apart = (np.abs(times[later] - times - horizon) < min(0.011, 0.51 * shortest + 0.002)) & (later > positions)
    return positions[apart], later[apart]


def market_curve(data: xr.Dataset, date: datetime.date) -> MarketCurve:
    """The last quotes on or before `date`, from yields or from bond prices."""
    day = max(day for day in dates_of(data) if day <= date)
    today = data.sel(date=np.datetime64(day))
    quotes = _bonds(today.dropna("bond"), day) if "dirty_price" in data else _rates(today)
    return MarketCurve(
        day, sorted(quotes, key=lambda quote: quote.maturity), json.loads(data.attrs.get("published", "{}"))
    )


def _rates(today: xr.Dataset) -> list[Quote]:
    coupons = PERIODS_A_YEAR[today["par_rate"].attrs["compounding"]] if "par_rate" in today else 0
    rates = today["par_rate"].to_numpy() if coupons else np.expm1(today["zero_rate"].to_numpy())
    unquoted = [(maturity, np.nan) for maturity in json.loads(today.attrs.get("unquoted", "[]"))]
    pairs = [*zip(today["maturity"].to_numpy(), rates, strict=True), *unquoted]
    return [Quote(float(maturity), float(rate), coupons) for maturity, rate in pairs]


def _bonds(today: xr.Dataset, day: datetime.date) -> list[Quote]:
    quotes = []
    for bond in today.to_dataframe().itertuples():
        dates = regular_dates(day, bond.maturity_date.date(), bond.frequency)[1:]
        times = months_from(day, [date.toordinal() for date in dates]) / 12
        quotes.append(Quote(float(times[-1]), bond.coupon, bond.frequency, times, bond.dirty_price / 100))
    return quotes
