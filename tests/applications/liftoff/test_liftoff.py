import numpy as np
import pytest
import xarray as xr

import riskengine
from samples import EXAMPLE, STATELESS, given


def test_liftoff_matches_a_count_on_the_stored_paths(tmp_path):
    run = {
        "data": {"path": EXAMPLE / "simulated-yields.csv", "end": "2014-04"},
        "models": {"shadow": {"plugin": "sr-afns", "parameters": STATELESS}},
        "scenarios": {"paths": 700, "horizon": "4y", "save": True},
        "applications": {"liftoff": {"plugin": "liftoff"}},
    }
    result = riskengine.run(run, tmp_path / "out")["liftoff"].isel(model=0)
    months = []
    for path in xr.load_dataset(tmp_path / "out/scenarios/shadow.nc")["short_rate"].to_numpy():
        lifted = [month for month in range(37) if all(rate > 0.0025 for rate in path[month : month + 13])]
        months.append(min(lifted, default=np.inf))
    now = result.sel(date="2014-04-30")
    assert 0.05 < np.isinf(months).mean() == pytest.approx(float(now["share_beyond_horizon"]))
    for name, rank in (("lower_quartile", 175), ("median", 350), ("upper_quartile", 525)):
        assert float(now[name]) == pytest.approx(sorted(months)[rank - 1] / 12)
    assert (np.diff(now["shifted_median"]) <= 0).all()
    assert now["shifted_median"][0] > now["shifted_median"][2]
    assert result.sizes["date"] > 10
    assert (result["median"] > 0).all()


def test_a_certain_path_lifts_off_when_it_crosses():
    model = given("sr-afns", sigma=np.zeros((3, 3)).tolist(), theta=[0.04, 0, 0], state=[0.04, -0.08, 0])
    result = riskengine.apply("liftoff", model, scenarios={"paths": 3}).dataset
    assert result["median"].item() == np.ceil(12 * np.log(0.08 / 0.0375) / 0.4) / 12


def test_paths_that_never_lift_off_are_counted():
    result = riskengine.apply(
        "liftoff", given("sr-afns", theta=[0, -0.1, 0], state=[0, -0.1, 0]), scenarios={"paths": 200}
    )
    assert (result.dataset["median"].item(), result.dataset["share_beyond_horizon"].item()) == (np.inf, 1)
    assert "beyond the horizon" in result.headline.finding
    assert "100% of paths do not lift off" in result.warnings[0]


def test_a_model_with_no_bound_needs_a_threshold():
    run = {
        "models": {"m": {"plugin": "afns", "parameters": STATELESS | {"state": [0.04, -0.04, 0]}}},
        "applications": {"l": {"plugin": "liftoff"}},
    }
    with pytest.raises(riskengine.InputError, match=r"no lower bound.*Set `threshold`"):
        riskengine.check(run)
    assert 0 < riskengine.run(run, overrides={"applications.l.threshold": "1%"})["l"]["median"].item() < 5
    with pytest.raises(riskengine.InputError, match="`stay`"):
        riskengine.check(run, overrides={"applications.l.threshold": "1%", "scenarios.horizon": "6m"})
