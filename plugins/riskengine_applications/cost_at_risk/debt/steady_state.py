"""The debt that a strategy leads to when it has been followed for ever."""

import datetime
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from riskengine.plugin import Array, Security, add_months
from riskengine_applications.cost_at_risk.inputs.instrument import Instrument, InstrumentKind
from riskengine_applications.cost_at_risk.inputs.options import CostAtRiskOptions
from riskengine_applications.cost_at_risk.inputs.strategy import Strategy

PastRates = Callable[[int, Array], Array]
"""From a number of months ago, and maturities in years, to the zero rates of then."""


def steady_state(
    strategy: Strategy, options: CostAtRiskOptions, debt: float, today: datetime.date, past_rates: PastRates
) -> Iterator[Security]:
    """Equal monthly issues at the strategy's first shares, each at the yield of its month, that add up to `debt`."""
    held = {Instrument.named(name): share for name, share in strategy.bills.items()}
    issued = [(Instrument.named(name), share) for name, share in strategy.issue.items()]
    # An instrument's stock is its monthly issuance times its life.
    rest = (1 - sum(held.values())) / sum(share * instrument.months for instrument, share in issued)
    monthly = [*((each, share / each.months) for each, share in held.items()), *((i, s * rest) for i, s in issued)]
    for instrument, share in monthly:
        period = instrument.period(options.coupon_frequency)
        for age in range(instrument.months if share > 1e-12 else 0):
            issue_date, maturity = add_months(today, np.array([-age, instrument.months - age])).tolist()
            years = np.arange(period, instrument.months + 1, period) / 12
            discount = np.exp(-years * past_rates(age, years))
            par_yield = float((1 - discount[-1]) / discount.sum() * 12 / period)
            name, frequency = f"{instrument.months}m of {issue_date}", max(12 // period, 1)
            bond = Security(name, "fixed", debt * share, par_yield, issue_date, maturity, frequency)
            yield _as_kind(bond, instrument.kind, options)


def _as_kind(bond: Security, kind: InstrumentKind, options: CostAtRiskOptions) -> Security:
    """The instrument that was sold in place of a fixed-rate bond at par."""
    if kind == InstrumentKind.BILL:
        return replace(bond, kind="bill", coupon=0.0, issue_yield=bond.coupon)
    if kind == InstrumentKind.FLOATER:
        return replace(bond, kind="floating", coupon=options.floater_margin, coupon_floor=options.coupon_floor)
    if kind == InstrumentKind.LINKER:
        real = (1 + bond.coupon) / (1 + options.inflation[0]) - 1 + options.linkers.premium
        return replace(bond, kind="linker", coupon=real, index_lag=options.linkers.lag / 12)
    return bond
