"""EIOPA's files, read apart from the engine."""

from functools import cache

import pandas as pd

import riskengine

DATES = ["2020-12-31", "2022-12-31", "2025-12-31"]
CURVES = {
    "EUR": "Euro",
    "GBP": "United Kingdom",
    "USD": "United States",
    "CHF": "Switzerland",
    "DKK": "Denmark",
    "SEK": "Sweden",
    "JPY": "Japan",
}
PUBLISHED_ROUNDING = 0.051e-4  # EIOPA prints five decimals
ONE_PAYMENT = pd.DataFrame({"time": [10.0], "amount": [100.0]})


def workbook(data, date):
    return data / "eiopa" / f"EIOPA_RFR_{date.replace('-', '')}_Term_Structures.xlsx"


@cache
def published(data, date, sheet):
    """Spot rates by maturity and curve. The shocked sheets' columns are in the order of the first's."""
    names = pd.read_excel(workbook(data, date), "RFR_spot_no_VA", header=1, nrows=0, engine="calamine").columns
    cells = pd.read_excel(workbook(data, date), sheet, header=None, skiprows=10, nrows=150, engine="calamine")
    return cells.iloc[:, : len(names)].set_axis(names, axis="columns")


def curve_of(maturities, rates, date="2025-12-31", quote="zero", compounding="annual"):
    frame = pd.DataFrame([list(rates)], pd.DatetimeIndex([date]), [f"{years}y" for years in maturities])
    return riskengine.read_yields(frame, unit="decimal", quote=quote, compounding=compounding)


def as_table(curve):
    """A curve of zero rates as a run's [discount_curve]."""
    frame = curve["zero_rate"].to_pandas().rename(columns="{:g}y".format)
    return {"path": frame, "unit": "decimal", "quote": "zero", "compounding": "continuous"}


def exact_quotes(data, date, currency):
    """The curve, its options, and its first row of the file."""
    rows = pd.read_csv(data / "eiopa" / "sw_inputs_recovered.csv").query("date == @date and currency == @currency")
    first = rows.iloc[0]
    compounding = "semiannual" if first["coupon_freq"] == 2 else "annual"
    curve = curve_of(rows["tenor"], rows["rate_before_cra"], date, first["instrument"], compounding)
    options = {
        "currency": currency,
        "last_liquid_point": f"{first['llp']}y",
        "credit_adjustment": f"{first['cra_bp']}bp",
        "volatility_adjustment": f"{first['va_bp']}bp",
    }
    return curve, options, first


def example_2027(data, quote):
    """The curve, its options, and the expected spot rates."""
    inputs = pd.read_csv(data / "eiopa" / "rfr2027_example_inputs.csv")
    weights = {f"{row.maturity}y": row.llfr_weight for row in inputs.itertuples()}
    options = {"currency": "EUR", "credit_adjustment": "10bp", "llfr_weights": weights}
    expected = pd.read_csv(data / "eiopa" / "rfr2027_example_expected.csv", index_col=0)
    return curve_of(inputs["maturity"], inputs["rate_before_cra"], quote=quote), options, expected
