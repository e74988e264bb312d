"""The economy in the cube, against closed forms, and its estimates against the process that made their history."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import riskengine
from samples import PARAMETERS, TODAY, given

USD = {"today": 130, "growth": "3%", "volatility": "10%", "curve": "4%"}
GDP = {"today": 2000, "growth": "6%"}


def cube(model="afns", paths=20_000, horizon="5y", step="1y", **economy):
    return riskengine.simulate(
        given(model), paths=paths, horizon=horizon, step=step, start=TODAY, economy=economy or None
    )


def test_without_risk_each_variable_follows_its_path():
    found = cube(paths=3, gdp=GDP | {"growth": ["10%", "5%"]}, inflation="4%", primary_deficit="2%", revenue=500).isel(
        path=2
    )
    np.testing.assert_allclose(found["gdp"], 2000 * np.cumprod([1, 1.1, 1.05, 1.05, 1.05, 1.05]))
    np.testing.assert_allclose(found["price_index"], 1.04 ** np.arange(6))
    np.testing.assert_allclose(found["primary_deficit"][1:], 0.02 * found["gdp"][1:])
    np.testing.assert_allclose(found["revenue"], 500)


def test_a_volatility_alone_is_a_random_walk_around_the_median():
    logs = np.log(cube(currencies={"USD": USD})["exchange_rate"].sel(currency="USD"))
    # On 20,000 paths a deviation has an error of 0.5%, and this median one of 0.002.
    np.testing.assert_allclose(logs.std("path"), 0.1 * np.sqrt(np.arange(6)), rtol=0.02, atol=1e-12)
    np.testing.assert_allclose(logs.median("path"), np.log(130 * 1.03 ** np.arange(6)), atol=0.006)


def test_persistence_and_an_uncertain_mean_add_what_theory_says():
    growth = np.diff(np.log(cube(gdp=GDP | {"volatility": "2%", "persistence": 0.6})["gdp"]))
    np.testing.assert_allclose(growth.std(axis=0), 0.02 * np.sqrt(np.cumsum(0.36 ** np.arange(5))), rtol=0.02)
    assert np.polyfit(growth[:, 3], growth[:, 4], 1)[0] == pytest.approx(0.6, abs=0.02)
    logs = np.log(cube(gdp=GDP | {"volatility": "2%", "mean_uncertainty": "1%"})["gdp"][:, -1])
    assert float(logs.std()) == pytest.approx(np.sqrt(5 * 0.02**2 + 0.05**2), rel=0.02)


def test_correlations_hold_and_leave_the_volatility_as_given():
    risky = {"gdp": GDP | {"volatility": "3%"}, "currencies": {"USD": USD | {"curve_volatility": "1%"}}}
    found = cube(**risky, correlations={"gdp": {"USD": -0.5, "rates": 0.4}, "usd": {"USD_rate": 0.3}})
    for time in (1, 5):
        at = found.sel(time=time)
        matrix = np.corrcoef([np.log(at["gdp"]), np.log(at["exchange_rate"][:, 0]), at["zero_rate"].sel(maturity=1)])
        np.testing.assert_allclose(matrix[0, 1:], [-0.5, 0.4], atol=0.03)
        assert float(np.log(at["gdp"]).std()) == pytest.approx(0.03 * np.sqrt(time), rel=0.02)
    assert float(found["foreign_rate"].sel(time=1).std()) == pytest.approx(0.01, rel=0.02)


def test_a_years_deficit_has_its_volatility_and_persistence():
    shares = (
        cube(gdp=GDP | {"growth": 0}, primary_deficit={"share": "2%", "volatility": "1%"})["primary_deficit"] / 2000
    )
    np.testing.assert_allclose(shares[:, 1:3].std("path"), [0.01, 0.01 * np.sqrt(1.25)], rtol=0.02)


def test_the_deficit_responds_to_growth():
    found = cube(
        paths=50,
        step="1m",
        gdp=GDP | {"growth": 0, "volatility": "3%"},
        primary_deficit={"amount": 10, "response": 0.4},
    )
    excess = found["gdp"] - 2000
    np.testing.assert_allclose(found["primary_deficit"][:, 1:], 10 - 0.4 * excess[:, 1:])


@pytest.mark.parametrize("model", ["afns", "sr-afns", "sb-dns"])
def test_it_changes_no_path_of_rates_and_more_paths_or_currencies_change_none_of_its_own(model):
    economy = {"currencies": {"USD": USD}, "correlations": {"USD": {"rates": 0.5}}}
    plain, few = cube(model, paths=600), cube(model, paths=600, **economy)
    xr.testing.assert_identical(few[list(plain)], plain)
    more = cube(model, paths=1100, **economy | {"currencies": {"USD": USD, "EUR": USD}})
    np.testing.assert_allclose(more["exchange_rate"][:600, :, :1], few["exchange_rate"], rtol=1e-12)


def test_a_run_saves_it_and_says_what_it_assumed(tmp_path):
    run = {
        "models": {"m": {"plugin": "afns", "parameters": PARAMETERS}},
        "scenarios": {"paths": 20, "horizon": "1y", "save": True, "csv": True},
        "economy": {"gdp": GDP, "inflation": "4%", "currencies": {"USD": USD}},
    }
    folder = riskengine.run(run, tmp_path / "out").folder
    with xr.open_dataset(folder / "scenarios/m.nc") as saved:
        assert saved["exchange_rate"].dims == ("path", "time", "currency")
        flat = pd.read_csv(folder / "scenarios/m.csv")
        np.testing.assert_allclose(flat["exchange_rate_USD"], saved["exchange_rate"].to_numpy().ravel())
        assert saved["gdp"].dims == saved["price_index"].dims == ("path", "time")
    assert "volatility of 10.00%" in (folder / "report.html").read_text()
    assert any("[economy] has no effect" in each for each in riskengine.check(run | {"scenarios": {}}))


@pytest.mark.parametrize(
    ("economy", "message"),
    [
        (
            {"correlations": {"gdp": {"USD": 0.8, "rates": 0.8}, "USD": {"rates": -0.9}}},
            "most at fault is USD and rates",
        ),
        ({"correlations": {"gdp": {"EUR": 0.1}}}, '"EUR" is not random'),
        ({"correlations": {"gdp": {"USD": 0.1}, "USD": {"gdp": 0.2}}}, "there twice"),
        ({"gdp": {"today": 1}}, "no central path"),
        ({"gdp": None, "primary_deficit": "2%"}, "measured against GDP"),
        ({"currencies": {"USD": {"today": 1, "curve_volatility": "1%"}}}, "needs a `curve`"),
        ({"currencies": {"USD": {"today": 1, "curve": 4}}}, "currencies.USD.curve"),
    ],
)
def test_refusals(economy, message):
    with pytest.raises(riskengine.InputError, match=message):
        cube(paths=2, **{"gdp": GDP | {"volatility": "3%"}, "currencies": {"USD": USD}} | economy)


def test_a_foreign_curve_from_a_file(write):
    path = write("date,6m,2y\n2025-12-31,3.0,4.5\n2026-01-30,9,9")
    curve = {"path": path, "quote": "zero", "compounding": "continuous"}
    found = cube(paths=1, currencies={"USD": {"today": 1, "curve": curve}})["foreign_rate"]
    np.testing.assert_allclose(found, 0.035)


def history(years=31, seed=3):
    random = np.random.default_rng(seed)
    growth, currency = random.multivariate_normal([0.06, 0], [[4e-4, -1.4e-3], [-1.4e-3, 1e-2]], years).T
    return pd.DataFrame(
        {"year": np.arange(2026 - years, 2026), "gdp": np.exp(growth.cumsum()), "USD": np.exp(currency.cumsum())}
    )


def test_a_history_gives_volatilities_and_correlations_and_later_rows_change_nothing():
    economy = {"gdp": GDP, "currencies": {"USD": {"today": 1}}, "horizon": "1y"}
    found = cube(history=history(), **economy)
    drawn = np.log([found["gdp"][:, 1], found["exchange_rate"][:, 1, 0]])
    seen = np.diff(np.log(history()[["gdp", "USD"]]), axis=0).T
    np.testing.assert_allclose(drawn.std(axis=1), seen.std(axis=1), rtol=0.15)  # its doubts make it a little wider
    assert np.corrcoef(drawn)[0, 1] == pytest.approx(np.corrcoef(seen)[0, 1], abs=0.15)
    later = pd.concat([history(), pd.DataFrame({"year": [2026], "gdp": 99.0, "USD": 99.0})], ignore_index=True)
    xr.testing.assert_identical(cube(history=later, **economy), found)


def test_years_that_were_saved_as_decimals_are_years(write):
    saved = write(history().astype(float).to_csv(index=False))
    np.testing.assert_allclose(*(cube(paths=5, history=each, gdp=GDP)["gdp"] for each in (saved, history())))


def test_quarters_give_what_their_years_do():
    yearly = history()
    quarterly = yearly.loc[yearly.index.repeat(4)].reset_index(drop=True)
    quarterly["year"] = [f"{year}Q{i % 4 + 1}" for i, year in enumerate(quarterly["year"])]
    quarterly = quarterly.rename(columns={"year": "period", "gdp": "Nominal output"})
    one, other = (
        cube(paths=5, history=yearly, gdp=GDP),
        cube(paths=5, history=quarterly, gdp=GDP, columns={"gdp": "Nominal output"}),
    )
    np.testing.assert_allclose(one["gdp"], other["gdp"])
    with pytest.raises(riskengine.InputError, match="an estimate needs 10"):
        cube(paths=5, history=history(8), gdp=GDP)
