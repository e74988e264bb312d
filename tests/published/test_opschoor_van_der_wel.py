"""Opschoor and van der Wel (2022), Tables 2 and 3. docs/published.md explains the targets."""

import numpy as np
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
    errors = 1e4 * (fit.dataset["observed_yield"] - fit.dataset["fitted_yield"])[3:]
    ours = [float(np.sqrt((part**2).mean())) for part in (errors, errors.sel(date=slice("2008-11", "2015-12")))]
    assert ours == pytest.approx(rmse, abs=0.1)  # printed to one decimal
    if decay:
        assert float(fit.dataset["decay"]) == pytest.approx(decay, abs=0.01)
    if "smoothness" in options:
        assert float(fit.dataset["smoothness"]) == pytest.approx(0.0268, abs=0.0021)  # one standard error
