"""The options that choose the shocks, and the curves that they start from."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from riskengine.plugin import Rate, Years, parse_years
from riskengine_finance.curves.options import CurveOptions, Method

Regime = Literal["solvency2", "solvency2-2027"]
REGIME_DATES: dict[Regime, str] = {"solvency2": "until 29 January 2027", "solvency2-2027": "from 30 January 2027"}
ShockSet = Literal["solvency2", "solvency2-2027", "basel", "history"]
MOST_SHIFTS = 1000


def _by_maturity(shifts: dict[str, float]) -> dict[str, float]:
    return dict(sorted(shifts.items(), key=lambda item: parse_years(item[0])))


ShiftByMaturity = Annotated[
    dict[str, Annotated[Rate, Field(gt=-0.5, lt=1)]],
    BeforeValidator(lambda value: value if isinstance(value, dict) else {"1y": value}),
    Field(min_length=1),
    AfterValidator(_by_maturity),
]


class ShockOptions(CurveOptions):
    """The options of an application that shocks a discount curve."""

    shocks: list[ShockSet] | None = None
    """Any of "solvency2" (until 29 January 2027), "solvency2-2027", "basel" and "history". By default the Solvency II
    regime of the valuation date."""
    extrapolation: Method | None = None
    """A method of the `ufr` plugin. By default Solvency II's on the valuation date, and "flat-forward" for a debt.
    It shapes the regulatory curve, not the market's."""
    market_curve: Literal["discount_curve", "data"] = "discount_curve"
    """Whose quotes value the assets and debt. Choose "data" if [discount_curve] is EIOPA's and [data] the market's."""
    shifts: dict[str, ShiftByMaturity] = Field(default_factory=dict, max_length=MOST_SHIFTS)
    """Your own shocks, by name: a rate, or rates by maturity. They are added to the annual spot rates."""
    basel_floor: bool = False
    """Whether Basel's shocks stop at the EU's floor, from -1.5% at the short end to 0 at 50 years."""
    worst: Annotated[int, Field(ge=1, le=20)] = 3
    """How many of the history's worst moves to show."""
    horizon: Annotated[Years, Field(le=50)] = 1.0
    """The time over which the loss is simulated, and the length of the history's moves."""
    inflation: Annotated[Rate, Field(gt=-0.5)] = 0.02
    """The yearly inflation at which linkers are projected. It does not move with rates."""
