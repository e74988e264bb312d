"""The undertaking's own volatility adjustment from 2027 (EIOPA-BoS-26-198, section 9.3).

With the risk-corrected spreads s of the currency and c of a euro country, and the sensitivity ratio CSSR:

    85% · CSSR · (s + max(c - 1.3·s, 0) · clip((c · debt share - 0.6%) / 0.3%, 0, 1))
"""

from collections.abc import Callable

import numpy as np

from riskengine_finance.curves.curve import LogDiscount
from riskengine_finance.curves.regulation import OwnAdjustmentRule
from riskengine_finance.insurer.options import OwnAdjustment
from riskengine_finance.valuation.flows import Flows


def adjustment(given: OwnAdjustment, rule: OwnAdjustmentRule, ratio: float) -> float:
    """The adjustment as a decimal, for this sensitivity ratio."""
    spread = given.spread
    if given.country_spread is not None and given.country_debt_share is not None:
        ramp = (
            1e4 * given.country_spread * given.country_debt_share - rule.country_threshold_bp
        ) / rule.country_ramp_bp
        spread += max(given.country_spread - rule.country_multiple * given.spread, 0.0) * min(max(ramp, 0.0), 1.0)
    return rule.share_percent / 100 * ratio * spread


def sensitivity_ratio(bonds: Flows, market: LogDiscount, owed: Callable[[float], float], rise: float) -> float:
    """What the bonds lose if their spreads `rise`, over what the liabilities lose with an adjustment of that size.

    `owed` gives the liabilities' value with an adjustment. The ratio is held between 0 and 1.
    """
    rise = rise or 1e-4
    spread, periods = np.log1p(rise), bonds.floating
    floating = periods._replace(amounts=periods.amounts * np.exp(-spread * periods.ends))
    wider = Flows(bonds.times, bonds.amounts * np.exp(-spread * bonds.times), floating).value(market)
    calls = Flows(np.empty(0), np.empty(0), rights=bonds.rights).value(lambda times: market(times) + spread * times)
    assets, liabilities = float(bonds.value(market) - wider - calls) / rise, (owed(0.0) - owed(rise)) / rise
    return min(max(assets / liabilities, 0.0), 1.0) if liabilities > 0 else 0.0
