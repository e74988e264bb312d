"""Three real histories with spells at the bound, as a user would read them."""

import riskengine

MARKETS = {
    "US": ("FRB_H15.csv", "1985", "3m 6m 1y 2y 3y 5y 7y 10y"),
    "euro": ("ecb_aaa_portal_wide.xlsx", "2004", "3m 6m 1y 2y 3y 5y 7y 10y"),
    "Japan": ("jgbcme_all.csv", "1987", "1y 2y 3y 5y 7y 10y 15y 20y"),
}


def market(data, name, **options):
    file, start, maturities = MARKETS[name]
    return riskengine.read_yields(
        data / "yields" / file, **{"start": start, "maturities": maturities.split()} | options
    )
