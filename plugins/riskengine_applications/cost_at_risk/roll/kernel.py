"""Rolling the debt forward a month at a time, on each path. `advance` lists a month's steps.

At each month's end the debt office issues what it needs:

    proceeds = primary deficit + financed interest + redemptions - gain on buy-backs + change in cash

For speed, each sum is a short loop over the paths, with its scalars read beforehand: the compiler vectorises only
loops over a few arrays.
"""

import numpy as np

from riskengine.plugin import Array, kernel, subroutine
from riskengine_applications.cost_at_risk.debt.existing import DebtFlows
from riskengine_applications.cost_at_risk.inputs.instrument import InstrumentKind
from riskengine_applications.cost_at_risk.roll.accounts import Accounts, Auction, MarketPaths, NewDebt
from riskengine_applications.cost_at_risk.roll.allotment import allot
from riskengine_applications.cost_at_risk.roll.issuance import IssuancePlan, IssueTerms

_BILL, _FLOATER, _LINKER = int(InstrumentKind.BILL), int(InstrumentKind.FLOATER), int(InstrumentKind.LINKER)


@kernel
def advance(
    plan: IssuancePlan,
    market: MarketPaths,
    existing: DebtFlows,
    accounts: Accounts,
    new: NewDebt,
    auction: Auction,
    shares: Array,
    start: int,
    end: int,
) -> None:
    """Roll the steps after `start` up to `end`, with the `shares` (instrument, path) of `issue`."""
    for step in range(start + 1, end + 1):
        _bring_forward(market, existing, accounts, auction.fees, step)
        for terms in plan.instruments:
            quote, exchange = market.quote[terms.row], market.exchange[terms.currency]
            _accrue(terms, market.price_index, exchange, accounts, new, step)
            _pay_coupons(terms, market.price_index, exchange[step], accounts, new, step)
            if terms.instalments > 1:
                _amortise(terms, exchange[step], accounts, new, step)
            elif step > terms.months:
                _redeem(terms, market.price_index, exchange[step], accounts, new, step)
            if terms.kind == _FLOATER:
                _refix(terms, market.par_yield[quote, step], new, step)
            _take_stock(terms, market.price_index, exchange[step], accounts, new.outstanding[terms.row], step)
            _price(
                terms,
                plan.spread[:, terms.row],
                market.par_yield[quote, step],
                market.annuity[quote, step],
                auction,
                step,
            )
        _fund(market, existing.gain, accounts, auction, step)
        if plan.bill_target[step] > 0:
            _hold_bills(plan, shares, accounts, auction, step)
        allot(plan, shares, auction, step)
        for terms in plan.instruments:
            row, par_yield = terms.row, market.par_yield[market.quote[terms.row], step]
            _draw(
                terms,
                market.exchange[terms.currency, step],
                accounts,
                auction,
                new.proceeds[row, new.slot[row, step]],
                step,
            )
            _issue(terms, par_yield, market.price_index, new, auction, step)
            if _age(terms, step) > 0:
                _reopen(terms, par_yield, accounts.cost, new, auction, step)


@kernel
def enter_swaps(
    plan: IssuancePlan, market: MarketPaths, new: NewDebt, auction: Auction, step: int, notional: Array
) -> None:
    """Receive the fixed rate on `notional` (by path), which is to issue a floater and buy a par bond."""
    for terms in plan.instruments:
        if terms.swap_sign:
            for p in range(len(notional)):
                new.proceeds[terms.row, new.slot[terms.row, step], p] = terms.swap_sign * notional[p]
            _issue(terms, market.par_yield[market.quote[terms.row], step], market.price_index, new, auction, step)


@subroutine
def _bring_forward(market: MarketPaths, existing: DebtFlows, accounts: Accounts, fees: Array, step: int) -> None:
    """Open the month's accounts with today's securities, last month's fees, and the carry at the one-month rate.

    The carry is the interest on payments that fell due before the month's end, less that earned on cash.
    """
    cost, interest, cash = accounts.cost[step], accounts.interest[step], accounts.cash[step - 1]
    financed, months, cash_return = market.interest_financed, market.months[step], market.cash_return[step - 1]
    for p in range(len(cost)):
        paid_early = existing.early_interest[step, p] * financed + existing.early_redemption[step, p]
        interest[p] = (paid_early - cash[p] * months) * cash_return[p] + fees[p]
    _fill(fees, 0.0)
    for p in range(len(cost)):
        cost[p] += existing.cost[step, p] + interest[p]
    _add(interest, existing.interest[step], 1.0)
    _copy(accounts.redemption[step], existing.redemption[step])
    _copy(accounts.debt[step], existing.principal[step])
    _copy(accounts.bills[step], existing.bills[step])


@subroutine
def _accrue(
    terms: IssueTerms, price_index: Array, exchange: Array, accounts: Accounts, new: NewDebt, step: int
) -> None:
    """Book a month's interest as cost, and a linker's uplift too. Foreign principal is revalued apart from cost."""
    cost, accruing = accounts.cost[step], new.accruing[terms.row]
    if terms.kind == _LINKER:
        now, before = price_index[step], price_index[step - 1]
        outstanding, accrued = new.outstanding[terms.row], new.accrued[terms.row]
        for p in range(len(cost)):
            cost[p] += accruing[p] * now[p] + (outstanding[p] + accrued[p]) * (now[p] - before[p])
    else:
        _add_at_home(terms, cost, accruing, 1.0, exchange[step])
    if terms.currency:
        _add_at_home(terms, accounts.revaluation[step], new.outstanding[terms.row], 1.0, exchange[step])
        _add_at_home(terms, accounts.revaluation[step], new.outstanding[terms.row], -1.0, exchange[step - 1])


@subroutine
def _pay_coupons(
    terms: IssueTerms, price_index: Array, exchange: Array, accounts: Accounts, new: NewDebt, step: int
) -> None:
    """Pay a period's interest on the issues that have a coupon date now. A bill's discount counts as its coupon."""
    interest, period, paying = accounts.interest[step], terms.period, new.paying[terms.row, step % terms.period]
    if terms.kind == _LINKER:
        index, accruing, accrued = price_index[step], new.accruing[terms.row], new.accrued[terms.row]
        for p in range(len(interest)):
            interest[p] += paying[p] * period * index[p]
        for p in range(len(interest)):
            accrued[p] += accruing[p] - paying[p] * period
    else:
        _add_at_home(terms, interest, paying, float(period), exchange)


@subroutine
def _redeem(
    terms: IssueTerms, price_index: Array, exchange: Array, accounts: Accounts, new: NewDebt, step: int
) -> None:
    """Repay the proceeds of the issue that matures. What it pays beyond them is interest."""
    row, slot, phase = terms.row, new.slot[terms.row, step - terms.months], step % terms.period
    face, proceeds, coupon = new.face[row, slot], new.proceeds[row, slot], new.coupon[row, slot]
    cost, interest = accounts.cost[step], accounts.interest[step]
    if terms.kind == _LINKER:
        index, floored = price_index[step], terms.principal_floor
        for p in range(len(face)):
            uplift = face[p] * index[p] - proceeds[p]
            top_up = max(-uplift, 0.0) if floored else 0.0
            cost[p] += top_up
            interest[p] += uplift + top_up
    elif terms.months_open > 1:  # any other bond was sold at par
        for p in range(len(face)):
            interest[p] += face[p] - proceeds[p]
    _add_at_home(terms, accounts.redemption[step], proceeds, 1.0, exchange)
    _retire(terms, face, coupon, new, phase)


@subroutine
def _amortise(terms: IssueTerms, exchange: Array, accounts: Accounts, new: NewDebt, step: int) -> None:
    """Repay an equal part of each loan that has a coupon date now and is past its grace."""
    row, phase, part = terms.row, step % terms.period, 1 / terms.instalments
    face, coupon = new.instalment[row, phase, 0], new.instalment[row, phase, 1]
    ends = step - terms.months  # the step that drew the loan whose last repayment is now
    begins = ends + (terms.instalments - 1) * terms.period
    if begins > 0:
        _add(face, new.face[row, new.slot[row, begins]], part)
        _add(coupon, new.coupon[row, new.slot[row, begins]], part)
        _add_at_home(terms, accounts.redemption[step], face, 1.0, exchange)
        _retire(terms, face, coupon, new, phase)
    if ends > 0:
        _add(face, new.face[row, new.slot[row, ends]], -part)
        _add(coupon, new.coupon[row, new.slot[row, ends]], -part)


@subroutine
def _retire(terms: IssueTerms, face: Array, coupon: Array, new: NewDebt, phase: int) -> None:
    """Take what has been repaid out of the stock, with the interest that it bore."""
    if terms.kind == _FLOATER:
        _add(new.floating_face[terms.row, phase], face, -1.0)
    _add(new.outstanding[terms.row], face, -1.0)
    _add_interest(new.accruing[terms.row], new.paying[terms.row, phase], coupon, -1.0)


@subroutine
def _refix(terms: IssueTerms, index_rate: Array, new: NewDebt, step: int) -> None:
    """Give the floaters that have a coupon date now this month's index rate."""
    row, phase = terms.row, step % terms.period
    face, index_interest, change = new.floating_face[row, phase], new.index_interest[row, phase], new.index_change
    for p in range(len(face)):
        change[p] = face[p] * index_rate[p] / 12 - index_interest[p]
    _add(index_interest, change, 1.0)
    _add_interest(new.accruing[row], new.paying[row, phase], change, 1.0)


@subroutine
def _take_stock(
    terms: IssueTerms, price_index: Array, exchange: Array, accounts: Accounts, outstanding: Array, step: int
) -> None:
    """Count in the debt what is left of an instrument before this month's issue."""
    debt, index = accounts.debt[step], price_index[step]
    if terms.kind == _LINKER:
        for p in range(len(debt)):
            debt[p] += outstanding[p] * index[p]
    else:
        _add_at_home(terms, debt, outstanding, 1.0, exchange)
    if terms.held_bill:
        _add(accounts.bills[step], outstanding, 1.0)


@subroutine
def _price(
    terms: IssueTerms, usual_spread: Array, par_yield: Array, annuity: Array, auction: Auction, step: int
) -> None:
    """Set an instrument's spread and the face value that raises one unit, where they differ from last month's."""
    spread, face_per_unit, age = auction.spread[terms.row], auction.face_per_unit[terms.row], _age(terms, step)
    if terms.penalty_slope > 0:
        usual, slope, past_year = usual_spread[step], terms.penalty_slope, auction.past_year[terms.penalty_row]
        _fill(spread, -terms.penalty_above)
        for month in range(12):
            _add(spread, past_year[month], 1.0)
        for p in range(len(spread)):
            spread[p] = usual + slope * max(spread[p], 0.0)
    elif step == 1 or usual_spread[step] != usual_spread[step - 1]:
        _fill(spread, usual_spread[step])
    if terms.kind == _BILL:
        years = terms.months / 12
        for p in range(len(spread)):
            face_per_unit[p] = 1 + (par_yield[p] + spread[p]) * years
    elif age > 0:
        coupon, years_accrued = auction.coupon_rate[terms.row], (age % terms.period) / 12
        for p in range(len(spread)):
            dirty_price = 1 + (coupon[p] - par_yield[p] - spread[p]) * annuity[p] + coupon[p] * years_accrued
            face_per_unit[p] = 1 / dirty_price
    elif terms.months_open > 1:  # a new benchmark sells at par again
        _fill(face_per_unit, 1.0)


@subroutine
def _fund(market: MarketPaths, buy_back_gain: Array, accounts: Accounts, auction: Auction, step: int) -> None:
    """Work out the financing need. Cash above the buffer meets it first, and the rest is to be borrowed."""
    financed, buffer = market.interest_financed, market.cash_buffer[step]
    need, cash_before, cash = accounts.need[step], accounts.cash[step - 1], accounts.cash[step]
    for p in range(len(need)):
        paid = accounts.redemption[step, p] - buy_back_gain[step, p] + accounts.interest[step, p] * financed
        need[p] = market.deficit[step, p] + paid
    for p in range(len(need)):
        auction.from_issue[p] = max(need[p] + buffer - cash_before[p], 0.0)
        cash[p] = max(cash_before[p] - need[p], buffer)
    _fill(auction.from_bills, 0.0)


@subroutine
def _hold_bills(plan: IssuancePlan, shares: Array, accounts: Accounts, auction: Auction, step: int) -> None:
    """Move as much of the borrowing from `issue` to `bills` as brings them to their target share of the stock."""
    target, bill_face, issue_face = plan.bill_target[step], auction.bill_face, auction.issue_face
    _fill(bill_face, 0.0)
    _fill(issue_face, 0.0)
    for terms in plan.instruments:
        share, face_per_unit = shares[terms.row], auction.face_per_unit[terms.row]
        if terms.held_bill:
            _add(bill_face, face_per_unit, plan.bill_shares[step, terms.row])
        else:
            for p in range(len(share)):
                issue_face[p] += share[p] * face_per_unit[p]
    borrowing, debt, bills = auction.from_issue, accounts.debt[step], accounts.bills[step]
    for p in range(len(debt)):
        shortfall = target * (debt[p] + borrowing[p] * issue_face[p]) - bills[p]
        wanted = shortfall / (bill_face[p] * (1 - target) + issue_face[p] * target)
        auction.from_bills[p] = min(max(wanted, 0.0), borrowing[p])
    _add(auction.from_issue, auction.from_bills, -1.0)


@subroutine
def _draw(terms: IssueTerms, exchange: Array, accounts: Accounts, auction: Auction, proceeds: Array, step: int) -> None:
    """Set an instrument's `proceeds`, in its currency, to what it is allotted, and count their face value in
    the debt."""
    row, face_per_unit, allotted = terms.row, auction.face_per_unit[terms.row], auction.allotted[terms.row]
    if terms.currency:
        for p in range(len(proceeds)):
            proceeds[p] = allotted[p] / exchange[p]
    else:
        _copy(proceeds, allotted)
    if terms.held_bill:
        for p in range(len(proceeds)):
            accounts.bills[step, p] += allotted[p] * face_per_unit[p]
    for p in range(len(proceeds)):
        accounts.debt[step, p] += allotted[p] * face_per_unit[p]
    if terms.fee:
        _add(auction.fees, allotted, terms.fee)
    if terms.penalty_slope > 0:
        _fill(auction.past_year[row, step % 12], 0.0)  # the issuance of twelve months ago drops out
        _add(auction.past_year[terms.penalty_row, step % 12], allotted, 1.0)


@subroutine
def _issue(terms: IssueTerms, par_yield: Array, price_index: Array, new: NewDebt, auction: Auction, step: int) -> None:
    """Sell enough of an instrument to raise the proceeds allotted to it, and record its face value and its coupon."""
    row, slot, age = terms.row, new.slot[terms.row, step], _age(terms, step)
    face, proceeds, coupon = new.face[row, slot], new.proceeds[row, slot], new.coupon[row, slot]
    rate, spread, phase = auction.coupon_rate[row], auction.spread[row], (step - age) % terms.period
    for p in range(len(face)):
        face[p] = proceeds[p] * auction.face_per_unit[row, p]
    if terms.kind == _LINKER:
        for p in range(len(face)):
            face[p] /= price_index[step, p]
    if terms.kind == _FLOATER:
        _copy(rate, spread)
    elif age == 0:
        for p in range(len(face)):
            rate[p] = spread[p] + par_yield[p]
    earning = proceeds if terms.kind == _BILL else face
    for p in range(len(face)):
        coupon[p] = earning[p] * rate[p] * (1 / 12)
    _add(new.outstanding[row], face, 1.0)
    _add_interest(new.accruing[row], new.paying[row, phase], coupon, 1.0)
    if terms.kind == _FLOATER:
        for p in range(len(face)):
            new.index_change[p] = face[p] * par_yield[p] / 12
        _add(new.floating_face[row, phase], face, 1.0)
        _add(new.index_interest[row, phase], new.index_change, 1.0)
        _add_interest(new.accruing[row], new.paying[row, phase], new.index_change, 1.0)


@subroutine
def _reopen(terms: IssueTerms, par_yield: Array, cost: Array, new: NewDebt, auction: Auction, step: int) -> None:
    """Join this sale to the bond's first. Its discount is cost over its life, in parts that grow at its yield."""
    row, age = terms.row, _age(terms, step)
    sale, first_sale = new.slot[row, step], new.slot[row, step - age]
    months_left, months_accrued = terms.months - age, age % terms.period
    part, monthly_yield = auction.amortisation, auction.monthly_yield
    for p in range(len(part)):
        discount = new.face[row, sale, p] + new.coupon[row, sale, p] * months_accrued - new.proceeds[row, sale, p]
        rate = monthly_yield[p] = (par_yield[p] + auction.spread[row, p]) / 12
        part[p] = discount * (rate / np.expm1(months_left * np.log1p(rate)) if rate != 0 else 1 / months_left)
    for later in range(step + 1, min(step + 1 + months_left, len(cost))):
        for p in range(len(part)):
            cost[later, p] += part[p]
            part[p] *= 1 + monthly_yield[p]
    for issues in (new.face[row], new.proceeds[row], new.coupon[row]):
        _add(issues[first_sale], issues[sale], 1.0)
        _fill(issues[sale], 0.0)


@subroutine
def _age(terms: IssueTerms, step: int) -> int:
    """The months since the bond on sale was first issued; 0 for a new one."""
    return (step - 1) % terms.months_open


@subroutine
def _add_interest(accruing: Array, paying: Array, monthly: Array, sign: float) -> None:
    for p in range(len(monthly)):
        accruing[p] += sign * monthly[p]
        paying[p] += sign * monthly[p]


@subroutine
def _add_at_home(terms: IssueTerms, total: Array, amount: Array, factor: float, exchange: Array) -> None:
    """Add an amount in the instrument's currency to a total in the home currency."""
    if terms.currency:
        for p in range(len(total)):
            total[p] += factor * amount[p] * exchange[p]
    else:
        _add(total, amount, factor)


@subroutine
def _add(total: Array, amount: Array, factor: float) -> None:
    for p in range(len(total)):
        total[p] += factor * amount[p]


@subroutine
def _copy(target: Array, source: Array) -> None:
    for p in range(len(target)):
        target[p] = source[p]


@subroutine
def _fill(target: Array, value: float) -> None:
    for p in range(len(target)):
        target[p] = value
