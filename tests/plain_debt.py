"""A debt office on one path, security by security and month by month. Slow, and written apart from the kernel.

Today is a month-end and so is every payment, so time is whole months.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import brentq


@dataclass
class Bond:
    name: str
    kind: str
    face: float
    coupon: float
    period: int
    start: int
    end: int
    proceeds: float
    """What was received for it."""
    index: object = np.ones_like
    """From months to its price index."""
    exchange: object = np.ones_like
    floor: float = 0.0
    unamortised: dict = field(default_factory=dict)
    held_bill: bool = False
    leg: bool = False
    least_index: float = -np.inf
    currency: str = ""
    """That of its curve, if it has one of its own."""
    foreign: bool = False

    def rate(self, month, world):
        """For the interest period that holds the month ending at `month`."""
        fixed_at = month - 1 - (month - 1 - self.start) % self.period
        return self.coupon + (
            max(world.simple_rate(max(fixed_at, 0), self.period, self.currency), self.least_index)
            if self.kind == "floater"
            else 0
        )

    def accrued(self, month, world):
        return self.face * self.rate(month, world) * ((month - self.start) % self.period) / 12

    def book(self, month, world):
        clean = self.face - self.unamortised.get(month, 0.0)
        return (clean + self.accrued(month, world)) * self.index(month) * (month < self.end)

    def paid(self, month, world):
        coupon = self.face * self.rate(month, world) * self.period / 12 * ((month - self.start) % self.period == 0)
        principal = self.face * self.index(month)
        return coupon * self.index(month) + (month == self.end) * (
            max(principal, self.floor) if self.floor else principal
        )

    def stock(self, month):
        size = self.face * (1 + self.coupon * self.period / 12 * (self.kind == "bill"))
        return size * self.index(month) * self.exchange(month)

    def values(self, month, world):
        """Its market value, and that times years."""
        world = world.abroad(self.currency)
        left = np.arange(self.end - month, 0, -self.period)
        flows = self.face * (self.coupon * self.period / 12 + (left == left[0]) * (self.kind != "floater"))
        growth = world.expected_growth(month, left, self.index) if self.kind == "linker" else 1
        values = flows * growth * world.discount(month, left) * self.index(month)
        total = np.array([values.sum(), values @ left / 12])
        if self.kind == "floater":
            total += [self.face + replace(self, coupon=0).accrued(month, world), self.face * left[-1] / 12]
            for end in left if np.isfinite(self.least_index) else ():
                start = max(end - self.period, 0)
                floored = (1 + self.least_index * (end - start) / 12) * world.discount(month, end)
                if floored > (floating := world.discount(month, start)):
                    total += self.face * np.array(
                        [floored - floating, (floored * end - floating * (start or end)) / 12]
                    )
        return total * self.exchange(month)

    def present_value(self, month):
        left = np.arange(self.end - month, 0, -self.period)
        service = (self.coupon * self.period / 12 + (left == left[0])) @ 1.05 ** (-left / 12)
        return self.stock(month) * service


@dataclass
class Index:
    """Prices that lag."""

    world: "World"
    lag: int
    today: float = 1.0

    def __call__(self, month):
        surprise = self.world.price_surprises[month - self.lag] if month >= self.lag else 0.0
        return self.today * self.world.expected_growth(0, month, self) * np.exp(surprise)


@dataclass
class World:
    discount: object
    """From a month, and months ahead."""
    price_surprises: np.ndarray
    deficit: np.ndarray
    inflation: list

    exchange: dict = field(default_factory=dict)
    """By currency, its price by month."""
    curves: dict = field(default_factory=dict)

    def abroad(self, currency):
        return replace(self, discount=self.curves.get(currency, self.discount))

    def simple_rate(self, month, period, currency=""):
        return (1 / self.abroad(currency).discount(month, period) - 1) * 12 / period

    def expected_growth(self, month, ahead, index):
        years = np.clip((np.arange(month, month + 601) - index.lag) // 12, 0, len(self.inflation) - 1)
        return np.append(1, np.cumprod((1 + np.array(self.inflation)[years]) ** (1 / 12)))[ahead]


def parse(name):
    tenor, _, kind = name.partition(" ")
    months = int(tenor[:-1]) * (12 if tenor[-1] == "y" else 1)
    return months, kind or ("bill" if months <= 12 else "bond")


class DebtManager:
    def __init__(self, world, bonds, options, strategy):
        self.world, self.bonds, self.options, self.strategy = world, list(bonds), options, strategy
        self.cash, self.issued, self.benchmarks = options.cash, defaultdict(dict), {}
        self.fees = 0.0
        self.opening_bills = sum(bond.stock(0) for bond in bonds if bond.held_bill) / sum(
            bond.stock(0) for bond in bonds
        )

    def new(self, name, month, proceeds, swap=False):
        (months, kind), options, world = parse(name), self.options, self.world
        period = {"bill": months, "floater": 3}.get(kind, 12 // options.coupon_frequency)
        cycle = round(12 * self.strategy.reopen) if self.strategy.reopen and kind == "bond" and not swap else 1
        age, index = (month - 1) % cycle, Index(world, options.linkers.lag)
        left = np.arange(months - age, 0, -period)
        values = world.discount(month, left) * (world.expected_growth(month, left, index) if kind == "linker" else 1)
        annuity = (values.sum() * period - age % period) / 12
        rate = options.floater_margin if kind == "floater" else (1 - values[0]) / annuity
        rate += options.linkers.premium * (kind == "linker")
        rate += 0 if swap else self.penalty(name, month)
        bond = Bond(name, kind, proceeds, rate, period, month - age, month - age + months, proceeds)
        if kind == "floater" and options.coupon_floor != "none":
            bond.least_index = options.coupon_floor - options.floater_margin
        if kind == "linker":
            return replace(bond, face=proceeds / index(month), index=index, floor=proceeds * options.linkers.floor)
        if age == 0:
            self.benchmarks[name, swap] = rate
            return bond
        coupon = self.benchmarks[name, swap]
        clean = 1 + (coupon - rate) * annuity
        face, parts = proceeds / (clean + coupon * (age % period) / 12), (1 + rate / 12) ** np.arange(months - age)
        left_over = face * (1 - clean) * np.cumsum(parts[::-1])[::-1] / parts.sum()
        return replace(bond, face=face, coupon=coupon, unamortised=dict(enumerate(left_over, month)))

    def penalty(self, name, month):
        penalty = self.options.yield_penalty.get(name)
        recent = sum(amount for when, amount in self.issued[name].items() if month - 12 <= when < month)
        return penalty.rate * max(recent - penalty.above, 0) / penalty.per if penalty else 0

    def sell(self, name, month, proceeds):
        """A named loan is a bond for each of its repayments."""
        if (loan := self.options.instruments.get(name)) is None:
            return [self.new(name, month, proceeds)]
        period, world = 12 // loan.frequency, self.world.abroad(loan.currency)
        grace = loan.maturity - period / 12 if loan.grace is None else loan.grace
        ends = np.arange(round(12 * grace) + period, round(12 * loan.maturity) + 1, period)
        if loan.rate:
            rate = loan.rate[min((month - 1) // 12, len(loan.rate) - 1)]
        elif loan.floating:
            rate = loan.spread
        else:
            annuity = np.mean([world.discount(month, np.arange(period, end + 1, period)).sum() for end in ends])
            rate = (1 - world.discount(month, ends).mean()) / annuity * 12 / period + loan.spread
        penalty = self.penalty(name, month)
        exchange = self.world.exchange[loan.currency].__getitem__ if loan.currency else np.ones_like
        part, kind = proceeds / exchange(month) / len(ends), "floater" if loan.floating else "bond"
        least = self.options.coupon_floor - loan.spread if loan.floating else -np.inf
        terms = {
            "exchange": exchange,
            "currency": loan.currency or "",
            "foreign": bool(loan.currency),
            "least_index": least,
        }
        return [Bond(name, kind, part, rate + penalty, period, month, month + end, part, **terms) for end in ends]

    def within_limits(self, month, amount, shares):
        """Each instrument's proceeds: those that are full drop out, and the rest divide what is left."""
        loans, first = self.options.instruments, month - (month - 1) % 12
        room = {
            name: loans[name].limit[0] - sum(drawn for when, drawn in self.issued[name].items() if when >= first)
            for name in shares
            if name in loans and loans[name].limit
        }
        full = {}
        while True:
            others = {name: share for name, share in shares.items() if name not in full}
            parts = {
                name: (amount - sum(full.values())) * share / sum(others.values()) for name, share in others.items()
            }
            if not (over := {name: room[name] for name in parts if parts[name] > room.get(name, np.inf)}):
                return parts | full
            full |= over

    def fund(self, month, amount):
        issue = self.strategy.issue
        for year, change in sorted(self.strategy.from_year.items()):
            issue = change.issue if month > 12 * (year - 1) else issue
        bills = {name: share / parse(name)[0] for name, share in self.strategy.bills.items()}
        moved = min(month / (12 * self.options.bill_transition), 1)
        target = self.opening_bills + (sum(self.strategy.bills.values()) - self.opening_bills) * moved

        def sold(in_bills):
            held = [self.new(name, month, in_bills * flow / sum(bills.values())) for name, flow in bills.items()]
            parts = self.within_limits(month, amount - in_bills, issue)
            others = [bond for name, part in parts.items() for bond in self.sell(name, month, part)]
            return [replace(bond, held_bill=True) for bond in held] + others

        def excess(in_bills):
            return sum(bond.stock(month) * (bond.held_bill - target) for bond in self.bonds + sold(in_bills))

        for name in self.strategy.names("issue"):  # a benchmark's coupon is set even if none is sold
            self.sell(name, month, 0.0)
        if not bills or excess(0) >= 0:
            return sold(0)
        return sold(amount if excess(amount) <= 0 else brentq(excess, 0, amount, xtol=1e-13))

    def swap(self, month, notional):
        swaps = self.strategy.swaps
        fixed = replace(self.new(f"{swaps.maturity:.0f}y", month, -notional, swap=True), leg=True)
        terms = {"face": notional, "proceeds": notional, "coupon": 0, "period": parse(swaps.index)[0]}
        return [fixed, replace(fixed, kind="floater", **terms)]

    def values(self, month, bonds):
        return sum((bond.values(month, self.world) for bond in bonds), np.zeros(2))

    def swaps(self, month):
        swaps = self.strategy.swaps
        if swaps.duration is None:
            return self.swap(month, swaps.notional[0] / 12)
        (value, timed), room = (
            self.values(month, self.bonds),
            swaps.limit * sum(bond.stock(month) for bond in self.bonds),
        )
        if room < 1e-6 or abs(timed / value * (value > 0) - swaps.duration) <= swaps.band:
            return []
        held = sum(bond.face for bond in self.bonds if bond.leg and bond.kind == "floater")
        wanted = (swaps.duration * value - timed) / self.values(month, self.swap(month, 1))[1]
        return self.swap(month, np.clip(wanted, min(-room - held, 0), max(room - held, 0)))

    def buy_back(self, month, row):
        for order in self.strategy.buy_backs:
            if (order.date.year - 2026) * 12 + order.date.month == month:
                (bond,) = (bond for bond in self.bonds if bond.name == order.id)
                share = order.notional / bond.face
                book = share * bond.book(month, self.world)
                row["gain"] += book - share * bond.values(month, self.world)[0]
                row["interest"] += book - share * bond.proceeds
                row["redemption"] += share * bond.proceeds
                for name in ("face", "proceeds", "floor"):
                    setattr(bond, name, getattr(bond, name) * (1 - share))
                bond.unamortised = {when: amount * (1 - share) for when, amount in bond.unamortised.items()}

    def month(self, month):
        world, options = self.world, self.options
        earned = self.cash * world.simple_rate(month - 1, 1) / 12
        row = defaultdict(float, cost=self.fees - earned, interest=self.fees - earned)
        for bond in self.bonds:
            paid, repaid = bond.paid(month, world), bond.proceeds * (month == bond.end)
            row["cost"] += (bond.book(month, world) - bond.book(month - 1, world) + paid) * bond.exchange(month)
            row["interest"] += (paid - repaid) * bond.exchange(month)
            row["redemption"] += repaid * bond.exchange(month)
            row["revaluation"] += bond.face * (bond.exchange(month) - bond.exchange(month - 1))
        self.bonds = [bond for bond in self.bonds if bond.end > month]
        self.buy_back(month, row)
        row["need"] = (
            world.deficit[month] + row["redemption"] - row["gain"] + row["interest"] * options.finance_interest
        )
        buffer = options.cash + (options.cash_buffer[0] - options.cash) * min(month / 12, 1)
        sold = self.fund(month, max(row["need"] + buffer - self.cash, 0))
        self.fees = 0.0
        for bond in sold:
            raised = bond.proceeds * bond.exchange(month)
            self.issued[bond.name][month] = self.issued[bond.name].get(month, 0) + raised
            self.fees += raised * options.instruments[bond.name].fee if bond.name in options.instruments else 0.0
        self.bonds += sold
        self.cash += sum(bond.proceeds * bond.exchange(month) for bond in sold) - row["need"]
        self.bonds += self.swaps(month) if self.strategy.swaps else []
        value, timed = self.values(month, self.bonds) if month % 12 == 0 else (np.nan, np.nan)
        stocks = np.array([[1, (bond.end - month) / 12] for bond in self.bonds]).reshape(-1, 2)
        debt, to_maturity = np.array([bond.stock(month) for bond in self.bonds]) @ stocks
        abroad = [bond for bond in self.bonds if bond.foreign]
        row["foreign_to_maturity"] = sum(bond.stock(month) * (bond.end - month) / 12 for bond in abroad)
        below_par = defaultdict(float)
        for bond in (bond for bond in abroad if bond.kind != "floater" and month % 12 == 0):
            below_par[bond.name, bond.start] += bond.stock(month) - bond.present_value(month)
        row["concession"] = sum(max(amount, 0) for amount in below_par.values())
        return row | {"cash": self.cash, "debt": debt, "to_maturity": to_maturity, "value": value, "timed_value": timed}
