"""Which securities count on the valuation date, as plain tranches.

Whatever falls due on the valuation date, a coupon, a redemption or a liability, has been paid and does not count.
"""

import datetime
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from riskengine.plugin import InputError, Inputs, Options, RateOption, Schedule, Security, listed

SWAP_LEG = "leg of a swap"
"""The class of the tranches that a swap becomes."""
_NEEDED = {"index_ratio": "1.25", "coupon": '"3%"', "margin": '"0.2%"'}


def outstanding(securities: Sequence[Security], date: datetime.date, converted: Collection[str] = ()) -> list[Security]:
    """A swap becomes its two legs, and an amortising loan a tranche for each instalment. Some may start later.

    All but the `converted` currencies must be the same.
    """
    live = [security for security in securities if security.maturity > date]
    if securities and not any(security.notional for security in live):
        raise InputError(
            f"nothing in the portfolio is outstanding on the valuation date, {date}. "
            "Set `scenarios.start` or `data.end` to the portfolio's date."
        )
    for term, example in _NEEDED.items():
        if lacking := [security for security in live if term in security.lacks]:
            raise InputError(
                f"{lacking[0].place}: this figure needs the `{term}` of {listed(lacking)}, which the file "
                "does not give. "
                f"Fill it in, or set one for all of them in [portfolio]: defaults = {{ {term} = {example} }}."
            )
    if len(currencies := {security.currency for security in live} - set(converted)) > 1:
        raise InputError(
            f"the portfolio holds amounts in {', '.join(sorted(each or 'no stated currency' for each in currencies))}, "
            "which cannot be added. Keep the rows of one currency or, for Cost-at-Risk, give the others' exchange "
            "rates in `economy.currencies`."
        )
    return [leg for security in live for part in _instalments(security, date) for leg in _legs(part)]


def _instalments(security: Security, date: datetime.date) -> list[Security]:
    if security.repayments:
        return _as_scheduled(security, date)
    if security.first_repayment is None:
        return [security]
    dates = [day for day in Schedule.of(security).dates[1:] if day > date and day >= security.first_repayment]
    part = replace(security, first_repayment=None, final_maturity=security.maturity)
    return [replace(part, notional=security.notional / len(dates), maturity=day) for day in dates]


def _as_scheduled(loan: Security, date: datetime.date) -> list[Security]:
    """A tranche for each repayment to come. One between coupon dates pays its interest up to that day."""
    due = [(day, amount) for day, amount in loan.repayments if day > date and amount]
    if not math.isclose(total := sum(amount for _, amount in due), loan.notional, rel_tol=1e-3):
        raise InputError(
            f'{loan.place}: the repayments of "{loan.id}" after {date} add up to {total:,.6g}, and its `notional` is '
            f"{loan.notional:,.6g}. Make them agree: the notional is what is still owed."
        )
    coupons, parts = Schedule.of(loan).dates[1:], []
    for day, amount in due:
        part = replace(loan, notional=amount * loan.notional / total, maturity=day, repayments=())
        if day in coupons:
            parts.append(replace(part, final_maturity=loan.maturity))
        elif before := [each for each in coupons if each < day]:
            parts.append(replace(part, last_regular_coupon=before[-1]))
        else:
            parts.append(replace(part, first_coupon=day, last_regular_coupon=None))
    return parts


def _legs(security: Security) -> list[Security]:
    """As debt: to receive the fixed rate is to owe a floater and be owed a bond."""
    if security.kind not in ("receiver", "payer"):
        return [security]
    notional = security.notional if security.kind == "receiver" else -security.notional
    leg = replace(security, debt_class=SWAP_LEG, reset=None)
    fixed = replace(leg, kind="fixed", notional=-notional, issue_yield=security.coupon, coupon_floor=None)
    floor = "none" if security.coupon_floor is None else security.coupon_floor
    floating = replace(leg, kind="floating", notional=notional, coupon=0.0, day_count="act/act", coupon_floor=floor)
    frequency = round(1 / (security.reset or 0.5))
    if security.reset is None if security.period_days else frequency == security.frequency:
        return [fixed, floating]
    own_dates = {"period_days": 0, "first_coupon": None, "last_regular_coupon": None, "final_maturity": None}
    return [fixed, replace(floating, frequency=frequency, **own_dates)]  # type: ignore[arg-type]


def index_under_yield(security: Security, index: float, date: datetime.date) -> float:
    """The rate a year that `issue_yield` is a margin over: for a floater today's `index`, and otherwise 0."""
    if security.kind != "floating":
        return 0.0
    margin = security.issue_yield
    to_be_priced = security.issue_date > date and margin != security.coupon
    if security.perpetual and to_be_priced and margin is not None and margin + index <= 0:
        raise InputError(
            f"{security.place}: an `issue_yield` of {margin:.2%} over today's index of {index:.2%} is not above zero, "
            "so it gives a perpetual no price. Empty the cell."
        )
    return index


def inflation_warning(securities: Sequence[Security], options: Options, issued: bool = False) -> Iterator[str]:
    """A warning if linkers are held, or will be `issued`, and `inflation` is left at its default."""
    if "inflation" not in options.model_fields_set and (issued or any(each.kind == "linker" for each in securities)):
        yield "Linkers are projected at 2% inflation, the default. Set `inflation` to your own."


def late_start_warning(securities: Sequence[Security], date: datetime.date) -> Iterator[str]:
    """A warning of securities that start after `date`. A list drawn up on a later date looks just like that."""
    if later := [security for security in securities if security.issue_date > date]:
        yield (
            f"Agreed, but starting after the valuation date, {date}: {listed(later)}. Each counts from its start, when "
            "a bond's price is paid. If the list is of a later date, set `scenarios.start` to that."
        )


def currency_warning(
    securities: Sequence[Security | RateOption], inputs: Inputs, converted: Collection[str] = ()
) -> Iterator[str]:
    """A warning if securities are in a currency that is neither the curve's nor `converted`."""
    curve = inputs.market.published.get("currency") if inputs.market else None
    if curve and (others := {each.currency for each in securities} - {curve, "", *converted}):
        yield f"The portfolio is in {', '.join(sorted(others))}, but the curve is in {curve}. Give its own curve."
