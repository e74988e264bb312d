"""Dividing a month's borrowing among a strategy's instruments, within their yearly limits."""

from riskengine.plugin import Array, subroutine
from riskengine_applications.cost_at_risk.roll.accounts import Auction
from riskengine_applications.cost_at_risk.roll.issuance import IssuancePlan


@subroutine
def allot(plan: IssuancePlan, shares: Array, auction: Auction, step: int) -> None:
    """Give each instrument its share of the borrowing. What its limit refuses goes to the others."""
    for terms in plan.instruments:
        allotted, share, bill_share = auction.allotted[terms.row], shares[terms.row], plan.bill_shares[step, terms.row]
        if terms.held_bill:
            for p in range(len(allotted)):
                allotted[p] = auction.from_bills[p] * bill_share
        else:
            for p in range(len(allotted)):
                allotted[p] = auction.from_issue[p] * share[p]
        if terms.limited and plan.year_starts[step]:
            auction.drawn[terms.row] = 0.0
    passed_on = True
    while passed_on:  # one that takes over may reach its own limit
        passed_on = False
        for terms in plan.instruments:
            if terms.limited:
                passed_on |= _pass_on(plan, terms.row, shares, auction, plan.limit[step])
    for terms in plan.instruments:
        if terms.limited:
            for p in range(shares.shape[1]):
                auction.drawn[terms.row, p] += auction.allotted[terms.row, p]


@subroutine
def _pass_on(plan: IssuancePlan, row: int, shares: Array, auction: Auction, limits: Array) -> bool:
    """Move an instrument's excess to those with room: on its own side first, and by their shares. Says if it
    had any."""
    allotted, drawn, side, found = auction.allotted, auction.drawn, plan.instruments[row].abroad, False
    for p in range(shares.shape[1]):
        room = max(limits[row] - drawn[row, p], 0.0)
        excess = allotted[row, p] - room
        if excess <= 0:
            continue
        allotted[row, p], found = room, True
        for circle in range(3):
            total = 0.0
            for taker in range(len(limits)):
                total += _claim(
                    plan, taker, circle, side, shares[taker, p], limits[taker] - drawn[taker, p] - allotted[taker, p]
                )
            if total > 0:
                for taker in range(len(limits)):
                    claim = _claim(
                        plan,
                        taker,
                        circle,
                        side,
                        shares[taker, p],
                        limits[taker] - drawn[taker, p] - allotted[taker, p],
                    )
                    allotted[taker, p] += excess * claim / total
                break
    return found


@subroutine
def _claim(plan: IssuancePlan, row: int, circle: int, side: bool, share: float, room: float) -> float:
    """An instrument's weight in taking over. If none with room has a share, those with no limit take equal parts."""
    terms = plan.instruments[row]
    if room <= 0 or terms.held_bill or terms.swap_sign:
        return 0.0
    if circle == 2:
        return 0.0 if terms.limited else 1.0
    return share if circle == 1 or terms.abroad == side else 0.0
