"""The accounting identities, on every path and step of random strategies."""

import datetime

import numpy as np
import pytest
from hypothesis import given as for_any
from hypothesis import strategies as st

import riskengine
from riskengine.plugin import Scenarios
from riskengine_applications.cost_at_risk.application import CostAtRisk
from riskengine_applications.cost_at_risk.opening import tranches_of
from riskengine_applications.cost_at_risk.projection import Projection
from riskengine_applications.cost_at_risk.timeline import Timeline
from samples import EXAMPLE, given

STEPS = 60
TIMELINE = Timeline(datetime.date(2025, 12, 31), STEPS)


def shares(tenors, total):
    weights = st.dictionaries(st.sampled_from(tenors), st.floats(0.05, 1), min_size=1)
    return st.builds(
        lambda w, whole: {key: whole * value / sum(w.values()) for key, value in w.items()}, weights, total
    )


OPTIONS = st.builds(
    lambda issue, bills, **options: CostAtRisk(strategies={"s": {"issue": issue, "bills": bills}}, **options),
    shares(["1m", "6m", "1y", "2y", "3y", "10y"], st.just(1.0)),
    st.just({}) | shares(["1m", "3m", "1y"], st.floats(0, 0.6)),
    primary_deficit=st.lists(st.floats(-300, 100), min_size=5, max_size=5),
    finance_interest=st.booleans(),
    coupon_frequency=st.sampled_from([1, 2, 4]),
)


@pytest.fixture(scope="module")
def world():
    scenarios = Scenarios(given("afns"), [1.0], 4, 1 / 12, STEPS, 1, TIMELINE.start, 0.5)
    debt = riskengine.read_portfolio(EXAMPLE / "illustrative-debt.csv").debt
    return scenarios, tranches_of(debt, TIMELINE, 0.0, scenarios)


def roll(world, options):
    projection = Projection.of(options, world[1])
    discount = projection.grid.discount_factors(projection.on(world[0]).cube())
    return projection, discount, *next(projection.accounts(discount))


@for_any(OPTIONS)
def test_proceeds_meet_the_need_and_the_stock_rolls_forward(world, options):
    projection, _, accounts, _ = roll(world, options)
    uses = projection.deficit + options.finance_interest * accounts.interest + accounts.redemption
    np.testing.assert_allclose(accounts.proceeds.sum(axis=2), uses + np.diff(accounts.cash, prepend=0), atol=1e-9)
    assert accounts.proceeds.min() >= 0
    assert accounts.cash.min() >= 0
    matured = np.zeros(accounts.debt.shape)
    for k, months in enumerate(projection.programmes[0].months):
        matured[:, months:] += accounts.face[:, : max(STEPS + 1 - months, 0), k]
    for tranche in world[1]:
        if tranche.maturity <= STEPS:
            matured[:, int(np.ceil(tranche.maturity))] += tranche.security.principal
    np.testing.assert_allclose(np.diff(accounts.debt), (accounts.face.sum(axis=2) - matured)[:, 1:], atol=1e-9)


@for_any(OPTIONS)
def test_new_debt_costs_and_pays_what_its_issues_do_one_by_one(world, options):
    projection, discount, accounts, rates = roll(world, options)
    programme, growth = projection.programmes[0], 1 / discount[..., projection.grid.column(1)] - 1
    cost, interest, _ = projection.existing.on_paths(discount, projection.grid)  # all its payments are at month-ends
    for flows in (cost, interest):
        flows[:, 1:] -= (accounts.cash * growth)[:, :-1]
    for issued in range(1, STEPS + 1):
        for k, (months, period) in enumerate(zip(programme.months, programme.period, strict=True)):
            yearly = (accounts.proceeds * rates)[:, issued, k, None]
            cost[:, issued + 1 : issued + months + 1] += yearly / 12
            interest[:, issued + period : issued + months + 1 : period] += yearly * period / 12
    np.testing.assert_allclose(accounts.cost, cost, atol=1e-9)
    np.testing.assert_allclose(accounts.interest, interest, atol=1e-9)
