"""What a run holds: an issuer's debt, or an insurer's assets and liabilities."""

import datetime
from dataclasses import dataclass, field

from riskengine.instruments.rate_option import RateOption
from riskengine.instruments.security import Security


@dataclass(frozen=True)
class Payment:
    """An amount that is owed, `time` years after the valuation date or on `date`."""

    amount: float
    time: float | None = None
    date: datetime.date | None = None
    place: str = field(default="", compare=False)
    """The file and row that it came from."""
    line: str = ""
    """Its line of business."""


@dataclass(frozen=True)
class Portfolio:
    """An issuer's debt, or an insurer's assets and liabilities, with all amounts in one unit."""

    debt: tuple[Security, ...] = field(default=(), repr=False)
    assets: tuple[Security, ...] = field(default=(), repr=False)
    liabilities: tuple[Payment, ...] = field(default=(), repr=False)
    unit: str = ""
    """The unit of the amounts, such as "USD million"."""
    date: datetime.date | None = None
    """When the holdings were counted, if the file says."""
    options: tuple[RateOption, ...] = field(default=(), repr=False)
    """An insurer's swaptions, caps and floors."""
