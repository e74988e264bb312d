"""Warnings and assumptions for the Cost-at-Risk report."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import xarray as xr

from riskengine.plugin import Caution, Context, Economy, Security, format_amount, format_years, listed
from riskengine_applications.cost_at_risk.debt.discounting import LEAST_PERPETUAL_RATE
from riskengine_applications.cost_at_risk.debt.existing import PERPETUAL_MONTHS
from riskengine_applications.cost_at_risk.debt.opening import lacks_yield, sold_at_price
from riskengine_applications.cost_at_risk.debt.position import LEAST_NET_SHARE
from riskengine_applications.cost_at_risk.inputs.budget import Budget
from riskengine_applications.cost_at_risk.inputs.instrument import InstrumentKind
from riskengine_applications.cost_at_risk.inputs.options import DeficitRisk, InflationRisk
from riskengine_applications.cost_at_risk.report.strategy_paper import is_certain
from riskengine_applications.cost_at_risk.report.tables import CostReport
from riskengine_applications.cost_at_risk.roll.projection import STRUCTURE_PATHS
from riskengine_finance.thin_tails import thin_tail_warning
from riskengine_finance.valuation.calls import unvalued_call_warning
from riskengine_finance.valuation.holdings import currency_warning, inflation_warning, late_start_warning


def currency_warnings(
    budget: Budget, context: Context, securities: Sequence[Security], dataset: xr.Dataset
) -> Iterator[str]:
    """The warnings about foreign debt. The headline repeats them, as the risk left out may be the largest."""
    economy = budget.economy
    used = {each.currency for each in securities} | {each.currency for each in budget.options.issued()}
    owed = [code for code in economy.exchange_rates if code in used]
    if (certain := [code for code in owed if code not in economy.drivers]) and not is_certain(
        CostReport(dataset, budget)
    ):
        yield (
            f"{float(dataset['opening_foreign_share']):.0%} of the debt is in foreign currency "
            f"({', '.join(owed)}), and exchange-rate risk is not modelled for {', '.join(certain)}: "
            "Cost-at-Risk leaves it out. Give each a `volatility` in "
            "`economy.currencies`, or see the table of stresses."
        )
    if unpriced := [code for code in owed if code not in economy.curves]:
        yield (
            f"Debt in {', '.join(unpriced)} has its market value and duration on the home curve, for lack of a `curve`."
        )
    yield from currency_warning(securities, context, economy.exchange_rates)
    stated = context.market.published.get("currency") if context.market else None
    for code in used - {"", *owed} if owed and not stated else ():
        if code not in dataset["opening_debt"].attrs["units"].upper():
            yield (
                f"{code} has no exchange rate, so it is taken to be the home currency. If it is, say so in "
                f'`portfolio.unit`, as in "{code} million". If not, add it to `economy.currencies`.'
            )


def warnings(budget: Budget, context: Context, dataset: xr.Dataset) -> Iterator[str]:
    """What may make this run's figures mislead, a sentence or two each."""
    options, timeline, given = budget.options, budget.timeline, budget.given or Economy()
    debt = context.portfolio.debt if context.portfolio else ()
    live = [security for security in debt if security.maturity > timeline.start]
    yield from unvalued_call_warning(live, timeline.start, "If you will call one, give that date as its maturity.")
    if given.prices is None:
        yield from inflation_warning(
            live, options, any(each.kind == InstrumentKind.LINKER for each in options.issued())
        )
    if budget.given and given.fiscal_year_end != options.fiscal_year_end:
        yield "`fiscal_year_end` differs from that of [economy], so its lists by year do not match these years."
    yield from late_start_warning(live, timeline.start)
    if perpetuals := [security for security in live if security.perpetual]:
        yield (
            f"A perpetual counts as {PERPETUAL_MONTHS // 12} years in the average times to maturity and refixing, and "
            f"its far coupons are valued at the longest zero rate, or at least {LEAST_PERPETUAL_RATE:.2%}: "
            f"{listed(perpetuals)}."
        )
    quoted = [each for each in live if each.price is not None or each.spread is not None]
    if unused := [each for each in quoted if not sold_at_price(each, timeline.start)]:
        yield f"Cost follows the issue yield and market value the curve, not `price` or `spread`: {listed(unused)}."
    if unknown := [security for security in live if lacks_yield(security, timeline.start)]:
        yield (
            f"No coupon and no issue yield: {listed(unknown)}. They are costed at today's rate for their "
            "original term; give `issue_yield` for the true cost."
        )
    if not is_certain(CostReport(dataset, budget)):
        yield from thin_tail_warning(context.settings.paths, options.confidence, "the Cost-at-Risk")
    elif context.settings.paths == 1 and (
        budget.economy.drivers or any(fit.model.name != "given-rates" for fit in context.models.values())
    ):
        yield Caution(
            "With one path, these figures are a single random draw and show no risk. Raise `scenarios.paths`."
        )
    limited = {name for name, loan in options.instruments.items() if loan.limit is not None}
    if options.frontier and (names := sorted(limited & set(options.frontier.issue))):
        yield (
            f"The frontier's shares are before the yearly limit of {', '.join(names)}. What that refuses goes to the "
            "other instruments in proportion, so small shares may stand for most of the borrowing."
        )
    indexed = any(each.kind == "linker" for each in live) or any(
        each.kind == InstrumentKind.LINKER for each in options.issued()
    )
    for name, parts in options.stress.scenarios.items() if options.stress and not indexed else ():
        if any(part.inflation for part in parts):
            yield f'`inflation` has no effect in the scenario "{name}": there are no linkers. For GDP, use `growth`.'
    if context.settings.step != 1 / 12:
        yield f"Debt is rolled monthly; `scenarios.step` ({format_years(context.settings.step)}) does not apply to it."
    on_the_curve = (
        each
        for each in options.issued()
        if not each.currency and not (each.name and options.instruments[each.name].rate)
    )
    longest = max((instrument.months for instrument in on_the_curve), default=0) / 12
    if context.yields is not None and longest > (seen := float(context.yields["maturity"].max())) + 1e-9:
        yield Caution(
            f"Bonds of {format_years(longest)} are issued, but the data end at {format_years(seen)}: their cost "
            "is the model's extrapolation."
        )
    if context.yields is not None and (
        beyond := [
            s for s in live if s.currency not in given.curves and (s.maturity - timeline.start).days > 366 * (seen + 1)
        ]
    ):
        yield (
            f"The data end at {format_years(seen)}, so the market value and duration of {listed(beyond)} rest on the "
            "model's extrapolation. Their cost does not."
        )
    shortest = (
        min(
            (
                each.period(12) if each.kind == InstrumentKind.FLOATER else each.months
                for each in options.issued()
                if not each.name
            ),
            default=np.inf,
        )
        / 12
    )
    if context.yields is not None and 3 * shortest < (first := float(context.yields["maturity"].min())) > 0.5:
        yield (
            f"Debt is issued at {format_years(shortest)}, but the data begin at {format_years(first)}: its cost is the "
            "model's extrapolation, also in the outcomes of a backtest."
        )
    missed = abs(
        dataset["expected_bills"] / dataset["expected_debt"].where(dataset["expected_debt"] > 0)
        - dataset["bill_target"]
    )
    for name, strategy in options.strategies.items():
        if (outside := float(dataset["share_outside_band"].sel(strategy=name).max())) > 0:
            yield (
                f'"{name}" is outside its duration band on up to {outside:.1%} of paths at a year\'s end, because '
                "`swaps.limit` binds."
            )
        aimed = missed.where(dataset["bill_target"] > 0) if strategy.from_year else missed
        if strategy.names("bills") and (miss := float(aimed.sel(strategy=name).fillna(0).max())) > 0.01:
            yield (
                f'"{name}" misses its share of bills by up to {miss:.0%} of the debt, because only what '
                "falls due or is newly borrowed can change form."
            )
    opening = float(dataset["opening_debt"].sum())
    if np.abs(timeline.by_year(budget.planned.deficit)).max() > opening:
        yield Caution("A year's primary deficit exceeds the whole debt. Is it in the portfolio's unit?")
    if (gdp := budget.planned.gdp) is not None and not 0.01 < opening / gdp[0, 0] < 5:
        yield Caution(f"The debt is {opening / gdp[0, 0]:,.1%} of GDP. Is `gdp` in the portfolio's unit?")
    cheapest = dataset["average_cost"].idxmin("strategy")
    if len(set(cheapest.to_numpy())) > 1:
        yield Caution(
            "The models disagree on the cheapest strategy. The ranking rests on the long-run rates and term "
            "premium that each implies, which stand beside it."
        )
    if "frontier_converged" in dataset and not dataset["frontier_converged"].all():
        yield "The search for the frontier did not converge at every point. Raise `frontier.paths`, or relax a limit."
    if float(dataset["expected_cash_balance"].max()) > 0.01 * opening + max(options.cash, *options.cash_buffer):
        yield "Surpluses exceed what falls due, so cash builds up. Costs are net of the interest that it earns."
    yield from _net_debt_warning(dataset)


def _net_debt_warning(dataset: xr.Dataset) -> Iterator[str]:
    """Cash divides the net averages by what is left of the debt, so they grow without limit as that nears zero."""
    names = [f"{when}net_{name}" for when in ("opening_", "") for name in ("duration", "time_to_refixing")]
    if any(dataset[name].isnull().any() for name in names):
        yield (
            f"Net duration and net time to refixing are missing where cash is {1 - LEAST_NET_SHARE:.0%} of the debt or "
            "more, on any path: too little net debt is left to average over. Read the gross figures instead."
        )
    elif any((abs(dataset[name]) > 2 * abs(dataset[name.replace("net_", "")])).any() for name in names):
        yield (
            "Cash is over half the debt, so net duration and net time to refixing are over twice the gross figures, "
            "and a small change in cash moves them a lot."
        )


def assumptions(budget: Budget, context: Context) -> Iterator[str]:
    """The conventions and inputs that this run's figures rest on, a sentence or two each."""
    options, timeline, given = budget.options, budget.timeline, budget.given or Economy()
    planned = timeline.by_year(budget.planned.deficit[:, 0]) / timeline.year_lengths
    deficit = ", ".join(map(format_amount, planned if given.primary_deficit else options.primary_deficit))
    spread = "as [economy] has it" if given.primary_deficit else _spread(options.deficit_risk, format_amount)
    yield f"Primary deficit a year: {deficit}, {spread}. A surplus is negative, and is held as cash."
    if options.cash or any(options.cash_buffer):
        buffer = ", ".join(map(format_amount, options.cash_buffer))
        yield (
            f"Cash is {format_amount(options.cash)} today, and at least {buffer} at year-ends. Costs are net of "
            "its interest. Figures of structure are of the gross debt unless they say net."
        )
    yield ("Interest is borrowed." if options.finance_interest else "Interest is paid from the budget, not borrowed.")
    yield (
        "Cost is interest as it accrues, each tranche at its issue yield. Cash cost is coupons when paid, and "
        "issue discounts and linkers' uplift at maturity."
    )
    yield (
        f"Debt is issued at the end of each monthly step: bonds at the path's par yield with "
        f"{12 // options.coupon_frequency}-month coupon periods, bills at a discount. Payments due in between are "
        "carried at the one-month rate."
    )
    if not options.yield_penalty:
        yield "Issuance does not move yields."
    for name, penalty in options.yield_penalty.items():
        yield (
            f"The yield of {name} rises by {penalty.rate * 1e4:g} bp for each {penalty.per:,g} of it issued beyond "
            f"{penalty.above:,g} in the twelve months before. Market values leave this out."
        )
    if any(each.names("bills") for each in options.strategies.values()) or (
        options.frontier and options.frontier.bills
    ):
        yield f"A strategy's share of bills moves evenly from today's over {format_years(options.bill_transition)}."
    kinds = {security.kind for security in context.portfolio.debt} if context.portfolio else set()
    issued = {instrument.kind for instrument in options.issued()}
    if given.prices is None and ("linker" in kinds or InstrumentKind.LINKER in issued):
        rates = ", ".join(f"{rate:.2%}" for rate in options.inflation)
        yield (
            f"Inflation a year: {rates}, {_spread(options.inflation_risk, '{:.2%}'.format)}"
            f"{'' if options.inflation_risk else ', so CaR holds no inflation risk'}."
        )
    if options.linkers.floor or (context.portfolio and any(each.floor for each in context.portfolio.debt)):
        yield "A linker's floor is cost when it is paid. Issue prices, market values and buy-backs leave it out."
    if InstrumentKind.LINKER in issued:
        yield (
            "New linkers sell at the real yield that breaks even with that path, plus "
            f"{options.linkers.premium * 1e4:g} bp. Their index lags by {options.linkers.lag} months, with "
            f"{'a' if options.linkers.floor else 'no'} floor."
        )
    if "floating" in kinds or InstrumentKind.FLOATER in issued:
        yield (
            "Floaters pay the government curve's rate for their coupon period, plus their margin; fixings already "
            "made are taken at today's rate. A bond's coupon stops at its `coupon_floor`, by default zero. New "
            "floaters sell at par, floor or not."
        )
    if kinds & {"receiver", "payer"} or any(strategy.swaps for strategy in options.strategies.values()):
        yield "Swaps are priced and fixed on the government curve: no swap spread, collateral or credit risk."
    if any(strategy.buy_backs for strategy in options.strategies.values()):
        but = "" if options.finance_interest else ", but for accrued interest and uplift, which the budget pays"
        yield f"Buy-backs are at the curve's price, and are borrowed for{but}. Their gain or loss is not cost."
    for name, currency in options.currencies.items():
        yield (
            f"One {name} costs {', '.join(f'{rate:g}' for rate in currency.rate)}, today and then at year-ends, on "
            "every path. Revaluation is not part of cost."
        )
    if budget.economy.exchange_rates:
        yield "Foreign debt is paid at each month-end's exchange rate, and is refinanced as the strategy says."
    if options.instruments:
        yield (
            "A named loan is drawn at par. Its limit counts what is drawn in each year, and its fee is interest "
            "a month later."
        )
    if (timeline.year_lengths < 1).any():
        yield "A part year holds only its own months' cost, deficit and GDP."
    yield (
        "Maturity, refixing, duration and market value are means over the first "
        f"{min(context.settings.paths, STRUCTURE_PATHS):,} paths. The gross financing need counts a bill each time it "
        "is rolled, at most monthly."
    )


def _spread(risk: InflationRisk | DeficitRisk | None, form: Callable[[float], str]) -> str:
    if risk is None:
        return "the same on every path"
    return (
        f"with deviations of {form(risk.volatility)} in the long run, a half-life of {format_years(risk.half_life)} "
        f"and a correlation of {risk.correlation:g} with the one-year yield"
    )
