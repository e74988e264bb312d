"""A strategy's issuance programme: the terms of what it sells, and its shares month by month."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from riskengine.plugin import Array
from riskengine_applications.cost_at_risk.inputs.budget import Budget
from riskengine_applications.cost_at_risk.inputs.instrument import Instrument, InstrumentKind
from riskengine_applications.cost_at_risk.inputs.strategy import Strategy
from riskengine_applications.cost_at_risk.roll.par_yields import YieldTerms


class IssueTerms(NamedTuple):
    """The terms of one instrument that a strategy sells, or of a leg of its swaps. Rates are decimals a year."""

    row: int
    """Its place in every array by instrument."""
    kind: int
    months: int
    period: int
    """The months between interest payments."""
    months_open: int = 1
    """How long each bond is on sale; 1 if it is never reopened."""
    held_bill: bool = False
    """Whether it is in `bills`, and not in `issue`."""
    spread: float = 0.0
    """A floater's margin, a linker's premium or a loan's spread."""
    least_index: float = -np.inf
    """The index rate at which a floater's coupon meets its floor."""
    principal_floor: bool = False
    """Whether a linker repays at least its face value."""
    swap_sign: float = 0.0
    """A leg's principal per unit of notional on which the fixed rate is received."""
    penalty_above: float = 0.0
    penalty_slope: float = 0.0
    penalty_row: int = 0
    """A bill can be in both `bills` and `issue`. Its first row counts the issuance of both."""
    instalments: int = 1
    currency: int = 0
    """Its place among the economy's currencies, counted from 1; 0 at home."""
    fee: float = 0.0
    limited: bool = False
    """Whether it has a yearly limit."""
    abroad: bool = False
    """Whether it is in the strategy's `abroad`."""


_KEYS: tuple[Literal["bills", "issue"], ...] = ("bills", "issue")
_RECORD = np.dtype((np.record, np.dtype(list(IssueTerms.__annotations__.items()), align=True)))


class IssuancePlan(NamedTuple):
    """A programme in the form that the kernel reads."""

    instruments: Array
    """Records with the fields of `IssueTerms`."""
    bill_shares: Array
    """(step, instrument): how the proceeds from `bills` are divided."""
    bill_target: Array
    """By step, the share of the stock to hold in bills."""
    spread: Array
    """(step, instrument): a floater's margin, a linker's premium or a loan's spread, with any shock."""
    limit: Array
    """(step, instrument): the most that it can raise in the step's year."""
    year_starts: Array
    """By step, whether it is a year's first."""


@dataclass(frozen=True)
class Programme:
    """What one strategy issues, the same on every path."""

    strategy: Strategy
    budget: Budget
    opening_bills: float
    """Their share of today's debt."""

    @cached_property
    def _sold(self) -> list[Instrument]:
        return [self.budget.options.instrument(name) for key in _KEYS for name in self.strategy.names(key)]

    @cached_property
    def issued(self) -> list[IssueTerms]:
        """The instruments of `bills`, then those of `issue`."""
        strategy, options, bills = self.strategy, self.budget.options, self.strategy.names("bills")
        instruments, codes = self._sold, ["", *self.budget.economy.exchange_rates]
        penalties = {options.instrument(name): penalty for name, penalty in options.yield_penalty.items()}
        floor = -np.inf if options.coupon_floor == "none" else float(options.coupon_floor)
        issued = []
        for row, each in enumerate(instruments):
            terms = IssueTerms(
                row, int(each.kind), each.months, each.period(options.coupon_frequency), held_bill=row < len(bills)
            )
            if loan := options.instruments.get(each.name):
                terms = terms._replace(
                    spread=loan.spread,
                    least_index=floor - loan.spread if loan.floating else -np.inf,
                    instalments=each.instalments,
                    currency=codes.index(each.currency),
                    fee=loan.fee,
                    limited=loan.limit is not None,
                    abroad=bool(strategy.abroad and each.currency),
                )
            elif each.kind == InstrumentKind.BOND:
                terms = terms._replace(months_open=max(round(12 * (strategy.reopen or 0)), 1))
            elif each.kind == InstrumentKind.FLOATER:
                terms = terms._replace(spread=options.floater_margin, least_index=floor - options.floater_margin)
            elif each.kind == InstrumentKind.LINKER:
                terms = terms._replace(spread=options.linkers.premium, principal_floor=options.linkers.floor)
            if penalty := penalties.get(each):
                slope, first = penalty.rate / penalty.per, instruments.index(each)
                terms = terms._replace(penalty_above=penalty.above, penalty_slope=slope, penalty_row=first)
            issued.append(terms)
        return issued

    @cached_property
    def swap_legs(self) -> list[IssueTerms]:
        """The fixed and the floating leg of its swaps, if it has any."""
        if (swaps := self.strategy.swaps) is None:
            return []
        row, months = len(self.issued), round(12 * swaps.maturity)
        fixed_period, index_period = 12 // self.budget.options.coupon_frequency, Instrument.named(swaps.index).months
        return [
            IssueTerms(row, int(InstrumentKind.BOND), months, fixed_period, swap_sign=-1.0),
            IssueTerms(row + 1, int(InstrumentKind.FLOATER), months, index_period, swap_sign=1.0),
        ]

    @property
    def instruments(self) -> list[IssueTerms]:
        """All that it issues, and its swaps' legs."""
        return self.issued + self.swap_legs

    def currency(self, terms: IssueTerms) -> str:
        """An instrument's code; none at home."""
        return self._sold[terms.row].currency if terms.currency else ""

    @cached_property
    def quotes(self) -> list[YieldTerms]:
        """By instrument, what its rate depends on. A floater's rate is that of its index."""
        loans, found = self.budget.options.instruments, []
        for terms in self.instruments:
            name = "" if terms.swap_sign else self._sold[terms.row].name
            life = (terms.period, 1) if terms.kind == InstrumentKind.FLOATER else (terms.months, terms.instalments)
            given = name if name and loans[name].rate is not None else ""
            indexed = terms.kind == InstrumentKind.LINKER
            found.append(
                YieldTerms(
                    self.currency(terms), given, *life, terms.period, terms.months_open, indexed, terms.least_index
                )
            )
        return found

    def _spreads_and_limits(self) -> tuple[Array, Array]:
        timeline, loans = self.budget.timeline, self.budget.options.instruments
        spread = np.tile([terms.spread for terms in self.instruments], (timeline.steps + 1, 1))
        limit = np.full(spread.shape, np.inf)
        for row, each in enumerate(self._sold):
            spread[:, row] += self.budget.instrument_shocks.get(each.name, 0.0)
            if each.name and (most := loans[each.name].limit) is not None:
                limit[:, row] = timeline.in_each_step(most) * timeline.in_each_step(timeline.year_lengths)
        return spread, limit

    @cached_property
    def plan(self) -> IssuancePlan:
        """The kernel's arrays. After each change, the share of bills moves evenly from where it was to the new one."""
        timeline, names = self.budget.timeline, self.strategy.names("bills")
        months = np.array([terms.months for terms in self.issued if terms.held_bill])
        shares, target = np.zeros((timeline.steps + 1, len(self.instruments))), np.zeros(timeline.steps + 1)
        target[0], before = self.opening_bills, None
        for year, (start, end) in enumerate(pairwise(timeline.year_edges), 1):
            if (bills := self.strategy.shares("bills", year)) != before:
                moved = np.arange(timeline.steps + 1 - start) / (12 * self.budget.options.bill_transition)
                target[start:] = target[start] + (sum(bills.values()) - target[start]) * np.minimum(moved, 1.0)
                if not bills:
                    target[start + 1 :] = 0.0
            # A bill's stock is its issuance times its life. Where no bills are to remain, they run off as they were.
            stock = np.array([bills.get(name, 0.0) if any(bills.values()) else name in bills for name in names])
            flow, before = stock / months, bills
            shares[start + 1 : end + 1, : len(names)] = flow / (flow.sum() or 1.0)
        starts = np.isin(np.arange(timeline.steps + 1), timeline.year_edges + 1)
        return IssuancePlan(np.array(self.instruments, _RECORD), shares, target, *self._spreads_and_limits(), starts)

    def issue_shares(self, year: int) -> Array:
        """The strategy's own shares (name in `issue`, 1) in a year counted from 1."""
        shares = self.strategy.shares("issue", year)
        return np.array([[shares.get(name, 0.0)] for name in self.strategy.names("issue")])
