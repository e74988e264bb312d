"""The economy against what happened: eighteen countries' bands, and the US interest bill."""

import sys

import numpy as np
import pandas as pd
import pytest

import riskengine
from samples import ROOT


@pytest.mark.slow
def test_the_bands_held_in_eighteen_countries(data, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(ROOT / "tools"), *sys.path])
    from economy_record import record

    shares = record(data).to_numpy()
    assert ((shares >= 0.83) & (shares <= 0.96)).all()


@pytest.mark.slow
def test_us_interest_in_fiscal_2024_and_2025(data):
    """From August 2023, with the deficits and GDP that the CBO later recorded. docs/economy.md explains the gap."""
    actual = pd.read_csv(data / "economy/cbo_actuals.csv").pivot_table(
        "actual_value", "fiscal_year", ["component", "category"]
    )
    interest, years = actual["outlay", "Net Interest"], [2023, 2024, 2025]
    gdp = pd.read_csv(data / "economy/cbo_actual_GDP.csv", index_col=0)["GDP"]
    growth = gdp.pct_change()[years]
    economy = {
        "gdp": {"today": 1000 * gdp[2023] / (1 + growth[2023]) ** (1 / 12), "growth": growth.tolist()},
        "primary_deficit": (1000 * (-actual["deficit", "Total"] - interest)[years]).tolist(),
        "inflation": "3%",
        "fiscal_year_end": "09-30",
    }
    yields = riskengine.read_yields(
        data / "yields/FRB_H15.csv", start="1995", end="2023-08", maturities=["3m", "1y", "2y", "5y", "10y", "20y"]
    )
    later = riskengine.read_yields(data / "yields/fred", start="2023-09", end="2025-09", maturities=["3m", "2y", "10y"])
    realised = {
        name: {f"{month}m": float(rate) for month, rate in enumerate(rates, 1)}
        for name, rates in zip(["3m", "2y", "10y"], later["zero_rate"].to_numpy().T, strict=True)
    }
    fit = riskengine.fit(yields, "sr-afns", dynamics="adaptive", starts=1)
    current = {"bills": {"3m": 0.12, "6m": 0.09}, "issue": {"2y": 0.3, "5y": 0.35, "10y": 0.25, "30y": 0.1}}
    options = {"economy": economy, "fiscal_year_end": "09-30", "long_run_shift": 0, "strategies": {"current": current}}
    debt = riskengine.read_portfolio(data / "debt/MSPD_DetailSecty_20230831_20230831.csv")

    def projected(**view):
        scenarios = {"paths": 2000, "horizon": "25m", **view}
        result = riskengine.apply("cost-at-risk", fit, portfolio=debt, scenarios=scenarios, **options)
        return result.dataset.squeeze().sel(year=[2, 3])

    result, known = projected(), projected(view=realised)
    np.testing.assert_allclose(known["expected_cost"] / 1000, interest[years[1:]], rtol=0.05)
    low, high = (result["cost_quantile"].sel(quantile=each) / 1000 for each in (0.05, 0.95))
    assert ((low < interest[years[1:]].to_numpy()) & (interest[years[1:]].to_numpy() < high)).all()
    np.testing.assert_allclose(result["interest_to_gdp"], (interest / gdp)[years[1:]], rtol=0.1)
