"""Rolling the debt forward a month at a time, on each path.

At each step's end the debt office issues what it needs:

    proceeds = primary deficit + financed interest + redemptions + change in cash

A payment that falls due inside a step is carried to its end at the one-month rate, which cash also earns.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskengine.plugin import Array, kernel
from riskengine_applications.cost_at_risk.issuance import Programme
from riskengine_applications.cost_at_risk.tranche import Ledger


class Accounts(NamedTuple):
    """By path and step."""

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
    proceeds: Array
    """By path, step and instrument."""
    face: Array
    """Likewise."""


def roll(
    programme: Programme,
    rates: Array,
    growth: Array,
    fixed: Ledger,
    existing: Array,
    deficit: Array,
    finance_interest: bool,
) -> Accounts:
    """`growth` (path, step) is the return on cash over the month that starts then; `existing` is by path."""
    accounts = _roll(
        programme.months,
        programme.period,
        programme.is_bill,
        programme.bill_mix,
        programme.issue_mix,
        programme.bill_target,
        rates,
        growth,
        existing[0],
        existing[1],
        existing[2] * finance_interest + fixed.early_redemption,
        fixed.redemption,
        fixed.principal,
        fixed.bills,
        deficit,
        finance_interest,
    )
    return Accounts(*accounts)


@kernel
def _roll(
    months: NDArray[np.int_],
    period: NDArray[np.int_],
    is_bill: NDArray[np.bool_],
    bill_mix: Array,
    issue_mix: Array,
    bill_target: Array,
    rates: Array,
    growth: Array,
    old_cost: Array,
    old_interest: Array,
    early: Array,
    old_redemption: Array,
    old_principal: Array,
    old_bills: Array,
    deficit: Array,
    finance_interest: bool,
) -> tuple[Array, ...]:
    paths, times, instruments = rates.shape
    cost, interest, redemption, need, debt, bills, cash = np.zeros((7, paths, times))
    proceeds, face = np.zeros(rates.shape), np.zeros(rates.shape)
    # coupons[step, k] is the monthly interest of the issues of k that start an interest period at that step.
    coupons = np.zeros((times, instruments))
    face_per_unit = np.ones(instruments)
    for path in range(paths):
        accruing = new_debt = new_bills = 0.0
        debt[path, 0] = old_principal[0]
        for step in range(1, times):
            carry = (early[path, step] - cash[path, step - 1]) * growth[path, step - 1]
            cost[path, step] = old_cost[path, step] + accruing + carry
            paid, repaid = old_interest[path, step] + carry, old_redemption[step]
            bill_face = issue_face = 0.0
            for k in range(instruments):
                coupons[step, k] = coupons[step - period[k], k] if step > period[k] else 0.0
                paid += coupons[step, k] * period[k]
                if step > months[k]:
                    issued = step - months[k]
                    monthly = proceeds[path, issued, k] * rates[path, issued, k] * (1 / 12)
                    coupons[step, k] -= monthly
                    accruing -= monthly
                    repaid += proceeds[path, issued, k]
                    new_debt -= face[path, issued, k]
                    new_bills -= face[path, issued, k] if bill_mix[k] > 0 else 0.0
                if is_bill[k]:
                    face_per_unit[k] = 1 + rates[path, step, k] * months[k] * (1 / 12)
                bill_face += bill_mix[k] * face_per_unit[k]
                issue_face += issue_mix[k] * face_per_unit[k]
            interest[path, step], redemption[path, step] = paid, repaid
            need[path, step] = deficit[step] + repaid + (paid if finance_interest else 0.0)
            to_raise = max(need[path, step] - cash[path, step - 1], 0.0)
            cash[path, step] = max(cash[path, step - 1] - need[path, step], 0.0)

            # The proceeds from bills that leave them at their target share of the stock after this issuance.
            in_bills, target = 0.0, bill_target[step]
            if target > 0:
                stock = old_principal[step] + new_debt + to_raise * issue_face
                shortfall = target * stock - old_bills[step] - new_bills
                in_bills = min(max(shortfall / (bill_face * (1 - target) + issue_face * target), 0.0), to_raise)

            for k in range(instruments):
                amount = in_bills * bill_mix[k] + (to_raise - in_bills) * issue_mix[k]
                monthly = amount * rates[path, step, k] * (1 / 12)
                proceeds[path, step, k], face[path, step, k] = amount, amount * face_per_unit[k]
                coupons[step, k] += monthly
                accruing += monthly
                new_debt += face[path, step, k]
                new_bills += face[path, step, k] if bill_mix[k] > 0 else 0.0
            debt[path, step] = old_principal[step] + new_debt
            bills[path, step] = old_bills[step] + new_bills
    return cost, interest, redemption, need, debt, bills, cash, proceeds, face
