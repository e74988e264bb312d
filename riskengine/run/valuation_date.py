"""The valuation date, and whether the curves and the portfolio belong to it."""

import datetime
from dataclasses import replace

import numpy as np
import xarray as xr

from riskengine.base.errors import InputError
from riskengine.contracts.application import Inputs
from riskengine.contracts.market import dates_of, market_curve
from riskengine.contracts.settings import ScenarioOptions
from riskengine.instruments.portfolio import Portfolio
from riskengine.instruments.schedule import Schedule
from riskengine.instruments.security import Security, listed

_WEEKEND_DAYS = 4
FAR_DAYS = 31


def valuation_date(
    data: xr.Dataset | None, discount: xr.Dataset | None, portfolio: Portfolio | None, settings: ScenarioOptions
) -> datetime.date | None:
    """The user's, or else the last of the data, of the discount curve, or the portfolio's."""
    ends = (dates_of(market)[-1] for market in (data, discount) if market is not None)
    date = settings.start or next(ends, portfolio.date if portfolio else None)
    if settings.start is None and date is not None and discount is not None:
        first = dates_of(discount)[0]  # a regulator dates its curve on the month's last day, weekend or not
        date = first if 0 < (first - date).days <= _WEEKEND_DAYS else date
    return date


def dated_inputs(
    data: xr.Dataset | None, discount: xr.Dataset | None, portfolio: Portfolio | None, settings: ScenarioOptions
) -> tuple[Inputs, list[str]]:
    """The inputs with their valuation date, and warnings."""
    markets = {name: market for name, market in (("data", data), ("discount curve", discount)) if market is not None}
    counted = portfolio.date if portfolio else None
    date = valuation_date(data, discount, portfolio, settings)
    yields = data if data is not None and "zero_rate" in data else None
    if date is None:
        return Inputs(yields, None, portfolio, settings, date), []
    curves, warnings = [], []
    for name, quotes in markets.items():
        if date < (first := dates_of(quotes)[0]):
            raise InputError(
                f"the valuation date, {date}, is before the {name} begin, on {first}. Set `scenarios.start`."
            )
        curves.append(market_curve(quotes, date))
        warnings += _distance(f"The last curve in the {name}", curves[-1].date, date)
    if yields is not None and date < (last := dates_of(yields)[-1]):
        warnings.append(
            f"Any model is fitted to yields up to {last}, which were not known on the valuation date, {date}. "
            "Set `data.end` to leave them out."
        )
    if counted is not None:
        warnings += _distance("The portfolio", counted, date)
    if portfolio and (matured := [each for each in (*portfolio.debt, *portfolio.assets) if each.maturity <= date]):
        warnings.append(f"Left out, having matured by {date}: {listed(matured)}.")
    if portfolio:
        debt, assets = (
            tuple(_outstanding_on(each, date) for each in part) for part in (portfolio.debt, portfolio.assets)
        )
        portfolio = replace(portfolio, debt=debt, assets=assets)
    market, own = curves[-1] if curves else None, None if data is None else curves[0]
    return Inputs(yields, market, portfolio, settings, date, data_market=own), warnings


def todays_curve(
    data: xr.Dataset | None, discount: xr.Dataset | None, portfolio: Portfolio | None, settings: ScenarioOptions
) -> xr.Dataset | None:
    """The valuation date's part of [discount_curve], or else of [data]."""
    quotes = data if discount is None else discount
    if quotes is None:
        return None
    date = valuation_date(data, discount, portfolio, settings)
    known = [i for i, day in enumerate(dates_of(quotes)) if date and day <= date]
    return quotes.isel(date=known[-1:] or [0])


def _outstanding_on(security: Security, date: datetime.date) -> Security:
    """A security with no issue date, as if issued on its last coupon date; a bill, on `date` itself."""
    if "issue_date" not in security.lacks or security.maturity <= date:
        return security
    if security.kind == "bill" or security.dated_date:
        return replace(security, issue_date=max(date, security.dated_date or date))
    earlier = Schedule.of(replace(security, issue_date=date - datetime.timedelta(800))).dates
    return replace(security, issue_date=max(day for day in earlier if day <= date))


def _distance(what: str, dated: datetime.date, date: datetime.date) -> list[str]:
    days = abs((date - dated).days)
    message = f"{what} is of {dated}, {days} days from the valuation date, {date}."
    if days > FAR_DAYS:
        raise InputError(f"{message} Bring them together with `data.end` or `scenarios.start`.")
    return (
        [message]
        if np.busday_count(min(dated, date) + datetime.timedelta(1), max(dated, date) + datetime.timedelta(1))
        else []
    )
