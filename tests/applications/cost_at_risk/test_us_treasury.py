"""The opening position against the Treasury's published figures for 2023-08-31."""

import numpy as np
import pytest

import riskengine
from samples import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def results(data):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RISKENGINE_REFERENCE_DATA", str(data))
        return riskengine.run(ROOT / "portfolios/us-treasury/run.toml", out=False, overrides={"scenarios.paths": 1000})


def test_stock_by_class(results):
    debt = results["car"]["class_debt"].sel(debt_class=["Bills", "Notes", "Bonds", "TIPS", "Floaters"])
    np.testing.assert_allclose(
        debt, [5_073_922.0, 13_702_511.4, 4_226_899.5, 1_917_117.9, 551_556.0], rtol=0, atol=0.05
    )
    assert float(results["car"]["opening_debt"].sum()) == pytest.approx(25_472_006.7, abs=0.05)


def test_average_rates(results):
    rates = 100 * results["car"]["class_rate"].to_pandas()
    assert [rates["Notes"], rates["Bonds"]] == pytest.approx([2.077, 3.045], abs=0.005)
    assert rates["Bills"] == pytest.approx(5.319, abs=0.05)
    assert rates["TIPS"] == pytest.approx(0.613, abs=0.0005)  # the file's own yields, weighted
    assert 100 * float(results["car"]["opening_nominal_rate"]) == pytest.approx(2.962, abs=0.05)


def test_maturity(results):
    today = results["car"].isel(model=0)
    assert 12 * float(today["opening_time_to_maturity"]) == pytest.approx(72.5, abs=0.05)
    assert float(today["opening_share_maturing"]) == pytest.approx(0.320, abs=0.0005)


def test_all_six_models_converge_and_find_long_debt_safer_than_short(results):
    assert [model.converged for model in results.models.values()] == [True] * 6
    risk = results["car"]["risk"]
    assert (risk.sel(strategy="long") < risk.sel(strategy="current")).all()
    assert (risk.sel(strategy="current") < risk.sel(strategy="short")).all()
