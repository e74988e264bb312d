"""What Cost-at-Risk says of cash and foreign debt, and what it runs on or refuses."""

import os
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import riskengine
from debt_runs import RATE, run
from samples import PARAMETERS, STATELESS, TODAY, ZERO_RATES, given, history, security, still

FIVE = {"five": {"issue": {"5y": 1}}}


def applied(model, debt, **options):
    options = {"strategies": FIVE, "scenarios": {"paths": 4, "horizon": "3y", "start": TODAY}} | options
    return riskengine.apply("cost-at-risk", model, portfolio=pd.DataFrame(debt), **options)


def test_figures_net_of_cash_stand_beside_the_gross():
    debt = [security(coupon=0, issue_yield=0), security("bill", 50, 0, maturity="2026-06-30", issue_yield=0)]
    result = applied(still(0.0), debt, cash=30, cash_buffer=30)
    today = {name: result.dataset[f"opening_{name}"].item() for name in ("duration", "net_duration")}
    assert today == pytest.approx({"duration": 525 / 150, "net_duration": 525 / 120})
    assert result.dataset["opening_net_interest_rate_fixing"].item() == pytest.approx(20)
    assert result.dataset["opening_net_time_to_refixing"].item() == pytest.approx(525 / 120)
    np.testing.assert_allclose(result.dataset["market_value"] - result.dataset["net_market_value"], 30)

    def shown(result):
        return any("Net duration (years)" in table.frame for section in result.sections for table in section.tables)

    assert (shown(result), shown(applied(still(0.0), debt))) == (True, False)


def test_foreign_debt_is_warned_of_in_the_headline():
    debt = [security(currency="KES", notional=300), security(currency="USD", notional=1)]
    result = applied(given("dns"), debt, currencies={"USD": {"rate": 100}})
    assert "Warning: 25% of the debt is in foreign currency (USD)" in result.headline.finding
    assert "Warning" not in applied(still(RATE), debt[:1]).headline.finding


@pytest.mark.parametrize("missing", [["20y"], ["3m"], ["1y", "5y"]])
def test_stress_runs_when_the_last_date_lacks_a_maturity(missing):
    frame = history(given("dns"), 30)
    frame.loc[frame.index[-1], missing] = np.nan
    yields = riskengine.read_yields(frame, **ZERO_RATES)
    stress = {"shocks": ["basel", "solvency2", "solvency2-2027"], "currency": "USD"}
    result = applied(
        riskengine.fit(yields, "dns", parameters=STATELESS),
        [security()],
        yields=yields,
        stress=stress,
        primary_deficit=10,
    )
    assert result.dataset["stress_average_cost"].sel(shock="basel-parallel-up").item() > 0
    assert any(f"no quote on {TODAY}: {' '.join(missing)}" in warning for warning in result.warnings)


def test_a_frontier_that_cannot_fit_in_memory_is_refused_first(monkeypatch):
    monkeypatch.setattr(os, "sysconf", lambda name: 2**14, raising=False)  # a machine of 0.27 GB
    with pytest.raises(riskengine.InputError, match=r"frontier's search would take .* Lower `frontier\.paths`"):
        run(given(), [security()], frontier={"issue": ["1y", "10y"], "paths": 12_000})


@pytest.mark.parametrize(
    "options",
    [
        {"strategies": {str(i): FIVE["five"] for i in range(1001)}},
        {"stress": {"shifts": {str(i): "1%" for i in range(1001)}}},
        {"strategies": {"many": {"issue": {f"{i}m": 1 / 201 for i in range(1, 202)}}}},
    ],
)
def test_too_many_strategies_shocks_or_instruments_are_refused(options):
    with pytest.raises(riskengine.InputError, match=r"(1,?000|200)\b"):
        applied(still(RATE), [security()], **options)


def test_one_strategy_is_not_called_efficient_or_cheapest():
    result = applied(given(), [security()])
    assert "Efficient" not in result.headline.tables[0].frame
    assert not any("cheapest" in section.finding for section in result.sections)


BOND = security(coupon=0.03, frequency=1, maturity="2040-12-31")


@pytest.mark.parametrize("cash", [120, 99.4])
def test_net_averages_are_missing_when_cash_leaves_no_debt(cash):
    result = applied(still(0.03), [BOND], cash=cash, cash_buffer=cash)
    assert np.isnan([result.dataset[f"opening_net_{name}"] for name in ("duration", "time_to_refixing")]).all()
    assert result.dataset["opening_net_interest_rate_fixing"].item() == pytest.approx(-cash)
    assert any("missing where cash is 95%" in warning for warning in result.warnings)


def test_and_are_warned_of_when_it_leaves_little():
    result = applied(still(0.03), [BOND], cash=80)
    assert result.dataset["opening_net_time_to_refixing"].item() == pytest.approx(15 * 100 / 20)
    assert any("Cash is over half the debt" in warning for warning in result.warnings)


def test_the_opening_rate_counts_a_floor():
    result = run(still(0.01), [security("floating", coupon=0.002, coupon_floor=0.02)], horizon="2y")
    np.testing.assert_allclose([result["opening_average_rate"], *result["expected_rate"]], 0.02)


@pytest.mark.parametrize(("issued", "months"), [("2026-01-31", 1), ("2027-06-30", 18)])
def test_a_later_linkers_uplift_at_issue_is_proceeds(issued, months):
    maturity = f"{int(issued[:4]) + 2}{issued[4:]}"
    linker = security("linker", 100, 0, issued, maturity, index_ratio=1.3, price=100)
    result = run(still(0.0), [BOND | {"coupon": 0, "issue_yield": 0}, linker], horizon="4y", inflation=0.02)
    proceeds, year = 130 * 1.02 ** (months / 12), months // 12
    assert float(result["expected_cash_balance"][year]) == pytest.approx(proceeds)
    expected = proceeds * (1.02**2 - 1) * (np.arange(4) == year + 2)  # the uplift since issue, at maturity
    np.testing.assert_allclose(result["expected_cash_cost"], expected, atol=1e-9)


def test_later_tranches_that_share_an_id_leave_since_nothing_to_explain(tmp_path):
    rows = [BOND, *(security(coupon=0.03, issue_date="2026-01-05", id="T", price=price) for price in (90, 100))]
    settings = {
        "portfolio": {"path": pd.DataFrame(rows)},
        "models": {"house": {"plugin": "dns", "parameters": PARAMETERS}},
        "scenarios": {"paths": 4, "horizon": "2y", "start": TODAY},
        "applications": {"car": {"plugin": "cost-at-risk", "strategies": FIVE, "long_run_shift": 0}},
    }
    folder = riskengine.run(settings, tmp_path / "earlier").folder

    def changes():
        since = {"applications.car.since.results": folder}
        return riskengine.run(settings, False, overrides=since)["car"]["average_cost_change"]

    np.testing.assert_allclose(changes(), 0, atol=1e-12)
    stored = xr.load_dataset(folder / "results" / "car.nc")  # as a release that kept no places stored it
    stored["tranche_terms"][:] = [re.sub(',"place":"[^"]*"', "", each) for each in stored["tranche_terms"].to_numpy()]
    stored.to_netcdf(folder / "results" / "car.nc")
    np.testing.assert_allclose(changes(), 0, atol=1e-12)
