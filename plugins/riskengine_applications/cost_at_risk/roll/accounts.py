"""The arrays that the roll of the debt reads and writes. Amounts are in the portfolio's unit, and paths come last."""

from typing import NamedTuple, Self

import numpy as np

from riskengine.plugin import Array
from riskengine_applications.cost_at_risk.roll.issuance import IssuancePlan


class MarketPaths(NamedTuple):
    """The rates, prices and budget that a strategy meets, by step and path."""

    par_yield: Array
    """(quote, step, path), for the instruments of all strategies."""
    annuity: Array
    """(quote, step, path): the value of a coupon of 1 a year. Set only for bonds that are reopened."""
    quote: Array
    """By instrument, its place in those two."""
    cash_return: Array
    """Over the month that starts then."""
    price_index: Array
    """The one that new linkers follow, 1 today."""
    exchange: Array
    """(currency, step, path): the prices of the economy's currencies, after a first row that is never read."""
    deficit: Array
    cash_buffer: Array
    """By step alone."""
    months: Array
    """The length of each step: 1, but for a fiscal year's first."""
    interest_financed: float
    """1 if interest is borrowed, else 0."""


class Accounts(NamedTuple):
    """The whole debt's flows in each step and its stocks at the step's end, by step and path."""

    cost: Array
    interest: Array
    """Paid in cash."""
    redemption: Array
    need: Array
    """The gross financing need; negative where a surplus exceeds what falls due."""
    debt: Array
    """At face value, with uplift."""
    bills: Array
    """The part of the debt that counts towards a strategy's share of bills."""
    cash: Array
    revaluation: Array
    """Of the new foreign debt."""

    @classmethod
    def opening(cls, debt: Array, cash: float, times: int) -> Self:
        """The accounts with today's debt (by path) and cash. Later steps are not set until the roll reaches them."""
        columns = np.empty((len(cls._fields) - 1, times, len(debt)))
        columns[:, 0] = 0.0
        accounts = cls(*columns, np.zeros((times, len(debt))))  # type: ignore[call-arg]
        accounts.cost[:] = 0.0  # reopenings book cost ahead
        accounts.debt[0], accounts.cash[0] = debt, cash
        return accounts


class NewDebt(NamedTuple):
    """What the strategy has issued. A linker's amounts are in today's prices, and a loan's in its own currency.

    Issues with the same coupon dates share a phase: the remainder of those steps by the coupon period.
    """

    slot: Array
    """(instrument, step): where the next three keep that step's issue."""
    face: Array
    """(instrument, slot, path). A reopening is kept with the bond's first sale."""
    proceeds: Array
    coupon: Array
    """The interest a month; for a floater, only its margin."""
    outstanding: Array
    """(instrument, path): the face value not yet redeemed."""
    accruing: Array
    """(instrument, path): the interest a month on it."""
    accrued: Array
    """(instrument, path): linkers' interest that has accrued and is not yet paid."""
    paying: Array
    """(instrument, phase, path): `accruing`, split by coupon date."""
    floating_face: Array
    """(instrument, phase, path): floaters' `outstanding`, split by coupon date."""
    index_interest: Array
    """(instrument, phase, path): the part of `paying` that follows the index."""
    instalment: Array
    """(instrument, phase, face or coupon, path): what falls due on a coupon date, of loans that are being repaid."""
    index_change: Array
    """By path, what the latest fixing or issue added to that."""

    @classmethod
    def none(cls, plan: IssuancePlan, times: int, paths: int, history: bool) -> Self:
        """No debt yet. With `history` a slot is a step. Without, slots are used again, which rolls a fifth sooner."""
        count, steps, months = len(plan.instruments), np.arange(times), plan.instruments["months"][:, None]
        first_repayment = months - ((plan.instruments["instalments"] - 1) * plan.instruments["period"])[:, None]
        never_read = (steps + first_repayment >= times) & (plan.instruments["months_open"][:, None] == 1)
        face, proceeds, coupon = issues = np.empty((3, count, times, paths))
        issues[:, :, 0] = 0.0
        paying, floating_face, index_interest = np.zeros((3, count, 12, paths))
        return cls(
            slot=np.tile(steps, (count, 1)) if history else np.where(never_read, 0, (steps - 1) % months + 1),
            face=face,
            proceeds=proceeds,
            coupon=coupon,
            outstanding=np.zeros((count, paths)),
            accruing=np.zeros((count, paths)),
            accrued=np.zeros((count, paths)),
            paying=paying,
            floating_face=floating_face,
            index_interest=index_interest,
            instalment=np.zeros((count, 12, 2, paths)),
            index_change=np.empty(paths),
        )


class Auction(NamedTuple):
    """The prices and amounts of the current month's sales, by path. Each month overwrites the last."""

    spread: Array
    """(instrument, path): the yield over the curve, with any penalty."""
    face_per_unit: Array
    """(instrument, path): the face value that raises one unit."""
    coupon_rate: Array
    """(instrument, path): of the bond on sale; a floater's margin."""
    past_year: Array
    """(instrument, step % 12, path): the proceeds of the last twelve months, where there is a penalty."""
    allotted: Array
    """(instrument, path): the proceeds to raise this month, in the home currency."""
    drawn: Array
    """(instrument, path): the proceeds so far this year, where there is a limit."""
    fees: Array
    """Those of this month's loans, which are paid in the next."""
    from_bills: Array
    """The proceeds to raise from the strategy's `bills`."""
    from_issue: Array
    """The proceeds to raise from its `issue`."""
    bill_face: Array
    """The face value that raises one unit from `bills`."""
    issue_face: Array
    """The face value that raises one unit from `issue`."""
    monthly_yield: Array
    """Of a reopening."""
    amortisation: Array
    """One month's part of a reopening's discount."""

    @classmethod
    def at_par(cls, plan: IssuancePlan, paths: int) -> Self:
        """Before the first month: every instrument is at par and at its usual spread."""
        count, amounts = len(plan.instruments), ("from_bills", "from_issue", "bill_face", "issue_face")
        return cls(
            spread=np.repeat(plan.instruments["spread"][:, None], paths, axis=1),
            face_per_unit=np.ones((count, paths)),
            coupon_rate=np.zeros((count, paths)),
            allotted=np.zeros((count, paths)),
            drawn=np.zeros((count, paths)),
            fees=np.zeros(paths),
            past_year=np.zeros((count, 12, paths)),
            **{name: np.empty(paths) for name in (*amounts, "monthly_yield", "amortisation")},
        )
