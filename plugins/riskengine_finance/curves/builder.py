"""From today's quotes and a user's options to a curve by each method, with a record of every choice made."""

import datetime
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from riskengine.plugin import (
    Context,
    FittedModel,
    InputError,
    Inputs,
    MarketCurve,
    Quote,
    bootstrap,
    format_years,
    parse_years,
)
from riskengine_finance.curves.curve import Extrapolation, spot_annual
from riskengine_finance.curves.forwards import FirstSmoothingPoint, FlatForward, ModelForwards
from riskengine_finance.curves.options import LONGEST, MOST_QUOTES, YEARS, CurveOptions, Method
from riskengine_finance.curves.priced_flows import PricedFlows, priced_flows
from riskengine_finance.curves.smith_wilson import SmithWilson

_MODEL_MATURITIES = [0.25, 0.5, *range(1, 51)]
_MODEL_LAST_LIQUID_POINT = 30.0
_SHAPING_OPTIONS = ("ufr", "last_liquid_point", "liquid_points", "convergence_point", "alpha")


def market_of(inputs: Inputs) -> MarketCurve:
    """The quotes of the run's files. With none, the first model's curve; `check` sees a flat one in its place."""
    if inputs.market is not None:
        return inputs.market
    if inputs.date is None:
        raise InputError("there is no curve. Add [data] or [discount_curve], or a model and `scenarios.start`.")
    rates = np.full(len(_MODEL_MATURITIES), 0.03)
    if isinstance(inputs, Context) and inputs.real_world_models:
        rates = np.expm1(inputs.scenarios(next(iter(inputs.real_world_models))).starting_curve(_MODEL_MATURITIES))
    quotes = [Quote(float(years), float(rate)) for years, rate in zip(_MODEL_MATURITIES, rates, strict=True)]
    return MarketCurve(inputs.date, quotes, {"usual_last_liquid_point": _MODEL_LAST_LIQUID_POINT})


def from_bonds(market: MarketCurve) -> bool:
    """Whether the quotes are bond prices, and not rates."""
    return market.quotes[0].times is not None


@dataclass
class Builder:
    """Builds discount curves from one day's quotes, and records each choice as a note or a warning."""

    options: CurveOptions
    market: MarketCurve
    date: datetime.date
    regulated: bool = True
    """Whether the regulator's last liquid point is the default; an issuer's is the longest quote."""
    notes: dict[str, None] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)
    """Both are sets that keep their order."""
    methods: set[Method] = field(default_factory=set)
    tables: set[str] = field(default_factory=set)
    """The methods and the regulatory tables that have been used."""
    own_adjustment: Callable[[], float] | None = None
    """Gives the undertaking's own volatility adjustment, which the 2027 method takes in place of the option's."""

    def note(self, text: str) -> None:
        """Record an assumption for the report, once however often it is made."""
        self.notes[text] = None

    def warn(self, text: str) -> None:
        """Record a warning for the report, once however often it is given."""
        self.warnings[text] = None

    def cite(self, table: str, what: str) -> str:
        """A sentence with the source of a regulatory table, which thereby counts as used."""
        self.tables.add(table)
        return getattr(self.options.rules, table).citation(what)

    def idle_options(self) -> dict[str, str]:
        """The options that the curves built so far have had no use for, each with the reason."""
        idle = {f"regulation.{name}": "this run does not use that table" for name in self.options.regulation}
        idle = {key: reason for key, reason in idle.items() if key.partition(".")[2] not in self.tables}
        if "smith-wilson" not in self.methods:
            idle |= dict.fromkeys(["alpha", "convergence_point"], "no Smith-Wilson curve is built")
        elif self.options.alpha is not None:
            idle["convergence_point"] = "it serves to find alpha, and `alpha` is set"
        if "first-smoothing-point" not in self.methods:
            keys = ["first_smoothing_point", "llfr_weights", "phase_in", "convergence_speed"]
            idle |= dict.fromkeys(keys, "no curve is built by the 2027 method")
        elif len(self.methods) == 1 and self.options.first_smoothing_point is not None:
            idle["last_liquid_point"] = "the only curve is the 2027 method's, and `first_smoothing_point` is set"
        if not self.methods & {"smith-wilson", "first-smoothing-point"}:
            idle["ufr"] = "no curve of this run converges to a UFR"
        return idle

    def __post_init__(self) -> None:
        if self.currency:
            self.note(f"The currency is {self.currency}.")

    def build(self, method: Method, model: FittedModel | None = None) -> Extrapolation:
        """The curve by `method`. With no `model`, the method "model" gives the flat-forward curve."""
        self.methods.add(method)
        if from_bonds(self.market) and method in ("smith-wilson", "first-smoothing-point"):
            self.warn(
                "The regulatory curve prices each liquid bond exactly, so the last two set the forward rate that it "
                "is extrapolated from, and a small error in either moves the liabilities' far end a lot. Try another "
                "`last_liquid_point`, or choose `liquid_points`. Neither changes the market curve."
            )
        if method == "first-smoothing-point":
            return self.first_smoothing_point()
        if method == "smith-wilson":
            return self.smith_wilson()
        knots, logs = bootstrap(self._instruments(self.last_liquid_point))
        if method == "flat-forward" or model is None:
            return FlatForward(knots, logs, self.adjustment, from_bonds(self.market))
        return ModelForwards(knots, logs, self.adjustment, model, model.factors(self.date))

    @cached_property
    def currency(self) -> str | None:
        """The currency's code: the user's, or else the publisher's, or None."""
        chosen, stated = self.options.currency, self.market.published.get("currency")
        if chosen and stated and chosen != stated:
            if "curve" in self.market.published:
                raise InputError(
                    f"`currency` is {chosen}, but the curve read is in {stated}. Choose another with `curve`."
                )
            self.warn(f"The curve is in {stated}, but the regulatory parameters are those for {chosen}.")
        return chosen or stated

    @cached_property
    def ufr(self) -> float:
        """The ultimate forward rate as an annual decimal: the user's, the workbook's or the regulatory table's."""
        ufr, origin = self.options.ufr, "as set"
        if ufr is None and "ufr" in self.market.published and "ufr" not in self.options.regulation:
            ufr, origin = self.market.published["ufr"], "from EIOPA's workbook"
        if ufr is None:
            rule = self.options.rules.ufr
            self.tables.add("ufr")
            rates = next((series.rates for series in rule.series if self.currency in series.currencies.split()), [])
            year = self.date.year - rule.valid_from.year
            if not rates or not 0 <= year <= len(rates):
                known = f"for {self.currency} in {self.date.year}" if self.currency else "without a `currency`"
                raise InputError(f'the ultimate forward rate is not known {known}. Set `ufr`, as in ufr = "3.3%".')
            if year == len(rates):
                self.warn(
                    f"The UFR for {self.date.year} is unverified: it is the year before's. Check it, and set `ufr`."
                )
            ufr, origin = rates[min(year, len(rates) - 1)] / 100, f"for {self.currency}, from {rule.source}"
        self.note(f"The ultimate forward rate is {ufr:.2%}, {origin}.")
        return ufr

    @cached_property
    def adjustment(self) -> float:
        """The volatility adjustment as a decimal: the user's rate, or the published one if they ask for that."""
        adjustment = self.options.volatility_adjustment
        if adjustment == "published":
            if "volatility_adjustment" not in self.market.published:
                raise InputError("no volatility adjustment is published with this curve. Give it as a rate.")
            adjustment = self.market.published["volatility_adjustment"]
        self.note(f"The volatility adjustment is {adjustment * 1e4:g} bp.")
        return float(adjustment)

    @cached_property
    def _quotes(self) -> list[Quote]:
        """Those that are the market's own and that the user counts as liquid; some may be missing today."""
        end = self.market.published.get("last_liquid_point", math.inf)
        quotes = [quote for quote in self.market.distinct_quotes if quote.maturity <= end]
        if len(self.market.distinct_quotes) < len(self.market.quotes):
            self.warn("Bonds that mature on the same day count as one quote: their mean price and mean payments.")
        if len(quotes) > MOST_QUOTES and self.options.liquid_points is None:
            raise InputError(
                f"the curve has {len(quotes):,} quotes, above the limit of {MOST_QUOTES:,}. Choose `liquid_points`."
            )
        if self.options.liquid_points is None:
            return quotes
        return list(
            {
                (quote := self._at(quotes, years, "liquid_points")).maturity: quote
                for years in sorted(self.options.liquid_points)
            }.values()
        )

    def _at(self, quotes: list[Quote], years: float, key: str) -> Quote:
        """A bond counts if it matures within a year of `years`."""
        nearest = min(quotes, key=lambda quote: abs(quote.maturity - years))
        if abs(nearest.maturity - years) <= (1e-9 if nearest.times is None else 1):
            return nearest
        listed = " ".join(format_years(round(quote.maturity, 2)) for quote in quotes)
        raise InputError(f"`{key}` is at {format_years(years)}, where there is no quote. The market's are at {listed}.")

    @cached_property
    def last_liquid_point(self) -> float:
        """The last liquid point in years: the user's, the workbook's, the currency's or the longest quote's."""
        published, rule = self.market.published, self.options.rules.smith_wilson
        usual = rule.last_liquid_point.get(self.currency or "") if self.regulated else None
        self.tables.update(["smith_wilson"] * (usual is not None))
        stated = None if self._overrides("last_liquid_point") else published.get("last_liquid_point")
        point = self.options.last_liquid_point or stated or usual
        if point is None:
            quoted = [quote for quote in self._quotes if not math.isnan(quote.rate)] or self._quotes
            self._warn_of_missing([quote for quote in self._quotes if quote.maturity > quoted[-1].maturity])
            point = published.get("usual_last_liquid_point", quoted[-1].maturity)
            if self.regulated:
                self.warn(f"`last_liquid_point` is not set, so all quotes up to {point:.4g} years count as liquid.")
        return point

    def _overrides(self, key: str) -> bool:
        """Whether the user's `regulation` has this key for the currency. It then goes before the workbook's value."""
        return self.currency in self.options.regulation.get("smith_wilson", {}).get(key, {})

    def _warn_of_missing(self, quotes: list[Quote]) -> None:
        if missing := [format_years(quote.maturity) for quote in quotes if math.isnan(quote.rate)]:
            self.warn(f"Dropped, having no quote on {self.market.date}: {' '.join(missing)}.")

    def _instruments(self, end: float, key: str = "last_liquid_point") -> list[PricedFlows]:
        """The quotes up to `end`, after the credit adjustment."""
        quotes, deduction = (
            [quote for quote in self._quotes if quote.maturity <= end + 1e-9],
            self.options.credit_adjustment,
        )
        bonds = from_bonds(self.market)
        if not quotes if bonds else math.isnan(self._at(self._quotes, end, key).rate):
            raise InputError(
                f"`{key}` is at {format_years(end)}, which has no quote on {self.market.date}. Use another day."
            )
        if deduction and "credit_adjustment" in self.market.published:
            raise InputError("EIOPA's curve has its credit adjustment deducted already. Remove `credit_adjustment`.")
        missing = [format_years(quote.maturity) for quote in quotes if math.isnan(quote.rate)]
        if self.regulated and len(missing) > self.options.rules.smith_wilson.most_missing * len(quotes) + 1e-9:
            raise InputError(
                f"{len(missing)} of {len(quotes)} liquid quotes are missing on {self.market.date} "
                f"({' '.join(missing)}), more than EIOPA allows. Use the day before, or set `liquid_points`."
            )
        self._warn_of_missing(quotes)
        quotes = [quote for quote in quotes if not math.isnan(quote.rate)]
        if bonds and quotes[-1].maturity < end - 1:
            self.warn(
                f"`{key}` is at {end:.4g} years, but the longest bond with a price up to there has "
                f"{quotes[-1].maturity:.4g} years left, so the curve is extrapolated from that. Add a longer bond."
            )
        kind = "bond prices" if bonds else "par rates" if quotes[0].coupons_a_year else "zero rates"
        self.note(
            f"The curve is built from {len(quotes)} {kind} of {self.market.date}, up to "
            f"{quotes[-1].maturity:.4g} years, less a credit adjustment of {deduction * 1e4:g} bp."
        )
        return [priced_flows(quote, deduction) for quote in quotes]

    def smith_wilson(self) -> SmithWilson:
        """The Smith-Wilson curve through the liquid quotes, on EIOPA's published rates where those apply."""
        rule, last = self.options.rules.smith_wilson, self.last_liquid_point
        period = rule.convergence_period.get(self.currency or "", max(40, 60 - last))
        if last == self.market.published.get("last_liquid_point") and not self._overrides("convergence_period"):
            period = self.market.published["convergence_period"]
        point = self.options.convergence_point or last + period
        if point <= last:
            raise InputError("`convergence_point` is not beyond the last liquid point. It counts from today.")
        curve = SmithWilson(self._instruments(last), self.ufr, point, self.options.alpha, self.adjustment)
        self.note(self.cite("smith_wilson", "Smith-Wilson"))
        self.note(f"Smith-Wilson converges at {point:.4g} years, with alpha {curve.fit.alpha:.6f}.")
        return self._as_published(curve)

    def _as_published(self, curve: SmithWilson) -> SmithWilson:
        """A fit to the workbook's rounded rates is up to 0.7 bp off, so EIOPA's own rates are used where they apply."""
        published, quoted = self.market.published, np.array([quote.rate for quote in self.market.quotes])
        shaped = any(getattr(self.options, key) is not None for key in _SHAPING_OPTIONS)
        shaped |= bool({"ufr", "smith_wilson"} & set(self.options.regulation))
        if "alpha" not in published or len(quoted) != LONGEST or shaped:
            return curve
        self.note("At whole years the Smith-Wilson curve is EIOPA's published one.")
        if self.adjustment == published.get("volatility_adjustment"):
            return curve.through(quoted, np.array(published["spots_with_va"]))
        return curve.through(quoted, quoted + spot_annual(curve.adjusted_fit, YEARS) - spot_annual(curve.fit, YEARS))

    def _on_liquid_years(self, point: float) -> "Builder":
        """EIOPA's workbook has a fitted rate for every year, but the 2027 method rests on the traded ones."""
        if "last_liquid_point" not in self.market.published or self.options.liquid_points is not None:
            return self
        listed = self.options.rules.first_smoothing_point.liquid_years.get(self.currency or "", [])
        if point not in listed:
            self.warn(
                "The 2027 method is built on EIOPA's fitted rates at every year, not on market quotes, so its last "
                "liquid forward rate is approximate. Set `liquid_points`, or give the quotes."
            )
            return self
        years = {each for each in listed if each <= self.market.published["last_liquid_point"]}
        years |= {parse_years(tenor) for tenor, weight in (self.options.llfr_weights or {}).items() if weight}
        years &= {quote.maturity for quote in self._quotes}
        self.note(
            f"The 2027 method takes EIOPA's rates at {' '.join(map(format_years, sorted(years)))}, which were liquid "
            "in December 2025. `liquid_points` sets others."
        )
        return replace(self, options=self.options.model_copy(update={"liquid_points": sorted(years)}))

    def first_smoothing_point(self) -> FirstSmoothingPoint:
        """The curve by Solvency II's method from 2027, smoothed by default from the last liquid point."""
        point = self.options.first_smoothing_point or self.last_liquid_point
        published = self.options.volatility_adjustment == "published"
        early = not self.options.rules.first_smoothing_point.holds_on(self.date)
        if self.own_adjustment is None and self.adjustment and (published or early):
            self.warn(
                "From 30 January 2027 the volatility adjustment is calculated differently, by each undertaking for "
                f"itself. The 2027 method here uses {'the published' if published else 'the same'} "
                f"{self.adjustment * 1e4:g} bp. `stress-test` and `hedge` take your own in `own_adjustment`."
            )
        return self._on_liquid_years(point)._smoothed_from(point)

    def _smoothed_from(self, point: float) -> FirstSmoothingPoint:
        liquid = self._instruments(point, "first_smoothing_point")
        point, weights = float(liquid[-1].times[-1]), self._weights(point, float(liquid[-1].times[-1]))
        knots, logs = bootstrap(self._instruments(max(weights), "llfr_weights") if max(weights) > point else liquid)
        previous = float(np.append(0.0, knots)[len(liquid) - 1])
        rule = self.options.rules.first_smoothing_point
        speeds = rule.speeds.get(self.currency or "", rule.speeds["other"])
        year = min(max(self.date.year - rule.valid_from.year, 0), len(speeds) - 1) if self.options.phase_in else -1
        speed = self.options.convergence_speed or speeds[year]
        adjustment = self.adjustment if self.own_adjustment is None else self.own_adjustment()
        curve = FirstSmoothingPoint(knots, logs, adjustment, self.ufr, speed, point, previous, weights)
        self.note(self.cite("first_smoothing_point", "The first smoothing point method"))
        self.note(
            f"From its first smoothing point at {point:.4g} years, the 2027 method goes from a last liquid "
            f"forward rate of {float(curve.last_liquid_forward(logs)):.4%} to the UFR at a speed of {speed:.1%}."
        )
        return curve

    def _weights(self, point: float, last_within: float) -> dict[float, float]:
        if self.options.llfr_weights is None:
            self.warn(
                "`llfr_weights` is not set, so the last liquid forward rate is the one that ends at the "
                "first smoothing point."
            )
            return {last_within: 1.0}
        weights = {}
        for tenor, weight in self.options.llfr_weights.items():
            years = parse_years(tenor)
            if weight and years < point - 1e-9:
                raise InputError(f"`llfr_weights` holds {tenor}, before the first smoothing point. Remove it.")
            if weight and math.isclose(years, point):
                weights[last_within] = weight
            elif weight and math.isnan((quote := self._at(self._quotes, years, "llfr_weights")).rate):
                self.warn(
                    f"{tenor} has no quote on {self.market.date}; the other weights of the forward rate are scaled up."
                )
            elif weight:
                weights[quote.maturity] = weight
        return {years: weight / sum(weights.values()) for years, weight in weights.items()} or {last_within: 1.0}
