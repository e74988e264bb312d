"""Christensen and Rudebusch, "Modeling Yields at the Zero Lower Bound": Tables 1, 2 and 5."""

import numpy as np
import pandas as pd
import pytest

import riskengine

pytestmark = pytest.mark.slow
AS_IN_THE_PAPER = {"dynamics": "unit-root", "long_run": "estimate", "noise_floor": 0, "filter": "ekf", "starts": 3}
# Decay; the three volatilities; kappa 21, 22, 23 and 33; theta 2 and 3. Then their standard errors, and the RMSEs.
PAPER = {
    "afns": (
        [0.4455, 0.0065, 0.0100, 0.0272, 0.3753, 0.4073, -0.4277, 0.6371, 0.0319, -0.0237],
        [0.0023, 0.0001, 0.0002, 0.0004, 0.1319, 0.1171, 0.0857, 0.1607, 0.0270, 0.0073],
        [13.02, 10.01],
    ),
    "sr-afns": (
        [0.4673, 0.0067, 0.0108, 0.0262, 0.2892, 0.3402, -0.3777, 0.5153, 0.0214, -0.0271],
        [0.0027, 0.0001, 0.0002, 0.0004, 0.1533, 0.1334, 0.0908, 0.1252, 0.0343, 0.0085],
        [12.71, 7.13],
    ),
}


@pytest.fixture(scope="module")
def fits(data):
    files = [
        {"path": data / "yields/FRB_H15.csv", "maturities": ["3m", "6m"]},
        {"path": data / "yields/GSW_CurveParam.xls", "maturities": ["1y", "2y", "3y", "5y", "7y", "10y"]},
    ]
    yields = riskengine.read_yields(
        files, start="1985", end="2012-12-28", frequency="weekly", quote="zero", compounding="continuous"
    )
    assert yields.sizes["date"] == 1461
    return {
        "afns": riskengine.fit(yields, "afns", **AS_IN_THE_PAPER),
        "sr-afns": riskengine.fit(yields, "sr-afns", lower_bound=0, **AS_IN_THE_PAPER),
    }


@pytest.mark.parametrize("name", PAPER)
def test_parameters_and_fit(fits, name):
    fit, (values, standard_errors, rmse) = fits[name].dataset, PAPER[name]
    kappa = fit["kappa"].to_numpy()
    ours = np.array([float(fit["decay"]), *np.diag(fit["sigma"]), *kappa[1], kappa[2, 2], *fit["theta"][1:]])
    errors = 1e4 * (fit["observed_yield"] - fit["fitted_yield"])
    our_rmse = [float(np.sqrt((part**2).mean())) for part in (errors, errors.sel(date=slice("2008-12-19", None)))]
    print(name, ours.round(4), our_rmse, float(fit["log_likelihood"].sum()))
    assert fits[name].converged
    assert (np.abs(ours - values) <= standard_errors).all()
    assert our_rmse == pytest.approx(rmse, abs=0.1)


def test_gain_from_the_bound(fits):
    gain = float((fits["sr-afns"].dataset["log_likelihood"] - fits["afns"].dataset["log_likelihood"]).sum())
    assert gain == pytest.approx(367, abs=3)  # the tolerance of the other likelihoods


def test_term_premium_follows_the_feds(fits, data):
    ours = (
        riskengine.apply("term-premium", fits["sr-afns"], maturities=["10y"])
        .dataset["term_premium"][0, :, 0]
        .to_series()
    )
    for file, column in (("ACMTermPremium_monthly.csv", "ACMTP10"), ("THREEFYTP10.csv", "THREEFYTP10")):
        theirs = pd.read_csv(data / "published" / file, index_col=0, parse_dates=True)[column]
        correlation = ours.resample("ME").last().corr(theirs.resample("ME").last())
        print(file, correlation)
        assert correlation >= 0.85


def test_the_bound_improves_forecasts_of_the_target_rate_there(fits, data):
    target = [data / "published" / name for name in ("DFEDTAR.csv", "DFEDTARU.csv")]
    options = {"first_origin": "2008-12-19", "horizons": ["26w"], "refit_every": "13w", "paths": 10}
    errors = 1e4 * riskengine.apply("backtest", fits, policy_rate=target, **options).dataset["policy_rmse"].squeeze()
    print(errors.to_series())
    assert errors.sel(model="sr-afns") < errors.sel(model="afns")
