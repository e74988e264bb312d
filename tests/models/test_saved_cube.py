import numpy as np
import pytest
import xarray as xr

import riskengine
from riskengine_applications.cost_at_risk.debt.discounting import Grid
from samples import EXAMPLE, TODAY, given

SCENARIOS = {"paths": 700, "horizon": "3y", "start": TODAY}
DEBT = EXAMPLE / "illustrative-debt.csv"
STRATEGIES = {"short": {"issue": {"1y": 1}}, "long": {"issue": {"10y": 0.5, "30y": 0.5}}}


def car(model, **options):
    return riskengine.apply(
        "cost-at-risk", model, portfolio=DEBT, scenarios=SCENARIOS, strategies=STRATEGIES, **options
    ).dataset


@pytest.fixture(scope="module")
def cube():
    return riskengine.simulate(given("sr-afns"), **SCENARIOS)


def test_our_own_cube_gives_its_models_figures(cube, tmp_path):
    maturities = [f"{months}m" for months in Grid.covering([12]).months]
    run = {
        "models": {"m": {"plugin": "sr-afns", "parameters": given("sr-afns").model.parameters.model_dump(mode="json")}}
    }
    riskengine.run(run | {"scenarios": SCENARIOS | {"save": True, "maturities": maturities}}, tmp_path / "out")
    direct, exact = car(given("sr-afns")), car(riskengine.fit(None, "cube", path=tmp_path / "out/scenarios/m.nc"))
    sparse = car(riskengine.fit(None, "cube", path=cube))
    for name in ("expected_cost", "absolute_car"):
        np.testing.assert_allclose(exact[name], direct[name], rtol=1e-9)
        np.testing.assert_allclose(sparse[name], direct[name], rtol=1e-3)  # a third of a basis point on the rate


def test_a_stress_tests_simulated_loss(example_yields):
    maturities = [f"{years:g}y" for years in example_yields["maturity"].to_numpy()]
    saved = riskengine.simulate(given(), **SCENARIOS | {"horizon": "1y"}, maturities=maturities)
    direct, stood_in = (
        riskengine.apply(
            "stress-test", model, portfolio=DEBT, yields=example_yields, scenarios=SCENARIOS | {"horizon": "1y"}
        ).dataset
        for model in (given(), riskengine.fit(None, "cube", path=saved))
    )
    np.testing.assert_allclose(stood_in["value_at_risk"], direct["value_at_risk"], rtol=1e-9)
    np.testing.assert_allclose(stood_in["reverse_distance"], direct["reverse_distance"], rtol=1e-3)


def test_another_generators_file(cube, tmp_path):
    """Other orders, single precision, rounded times and no more than the layout asks for."""
    theirs = cube[["zero_rate", "short_rate"]].drop_vars("path").astype("float32").transpose("maturity", "time", "path")
    theirs = theirs.assign_coords(time=theirs["time"].round(4).assign_attrs(units="years")).sortby(
        "maturity", ascending=False
    )
    theirs.attrs = {"measure": "real-world"}
    theirs.to_netcdf(tmp_path / "theirs.nc")
    back = riskengine.simulate(
        riskengine.fit(None, "cube", path=tmp_path / "theirs.nc"), paths=600, horizon="2y", step="3m"
    )
    np.testing.assert_allclose(back["zero_rate"], cube["zero_rate"][:600, :25:3], rtol=0, atol=1e-8)


def with_rates(cube, change):
    return cube.assign(zero_rate=cube["zero_rate"].copy(data=change(cube["zero_rate"]).to_numpy()))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda cube: cube.drop_vars("short_rate"), r"no short_rate\(path, time\)"),
        (lambda cube: with_rates(cube, lambda rates: 100 * rates), "in per cent"),
        (
            lambda cube: with_rates(cube, lambda rates: rates.where((rates["path"] != 600) | (rates["time"] != 2))),
            "path 600 at time 2",
        ),
        (lambda cube: with_rates(cube, lambda rates: rates + 1e-6 * rates["path"]), "do not all begin"),
        (lambda cube: cube.assign_coords(time=np.arange(37)), 'units = "year"'),
        (lambda cube: cube.isel(time=slice(1, None)), "times must rise from 0"),
        (lambda cube: cube.isel(time=slice(None, None, 3)), "steps of 1m are needed"),
        (lambda cube: cube.isel(time=slice(25)), "ends after 2y"),
        (lambda cube: cube.isel(path=slice(100)), "has 100 paths"),
        (lambda cube: cube.assign_attrs(measure="risk-neutral"), "no deflator"),
        (
            lambda cube: cube.assign(deflator=1 + 0 * cube["short_rate"]).assign_attrs(measure="risk-neutral"),
            "real-world",
        ),
        (lambda cube: cube.assign_attrs(start="2024-12-31"), "starts on 2024-12-31"),
        (lambda cube: cube.assign_attrs(sampling="antithetic"), "scenarios.sampling"),
        (lambda cube: xr.Dataset(), "no zero_rate"),
    ],
)
def test_a_malformed_cube_is_refused(cube, change, message):
    with pytest.raises(riskengine.InputError, match=message):
        car(riskengine.fit(None, "cube", path=change(cube)))


def test_the_frontier_is_refused(cube):
    with pytest.raises(riskengine.InputError, match="need fresh paths"):
        car(riskengine.fit(None, "cube", path=cube), frontier={"issue": {"2y": [0, 1], "5y": [0, 1]}})


def test_a_replaced_file_is_never_mistaken_for_the_earlier_one(cube, tmp_path):
    path, stamped = tmp_path / "cube.nc", cube.assign_attrs(format_version=1)
    stamped.to_netcdf(path)
    model, held = riskengine.fit(None, "cube", path=path), riskengine.load(path)
    before = riskengine.simulate(model, **SCENARIOS)["short_rate"]
    higher = stamped.assign(short_rate=cube["short_rate"] + 0.03 * (cube["time"] > 0))
    higher.to_netcdf(tmp_path / "new.nc")
    (tmp_path / "new.nc").replace(path)
    after = riskengine.simulate(riskengine.fit(None, "cube", path=path), **SCENARIOS)["short_rate"]
    np.testing.assert_allclose((after - before)[:, 1:], 0.03)
    with held, riskengine.load(path) as fresh:
        np.testing.assert_allclose((fresh["short_rate"] - held["short_rate"])[:, 1:], 0.03)
    with pytest.raises(riskengine.InputError, match="has changed since"):
        riskengine.simulate(model, **SCENARIOS)


def test_a_single_wild_rate_and_weighted_paths_are_refused(cube):
    wild = cube.copy(deep=True)
    wild["zero_rate"][650, 12, 3] = -9.99
    with pytest.raises(riskengine.InputError, match="-999% on path 650 at time 1"):
        car(riskengine.fit(None, "cube", path=wild))
    with pytest.raises(riskengine.InputError, match="paths count equally"):
        riskengine.fit(None, "cube", path=cube.assign(weight=cube["path"] * 0.1))
