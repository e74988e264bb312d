"""What a user sets, besides the strategies themselves."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from riskengine.plugin import (
    Application,
    InputError,
    MonthEnd,
    Options,
    Rate,
    StoredRun,
    Years,
    located,
    suggestion,
    word_or,
)
from riskengine_applications.cost_at_risk.inputs.instrument import AS_LIST, Instrument, Loan
from riskengine_applications.cost_at_risk.inputs.strategy import (
    MOST_INSTRUMENTS,
    Amounts,
    Bills,
    Share,
    Strategy,
    parse_share,
)
from riskengine_applications.cost_at_risk.inputs.stress import Stress
from riskengine_finance.history.vintages import VintageOptions


class Risk(Options):
    """How a random deviation from a planned path behaves."""

    correlation: Annotated[float, Field(ge=-1, le=1)] = 0.0
    """The deviation's correlation with the one-year yield on the same date."""
    half_life: Years = 1.0
    """The time in which a deviation fades to half its size."""


class InflationRisk(Risk):
    """Random deviations of inflation from its path."""

    volatility: Annotated[Rate, Field(ge=0, le=0.2)]
    """The long-run standard deviation of the inflation rate."""


class DeficitRisk(Risk):
    """Random deviations of the primary deficit from its path."""

    volatility: Annotated[float, Field(ge=0)]
    """The long-run standard deviation of the deficit a year, in the portfolio's unit."""


class Linkers(Options):
    """The terms of new inflation-linked bonds."""

    lag: Annotated[int, Field(ge=0, le=24)] = 3
    """The months by which their index lags prices."""
    floor: bool = False
    """Whether they repay at least their face value."""
    premium: Rate = 0.0
    """Added to the real yield at which they break even with `inflation`."""


class Currency(Options):
    """The given path of one exchange rate."""

    rate: Annotated[list[Annotated[float, Field(gt=0)]], AS_LIST, Field(min_length=1)]
    """The price of one unit in the home currency: today's, then each year-end's. The last holds from there on."""
    shock: Annotated[float, BeforeValidator(parse_share), Field(gt=-1)] = 0.15
    """The lasting rise in that price for the table of stresses."""


class Penalty(Options):
    """The rise in an instrument's yield when much of it is issued."""

    above: Annotated[float, Field(ge=0)]
    """The issuance over the past twelve months at which the penalty begins."""
    rate: Annotated[Rate, Field(ge=0)]
    """The rise in the yield for each `per` issued beyond `above`."""
    per: Annotated[float, Field(gt=0)]
    """The amount of issuance that raises the yield by `rate`, in the portfolio's unit."""


class Frontier(Options):
    """What the search for the cheapest strategies may choose, and within which limits."""

    issue: Annotated[
        dict[str, tuple[Share, Share]],
        BeforeValidator(lambda value: dict.fromkeys(value, (0, 1)) if isinstance(value, list) else value),
        Field(min_length=2, max_length=20),
    ]
    """The instruments to choose from: a list, or a table of each one's least and greatest share of `issue`."""
    bills: Bills = Field(default_factory=dict)
    """Shares of the stock that every candidate keeps in bills."""
    least_maturity: Years | None = None
    """The shortest that the expected average time to maturity may be."""
    most_maturity: Years | None = None
    """The longest that the expected average time to maturity may be."""
    most_maturing: Share | None = None
    """A limit on the expected share that falls due within a year."""
    limits_from: Annotated[int, Field(ge=1)] = 1
    """The first year at whose end `least_maturity`, `most_maturity` and `most_maturing` must hold."""
    points: Annotated[int, Field(ge=2, le=50)] = 6
    """How many strategies to find, from the safest to the cheapest."""
    paths: Annotated[int, Field(ge=500, le=50_000)] = 4000
    """The number of paths to search on. The strategies found are then measured on the run's own paths."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        for name, (least, most) in self.issue.items():
            if least > most:
                raise InputError(f'the least share of "{name}" is above its greatest. Write the least first.')
        least, most = (sum(limits[i] for limits in self.issue.values()) for i in (0, 1))
        if least > 1 + 1e-9 or most < 1 - 1e-9:
            which, total = ("least", least) if least > 1 else ("greatest", most)
            raise InputError(f"the {which} shares in `issue` sum to {total:g}, so no shares can sum to 1. Relax them.")
        if (self.least_maturity or 0) > (self.most_maturity or 1000):
            raise InputError("`least_maturity` is above `most_maturity`. Relax one.")
        return self

    def strategy(self, shares: list[float]) -> Strategy:
        """The candidate that has these shares of the instruments in `issue`."""
        return Strategy(issue=dict(zip(self.issue, shares, strict=True)), bills=self.bills)


class Since(Options):
    """The earlier run to compare with."""

    results: StoredRun
    """The result folder of an earlier run."""
    application: str | None = None
    """The name of that run's Cost-at-Risk application, if it had several."""


def _whole_years(years: float) -> float:
    if abs(years - round(years)) > 1e-9:
        raise InputError('costs are compared by year. Give whole years, as in ["1y", "5y"].')
    return years


class CostBacktest(VintageOptions):
    """How Cost-at-Risk is tested on the history."""

    horizons: (
        Annotated[list[Annotated[Years, AfterValidator(_whole_years)]], Field(min_length=1, max_length=30)] | None
    ) = None
    """The years whose cost is compared, such as "2y" for the second. By default the first, second and fifth."""
    start: Literal["steady-state", "portfolio"] = "steady-state"
    """The debt on each past date: the one that the strategy itself leads to, or that of [portfolio] as it is today."""
    every: Annotated[Years, Field(ge=1 / 12)] = 0.25
    """The time between the past dates."""
    refit_every: Years = 2.0
    """How often to estimate again. In between, the factors follow the data under the last parameters."""
    paths: Annotated[int, Field(ge=100, le=200_000)] | None = None
    """The paths to simulate from each past date. By default `scenarios.paths`, up to 2,000."""


_Ratio = Annotated[
    float, BeforeValidator(lambda value: parse_share(value) if isinstance(value, str) else value), Field(gt=0, le=10)
]
RatioName = Literal["debt_to_gdp", "interest_to_gdp", "financing_need_to_gdp", "interest_to_revenue", "deficit_to_gdp"]
RiskMeasure = Literal[
    "relative_car",
    "absolute_car",
    "tail_car",
    "year_on_year_car",
    "deficit_at_risk",
    "debt_to_gdp_at_risk",
    "interest_to_gdp_at_risk",
    "financing_need_to_gdp_at_risk",
    "interest_to_revenue_at_risk",
    "deficit_to_gdp_at_risk",
    "debt_to_gdp_above_limit",
    "interest_to_gdp_above_limit",
    "financing_need_to_gdp_above_limit",
    "interest_to_revenue_above_limit",
    "deficit_to_gdp_above_limit",
    "debt_rising",
]


class CostAtRiskOptions(Application):
    """The keys of a `cost-at-risk` table in a run file."""

    strategies: Annotated[dict[str, Strategy], Field(min_length=1, max_length=1000)]
    """The strategies to compare, under names of your choice."""
    instruments: dict[str, Loan] = Field(default_factory=dict, max_length=MOST_INSTRUMENTS)
    """New borrowing with terms of its own, under names that strategies use like a maturity."""
    confidence: Annotated[float, BeforeValidator(parse_share), Field(ge=0.5, lt=1)] = 0.95
    """The quantile of cost that defines Cost-at-Risk: at 0.95, one path in twenty costs more."""
    primary_deficit: Amounts = [0.0]
    """The deficit before interest a year, in the portfolio's unit; a surplus is negative. One number, or a list by
    year."""
    finance_interest: bool = True
    """Whether interest is borrowed. If not, the budget pays it."""
    coupon_frequency: Literal[1, 2, 4, 12] = 2
    """Coupons a year on new bonds. Existing ones follow their column `frequency`."""
    floater_margin: Rate = 0.0
    """The margin of new floaters over the three-month rate."""
    coupon_floor: Annotated[Literal["none"] | Rate, word_or(Rate, "none")] = 0.0
    """The least coupon of new floaters, margin included, or "none". Today's follow their column `coupon_floor`."""
    inflation: Annotated[list[Annotated[Rate, Field(gt=-0.5)]], AS_LIST, Field(min_length=1)] = [0.02]
    """The inflation a year that linkers follow. One rate, or a list by year whose last holds beyond the horizon."""
    inflation_risk: InflationRisk | None = None
    """Makes inflation stochastic around the path that `inflation` gives."""
    deficit_risk: DeficitRisk | None = None
    """Makes the primary deficit stochastic."""
    linkers: Linkers = Linkers()
    """The terms of new linkers."""
    cash: Annotated[float, Field(ge=0)] = 0.0
    """The cash held today."""
    cash_buffer: Annotated[list[Annotated[float, Field(ge=0)]], AS_LIST, Field(min_length=1)] = [0.0]
    """The least cash at each year's end, reached evenly. One number, or a list by year."""
    currencies: dict[Annotated[str, AfterValidator(str.upper)], Currency] = Field(default_factory=dict)
    """Exchange rates, for each foreign currency in the portfolio's `currency` column that [economy] lacks."""
    yield_penalty: dict[str, Penalty] = Field(default_factory=dict)
    """What heavy issuance adds to an instrument's yield, by instrument."""
    bill_transition: Years = 3.0
    """How long a strategy takes to move from today's share of bills to its own."""
    fiscal_year_end: MonthEnd | None = None
    """Month and day, as in "09-30". By default years run from the valuation date."""
    gdp: Annotated[list[Annotated[float, Field(gt=0)]], AS_LIST, Field(min_length=1)] | None = None
    """GDP a year, in the portfolio's unit; one number, or a list by year. Amounts are also shown as shares of it."""
    limits: dict[RatioName, _Ratio] = Field(default_factory=dict)
    """Limits whose chance of being passed is shown, as in { debt_to_gdp = "70%" }."""
    reserves: Annotated[list[Annotated[float, Field(gt=0)]], AS_LIST, Field(min_length=1)] | None = None
    """Foreign reserves in the portfolio's unit, or a list by year-end. Foreign debt due within a year is set
    against them."""
    risk_measure: RiskMeasure = "relative_car"
    """The risk that strategies are compared by."""
    risk_year: Annotated[int, Field(ge=1)] | None = None
    """The year in which `risk_measure` is taken, counted from 1. By default, the last whole year."""
    long_run_shift: Annotated[Rate, Field(ge=0)] = 0.01
    """How far to move the long-run rates, down and up, in the sensitivity table. 0 leaves it out."""
    stress: Stress | None = None
    """Shocks under which to show cost and risk."""
    frontier: Frontier | None = None
    """Searches for the cheapest strategy at each level of risk."""
    since: Since | None = None
    """Explains the change in cost and risk since an earlier run."""
    backtest: CostBacktest | None = None
    """Counts how often Cost-at-Risk from past dates was exceeded. `{}` takes the defaults."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in self.instruments:
            if not name[:1].isalpha():
                raise InputError(f'instruments: "{name}" may be taken for a maturity. Begin its name with a letter.')
        issued = {f"strategies.{name}.issue": each.names("issue") for name, each in self.strategies.items()}
        for place, names in (issued | {"frontier.issue": list(self.frontier.issue) if self.frontier else []}).items():
            with located(place):
                self._check_issue(names)
        for name, strategy in self.strategies.items():
            with located(f"strategies.{name}"):
                self._check_shares(strategy)
        with located("yield_penalty"):
            if len(set(map(self.instrument, self.yield_penalty))) < len(self.yield_penalty):
                raise InputError("one instrument is there under two names. Keep one.")
            for name in self.yield_penalty:
                if self.instrument(name) not in self.issued():
                    raise InputError(f'no strategy issues "{name}". Remove it.')
        for name, limit in self.limits.items():
            if limit > (5 if name in ("debt_to_gdp", "interest_to_revenue", "financing_need_to_gdp") else 1):
                raise InputError(f'limits.{name} is {limit:.0%}. Write "{limit:g}%" if you mean that.')
        if (limited := self.risk_measure.removesuffix("_above_limit")) not in (self.risk_measure, *self.limits):
            raise InputError(f'`risk_measure` needs a limit. Set one, as in limits = {{ {limited} = "70%" }}.')
        return self

    def _check_issue(self, names: list[str]) -> None:
        for name in names:
            if self.instrument(name).months % (period := self.instrument(name).period(self.coupon_frequency)):
                raise InputError(
                    f'"{name}" is not a whole number of {period}-month coupon periods. Change it, or '
                    "`coupon_frequency`."
                )
        self.check_limits(names)

    def check_limits(self, names: list[str]) -> None:
        """Refuse instruments that cannot meet every need between them."""
        if names and all(map(self._is_limited, names)):
            raise InputError(
                "each instrument has a `limit`. Give a share to one that has none, to take over beyond them."
            )

    def _check_shares(self, strategy: Strategy) -> None:
        if strategy.abroad:
            at_home = set(strategy.model_copy(update={"abroad": None}).names("issue"))
            for name in strategy.names("issue"):
                if bool(self.instrument(name).currency) == (name in at_home) or name in at_home & set(
                    strategy.abroad.issue
                ):
                    raise InputError(
                        f'"{name}" is on the wrong side. List foreign loans in `abroad.issue`, and others in `issue`.'
                    )

    def _is_limited(self, name: str) -> bool:
        return name in self.instruments and self.instruments[name].limit is not None

    def instrument(self, name: str) -> Instrument:
        """The instrument that a strategy means by this name."""
        if name in self.instruments:
            return self.instruments[name].instrument(name)
        if self.instruments and name[:1].isalpha():
            raise InputError(f'"{name}" is not among `instruments`. {suggestion(name, self.instruments)}')
        return Instrument.named(name)

    def issued(self) -> set[Instrument]:
        """All the instruments that a strategy or the frontier may issue."""
        names = [name for each in self.strategies.values() for name in (*each.names("issue"), *each.names("bills"))]
        if self.frontier:
            names += [*self.frontier.issue, *self.frontier.bills]
        return set(map(self.instrument, names))
