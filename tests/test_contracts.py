"""Every built-in keeps the contracts, and the checks notice a plugin that does not."""

import numpy as np
import pytest
import xarray as xr

import riskengine
from option_markets import quotes
from riskengine.plugin import Application, Curve, GaussianModel, Result, Section, Source, Table, Translation
from riskengine.run.registry import Registry
from riskengine.statespace.fit import GaussianFit
from riskengine.testing import check_application, check_model, check_source
from samples import EXAMPLE, given

BUILT_IN = {
    kind: {name: each for name, each in classes.items() if each.__module__.startswith(f"riskengine_{kind}s.")}
    for kind, classes in Registry().classes.items()
}
OPTIONS = {
    "cost-at-risk": {"strategies": {"five": {"issue": {"5y": 1}}}},
    "ufr": {"currency": "EUR", "llfr_weights": {"20y": 1}},
    "backtest": {"horizons": ["6m"], "refit_every": "3y", "paths": 50},
    "diagnostics": {"bounds": [0]},
    "hedge": {"currency": "EUR", "maturities": ["5y", "10y"]},
    "hull-white": {"swaptions": quotes()},
    "random-walk": {},
    "given-rates": {"rates": {"1y": ["3%", "4%"], "10y": "5%"}},
}
SAMPLES = {
    "h15": "yields/FRB_H15.csv",
    "fred": "yields/fred/DGS3.csv",
    "treasury": "yields/treasury",
    "gsw": "yields/feds200628_excerpt.csv",
    "ecb": "yields/ecb_aaa_5y_api_long.csv",
    "japan": "yields/jgbcme_all.csv",
    "bundesbank": "yields/bundesbank",
    "snb": "yields/snb_rendoblim_excerpt.csv",
    "bank-of-england": "markets/boe_nominal_2016_2024.xlsx",
    "eiopa": "eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx",
    "gilts": "debt/gilts_in_issue_20260213.xls",
    "mspd": "debt/MSPD_DetailSecty_20230831_20230831.csv",
}


@pytest.mark.parametrize("name", sorted(BUILT_IN["model"].keys() - {"given-rates"}))  # its paths have no risk
def test_models(name):
    cube = {"path": riskengine.simulate(given(), paths=1000, horizon="3y")}
    assert check_model(BUILT_IN["model"][name], **cube if name == "cube" else OPTIONS.get(name, {"starts": 1})) is None


@pytest.mark.parametrize("name", BUILT_IN["application"])
def test_applications(name):
    insurer = {"portfolio": {"liabilities": EXAMPLE.parent / "life-insurer/illustrative-liabilities.csv"}}
    pricing = {"models": {"m": {"plugin": "hull-white", **OPTIONS["hull-white"]}}}
    run = {"ufr": insurer, "hedge": insurer, "validation": pricing}.get(name)
    assert check_application(BUILT_IN["application"][name], run, **OPTIONS.get(name, {})) is None


@pytest.mark.parametrize("name", BUILT_IN["source"])
def test_sources(name, data):
    assert check_source(BUILT_IN["source"][name], data / SAMPLES[name]) is None


class Careless(GaussianFit):
    def evolve(self, start, step, steps, random):
        if self.model.fault == "time by time":
            shocks = random.standard_normal((steps, *start.shape)).transpose(1, 0, 2)
            return self.dynamics.walk(start, step, np.ascontiguousarray(shocks))
        step = 1.0 if self.model.fault == "no step" else step
        return super().evolve(start, step, steps, np.random.default_rng() if self.model.fault == "own seed" else random)

    def expected_rates(self, factors, horizons, maturities):
        return super().expected_rates(factors, horizons, maturities) + 0.001 * (self.model.fault == "mean")

    def update(self, yields):
        fit = super().update(yields)
        return Careless(self.model, fit.dataset.assign(factors=fit.dataset["smoothed_factors"]))


class Faulty(GaussianModel):
    """A flat curve."""

    name = "faulty"
    fault: str
    """What it gets wrong."""

    def factor_names(self, yields):
        return ["level"]

    def curve_parameters(self, yields):
        return {}

    def curve(self, values, maturities):
        return Curve(np.ones((len(maturities), 1)))

    def restore(self, dataset):
        return Careless(self, dataset)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("time by time", "more paths change the first ones"),
        ("no step", "twelve monthly steps spread otherwise"),
        ("own seed", "gives other scenarios"),
        ("mean", "not its paths' mean"),
        ("hindsight", "depend on later yields"),
    ],
)
def test_a_faulty_model_is_caught(fault, message):
    with pytest.raises(AssertionError, match=message):
        check_model(Faulty, fault=fault, starts=1, noise="common")


class Sloppy(Application):
    """One number."""

    name = "sloppy"
    fault: str
    """What it gets wrong."""

    def run(self, context):
        if self.fault == "prints":
            print("working")
        value = np.random.default_rng().random() if self.fault == "chance" else 1.0
        dataset = xr.Dataset({"figure": ((), value, {} if self.fault == "units" else {"units": "1"})})
        return Result(dataset, Section("A figure", "" if self.fault == "finding" else "It is one."))


@pytest.mark.parametrize("fault", ["prints", "chance", "units", "finding"])
def test_a_faulty_application_is_caught(fault):
    with pytest.raises(AssertionError, match=fault):
        check_application(Sloppy, {"models": {}}, fault=fault)


def test_a_greedy_source_is_caught():
    class Greedy(Source):
        """Anything with dates."""

        name, holds = "greedy", "yields"

        def translate(self, sheet, request):
            return (table := Table.under(sheet, lambda cells: cells[0] == "date")) and Translation(table)

    with pytest.raises(AssertionError, match="claims a table"):
        check_source(Greedy, EXAMPLE / "simulated-yields.csv")


def test_antithetic_shocks_with_time_first_are_refused(example_yields):
    model = riskengine.fit(example_yields, Faulty, fault="time by time", starts=1)
    with pytest.raises(riskengine.PluginError, match="paths as their first axis"):
        riskengine.simulate(model, paths=10, sampling="antithetic")
