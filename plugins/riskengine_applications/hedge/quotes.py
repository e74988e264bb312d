"""The market's quotes, moved one at a time."""

import math
from dataclasses import replace

import numpy as np

from riskengine.plugin import Array, InputError, MarketCurve, Quote, solve_rate
from riskengine_finance.curves.builder import Builder

BASIS_POINT = 1e-4
MOST_QUOTES = 200
_BEYOND = (25, 30, 40, 50, 60)
_FITTED = ("alpha", "spots_with_va")


def quoted_maturities(*markets: MarketCurve) -> Array:
    """The maturities, in years, at which any of these markets has a quote."""
    found = np.unique([quote.maturity for market in markets for quote in market.quotes if not math.isnan(quote.rate)])
    if len(found) > MOST_QUOTES:
        raise InputError(
            f"the market has quotes at {len(found):,} maturities, above the limit of {MOST_QUOTES} for a hedge. Choose "
            "some with `maturities` in the curve's table, or give swap rates."
        )
    return found


def bumped(market: MarketCurve, maturity: float) -> MarketCurve:
    """With the rate at this maturity, or the yield of the bonds that mature then, a basis point higher."""
    return replace(market, quotes=[_bumped(each) if each.maturity == maturity else each for each in market.quotes])


def _bumped(quote: Quote) -> Quote:
    if quote.times is None:
        return replace(quote, rate=quote.rate + BASIS_POINT)
    times, amounts = quote.bond_payments
    annual = np.expm1(solve_rate(amounts, times, quote.price, f"the bond of {quote.maturity:.2f} years"))
    return replace(quote, price=float(amounts @ (1 + annual + BASIS_POINT) ** -times))


def as_traded(builder: Builder) -> MarketCurve:
    """The builder's market. EIOPA's workbook has fitted rates, so it gives way to the par rates behind them."""
    market, published = builder.market, builder.market.published
    if "alpha" not in published:
        return market
    last = published["last_liquid_point"]
    liquid = builder.options.rules.first_smoothing_point.liquid_years.get(builder.currency or "", [])
    years = {*(liquid if last in liquid else range(1, int(last) + 1)), *(builder.options.liquid_points or ())}
    years = {year for year in years if year <= last} | {year for year in _BEYOND if year > last}
    maturities, logs = market.log_discounts(builder.date)
    prices = np.exp(-np.interp(np.arange(1, max(years) + 1), maturities, logs))
    par = (1 - prices) / prices.cumsum()
    quotes = [Quote(float(year), float(par[int(year) - 1]), 1) for year in sorted(years) if year == int(year)]
    return MarketCurve(market.date, quotes, {key: value for key, value in published.items() if key not in _FITTED})
