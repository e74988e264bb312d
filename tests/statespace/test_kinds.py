"""Kinds of dynamics as plugins: the example's Student-t shocks, and the contract check."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import riskengine
from riskengine.plugin import Curve, Independent, InputError, RealWorld
from riskengine.run.registry import Registry
from riskengine.statespace.dynamics.choice import BUILT_IN
from riskengine.testing import check_dynamics
from samples import EXAMPLE, PARAMETERS, ROOT, STATELESS, given, small_run

STUDENT_T = ROOT / "plugins/example/riskengine_example/student_t.py"


def heavy(plugin="sr-afns"):
    return given(plugin, {"dynamics": "student-t", "plugins": [STUDENT_T]})


@pytest.mark.parametrize("name", BUILT_IN)
def test_each_built_in_kind_keeps_the_contract_under_a_strangers_curve(name):
    assert check_dynamics(BUILT_IN[name]) is None


def test_the_example_keeps_it_under_a_built_in_curve():
    kind = Registry([STUDENT_T]).find("student-t", "dynamics")
    assert check_dynamics(kind, model="sb-dns", starts=1, noise="common") is None


def test_the_examples_monthly_shocks_are_students_t():
    model = heavy()
    moves = riskengine.simulate(model, paths=20_000, horizon="1m")["factors"].isel(time=1, factor=0).to_numpy()
    mean, covariance = model.dynamics.moments(model.factors(), 1 / 12)
    standard = (moves - mean[0]) / np.sqrt(covariance[0, 0])
    assert stats.kstest(standard, stats.t(5, scale=np.sqrt(3 / 5)).cdf).pvalue > 0.01
    assert stats.kstest(standard, "norm").pvalue < 1e-6


def test_real_world_paths_alone_leave_the_risk_neutral_ones_as_they_were():
    settings = {"paths": 300, "horizon": "1y", "measure": "risk-neutral"}
    xr.testing.assert_equal(
        riskengine.simulate(heavy("afns"), **settings), riskengine.simulate(given("afns"), **settings)
    )


@pytest.mark.slow
def test_kinds_with_their_own_paths_work_with_every_application_and_are_stored(tmp_path):
    run = small_run(paths=200, horizon="2y")
    run["data"]["start"] = "2020"
    run["models"] = {
        "heavy": {"plugin": "sr-afns", "dynamics": "student-t", "parameters": STATELESS},
        "adaptive": {"plugin": "sr-afns", "dynamics": "adaptive", "parameters": STATELESS},
        "normal": {"plugin": "sr-afns", "parameters": STATELESS},
    }
    run["applications"] |= {
        "backtest": {"plugin": "backtest", "horizons": ["6m"], "refit_every": "10y", "paths": 50},
        **{name: {"plugin": name} for name in ("diagnostics", "liftoff", "term-premium")},
    }
    insurer = run | {
        "portfolio": {"liabilities": EXAMPLE.parent / "life-insurer/illustrative-liabilities.csv"},
        "applications": {
            name: {"plugin": name, "currency": "EUR", "llfr_weights": {"20y": 1}}
            for name in ("ufr", "stress-test", "hedge")
        },
    }
    built_in = {name for name, each in Registry().classes["application"].items() if "_example" not in each.__module__}
    built_in.remove("validation")  # risk-neutral paths do not depend on the kind
    assert {each["plugin"] for each in (run["applications"] | insurer["applications"]).values()} == built_in
    loss = riskengine.run(insurer, plugins=[STUDENT_T])["stress-test"]["value_at_risk"]
    assert 0 < float(loss.sel(model="heavy")) != float(loss.sel(model="normal"))
    results = riskengine.run(run, tmp_path / "out", plugins=[STUDENT_T])
    risk = results["car"]["risk"]
    assert (risk.sel(model="heavy") != risk.sel(model="normal")).all()
    assert np.isfinite(results["car"]["shifted_risk"].sel(model="adaptive")).all()
    cost = results["car"]["average_cost"]
    np.testing.assert_allclose(cost.sel(model="heavy"), cost.sel(model="normal"), rtol=0.03)
    stored = riskengine.load(tmp_path / "out", plugins=[STUDENT_T]).models["heavy"]
    xr.testing.assert_equal(riskengine.simulate(stored, paths=5), riskengine.simulate(results.models["heavy"], paths=5))
    with pytest.raises(InputError, match='no dynamics plugin "student-t"'):
        riskengine.load(tmp_path / "out")


class Drift(RealWorld):
    def __init__(self, slope):
        self.slope = slope

    def simulate(self, start, step, steps, random):
        moves = self.slope * step + 1e-3 * np.sqrt(step) * random.standard_normal((len(start), steps, start.shape[1]))
        return start[:, None] + np.pad(moves.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))


class Trending(Independent):
    """The last year's move goes on."""

    name = "trending"

    def real_world(self, fit):
        factors = fit.dataset["factors"].to_numpy()
        return Drift(factors[-1] - factors[-13])


def test_a_kind_that_learns_from_history_sees_none_after_the_start(example_yields):
    model = riskengine.fit(example_yields, "dns", dynamics=Trending, parameters=STATELESS, plugins=[Trending])
    early = model.update(example_yields.isel(date=slice(-30)))
    start = str(early.dataset["date"][-1].dt.date.item())
    xr.testing.assert_allclose(riskengine.simulate(model, paths=5, start=start), riskengine.simulate(early, paths=5))
    assert model.long_run_curve([10.0]) is None


class Faulty(Independent):
    """A kind with one fault."""

    name = "faulty"


class WrongVariance(Faulty):
    """Its paths are wider than its moments say."""

    def walk(self, start, step, shocks):
        return super().walk(start, step, 1.2 * shocks)


class WrongStep(Faulty):
    """Its yearly step is too long."""

    def transitions(self, steps):
        return super().transitions(np.where(np.isclose(steps, 1.0), 1.1, steps))


class Forgetful(Faulty):
    """Its horizons are not its paths'."""

    def states_at(self, start, horizons, random):
        return Independent.states_at(replace(self, sigma=2 * self.sigma), start, horizons, random)


@pytest.mark.parametrize(
    ("kind", "message"),
    [(WrongVariance, "expected_rates|moments"), (WrongStep, "half-year"), (Forgetful, "states_at")],
)
def test_a_faulty_kind_is_caught(kind, message):
    with pytest.raises(AssertionError, match=message):
        check_dynamics(kind)


def test_a_kind_that_raises_is_named():
    class Raising(Independent):
        name = "raising"

        def real_world(self, fit):
            raise ZeroDivisionError

    with pytest.raises(riskengine.PluginError, match='"raising"'):
        riskengine.simulate(given("dns", {"dynamics": Raising}), paths=2)


def test_a_misspelt_kind_gets_a_suggestion():
    with pytest.raises(InputError, match="correlated"):
        riskengine.fit(None, "dns", dynamics="corelated", parameters=PARAMETERS)


def test_a_curve_that_prices_gaussian_factors_refuses_others(example_yields):
    with pytest.raises(InputError, match="prices bonds for Gaussian factors"):
        riskengine.fit(example_yields, "sr-afns", dynamics="stochastic-volatility")


def test_decay_maturities_of_the_first_release_still_give_nelson_siegel():
    maturities, decay = np.array([0.5, 2.0, 10.0]), 0.37
    curve = Curve(np.zeros((3, 4)), decay_maturities=maturities)
    slope = (1 - np.exp(-decay * maturities)) / (decay * maturities)
    wanted = 0.04 - 0.02 * slope + 0.01 * (slope - np.exp(-decay * maturities))
    np.testing.assert_allclose(curve(np.array([0.04, -0.02, 0.01, np.log(decay) / 100])), wanted, atol=1e-12)
