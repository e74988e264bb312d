"""Christensen, Nysteen and Pedersen (2016). Their Danish yields are not public, so the euro curve stands in."""

import numpy as np
import pytest

import riskengine
from markets import MARKETS, market

pytestmark = pytest.mark.slow


def test_danish_set_up_on_the_euro_curve(data):
    yields = market(data, "euro", end="2015-12")
    models = {
        f"{plugin} {factors}": riskengine.fit(yields, plugin, factors=factors, **bound)
        for plugin, bound in (("afns", {}), ("sr-afns", {"lower_bound": "-1%"}))
        for factors in (2, 3)
    }
    assert all(model.converged for model in models.values())
    options = {"first_origin": "2010-12", "horizons": ["3m", "6m", "1y"], "paths": 50_000}
    forecasts = riskengine.apply("backtest", models, **options).dataset
    checks = riskengine.apply("diagnostics", models, bounds=["-2%", "-1%", "-0.5%"]).dataset
    print(
        (1e4 * forecasts["rmse"].mean("maturity")).to_pandas(),
        checks["bound_log_likelihood"].to_pandas(),
        checks["log_likelihood"].to_pandas(),
    )
    assert forecasts["count"][:, 0].to_numpy().tolist() == [58, 55, 49]
    assert (
        forecasts["lower"].sel(model=["sr-afns 2", "sr-afns 3"]).min()
        >= -0.01
        > forecasts["lower"].sel(model="afns 3").min()
    )
    errors = checks["rmse"].isel(period=0).mean("maturity")
    assert errors.sel(model="sr-afns 3") < errors.sel(
        model="sr-afns 2"
    )  # as in the paper: the third factor helps the fit
    assert np.isfinite(checks["bound_log_likelihood"].sel(model="sr-afns 3")).all()


@pytest.mark.parametrize("name", MARKETS)
def test_default_fit_is_as_good_as_the_best_of_40_starts(data, name):
    yields = market(data, name)
    default, best = (
        float(riskengine.fit(yields, "sr-afns", **more).dataset["log_likelihood"].sum())
        for more in ({}, {"starts": 40})
    )
    print(name, default, best)
    assert default >= best - 0.5
