"""Lines of business, the risk margin, the own volatility adjustment, and the change since an earlier run."""

import numpy as np
import pandas as pd
import pytest

import riskengine
from books import flat, stressed
from regulators import as_table, curve_of
from samples import security

LINES = pd.DataFrame({"time": [5, 10, 10], "amount": [50, 30, 100], "line": ["Savings", "Savings", "Annuities"]})
BOND = security(coupon=0.0, frequency=1, maturity="2030-12-31", spread=0)


def margins(scr, rate, owed=None):
    found = stressed(owed=owed or {10: 1}, curve=flat(rate), risk_margin={"scr": scr}, shocks=[]).dataset
    return found["risk_margin"].to_numpy()


def test_the_risk_margins_two_figures():
    assert margins([100, 100], 0.0) == pytest.approx([12, 9.31], abs=1e-9)
    assert margins([100], 0.05) == pytest.approx([6 / 1.05, 4.5238095], abs=1e-7)


def test_the_weight_stops_at_a_half_and_one_amount_runs_off():
    assert margins([0] * 19 + [100], 0.0)[1] == pytest.approx(4.75 * 0.5)
    assert margins(90, 0.0, {1: 1, 2: 1, 3: 1}) == pytest.approx(margins([90, 60, 30], 0.0))


def stress(curve, owed=LINES, out=None, **options):
    run = {
        "discount_curve": as_table(curve),
        "portfolio": {"liabilities": owed, "assets": pd.DataFrame([BOND])},
        "applications": {"s": {"plugin": "stress-test", "currency": "EUR", **options}},
    }
    return riskengine.run(run, out)["s"]


def test_lines_add_up():
    found = stress(flat(0.03))
    assert found["line_liabilities"][0].to_series().to_dict() == pytest.approx(
        {"Savings": 50 / 1.03**5 + 30 / 1.03**10, "Annuities": 100 / 1.03**10}
    )
    np.testing.assert_allclose(found["line_liabilities"].sum("line"), found["liabilities"])


def test_the_own_adjustment_by_hand():
    curve = flat(0.03, "2027-01-31")
    given = {"spread": "40bp", "sensitivity_ratio": 0.5, "country_spread": "100bp", "country_debt_share": 0.75}
    found = stress(curve, own_adjustment=given)
    adjustment = 0.85 * 0.5 * (0.004 + 0.5 * (0.01 - 1.3 * 0.004))
    assert float(found["own_adjustment"]) == pytest.approx(adjustment)
    assert float(found["spot_annual"][0].sel(maturity=10)) == pytest.approx(1.03 * (1 + adjustment) - 1)


def test_the_sensitivity_ratio_is_that_of_the_durations():
    owed = pd.DataFrame({"time": [10], "amount": [100]})
    found = stress(flat(0.03), owed, own_adjustment={"spread": "1bp"}, shocks=["solvency2-2027"])
    assert float(found["sensitivity_ratio"]) == pytest.approx(5 / 10 * 1.03**5, rel=0.05)  # compounding differs


DATED = pd.DataFrame({"date": ["2035-12-31", "2075-12-31"], "amount": [100, 100]})


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier") / "out"
    stress(flat(0.03), DATED, folder)
    return folder


@pytest.mark.parametrize(
    ("cause", "curve", "owed", "options"),
    [
        ("time", flat(0.03, "2026-06-30"), DATED, {}),
        ("curve", curve_of(range(1, 21), [0.025] * 20), DATED, {}),
        ("parameters", flat(0.03), DATED, {"ufr": "3%", "volatility_adjustment": "10bp"}),
        ("portfolio", flat(0.03), DATED.assign(amount=[100, 150]), {}),
    ],
)
def test_one_change_has_one_cause(earlier, cause, curve, owed, options):
    before, after = riskengine.load(earlier)["s"], stress(curve, owed, since={"results": earlier}, **options)
    for name, change in (
        ("own_funds_change", after["own_funds"][0] - before["own_funds"][0]),
        ("capital_change", after["capital"] - before["capital"]),
    ):
        assert abs(change) > 1e-3
        np.testing.assert_allclose(after[name], float(change) * (after["cause"] == cause), atol=1e-8)
