"""A local Dask cluster with worker processes gives what threads give, to the last bit."""

import os
import signal
from functools import partial

import pytest
import xarray as xr
from distributed import Client, LocalCluster

import riskengine
from riskengine.run import cluster as engine_cluster
from riskengine.run.cluster import open_workers
from riskengine.run.registry import Registry
from samples import EXAMPLE, ROOT, STATELESS, small_run


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def assert_same(one, other):
    for name in one.models:
        xr.testing.assert_identical(one.models[name].dataset, other.models[name].dataset)
    for name in one.applications:
        xr.testing.assert_identical(one[name], other[name])


@pytest.mark.slow
def test_starts_blocks_and_backtest_windows(client, tmp_path):
    run = small_run(save=True, sampling="antithetic")
    run["models"]["fitted"] = {"plugin": "sb-dns", "starts": 2}
    run["plugins"] = [ROOT / f"plugins/example/riskengine_example/{name}.py" for name in ("rate_alarm", "equity_index")]
    run["scenarios"]["variables"] = {"equity": {"plugin": "equity-index"}}
    run["applications"]["alarm"] = {"plugin": "rate-alarm", "level": "5%"}
    run["applications"]["car"] |= {"deficit_risk": {"volatility": 5, "correlation": -0.3}}
    run["applications"] |= {
        "backtest": {"plugin": "backtest", "models": ["fitted"], "refit_every": "5y", "paths": 50},
        "liftoff": {"plugin": "liftoff", "models": ["house"]},
        "premium": {"plugin": "term-premium"},
        "diagnostics": {"plugin": "diagnostics", "models": ["house"]},
    }
    threads = riskengine.run(run, tmp_path / "threads")
    before = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert_same(threads, riskengine.run(run, tmp_path / "dask", scheduler=client.scheduler.address))
    after = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert all(after[worker] > before[worker] + 10 for worker in after)
    cubes = [riskengine.load(tmp_path / name / "scenarios" / "fitted.nc") for name in ("threads", "dask")]
    xr.testing.assert_equal(*cubes)
    assert "equity" in cubes[1]


@pytest.mark.slow
@pytest.mark.track_record
def test_adaptive_dynamics_with_a_view_a_track_record_and_a_backtest(client):
    run = small_run(paths=600, horizon="1y", view="forwards")
    run["models"] = {"risk": {"plugin": "sr-afns", "dynamics": "adaptive", "starts": 1}}
    run["applications"]["car"] |= {"backtest": {"every": "3y", "refit_every": "5y"}, "long_run_shift": 0}
    threads, dask = riskengine.run(run), riskengine.run(run, scheduler=client)
    assert_same(threads, dask)
    records = [each.summary["models"]["risk"]["track_record"] for each in (threads, dask)]
    assert records[0] == records[1]
    assert records[0]["bands"]


@pytest.mark.slow
def test_the_economy_and_the_market_consistent_model(client):
    examples = ROOT / "portfolios"
    given = {"plugin": "dns", "parameters": STATELESS}
    abroad = {
        "models": {"m": given},
        "scenarios.paths": 1100,
        "applications.car.stress": {},
        "applications.car.long_run_shift": 0,
    }
    insurer = {
        "models.risk": given,
        "models.smooth": given,
        "scenarios.paths": 1100,
        "applications.curves": {"plugin": "validation"},
        "applications.stress.shocks": ["solvency2"],
    }
    for name, changes in (("emerging-market", abroad), ("life-insurer", insurer)):
        run = partial(riskengine.run, examples / name / "run.toml", False, overrides=changes)
        assert_same(run(), run(scheduler=client))


def test_a_worker_killed_in_mid_run_changes_nothing(client):
    run, killed = small_run(paths=20_000), []

    def kill(label, done, total):
        if label.startswith("Cost-at-Risk") and done == 5:
            killed.append(min(client.run(os.getpid).values()))
            os.kill(killed[0], signal.SIGKILL)

    assert_same(riskengine.run(run), riskengine.run(run, scheduler=client, progress=kill))
    client.wait_for_workers(2)
    assert killed[0] not in client.run(os.getpid).values()


def test_a_piece_of_work_can_hold_a_variable_from_a_users_file(client):
    index = Registry([ROOT / "plugins/example/riskengine_example/equity_index.py"]).find("equity-index", "variable")
    with open_workers(None, None, client) as workers:
        assert list(workers.map(lambda item: item[0].premium, [(index(premium="3%"),)], "")) == [0.03]


def test_bad_input_found_on_a_worker_stays_bad_input(client):
    def refuse(item):
        raise riskengine.InputError(f"item {item} is wrong")

    with open_workers(None, None, client) as workers, pytest.raises(riskengine.InputError, match="item 7 is wrong"):
        list(workers.map(refuse, [7], ""))


def test_workers_with_other_versions_are_refused(client, monkeypatch):
    here = os.getpid()
    monkeypatch.setattr(engine_cluster, "version", lambda name: "1" if os.getpid() == here else "2")
    with pytest.raises(riskengine.InputError, match="Install the same versions"):
        riskengine.run(small_run(), scheduler=client)


def test_the_command_names_an_address_that_cannot_be_one(tmp_path, cli):
    message = cli("run", EXAMPLE / "run.toml", "--out", "out", "--scheduler", "nonsense://127.0.0.1", status=2)
    assert "no Dask scheduler answers at nonsense://127.0.0.1" in message
    assert not (tmp_path / "out").exists()
