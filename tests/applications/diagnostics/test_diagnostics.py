import numpy as np
import pytest
from scipy.stats import chi2, norm
from statsmodels.multivariate.pca import PCA

import riskengine
from samples import STATELESS, ZERO_RATES, given, history


@pytest.fixture(scope="module")
def study():
    yields = riskengine.read_yields(history(given("dns")), **ZERO_RATES)
    settings = {
        "small": {"plugin": "dns", "noise": "common", "decay": 0.45, "starts": 1},
        "large": {"plugin": "dns", "starts": 1},
        "other": {"plugin": "afns", "parameters": STATELESS},
    }
    models = {name: riskengine.fit(yields, **options) for name, options in settings.items()}
    return yields, models, riskengine.apply("diagnostics", models, periods={"late": ["2020", "2025"]}).dataset


def test_criteria_and_likelihood_ratio(study):
    _, models, result = study
    assert result["free_parameters"].to_numpy().tolist() == [10, 16, 0]
    small, large = (float(models[name].dataset["log_likelihood"].sum()) for name in ("small", "large"))
    assert [float(result[name][1]) for name in ("aic", "bic")] == pytest.approx(
        [32 - 2 * large, 16 * np.log(240) - 2 * large]
    )
    p_values = result["likelihood_ratio_p_value"]
    assert int(p_values.count()) == 1
    assert float(p_values.sel(model="large", restricted_model="small")) == pytest.approx(
        chi2.sf(2 * (large - small), 6)
    )
    assert p_values.max() > 0.01  # the small model is the true one


def test_fit_by_period(study):
    _, models, result = study
    errors = (models["large"].dataset["observed_yield"] - models["large"].dataset["fitted_yield"]).to_pandas()
    np.testing.assert_allclose(result["rmse"].sel(model="large", period="late"), np.sqrt((errors["2020":] ** 2).mean()))


def test_principal_components_match_statsmodels(study):
    yields, _, result = study
    theirs = PCA(yields["zero_rate"].to_numpy(), ncomp=3, standardize=False)
    np.testing.assert_allclose(result["variance_share"].sel(sample="yields").cumsum(), theirs.rsquare[1:])


def test_gaussian_volatility_and_negative_rates_in_closed_form(study):
    _, models, result = study
    model, ours = models["other"], result.sel(model="other", benchmark=0.25)
    loadings = model.curve(np.eye(3), [0.25])[:, 0] - model.curve(np.zeros(3), [0.25])
    deviation = np.sqrt(loadings @ model.dynamics.transition(0.25)[1] @ loadings)
    np.testing.assert_allclose(ours["conditional_volatility"], deviation, rtol=4 / np.sqrt(4000))
    means = model.expected_rates(model.dataset["factors"].to_numpy(), [0.25], [0.25])[:, 0, 0]
    np.testing.assert_allclose(ours["negative_probability"], norm.cdf(-means / deviation), atol=4 * 0.5 / np.sqrt(2000))
    assert float(np.sqrt((ours["realised_volatility"] ** 2).mean())) == pytest.approx(deviation, rel=4 / np.sqrt(480))


def test_history_statistics(study):
    yields, _, result = study
    rates = yields["zero_rate"]
    assert float(result["history_share_inverted"]) == float((rates.sel(maturity=10) < rates.sel(maturity=0.25)).mean())
    np.testing.assert_allclose(
        result["history_percentile"].sel(quantile=0.5), rates.sel(maturity=[0.25, 10]).median("date")
    )


def test_second_order_priebsch_is_nearest_to_monte_carlo(example_yields):
    yields = example_yields.sel(maturity=[0.25, 2, 10])
    models = {name: riskengine.fit(yields, name, parameters=STATELESS) for name in ("dns", "sr-afns")}
    errors = riskengine.apply("diagnostics", models, bounds=[]).dataset["pricing_error"]
    assert errors.sel(model="dns").isnull().all()
    krippner, first, second = errors.sel(model="sr-afns", case="lowest shadow rate", maturity=10).to_numpy()
    assert krippner < -abs(second) <= abs(second) < 0.5e-4 < first  # as in the reference curves
