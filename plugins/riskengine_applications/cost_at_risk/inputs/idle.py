"""The options of Cost-at-Risk that cannot change a run, given its strategies and its debt."""

from collections.abc import Iterator, Sequence

from riskengine.plugin import Security
from riskengine_applications.cost_at_risk.inputs.instrument import InstrumentKind
from riskengine_applications.cost_at_risk.inputs.options import CostAtRiskOptions
from riskengine_applications.cost_at_risk.inputs.strategy import Strategy


def idle_options(options: CostAtRiskOptions, debt: Sequence[Security], years: int) -> Iterator[tuple[str, str]]:
    """Each key that has no effect, with the reason."""
    issued, strategies = {each.kind for each in options.issued() if not each.name}, options.strategies.values()
    frontier, stress = options.frontier, options.stress
    if InstrumentKind.FLOATER not in issued:
        yield "floater_margin", "no strategy issues floaters by their maturity"
    if not any(each.kind == InstrumentKind.FLOATER for each in options.issued()):
        yield "coupon_floor", "no strategy issues floaters"
    for name in options.instruments.keys() - {each.name for each in options.issued()}:
        yield f"instruments.{name}", "no strategy issues it, so only its grant element is shown"
    if InstrumentKind.LINKER not in issued:
        yield "linkers", "no strategy issues linkers, and today's follow their own columns"
    if InstrumentKind.LINKER not in issued and not any(security.kind == "linker" for security in debt):
        yield from ((key, "there are no linkers") for key in ("inflation", "inflation_risk"))
    if not issued & {InstrumentKind.BOND, InstrumentKind.LINKER} and not any(strategy.swaps for strategy in strategies):
        yield "coupon_frequency", "no strategy issues bonds or enters swaps"
    if not any(strategy.names("bills") for strategy in strategies) and not (frontier and frontier.bills):
        yield "bill_transition", "no strategy holds a share in `bills`"
    if stress and not (stress.shocks or stress.shifts or stress.scenarios):
        yield "stress", "it has no `shocks`, `shifts` or `scenarios`"
    elif stress and stress.currency and not {"basel", "solvency2-2027"} & set(stress.shocks):
        yield "stress.currency", "these shocks are the same in every currency"
    limits = frontier and {frontier.least_maturity, frontier.most_maturity, frontier.most_maturing}
    if frontier and limits == {None} and "limits_from" in frontier.model_fields_set:
        yield "frontier.limits_from", "the frontier has no limit on maturity"
    for name, currency in options.currencies.items():
        if len(currency.rate) > years + 1:
            yield (
                f"currencies.{name}.rate.{years + 1}",
                f"the horizon takes today's rate and those of {years} year-ends",
            )
    for name, strategy in options.strategies.items():
        yield from ((f"strategies.{name}.{key}", reason) for key, reason in _of_strategy(strategy, options))


def _of_strategy(strategy: Strategy, options: CostAtRiskOptions) -> Iterator[tuple[str, str]]:
    if strategy.reopen and not any(
        name not in options.instruments and options.instrument(name).kind == InstrumentKind.BOND
        for name in strategy.names("issue")
    ):
        yield "reopen", "only fixed-rate bonds are reopened, and the strategy issues none"
    elif strategy.reopen and round(12 * strategy.reopen) <= 1:
        yield "reopen", "debt is issued once a month, so a bond must be open for two to be reopened"
    for year, change in strategy.from_year.items():
        if change.issue is None and change.bills is None:
            yield f"from_year.{year}", "it has no `issue` and no `bills`"
