"""A risk-neutral cube reprices the curve that the run's liabilities are discounted on."""

import numpy as np
import pytest

import riskengine
from regulators import curve_of, published, workbook
from samples import ROOT, STATELESS, TODAY, given

INSURER = ROOT / "portfolios" / "life-insurer"
CALM = STATELESS | {"sigma": np.diag([0.001, 0.002, 0.002]).tolist()}  # so that few paths show a small error
YEARS = [1, 5, 20, 40, 60]


def cube_of(tmp_path, discount_curve, applications, plugin="afns", **scenarios):
    settings = {"measure": "risk-neutral", "horizon": "60y", "step": "1y", "sampling": "antithetic", "paths": 4000}
    run = {
        "data": {"path": INSURER / "simulated-yields.csv", "quote": "zero", "compounding": "continuous"},
        "discount_curve": discount_curve,
        "models": {"m": {"plugin": plugin, "parameters": CALM}},
        "scenarios": settings | {"save": True, "maturities": ["1y", "30y"]} | scenarios,
        "applications": applications,
    }
    results = riskengine.run(run, tmp_path / "out")
    with riskengine.load(tmp_path / "out" / "scenarios" / "m.nc") as cube:
        return results, cube.load()


def assert_reprices(cube, spots):
    """The mean of 2,000 antithetic pairs has a standard error of about 0.1% at 60 years."""
    prices = (1 + spots) ** -np.arange(1.0, len(spots) + 1)
    np.testing.assert_allclose(cube["deflator"].mean("path").sel(time=YEARS), prices[np.array(YEARS) - 1], rtol=0.004)
    np.testing.assert_allclose(np.expm1(cube["zero_rate"][0, 0]), spots[[0, 29]], atol=1e-10)
    bond = (cube["deflator"] * np.exp(-30 * cube["zero_rate"].sel(maturity=30))).sel(time=20).mean()
    assert float(bond) == pytest.approx(prices[49], rel=0.004)


@pytest.mark.parametrize("adjusted", [False, True])
def test_eiopas_curve_with_and_without_the_volatility_adjustment(data, tmp_path, adjusted):
    curves = {"c": {"plugin": "ufr", "methods": ["smith-wilson"], "volatility_adjustment": "published"}}
    results, cube = cube_of(tmp_path, {"path": workbook(data, TODAY)}, curves if adjusted else {})
    assert_reprices(cube, published(data, TODAY, f"RFR_spot_{'with' if adjusted else 'no'}_VA")["Euro"].to_numpy(float))
    assert not any("reprices" in warning or "FAIL" in warning for warning in results.warnings)


def test_of_two_applications_curves_the_first_counts_unless_one_is_named(tmp_path):
    swaps = {"path": INSURER / "simulated-swaps.csv", "quote": "par", "compounding": "annual"}
    basic = {"plugin": "ufr", "methods": ["smith-wilson"], "currency": "EUR", "credit_adjustment": "10bp"}
    applications = {"basic": basic, "adjusted": basic | {"volatility_adjustment": "15bp"}}
    for name, scenarios in (("basic", {}), ("adjusted", {"reprice": "adjusted"})):
        results, cube = cube_of(tmp_path, swaps, applications, **scenarios)
        assert_reprices(cube, results[name]["spot_annual"][0].to_numpy())
        assert any('"adjusted" differs' in warning for warning in results.warnings) == (not scenarios)
    with pytest.raises(riskengine.InputError, match=r'no curve "adjustd"\. Did you mean "adjusted"'):
        cube_of(tmp_path, swaps, applications, reprice="adjustd")


def test_simulate_takes_a_discount_curve_also_under_a_bound(caplog):
    model, curve = given("sr-afns", **CALM), curve_of([1, 5], [0.05, 0.06])
    settings = {"measure": "risk-neutral", "horizon": "8y", "paths": 2000, "maturities": ["1y"]}
    cube = riskengine.simulate(model, discount_curve=curve, sampling="antithetic", **settings)
    prices = [1 / 1.05, 1.06**-5, 1.06**-5 * (1.05 / 1.06**5) ** 0.75]
    np.testing.assert_allclose(cube["deflator"].mean("path").sel(time=[1, 5, 8]), prices, rtol=1e-4)
    assert "quotes end at 5 years" in caplog.text
