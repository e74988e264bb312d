"""Why own funds and capital have changed since an earlier run.

Today's cash flows are valued on the earlier date, with that run's curve, volatility and regulatory parameters. Each of
those then gives way to today's, in turn. What is left of the change is the portfolio's.
"""

import datetime
import json
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from riskengine.plugin import (
    InputError,
    Inputs,
    MarketCurve,
    Options,
    Portfolio,
    Quote,
    ReportTable,
    Section,
    StoredRun,
    decimals_for,
    format_amount,
    months_from,
    suggestion,
)
from riskengine_finance.curves.builder import Builder
from riskengine_finance.insurer.balance_sheet import BalanceSheet
from riskengine_finance.options.volatility import Volatility
from riskengine_finance.shocks.options import Regime, ShockOptions
from riskengine_finance.shocks.scenarios import ScenarioSet
from riskengine_finance.valuation.book import Book
from riskengine_finance.valuation.flows import Flows

CAUSES = {
    "time": "Time",
    "curve": "The curve",
    "volatility": "Options' volatility",
    "parameters": "Regulatory parameters",
    "portfolio": "The portfolio",
}
_CURVE_KEYS = ShockOptions.model_fields.keys() - {"shocks", "shifts"}


class EarlierStress(Options):
    """An earlier run to compare with."""

    results: StoredRun
    """Its result folder."""
    application: str | None = None
    """The name of its stress test, if it has several."""


class _Setting(NamedTuple):
    """All that a book's own funds and capital depend on, but its options' volatility."""

    options: ShockOptions
    market: MarketCurve
    data_market: MarketCurve | None
    date: datetime.date
    own_adjustment: float | None
    regime: Regime | None

    def measure(self, book: Book, sheet: BalanceSheet) -> tuple[float, float]:
        own = None if self.own_adjustment is None else partial(float, self.own_adjustment)
        builder = Builder(self.options, self.market, self.date, sheet.builder.regulated, own_adjustment=own)
        inputs = Inputs(None, self.market, None, sheet.inputs.settings, self.date, data_market=self.data_market)
        found = ScenarioSet(self.options, inputs, builder, Portfolio())
        return float(book.own_funds(found.main.curves.today())), found.capital(
            book, self.regime
        ) if self.regime else np.nan


def _setting(sheet: BalanceSheet, dataset: xr.Dataset) -> _Setting:
    used = sheet.options.own_adjustment is not None and "first-smoothing-point" in sheet.builder.methods
    data = sheet.inputs.data_market if sheet.options.market_curve == "data" else None
    regime = dataset["capital"].attrs.get("regime")
    return _Setting(
        sheet.options, sheet.builder.market, data, sheet.builder.date, sheet.own_adjustment[0] if used else None, regime
    )


def stored_setting(sheet: BalanceSheet, dataset: xr.Dataset) -> str:
    """The quotes, the options and the volatility as JSON, which a later run's `since` reads."""
    setting = _setting(sheet, dataset)
    markets = [each and {"quotes": list(map(vars, each.quotes)), "published": each.published} for each in setting[1:3]]
    volatility = sheet.volatility and [getattr(sheet.volatility, key) for key in Volatility.__dataclass_fields__]
    options = sheet.options.model_dump(mode="json", include=_CURVE_KEYS, exclude_unset=True)
    stored = {
        "options": options,
        "markets": markets,
        "own_adjustment": setting.own_adjustment,
        "volatility": volatility,
    }
    return json.dumps(stored, default=np.ndarray.tolist)


def _market(stored: dict[str, Any], date: datetime.date) -> MarketCurve:
    quotes = [
        {key: np.array(each) if isinstance(each, list) else each for key, each in quote.items()}
        for quote in stored["quotes"]
    ]
    return MarketCurve(date, [Quote(**quote) for quote in quotes], stored["published"])  # type: ignore[arg-type]


def _with_volatility(volatility: Volatility, flows: Flows) -> Flows:
    return flows._replace(rights=tuple(replace(each, volatility=volatility) for each in flows.rights))


@dataclass(frozen=True)
class ChangeSince:
    """The stored run that `since` names, beside today's balance sheet."""

    since: EarlierStress
    sheet: BalanceSheet

    @cached_property
    def _dataset(self) -> xr.Dataset:
        found = {
            name: each
            for name, each in self.since.results.applications.items()
            if "value_change" in each and "own_funds" in each
        }
        if not found:
            raise InputError("since.results: that run has no stress test. Name one that has.")
        if (name := self.since.application or (next(iter(found)) if len(found) == 1 else "")) not in found:
            raise InputError(f"since.application: name one of that run's stress tests. {suggestion(name, found)}")
        if "setting" not in found[name]:
            raise InputError(
                "since.results: that run was made by a release that did not keep its quotes. Run it again, as in "
                "`riskengine run FOLDER`, and name the new folder."
            )
        return found[name]

    @cached_property
    def _stored(self) -> dict[str, Any]:
        return json.loads(self._dataset["setting"].item())

    @cached_property
    def _earlier(self) -> _Setting:
        stored, date = self._stored, datetime.date.fromisoformat(self._dataset.attrs["valuation_date"])
        market, data = (each and _market(each, date) for each in stored["markets"])
        regime = self._dataset["capital"].attrs.get("regime")
        return _Setting(
            ShockOptions.model_validate(stored["options"]), market, data, date, stored["own_adjustment"], regime
        )

    def check(self, unit: str) -> None:
        """Refuse a run that cannot be compared with this one."""
        earlier, date = self._earlier, self.sheet.builder.date
        if earlier.date > date:
            raise InputError(
                f"since.results: that run is of {earlier.date}, after this one's {date}. Name an earlier one."
            )
        if (theirs := self._dataset["own_funds"].attrs["units"]) != unit:
            raise InputError(
                f'since.results: that run\'s amounts are in "{theirs}", and these in "{unit}". Make them agree.'
            )
        if "model" in (earlier.options.extrapolation, self.sheet.options.extrapolation):
            raise InputError(
                '`since` cannot rebuild a curve with extrapolation = "model". Choose another, or remove `since`.'
            )

    def explained(self, dataset: xr.Dataset, unit: str) -> xr.Dataset:
        """The change in own funds and in capital by cause, and the earlier figures."""
        earlier, today, book = self._earlier, _setting(self.sheet, dataset), self.sheet.book.replicated
        then = book
        if (stored := self._stored["volatility"]) is not None:
            volatility = Volatility(np.array(stored[0]), np.array(stored[1]), stored[2], np.array(stored[3]))
            then = book.changed(partial(_with_volatility, volatility))
        elapsed = float(months_from(earlier.date, today.date.toordinal())) / 12
        moved = self._on_todays_quotes(today)
        states = [
            (earlier, then.changed(lambda flows: flows.delayed(elapsed))),
            (earlier, then),
            (moved, then),
            (moved, book),
            (today, book),
        ]
        steps = np.diff([setting.measure(each, self.sheet) for setting, each in states], axis=0)
        before, after = (np.array([each["own_funds"][0], each["capital"]]) for each in (self._dataset, dataset))
        changes = np.vstack([steps, after - before - steps.sum(axis=0)])
        variables: dict[str, Any] = {}
        for i, name in enumerate(("own_funds", "capital")):
            variables[f"{name}_change"] = ("cause", changes[:, i] + 0 * (after - before)[i], {"units": unit})
            variables[f"earlier_{name}"] = ((), before[i], {"units": unit, "date": str(earlier.date)})
        return xr.Dataset(variables, {"cause": list(CAUSES)})

    def _on_todays_quotes(self, today: _Setting) -> _Setting:
        """The earlier parameters on today's quotes. EIOPA's workbook brings parameters of its own, which must wait."""
        earlier, kept = self._earlier, {}
        old, new, options = earlier.market.published, today.market.published, earlier.options
        if options.ufr is None and "ufr" not in options.regulation and old.get("ufr", new.get("ufr")) != new.get("ufr"):
            kept["ufr"] = old["ufr"]
        if options.volatility_adjustment == "published":
            kept["volatility_adjustment"] = old["volatility_adjustment"]
        if "credit_adjustment" in new:
            kept["credit_adjustment"] = 0.0
        options = options.model_copy(update=kept | {"market_curve": today.options.market_curve})
        return earlier._replace(options=options, market=today.market, data_market=today.data_market)


def change_section(dataset: xr.Dataset) -> Section:
    """From the earlier figures to today's, a line for each cause."""
    earlier = dataset["earlier_own_funds"]
    date, unit, columns = earlier.attrs["date"], earlier.attrs["units"], {}
    for name, label in (("own_funds", "Own funds"), ("capital", "Capital")):
        if np.isfinite(changes := dataset[f"{name}_change"].to_numpy()).all():
            before = float(dataset[f"earlier_{name}"])
            columns[label] = [before, *changes, before + changes.sum()]
    frame = pd.DataFrame({"Step": [f"On {date}", *CAUSES.values(), f"On {dataset.attrs['valuation_date']}"], **columns})
    funds = dataset["own_funds_change"].to_series()
    finding = (
        f"Since {date}, own funds have {'risen' if funds.sum() >= 0 else 'fallen'} by "
        f"{format_amount(abs(funds.sum()), unit)}. The largest part, "
        f"{format_amount(funds[funds.abs().idxmax()], unit)}, comes from "
        f"{CAUSES[funds.abs().idxmax()].lower()}."
    )
    note = (
        "Time passes on an unchanged curve. The portfolio's part is what is left: trades, new business, payments made "
        "and received, spreads, and changes in `inflation` or in which options are valued. Another order of the steps "
        "would divide the change a little differently."
    )
    decimals = decimals_for(np.array(list(columns.values())))
    return Section(
        "The change since the earlier run",
        finding,
        [ReportTable("since", "The change by cause", frame, note, decimals, unit=unit, scaled=True)],
    )
