from importlib.metadata import EntryPoint, entry_points

import numpy as np
import pytest
import xarray as xr

import riskengine
from riskengine import registry
from riskengine.plugin import Application, Curve, GaussianModel, Result, Section, hookimpl
from samples import small_run


class Flat(GaussianModel):
    name = "flat"

    def factor_names(self, yields):
        return ["level"]

    def curve_parameters(self, yields):
        return {}

    def curve(self, values, maturities):
        return Curve(np.ones((len(maturities), 1)))


class MeanRate(Application):
    name = "mean-rate"

    def run(self, context):
        means = [float(context.scenarios(name).cube()["short_rate"].mean()) for name in context.models]
        dataset = xr.Dataset({"mean": ("model", means, {"units": "1"})}, {"model": list(context.models)})
        return Result(dataset, Section("The mean rate", f"It is {means[0]:.2%}."))


class Stranger:
    def __init__(self, shift=0.0):
        self.shift, self.finished = shift, []

    @hookimpl
    def riskengine_models(self):
        return [Flat]

    @hookimpl
    def riskengine_applications(self):
        return [MeanRate]

    @hookimpl
    def riskengine_adjust_scenarios(self):
        return (lambda block: block.assign(short_rate=block["short_rate"] + self.shift)) if self.shift else None

    @hookimpl
    def riskengine_run_finished(self, results):
        self.finished.append(results.folder)


def test_a_strangers_model_and_application_join_a_run(tmp_path):
    run, plugin = small_run(paths=100), Stranger()
    run["models"]["mine"] = {"plugin": "flat", "starts": 1}
    run["applications"]["mean"] = {"plugin": "mean-rate", "models": ["mine"]}
    results = riskengine.run(run, tmp_path / "out", plugins=[plugin])
    assert float(results["car"]["relative_car"].sel(model="mine").min()) > 0
    assert "The mean rate" in (tmp_path / "out" / "report.html").read_text()
    assert plugin.finished == [tmp_path / "out"]
    adjusted = riskengine.run(run, plugins=[Stranger(shift=0.01)])
    assert (adjusted["mean"]["mean"] - results["mean"]["mean"]).item() == pytest.approx(0.01)
    assert 'Model "mine": a plugin adjusted its scenarios.' in adjusted.warnings
    with pytest.raises(riskengine.InputError, match='no model plugin "flat"'):
        riskengine.check(run)


def test_a_broken_plugin_fails_only_the_runs_that_need_it(monkeypatch):
    installed = [EntryPoint("a-ruin", "no_such_module", "riskengine"), *entry_points(group="riskengine")]
    monkeypatch.setattr(registry, "entry_points", lambda group: installed)
    assert riskengine.check(small_run()) == []
    with pytest.raises(riskengine.InputError, match=r'"a-ruin" is broken .*no_such_module'):
        riskengine.check(small_run(), overrides={"models.house.plugin": "a-ruin"})
