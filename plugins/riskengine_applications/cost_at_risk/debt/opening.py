"""The debt on the valuation date: which securities count, and their stock, rates and redemptions."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from riskengine.plugin import Array, InputError, Scenarios, Schedule, Security
from riskengine_applications.cost_at_risk.debt.tranche import Tranche
from riskengine_applications.cost_at_risk.inputs.budget import Budget
from riskengine_finance.valuation.holdings import index_under_yield


def sold_at_price(security: Security, date: datetime.date) -> bool:
    """Whether its `price` is what the issuer is still to receive. Any other is the market's, and no cost."""
    return security.issue_date > date and security.price is not None and security.issue_yield is None


def lacks_yield(security: Security, date: datetime.date) -> bool:
    """A coupon bond with no issue yield was issued at par. A bill or a zero-coupon bond cannot have been."""
    unknown = security.issue_yield is None and not sold_at_price(security, date)
    return unknown and security.coupon == 0 and security.kind in ("bill", "fixed")


def tranches_of(securities: Sequence[Security], budget: Budget, scenarios: Scenarios) -> list[Tranche]:
    """Each security with the yield a year that it is costed at: as given, from its price, or else today's."""
    timeline, curves = budget.timeline, budget.economy.curves

    @cache
    def simple_rate(currency: str, maturity: float, period: float) -> float:
        """Today's zero rate, compounded once a period."""
        zero_rates = curves[currency].today if currency in curves else scenarios.starting_curve
        return float(np.expm1(zero_rates([maturity])[0] * period) / period)

    def issue_yield(security: Security, index: float) -> float:
        if sold_at_price(security, timeline.start):
            return _yield_at_price([each for each in securities if _same_row(each, security)], index)
        if not lacks_yield(security, timeline.start):
            return security.coupon if security.issue_yield is None else security.issue_yield
        life = (security.maturity - security.issue_date).days / 365
        return simple_rate(security.currency, life, life if security.kind == "bill" else 1 / security.frequency)

    def tranche(security: Security) -> Tranche:
        period = 1 / security.frequency
        index = index_under_yield(security, simple_rate(security.currency, period, period), timeline.start)
        return Tranche(security, issue_yield(security, index), timeline, index_rate=index)

    return list(map(tranche, securities))


def _same_row(one: Security, other: Security) -> bool:
    """A loan's instalments differ only in maturity. The terms decide where a stored result has kept no places."""
    if (one.id, one.place) != (other.id, other.place):
        return False
    return one == (replace(other, maturity=one.maturity) if one.final_maturity else other)


def _yield_at_price(instalments: Sequence[Security], index: float) -> float:
    """The one at which a security, or all of a loan's instalments, are worth their clean price on the issue date."""
    first, schedules = instalments[0], [Schedule.of(each) for each in instalments]
    dirty = (first.price or 0.0) / 100 + first.coupon * schedules[0].accrued(first.issue_date)

    def excess(rate: float) -> float:
        day = np.array(first.issue_date.toordinal())
        return float(np.mean([each.values_at_yield(first.coupon, rate, day, index) for each in schedules])) - dirty

    try:
        return scipy.optimize.brentq(excess, 1e-6 - index if first.perpetual else -0.2, 2.0, xtol=1e-15)
    except ValueError:
        raise InputError(f"{first.place}: no yield gives a price of {first.price:g}. Give `issue_yield`.") from None


def opening_position(tranches: Sequence[Tranche], budget: Budget, unit: str) -> xr.Dataset:
    """A floater's rate is today's index plus its margin; a linker's is real. Swaps and later issues are left out."""
    tranches = [tranche for tranche in tranches if not tranche.is_swap_leg and not tranche.starts_later]
    securities = [tranche.security for tranche in tranches]
    frame = pd.DataFrame(
        {
            "kind": [security.kind for security in securities],
            "debt_class": [security.debt_class or security.kind for security in securities],
            "debt": [security.principal * budget.todays_price(security.currency) for security in securities],
            "rate": [tranche.opening_rate for tranche in tranches],
            "redemption_year": [
                0 if tranche.security.perpetual else tranche.timeline.year_of(tranche.maturity) for tranche in tranches
            ],
            "foreign": [budget.is_foreign(security.currency) for security in securities],
        }
    )
    frame["interest"] = frame["debt"] * frame["rate"]
    dataset = xr.Dataset()
    for dim, prefix in (("kind", "opening"), ("debt_class", "class")):
        sums = frame.groupby(dim, sort=False)[["debt", "interest"]].sum()
        dataset.coords[dim] = np.array(sums.index, dtype=str)
        dataset[f"{prefix}_debt"] = (dim, sums["debt"].to_numpy(), {"units": unit})
        dataset[f"{prefix}_rate"] = (dim, (sums["interest"] / sums["debt"]).to_numpy(), {"units": "1"})
    dataset["opening_average_rate"] = ((), frame["interest"].sum() / frame["debt"].sum(), {"units": "1"})
    # The total that debt offices publish: a real rate and a floating one do not add to a fixed one.
    nominal = frame[frame["kind"].isin(["bill", "fixed"])]
    rate = nominal["interest"].sum() / nominal["debt"].sum() if nominal["debt"].any() else np.nan
    dataset["opening_nominal_rate"] = ((), rate, {"units": "1"})
    dataset["opening_foreign_share"] = ((), frame["debt"][frame["foreign"]].sum() / frame["debt"].sum(), {"units": "1"})
    years = np.arange(1, max(frame["redemption_year"].max(), 1) + 1)
    due = frame.pivot_table("debt", "debt_class", "redemption_year", "sum")
    profile: Array = due.reindex(index=dataset["debt_class"].to_numpy(), columns=years).fillna(0.0).to_numpy()
    dataset["redemptions"] = (("debt_class", "redemption_year"), profile, {"units": unit})
    return dataset.assign_coords(redemption_year=years)
