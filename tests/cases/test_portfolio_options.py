"""Every option of the applications that value a portfolio changes a result, or says why it does not."""

import numpy as np
import pandas as pd
import pytest

import riskengine
from books import portfolio_of
from option_markets import hull_white
from regulators import curve_of
from riskengine.base.options import describe
from riskengine.run.registry import Registry
from samples import STATELESS, TODAY, ZERO_RATES, given, history, security

HISTORY = history(given("dns"), 40)
YIELDS = riskengine.read_yields(HISTORY, **ZERO_RATES)
SWAPS = curve_of([1, 2, 5, 10, 15, 20, 30], [0.002, 0.006, 0.015, 0.022, 0.025, 0.026, 0.024], quote="par")
LINKER = security("linker", coupon=0.01, index_ratio=1.1)
BOOK = portfolio_of([security(maturity="2050-12-31"), LINKER], {10: 100, 40: 200})
DEBT = [
    security(maturity="2026-03-31", currency="EUR"),
    security(currency="EUR", id="long"),
    LINKER | {"currency": "EUR"},
]
REAL_RATES = pd.DataFrame({"year": [2023, 2024], "rate (%)": [1.12, 1.12]})
RULE = {"real_rates": REAL_RATES, "inflation_target": "2%", "previous_real_rate": "1.3%", "previous_ufr": "3.3%"}


def nested(key, start, changes, also=None):
    """For each key of a table of options: the options to start from, and the change to them."""
    table, *path = key.replace(".NAME", "").split(".")
    inner = (
        "s"
        if table == "strategies"
        else {"cash_flows": "a", "currencies": "USD", "yield_penalty": "1y", "instruments": "loan"}.get(table)
    )

    def wrapped(values):
        for name in reversed(path):
            values = FIVE | {name: values} if table == "strategies" and name == path[0] else {name: values}
        return {table: {inner: values} if inner else values}

    return {
        f"{key}.{name}": ((also or {}) | wrapped(start), wrapped(start | {name: value}))
        for name, value in changes.items()
    }


def plain(start=None, **changes):
    return {key: (start or {}, {key: value}) for key, value in changes.items()}


CURVE = plain(
    currency="CHF",
    ufr="4%",
    last_liquid_point="10y",
    liquid_points=["1y", "20y"],
    credit_adjustment="10bp",
    volatility_adjustment="10bp",
    convergence_point="40y",
    alpha=0.3,
    first_smoothing_point="15y",
    llfr_weights={"30y": 1},
    phase_in=True,
    convergence_speed=0.3,
    regulation={"smith_wilson": {"convergence_period": {"EUR": 20}}},
) | {"currency": ({"last_liquid_point": "20y"}, {"currency": "CHF"})}
MODEL = {"models": ["one"]}
FIVE = {"issue": {"1y": 0.5, "5y": 0.5}}
FLOATERS, LINKERS = ({"strategies": {"s": {"issue": {name: 1}}}} for name in ("2y floater", "2y linker"))
LOAN, LENT = {"maturity": "4y"}, {"strategies": {"s": {"issue": {"loan": 0.5, "1y": 0.5}}}}
DOLLARS = {"foreign": True, "currencies": {"USD": {"rate": [1, 2]}}}
ABROAD = DOLLARS | {
    "instruments": {name: {"maturity": "4y", "currency": "USD", "rate": name[1:]} for name in ("a1%", "b2%")}
}
HALF_ABROAD = {"share": 0.5, "issue": {"a1%": 1}}
TARGET, FRONTIER = {"duration": "3y", "band": "1m", "limit": 3}, {"issue": ["1y", "10y"], "points": 2, "paths": 500}
HEDGE, OWN = {"maturities": ["20y"]}, {"spread": "20bp", "country_spread": "1%", "country_debt_share": 0.7}
BONUS = {"function": lambda cube: cube["zero_rate"].sum("maturity") ** 2, "horizon": "2y", "paths": 500}
PRICED = {"models": ["pricing"], "shocks": []}
BALANCE_SHEET = (
    plain(own_adjustment=OWN)
    | nested("own_adjustment", OWN, {"spread": "30bp", "sensitivity_ratio": 0.1})
    | nested("own_adjustment", OWN, {"country_spread": "2%", "country_debt_share": 0.9})
    | plain(PRICED | {"cash_flows": {"a": BONUS}}, cash_flows={"a": BONUS, "b": BONUS})
    | nested("cash_flows.NAME", BONUS, {"function": lambda cube: cube["short_rate"], "horizon": "1y"}, PRICED)
    | nested("cash_flows.NAME", BONUS, {"step": "6m", "maturities": ["2y"], "paths": 600, "side": "assets"}, PRICED)
)
CASES = {
    "ufr": CURVE
    | plain(methods=["flat-forward"], step="6m", ufr_rule=RULE)
    | plain(MODEL | {"methods": ["model"], "longest_fitted": []}, longest_fitted=["5y"], models=["other"])
    | nested("ufr_rule", RULE, {"inflation_target": "1%", "previous_real_rate": "1%", "previous_ufr": "4%"})
    | nested("ufr_rule", RULE, {"real_rates": REAL_RATES * [1, 2]}),
    "stress-test": CURVE
    | plain(shocks=["basel"], extrapolation="flat-forward", market_curve="data", shifts={"up": "1%"}, inflation="3%")
    | plain({"shocks": ["basel"]}, basel_floor=True)
    | plain({"shocks": ["history"]}, worst=1)
    | plain(MODEL, horizon="6m", confidence=0.9, loss=1, models=["other"])
    | plain(risk_margin={"scr": 1})
    | nested("risk_margin", {"scr": 1}, {"scr": [1, 2]})
    | BALANCE_SHEET,
    "hedge": plain(HEDGE, minimise="capital", maturities=["5y"], direction="pay", most_notional=5, most_gross=5)
    | plain(HEDGE | MODEL, horizon="6m", confidence=0.9, models=["other"])
    | plain(HEDGE, extrapolation="flat-forward", market_curve="data", inflation="3%"),
    "cost-at-risk": plain(
        models=["other"],
        strategies={"s": {"issue": {"2y": 1}}},
        confidence=0.9,
        primary_deficit=10,
        finance_interest=False,
        coupon_frequency=1,
        inflation="3%",
        inflation_risk={"volatility": "1%"},
        deficit_risk={"volatility": 5},
        cash=5,
        cash_buffer=5,
        yield_penalty={"1y": {"above": 0, "rate": "1%", "per": 100}},
        fiscal_year_end="06-30",
        gdp=1000,
        risk_measure="tail_car",
        risk_year=1,
        long_run_shift="1%",
        stress={"shifts": {"up": "1%"}},
        frontier=FRONTIER,
    )
    | plain(FLOATERS, floater_margin="10bp", coupon_floor="5%")
    | plain(LINKERS, linkers={"premium": "1%"})
    | plain({"strategies": {"s": FIVE | {"bills": {"3m": 0.2}}}}, bill_transition="1y")
    | {"currencies": ({"foreign": True, "currencies": {"USD": {"rate": 1}}}, {"currencies": {"USD": {"rate": 2}}})}
    | nested("currencies.NAME", {"rate": 1}, {"rate": [1, 2], "shock": "30%"}, {"foreign": True})
    | nested("yield_penalty.NAME", {"above": 0, "rate": "1%", "per": 100}, {"above": 20, "rate": "2%", "per": 50})
    | nested("linkers", {}, {"lag": 12, "floor": True, "premium": "1%"}, LINKERS | {"inflation": ["5%", "-9%", "-9%"]})
    | nested("inflation_risk", {"volatility": "1%"}, {"volatility": "2%", "correlation": 0.5, "half_life": "3m"})
    | nested("deficit_risk", {"volatility": 5}, {"volatility": 9, "correlation": 0.5, "half_life": "3m"})
    | nested("stress", {"shocks": ["basel"], "currency": "EUR"}, {"shocks": ["solvency2"], "currency": "JPY"})
    | nested("stress", {"shifts": {"up": "1%"}}, {"shifts": {"up": "2%"}})
    | nested("frontier", FRONTIER, {"issue": ["1y", "5y"], "bills": {"3m": 0.2}, "points": 3, "paths": 600})
    | nested("frontier", FRONTIER, {"least_maturity": "3y", "most_maturity": "4y", "most_maturing": 0.1})
    | nested("frontier", FRONTIER | {"most_maturity": "4y"}, {"limits_from": 3})
    | nested(
        "strategies.NAME",
        FIVE,
        {
            "issue": {"2y": 1},
            "bills": {"3m": 0.2},
            "from_year": {2: {"issue": {"2y": 1}}},
            "function": lambda state: {"1y": 1},
            "reopen": "1y",
            "swaps": {"notional": 10},
            "buy_backs": [{"id": "long", "notional": 10, "date": "2026-06-30"}],
        },
    )
    | nested("strategies.NAME.swaps", {"notional": 10}, {"notional": 20, "maturity": "5y", "index": "3m"})
    | nested("strategies.NAME.swaps", TARGET, {"duration": "4y", "band": "6m"})
    | nested("strategies.NAME.swaps", {"duration": "3.5y"}, {"limit": 0.05})
    | nested("strategies.NAME.swaps", TARGET, {"net": True, "discounted": False}, {"cash": 50, "cash_buffer": 50})
    | nested("strategies.NAME", FIVE, {"abroad": HALF_ABROAD}, ABROAD)
    | nested("strategies.NAME.abroad", HALF_ABROAD, {"share": 0.2, "issue": {"b2%": 1}}, ABROAD)
    | plain(LENT | {"instruments": {"loan": LOAN}}, instruments={"loan": {"maturity": "2y"}})
    | nested("instruments.NAME", LOAN, {"maturity": "2y", "rate": "1%", "floating": True, "spread": "1%"}, LENT)
    | nested("instruments.NAME", LOAN, {"grace": "1y", "frequency": 1, "fee": "1%", "limit": 5}, LENT)
    | nested("instruments.NAME", LOAN | {"rate": "1%"}, {"currency": "USD"}, LENT | DOLLARS)
    | nested("stress", {"shifts": {"up": "1%"}}, {"scenarios": {"late": {"year": 2, "rates": "1%"}}})
    | plain({"gdp": 1000}, limits={"debt_to_gdp": "30%"})
    | plain(DOLLARS, reserves=50),
}
CASES["cost-at-risk"]["frontier.paths"] = nested("frontier", FRONTIER | {"points": 3}, {"paths": 600})["frontier.paths"]
# Shown by the hand-worked cases in tests/applications.
ELSEWHERE = ("since", "backtest", "cash_flows.NAME.line", "strategies.NAME.buy_backs.", "strategies.NAME.from_year.")


@pytest.fixture(scope="module")
def models():
    fast = STATELESS | {"kappa": np.eye(3).tolist(), "decay": 0.8}
    fits = {"one": STATELESS, "other": fast}
    fits = {name: riskengine.fit(YIELDS, "dns", parameters=parameters) for name, parameters in fits.items()}
    return fits | {"pricing": hull_white(curve=SWAPS)}


@pytest.fixture(scope="module")
def applied(models):
    def apply(plugin, options):
        if plugin == "cost-at-risk":
            options = MODEL | {"strategies": {"s": FIVE}, "long_run_shift": 0} | options
            debt = [*DEBT, *[security(currency="USD")] * options.pop("foreign", False)]
            inputs = {"portfolio": portfolio_of(debt=debt), "scenarios": {"paths": 40, "horizon": "3y", "start": TODAY}}
        else:
            options = (
                {"currency": "EUR"}
                | ({"shocks": ["solvency2", "solvency2-2027"]} if plugin == "stress-test" else {})
                | options
            )
            inputs = {"portfolio": BOOK, "discount_curve": SWAPS, "scenarios": {"paths": 40}}
        chosen = {name: models[name] for name in options.pop("models", ())}
        return riskengine.apply(plugin, chosen, yields=YIELDS, **inputs, **options)

    return apply


@pytest.mark.parametrize("plugin", CASES)
def test_every_option_has_a_case(plugin):
    keys = {key for key, _, _ in describe(Registry().classes["application"][plugin])}
    shared = set(CASES["stress-test"]) & keys if plugin == "hedge" else set()  # the two value a book with the same code
    assert {key for key in keys if not key.startswith(ELSEWHERE)} == set(CASES[plugin]) | shared


@pytest.mark.parametrize(("plugin", "key"), [(plugin, key) for plugin, cases in CASES.items() for key in cases])
def test_the_option_changes_a_result(applied, plugin, key):
    start, change = CASES[plugin][key]
    results = [applied(plugin, options) for options in (start, start | change)]
    before, after = (
        np.concatenate([np.ravel(values) for values in each.dataset.values() if values.dtype.kind == "f"])
        for each in results
    )
    assert before.shape != after.shape or not np.allclose(before, after, rtol=0, atol=1e-9, equal_nan=True)
    assert not any(f"{key.split('.')[-1]}` has no effect" in warning for warning in results[1].warnings)


@pytest.mark.parametrize(
    ("plugin", "options", "keys"),
    [
        ("ufr", {"methods": ["flat-forward"], "ufr": "4%", "alpha": 0.2, "phase_in": True}, "ufr alpha phase_in"),
        (
            "ufr",
            {"alpha": 0.2, "convergence_point": "50y", "longest_fitted": ["5y"]},
            "convergence_point longest_fitted",
        ),
        ("ufr", {"methods": [], "ufr_rule": RULE, "step": "6m"}, "currency step"),
        (
            "stress-test",
            {"basel_floor": True, "worst": 1, "loss": 5, "horizon": "2y"},
            "basel_floor worst loss horizon",
        ),
        ("hedge", HEDGE | {"shifts": {"up": "1%"}, "worst": 1, "confidence": 0.9}, "shifts worst confidence"),
        ("stress-test", {"shocks": ["solvency2"], "llfr_weights": {"20y": 1}}, "llfr_weights"),
        (
            "stress-test",
            {"shocks": ["basel"], "regulation": {"basel": {"sizes_bp": {"EUR": [1, 1, 1]}}}},
            "regulation.basel",
        ),
        (
            "cost-at-risk",
            {"floater_margin": 0, "linkers": {}, "bill_transition": "1y"},
            "floater_margin linkers bill_transition",
        ),
        (
            "cost-at-risk",
            {"stress": {}, "strategies": {"s": {"issue": {"1y": 1}, "reopen": "1y"}}},
            "stress strategies.s.reopen",
        ),
    ],
)
def test_an_option_with_nothing_to_act_on_is_named(applied, plugin, options, keys):
    idle = [
        warning for warning in applied(plugin, options).warnings if warning.startswith("`") and "no effect" in warning
    ]
    assert {warning.split("`")[1] for warning in idle} == set(keys.split())


def test_a_key_of_the_portfolio_with_nothing_to_act_on_is_named(caplog):
    keys = {"assets_sheet": "Bonds", "encoding": "cp1252", "columns": {"amount": "Owed"}}
    riskengine.read_portfolio(pd.DataFrame(DEBT), **keys)
    assert {record.message.split("`")[1] for record in caplog.records} == {"assets_sheet", "encoding", "columns.amount"}
