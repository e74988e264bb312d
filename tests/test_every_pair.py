"""Every model with every application: it works, or `check` refuses it with a reason."""

import numpy as np
import pytest

import riskengine
from option_markets import ONE
from riskengine.run.registry import Registry
from samples import EXAMPLE, TODAY, ZERO_RATES, given, history

CLASSES = Registry().classes
APPLICATIONS = {  # the options, and a figure
    "cost-at-risk": ({"strategies": {"five": {"issue": {"5y": 1}}}}, "tail_car"),
    "stress-test": ({}, "value_at_risk"),
    "validation": ({}, "ratio"),
    "ufr": ({"methods": ["model"]}, "spot_annual"),
    "term-premium": ({}, "term_premium"),
    "liftoff": ({}, "share_lifted"),
    "backtest": ({"horizons": ["6m"], "first_origin": "2024-12", "refit_every": "2y"}, "rmse"),
    "diagnostics": ({"bounds": []}, "bic"),
}
REFUSED = {
    **{(model, "liftoff"): "no lower bound" for model in ("dns", "afns", "vasicek", "random-walk")},
    **{
        ("given-rates", name): "model of the history" for name in ("term-premium", "liftoff", "backtest", "diagnostics")
    },
    **{(model, "validation"): "risk-neutral" for model in ("dns", "sb-dns", "random-walk", "given-rates", "cube")},
    **{
        ("hull-white", name): "risk-neutral"
        for name in ("cost-at-risk", "term-premium", "liftoff", "backtest", "diagnostics", "ufr")
    },
    **{("cube", name): "only saved paths" for name in ("ufr", "term-premium", "liftoff", "backtest", "diagnostics")},
}


def built_in(kind):
    return [name for name, each in CLASSES[kind].items() if each.__module__.startswith(f"riskengine_{kind}s.")]


@pytest.mark.parametrize("model", built_in("model"))
def test_it_works_or_is_refused_beforehand(model, tmp_path):
    cube = riskengine.simulate(given(), paths=100, horizon="2y", start=TODAY)
    options = {
        "cube": {"path": cube},
        "random-walk": {},
        "hull-white": {"parameters": ONE},
        "given-rates": {"rates": {"1y": ["3%", "4%"]}},
    }.get(model, {"starts": 1, "noise": "common"})
    run = {
        "data": {"path": history(given(), dates=60), **ZERO_RATES},
        "portfolio": {"path": EXAMPLE / "illustrative-debt.csv"},
        "models": {"m": {"plugin": model, **options}},
        "scenarios": {"paths": 100, "horizon": "2y"},
    }
    tables = {name: {"plugin": name, **APPLICATIONS[name][0]} for name in built_in("application") if name != "hedge"}
    for name in [name for name in tables if (model, name) in REFUSED]:
        with pytest.raises(riskengine.InputError, match=REFUSED[model, name]):
            riskengine.check(run | {"applications": {name: tables.pop(name)}})
    results = riskengine.run(run | {"applications": tables}, tmp_path / "out" if model == "cube" else None)
    figures = {name: figure for name, (_, figure) in APPLICATIONS.items()}
    figures |= {"stress-test": "own_funds"} if model == "hull-white" else {}
    for name in tables:
        assert np.isfinite(results[name][figures[name]]).all(), name
    insurer = {"portfolio": {"liabilities": EXAMPLE.parent / "life-insurer/illustrative-liabilities.csv"}}
    hedge = {"applications": {"hedge": {"plugin": "hedge", "maturities": ["10y"], "currency": "EUR"}}}
    found = riskengine.run(run | insurer | hedge)["hedge"]
    assert np.isfinite(found["sensitivity" if model == "hull-white" else "value_at_risk"]).all()
