import numpy as np
import pandas as pd
import pytest
import xarray as xr

import riskengine
from riskengine.plugin import FittedModel, averaging_rule
from samples import REFERENCE, STATELESS, given

CASE = REFERENCE["expectations"][0]
MATURITIES = np.array(CASE["maturities"])


def reference_model(plugin):
    return given(
        plugin, kappa=CASE["kappa_p"], theta=CASE["theta_p"], **{key: CASE[key] for key in ("decay", "sigma", "state")}
    )


@pytest.mark.parametrize(("plugin", "premium", "path"), [("afns", "without", "shadow"), ("sr-afns", "with", "short")])
def test_reference_premia_and_expectations(plugin, premium, path):
    model = reference_model(plugin)
    result = riskengine.apply("term-premium", model, maturities=[f"{years}y" for years in MATURITIES]).dataset
    np.testing.assert_allclose(result["term_premium"][0, 0], CASE[f"term_premium_{premium}_bound"], rtol=0, atol=5e-6)
    expected = model.expected_rates(model.factors()[None], MATURITIES, [0.0])[0, :, 0]
    np.testing.assert_allclose(expected, CASE[f"expected_{path}_rate"], rtol=0, atol=1e-10)
    np.testing.assert_allclose(result["expected_short_rate"][0].sel(time=MATURITIES[:-1]), expected[:-1])


def test_simulation_agrees_with_the_closed_form():
    model, (nodes, weights) = reference_model("sr-afns"), averaging_rule(MATURITIES)
    simulated = FittedModel.expected_rates(model, model.factors()[None], nodes, [0.0])[0, :, 0] @ weights.T
    premium = model.curve(model.factors(), MATURITIES) - simulated
    # Four standard errors of 10,000 paths; the last date's deviation bounds the average's.
    assert (np.abs(premium - CASE["term_premium_with_bound"]) < 4 * np.array(CASE["shadow_rate_sd"]) / 100).all()
    cube = riskengine.simulate(model, paths=10_000, horizon="10y", maturities=["1y"])
    below = (cube["shadow_rate"] < 0).mean("path").sel(time=MATURITIES[:-1])
    np.testing.assert_allclose(below, CASE["probability_below_bound"][:-1], atol=4 * 0.5 / 100)


def test_median_shadow_rate_and_option_value():
    result = riskengine.apply("term-premium", reference_model("sr-afns"), maturities=["1y", "10y"]).dataset.isel(
        model=0, date=0
    )
    medians = np.maximum(CASE["expected_shadow_rate"][:-1], 0)  # a floor keeps the order of paths
    np.testing.assert_allclose(
        result["median_short_rate"].sel(time=MATURITIES[:-1]), medians, atol=4 * 1.25 * 0.025 / 100
    )
    assert float(result["shadow_rate"]) == pytest.approx(-0.015)
    pricing = REFERENCE["pricing"][0]
    np.testing.assert_allclose(
        result["option_value"], np.subtract(pricing["krippner_yield"], pricing["shadow_yield"])[[1, 4]], atol=5e-6
    )


def test_split_of_a_change_adds_up(example_yields):
    models = {
        "dns": riskengine.fit(example_yields, "dns", parameters=STATELESS),
        "walk": riskengine.fit(example_yields, "random-walk"),
    }
    result = riskengine.apply("term-premium", models, changes=[["2008-06", "2009"]]).dataset
    rates = example_yields["zero_rate"]
    parts = result["expectations_change"] + result["premium_change"] + result["residual_change"]
    np.testing.assert_allclose(
        parts[:, 0], [rates.sel(date="2009-12-31") - rates.sel(date="2008-06-30")] * 2, atol=1e-14
    )
    np.testing.assert_allclose(result["term_premium"].sel(model="walk"), rates - rates.to_numpy()[:, :1], atol=1e-8)
    assert result["term_premium"].dims == ("model", "date", "maturity")


def test_real_time_estimates_ignore_later_data(example_yields):
    def premia(yields):
        model = riskengine.fit(yields, "dns", starts=1)
        options = {"real_time": True, "first_origin": "2020-12", "refit_every": "2y"}
        return riskengine.apply("term-premium", model, **options).dataset["term_premium"]

    whole, shorter = premia(example_yields), premia(example_yields.sel(date=slice("2023-06")))
    assert whole["date"][0] == pd.Timestamp("2020-12-31")
    xr.testing.assert_allclose(whole.sel(date=slice("2023-06")), shorter, rtol=0, atol=1e-16)  # BLAS rounds by shape


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"changes": [["1990", "2005"]]}, "no yields"),
        ({"changes": [["2010", "2005"]]}, "earlier one first"),
        ({"window": "5y"}, "real_time"),
    ],
)
def test_bad_input(example_yields, options, message):
    with pytest.raises(riskengine.InputError, match=message):
        riskengine.apply("term-premium", riskengine.fit(example_yields, "dns", parameters=STATELESS), **options)
