"""Everything that a plugin may import. docs/plugins.md shows how the pieces fit."""

from riskengine.base.errors import InputError, RiskEngineError, located, suggestion
from riskengine.base.kernels import Array, kernel, subroutine
from riskengine.base.limits import check_memory
from riskengine.base.options import Date, Options, Rate, Years, word_or
from riskengine.base.units import format_years, parse_years
from riskengine.base.workers import Workers
from riskengine.contracts.amounts import decimals_for, format_amount
from riskengine.contracts.application import Application, Inputs, Result
from riskengine.contracts.charts import FAN_QUANTILES, Chart, colour, draw_fan, draw_lines
from riskengine.contracts.content import Caution, ReportTable, Section, frame_of
from riskengine.contracts.economy.economy import HOME_RATES, BudgetPath, Driver, Economy
from riskengine.contracts.economy.options import CurrencyCode, MonthEnd, YearlyRates
from riskengine.contracts.market import MarketCurve, Quote, dates_apart, dates_of, market_curve
from riskengine.contracts.model import FittedModel, Model
from riskengine.contracts.settings import Name, Period, ScenarioOptions
from riskengine.contracts.source import Request, Source, Translation
from riskengine.contracts.tables.cells import Cell, Row, Sheet
from riskengine.contracts.tables.table import Table
from riskengine.contracts.variable import Variable
from riskengine.curves.bootstrap import bootstrap, solve_rate
from riskengine.curves.curve import Curve
from riskengine.curves.quadrature import averaging_rule
from riskengine.curves.quotes import interpolation_weights, par_to_zero
from riskengine.curves.second_order import SecondOrder
from riskengine.curves.varying_loadings import VaryingLoadings
from riskengine.instruments.calendar import add_months, last_month_end, months_from, months_to_year_end
from riskengine.instruments.portfolio import Payment, Portfolio
from riskengine.instruments.rate_option import RateOption
from riskengine.instruments.schedule import Schedule, regular_dates
from riskengine.instruments.security import Security, listed
from riskengine.readers.file_options import CubeFile, Function, RateSeries
from riskengine.readers.long_yields import widened
from riskengine.readers.series.layouts import find_yields
from riskengine.readers.swaptions import SwaptionQuotes
from riskengine.reports.martingale import martingale_section
from riskengine.run.hookspecs import hookimpl
from riskengine.run.stored import StoredRun
from riskengine.scenarios.context import Context
from riskengine.scenarios.cube import Scenarios
from riskengine.scenarios.martingale import martingale_test, martingale_verdict
from riskengine.scenarios.record.bands import BandVerdict, band_misses, draw_coverage, fewest_paths, score_bands
from riskengine.scenarios.record.vintages import Vintages
from riskengine.scenarios.sampling import DRAW_PATHS, Sampling
from riskengine.scenarios.tails import mean_error, quantile_with_error, tail_mean
from riskengine.statespace.dynamics.choice import DynamicsName
from riskengine.statespace.dynamics.correlated import Correlated
from riskengine.statespace.dynamics.independent import Independent
from riskengine.statespace.dynamics.kind import Dynamics
from riskengine.statespace.dynamics.moments import square_root
from riskengine.statespace.dynamics.real_world import RealWorld
from riskengine.statespace.dynamics.stochastic_volatility import StochasticVolatility
from riskengine.statespace.model import GaussianModel
from riskengine.statespace.options import GivenParameters
from riskengine.statespace.parameters import Parameter, Values

__all__ = [
    "DRAW_PATHS",
    "FAN_QUANTILES",
    "HOME_RATES",
    "Application",
    "Array",
    "BandVerdict",
    "BudgetPath",
    "Caution",
    "Cell",
    "Chart",
    "Context",
    "Correlated",
    "CubeFile",
    "CurrencyCode",
    "Curve",
    "Date",
    "Driver",
    "Dynamics",
    "DynamicsName",
    "Economy",
    "FittedModel",
    "Function",
    "GaussianModel",
    "GivenParameters",
    "Independent",
    "InputError",
    "Inputs",
    "MarketCurve",
    "Model",
    "MonthEnd",
    "Name",
    "Options",
    "Parameter",
    "Payment",
    "Period",
    "Portfolio",
    "Quote",
    "Rate",
    "RateOption",
    "RateSeries",
    "RealWorld",
    "ReportTable",
    "Request",
    "Result",
    "RiskEngineError",
    "Row",
    "Sampling",
    "ScenarioOptions",
    "Scenarios",
    "Schedule",
    "SecondOrder",
    "Section",
    "Security",
    "Sheet",
    "Source",
    "StochasticVolatility",
    "StoredRun",
    "SwaptionQuotes",
    "Table",
    "Translation",
    "Values",
    "Variable",
    "VaryingLoadings",
    "Vintages",
    "Workers",
    "YearlyRates",
    "Years",
    "add_months",
    "averaging_rule",
    "band_misses",
    "bootstrap",
    "check_memory",
    "colour",
    "dates_apart",
    "dates_of",
    "decimals_for",
    "draw_coverage",
    "draw_fan",
    "draw_lines",
    "fewest_paths",
    "find_yields",
    "format_amount",
    "format_years",
    "frame_of",
    "hookimpl",
    "interpolation_weights",
    "kernel",
    "last_month_end",
    "listed",
    "located",
    "market_curve",
    "martingale_section",
    "martingale_test",
    "martingale_verdict",
    "mean_error",
    "months_from",
    "months_to_year_end",
    "par_to_zero",
    "parse_years",
    "quantile_with_error",
    "regular_dates",
    "score_bands",
    "solve_rate",
    "square_root",
    "subroutine",
    "suggestion",
    "tail_mean",
    "widened",
    "word_or",
]
