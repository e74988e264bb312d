"""Rolling the debt forward a month at a time, on each path.

At each step's end the debt office issues what it needs:

    proceeds = primary deficit + financed interest + redemptions - gain on buy-backs + change in cash

A payment that falls due inside a step is carried to its end at the one-month rate, which cash also earns.
Paths are the last axis and the innermost loop. A linker's face and coupon are in today's prices.
"""

from typing import NamedTuple

import numpy as np

from riskengine.plugin import Array, kernel
from riskengine_applications.cost_at_risk.existing import Flows
from riskengine_applications.cost_at_risk.issuance import Terms
from riskengine_applications.cost_at_risk.strategy import Kind

_BILL, _FLOATER, _LINKER = int(Kind.BILL), int(Kind.FLOATER), int(Kind.LINKER)


class Conditions(NamedTuple):
    """What a strategy meets, by step and path."""

    rates: Array
    """(step, instrument, path)"""
    annuities: Array
    growth: Array
    """The return on cash over the month that starts then."""
    prices: Array
    """(2, step, path): 1, and the price index of new linkers."""
    deficit: Array
    buffer: Array
    """By step."""
    months: Array
    """The length of each step: 1, but for a fiscal year's first."""
    financed: float
    """1 if interest is borrowed, else 0."""


class Accounts(NamedTuple):
    """By step and path."""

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


class Issues(NamedTuple):
    """The new debt."""

    face: Array
    """(instrument, step, path), under the step at which a bond was opened."""
    proceeds: Array
    coupon: Array
    """A month; for a floater, its margin."""
    paying: Array
    """(instrument, phase, path): the monthly interest that is paid at steps with this remainder by the period."""
    floating: Array
    """Likewise, floaters' face."""
    floating_interest: Array
    recent: Array
    """(instrument, step % 12, path): the proceeds of the last twelve months, where there is a penalty."""
    live: Array
    """(instrument, path): the face outstanding."""
    accruing: Array
    accrued: Array
    benchmark_rate: Array
    """The coupon of the bond that is being reopened."""


def open_books(instruments: int, times: int, paths: int) -> tuple[Accounts, Issues]:
    parts = (np.zeros((count, instruments, *shape, paths)) for count, shape in ((3, [times]), (4, [12]), (4, [])))
    return Accounts(*np.zeros((len(Accounts._fields), times, paths))), Issues(
        *(each for part in parts for each in part)
    )


@kernel
def advance(
    terms: Terms, conditions: Conditions, old: Flows, books: Accounts, new: Issues, mix: Array, first: int, last: int
) -> None:
    """Through the steps from `first` to `last`, with the shares `mix` (instrument, path) of `issue`."""
    for step in range(first, last + 1):
        for p in range(mix.shape[1]):
            early = old.early_interest[step, p] * conditions.financed + old.early_redemption[step, p]
            carry = (early - books.cash[step - 1, p] * conditions.months[step]) * conditions.growth[step - 1, p]
            books.cost[step, p] += old.cost[step, p] + carry
            books.interest[step, p] = old.interest[step, p] + carry
            books.redemption[step, p] = old.redemption[step, p]
        for k in range(len(terms.kind)):
            _service(terms, conditions, books, new, step, k)
        _fund(terms, conditions, old, books, new, mix, step)


@kernel
def _service(terms: Terms, conditions: Conditions, books: Accounts, new: Issues, step: int, k: int) -> None:
    """Accrue a month's interest on an instrument, pay what is due, and refix."""
    kind, period, opened = terms.kind[k], terms.period[k], step - terms.months[k]
    index, phase = conditions.prices[int(kind == _LINKER)], step % period
    now, before, cost, interest = index[step], index[step - 1], books.cost[step], books.interest[step]
    live, accruing, accrued, paying = new.live[k], new.accruing[k], new.accrued[k], new.paying[k, phase]
    for p in range(len(cost)):
        cost[p] += accruing[p] * now[p] + (live[p] + accrued[p]) * (now[p] - before[p])
        interest[p] += paying[p] * period * now[p]
        accrued[p] += accruing[p] - paying[p] * period
    if opened > 0:
        face, proceeds, coupon = new.face[k, opened], new.proceeds[k, opened], new.coupon[k, opened]
        redemption, floored, discounted = books.redemption[step], kind == _LINKER and terms.floor, kind == _BILL
        for p in range(len(cost)):
            excess = 0.0 if discounted else face[p] * now[p] - proceeds[p]  # a bill's was paid as its coupon
            top_up = max(-excess, 0.0) if floored else 0.0
            cost[p] += top_up
            interest[p] += excess + top_up
            redemption[p] += proceeds[p]
        for p in range(len(cost)):
            live[p] -= face[p]
            accruing[p] -= coupon[p]
            paying[p] -= coupon[p]
    if kind == _FLOATER:
        floating, fixed = new.floating[k, phase], new.floating_interest[k, phase]
        for p in range(len(cost)):
            floating[p] -= new.face[k, max(opened, 0), p]
            change = floating[p] * conditions.rates[step, k, p] / 12 - fixed[p]
            fixed[p] += change
            accruing[p] += change
            paying[p] += change


@kernel
def _fund(
    terms: Terms, conditions: Conditions, old: Flows, books: Accounts, new: Issues, mix: Array, step: int
) -> None:
    instruments, paths = mix.shape
    spread, unit = np.empty((2, instruments, paths))
    bill_face, issue_face, in_bills, to_raise, amount = np.zeros((5, paths))
    debt, bills, target = books.debt[step], books.bills[step], terms.bill_target[step]
    for p in range(paths):
        debt[p], bills[p] = old.principal[step, p], old.bills[step, p]
    for k in range(instruments):
        _price(terms, conditions, new, step, k, spread[k], unit[k])
        now, live, share = conditions.prices[int(terms.kind[k] == _LINKER), step], new.live[k], terms.bill_mix[step, k]
        for p in range(paths):
            bill_face[p] += share * unit[k, p]
            issue_face[p] += mix[k, p] * unit[k, p]
            debt[p] += live[p] * now[p]
            bills[p] += live[p] * (k < terms.held_bills)
    for p in range(paths):
        paid = books.redemption[step, p] - old.gain[step, p] + books.interest[step, p] * conditions.financed
        books.need[step, p] = need = conditions.deficit[step, p] + paid
        to_raise[p] = max(need + conditions.buffer[step] - books.cash[step - 1, p], 0.0)
        books.cash[step, p] = max(books.cash[step - 1, p] - need, conditions.buffer[step])
    for p in range(paths * (target > 0)):  # the proceeds from bills that leave them at their share of the stock
        shortfall = target * (debt[p] + to_raise[p] * issue_face[p]) - bills[p]
        in_bills[p] = min(max(shortfall / (bill_face[p] * (1 - target) + issue_face[p] * target), 0.0), to_raise[p])
    new.recent[:, step % 12] = 0.0
    for k in range(instruments):
        if terms.swap_sign[k] == 0:
            share = terms.bill_mix[step, k]
            for p in range(paths):
                amount[p] = in_bills[p] * share + (to_raise[p] - in_bills[p]) * mix[k, p]
                debt[p] += amount[p] * unit[k, p]
                bills[p] += amount[p] * unit[k, p] * (k < terms.held_bills)
            _issue(terms, conditions, books, new, step, k, amount, spread[k], unit[k])


@kernel
def _price(terms: Terms, conditions: Conditions, new: Issues, step: int, k: int, spread: Array, unit: Array) -> None:
    """Fill in the spread over the curve, and the face value that a unit of proceeds takes."""
    rates, age = conditions.rates[step, k], (step - 1) % terms.cycle[k]
    spread[:], unit[:] = 0.0, 1.0
    for month in range(12 * (terms.penalty_slope[k] > 0)):
        for p in range(len(unit)):
            spread[p] += new.recent[terms.twin[k], month, p]
    for p in range(len(unit)):
        spread[p] = terms.spread[k] + terms.penalty_slope[k] * max(spread[p] - terms.penalty_from[k], 0.0)
    for p in range(len(unit) * (terms.kind[k] == _BILL)):
        unit[p] = 1 + (rates[p] + spread[p]) * terms.months[k] / 12
    for p in range(len(unit) * (age > 0)):
        coupon = new.benchmark_rate[k, p]
        clean = 1 + (coupon - rates[p] - spread[p]) * conditions.annuities[step, k, p]
        unit[p] = 1 / (clean + coupon * (age % terms.period[k]) / 12)


@kernel
def _issue(
    terms: Terms,
    conditions: Conditions,
    books: Accounts,
    new: Issues,
    step: int,
    k: int,
    amount: Array,
    spread: Array,
    unit: Array,
) -> None:
    kind, age, rates = terms.kind[k], (step - 1) % terms.cycle[k], conditions.rates[step, k]
    opened, now, rate = step - age, conditions.prices[int(kind == _LINKER), step], new.benchmark_rate[k]
    phase, floats, discounted = opened % terms.period[k], kind == _FLOATER, kind == _BILL
    face, proceeds, coupon = new.face[k, opened], new.proceeds[k, opened], new.coupon[k, opened]
    live, accruing, paying = new.live[k], new.accruing[k], new.paying[k, phase]
    sold, monthly = np.empty((2, len(amount)))
    for p in range(len(amount) * (age == 0)):
        rate[p] = spread[p] if floats else spread[p] + rates[p]
    for p in range(len(amount)):
        sold[p] = amount[p] * unit[p] / now[p]
        monthly[p] = (amount[p] if discounted else sold[p]) * rate[p] * (1 / 12)
    for p in range(len(amount)):
        face[p] += sold[p]
        proceeds[p] += amount[p]
        coupon[p] += monthly[p]
    for p in range(len(amount) * floats):
        new.floating[k, phase, p] += sold[p]
        new.floating_interest[k, phase, p] += sold[p] * rates[p] / 12
        monthly[p] += sold[p] * rates[p] / 12
    for p in range(len(amount)):
        live[p] += sold[p]
        accruing[p] += monthly[p]
        paying[p] += monthly[p]
    for p in range(len(amount) * (terms.penalty_slope[k] > 0)):
        new.recent[terms.twin[k], step % 12, p] += amount[p]
    if age > 0:
        discount = sold + monthly * (age % terms.period[k]) - amount
        _amortise(discount, (rates + spread) / 12, terms.months[k] - age, books.cost[step + 1 :])


@kernel
def _amortise(discount: Array, monthly_yield: Array, months: int, cost: Array) -> None:
    """Spread a reopening's discount over its life, in parts that grow at its yield."""
    for p in range(len(discount)):
        rate = monthly_yield[p]
        discount[p] *= rate / np.expm1(months * np.log1p(rate)) if rate != 0 else 1 / months
    for month in range(min(months, len(cost))):
        for p in range(len(discount)):
            cost[month, p] += discount[p]
            discount[p] *= 1 + monthly_yield[p]


@kernel
def enter_swaps(terms: Terms, conditions: Conditions, books: Accounts, new: Issues, step: int, notional: Array) -> None:
    """Receiving the fixed rate is issuing a floater and buying a par bond."""
    none, one = np.zeros(len(notional)), np.ones(len(notional))
    for k in np.flatnonzero(terms.swap_sign):
        _issue(terms, conditions, books, new, step, int(k), terms.swap_sign[k] * notional, none, one)
