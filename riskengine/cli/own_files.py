"""The command `init`, where it writes a run file for the user's own files."""

import datetime
import os
import shlex
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from riskengine.base.errors import InputError
from riskengine.base.options import validate
from riskengine.base.units import format_years
from riskengine.contracts.market import dates_of
from riskengine.contracts.settings import DataOptions, PortfolioOptions
from riskengine.contracts.source import Source
from riskengine.instruments.portfolio import Portfolio
from riskengine.readers.files import load_market
from riskengine.readers.portfolios import load_portfolio
from riskengine.readers.proposals import DECIDE, Examination, examine, toml_line
from riskengine.run.plan import make_plan
from riskengine.run.registry import Registry
from riskengine.run.run_file import assign, open_run_file, parse_setting
from riskengine.run.valuation_date import FAR_DAYS

_HOLDS = {"path": "securities", "assets": "securities", "liabilities": "cash flows"}
_USUAL_MATURITIES = (0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30)
_FEWEST_DATES = 24
_MODELS = """[models.adaptive]               # take risk figures from this one: its bands have held best
plugin = "sr-afns"
dynamics = "adaptive"
{factors}
[models.walk]                   # a plain benchmark beside it
plugin = "random-walk"
"""
_SHOCK = 'stress.shifts.higher = "2%"     # given rates have no risk of their own'
_STRATEGIES = f"""
# `bills` are shares of the stock. `issue` are shares of what is left to fund.
[applications.car.strategies]   {DECIDE} put in the strategies that you are weighing
short.bills = {{ "6m" = 0.2 }}
short.issue = {{ "2y" = 0.6, "5y" = 0.4 }}

long.bills = {{ "6m" = 0.05 }}
long.issue = {{ "5y" = 0.3, "10y" = 0.7 }}"""


def write_run_file(folder: Path, yields: Sequence[Path], holdings: Mapping[str, Path], settings: Sequence[str]) -> None:
    """Write `folder`/run.toml for these yields and these files of [portfolio]. Nothing is written unless it is
    valid."""
    target, sources = folder / "run.toml", Registry().sources()
    if not yields and ("path" not in holdings or any(each.strip().startswith("data.") for each in settings)):
        raise InputError("every figure needs a yield curve. Name its file with --yields.")
    if "path" in holdings and len(holdings) > 1:
        raise InputError("give either --debt, for an issuer, or an insurer's --assets and --liabilities.")
    if target.exists():
        raise InputError(f"{folder} already holds run.toml. Name a new folder.")
    given: dict[str, Any] = {}
    for key, value in map(parse_setting, settings):
        if not key.strip().startswith(("data.", "portfolio.")):
            raise InputError(f"--set {key}: here it takes the keys of [data] and [portfolio], such as data.sheet.")
        assign(given, key, value)
    if "portfolio" in given and not holdings.keys() & {"path", "assets"}:
        raise InputError("--set portfolio: there is no list of securities. Name it with --debt or --assets.")
    data = _readable(yields, given.get("data", {}), sources, "") if yields else Examination({})
    if yields and data.holds not in ("yields", "bond prices"):
        raise InputError(
            f"{yields[0].name} holds {data.holds}, not yields. Give it as --debt, --assets or --liabilities."
        )
    held, portfolio = _portfolio(holdings, given.get("portfolio", {}), sources)
    market = _market(yields, data, held, portfolio, sources) if yields else None

    def text(base: Path, more: Sequence[str]) -> str:
        paths = [_seen_from(base, path) for path in yields]
        lines = [
            f"# Confirm or change each line that is marked {DECIDE[2:-1]}, and then remove its mark.",
            toml_line("title", "Cost-at-Risk" if "path" in holdings else "Interest-rate risk"),
            "",
        ]
        if paths:
            lines += ["[data]", toml_line("path", paths if len(paths) > 1 else paths[0]), *data.lines(), ""]
        if holdings:
            named = [toml_line(key, _seen_from(base, path)) for key, path in holdings.items()]
            lines += ["[portfolio]", *named, *held.lines(), ""]
        return "\n".join([*lines, *_analysis(market, portfolio), *more]) + "\n"

    def check(more: Sequence[str]) -> None:
        make_plan(replace(open_run_file(tomllib.loads(text(Path(), more))), name="the run file for these files"), ())

    more: list[str] = []
    try:
        check(more)
    except InputError as error:
        if market is None or "last_liquid_point" not in str(error) or "maturity" not in market.dims:
            raise
        longest = format_years(float(market["zero_rate"][-1].dropna("maturity")["maturity"].max()))
        check(
            more := [
                toml_line("last_liquid_point", longest, "the yields lack the regulator's, so this is their longest")
            ]
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        target.write_text(content := text(folder, more), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder} cannot be written ({error.strerror}). Name another folder.") from None
    print(f"Wrote {target}. Open it, and settle the {content.count(DECIDE)} lines that are marked DECIDE.")
    print(f"Next: riskengine run {shlex.quote(str(target))}")


def _seen_from(base: Path, path: Path) -> Path:
    """A path from the run file's folder, if the file is near it; else the whole path."""
    whole, base = path.resolve(), base.resolve()
    return Path(os.path.relpath(whole, base)) if whole.is_relative_to(base.parent) else whole


def _readable(paths: Sequence[Path], settings: Mapping[str, Any], sources: Sequence[Source], holds: str) -> Examination:
    found = examine(paths, settings, sources, holds)
    if found.frame is None:
        raise InputError(
            f"{found.problems[-1]}\nFind the settings that read it with `riskengine inspect`, and give them "
            "here, as in "
            "--set data.columns.10y=NAME."
        )
    return found


def _portfolio(
    holdings: Mapping[str, Path], settings: Mapping[str, Any], sources: Sequence[Source]
) -> tuple[Examination, Portfolio]:
    held = Examination({})
    for key, path in holdings.items():
        found = _readable([path], {} if key == "liabilities" else settings, sources, _HOLDS[key])
        if found.holds != _HOLDS[key]:
            raise InputError(f"{path.name} holds {found.holds}, not {_HOLDS[key]}. Give it with the right flag.")
        for name, value in found.settings.items():
            own = f"{key}_sheet" if name == "sheet" and key != "path" else name
            held.settings[own], held.questions[own] = value, found.questions.get(name, "")
    if not holdings:
        return held, Portfolio()
    portfolio = load_portfolio(validate(PortfolioOptions, {**holdings, **held.settings}), sources)[0]
    if not portfolio.unit:
        held.settings["unit"], held.questions["unit"] = "units", 'what the amounts are in, such as "EUR million"'
    return held, portfolio


def _market(
    paths: Sequence[Path], data: Examination, held: Examination, portfolio: Portfolio, sources: Sequence[Source]
) -> xr.Dataset:
    """The yields, with the settings that end them on the portfolio's date and thin out a dense curve."""

    def load() -> xr.Dataset:
        return load_market(validate(DataOptions, {"path": list(paths), **data.settings}), sources)[0]

    market = load()
    first, last = dates_of(market)[0], dates_of(market)[-1]
    securities = (*portfolio.debt, *portfolio.assets)
    issued = max((each.issue_date for each in securities if "issue_date" not in each.lacks), default=None)
    if portfolio.date and first <= portfolio.date < last:
        data.settings["end"] = portfolio.date
    elif portfolio.date and abs((portfolio.date - last).days) > FAR_DAYS:
        held.settings["date"] = last
        held.questions["date"] = (
            f"the list is of {portfolio.date}, but the yields end here. Get that day's, and remove this"
        )
    elif issued and not portfolio.date and first <= issued < last - datetime.timedelta(FAR_DAYS):
        data.settings["end"], data.questions["end"] = (
            last,
            f"the day that the list is of. Its last issue is of {issued}",
        )
    market = load()
    if market.sizes.get("maturity", 0) > len(_USUAL_MATURITIES):
        quoted = market["zero_rate"].isel(date=-1).dropna("maturity")["maturity"].to_numpy()
        nearest = sorted({quoted[abs(quoted - years).argmin()] for years in _USUAL_MATURITIES})
        data.settings["maturities"] = [format_years(float(years)) for years in nearest]
        data.questions["maturities"] = f"the file has {market.sizes['maturity']}, and about ten are enough for a fit"
        market = load()
    return market


def _models(market: xr.Dataset | None, portfolio: Portfolio) -> list[str]:
    """Models of the history; or, for a debt with too little of one, rates to fill in."""
    if market is not None and market.sizes["date"] >= _FEWEST_DATES:
        return [_MODELS.format(factors="factors = 2\n" * (market.sizes.get("maturity", 4) < 4))]
    if market is None:
        bonds = [each for each in portfolio.debt if each.kind == "fixed" and each.notional] or portfolio.debt
        coupon = sum(each.coupon * each.notional for each in bonds) / (sum(each.notional for each in bonds) or 1)
        rates, source = dict.fromkeys(("1y", "10y"), f"{coupon:.2%}"), "there are no yields, so this is the mean coupon"
    elif portfolio.debt and "zero_rate" in market:
        curve = market["zero_rate"].isel(date=-1).dropna("maturity").to_series()
        rates = {format_years(years): f"{rate:.2%}" for years, rate in curve.items()}
        source = "the history is too short for a model, so these are the last yields"
    else:
        return []
    return [
        "[models.plan]",
        'plugin = "given-rates"',
        toml_line("rates", rates, f"{source}. Give your own paths by year"),
        "",
    ]


def _analysis(market: xr.Dataset | None, portfolio: Portfolio) -> list[str]:
    """The models and the application that suit the files."""
    models = _models(market, portfolio)
    securities = (*portfolio.debt, *portfolio.assets)
    linked = any(each.kind == "linker" for each in securities)
    inflation = [toml_line("inflation", "2%", "the inflation at which linkers are projected")] * linked
    sizes: dict[str, float] = {}
    for each in securities:
        sizes[each.currency] = sizes.get(each.currency, 0.0) + each.principal
    home, *foreign = sorted(sizes, key=lambda currency: -sizes[currency]) or [""]
    if portfolio.debt:
        deficit = toml_line("primary_deficit", 0, "a year, in the portfolio's unit; or a list by year")
        question = "its price in {home}, the volatility of that, and its interest rate"
        guess = {"today": 1, "volatility": "10%", "curve": "4%"}
        rates = [toml_line(f"currencies.{code}", guess, question.format(home=home)) for code in foreign]
        certain = '"given-rates"' in "".join(models) and not foreign
        horizon = ["[scenarios]", toml_line("horizon", "10y"), *["paths = 1"] * certain]
        if market is None:
            issued = max((each.issue_date for each in securities if "issue_date" not in each.lacks), default=None)
            day = portfolio.date or issued or datetime.date.today()
            horizon.append(toml_line("start", day, "" if portfolio.date else "the day that the list is of"))
        return [
            *models,
            *(["[economy]", *rates, ""] if rates else []),
            *horizon,
            "",
            "[applications.car]",
            'plugin = "cost-at-risk"',
            deficit,
            *inflation,
            *[_SHOCK] * certain,
            _STRATEGIES,
        ]
    if securities or portfolio.liabilities:
        currency = toml_line("currency", home or "EUR", "it sets the regulatory curve and shocks")
        return [*models, "[applications.stress]", 'plugin = "stress-test"', currency, *inflation]
    return [*models, "[applications.premium]", 'plugin = "term-premium"']
