"""What a swaption, a cap or a floor is."""

import datetime
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class RateOption:
    """A swaption, a cap or a floor. `start` and `maturity` are dates, or years after the valuation date."""

    id: str
    kind: Literal["payer", "receiver", "cap", "floor"]
    """The first two are swaptions: the right to pay, or to receive, the `strike` on a swap."""
    notional: float
    strike: float
    """A decimal a year."""
    start: datetime.date | float
    """A swaption's expiry, or the start of a cap's or a floor's first period."""
    maturity: datetime.date | float | None = None
    tenor: float | None = None
    """The years from `start`, in place of a `maturity`."""
    frequency: int = 1
    """The payments a year."""
    written: bool = False
    """Whether the other party holds the right, as a policyholder holds a guarantee."""
    side: Literal["assets", "liabilities"] = "assets"
    """Assets are valued on the market curve, and liabilities on the regulatory one."""
    line: str = ""
    """A liability's line of business."""
    currency: str = ""
    place: str = field(default="", compare=False)
    """The file and row that it came from."""
