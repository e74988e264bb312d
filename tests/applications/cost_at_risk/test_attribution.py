"""A change in one input is put down to that input alone."""

import numpy as np
import pandas as pd
import pytest

import riskengine
from samples import EXAMPLE, STATELESS, small_run

RUN = small_run(paths=300) | {"portfolio": {"path": pd.read_csv(EXAMPLE / "illustrative-debt.csv", comment="#")}}


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    return riskengine.run(RUN, tmp_path_factory.mktemp("runs") / "earlier")


def higher_last_curve():
    frame = riskengine.read_yields(**RUN["data"])["zero_rate"].to_pandas().add_suffix("y")
    frame.iloc[-1] += 0.003
    return {"data.path": frame, "data.unit": "decimal"}


@pytest.mark.parametrize(
    ("cause", "overrides"),
    [
        ("portfolio", lambda: {"portfolio.path": RUN["portfolio"]["path"].iloc[2:]}),
        ("curve", higher_last_curve),
        ("model", lambda: {"models.house.parameters": STATELESS | {"theta": [0.05, -0.02, -0.01]}}),
        ("budget", lambda: {"applications.car.primary_deficit": 50}),
        ("other", lambda: {"applications.car.bill_transition": "1y"}),
    ],
)
def test_one_cause(earlier, cause, overrides, tmp_path):
    since = {"applications.car.since": {"results": earlier.folder}}
    result = riskengine.run(RUN, tmp_path / "now", overrides=overrides() | since)["car"]
    for key in ("risk", "average_cost"):
        change = result[key] - earlier["car"][key]
        assert abs(change).max() > 1e-3
        np.testing.assert_allclose(result[f"{key}_change"].sel(cause=cause), change, atol=1e-9)
        np.testing.assert_allclose(result[f"{key}_change"].drop_sel(cause=cause), 0, atol=1e-9)


def test_a_later_date_leaves_nothing_unexplained_and_a_new_strategy_is_a_gap(tmp_path):
    old = RUN["portfolio"]["path"].query("issue_date < '2025-12'")
    before = riskengine.run(RUN, tmp_path / "before", overrides={"data.end": "2025-11", "portfolio.path": old})
    more = {"applications.car.since.results": before.folder, "applications.car.strategies.new.issue": {"3y": 1}}
    change = riskengine.run(RUN, tmp_path / "now", overrides=more)["car"]["risk_change"].isel(model=0)
    np.testing.assert_allclose(change.sel(cause=["model", "budget", "other"]), [[0, 0, np.nan]] * 3, atol=1e-9)
    assert "What changed since the run for 2025-11" in (tmp_path / "now/report.html").read_text()


def test_runs_with_nothing_in_common_are_refused(earlier):
    overrides = {
        "applications.car.since.results": earlier.folder,
        "applications.car.strategies": {"x": {"issue": {"1y": 1}}},
    }
    with pytest.raises(riskengine.InputError, match="share no strategy"):
        riskengine.check(RUN, overrides=overrides)


def test_fiscal_years_are_matched_by_their_end(tmp_path):
    def fiscal(start, debt, deficit, **more):
        strategies = {"s": {"issue": {"1y": 1}, "swaps": {"notional": [3] * len(deficit)}}}
        options = {
            "plugin": "cost-at-risk",
            "fiscal_year_end": "12-31",
            "primary_deficit": deficit,
            "strategies": strategies,
        }
        return RUN | {
            "data": RUN["data"] | {"end": start},
            "portfolio": {"path": debt},
            "applications": {"car": options | more},
        }

    debt = RUN["portfolio"]["path"].query("issue_date < '2025-11'")
    before = riskengine.run(fiscal("2025-11", debt, [0, 10, 50, 90]), tmp_path / "before")
    since = {"results": before.folder}
    result = riskengine.run(fiscal("2025-12", debt, [10, 50, 90], since=since, risk_year=2))["car"]
    np.testing.assert_allclose(result["risk_change"].sel(cause=["other", "model", "budget"]), 0, atol=1e-9)
    assert result["earlier_risk"].item() == before["car"]["relative_car"].sel(year=3).item()
    for change, message in (({"risk_year": 3}, "does not cover"), ({"confidence": 0.99}, "do not compare")):
        with pytest.raises(riskengine.InputError, match=message):
            riskengine.check(fiscal("2025-12", debt, [10, 50, 90], since=since, **change))
