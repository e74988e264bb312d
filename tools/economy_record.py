"""Print how the economy's 90% bands held in eighteen countries: python tools/economy_record.py DATA_FOLDER

From each year of 1985 to 2015, the economy is estimated on that country's history until then, with no forecast given.
The data have no interest payments, so the deficit is the year's new debt, and the debt is today's plus those deficits.
"""

import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import riskengine

HORIZONS = np.array([1, 3, 5])


def histories(data):
    table = pd.read_excel(data / "economy/JSTdatasetR6.xlsx", engine="calamine").query("year >= 1950")
    for country, own in table.groupby("country"):
        debt = own["debtgdp"] * own["gdp"]
        columns = {"year": own["year"], "gdp": own["gdp"], "USD": own["xrusd"], "primary_deficit": debt.diff()}
        yield country, pd.DataFrame(columns).assign(debt=debt).set_index("year")


def inside(model, history, origin):
    """Whether each outcome (variable, horizon) lay in its band; NaN where it is not known."""
    today, later = history.loc[origin], history.loc[origin + HORIZONS]
    economy = {
        "history": history.loc[:origin].drop(columns="debt"),
        "gdp": {"today": today["gdp"]},
        "currencies": {"USD": {"today": today["USD"]}},
        "primary_deficit": {},
    }
    cube = riskengine.simulate(
        model, paths=1000, horizon="5y", start=f"{origin}-12-31", maturities=["1y"], economy=economy
    )
    debt = today["debt"] + cube["primary_deficit"][:, 1:].cumsum("time") / 12
    drawn = [each.sel(time=HORIZONS) for each in (cube["gdp"], cube["exchange_rate"][..., 0], debt / cube["gdp"])]
    outcomes = np.array([later["gdp"], later["USD"], later["debt"] / later["gdp"]])
    low, high = np.quantile(drawn, [0.05, 0.95], axis=1)
    return np.where((high > low) & np.isfinite(outcomes), (low <= outcomes) & (outcomes <= high), np.nan)


def record(data):
    """The share inside, by variable and horizon."""
    model = riskengine.fit(None, "given-rates", rates={"1y": "3%"})
    cases = [inside(model, history, origin) for _, history in histories(data) for origin in range(1985, 2016)]
    return pd.DataFrame(np.nanmean(cases, axis=0), ["GDP", "Exchange rate", "Debt to GDP"], HORIZONS)


if __name__ == "__main__":
    logging.getLogger("riskengine").setLevel(logging.ERROR)
    print((100 * record(Path(sys.argv[1]))).round(1))
