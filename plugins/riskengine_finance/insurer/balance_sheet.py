"""A portfolio with its curves, its options' volatility and its own volatility adjustment."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskengine.plugin import Array, Caution, Context, InputError, Inputs, Model, Portfolio, Security, listed, located
from riskengine_finance.curves.builder import Builder, market_of
from riskengine_finance.curves.far_forward import check_extrapolates
from riskengine_finance.curves.market import Curves
from riskengine_finance.insurer import own_adjustment
from riskengine_finance.insurer.options import BalanceSheetOptions
from riskengine_finance.insurer.path_flows import PathFlows
from riskengine_finance.options.volatility import Volatility
from riskengine_finance.shocks.scenarios import ScenarioSet
from riskengine_finance.valuation.book import Book, paid_today_warning
from riskengine_finance.valuation.calls import has_valued_call, unvalued_call_warning
from riskengine_finance.valuation.holdings import currency_warning, inflation_warning, late_start_warning
from riskengine_finance.valuation.option_flows import expired_warning, has_expired

_PRICING = "hull-white"
_BEFORE_THE_FIT = Volatility(np.array([0.03]), np.array([[0.007]]), 0.0, np.empty(0))
"""Only `check` values options with it, to find faults in their terms."""


@dataclass(frozen=True)
class BalanceSheet(ScenarioSet):
    """With a `Context` for its inputs, it has the fitted models. With plain `Inputs`, it serves to check."""

    options: BalanceSheetOptions
    pricing: str | None = None
    """The name of the model that values options."""

    @classmethod
    def of(cls, options: BalanceSheetOptions, inputs: Inputs, models: Mapping[str, Model]) -> "BalanceSheet":
        """Raises `InputError` if there is no portfolio, or if its options have no one model to be valued with."""
        if (portfolio := inputs.portfolio) is None:
            raise InputError("it needs a [portfolio]: a debt's `path`, or `assets` and `liabilities`.")
        market = market_of(inputs)
        builder = Builder(options, market, inputs.date or market.date, regulated=not portfolio.debt)
        fits = inputs.real_world_models if isinstance(inputs, Context) else {}
        pricing = _pricing_model(options, portfolio, builder, models)
        sheet = cls(options, inputs, builder, portfolio, next(iter(fits.values()), None), pricing=pricing)
        if options.own_adjustment is not None:
            builder.own_adjustment = lambda: sheet.own_adjustment[0]
        return sheet

    def check(self, models: Mapping[str, Model], listed_by_user: bool) -> None:
        """Refuse models that cannot give the horizon's paths, or that the user has listed for no purpose."""
        options, real_world = self.options, {name: model for name, model in models.items() if model.real_world}
        for name in (name for name in models if listed_by_user and name not in {*real_world, self.pricing}):
            with located(f'the model "{name}" values no option here'):
                models[name].check_measure("real-world")
        if not real_world and self.inputs.market is None:
            raise InputError("there is no curve. Add [data] or [discount_curve].")
        if options.extrapolation == "model" and len(real_world) != 1:
            raise InputError('extrapolation = "model" needs exactly one model. Name it in `models`.')
        check_extrapolates(real_world if options.extrapolation == "model" else {})
        monthly = {"horizon": options.horizon, "step": options.horizon / options.steps, "measure": "real-world"}
        for model in real_world.values():
            model.check_scenarios(self.inputs.settings.model_copy(update=monthly), self.inputs.date)

    @cached_property
    def volatility(self) -> Volatility | None:
        """That of the pricing model, if there is one."""
        if self.pricing is None:
            return None
        fitted = isinstance(self.inputs, Context)
        return Volatility.of(self.inputs.models[self.pricing].dataset) if fitted else _BEFORE_THE_FIT  # type: ignore[attr-defined]

    def book_of(self, portfolio: Portfolio) -> Book:
        """Any portfolio's cash flows on this market."""
        return Book.of(portfolio, self.builder.date, self.options.inflation, self.market.basis().basic, self.volatility)

    @cached_property
    def book(self) -> Book:
        book = self.book_of(self.portfolio)
        if self.pricing is not None:
            self.builder.note(
                f'Options are valued with the volatility of the model "{self.pricing}", which stays as it is when the '
                "curve moves. It has no smile, and its rates have no lower bound."
            )
        return replace(book, on_paths=self.path_flows)

    @cached_property
    def path_flows(self) -> list[PathFlows]:
        """Those of `cash_flows`, once the pricing model is fitted."""
        if not isinstance(self.inputs, Context) or self.pricing is None:
            return []
        scenarios = self.inputs.scenarios(self.pricing, "risk-neutral")
        return [
            PathFlows(
                name, each, scenarios, self.market.basis().basic if each.side == "assets" else self._liabilities_curve
            )
            for name, each in self.options.cash_flows.items()
        ]

    def _liabilities_curve(self, times: Array) -> Array:
        return self.main.curves.today().adjusted(times)

    @cached_property
    def own_adjustment(self) -> tuple[float, float]:
        """The undertaking's volatility adjustment from 2027, as a decimal, and its sensitivity ratio."""
        given, rule, builder = self.options.own_adjustment, self.options.rules.own_adjustment, self.builder
        assert given is not None
        if given.country_spread is not None and builder.currency not in ("EUR", None):
            raise InputError(
                f"own_adjustment: only a euro country adds its spread, and the currency is {builder.currency}. Remove "
                "`country_spread`."
            )
        ratio = (
            self._sensitivity_ratio(rule.share_percent / 100 * given.spread)
            if given.sensitivity_ratio is None
            else given.sensitivity_ratio
        )
        found = own_adjustment.adjustment(given, rule, ratio)
        what = f"The own volatility adjustment is {found * 1e4:.1f} bp, with a sensitivity ratio of {ratio:.3f}"
        builder.note(builder.cite("own_adjustment", what))
        return found, ratio

    def _sensitivity_ratio(self, rise: float) -> float:
        market, bonds = self.market.basis().basic, tuple(each for each in self.portfolio.assets if each.principal)

        def owed(adjustment: float) -> float:
            curve = replace(self.builder, own_adjustment=lambda: adjustment).first_smoothing_point()
            return float(sum(self.book.line_values(Curves(*curve.basis(), market)).values()))

        return own_adjustment.sensitivity_ratio(self.book_of(Portfolio(assets=bonds)).assets, market, owed, rise)

    @property
    def unit(self) -> str:
        """That of its amounts."""
        return self.portfolio.unit or "portfolio units"

    @property
    def securities(self) -> list[Security]:
        """The assets and the debt that have not matured."""
        return [each for each in (*self.portfolio.assets, *self.portfolio.debt) if each.maturity > self.builder.date]

    def idle_options(self) -> dict[str, str]:
        """The options that this portfolio, and the curves built so far, have no use for."""
        idle, securities = self.builder.idle_options(), (*self.portfolio.assets, *self.portfolio.debt)
        if "first-smoothing-point" not in self.builder.methods:
            idle["own_adjustment"] = "no curve is built by the 2027 method"
        elif self.options.own_adjustment is not None and len(self.builder.methods) == 1:
            idle["volatility_adjustment"] = "the only curve is the 2027 method's, which takes `own_adjustment`"
        if not any(security.kind == "linker" for security in securities):
            idle["inflation"] = "the portfolio holds no linker"
        if not securities and not self.portfolio.options and not self.options.cash_flows:
            idle["market_curve"] = "the portfolio holds no securities"
        return idle

    def warnings(self) -> Iterator[str]:
        """What is doubtful about the portfolio."""
        date, portfolio, securities = self.builder.date, self.portfolio, self.securities
        yield from inflation_warning(securities, self.options)
        yield from late_start_warning(securities, date)
        yield from currency_warning([*securities, *portfolio.options], self.inputs)
        home = self.builder.currency
        stated = ({each.currency for each in securities} | {each.currency for each in portfolio.options}) - {""}
        if home and stated - {home} and "currency" not in self.builder.market.published:
            yield Caution(
                f"Amounts in {', '.join(sorted(stated - {home}))} are counted as if they were in {home}, and valued on "
                "its curve. Convert them, or correct `currency`."
            )
        elif len(stated) > 1:
            yield Caution(f"Amounts in {' and '.join(sorted(stated))} are added as they stand. Convert them.")
        called = [each for each in securities if has_valued_call(each, date) and (each.first_call or date) <= date]
        if dear := [each for each in called if self.pricing and (each.price or 0) > each.call_price]:
            yield (
                f"Callable now, yet priced above the call: {listed(dear)}. That takes a very low spread, so the "
                "call's part of `option_value` may be far too large. Check the price."
            )
        lines = {each.line for each in portfolio.liabilities} | {each.line for each in portfolio.options}
        if alike := sorted(line for line in lines if sum(each.lower() == line.lower() for each in lines) > 1):
            yield f"These lines of business differ only in case, and are kept apart: {', '.join(alike)}."
        yield from paid_today_warning(portfolio.liabilities, date)
        yield from expired_warning(portfolio.options, date)
        others = [each for each in securities if not has_valued_call(each, date)]
        yield from unvalued_call_warning(
            others,
            date,
            "Only the call of a bond with a fixed coupon and one repayment is valued. If you expect a call, give its "
            "date as the maturity.",
        )
        if self.pricing is None:
            plain = [each for each in securities if has_valued_call(each, date)]
            yield from unvalued_call_warning(plain, date, f"To value the calls, add a `{_PRICING}` model.")
        bonds = [each for each in portfolio.assets if each.principal and each.maturity > date]
        if unpriced := [bond for bond in bonds if bond.price is None and bond.spread is None]:
            yield f"No price and no spread, so valued on the market curve: {listed(unpriced)}."


def _pricing_model(
    options: BalanceSheetOptions, portfolio: Portfolio, builder: Builder, models: Mapping[str, Model]
) -> str | None:
    names = [name for name, model in models.items() if model.name == _PRICING]
    needed = options.cash_flows or any(not has_expired(each, builder.date) for each in portfolio.options)
    if not needed and not any(has_valued_call(each, builder.date) for each in (*portfolio.assets, *portfolio.debt)):
        return None
    if needed and not names:
        raise InputError(
            "options and `cash_flows` are valued with the market's volatility. Add a table with plugin = "
            f'"{_PRICING}" and `swaptions`, and name it in `models` if you set that.'
        )
    if len(names) > 1:
        raise InputError(f"{' and '.join(names)} could each value the options. List one in `models`, with any others.")
    return next(iter(names), None)
