"""What a reader must know before signing: warnings about this run, and the assumptions behind every run."""

from collections.abc import Iterator

import xarray as xr

from riskengine.plugin import Context, format_amount, format_years, listed
from riskengine_applications.cost_at_risk import indicators
from riskengine_applications.cost_at_risk.opening import lacks_yield
from riskengine_applications.cost_at_risk.options import CostAtRiskOptions, months_of
from riskengine_applications.cost_at_risk.timeline import Timeline
from riskengine_applications.holdings import inflation_warning

_FEWEST_IN_TAIL = 50


def warnings(options: CostAtRiskOptions, context: Context, dataset: xr.Dataset, timeline: Timeline) -> Iterator[str]:
    debt = context.portfolio.debt if context.portfolio else ()
    live = [security for security in debt if security.maturity > timeline.start]
    yield from inflation_warning(live, options)
    if unknown := [security for security in live if lacks_yield(security)]:
        yield (
            f"No coupon and no issue yield: {listed(unknown)}. They are costed at today's rate for their "
            "original term; give `issue_yield` for the true cost."
        )
    if (in_tail := context.settings.paths * (1 - options.confidence)) < _FEWEST_IN_TAIL - 1e-6:
        yield f"Only about {in_tail:.0f} paths lie beyond the quantile, so CaR is imprecise. Raise `scenarios.paths`."
    if context.settings.step != 1 / 12:
        yield f"Debt is rolled monthly; `scenarios.step` ({format_years(context.settings.step)}) does not apply to it."
    longest = max(months_of(tenor) for strategy in options.strategies.values() for tenor in strategy.issue) / 12
    if context.yields is not None and longest > (seen := float(context.yields["maturity"].max())) + 1e-9:
        yield (
            f"Bonds of {format_years(longest)} are issued, but the data end at {format_years(seen)}: their cost "
            "is the model's extrapolation."
        )
    if context.yields is not None and (
        beyond := [s for s in live if (s.maturity - timeline.start).days > 366 * (seen + 1)]
    ):
        yield (
            f"The data end at {format_years(seen)}, so the market value and duration of {listed(beyond)} rest on the "
            "model's extrapolation. Their cost does not."
        )
    missed = abs(
        dataset["expected_bills"] / dataset["expected_debt"].where(dataset["expected_debt"] > 0)
        - dataset["bill_target"]
    )
    for name, strategy in options.strategies.items():
        if strategy.bills and (miss := float(missed.sel(strategy=name).fillna(0).max())) > 0.01:
            yield (
                f'"{name}" misses its share of bills by up to {miss * 100:.0f} points of the debt, because only what '
                "falls due or is newly borrowed can change form."
            )
    opening = float(dataset["opening_debt"].sum())
    if max(map(abs, options.primary_deficit)) > opening:
        yield "A year's primary deficit exceeds the whole debt. Is it in the portfolio's unit?"
    if options.gdp is not None and not 0.01 < opening / options.gdp[0] < 5:
        yield f"The debt is {opening / options.gdp[0]:,.1%} of GDP. Is `gdp` in the portfolio's unit?"
    cheapest = dataset["average_cost"].idxmin("strategy")
    if len(set(cheapest.to_numpy())) > 1:
        yield (
            "The models disagree on the cheapest strategy. The ranking rests on the long-run rates and term "
            "premium that each implies, which stand beside it."
        )
    if float(dataset["expected_cash_balance"].max()) > 0.01 * opening:
        yield "Surpluses exceed what falls due, so cash builds up. Costs are net of the interest that it earns."


def assumptions(options: CostAtRiskOptions, context: Context, timeline: Timeline) -> Iterator[str]:
    deficit = ", ".join(map(format_amount, options.primary_deficit))
    yield f"Primary deficit a year: {deficit}, the same on every path. A surplus is negative, and is held as cash."
    yield ("Interest is borrowed." if options.finance_interest else "Interest is paid from the budget, not borrowed.")
    yield (
        "Cost is interest as it accrues, each tranche at its issue yield. Cash cost is coupons when paid, and "
        "issue discounts and linkers' uplift at maturity."
    )
    yield (
        f"Debt is issued at the end of each monthly step: bonds at the path's par yield with "
        f"{options.coupon_frequency} coupons a year, bills at a discount. Payments due in between are carried at "
        "the one-month rate. Issuance does not move yields."
    )
    if any(strategy.bills for strategy in options.strategies.values()):
        yield f"A strategy's share of bills moves evenly from today's over {format_years(options.bill_transition)}."
    kinds = {security.kind for security in context.portfolio.debt} if context.portfolio else set()
    if "linker" in kinds:
        yield (
            f"Inflation is {options.inflation:.2%} a year on every path, so CaR holds no inflation risk. "
            "Linkers are refinanced with the strategy's nominal debt."
        )
    if "floating" in kinds:
        yield (
            "Floaters pay the government curve's rate for their coupon period, plus their margin; fixings already "
            "made are taken at today's rate. They are refinanced with the strategy's bills and bonds."
        )
    if (timeline.year_lengths < 1).any():
        yield "A part year holds only its own months' cost, deficit and GDP."
    yield (
        f"Maturity, refixing, duration and market value are means over the first "
        f"{min(context.settings.paths, indicators.PATHS):,} paths. The gross financing need counts a bill each "
        "time it is rolled, at most monthly."
    )
