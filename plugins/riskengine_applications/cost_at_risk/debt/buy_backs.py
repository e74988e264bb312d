"""A buy-back is a negative slice of the security's tranches, from its date on."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from riskengine.plugin import InputError, suggestion
from riskengine_applications.cost_at_risk.debt.tranche import Tranche
from riskengine_applications.cost_at_risk.inputs.budget import Budget
from riskengine_applications.cost_at_risk.inputs.strategy import BuyBack


def slices(buy_backs: Sequence[BuyBack], tranches: Sequence[Tranche], budget: Budget, place: str) -> Iterator[Tranche]:
    """The negative tranches that stand for these buy-backs. Each tranche of a security gives up the same share."""
    timeline, gone = budget.timeline, defaultdict[int, float](float)
    for order in sorted(buy_backs, key=lambda order: order.date):
        own = {i: tranche for i, tranche in enumerate(tranches) if tranche.security.id == order.id}
        if not own:
            known = {tranche.security.id for tranche in tranches}
            raise InputError(f'{place}: "{order.id}" is not outstanding. {suggestion(order.id, known)}')
        if any(each.security.kind == "floating" or budget.is_foreign(each.security.currency) for each in own.values()):
            raise InputError(
                f'{place}: "{order.id}" is a floater, a swap or foreign, and has no market price here. Remove it.'
            )
        if not timeline.start < order.date <= (end := timeline.dates[-1].item()):
            raise InputError(
                f"{place}: {order.date} is outside the projection. Give a date after {timeline.start}, up to {end}."
            )
        step = int(timeline.step_of(timeline.months(order.date.toordinal())))
        left = {i: each.security.notional - gone[i] for i, each in own.items() if each.start <= step < each.maturity}
        if order.notional > (total := sum(left.values())) * (1 + 1e-12):
            raise InputError(
                f'{place}: only {total:,.6g} of "{order.id}" is outstanding on {timeline.dates[step]}. Buy '
                "less, or earlier."
            )
        for i, amount in left.items():
            bought = order.notional * amount / total
            gone[i] += bought
            yield replace(own[i], security=replace(own[i].security, notional=-bought), bought_at=step)
