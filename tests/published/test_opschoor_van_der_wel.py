"""Opschoor and van der Wel (2022), Tables 2 and 3. docs/published.md explains the targets."""

import numpy as np
import pandas as pd
import pytest

import riskengine

AS_IN_THE_PAPER = {"dynamics": "correlated", "long_run": "estimate", "noise_floor": 0, "filter": "ekf"}


@pytest.fixture(scope="module")
def yields(data):
    return riskengine.read_yields(
        data / "yields" / "FRB_H15.csv",
        start="1981-09",
        end="2020-10",
        maturities=["3m", "6m", "1y", "2y", "3y", "5y", "7y", "10y"],
        quote="zero",
        compounding="continuous",
    )


def paper_likelihood(fit):
    """Of yields in per cent, from the fourth date on."""
    return float(fit.dataset["log_likelihood"][3:].sum()) - 467 * 8 * np.log(100)


def paper_rmse(fit):
    errors = 1e4 * (fit.dataset["observed_yield"] - fit.dataset["fitted_yield"])[3:]
    return [float(np.sqrt((part**2).mean())) for part in (errors, errors.sel(date=slice("2008-11", "2015-12")))]


def test_sample(yields):
    assert yields.sizes["date"] == 470
    means = [3.89, 4.07, 4.24, 4.58, 4.79, 5.15, 5.43, 5.63]
    np.testing.assert_allclose(100 * yields["zero_rate"].mean("date"), means, atol=0.005)


@pytest.mark.parametrize(
    ("plugin", "options", "target", "decay", "rmse"),
    [
        ("dns", {}, 2615.7, 0.61, (8.2, 7.3)),
        ("sb-dns", {"lower_bound": 0, "smoothness": "estimate"}, 3080.6, 0.74, (7.5, 4.5)),
        ("afns", {}, 2538.0, None, (8.5, 7.2)),
        ("sr-afns", {"lower_bound": 0}, 2833.0, None, (8.1, 5.6)),
    ],
)
def test_likelihood_and_fit(yields, plugin, options, target, decay, rmse):
    fit = riskengine.fit(yields, plugin, **AS_IN_THE_PAPER, **options)
    assert fit.converged
    assert paper_likelihood(fit) >= target - 3
    assert paper_rmse(fit) == pytest.approx(rmse, abs=0.1)  # printed to one decimal
    if decay:
        assert float(fit.dataset["decay"]) == pytest.approx(decay, abs=0.01)
    if "smoothness" in options:
        assert float(fit.dataset["smoothness"]) == pytest.approx(0.0268, abs=0.0021)  # one standard error


FORECAST_ERRORS = {  # Table 4, in basis points, at 1, 6, 12 and 24 months
    "random walk": [
        [20.5, 19.3, 19.4, 22.7, 24.7, 26.3, 26.4, 25.5],
        [66.8, 66.7, 65.3, 66.1, 67.3, 65.8, 63.5, 60.0],
        [116.5, 115.1, 109.6, 101.4, 95.9, 86.8, 81.4, 75.5],
        [191.4, 190.9, 181.1, 161.6, 146.8, 124.4, 110.4, 97.5],
    ],
    "sb-dns": [
        [22.6, 18.4, 19.5, 23.6, 25.6, 26.9, 27.1, 26.0],
        [62.7, 65.3, 67.2, 70.8, 72.6, 71.1, 67.7, 63.0],
        [107.1, 109.4, 109.2, 107.8, 105.8, 98.7, 92.4, 84.8],
        [170.1, 170.3, 165.2, 155.8, 149.9, 137.7, 125.8, 111.5],
    ],
}


@pytest.fixture(scope="module")
def smooth(yields):
    return riskengine.fit(yields, "sb-dns", lower_bound=0, **AS_IN_THE_PAPER)


@pytest.mark.slow
def test_forecasts(smooth):
    result = riskengine.apply("backtest", smooth, first_origin="2001-08", scenarios={"paths": 500}).dataset
    assert result["count"][:, 0].to_numpy().tolist() == [230, 225, 219, 207]
    np.testing.assert_allclose(
        1e4 * result["rmse"].sel(model="random walk"), FORECAST_ERRORS["random walk"], rtol=0, atol=0.1
    )
    assert (1e4 * result["rmse"].sel(model="sb-dns") / FORECAST_ERRORS["sb-dns"]).max() <= 1.05


def test_shadow_rate_follows_wu_and_xias(smooth, data):
    ours = riskengine.apply("term-premium", smooth).dataset["shadow_rate"][0].to_series()["2008-11":]
    theirs = pd.read_excel(data / "published/shadowrate_US.xls", header=None, index_col=0, engine="calamine")[1]
    correlation = np.corrcoef(ours, theirs[ours.index.strftime("%Y%m").astype(int)])[0, 1]
    print(correlation)
    assert correlation >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plugin", "options", "target"),
    [
        ("sb-dns", {"lower_bound": 0, "smoothness": 0, "filter": "iekf"}, 2614.1),
        ("dns", {"time_varying_decay": True}, 3007.6),
        ("sb-dns", {"time_varying_decay": True, "lower_bound": 0, "smoothness": "estimate"}, 3251.0),
    ],
)
def test_hard_bound_and_time_varying_decay(yields, plugin, options, target):
    fit = riskengine.fit(yields, plugin, **AS_IN_THE_PAPER | options)
    print(plugin, options, paper_likelihood(fit), paper_rmse(fit))
    assert fit.converged
    assert paper_likelihood(fit) >= target - 3
