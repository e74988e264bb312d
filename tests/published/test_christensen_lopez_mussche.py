"""Christensen, Lopez and Mussche (2019), Tables 8 and 9."""

import re

import numpy as np
import pandas as pd
import pytest

import riskengine
from markets import brazilian_prices
from samples import ZERO_RATES, given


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


# Table 2's last columns: monthly, with `q` the shocks' Cholesky factor.
SWISS_MATRIX = np.array([[0.9973, 0.0043, 0.0162], [-0.0185, 0.9746, 0.0026], [0.0435, 0.0935, 0.8982]])
SWISS_MEAN, SWISS_DECAY, SWISS_NOISE = np.array([0.0268, -0.0136, -0.0091]), 0.365, 0.0011
SWISS_Q = np.array([[0.0015, 0, 0], [-0.0010, 0.0025, 0], [-0.0011, -0.0019, 0.0044]])


@pytest.fixture
def bonds(data):
    """The 54 bonds of Table 1, read from the paper."""
    paper = data.parent / "papers/christensen-lopez-mussche-2019-extrapolation.txt"
    if not paper.exists():
        pytest.skip(f"no paper at {paper}")
    text = re.sub(r"<sup>.*?</sup>|</?b>", "", paper.read_text(encoding="utf-8"))
    rows = re.findall(r"^\(\d+\) ([\d.]+)% ([\d/]+)[ *]*\t\d+\t([\d/]+)", text, re.MULTILINE)
    assert len(rows) == 54
    coupon, maturity, issued = zip(*rows, strict=True)
    dates = {"maturity": pd.to_datetime(maturity), "issued": pd.to_datetime(issued)}
    return pd.DataFrame({"coupon": np.array(coupon, dtype=float) / 100, **dates})


@pytest.mark.slow
def test_swiss_parameters_are_recovered_from_simulated_prices(bonds):
    var = {
        "transition": SWISS_MATRIX,
        "intercept": SWISS_MEAN - SWISS_MATRIX @ SWISS_MEAN,
        "covariance": SWISS_Q @ SWISS_Q.T,
    }
    parameters = {key: value.tolist() for key, value in var.items()} | {
        "step": "1m",
        "decay": SWISS_DECAY,
        "state": [0.055, 0, 0],
    }
    true = riskengine.fit(None, "dns", parameters=parameters)
    dates = pd.date_range("1993-01-31", "2016-01-31", freq="ME")
    factors = riskengine.simulate(true, paths=1, horizon=f"{len(dates) - 1}m")["factors"][0].to_numpy()
    random, rows = np.random.default_rng(1), []
    for date, state in zip(dates, factors, strict=True):
        for bond in bonds[(bonds["issued"] <= date) & (bonds["maturity"] > date)].itertuples():
            days = [
                (bond.maturity - pd.DateOffset(years=back) - date).days
                for back in range(bond.maturity.year - date.year + 1)
            ]
            times = np.array([day for day in days if day > 0]) / 365.25
            rates = true.curve(state, times) + random.normal(0, SWISS_NOISE)
            price = 100 * (bond.coupon + (times == times[0])) @ np.exp(-rates * times)
            rows.append([date, f"bond {bond.Index}", bond.coupon, bond.maturity, 1, price])
    prices = pd.DataFrame(rows, columns=["date", "id", "coupon", "maturity", "frequency", "dirty_price"])
    fit = riskengine.fit(prices, "dns", dynamics="correlated", long_run="estimate", starts=2).dataset
    print(float(fit["decay"]), float(fit["decay_standard_error"]), float(fit["noise"]))
    assert fit.attrs["converged"]
    assert float(fit["years_left"].min()) >= 0.25
    for name, value in {
        "decay": SWISS_DECAY,
        "noise": SWISS_NOISE,
        **{key: true.dataset[key] for key in ("kappa", "theta", "sigma")},
    }.items():
        assert float((abs(fit[name] - value) / fit[f"{name}_standard_error"]).max()) < 4, name
    assert np.corrcoef(fit["smoothed_factors"][:, 0], factors[:, 0])[0, 1] > 0.99


def test_brazilian_nominal_bonds(data, tmp_path):
    prices = brazilian_prices(data)
    run = {
        "data": {"path": prices},
        "models": {"dns": {"plugin": "dns", "starts": 2}},
        "applications": {"tp": {"plugin": "term-premium"}},
    }
    summary = riskengine.run(run, tmp_path / "out").summary["models"]["dns"]
    print(summary["rmse_bp"])
    assert summary["converged"]
    assert summary["rmse_bp"] < 15
    assert "8 to 10 (bp)" in pd.read_csv(tmp_path / "out/tables/models-errors.csv")


@pytest.mark.slow
def test_simulation_study_of_appendix_b():
    """DNS, fitted to ten years of the CV model's yields, misses the 50-year yield by its convexity."""
    diagonal = {"kappa": [0.0141, 0.1923, 0.8351], "sigma": [0.0030, 0.0078, 0.0174]}
    theta = [0.0368, -0.0267, -0.0116]
    true = given(
        "afns",
        decay=0.2383,
        theta=theta,
        state=theta,
        **{key: np.diag(value).tolist() for key, value in diagonal.items()},
    )
    years = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50])
    labels, dates = [f"{each}y" for each in years], pd.date_range("2000-01-31", periods=120, freq="ME")
    paths = riskengine.simulate(true, paths=100, horizon="110y", maturities=labels)["zero_rate"][:, -120:].to_numpy()
    errors, exact = [], riskengine.read_yields(pd.DataFrame(paths[0], dates, labels), **ZERO_RATES)
    for rates in paths + np.random.default_rng(1).normal(0, 0.001, paths.shape):
        yields = exact.assign(zero_rate=exact["zero_rate"].copy(data=rates))
        fits = [
            riskengine.fit(yields.sel(maturity=slice(cut)), "dns", noise="common", starts=1) for cut in (10, 20, 30)
        ]
        errors.append(
            [1e4 * np.mean(rates[:, -1] - fit.curve(fit.dataset["factors"].to_numpy(), [50])[:, 0]) for fit in fits]
        )
    means, deviations = np.mean(errors, axis=0), np.std(errors, axis=0)
    print(means, deviations)
    # Both studies have 100 samples, and the paper prints whole basis points.
    assert (np.abs(means - [-39, -30, -24]) < 0.5 + 4 * deviations * np.sqrt(2 / 100)).all()
