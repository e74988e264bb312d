import json

import numpy as np
import pytest

import riskengine
from regulators import workbook


def test_gsw_parameters_give_the_published_yields(data):
    period = {"end": "2018-03", "maturities": ["1y", "7y", "10y", "20y", "30y"]}
    ours, theirs = (
        riskengine.read_yields(data / "yields" / name, **period) for name in ("GSW_CurveParam.xls", "FED-SVENY.csv")
    )
    ours, theirs = (each["zero_rate"].sel(date=np.intersect1d(ours["date"], theirs["date"])) for each in (ours, theirs))
    assert ours.sizes["date"] > 670
    assert (ours.isnull() == theirs.isnull()).all()
    assert float(abs(ours - theirs).quantile(0.95)) < 1e-6  # four decimals of a per cent; a few days were revised


def test_gsw_full_layout_uses_the_zero_yields(data):
    path = data / "yields" / "feds200628_excerpt.csv"
    assert float(riskengine.read_yields(path, frequency="daily")["zero_rate"][0, 0]) == 0.029825
    computed = riskengine.read_yields(path, frequency="daily", maturities=["6m", "1y"])["zero_rate"]
    assert float(computed[0, 1]) == pytest.approx(0.029825, abs=5e-7)


def test_eiopa_workbook_supplies_the_curves_parameters(data):
    curve = riskengine.read_yields(workbook(data, "2025-12-31"), curve="sweden")
    supplied = json.loads(curve.attrs["published"])
    expected = {"currency": "SEK", "ufr": 0.033, "last_liquid_point": 10, "convergence_period": 10, "alpha": 0.21492}
    assert supplied.items() >= (expected | {"credit_adjustment": 0.001, "volatility_adjustment": -0.0001}).items()
    assert (str(curve["date"].dt.date.item()), curve.sizes["maturity"]) == ("2025-12-31", 150)


@pytest.mark.parametrize(
    ("reading", "options", "message"),
    [
        ({"curve": "Danmark"}, {}, 'Did you mean "Denmark"'),
        ({"sheet": "RFR_spot_with_VA"}, {}, "RFR_spot_no_VA"),
        ({"sheet": "Spot_NO_VA_shock_UP"}, {}, "RFR_spot_no_VA"),
        ({}, {"credit_adjustment": "10bp"}, "deducted already"),
        ({}, {"last_liquid_point": "30y"}, "there is no quote"),
    ],
)
def test_eiopa_refusals(data, reading, options, message):
    with pytest.raises(riskengine.InputError, match=message):
        riskengine.apply("ufr", yields=riskengine.read_yields(workbook(data, "2025-12-31"), **reading), **options)


def test_a_currency_against_the_workbooks_is_refused(data):
    with pytest.raises(riskengine.InputError, match="curve read is in EUR"):
        riskengine.apply("ufr", yields=workbook(data, "2025-12-31"), currency="GBP")


def test_valuation_uses_its_own_day_and_a_regulators_weekend_date(data):
    run = {"data": {"path": data / "yields/FRB_H15.csv", "start": "2020"}, "applications": {"u": {"plugin": "ufr"}}}
    in_mid_month, cut = (
        riskengine.run(run, overrides={key: "2023-08-03"})["u"] for key in ("scenarios.start", "data.end")
    )
    assert in_mid_month.equals(cut)
    paired = {"data.end": "2022-12", "discount_curve.path": workbook(data, "2022-12-31")}
    assert riskengine.run(run, overrides=paired).summary["valuation_date"] == "2022-12-31"
