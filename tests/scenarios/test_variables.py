"""Variables that plugins add to the cube."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pydantic import field_validator

import riskengine
from cube_variables import Prices, Walk
from riskengine.plugin import Application, Result, Section, hookimpl
from riskengine.run import registry
from riskengine.testing import check_variable
from riskengine_models.afns import AFNS
from samples import PARAMETERS, ROOT, given, small_run

EQUITY = ROOT / "plugins/example/riskengine_example/equity_index.py"
WALK, PRICES = {"plugin": "walk"}, {"plugin": "prices"}


def cube(variables, plugins=(), **options):
    settings = {"paths": 700, "horizon": "1y", "maturities": ["1y"]} | options
    return riskengine.simulate(given(), variables=variables, plugins=[Walk, Prices, *plugins], **settings)


def run_of(variables, **options):
    settings = {"paths": 700, "horizon": "1y", "maturities": ["1y"], "variables": variables} | options
    return {"models": {"m": {"plugin": "afns", "parameters": PARAMETERS}}, "scenarios": settings}


def variable(values, base=Walk, **members):
    return type("Odd", (base,), {"__module__": __name__, "__doc__": "Odd.", "name": "odd", "values": values} | members)


def adjusting(function):
    class Plugin:
        @hookimpl
        def riskengine_adjust_scenarios(self):
            return function

    return Plugin()


def test_adding_a_variable_changes_no_other():
    alone, both = cube({"a": WALK}), cube({"b": WALK, "a": WALK})
    xr.testing.assert_identical(alone.drop_vars("a"), cube({}))
    xr.testing.assert_identical(both.drop_vars("b"), alone)
    ends = np.corrcoef([both[name][:, -1] for name in ("a", "b", "short_rate")])
    assert np.abs(ends - np.eye(3)).max() < 4 / np.sqrt(700)  # four standard errors
    assert len(np.unique(both["a"][:, -1])) == 700


def test_workers_more_paths_and_antithetic_pairs():
    whole = cube({"a": WALK}, workers=2, sampling="antithetic")
    xr.testing.assert_identical(cube({"a": WALK}, workers=1, sampling="antithetic", paths=503), whole.head(path=503))
    np.testing.assert_array_equal(whole["a"][::2], -whole["a"][1::2])


def test_a_variable_sees_adjusted_rates_and_earlier_variables():
    def doubled(block):
        assert "fx" not in block
        return block.assign(short_rate=2 * block["short_rate"])

    total = variable(lambda self, block, random: block["fx"].sum("currency").T)
    found = cube({"fx": PRICES, "total": {"plugin": total}}, [adjusting(doubled)])
    np.testing.assert_allclose(found["total"], 6 * cube({})["short_rate"], rtol=1e-14)


def test_variables_on_one_stream_draw_the_same_numbers():
    shared = {"plugin": variable(Walk.values, stream=lambda self, name: 7)}
    found = cube({"a": shared, "b": shared})
    np.testing.assert_array_equal(found["a"], found["b"])


def test_variables_are_saved(tmp_path):
    variables = {"a": WALK, "fx": PRICES}
    results = riskengine.run(run_of(variables, save=True, csv=True), tmp_path / "out", plugins=[Walk, Prices])
    saved, flat = riskengine.load(tmp_path / "out/scenarios/m.nc"), pd.read_csv(tmp_path / "out/scenarios/m.csv")
    xr.testing.assert_equal(saved, cube(variables))
    assert saved["fx"].attrs == {"units": "EUR"}
    assert list(flat) == ["path", "time", "short_rate", "zero_rate_1y", "a", "fx_USD", "fx_JPY"]
    np.testing.assert_allclose(flat["fx_JPY"], 2 * saved["short_rate"].to_numpy().ravel(), rtol=1e-11)  # 12 digits
    assert not [each for each in results.warnings if "no effect" in each]
    with pytest.raises(riskengine.InputError, match='CSV file already has "fx_USD"'):
        riskengine.run(run_of({"fx": PRICES, "fx_USD": WALK}, csv=True), tmp_path / "clash", plugins=[Walk, Prices])


class Reader(Application):
    name = "reader"
    reads_variables = True

    def run(self, context):
        scenarios = context.scenarios("afns")
        more = replace(scenarios, variables={**scenarios.variables, "own": Walk()})
        return Result(xr.concat(more.map(lambda block: block[["a", "own"]]), "path"), Section("Read", "All read."))


def test_an_application_sees_the_users_variables_and_its_own():
    settings = {"paths": 700, "horizon": "1y", "variables": {"a": WALK}}
    result = riskengine.apply(Reader, given(), scenarios=settings, plugins=[Walk])
    xr.testing.assert_equal(result.dataset, cube({"a": WALK, "own": WALK})[["a", "own"]])
    assert not [each for each in result.warnings if "no effect" in each]


def test_variables_that_nothing_reads_are_said_to_be_idle():
    (warning,) = riskengine.check(run_of({"a": WALK}), plugins=[Walk])
    assert "`variables` has no effect" in warning


def test_cost_at_risk_is_the_same_beside_a_users_variable():
    def outcome(**variables):
        run = small_run(paths=40, horizon="2y", variables=variables)
        run["applications"]["car"]["deficit_risk"] = {"volatility": 5, "correlation": -0.3}
        return riskengine.run(run, plugins=[Walk])["car"]

    xr.testing.assert_identical(outcome(a=WALK), outcome())


def test_variables_count_in_the_limits():
    wide = {"fx": PRICES | {"currencies": [f"c{i}" for i in range(100_000)]}}
    assert riskengine.check(run_of({}, save=True, max_gigabytes=1)) == []
    with pytest.raises(riskengine.InputError, match=r"about 7\.3 GB, above the limit of 1"):
        riskengine.check(run_of(wide, save=True, max_gigabytes=1), plugins=[Prices])
    with pytest.raises(riskengine.InputError, match="GB of memory"):
        cube(wide, paths=1_000_000)
    with pytest.raises(riskengine.InputError, match="101 entries, above the limit of 100"):
        cube({f"a{i}": WALK for i in range(101)})


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"deflator": WALK}, 'deflator, of the plugin "walk": the cube already has'),
        ({"time": WALK}, "the cube already has"),
        ({"fx": PRICES, "currency": WALK}, "the cube already has"),
        ({"a/b": WALK}, "a name is a letter"),
        ({"a": PRICES, "b": PRICES | {"currencies": ["GBP"]}}, "another variable's"),
        ({"a": {"plugin": "wlak"}}, r'scenarios\.variables\.a\.plugin: .* Did you mean "walk"'),
        ({"a": WALK | {"size": 1}}, r'scenarios\.variables\.a: unknown key "size"'),
    ],
)
def test_bad_tables_are_refused_before_the_work(variables, message):
    with pytest.raises(riskengine.InputError, match=message):
        riskengine.check(run_of(variables), plugins=[Walk, Prices])


def test_a_name_that_an_adjustment_took_is_refused():
    with pytest.raises(riskengine.InputError, match='another plugin has put "a"'):
        cube({"a": WALK}, [adjusting(lambda block: block.assign(a=block["short_rate"]))])


def overwrite(self, block, random):
    block["short_rate"].data[:] = 0


@pytest.mark.parametrize(
    ("plugin", "cause"),
    [
        (variable(lambda self, block, random: np.zeros(3)), "have the shape"),
        (variable(lambda self, block, random: block["short_rate"] * np.nan), "not all finite"),
        (variable(overwrite), "read-only"),
        (variable(Walk.values, units=None), "no `units`"),
        (variable(Walk.values, dims=("sector",)), "needs `labels`"),
        (variable(Prices.values, Prices, labels=lambda self: {"currency": ["a", "a"]}), "repeated"),
    ],
)
def test_a_malformed_variable_names_its_plugin(plugin, cause):
    with pytest.raises(riskengine.PluginError, match=f'the plugin "odd" .*{cause}'):
        cube({"a": {"plugin": plugin}})


def test_the_example_index_earns_its_premium_and_is_a_martingale_when_deflated():
    index, settings = {"equity": {"plugin": "equity-index"}}, {"paths": 20_000, "horizon": "2y"}
    real, neutral = (cube(index, [EQUITY], measure=each, **settings) for each in ("real-world", "risk-neutral"))
    excess = real["equity"][:, -1] * np.exp(-real["short_rate"][:, :-1].sum("time") / 12)
    for values, mean in ((excess, np.exp(2 * 0.04)), ((neutral["equity"] * neutral["deflator"])[:, -1], 1)):
        assert float(values.mean()) == pytest.approx(mean, abs=4 * float(values.std()) / np.sqrt(20_000))
        assert float(np.log(values).std()) == pytest.approx(0.16 * np.sqrt(2), rel=4 / np.sqrt(40_000))


def test_the_command_lists_variables(cli, monkeypatch):
    entry = type("Entry", (), {"name": "walk", "module": "walk", "dist": None, "load": lambda self: Walk})()
    monkeypatch.setattr(registry, "entry_points", lambda group: [entry])
    assert ["walk", "variable"] in [line.split()[:2] for line in cli("plugins").splitlines()]


def test_validators_get_the_registry_also_for_a_stored_fit(tmp_path):
    class Aware(AFNS):
        name = "aware"
        part: Any = None

        @field_validator("part")
        @classmethod
        def _found(cls, name, info):
            return info.context.registry.find(name, "variable").name

    riskengine.save(riskengine.fit(None, Aware, parameters=PARAMETERS, part="walk", plugins=[Walk]), tmp_path / "m.nc")
    assert riskengine.load(tmp_path / "m.nc", plugins=[Aware, Walk]).model.part == "walk"
    with pytest.raises(riskengine.InputError, match='no variable plugin "walk"'):
        riskengine.load(tmp_path / "m.nc", plugins=[Aware])


def shocks(block, random):
    return random.standard_normal((block.sizes["path"], block.sizes["time"])) * (block["time"].to_numpy() > 0)


def by_time_first(self, block, random):
    return random.standard_normal((block.sizes["time"], block.sizes["path"])).T


def flat_draw(self, block, random):
    size = block.sizes["path"], block.sizes["time"]
    return random.standard_normal(size[0] * size[1]).reshape(size) * block["time"].to_numpy()


class Undocumented(Walk):
    """Its option is not."""

    size: float = 1.0


QUICK = {"models": {"m": {"plugin": "afns", "parameters": PARAMETERS}}, "scenarios": {"paths": 600, "horizon": "1y"}}
BROKEN = {
    "no docstring": variable(Walk.values, __doc__=None),
    "no string under it": Undocumented,
    "`units` are empty": variable(Walk.values, units=""),
    "it prints": variable(lambda self, block, random: print("here") or Walk.values(self, block, random)),
    "have the shape": variable(lambda self, block, random: np.zeros(3)),
    "not all finite": variable(lambda self, block, random: block["short_rate"] * np.inf),
    "on chance": variable(lambda self, block, random: shocks(block, np.random.default_rng())),
    "more paths change": variable(by_time_first),
    "begin at one value": variable(lambda self, block, random: random.standard_normal(block["short_rate"].shape)),
    "later rates": variable(lambda self, block, random: block["short_rate"][:, -1] * block["time"]),
    "antithetic": variable(flat_draw),
    "KeyError": variable(lambda self, block, random: block["zero_rate"].sel(maturity=10.0)),
    "monthly steps": variable(lambda self, block, random: shocks(block, random).cumsum(axis=1)),
}


@pytest.mark.parametrize("rule", BROKEN)
def test_each_rule_of_the_contract_can_fail(rule):
    with pytest.raises(AssertionError, match=rule):
        check_variable(BROKEN[rule], QUICK)


@pytest.mark.parametrize("plugin", [Walk, Prices])
def test_sound_variables_keep_the_contract(plugin):
    assert check_variable(plugin, QUICK) is None
