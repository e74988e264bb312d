"""Named loans, the economy and the shocks, against closed forms and plain arithmetic."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import riskengine
from debt_runs import run
from riskengine_applications.cost_at_risk.roll import ratios
from samples import TODAY, given, security, still

IDA = {"currency": "USD", "rate": "0.75%", "maturity": "38y", "grace": "6y"}
GDP = {"today": 2000, "growth": "6%"}
USD = {"today": 130, "growth": "3%", "volatility": "10%", "curve": "4%"}
DOLLARS = [security(notional=10, coupon=0.05, maturity="2040-12-31", frequency=1, currency="USD")]
YEARS = np.arange(1, 6)


def test_the_grant_element_is_the_imfs():
    loans = {"ida": IDA, "dearer": IDA | {"fee": "1%"}, "market": IDA | {"rate": "5%", "frequency": 1}}
    result = run(still(0.04), DOLLARS, horizon="1y", economy={"currencies": {"USD": USD}}, instruments=loans)
    np.testing.assert_allclose(result["grant_element"], [0.5317, 0.5217, 0], atol=5e-5)  # published to 0.01%


@pytest.fixture(scope="module")
def all_foreign():
    economy, limits = {"gdp": GDP, "currencies": {"USD": USD}}, {"debt_to_gdp": "70%"}
    return run(given(), DOLLARS, paths=30_000, horizon="5y", economy=economy, limits=limits)


def test_debt_that_is_all_foreign_is_lognormal(all_foreign):
    """On 30,000 paths a 95% quantile's error is 0.012 deviations, and a chance's at most 0.003."""
    median, deviation = 1300 / 2000 * (1.03 / 1.06) ** YEARS, 0.1 * np.sqrt(YEARS)
    np.testing.assert_allclose(
        np.log(all_foreign["debt_to_gdp_at_risk"] / median) / deviation, norm.ppf(0.95), atol=0.04
    )
    np.testing.assert_allclose(all_foreign["debt_to_gdp"], median * np.exp(deviation**2 / 2), rtol=0.004)
    np.testing.assert_allclose(
        all_foreign["debt_to_gdp_above_limit"], norm.sf(np.log(0.7 / median) / deviation), atol=0.01
    )
    np.testing.assert_allclose(all_foreign["debt_rising"], norm.sf(np.log(1.06 / 1.03) / 0.1), atol=0.01)
    mean_price = 130 * (1.03 * np.exp(0.005)) ** (np.arange(1, 61) / 12)
    np.testing.assert_allclose(all_foreign["expected_cost"], 0.5 * mean_price.reshape(5, 12).mean(axis=1), rtol=0.004)
    np.testing.assert_allclose(all_foreign["risk_share"].sel(measure="debt_to_gdp"), [0, 1, 0, 0, 0, 0], atol=1e-9)


def test_it_is_valued_on_its_own_curve(all_foreign):
    times = np.arange(1, 16)
    value = 1300 * (0.05 * np.exp(-0.04 * times).sum() + np.exp(-0.04 * 15))
    assert float(all_foreign["opening_market_value"]) == pytest.approx(value, rel=1e-5)


def test_independent_sources_share_the_variance():
    economy = {"gdp": GDP | {"volatility": "1%"}, "currencies": {"USD": USD | {"volatility": "2%"}}}
    result = run(still(0.04), DOLLARS, paths=2000, horizon="2y", economy=economy)
    shares = result["risk_share"].sel(measure="debt_to_gdp", source=["currencies", "growth"])
    np.testing.assert_allclose(shares, [0.8, 0.2], atol=0.03)


def test_quantiles_of_batches_are_those_of_all_paths(monkeypatch):
    options = {"paths": 4200, "horizon": "1y", "economy": {"gdp": GDP, "currencies": {"USD": USD}}}
    whole = run(still(0.04), DOLLARS, **options)
    monkeypatch.setattr(ratios, "_BATCH_PATHS", 1500)
    batched = run(still(0.04), DOLLARS, **options)
    np.testing.assert_allclose(batched["debt_to_gdp"], whole["debt_to_gdp"], rtol=1e-12)
    np.testing.assert_allclose(
        batched["debt_to_gdp_at_risk"], whole["debt_to_gdp_at_risk"], rtol=0.003
    )  # its own error


SHOCKS = {
    "currency": {"year": 2, "exchange_rate": "30%"},
    "rates": {"year": 2, "years": 2, "rates": "3%", "foreign_rates": "1%"},
    "combined": [
        {"year": 2, "exchange_rate": "15%", "instruments": {"soft": "0.5%"}},
        {"year": 3, "years": 1, "growth": "-4%", "primary_deficit": "2%"},
    ],
}


def by_hand(shock):
    """Each drawing is a row of a ledger. Returns by year the interest, the debt and the financing need over GDP."""

    def during(month, first, last=5):
        return first <= (month + 11) // 12 <= last

    def price(month):
        return 130 * 1.03 ** (month / 12) * (1 + {"currency": 0.3, "combined": 0.15}.get(shock, 0) * during(month, 2))

    def lost(month):
        return 0.96 if shock == "combined" and month > 24 else 1

    def foreign_rate(month):
        return 2 * np.expm1((0.04 + 0.01 * (shock == "rates" and during(month, 2, 3))) / 2) + 0.02

    # when drawn, whether in dollars, the amount, the rate or None if it floats, and the months to each repayment
    ledger, rows = [(0, False, 600, 0.1, [24]), (0, True, 3, 0.02, [36])], []
    for year in YEARS:
        interest = need = 0
        room, gdp = 60, 2000 * 1.06**year
        for month in range(12 * year - 11, 12 * year + 1):
            due = gdp / 12 * (0.02 * lost(month) + 0.02 * (shock == "combined" and year == 3))
            for drawn, dollars, amount, rate, repayments in ledger:
                age, size = month - drawn, amount * (price(month) if dollars else 1) / len(repayments)
                owed, paid = (
                    size * sum(each >= age for each in repayments),
                    rate or foreign_rate(month - 1 - (age - 1) % 6),
                )
                interest += owed * paid / 12
                due += owed * paid / 2 * (age % 6 == 0) + size * (age in repayments)
            soft = min(0.3 * due, room)
            room, rest, need = room - soft, due - soft, need + due
            zero = 2 * np.log1p((0.1 if year < 3 else 0.12) / 2) + 0.03 * (shock == "rates" and during(month, 2, 3))
            ledger += [
                (
                    month,
                    True,
                    soft / price(month),
                    0.01 + 0.005 * (shock == "combined" and year > 1),
                    range(18, 121, 6),
                ),
                (month, True, rest * 2 / 7 / price(month), None, [30]),
                (month, False, rest * 5 / 7, 2 * np.expm1(zero / 2), [24]),
            ]
        debt = sum(
            amount * (price(month) if dollars else 1) * np.mean([drawn + each > month for each in repayments])
            for drawn, dollars, amount, _, repayments in ledger
        )
        rows.append(np.array([interest, debt, need]) / gdp / lost(month))
    return np.array(rows).T


def test_a_strategy_in_plain_arithmetic_under_the_baseline_and_each_shock():
    debt = [
        security(notional=600, coupon=0.1, maturity="2027-12-31"),
        security(notional=3, coupon=0.02, maturity="2028-12-31", currency="USD"),
    ]
    result = run(
        riskengine.fit(None, "given-rates", rates={"2y": ["10%", "10%", "12%"]}),
        debt,
        {"mix": {"issue": {"soft": 0.3, "bank": 0.2, "2y": 0.5}}},
        horizon="5y",
        finance_interest=True,
        economy={
            "gdp": GDP,
            "primary_deficit": "2%",
            "currencies": {"USD": {"today": 130, "growth": "3%", "curve": "4%"}},
        },
        instruments={
            "soft": {"currency": "USD", "rate": "1%", "maturity": "10y", "grace": "1y", "limit": 60},
            "bank": {"currency": "USD", "floating": True, "spread": "2%", "maturity": "30m"},
        },
        stress={"scenarios": SHOCKS},
    ).isel(strategy=0)
    keys, base = ["interest_to_gdp", "debt_to_gdp", "financing_need_to_gdp"], by_hand(None)
    # Today's bonds accrue by the day, and the ledger by the month: that is 3e-6 of GDP in a year.
    np.testing.assert_allclose(result[keys].to_dataarray(), base, atol=1e-5)
    changes = np.array([by_hand(name) - base for name in SHOCKS])
    np.testing.assert_allclose(
        result[[f"stress_{key}" for key in keys]].to_dataarray(), changes.swapaxes(0, 1), atol=1e-5
    )
    np.testing.assert_allclose(result["largest_rise_debt_to_gdp"], changes[:, 1].max(axis=0), atol=1e-5)


def test_a_limit_passes_to_the_loans_abroad_first_and_the_profile_holds_all_debt():
    loans = {"soft": IDA | {"limit": [12, 0]}, "bond": {"currency": "USD", "rate": "0%", "maturity": "10y"}}
    strategy = {"issue": {"10y": 1}, "abroad": {"share": [0.5, 0.25], "issue": {"soft": 0.8, "bond": 0.2}}}
    economy = {"primary_deficit": 120, "currencies": {"USD": {"today": 2}}}
    options = {"economy": economy, "instruments": loans, "reserves": 50, "horizon": "2y"}
    result = run(still(0.0), [security(coupon=0.01, maturity="2045-12-31")], {"s": strategy}, **options).isel(
        strategy=0
    )
    np.testing.assert_allclose(result["foreign_share"] * result["expected_debt"], [60, 90])
    assert float(result["final_redemptions"].sum()) == pytest.approx(340)
    assert float(result["final_redemptions"].sel(years_later=7)) == pytest.approx(12 * 2 / 64)


def test_a_loans_own_schedule_is_the_bonds_that_it_is_made_of():
    dates, amounts = ["2027-12-31", "2029-03-15", "2030-12-31"], [20, 30, 50]
    schedule = pd.DataFrame({"id": "loan", "date": ["2025-06-30", *dates], "amount": [9, *amounts]})
    loan = pd.DataFrame([security(id="loan", frequency=1, issue_date="2020-12-31")])
    parts = [
        security(notional=amount, maturity=day, frequency=1, issue_date="2020-12-31", first_coupon="2021-12-31")
        for day, amount in zip(dates, amounts, strict=True)
    ]

    def result(portfolio):
        settings = {"scenarios": {"paths": 1, "start": TODAY}, "strategies": {"s": {"issue": {"5y": 1}}}}
        return riskengine.apply("cost-at-risk", still(0.04), portfolio=portfolio, **settings).dataset

    ours, theirs = result(riskengine.read_portfolio(loan, repayments=schedule)), result(pd.DataFrame(parts))
    for key in ("expected_cost", "expected_cash_cost", "gross_financing_need"):
        np.testing.assert_allclose(ours[key], theirs[key], rtol=1e-12)
    with pytest.raises(riskengine.InputError, match="add up to 50, and its `notional` is 100"):
        result(riskengine.read_portfolio(loan, repayments=schedule[:-1]))


def test_an_undiscounted_target_net_of_cash_is_held():
    swaps = {"duration": "3y", "band": "1m", "net": True, "discounted": False, "limit": 3}
    options = {"cash": 20, "cash_buffer": 20, "paths": 20, "horizon": "3y"}
    result = run(given(), [security(frequency=1)], {"s": {"issue": {"10y": 1}, "swaps": swaps}}, **options)
    assert float(result["opening_net_undiscounted_duration"]) == pytest.approx((4 * 15 + 500) / (120 - 20))
    np.testing.assert_allclose(result["net_undiscounted_duration"], 3, atol=1 / 12)
    assert not result["share_outside_band"].any()


@pytest.mark.parametrize("measure", ["debt_to_gdp_at_risk", "debt_to_gdp_above_limit"])
def test_a_ratio_drives_the_frontier(measure):
    """Dollars are cheaper and, here, the only risk."""
    result = run(
        still(0.1),
        [security(notional=1000, maturity="2026-06-30")],
        {"home": {"issue": {"5y": 1}}, "abroad": {"issue": {"ida": 1, "5y": 0}}},
        paths=1000,
        horizon="3y",
        economy={"gdp": GDP, "currencies": {"USD": USD}},
        instruments={"ida": IDA},
        limits={"debt_to_gdp": 0.45},
        risk_measure=measure,
        frontier={"issue": ["5y", "ida"], "points": 3, "paths": 500},
    )
    np.testing.assert_allclose(result["risk"], result[measure].sel(year=3))
    assert result["frontier_share"].sel(instrument="ida").diff("point").min() > 0
    np.testing.assert_allclose(result["frontier_risk"][[0, -1]], result["risk"], atol=0.005)


def test_the_applications_own_keys_are_the_economys():
    debt = [*DOLLARS, security("linker", coupon=0.01, index_ratio=1.1)]
    own = run(given(), debt, paths=50, inflation="3%", primary_deficit=5, gdp=900, currencies={"USD": {"rate": 130}})
    economy = {
        "inflation": "3%",
        "primary_deficit": 5,
        "gdp": {"today": 900, "growth": 0},
        "currencies": {"USD": {"today": 130}},
    }
    for key in ("absolute_car", "debt_to_gdp_at_risk", "market_value"):
        np.testing.assert_allclose(run(given(), debt, paths=50, economy=economy)[key], own[key], rtol=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gdp": 5}, r"`gdp` is set both here and in \[economy\]"),
        ({"currencies": {"USD": {"rate": 1}}}, "`currencies` is set both"),
        ({"instruments": {"x": IDA | {"currency": "EUR"}}}, "EUR has no exchange rate"),
        ({"instruments": {"x": IDA | {"grace": "40y"}}}, "longer than `maturity`"),
        (
            {"instruments": {"x": IDA | {"limit": 1}}, "strategies": {"s": {"issue": {"x": 1}}}},
            "Give a share to one that has none",
        ),
        ({"instruments": {"ida": IDA}, "strategies": {"s": {"issue": {"idda": 1}}}}, 'Did you mean "ida"'),
        ({"risk_measure": "interest_to_revenue_at_risk"}, "needs the revenue"),
        ({"risk_measure": "debt_to_gdp_above_limit"}, "needs a limit"),
        (
            {"stress": {"scenarios": {"x": {"exchange_rate": {"EUR": "10%"}}}}},
            'stress.scenarios.x: exchange_rate: there is no "EUR"',
        ),
        ({"stress": {"scenarios": {"x": {"year": 11, "rates": "1%"}}}}, "the horizon has 10 years"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(riskengine.InputError, match=message):
        run(still(0.04), DOLLARS, economy={"gdp": GDP, "currencies": {"USD": USD}}, **options)
