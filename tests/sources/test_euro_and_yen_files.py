import numpy as np
import pytest
import xarray as xr

import riskengine

AS_QUOTED = {"frequency": "daily", "quote": "zero", "compounding": "continuous"}


def test_ecb_layouts_agree(data, caplog):
    book, wide, long = (
        riskengine.read_yields(data / "yields" / name, frequency="daily")["zero_rate"]
        for name in ("ecb_aaa_portal_wide.xlsx", "ecb_aaa_5y_portal_wide.csv", "ecb_aaa_5y_api_long.csv")
    )
    assert book["maturity"].to_numpy().tolist() == [0.25, 0.5, 1, 2, 3, 5, 7, 10]
    assert book.sel(date="2004-09-06", maturity=[1, 10]).to_numpy().tolist() == [0.02298838, 0.0420922]
    for other in (wide, long):
        assert float(abs(other - book).max()) < 6e-9  # the portal prints six decimals of a per cent
    assert not caplog.text


def test_japans_two_files_agree(data):
    english, japanese = (
        riskengine.read_yields(data / "yields" / name, end="2023-06", **AS_QUOTED)
        for name in ("jgbcme_all.csv", "jgbcm_all.csv")
    )
    xr.testing.assert_equal(english, japanese)
    assert english["zero_rate"].sel(date="2023-06-30", maturity=[1, 40]).to_numpy().tolist() == [-0.00125, 0.01404]
    assert np.isnan(english["zero_rate"].sel(date="1974-09-24", maturity=10))


def test_files_join_with_their_own_maturities_and_conventions(data):
    bills, bonds = data / "yields/FRB_H15.csv", data / "yields/GSW_CurveParam.xls"
    period = {"start": "1985", "end": "2012", "frequency": "weekly"}
    joined = riskengine.read_yields(
        [{"path": bills, "maturities": ["3m", "6m"]}, {"path": bonds, "maturities": ["1y", "10y"]}], **period
    )
    assert joined["maturity"].to_numpy().tolist() == [0.25, 0.5, 1, 10]
    day = {"date": "2012-12-28", "maturity": 0.5}
    assert joined["zero_rate"].sel(day) == riskengine.read_yields(bills, **period)["zero_rate"].sel(day)
    with pytest.raises(riskengine.InputError, match="disagree"):
        riskengine.read_yields([bills, bonds], **period)
