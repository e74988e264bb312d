"""A strategy, as a user writes it."""

import math
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from riskengine.plugin import Date, Function, InputError, Options, Years
from riskengine_applications.cost_at_risk.inputs.instrument import AS_LIST, Instrument, InstrumentKind

MOST_INSTRUMENTS = 200


def parse_share(value: object) -> object:
    """A share as a decimal, from 0.25 or "25%"."""
    if isinstance(value, str) and re.fullmatch(r"[-+]?[\d.]+ ?%", value):
        return float(value[:-1]) / 100
    if isinstance(value, int | float) and 1 < abs(value) <= 100:
        raise InputError(f'{value:g} is more than the whole. Write {value / 100:g} or "{value:g}%".')
    return value


def _multiple(value: object) -> object:
    """A share that may be several times the whole."""
    return value if isinstance(value, int | float) and value < 10 else parse_share(value)


def _whole_issue(shares: dict[str, float]) -> dict[str, float]:
    if not math.isclose(total := sum(shares.values()), 1, abs_tol=1e-6):
        raise InputError(f"the shares sum to {total:.7g}. Make them sum to 1.")
    return shares


def _only_bills(shares: dict[str, float]) -> dict[str, float]:
    if (total := sum(shares.values())) > 1 + 1e-9:
        raise InputError(f"the shares sum to {total:g}, more than the whole debt. Lower them.")
    for name in shares:
        if Instrument.named(name).kind != InstrumentKind.BILL:
            raise InputError(f'it holds "{name}", but a bill runs for up to 1y. Move it to `issue`.')
    return shares


Share = Annotated[float, BeforeValidator(parse_share), Field(ge=0, le=1)]
Issue = Annotated[dict[str, Share], Field(max_length=MOST_INSTRUMENTS), AfterValidator(_whole_issue)]
Bills = Annotated[dict[str, Share], Field(max_length=MOST_INSTRUMENTS), AfterValidator(_only_bills)]
Amounts = Annotated[list[float], AS_LIST, Field(min_length=1)]


class Change(Options):
    """A strategy's shares from a later year on."""

    issue: Issue | None = None
    """The shares of issuance from that year on. By default, as before."""
    bills: Bills | None = None
    """The shares of the stock to keep in bills from that year on. By default, as before."""


class Swaps(Options):
    """A programme of par swaps, of a given size or with a target for duration."""

    maturity: Years = 10.0
    """The maturity of each new swap."""
    index: Literal["1m", "3m", "6m", "1y"] = "6m"
    """The floating leg's period."""
    notional: Amounts | None = None
    """The notional to enter each year, spread over its months: positive to receive the fixed rate, negative to pay
    it. One number, or a list by year."""
    duration: Years | None = None
    """A target to give instead of `notional`. When a month ends with duration outside `band`, swaps restore it."""
    band: Years = 0.5
    """How far duration may stray from its target, either way."""
    net: bool = False
    """Whether that is the duration of the debt less cash."""
    discounted: bool = True
    """If false, each payment counts at its amount and not its value, so that duration does not move with rates."""
    limit: Annotated[float, BeforeValidator(_multiple), Field(gt=0)] = 1.0
    """The most net notional outstanding to meet `duration`, as a share of the debt."""

    @model_validator(mode="after")
    def _one_aim(self) -> Self:
        if (self.notional is None) == (self.duration is None):
            raise InputError("give either `notional` or `duration`.")
        if self.notional is not None and (unused := {"band", "limit", "net", "discounted"} & self.model_fields_set):
            raise InputError(f"`{min(unused)}` goes with `duration`. Remove it.")
        if self.maturity < 2 or self.maturity % 1 or self.maturity > 100:
            raise InputError("give `maturity` in whole years, from 2 to 100.")
        return self


class BuyBack(Options):
    """An order to buy back part of one of today's securities."""

    id: str
    """A bill, bond or linker of the portfolio, in the home currency."""
    notional: Annotated[float, Field(gt=0)]
    """The face value to buy, before uplift."""
    date: Date
    """The day of the purchase. It takes effect at the end of that monthly step."""


class Abroad(Options):
    """The part of the financing need that is borrowed abroad."""

    share: Annotated[list[Share], AS_LIST, Field(min_length=1)]
    """Its share of what is left to fund after `bills`, or a list by year whose last holds from there on."""
    issue: Issue
    """How it is divided among `instruments`. Beyond one's limit, the others here take over first."""


class Strategy(Options):
    """How the debt is refinanced: what is issued, and any swaps and buy-backs."""

    issue: Issue
    """Shares of gross issuance, or of what is left to fund after `bills`, by instrument: "3m" (a bill up to 1y),
    "10y", "2y floater", "10y linker" or a name in `instruments`."""
    abroad: Abroad | None = None
    """Splits the borrowing first between abroad and home. `issue` then divides only the part at home."""
    bills: Bills = Field(default_factory=dict)
    """Shares of the debt stock to keep in bills, by maturity."""
    from_year: dict[Annotated[int, Field(ge=2)], Change] = Field(default_factory=dict)
    """Other shares from later years on, by the year's number."""
    function: Function | None = None
    """Your own rule for each year's `issue`: a Python function, or "module:name", which runs that module's code."""
    reopen: Annotated[Years, Field(le=1)] | None = None
    """How long each new fixed-rate bond is the benchmark and is reopened. By default each month's bond is new."""
    swaps: Swaps | None = None
    """A programme of interest-rate swaps."""
    buy_backs: list[BuyBack] = Field(default_factory=list, max_length=10_000)
    """Securities to buy back at their market price."""

    def shares(self, key: Literal["issue", "bills"], year: int) -> dict[str, float]:
        """The shares under this key that hold in a year counted from 1."""
        changes = [getattr(self.from_year[each], key) for each in sorted(self.from_year) if each <= year]
        shares = [shares for shares in (getattr(self, key), *changes) if shares is not None][-1]
        if key == "bills" or self.abroad is None:
            return shares
        part = self.abroad.share[min(year, len(self.abroad.share)) - 1]
        at_home = {name: (1 - part) * share for name, share in shares.items()}
        return at_home | {name: part * share for name, share in self.abroad.issue.items()}

    @property
    def changes(self) -> bool:
        """Whether its shares of `issue` may differ between years."""
        return bool(self.function or self.from_year or self.abroad)

    def names(self, key: Literal["issue", "bills"]) -> list[str]:
        """The instruments that the strategy has under this key in any year."""
        tables = [getattr(each, key) or {} for each in (self, *self.from_year.values())]
        tables += [self.abroad.issue] if self.abroad and key == "issue" else []
        return list(dict.fromkeys(name for table in tables for name in table))
