"""The valuation date, and whether the curve and the portfolio belong to it."""

import datetime

import pandas as pd
import xarray as xr

from riskengine.application import Inputs
from riskengine.config import ScenarioOptions
from riskengine.errors import InputError
from riskengine.instruments.security import Portfolio

_NEAR_DAYS = 4  # a long weekend
_FAR_DAYS = 31


def dated_inputs(
    yields: xr.Dataset | None, portfolio: Portfolio | None, settings: ScenarioOptions
) -> tuple[Inputs, list[str]]:
    """The inputs with their valuation date, and warnings."""
    dates: list[datetime.date] = [] if yields is None else list(pd.DatetimeIndex(yields["date"]).date)
    counted = portfolio.date if portfolio else None
    date = settings.start or (dates[-1] if dates else counted)
    warnings = []
    if date is not None and dates:
        if date < dates[0]:
            raise InputError(f"scenarios.start: {date} is before the first yields, of {dates[0]}. Choose a later date.")
        warnings += _distance("The last curve", max(day for day in dates if day <= date), date)
        if date < dates[-1]:
            warnings.append(
                f"The models are fitted to yields up to {dates[-1]}, which were not known on the valuation date, "
                f"{date}. Set `data.end` to leave them out."
            )
    if date is not None and counted is not None:
        warnings += _distance("The portfolio", counted, date)
    return Inputs(yields, portfolio, settings, date), warnings


def _distance(what: str, dated: datetime.date, date: datetime.date) -> list[str]:
    days = abs((date - dated).days)
    message = f"{what} is of {dated}, {days} days from the valuation date, {date}."
    if days > _FAR_DAYS:
        raise InputError(f"{message} Bring them together with `data.end` or `scenarios.start`.")
    return [message] if days > _NEAR_DAYS else []
