"""What a security is."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

SecurityKind = Literal["bill", "fixed", "floating", "linker", "receiver", "payer"]
"""The last two are swaps, in which the fixed rate is received or paid."""
NEVER = datetime.date.max
"""A perpetual's maturity."""


@dataclass(frozen=True)
class Security:
    """One tranche. Rates are decimals a year, compounded at the coupon frequency."""

    id: str
    kind: SecurityKind
    notional: float
    """Face value; a linker's is before uplift."""
    coupon: float
    """A floater's is its margin and a linker's is real."""
    issue_date: datetime.date
    maturity: datetime.date
    """For a perpetual, `datetime.date.max`."""
    frequency: int = 2
    day_count: str = "act/act"
    issue_yield: float | None = None
    """On the same basis as the coupon; a bill's is simple interest on its price. None if it is not known."""
    dated_date: datetime.date | None = None
    """When interest began to accrue, if that was before the issue date, as for a reopening."""
    index_ratio: float = 1.0
    """A linker's uplift factor on the valuation date."""
    reset: float | None = None
    """The years between a floater's fixings, if it is refixed within its coupon periods; a swap's floating period."""
    price: float | None = None
    """An asset's clean market price per 100 of face value, before uplift."""
    spread: float | None = None
    """Or its spread over the market curve, continuously compounded."""
    currency: str = ""
    index_lag: float = 0.25
    """The years by which a linker's index lags prices."""
    floor: bool = False
    """Whether a linker repays at least its face value."""
    first_repayment: datetime.date | None = None
    """If given, the notional is repaid in equal parts on the coupon dates still to come from then on."""
    ex_dividend_days: int = 0
    """The UK business days before a coupon after which a buyer does not get it."""
    debt_class: str = ""
    place: str = field(default="", compare=False)
    """The file and row that it came from."""
    first_coupon: datetime.date | None = None
    """The end of the first period, which may then be long. By default, the first regular date."""
    last_regular_coupon: datetime.date | None = None
    """The start of an irregular last period."""
    coupon_floor: float | Literal["none"] | None = None
    """The least that a floating coupon can be, margin included. By default zero for a bond, and none for a swap."""
    period_days: int = 0
    """The days between coupons, such as 28, where periods are not whole months."""
    final_maturity: datetime.date | None = None
    """For one instalment of a loan, the loan's maturity, which sets the coupon dates."""
    repayments: tuple[tuple[datetime.date, float], ...] = ()
    """A loan's own schedule: each date with the face value that is repaid on it."""
    lacks: tuple[str, ...] = ()
    """The terms that its file does not give: "issue_date", "coupon", "margin" or "index_ratio". Their fields hold
    stand-ins. That of an issue date is the last coupon date by the valuation date, and serves as it is."""
    first_call: datetime.date | None = None
    """The first day on which the issuer may repay it early. It may also do so on each later coupon date."""
    last_call: datetime.date | None = None
    """The last such day. By default there is none before maturity."""
    call_price: float = 100.0
    """The clean price per 100 at which it is called."""

    @property
    def perpetual(self) -> bool:
        """Whether it is never repaid."""
        return self.maturity == NEVER

    @property
    def lowest_coupon(self) -> float:
        """The least that its floating coupon can be, as a rate a year; minus infinity where there is no floor."""
        if self.coupon_floor is None:
            return 0.0 if self.kind == "floating" else -math.inf
        return -math.inf if self.coupon_floor == "none" else float(self.coupon_floor)

    @property
    def principal(self) -> float:
        """What is owed: the face value with any uplift, and nothing for a swap."""
        return 0.0 if self.kind in ("receiver", "payer") else self.notional * self.index_ratio


def totalled(securities: Sequence[Security], uplifted: bool = True) -> str:
    """The principal in each currency, for a message."""
    totals: dict[str, float] = {}
    for each in securities:
        totals[each.currency] = totals.get(each.currency, 0.0) + each.principal / (1 if uplifted else each.index_ratio)
    return ", ".join(f"{currency} {amount:,.1f}".strip() for currency, amount in totals.items()) or "0"


def listed(securities: Sequence[Security]) -> str:
    """The first few names and the total, for a message."""
    names = list(dict.fromkeys(security.id for security in securities))
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return f"{', '.join(names[:8])}{more} (principal {sum(security.principal for security in securities):,.1f})"
