"""Every option of the models and of the applications that study them changes a result, or says why it does not."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import riskengine
from cube_variables import Walk
from riskengine.base.options import describe
from riskengine.contracts.settings import ScenarioOptions
from riskengine.run.registry import Registry
from samples import STATELESS, TODAY, ZERO_RATES, given, history

CLASSES = Registry().classes
MODELS = ["afns", "sr-afns", "dns", "sb-dns", "vasicek", "random-walk", "cube"]
APPLICATIONS = ["backtest", "liftoff", "term-premium", "diagnostics"]


def diagonal(*entries):
    return np.diag(entries).tolist()


def inside(parameters, **changes):
    """Cases for keys of `parameters`."""
    return {
        f"parameters.{key}": ({"parameters": parameters}, {"parameters": parameters | {key: value}})
        for key, value in changes.items()
    }


def shared(parameters):
    """For each key: the options to start from, and the change to them."""
    high = {"parameters": parameters | {"state": [0.6, 0, 0]}}
    return {
        "dynamics": ({"dynamics": "independent"}, {"dynamics": "correlated"}),
        "filter": ({"parameters": parameters}, {"filter": "ekf"}),
        "noise": ({}, {"noise": "common"}),
        "noise_floor": ({}, {"noise_floor": "20bp"}),
        "long_run": ({}, {"long_run": "estimate"}),
        **{
            f"long_run.{key}": ({"parameters": parameters}, {"long_run": {key: "2.5%"}})
            for key in ("short_rate", "ten_year", "term_premium")
        },
        "starts": ({}, {"starts": 2}),
        "fixed": ({}, {"fixed": {"noise": 0.002}}),
        "bias_correction": ({}, {"bias_correction": True}),
        "parameter_uncertainty": ({}, {"parameter_uncertainty": True}),
        "factors": ({}, {"factors": 2}),
        "parameters": ({}, {"parameters": parameters}),
        "parameters.plausibility_checks": (high, {"parameters": high["parameters"] | {"plausibility_checks": False}}),
        **inside(parameters, kappa=diagonal(1, 1, 1), theta=[0.02, 0, 0], sigma=diagonal(0.01, 0.01, 0.01)),
        **inside(parameters, state=[0.01, 0, 0], noise="1bp"),
    }


GIVEN = {"parameters": STATELESS}
NELSON_SIEGEL = shared(STATELESS) | {"decay": ({}, {"decay": 1.0})} | inside(STATELESS, decay=0.8)
ON_BONDS = {"filter": (GIVEN | {"data": "bonds"}, {"filter": "ekf"})}
VAR = {"decay": 0.5, "transition": diagonal(0.9, 0.9, 0.9), "intercept": [0.003, 0, 0], "step": "1m"}
VAR["covariance"] = diagonal(1e-5, 1e-5, 1e-5)
DNS = NELSON_SIEGEL | {"time_varying_decay": ({}, {"time_varying_decay": True})}
DNS |= inside(
    VAR, transition=diagonal(0.8, 0.8, 0.8), intercept=[0.002, 0, 0], covariance=diagonal(*[2e-5] * 3), step="3m"
)
BOUND = {"lower_bound": (GIVEN, {"lower_bound": "-1%"})}
FIVE = {"decay": 0.9, "second_decay": 0.2, "kappa": diagonal(*[0.3] * 5), "theta": [0.03, 0, 0, 0, 0]}
FIVE["sigma"] = diagonal(*[0.01] * 5)
STOCHASTIC = {"volatility": "stochastic", "parameters": STATELESS | {"level_sigma": diagonal(0.03, 0.03, 0.03)}}
CASCADE = {key: STATELESS[key] for key in ("sigma", "kappa")} | {"theta": [0.03, 0.03, 0.03]}
CASCADE |= {"kappa_q": [[0.9, -0.9, 0], [0, 0.4, -0.4], [0, 0, 0.03]], "theta_q": [0.05, 0.05, 0.05]}
ESTIMATION = ("noise", "noise_floor", "long_run", "starts", "fixed", "bias_correction", "parameter_uncertainty")
ONE_FACTOR, HELD = (
    {"factors": 1},
    {"fixed": {"noise": 0.001, "kappa_q": [0.9, 0.4, 0.03]}},
)  # both are quick to estimate
FLOORED = {"parameters": CASCADE, "lower_bound": 0}
WALK, ON_FACTORS = {key: STATELESS[key] for key in ("decay", "sigma")}, {"factors": 3}

CASES = {
    "afns": NELSON_SIEGEL
    | ON_BONDS
    | inside(FIVE, second_decay=0.1)
    | {"volatility": (GIVEN, STOCHASTIC)}
    | {
        key: (STOCHASTIC, change)
        for key, (_, change) in inside(
            STOCHASTIC["parameters"], level_sigma=diagonal(0.01, 0.01, 0.01), level_drift="10bp"
        ).items()
    },
    "sr-afns": NELSON_SIEGEL | BOUND | {"pricing": (GIVEN, {"pricing": "priebsch1"})},
    "dns": DNS | ON_BONDS,
    "sb-dns": DNS | BOUND | {"smoothness": (GIVEN, {"smoothness": "2%"})},
    "vasicek": shared(CASCADE)
    | inside(CASCADE, kappa_q=diagonal(0.5, 0.2, 0.1), theta_q=[0.02] * 3, short_rate_weights=[1, 1, 0])
    | {
        **{key: (ONE_FACTOR, NELSON_SIEGEL[key][1]) for key in ESTIMATION},
        "dynamics": (HELD | {"dynamics": "independent"}, {"dynamics": "correlated"}),
        "factors": (ONE_FACTOR | {"fixed": {"noise": 0.001}}, HELD | {"factors": 3}),
        "parameters": (ONE_FACTOR, {"parameters": {"kappa": [[0.2]], "theta": [0.03], "sigma": [[0.01]]}}),
        "filter": (FLOORED, {"filter": "ekf"}),
        "lower_bound": ({"parameters": CASCADE}, FLOORED),
        "pricing": (FLOORED, {"pricing": "priebsch1"}),
    },
    "random-walk": {
        **{key: shared(WALK)[key] for key in ("dynamics", "factors", "parameters", "parameters.plausibility_checks")},
        **{key: (ON_FACTORS, NELSON_SIEGEL[key][1]) for key in ("noise", "noise_floor", "starts", "fixed", "decay")},
        **inside(WALK, sigma=diagonal(0.01, 0.01, 0.01), state=[0.01, 0, 0], noise="1bp", decay=0.8),
        "filter": ({"parameters": WALK, "data": "bonds"}, {"filter": "ekf"}),
    },
    "cube": {
        "path": ({"path": 0.04}, {"path": 0.05}),
        "plausibility_checks": ({"path": 0.45}, {"plausibility_checks": False}),
    },
    "backtest": {
        "models": ({}, {"models": ["one"]}),
        "first_origin": ({}, {"first_origin": "2025-03"}),
        "window": ({}, {"window": "3y"}),
        "refit_every": ({}, {"refit_every": "1m"}),
        "horizons": ({}, {"horizons": ["3m"]}),
        "paths": ({}, {"paths": 10}),
        "band": ({}, {"band": 0.5}),
        "bands": ({}, {"bands": [0.5]}),
        "periods": ({}, {"periods": {"late": ["2025-03", "2025-12"]}}),
        "policy_rate": ({}, {"policy_rate": pd.DataFrame({"date": ["2020-01-01", TODAY], "rate": ["1%", "2%"]})}),
    },
    "liftoff": {
        "models": ({}, {"models": ["one"]}),
        "threshold": ({}, {"threshold": "0.5%"}),
        "stay": ({}, {"stay": "3m"}),
        "dates": ({}, {"dates": ["2024-06"]}),
        "long_run_shift": ({}, {"long_run_shift": "50bp"}),
    },
    "term-premium": {
        "models": ({}, {"models": ["one"]}),
        "first_origin": ({"real_time": True}, {"first_origin": "2025-03"}),
        "window": ({"real_time": True}, {"window": "3y"}),
        "refit_every": ({"real_time": True}, {"refit_every": "1y"}),
        "maturities": ({}, {"maturities": ["7y"]}),
        "changes": ({}, {"changes": [["2023", "2024"]]}),
        "real_time": ({}, {"real_time": True}),
    },
    "diagnostics": {
        "models": ({}, {"models": ["one"]}),
        "periods": ({}, {"periods": {"late": ["2025-03", "2025-12"]}}),
        "horizon": ({}, {"horizon": "1y"}),
        "bounds": ({}, {"bounds": ["-1%"]}),
    },
}
USUAL = {
    "backtest": {"horizons": ["1m"], "first_origin": "2025-01"},
    "liftoff": {"threshold": "0.25%"},
    "diagnostics": {"bounds": []},
}
NEVER_USED = {  # the random walk inherits these, and has no mean reversion for them to act on
    "long_run": {"long_run": "estimate"},
    **{f"long_run.{key}": {"long_run": {key: "3%"}} for key in ("short_rate", "ten_year", "term_premium")},
    "bias_correction": {"bias_correction": True},
    "parameter_uncertainty": {"parameter_uncertainty": True},
    "parameters.kappa": {"parameters": WALK | {"kappa": diagonal(1, 1, 1)}},
    "parameters.theta": {"parameters": WALK | {"theta": [0.04, 0, 0]}},
}


@cache
def market(kind="yields"):
    """Five years in which short rates are near their bound."""
    frame = history(given("sr-afns", theta=[0.04, -0.03, -0.01], state=[0.04, -0.04, -0.01]), 60)
    if kind == "yields":
        return riskengine.read_yields(frame, **ZERO_RATES)
    rows = [
        [date, f"bond {year}", "3%", f"{year}-06-15", 1, 100 * np.exp((0.03 - rate) * (year - date.year))]
        for date, rate in frame["5y"].items()
        for year in (2027, 2030, 2035, 2045)
    ]
    return riskengine.read_yields(
        pd.DataFrame(rows, columns=["date", "id", "coupon", "maturity", "frequency", "clean_price"])
    )


@cache
def fits():
    return {"one": riskengine.fit(market(), "sb-dns", **GIVEN), "other": riskengine.fit(market(), "afns", starts=1)}


def applied(plugin, options):
    settings, options = {"paths": 50, "horizon": "2y"}, USUAL.get(plugin, {}) | options
    if "models" not in options:
        return riskengine.apply(plugin, fits(), scenarios=settings, **options).dataset
    models = {name: {"fit": fit} for name, fit in fits().items()}  # only a run has the option `models`
    return riskengine.run(
        {"models": models, "scenarios": settings, "applications": {"a": {"plugin": plugin, **options}}}
    )["a"]


def fitted(plugin, options):
    options = dict(options)
    data = market(options.pop("data", "yields"))
    if plugin == "cube":
        options["path"] = riskengine.simulate(given(state=[options["path"], 0, 0]), paths=4, horizon="1y")
    elif "parameters" not in options and (plugin != "random-walk" or "factors" in options):
        options.setdefault("starts", 1)
    return riskengine.fit(data, plugin, workers=1, **options)


@pytest.fixture(scope="module")
def result():
    """A plugin's numbers under some options. Each is computed once."""
    known = {}

    def compute(plugin, options):
        if plugin in APPLICATIONS:
            return np.concatenate([np.ravel(values) for values in applied(plugin, options).values()])
        try:
            fit = fitted(plugin, options)
        except riskengine.InputError as error:
            if "plausibility_checks" in str(error):
                return np.empty(0)
            raise
        cube = riskengine.simulate(fit, paths=4, horizon="1y", maturities=["3m", "4y"])
        return np.append(cube["zero_rate"], np.zeros(fit.dataset.sizes.get("start", 0)))

    def remembered(plugin, options):
        if (key := repr((plugin, options))) not in known:
            known[key] = compute(plugin, options)
        return known[key]

    return remembered


@pytest.mark.parametrize("plugin", [*MODELS, *APPLICATIONS])
def test_every_option_has_a_case(plugin):
    keys = {key for key, _, _ in describe((CLASSES["model"] | CLASSES["application"])[plugin])}
    assert keys == set(CASES[plugin])


@pytest.mark.parametrize(("plugin", "key"), [(plugin, key) for plugin, cases in CASES.items() for key in cases])
def test_the_option_changes_a_result(result, caplog, plugin, key):
    start, change = CASES[plugin][key]
    before, after = result(plugin, start), result(plugin, start | change)
    assert before.shape != after.shape or not np.allclose(before, after, rtol=0, atol=1e-9, equal_nan=True)
    assert f"`{key}` has no effect" not in caplog.text


@pytest.mark.parametrize("key", NEVER_USED)
def test_the_random_walk_takes_no_mean_reversion_in_silence(caplog, key):
    try:
        fitted("random-walk", NEVER_USED[key])
        said = caplog.text
    except riskengine.InputError as error:
        said = str(error)
    assert "has no effect" in said or "no mean reversion" in said


@pytest.mark.parametrize(
    ("plugin", "options", "key", "value"),
    [
        ("afns", GIVEN, "filter", "ukf"),
        ("random-walk", {}, "filter", "ekf"),
        ("dns", GIVEN, "long_run", "estimate"),
        ("dns", {"fixed": {"theta": [0.04, 0, 0]}}, "long_run", "estimate"),
        ("dns", {"fixed": {"noise": 0.001}}, "noise", "common"),
        ("dns", {"fixed": {"noise": 0.001}}, "noise_floor", "20bp"),
        ("dns", {"fixed": {key: STATELESS[key] for key in ("kappa", "sigma")}}, "dynamics", "correlated"),
        ("afns", GIVEN, "parameters.level_drift", "10bp"),
        ("random-walk", {"factors": 3}, "fixed.theta", [0.04, 0, 0]),
        ("diagnostics", {"models": ["other"]}, "bounds", ["-1%"]),
    ],
)
def test_an_idle_option_is_named_and_does_change_nothing(result, caplog, plugin, options, key, value):
    table, _, inner = key.partition(".")
    changed = options | {table: options.get(table, {}) | {inner: value} if inner else value}
    # A search may stop elsewhere within its tolerance, which is far below a basis point.
    np.testing.assert_allclose(result(plugin, changed), result(plugin, options), rtol=0, atol=1e-5)
    assert f"`{key}` has no effect" in caplog.text


def test_refitting_is_idle_with_given_parameters():
    model, options = riskengine.fit(market(), "dns", **GIVEN), USUAL["backtest"] | {"paths": 10}
    usual, often = (riskengine.apply("backtest", model, **options, **more) for more in ({}, {"refit_every": "1m"}))
    np.testing.assert_allclose(usual.dataset["forecast"], often.dataset["forecast"], atol=1e-12)
    assert "`refit_every` has no effect" in often.warnings[0]


@pytest.mark.parametrize(
    ("plugin", "options", "message"),
    [
        ("afns", {"factors": 3, "parameters": FIVE}, "for 5 factors, but `factors` is 3"),
        ("random-walk", {"factors": "yields", "parameters": WALK}, "Make them agree"),
        ("random-walk", {"factors": 3, "parameters": {"sigma": diagonal(*[0.01] * 6)}}, "Make them agree"),
        ("random-walk", {"factors": 3, "fixed": {"kappa": diagonal(1, 1, 1)}}, "no mean reversion"),
        ("dns", {"dynamics": "unit-root", "fixed": {"kappa": diagonal(1, 1, 1)}}, "would overwrite dynamics"),
        (
            "afns",
            {"volatility": "stochastic", "fixed": {"sigma": [[0, 0, 0], [0.01, 0.01, 0], [0, 0, 0.01]]}},
            "is diagonal",
        ),
        ("sb-dns", {"lower_bound": {"2020": "0%", "2020-01": "-1%"}}, "two rates from 2020-01-01"),
    ],
)
def test_options_that_conflict_are_refused(plugin, options, message):
    with pytest.raises(riskengine.InputError, match=message):
        fitted(plugin, options)


SCENARIOS = {
    "paths": 6,
    "horizon": "3y",
    "step": "3m",
    "seed": 2,
    "sampling": "antithetic",
    "start": "2025-06-30",
    "maturities": ["4y"],
    "measure": "risk-neutral",
    "reprice": "data",
    "match_deflators": True,
    "quotes": ["zero", "par"],
    "gap_half_life": "1m",
    "view": {"3m": {"1y": "4%"}},
    "max_gigabytes": 1,
    "save": True,
    "csv": True,
    "variables": {"walk": {"plugin": Walk}},
}


@pytest.mark.parametrize("key", ScenarioOptions.model_fields)
@pytest.mark.parametrize("step", ["simulate", "term-premium", "liftoff", "diagnostics"])
def test_a_key_of_scenarios_changes_the_result_or_is_said_not_to(caplog, step, key):
    def outcome(**changes):
        settings = {"paths": 400, "horizon": "2y"} | changes
        if step == "simulate":
            return riskengine.simulate(fits()["other"], **settings)
        options = {"liftoff": {"threshold": "1%", "long_run_shift": 0}}.get(step, USUAL.get(step, {}))
        return riskengine.apply(step, fits()["other"], scenarios=settings, **options).dataset

    if step == "simulate" and key in ("save", "csv"):
        with pytest.raises(riskengine.InputError, match="has no effect"):
            outcome(**{key: True})
    else:
        same = outcome().equals(outcome(**{key: SCENARIOS[key]}))
        assert same == (f"`{key}` has no effect" in caplog.text)


def test_reports_claim_no_comparison_that_was_not_made(tmp_path):
    applications = {
        "b": {"plugin": "backtest", "horizons": ["1y"], "first_origin": "2024-06", "models": ["walk"]},
        "d": {"plugin": "diagnostics", "bounds": [0], "models": ["one"]},
        "l": {"plugin": "liftoff", "stay": "100d", "models": ["one"]},
    }
    frame = market()["zero_rate"].to_pandas().rename(columns="{:g}y".format)
    run = {
        "data": {"path": frame, **ZERO_RATES},
        "models": {"one": {"plugin": "sb-dns", "starts": 1}, "walk": {"plugin": "random-walk"}},
        "scenarios": {"paths": 20, "horizon": "1y"},
    }
    results = riskengine.run(run | {"applications": applications}, tmp_path / "out")
    report = (tmp_path / "out" / "report.html").read_text()
    assert [
        claim for claim in ("1 of 1", "of 0 pairs", "smallest errors", "Of the bounds tried") if claim in report
    ] == []
    assert "only one start" in report
    assert "no model could be tested" in report
    assert any("`stay` is 100d" in warning and "taken as 3m" in warning for warning in results.warnings)
