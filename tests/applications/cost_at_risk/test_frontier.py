"""The optimiser against a grid, on the US portfolio; its limits; and a duration target."""

import itertools

import numpy as np
import pytest

import riskengine
from debt_runs import ONE_YEAR_BILL, RATE, run
from riskengine.plugin import Scenarios
from riskengine_applications.cost_at_risk.application import CostAtRisk
from riskengine_applications.cost_at_risk.debt.opening import tranches_of
from riskengine_applications.cost_at_risk.inputs.budget import Budget
from riskengine_applications.cost_at_risk.inputs.timeline import Timeline
from riskengine_applications.cost_at_risk.roll.projection import Projection
from riskengine_applications.cost_at_risk.roll.rollover import Rollover
from samples import given, still

LONG_RUN = {"short_rate": "2%", "ten_year": "3.5%"}  # with history's, the longest bond is best in every way
BILLS = {"3m": 0.07, "6m": 0.08}


@pytest.fixture(scope="module")
def us(data):
    yields = riskengine.read_yields(
        data / "yields/FRB_H15.csv", start="1995", end="2023-08", maturities=["3m", "1y", "2y", "5y", "10y", "30y"]
    )
    return riskengine.fit(yields, "sr-afns", noise="common", starts=1, long_run=LONG_RUN), riskengine.read_portfolio(
        data / "debt/MSPD_DetailSecty_20230831_20230831.csv"
    )


def projection_of(us, strategies, paths, **options):
    timeline = Timeline(us[1].date, 120)
    options = CostAtRisk(strategies=strategies, primary_deficit=900_000, inflation="2.3%", **options)
    scenarios = Scenarios(us[0], [1.0], paths, 1 / 12, 120, 1, timeline.start, 0.5)
    debt = [each for each in us[1].debt if each.maturity > timeline.start]
    budget = Budget(options, timeline)
    return Projection(budget, tranches_of(debt, budget, scenarios)), scenarios


@pytest.mark.parametrize(
    ("names", "parts", "paths"),
    [(["2y", "7y", "30y"], 5, 4000), pytest.param(["2y", "5y", "10y", "30y"], 10, 10_000, marks=pytest.mark.slow)],
)
def test_no_strategy_of_a_grid_beats_the_frontier(us, names, parts, paths):
    """To beat a point is to be both cheaper and safer, each by over two standard errors of the difference."""
    options = {"primary_deficit": 900_000, "inflation": "2.3%", "long_run_shift": 0, "scenarios": {"paths": paths}}
    frontier = {"issue": names, "bills": BILLS, "points": 5}
    result = riskengine.apply(
        "cost-at-risk", us[0], portfolio=us[1], strategies={"s": {"issue": {"5y": 1}}}, frontier=frontier, **options
    ).dataset.isel(model=0)
    grid = [each for each in itertools.product(range(parts + 1), repeat=len(names)) if sum(each) == parts]
    shares = np.vstack([result["frontier_share"], np.array(grid) / parts]).tolist()
    strategies = {str(i): {"issue": dict(zip(names, row, strict=True)), "bills": BILLS} for i, row in enumerate(shares)}
    projection, scenarios = projection_of(us, strategies, paths)
    cost = projection.run(scenarios, "").cost

    def headline(cost):
        return np.array([cost.mean(axis=(1, 2)), np.quantile(cost[:, -1], 0.95, axis=1) - cost[:, -1].mean(axis=1)])

    ours, batches = headline(cost), np.array([headline(part) for part in np.split(cost, 10, axis=2)])
    np.testing.assert_allclose(ours[:, :5], result[["frontier_average_cost", "frontier_risk"]].to_dataarray())
    errors = (batches[..., :5, None] - batches[..., None, 5:]).std(axis=0, ddof=1) / np.sqrt(10)
    lead = (ours[:, :5, None] - ours[:, None, 5:]) / np.maximum(errors, 1.0)
    print(len(grid), np.round(shares[:5], 3), ours[:, :5], lead.min(axis=0).max(), lead[1, 0].max(), lead[0, -1].max())
    assert result["frontier_converged"]
    assert result["frontier_risk"][-1] > 1.2 * result["frontier_risk"][0]
    assert lead.min(axis=0).max() < 2
    assert (
        max(lead[1, 0].max(), lead[0, -1].max()) < 2
    )  # nor is any safer than the safest, or cheaper than the cheapest


def test_swaps_hold_duration_in_its_band_on_every_path_and_month(us):
    strategy = {"issue": {"2y": 0.4, "5y": 0.3, "10y": 0.15, "30y": 0.15}, "bills": BILLS}
    swaps = {"duration": "5y", "band": "3m"}
    projection, scenarios = projection_of(us, {"plain": strategy, "swapped": strategy | {"swaps": swaps}}, 500)
    durations = []
    for inputs in next(projection.map(list, scenarios, "")):
        rollover = Rollover(inputs)
        durations.append([rollover.position(step).duration for step in rollover.roll(range(1, 121))])
    print(np.min(durations, axis=(1, 2)), np.max(durations, axis=(1, 2)))
    assert np.abs(np.array(durations[1]) - 5).max() <= 0.25 < np.abs(np.array(durations[0]) - 5).max()


def search(model, **frontier):
    frontier = {"issue": ["1y", "3y", "10y"], "points": 3, "paths": 500} | frontier
    return run(model, [ONE_YEAR_BILL], paths=500, horizon="4y", primary_deficit=20, frontier=frontier)


def test_limits_hold_and_bind():
    result = search(
        given(), issue={"1y": [0.2, 1], "3y": [0, 1], "10y": [0, 0.5]}, least_maturity="2.5y", most_maturing=0.6
    )
    assert float(result["frontier_share"][:, 0].min()) >= 0.2 - 1e-9
    assert float(result["frontier_share"][0, 2]) == pytest.approx(0.5)
    maturity, maturing = result["frontier_time_to_maturity"], result["frontier_share_maturing"]
    assert float(maturity[-1].min()) == pytest.approx(2.5, abs=0.01)  # other paths than the search's
    assert float(maturity.min()) > 2.49
    assert float(maturing.max()) < 0.601
    assert (np.diff(result["frontier_risk"]) > 0).all()
    assert (np.diff(result["frontier_average_cost"]) < 0).all()


def test_without_risk_the_cheapest_is_the_whole_frontier():
    np.testing.assert_allclose(search(still(RATE, -0.02))["frontier_share"], [[1, 0, 0]] * 3, atol=1e-6)


@pytest.mark.parametrize(
    ("frontier", "message"),
    [
        ({"least_maturity": "12y"}, r"`least_maturity` binds in year 4, at 7\.\d\d years"),
        ({"issue": {"1y": [0.5, 1], "10y": [0, 1]}, "most_maturing": "10%"}, "`most_maturing` binds in year 1, at 5"),
        ({"issue": {"1y": [0, 0.3], "10y": [0, 0.3]}}, "greatest shares in `issue` sum to 0.6"),
    ],
)
def test_impossible_limits_are_refused_with_the_one_that_binds(frontier, message):
    with pytest.raises(riskengine.InputError, match=message):
        search(given(), **frontier)
