"""A vendor's cube is one of the engine's own, as a flat file, with or without a planted fault."""

import numpy as np
import pytest

import riskengine
from option_markets import ONE, SLOPED, hull_white, quotes
from regulators import as_table

YEARS = [f"{year}y" for year in range(1, 11)]
SETTINGS = {"paths": 2000, "horizon": "10y", "step": "1y", "maturities": YEARS}
QUOTES = quotes().assign(normal_volatility=hull_white(swaptions=quotes()).dataset["fitted_volatility"].to_numpy())


def failed(cube, **options):
    run = {
        "discount_curve": as_table(SLOPED),
        "models": {"vendor": {"plugin": "cube", "path": cube}},
        "scenarios": SETTINGS,
        "applications": {"v": {"plugin": "validation", "swaptions": QUOTES, **options}},
    }
    results = riskengine.run(run)
    passed = results["v"]["passed"].sel(model="vendor").to_series()
    assert ("FAILS its validation" in " ".join(results.warnings)) == (not passed.all())
    return list(passed.index[passed == 0])


def cube_of(parameters=ONE, **options):
    return riskengine.simulate(hull_white(parameters), **SETTINGS | options)


@pytest.mark.parametrize("sampling", ["independent", "antithetic", "sobol"])
def test_a_sound_cube_passes(sampling):
    assert failed(cube_of(sampling=sampling)) == []


def test_a_vendors_flat_file_passes(tmp_path):
    cube = cube_of()
    frame = cube["deflator"].to_dataframe()[["deflator"]]
    frame[[f"spot_annual_{name}" for name in YEARS]] = np.expm1(cube["zero_rate"].to_numpy()).reshape(-1, 10)
    frame.reset_index(names=["Scenario", "Time"]).to_csv(tmp_path / "vendor.csv", index=False, sep=";", decimal=",")
    (tmp_path / "vendor.csv").write_text("Scenarios for 2025\n\n" + (tmp_path / "vendor.csv").read_text())
    assert failed(tmp_path / "vendor.csv") == []


def test_a_drift_of_15_bp_a_year_fails():
    cube = cube_of()
    cube["deflator"] = cube["deflator"] * np.exp(-0.0015 * cube["time"])
    assert "Mean deflators" in failed(cube)


def test_a_drift_in_the_curves_alone_fails():
    cube = cube_of()
    cube["zero_rate"] = cube["zero_rate"] + 0.0003 * cube["time"]
    found = failed(cube)
    assert "Deflated bond prices" in found
    assert "Mean deflators" not in found


@pytest.mark.parametrize("factor", [0.88, 1.12])
def test_a_volatility_that_is_12_per_cent_off_fails(factor):
    assert "Volatility, mean error" in failed(cube_of(ONE | {"volatility": factor * 0.008}))


def test_another_starting_curve_and_extreme_rates_fail():
    cube = cube_of()
    assert failed(cube, lowest_rate="2%", highest_rate="4%") == [
        "Paths with a rate below 2%",
        "Paths with a rate above 4%",
    ]
    assert "Starting curve" in failed(cube.assign(zero_rate=cube["zero_rate"] + 0.0005))


def test_a_real_world_cube_is_refused():
    cube = cube_of().drop_vars("deflator").assign_attrs(measure="real-world")
    with pytest.raises(riskengine.InputError, match="risk-neutral"):
        failed(cube)


def test_swaptions_beyond_the_cube_are_named():
    found = riskengine.apply("validation", hull_white(swaptions=quotes([5, 20], [5])), scenarios=SETTINGS)
    assert any("1 of 2 swaptions are not tested" in each for each in found.warnings)
