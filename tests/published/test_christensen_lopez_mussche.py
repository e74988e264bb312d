"""Christensen, Lopez and Mussche (2019), Tables 8 and 9."""

import numpy as np

import riskengine


def test_extrapolation_errors(data):
    maturities = ["3m", "6m", "1y", "2y", "3y", "5y", "7y", "10y", "15y", "20y", "30y"]
    yields = riskengine.read_yields(
        data / "yields/GSW_CurveParam.xls", start="1995-01", end="2016-12", maturities=maturities
    )
    assert yields.sizes["date"] == 264
    model = riskengine.fit(
        yields, "dns", dynamics="correlated", noise="common", long_run="estimate", noise_floor=0, starts=2
    )
    study = riskengine.apply("ufr", model, methods=["model"], longest_fitted=["10y", "20y"]).dataset.isel(model=0)
    np.testing.assert_allclose(study["refit_decay"], [0.4964, 0.4944, 0.5586], rtol=0, atol=0.003)
    longest = study.sel(observed_maturity=30)
    np.testing.assert_allclose(1e4 * longest["error_mean"], [-16.94, -22.91, -11.82], rtol=0, atol=0.3)
    np.testing.assert_allclose(1e4 * longest["error_rmse"], [48.72, 37.78, 22.37], rtol=0, atol=0.3)
    assert (
        int((study["error_p_value"] < 0.01).sum()) == int(study["error_p_value"].count()) == 4
    )  # its four double stars
    np.testing.assert_allclose(np.log1p(study["implied_ufr"]), model.dataset["factors"].sel(factor="level"), atol=1e-12)
