"""Which securities count on the valuation date, as plain tranches."""

import datetime
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from riskengine.plugin import Application, InputError, Security, regular_dates

SWAP_LEG = "leg of a swap"
"""The class of the tranches that a swap becomes."""


def outstanding(securities: Sequence[Security], date: datetime.date, converted: Collection[str] = ()) -> list[Security]:
    """A swap becomes its two legs, and an amortising loan a tranche for each instalment.

    All but the `converted` currencies must be the same.
    """
    for security in securities:
        if security.issue_date > date:
            raise InputError(
                f"{security.place}: {security.id} is issued on {security.issue_date}, after the valuation date, "
                f"{date}. Remove the row, or set `scenarios.start` to the portfolio's date."
            )
    live = [security for security in securities if security.maturity > date]
    if securities and not any(security.notional for security in live):
        raise InputError(
            f"nothing in the portfolio is outstanding on the valuation date, {date}. "
            "Set `scenarios.start` or `data.end` to the portfolio's date."
        )
    if len(currencies := {security.currency for security in live} - set(converted)) > 1:
        raise InputError(
            f"the portfolio holds amounts in {', '.join(sorted(each or 'no stated currency' for each in currencies))}, "
            "which cannot be added. Keep the rows of one currency or, for Cost-at-Risk, give the others' exchange "
            "rates in `currencies`."
        )
    return [leg for security in live for part in _instalments(security, date) for leg in _legs(part)]


def _instalments(security: Security, date: datetime.date) -> list[Security]:
    if security.first_repayment is None:
        return [security]
    dates = regular_dates(
        max(date, security.first_repayment - datetime.timedelta(1)), security.maturity, security.frequency
    )[1:]
    return [
        replace(security, notional=security.notional / len(dates), maturity=day, first_repayment=None) for day in dates
    ]


def _legs(security: Security) -> list[Security]:
    """As debt: to receive the fixed rate is to owe a floater and be owed a bond."""
    if security.kind not in ("receiver", "payer"):
        return [security]
    notional = security.notional if security.kind == "receiver" else -security.notional
    leg = replace(security, debt_class=SWAP_LEG, reset=None)
    floating = round(1 / (security.reset or 0.5))
    return [
        replace(leg, kind="fixed", notional=-notional, issue_yield=security.coupon),
        replace(leg, kind="floating", notional=notional, coupon=0.0, frequency=floating, day_count="act/act"),
    ]


def inflation_warning(securities: Sequence[Security], options: Application, issued: bool = False) -> Iterator[str]:
    if "inflation" not in options.model_fields_set and (issued or any(each.kind == "linker" for each in securities)):
        yield "Linkers are projected at 2% inflation, the default. Set `inflation` to your own."
