"""The kernel against a plain implementation, and the accounting identities, for random portfolios and strategies."""

import datetime
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given as for_any
from hypothesis import settings
from hypothesis import strategies as st

import plain_debt
import riskengine
from riskengine.contracts.economy.options import EconomyOptions
from riskengine.plugin import Scenarios, add_months
from riskengine.readers.economy.building import EconomyBuilder
from riskengine_applications.cost_at_risk.application import CostAtRisk
from riskengine_applications.cost_at_risk.debt.opening import tranches_of
from riskengine_applications.cost_at_risk.inputs.budget import Budget
from riskengine_applications.cost_at_risk.inputs.timeline import Timeline
from riskengine_applications.cost_at_risk.roll.projection import Projection
from riskengine_applications.cost_at_risk.roll.rollover import Rollover
from riskengine_finance.valuation.holdings import outstanding
from samples import given

STEPS, TODAY = 48, datetime.date(2025, 12, 31)
TIMELINE = Timeline(TODAY, STEPS)
SCENARIOS = Scenarios(given("afns"), [1.0], 2, 1 / 12, STEPS, 1, TODAY, 0.5)
EXCHANGE = [1.2, 1.5, 1.1]
NAMES = ["1m", "6m", "1y", "2y", "3y", "10y", "2y floater", "2y linker", "5y linker"]
LOANS = {
    "soft": {"currency": "JPY", "rate": ["0.75%", "1%"], "maturity": "6y", "grace": "1y", "limit": 15, "fee": "1%"},
    "euro": {"currency": "GBP", "maturity": "3y", "spread": "2%", "frequency": 1, "limit": 30},
    "bank": {"currency": "GBP", "floating": True, "spread": "1%", "maturity": "30m", "grace": "0y", "frequency": 4},
    "home": {"maturity": "4y", "grace": "2y"},
}
CURRENCIES = {
    "JPY": {"today": 0.5, "growth": "3%", "volatility": "15%", "curve": {"1y": "0.5%", "10y": "2%"}},
    "GBP": {"today": 1.1, "volatility": "10%", "curve": ["1%", "2%"], "curve_volatility": "1%"},
}
ECONOMY = EconomyBuilder(EconomyOptions(currencies=CURRENCIES, correlations={"JPY": {"rates": 0.5}}), [])(TODAY)


def day(months):
    return add_months(TODAY, months).item()


def random_run(seed):
    """Options, and a table with one security of each sort. Existing coupons are monthly, so they accrue evenly."""
    random = np.random.default_rng(seed)

    def shares(names, total=1.0):
        chosen = random.choice(names, random.integers(1, min(len(names), 4) + 1), replace=False).tolist()
        return dict(zip(chosen, (total * random.dirichlet(np.ones(len(chosen)))).tolist(), strict=True))

    def maybe(**entries):
        return {key: value for key, value in entries.items() if random.random() < 0.6}

    def row(name, kind, least=1, **terms):
        basics = {"id": name, "kind": kind, "notional": random.uniform(50, 150), "coupon": random.uniform(0.002, 0.06)}
        dates = {"issue_date": day(-12), "maturity": day(int(random.integers(least, 70)))}
        return basics | dates | {"frequency": 12, "currency": "EUR"} | terms

    rows = [
        row("par", "fixed"),
        row("off par", "fixed", 30, issue_yield=random.uniform(0.002, 0.06)),
        row("floater", "floating", coupon=0.002, coupon_floor=0.025),
        row("linker", "linker", 20, index_ratio=random.uniform(0.95, 1.1), index_lag="8m", floor="yes"),
        row("dollars", "fixed", currency="USD"),
        row("pounds", "floating", coupon=0.004, currency="GBP"),
        row("yen", "fixed", currency="JPY"),
        row("swap", random.choice(["receiver", "payer"]).item(), reset="1m"),
        row("loan", "fixed", 12, first_repayment=day(7)),
    ]
    swaps = [{"notional": random.uniform(-99, 99)}, {"duration": "2y", "band": "3m", "limit": 0.5}][seed % 2]
    orders = [{"id": "off par", "notional": 20, "date": day(months)} for months in (5, 29)]
    strategy = {"issue": shares(NAMES)} | maybe(
        bills=shares(["1m", "3m", "1y"], random.uniform(0, 0.5)),
        from_year={3: {"issue": shares(NAMES)}},
        reopen=f"{random.integers(2, 13)}m",
        swaps=swaps | {"maturity": "3y", "index": "3m"},
        buy_backs=[*orders, {"id": "linker", "notional": 30, "date": day(14)}],
    )
    if seed % 3 == 0:  # each sells at par, so that a limit does not move the stock that `bills` aims at
        mix = dict(zip([*LOANS, "2y"], random.dirichlet(np.ones(5)).tolist(), strict=True))
        strategy = {key: value for key, value in strategy.items() if key not in ("from_year", "reopen")} | {
            "issue": mix
        }
    options = maybe(
        inflation_risk={"volatility": "3%", "correlation": 0.4},
        deficit_risk={"volatility": 30, "correlation": -0.3},
        linkers={"lag": 2, "floor": True, "premium": "20bp"},
        floater_margin="15bp",
        coupon_floor="2.5%",
        cash=25,
        cash_buffer=40,
        yield_penalty={next(iter(strategy["issue"])): {"above": 20, "rate": "10bp", "per": 100}},
    )
    return pd.DataFrame(rows), CostAtRisk(
        strategies={"s": strategy},
        primary_deficit=random.uniform(-90, 100, 4).tolist(),
        inflation=random.uniform(-0.03, 0.05, 4).tolist(),
        finance_interest=bool(random.integers(2)),
        coupon_frequency=int(random.choice([1, 2, 4])),
        instruments=LOANS,
        currencies={"USD": {"rate": EXCHANGE}},
        **options,
    )


def opened(table, options):
    debt = outstanding(riskengine.read_portfolio(table).debt, TODAY, ["USD", *CURRENCIES])
    budget = Budget(options, TIMELINE, ECONOMY)
    projection = Projection(budget, tranches_of(debt, budget, SCENARIOS))
    return Rollover(next(projection.map(next, SCENARIOS, "")))


def plain_bonds(table, world):
    for row in table.itertuples():
        end = (row.maturity.year - 2026) * 12 + row.maturity.month
        bond = partial(plain_debt.Bond, row.id, coupon=row.coupon, period=1, start=-12, end=end)
        face = {"face": row.notional, "proceeds": row.notional}
        if row.id == "off par":
            left = np.arange(end + 12, -1, -1)
            discount = row.notional * (1 - row.coupon / row.issue_yield) * (1 - (1 + row.issue_yield / 12) ** -left)
            unamortised = dict(enumerate(discount, -12))
            yield bond("bond", row.notional, proceeds=row.notional - discount[0], unamortised=unamortised)
        elif row.id == "linker":
            yield bond("linker", **face, index=plain_debt.Index(world, 8, row.index_ratio), floor=row.notional)
        elif row.id == "dollars":
            yield bond("bond", **face, exchange=partial(np.interp, xp=[0, 12, 24], fp=EXCHANGE), foreign=True)
        elif row.currency in CURRENCIES:
            abroad = {"exchange": world.exchange[row.currency].__getitem__, "currency": row.currency, "foreign": True}
            least = -row.coupon if row.kind == "floating" else -np.inf
            yield bond("floater" if row.kind == "floating" else "bond", **face, **abroad, least_index=least)
        elif row.id == "swap":
            notional = row.notional if row.kind == "receiver" else -row.notional
            yield bond("bond", -notional, proceeds=-notional, leg=True)
            yield bond("floater", notional, proceeds=notional, coupon=0, leg=True)
        elif row.id == "loan":
            part = row.notional / (end - 6)
            yield from (bond("bond", part, proceeds=part, end=month) for month in range(7, end + 1))
        elif row.id == "floater":
            yield bond("floater", **face, least_index=row.coupon_floor - row.coupon)
        else:
            yield bond("bond", **face)


def on_path(values, path):
    return values[..., path % values.shape[-1]]


def curve(inputs, currency, path):
    return lambda month, ahead: inputs.valuation.grid.weights(ahead) @ on_path(inputs.curves.of(currency)[month], path)


@pytest.mark.parametrize("seed", range(12))
def test_kernel_agrees_with_a_plain_implementation_path_by_path(seed):
    table, options = random_run(seed)
    rollover = opened(table, options)
    inputs, positions = (
        rollover.inputs,
        [rollover.position(step)._asdict() for step in rollover.roll(range(12, STEPS + 1, 12))],
    )
    for path in range(SCENARIOS.paths):
        world = plain_debt.World(
            curve(inputs, "", path),
            on_path(inputs.world.log_prices, path),
            inputs.market.deficit[:, path],
            options.inflation,
            {code: on_path(inputs.world.exchange(code), path) for code in CURRENCIES},
            {code: curve(inputs, code, path) for code in CURRENCIES},
        )
        plain = plain_debt.DebtManager(world, list(plain_bonds(table, world)), options, options.strategies["s"])
        expected = pd.DataFrame([plain.month(month) for month in range(1, STEPS + 1)]).fillna({"revaluation": 0})
        ours = inputs.existing._asdict() | rollover.accounts._asdict()
        ours["revaluation"] = ours["revaluation"] + inputs.existing.revaluation
        for name in ("cost", "interest", "redemption", "need", "debt", "cash", "gain", "revaluation"):
            np.testing.assert_allclose(ours[name][1:, path], expected[name], rtol=0, atol=1e-8, err_msg=name)
        for name in ("to_maturity", "value", "timed_value", "foreign_to_maturity", "concession"):
            values = [position[name][path] for position in positions]
            np.testing.assert_allclose(values, expected[name][11::12], rtol=0, atol=1e-8, err_msg=name)


@settings(max_examples=20)
@for_any(st.integers(100, 10**6))
def test_proceeds_meet_the_need_and_nothing_is_negative(seed):
    table, options = random_run(seed)
    strategy = options.strategies["s"].model_copy(update={"reopen": None})  # proceeds then stand under their own step
    rollover = opened(table, options.model_copy(update={"strategies": {"s": strategy}}))
    accounts, inputs = rollover.rolled(), rollover.inputs
    prices = [inputs.world.exchange(inputs.programme.currency(terms)) for terms in inputs.programme.issued]
    proceeds = np.array([own * price for own, price in zip(rollover.new.proceeds, prices, strict=False)])
    uses = inputs.market.deficit + options.finance_interest * accounts.interest + accounts.redemption
    expected = (uses - inputs.existing.gain)[1:] + np.diff(accounts.cash, axis=0)
    np.testing.assert_allclose(proceeds.sum(axis=0)[1:], expected, atol=1e-9)
    assert min(proceeds.min(), (accounts.cash - inputs.market.cash_buffer[:, None]).min()) >= 0


@settings(max_examples=20)
@for_any(st.integers(100, 10**6))
def test_the_stock_rolls_forward(seed):
    """Without linkers, whose uplift the plain implementation checks: issues less maturities, plus revaluation."""
    table, options = random_run(seed)
    strategy = options.strategies["s"].model_copy(update={"reopen": None, "buy_backs": [], "from_year": {}})
    strategy = strategy.model_copy(update={"issue": {"6m": 0.3, "2y": 0.3, "2y floater": 0.4}})
    rollover = opened(table[table["kind"] != "linker"], options.model_copy(update={"strategies": {"s": strategy}}))
    accounts, old, change = rollover.rolled(), rollover.inputs.existing, rollover.new.face.sum(axis=0)
    for face, months in zip(rollover.new.face, rollover.inputs.programme.plan.instruments["months"], strict=True):
        change[months:] -= face[: max(STEPS + 1 - months, 0)]
    for tranche in rollover.inputs.debts[0].tranches:
        if (month := round(tranche.maturity)) <= STEPS:
            change[month] -= (
                tranche.security.notional * rollover.inputs.world.exchange(tranche.security.currency)[month]
            )
    np.testing.assert_allclose(np.diff(accounts.debt, axis=0), (change + old.revaluation)[1:], atol=1e-9)
