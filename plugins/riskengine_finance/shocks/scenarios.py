"""The curves of each scenario: the bases that shocks start from, and every shock of the run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

from riskengine.plugin import Array, FittedModel, InputError, Inputs, Portfolio, suggestion
from riskengine_finance.curves.builder import Builder, from_bonds, market_of
from riskengine_finance.curves.forwards import FlatForward
from riskengine_finance.curves.market import CurvePair, Curves
from riskengine_finance.curves.options import Method
from riskengine_finance.curves.smith_wilson import SmithWilson
from riskengine_finance.shocks import history
from riskengine_finance.shocks import prescribed as shocks
from riskengine_finance.shocks.options import Regime, ShockOptions, ShockSet
from riskengine_finance.valuation.book import Book

REGIME_METHODS: dict[Regime, Method] = {"solvency2": "smith-wilson", "solvency2-2027": "first-smoothing-point"}


class Base(NamedTuple):
    """The curves that shocks start from."""

    name: str
    curves: CurvePair


class Scenario(NamedTuple):
    """The curves after one shock, and the base that its change in value is measured from."""

    name: str
    base: Base
    curves: Curves


@dataclass(frozen=True)
class ScenarioSet:
    """A run's base curves, shocked curves and book, each built when it is first asked for."""

    options: ShockOptions
    inputs: Inputs
    builder: Builder
    portfolio: Portfolio
    model: FittedModel | None = None
    """The one that extrapolates, if the method is "model"."""
    bases: dict[Method, Base] = field(default_factory=dict)

    @property
    def regime(self) -> Regime:
        """The Solvency II regime that is in force on the valuation date."""
        return "solvency2-2027" if self.options.rules.solvency2_2027.holds_on(self.builder.date) else "solvency2"

    @property
    def shock_sets(self) -> list[ShockSet]:
        """The sets of shocks to apply, each once: the user's, or else the valuation date's regime."""
        return [self.regime] if self.options.shocks is None else list(dict.fromkeys(self.options.shocks))

    @property
    def _chosen_method(self) -> Method | None:
        return self.options.extrapolation or (None if self.builder.regulated else "flat-forward")

    @cached_property
    def main(self) -> Base:
        """The base named "base": by the chosen method, or else flat-forward for a debt, or else the regime's."""
        method = self._chosen_method or REGIME_METHODS[self.regime]
        self.builder.note(f"The base curve is extrapolated by {method}.")
        return self._base(method, "base")

    @cached_property
    def book(self) -> Book:
        """The portfolio's cash flows, with spreads measured over today's market curve."""
        return Book.of(self.portfolio, self.builder.date, self.options.inflation, self.market.basis().basic)

    @cached_property
    def scenarios(self) -> list[Scenario]:
        """Every scenario: the main base, each set's base and shocks, and then the user's shifts."""
        found = {"base": Scenario("base", self.main, self.main.curves.today())}
        for kind in self.shock_sets:
            start = self.base_of(kind)
            for name, curves in [(start.name, start.curves.today()), *self._shocked(kind, start.curves)]:
                found[name] = Scenario(name, start, curves)
        for name, curves in shocks.own(self.main.curves.today(), self.options.shifts):
            if name in found:
                raise InputError(f'shifts: "{name}" is the name of another scenario. Rename it.')
            found[name] = Scenario(name, self.main, curves)
        return list(found.values())

    def base_of(self, kind: ShockSet) -> Base:
        """Each regime has its own curve. The old shocks suit any curve, but the new ones are defined by theirs."""
        main = self.main
        own = kind == "solvency2-2027" or (kind == "solvency2" and self._chosen_method is None)
        return self._base(REGIME_METHODS[kind], f"{kind}-base") if own else main  # type: ignore[index]

    def capital(self, book: Book, regime: Regime) -> float:
        """The standard formula's capital for interest-rate risk: the larger loss of the two shocks, or zero."""
        before = book.own_funds(self.base_of(regime).curves.today())
        return max(0.0, *(float(before - book.own_funds(curves)) for curves in self.shocked_curves(regime)))

    def shocked_curves(self, regime: Regime) -> list[Curves]:
        """The curves after a regime's shocks up and down."""
        return [curves for _, curves in self._shocked(regime, self.base_of(regime).curves)]

    def _base(self, method: Method, name: str) -> Base:
        if method not in self.bases:
            regulatory = self.builder.build(method, self.model)
            self.bases[method] = Base(name, CurvePair(regulatory, self.market))
        return self.bases[method]

    @cached_property
    def market(self) -> FlatForward:
        """The curve that assets and debt are valued on."""
        quotes, builder = self.builder.market, self.builder
        if self.options.market_curve == "data":
            if self.inputs.data_market is None:
                raise InputError('market_curve = "data" needs [data]. Add it, or remove the key.')
            quotes = self.inputs.data_market
        curve = FlatForward(*quotes.log_discounts(builder.date), 0.0, from_bonds(quotes))
        if not self.portfolio.assets and not self.portfolio.debt:
            return curve
        if "last_liquid_point" in quotes.published:
            builder.warn(
                "Only EIOPA's curve is at hand, so securities are valued on it, though it has the credit adjustment "
                f"deducted and bends to the UFR after {quotes.published['last_liquid_point']:g} years. That is not the "
                "market value of a swap or of a bond with no price. Give market quotes in [discount_curve], or in "
                '[data] with market_curve = "data".'
            )
        else:
            builder.note(
                f"Securities are valued on the market curve: all quotes up to {curve.nodes[-1]:.4g} years, with no "
                f"credit adjustment and no UFR. Beyond them its mean forward rate from {curve.stretch_start:.4g} years "
                "on holds."
            )
        return curve

    def _shocked(self, kind: ShockSet, base: CurvePair) -> Iterator[tuple[str, Curves]]:
        options, builder, rules = self.options, self.builder, self.options.rules
        if kind == "history":
            return history.worst_moves(self.inputs.yields, options.horizon, options.worst, base, self.book)
        if kind == "solvency2":
            builder.note(builder.cite("solvency2", "Solvency II's shocks"))
            return shocks.solvency2(base.today(), rules.solvency2, isinstance(base.regulatory, SmithWilson))
        if kind == "solvency2-2027":
            builder.warn(builder.cite("solvency2_2027", "Solvency II's new shock table"))
            return shocks.solvency2_2027(base.today(), builder.first_smoothing_point(), rules.solvency2_2027)
        if options.basel_floor:
            builder.note(builder.cite("basel_floor", "The EU's floor on Basel's shocks"))
        return shocks.basel(base.today(), self._basel_sizes(), rules.basel_floor if options.basel_floor else None)

    def _basel_sizes(self) -> tuple[float, float, float]:
        """The Basel Committee's for the date, or else the EU's."""
        builder, rules = self.builder, self.options.rules
        tables = ["basel" if rules.basel.holds_on(builder.date) else "basel_2016", "basel_eu"]
        for table in tables:
            if sizes := getattr(rules, table).sizes_bp.get(builder.currency):
                what = "Basel's shocks for {}: parallel {:g}, short {:g} and long {:g} bp"
                builder.note(builder.cite(table, what.format(builder.currency, *sizes)))
                return sizes
        known = [currency for table in tables for currency in getattr(rules, table).sizes_bp]
        raise InputError(
            f"Basel's shocks depend on the currency, and have no sizes for {builder.currency or 'an unknown one'}. "
            f"Set `currency`, or give sizes in `regulation.{tables[0]}.sizes_bp`. {suggestion('', known)}"
        )


def rate_changes(options: ShockOptions, inputs: Inputs) -> tuple[dict[str, Callable[[Array], Array]], Builder]:
    """For an issuer: each shock's change to the continuous zero rates, by years. The builder has notes and warnings."""
    market = market_of(inputs)
    builder = Builder(options, market, inputs.date or market.date, regulated=False)

    def change(scenario: Scenario, years: Array) -> Array:
        return (scenario.curves.basic(years) - scenario.base.curves.today().basic(years)) / years

    scenarios = ScenarioSet(options, inputs, builder, Portfolio()).scenarios
    return {each.name: partial(change, each) for each in scenarios if each.name != each.base.name}, builder
