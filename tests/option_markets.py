"""Swaption quotes, Hull-White models, and QuantLib's view of the same curve."""

import re
from functools import cache

import numpy as np
import pandas as pd
import QuantLib as ql

import riskengine
from regulators import curve_of, workbook

EXPIRIES, TENORS = (1, 2, 5, 10, 15, 20, 30), (2, 5, 10, 20, 30)
SLOPED = curve_of([1, 2, 3, 5, 7, 10, 15, 20, 30, 50], np.array([20, 21, 22, 24, 26, 28, 30, 31, 30, 28]) / 1000)
ONE = {"mean_reversion": 0.03, "volatility": 0.008}
TWO = {"mean_reversion": [0.697, 0.0154], "volatility": [0.01367, 0.00784], "correlation": -0.817}
START, YEARS = ql.Date(31, 12, 2025), ql.Thirty360(ql.Thirty360.BondBasis)


def quotes(expiries=(1, 5, 10), tenors=(2, 10), volatility="70bp"):
    rows = [(f"{expiry}y", f"{tenor}y", volatility) for expiry in expiries for tenor in tenors]
    return pd.DataFrame(rows, columns=["expiry", "tenor", "normal_volatility"])


@cache
def euro_market(data):
    """EIOPA's curve and the basket of 35 swaptions, on 2025-09-30."""
    text = (data / "options" / "ore_market_20250930.txt").read_text()
    table = quotes(EXPIRIES, TENORS)
    table["normal_volatility"] = [
        float(re.search(rf"SWAPTION/RATE_NVOL/EUR/{expiry}/{tenor}/ATM\s+(\S+)", text, re.IGNORECASE)[1])
        for expiry, tenor in zip(table["expiry"], table["tenor"], strict=True)
    ]
    return riskengine.read_yields(workbook(data, "2025-09-30"), curve="Euro"), table


def hull_white(parameters=ONE, curve=SLOPED, **options):
    return riskengine.fit(None, "hull-white", discount_curve=curve, parameters=parameters, **options)


def years_on(years):
    return START + ql.Period(round(12 * years), ql.Months)


def quantlib_curve(fit):
    """The fit's curve, with whole years that are exactly 1 long."""
    ql.Settings.instance().evaluationDate = START
    years = np.arange(101)
    prices = np.exp(-np.interp(years, fit.dataset["node"], fit.dataset["log_discount"][0]))
    return ql.YieldTermStructureHandle(ql.DiscountCurve(list(map(years_on, years)), prices.tolist(), YEARS))


def quantlib_schedule(start, end):
    terms = (ql.Period(1, ql.Years), ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False)
    return ql.Schedule(years_on(start), years_on(end), *terms)


def quantlib_index(curve):
    return ql.IborIndex("", ql.Period("1y"), 0, ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, YEARS, curve)


def quantlib_swaption(curve, parameters, expiry, tenor, strike=None, kind=ql.Swap.Receiver):
    """The price of a unit, and its swap's annuity. With no strike it is at the money."""
    prices = [curve.discount(years_on(expiry + year)) for year in range(tenor + 1)]
    strike = (prices[0] - prices[-1]) / sum(prices[1:]) if strike is None else strike
    dates = quantlib_schedule(expiry, expiry + tenor)
    swap = ql.VanillaSwap(kind, 1.0, dates, strike, YEARS, dates, quantlib_index(curve), 0.0, YEARS)
    option = ql.Swaption(swap, ql.EuropeanExercise(dates[0]))
    if "correlation" in parameters:
        (a, b), (sigma, eta) = parameters["mean_reversion"], parameters["volatility"]
        option.setPricingEngine(ql.G2SwaptionEngine(ql.G2(curve, a, sigma, b, eta, parameters["correlation"]), 7, 200))
    else:
        option.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(curve, *parameters.values())))
    return option.NPV(), sum(prices[1:])
