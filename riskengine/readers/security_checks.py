"""What looks wrong in a table of securities as a whole, though each row could be right."""

from collections.abc import Iterator, Sequence

import numpy as np

from riskengine.base.errors import InputError
from riskengine.contracts.tables.table import Table
from riskengine.instruments.schedule import Schedule
from riskengine.instruments.security import Security

WIDE_MARGIN = 0.015
_SMALLEST_COUPON = 0.001
_HIGH_RATE = 0.10
_WIDE_DISCOUNT_MARGIN = 0.01
_USUAL_INDEX_RATIOS = (0.5, 20.0)
USUAL_PRICES = (2.0, 1000.0)


def check_one_currency(table: Table) -> None:
    """Raise `InputError` if the column `currency` or `ccy` names more than one currency."""
    for column in ("currency", "ccy"):
        if table.find(column) is not None and len(found := {text.upper() for text in table.texts(column)} - {""}) > 1:
            raise InputError(
                f"{table.name} holds amounts in {', '.join(sorted(found))}, which cannot be added. Keep the rows of "
                "one currency."
            )


def doubts(securities: Sequence[Security], table: Table) -> Iterator[str]:
    """Warnings of unusual rates and terms, of repeated rows, and of a total that the rows do not sum to."""
    rates: dict[str, list[float]] = {}
    for security in securities:
        rates.setdefault(security.currency, []).extend(filter(None, (security.coupon, security.issue_yield)))
    medians = {currency: float(np.median(each or [0.0])) for currency, each in rates.items()}
    first: dict[Security, Security] = {}
    for security in securities:
        highest, usual = max(security.coupon, security.issue_yield or 0.0), medians[security.currency]
        if security.kind == "floating" and security.coupon >= WIDE_MARGIN:
            yield f"{security.place}: a floater's coupon is its margin over the index. Is it {security.coupon:.2%}?"
        elif highest > max(_HIGH_RATE, min(2.5 * usual, 0.5)):
            others = f"The usual one here is {usual:.2%}." if highest > 2.5 * usual else "Few securities pay over 50%."
            yield f"{security.place}: is a rate of {highest:.2%} right? {others}"
        elif security.kind == "fixed" and 1.01e-4 < security.coupon < _SMALLEST_COUPON and security.coupon != 5e-4:
            yield f"{security.place}: is a coupon of {security.coupon:.4%} right, or 100 times too small?"
        yield from (f"{security.place}: {doubt}" for doubt in _unusual_terms(security))
        if first.setdefault(security, security) is not security:
            yield f"{security.place} repeats an earlier row exactly. Both count: is it there twice?"
    yield from _bare_coupons(table)
    yield from table.check_total("notional")


def _unusual_terms(security: Security) -> Iterator[str]:
    """Doubts about one security. Defaulted bonds and old linkers do have such terms, so none is refused."""
    if security.price is not None and not USUAL_PRICES[0] <= security.price <= USUAL_PRICES[1]:
        yield f"{security.price:g} was read as a price per 100 of face value. Is that right?"
    if not _USUAL_INDEX_RATIOS[0] <= security.index_ratio <= _USUAL_INDEX_RATIOS[1]:
        yield f"is an index ratio of {security.index_ratio:g} right? 1.25 is an uplift of 25%."
    at_issue = security.coupon if security.issue_yield is None else security.issue_yield
    if security.kind == "floating" and abs(at_issue - security.coupon) >= _WIDE_DISCOUNT_MARGIN:
        yield f"a floater's `issue_yield` is its margin at issue. Is it {at_issue:.2%}?"
    if security.first_coupon or security.last_regular_coupon:
        schedule = Schedule.of(security)
        if (longest := schedule.fractions.max()) * security.frequency > 2.05:
            yield f"one coupon is for {longest:.2f} years. Are `first_coupon` and `last_regular_coupon` right?"
        stub = schedule.days[-1] - schedule.days[-2]
        if not security.last_regular_coupon and schedule.dates[-1] not in schedule.cycle:
            yield (
                f"coupons that follow the first do not end on the maturity, so the last period has {stub} days. Give "
                "`last_regular_coupon` to confirm or change that."
            )


def _bare_coupons(table: Table) -> Iterator[str]:
    """A warning of coupons that may lack a % sign: 0.125 is common in per cent, and rare as a decimal."""
    coupons = table.quantities("coupon")
    least = 0.0 if any(unit for _, unit in coupons) else _HIGH_RATE - 1e-9
    if bare := [(row, number) for row, (number, unit) in enumerate(coupons) if unit is None and number > least]:
        row, number = bare[0]
        yield (
            f"{table.place(row, 'coupon')}: {number:g} has no % sign, and was read as {number:.2%}"
            f"{f', like {len(bare) - 1} more' * (len(bare) > 1)}. If that is wrong, add the sign."
        )
