"""Real histories, as a user would read them."""

import numpy as np
import pandas as pd

import riskengine

MARKETS = {
    "US": ("FRB_H15.csv", "1985", "3m 6m 1y 2y 3y 5y 7y 10y"),
    "euro": ("ecb_aaa_portal_wide.xlsx", "2004", "3m 6m 1y 2y 3y 5y 7y 10y"),
    "Japan": ("jgbcme_all.csv", "1987", "1y 2y 3y 5y 7y 10y 15y 20y"),
}
"""Those with spells at the bound."""
SIX_MARKETS = {
    **MARKETS,
    "Germany": ("bundesbank", "1997", "6m 1y 2y 3y 5y 7y 10y"),
    "Japan": ("jgbcme_all.csv", "1987", "1y 2y 3y 5y 7y 10y 20y"),
    "UK": ("../markets/boe_nominal_*.xlsx", "1985", "1y 2y 3y 5y 7y 10y 15y"),
    "Brazil": ("../markets/brazil_di_yields.csv", "2003", "3m 6m 1y 2y 3y 5y"),
}
"""Those on which bands are tested."""


def brazilian_prices(data):
    theirs = pd.read_csv(data / "prices/anbima_monthend_2007_2025.csv").query("bond_type != 'NTN-B'")
    return theirs[["date", "maturity"]].assign(
        id=theirs["bond_type"] + theirs["maturity"],
        coupon=np.where(theirs["bond_type"] == "LTN", 0, 2 * 0.04880885),
        frequency=2,
        dirty_price=theirs["derived_dirty_price_per100"],
    )


def market(data, name, among=MARKETS, **options):
    file, start, maturities = among[name]
    source, options = data / "yields" / file, {"start": start, "maturities": maturities.split()} | options
    if name == "Brazil":  # "M12" is 12 months, "M1" has wild values, and dates have the day first
        source = pd.read_csv(source, index_col=0).drop(columns="M1").rename(columns=lambda label: f"{label[1:]}m")
        source.index = pd.to_datetime(source.index, dayfirst=True)
        options |= {"unit": "percent", "quote": "zero", "compounding": "annual"}
    return riskengine.read_yields(source, **options)
