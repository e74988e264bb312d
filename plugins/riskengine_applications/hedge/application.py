"""The `hedge` plugin."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import AfterValidator, Field

from riskengine.plugin import (
    Application,
    Array,
    Caution,
    Context,
    InputError,
    Inputs,
    Model,
    Result,
    Years,
    format_years,
    quantile_with_error,
)
from riskengine_applications.hedge import optimiser, report
from riskengine_applications.hedge.exposures import REGIMES, VALUATIONS, Exposures
from riskengine_applications.hedge.quotes import as_traded
from riskengine_finance.curves.builder import from_bonds
from riskengine_finance.insurer.balance_sheet import BalanceSheet
from riskengine_finance.insurer.options import BalanceSheetOptions
from riskengine_finance.thin_tails import thin_tail_warning

_USUAL_SWAPS = (1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50)
_MOST_SWAPS, _MOST_SEARCH_PATHS = 60, 100_000
_OWN_MOVE = 0.5
"""In bp. A model's few factors make some mixes of swaps look riskless, so in the search each quote also moves alone."""
_ASSUMPTIONS = (
    "Each hedge is a set of new swaps at today's par rates, on top of all that the portfolio holds. They cost nothing "
    "to trade and need no collateral.",
    "Assets are valued on the market curve. Liabilities are valued on it too in the economic view, and otherwise on "
    "each regime's curve. Spreads, the volatility adjustment and options' volatility stay as they are.",
)


def _whole_months(maturities: list[float]) -> list[float]:
    if odd := [years for years in maturities if not math.isclose(12 * years, round(12 * years))]:
        raise InputError(f"{format_years(odd[0])} is not a whole number of months. Correct it.")
    return sorted(set(maturities))


class Hedge(BalanceSheetOptions, Application):
    """How own funds move with each market quote, and the swaps that hedge them until and from 30 January 2027."""

    name = "hedge"
    takes_pricing_models = True
    ignored_options = ("shocks", "shifts", "basel_floor", "worst")
    unused_scenario_options = ("horizon", "step", "maturities", "gap_half_life", "reprice")

    minimise: Literal["sensitivities", "capital", "value-at-risk"] = "sensitivities"
    """What the swaps are to make least. Value at risk is that of the first model that has real-world paths."""
    maturities: (
        Annotated[
            list[Annotated[Years, Field(le=100)]],
            Field(min_length=1, max_length=_MOST_SWAPS),
            AfterValidator(_whole_months),
        ]
        | None
    ) = None
    """The swaps that may be traded. By default, those that are quoted at whole years."""
    direction: Literal["both", "receive", "pay"] = "both"
    """Whether the swaps may receive the fixed rate, pay it, or do either."""
    most_notional: Annotated[float, Field(gt=0)] | None = None
    """The largest notional of one swap, in the portfolio's unit."""
    most_gross: Annotated[float, Field(gt=0)] | None = None
    """The largest sum of all the notionals, received or paid."""

    def _exposures(self, inputs: Inputs, models: Mapping[str, Model]) -> Exposures:
        sheet = BalanceSheet.of(self, inputs, models)
        if sheet.portfolio.debt:
            raise InputError(
                "it hedges an insurer's `assets` and `liabilities`. For a debt's swaps, use `cost-at-risk`."
            )
        if (market := as_traded(sheet.builder)) is not sheet.builder.market:
            sheet = BalanceSheet.of(self, replace(inputs, market=market), models)
            sheet.builder.note(
                "The quotes are the annual par rates of EIOPA's curve, from which its curve is built again. Values can "
                "therefore differ a little from those of `stress-test`."
            )
        last = liquid = sheet.market.nodes[-1]
        if self._lacks_quotes(inputs):
            liquid = market.published["last_liquid_point"]
        if self.maturities and self.maturities[-1] > last + 1:
            raise InputError(
                f"maturities: the market's quotes end at {last:.4g} years, so a swap of "
                f"{format_years(self.maturities[-1])} "
                "has no price. Remove it, or add its quote."
            )
        quoted = [
            float(round(years)) for years in sheet.market.nodes if years > 0.9 and abs(years - round(years)) < 0.02
        ]
        if from_bonds(market) or not 0 < len(quoted) <= 30:
            quoted = [float(years) for years in _USUAL_SWAPS if years <= max(last, 1) + 0.02]
        return Exposures(
            sheet, self.maturities or sorted({years for years in quoted if years <= min(max(liquid, 1) + 0.02, 100)})
        )

    def _lacks_quotes(self, inputs: Inputs) -> bool:
        """Whether the only curve is EIOPA's, whose long end is no market's."""
        return self.market_curve != "data" and inputs.market is not None and "alpha" in inputs.market.published

    def check(self, inputs: Inputs, models: Mapping[str, Model]) -> None:
        exposures = self._exposures(inputs, models)
        exposures.sheet.check(models, self.models is not None)
        if self.minimise == "value-at-risk" and not any(model.real_world for model in models.values()):
            raise InputError(
                "value at risk needs real-world paths, and risk-neutral ones will not do. Add a model of the history, "
                'such as sr-afns, or minimise "sensitivities" or "capital".'
            )
        _ = exposures.quotes, exposures.shock_losses

    def idle_options(self, inputs: Inputs, models: Mapping[str, Model]) -> Mapping[str, str]:
        exposures = self._exposures(inputs, models)
        idle = exposures.sheet.idle_options() if exposures.shock_losses.size else {}
        idle.pop("market_curve", None)
        idle |= dict.fromkeys(self.ignored_options, "a hedge knows only Solvency II's shocks")
        if not any(model.real_world for model in models.values()):
            idle |= dict.fromkeys(("confidence", "horizon"), "no loss is simulated without a model")
        return idle

    def tail_figures(self, inputs: Inputs) -> list[tuple[float, float]]:
        return [(self.horizon, self.confidence)] * (self.minimise == "value-at-risk")

    def run(self, context: Context) -> Result:
        exposures = self._exposures(context, {name: fit.model for name, fit in context.models.items()})
        sheet, hedges = (
            exposures.sheet,
            {"none": np.zeros(len(exposures.maturities))} | self._hedges(exposures, context),
        )
        dataset = _figures(exposures, hedges)
        if context.real_world_models:
            dataset.update(self._judged(exposures, context, np.array(list(hedges.values()))))
        dataset.attrs = {
            "valuation_date": str(sheet.builder.date),
            "minimise": self.minimise,
            "horizon": self.horizon,
            "confidence": self.confidence,
            "paths": context.settings.paths,
        }
        warnings = [*sheet.builder.warnings, *sheet.warnings(), *self._warnings(exposures, context, dataset)]
        assumptions = [*sheet.builder.notes, *_ASSUMPTIONS]
        return Result(
            dataset, report.headline(dataset), report.sections(dataset), report.figures(dataset), warnings, assumptions
        )

    def _hedges(self, exposures: Exposures, context: Context) -> dict[str, Array]:
        """The best notionals for each valuation that has the risk to be minimised."""
        most = np.full(len(exposures.maturities), self.most_notional or np.inf)
        lowest, highest = (np.where(self.direction == barred, 0.0, most) for barred in ("receive", "pay"))
        limits = optimiser.NotionalLimits(-lowest, highest, self.most_gross or np.inf)
        rows = dict(zip(VALUATIONS, optimiser.correlated(exposures.quotes, exposures.sensitivities), strict=True))
        if self.minimise == "sensitivities":
            return {name: optimiser.least_squares(own, limits) for name, own in rows.items()}
        if self.minimise == "capital":
            pairs = zip(REGIMES, exposures.shock_losses, strict=True)
            return {name: optimiser.least_capital(losses, rows[name], limits) for name, losses in pairs}
        scenarios = context.scenarios(next(iter(context.real_world_models)))
        paths = min(scenarios.paths, _MOST_SEARCH_PATHS)
        losses = exposures.path_losses(
            replace(scenarios, paths=paths, seed=scenarios.seed + 1), "Searching for the hedge"
        )
        moves = _OWN_MOVE * np.random.default_rng(scenarios.seed).standard_normal((paths, len(exposures.quotes)))
        losses += moves @ exposures.sensitivities
        return {
            name: optimiser.least_quantile(own, self.confidence, limits)
            for name, own in zip(VALUATIONS, losses, strict=True)
        }

    def _judged(self, exposures: Exposures, context: Context, hedges: Array) -> xr.Dataset:
        """Value at risk on the run's own paths, which the search has not seen."""
        figures = []
        for name in context.real_world_models:
            scenarios = context.scenarios(name)
            losses = exposures.path_losses(scenarios, f"Judging the hedges, {name}", hedges).transpose(2, 0, 1)
            figures.append(quantile_with_error(losses, self.confidence, scenarios.sampling))
        names, dims = ("value_at_risk", "value_at_risk_standard_error"), ("model", "hedge", "valuation")
        return xr.Dataset(
            {name: (dims, np.array(figures)[:, i], {"units": exposures.sheet.unit}) for i, name in enumerate(names)},
            {"model": list(context.real_world_models)},
        )

    def _warnings(self, exposures: Exposures, context: Context, dataset: xr.Dataset) -> Iterator[str]:
        if self._lacks_quotes(context):
            yield Caution(
                "Beyond its last liquid point EIOPA's curve is an extrapolation, so the economic view here is no "
                "market value, and longer swaps have no real price. Give market swap rates as [discount_curve]."
            )
        if context.real_world_models:
            yield from thin_tail_warning(context.settings.paths, self.confidence, "the value at risk")
            if (
                self.minimise == "value-at-risk"
                and not next(iter(context.real_world_models.values())).model.has_dynamics
            ):
                yield (
                    "A saved cube has no fresh paths, so the hedge is judged on those that chose it, and looks too "
                    "good."
                )
        size, gross = float(dataset["liabilities"].max()), float(abs(dataset["notional"]).sum("swap").max())
        if size > 0 and gross > 3 * size and self.most_gross is None:
            yield (
                f"A hedge's notionals add up to {gross / size:.1f} times the liabilities, mostly in swaps that offset "
                "each other. Set `most_gross`, or fewer `maturities`, to see what a simpler one achieves."
            )


def _figures(exposures: Exposures, hedges: Mapping[str, Array]) -> xr.Dataset:
    notionals, amount = np.array(list(hedges.values())), {"units": exposures.sheet.unit}
    holdings = np.column_stack([np.ones(len(notionals)), notionals])
    left = np.einsum("vqc,hc->hvq", exposures.sensitivities, holdings)
    spread = np.linalg.norm(optimiser.correlated(exposures.quotes, left[..., None])[..., 0], axis=-1)
    capital = np.einsum("rsc,hc->hrs", exposures.shock_losses, holdings).max(axis=-1).clip(0)
    by_quote, year = ("valuation", "quote"), {"units": "year"}
    return xr.Dataset(
        {
            "assets": ("valuation", exposures.today[:, 0], amount),
            "liabilities": ("valuation", exposures.today[:, 1], amount),
            "assets_per_bp": (by_quote, exposures.per_basis_point[..., 0], amount),
            "liabilities_per_bp": (by_quote, exposures.per_basis_point[..., 1], amount),
            "own_funds_per_bp": (("hedge", *by_quote), left, amount),
            "sensitivity": (("hedge", "valuation"), spread, amount),
            "capital": (("hedge", "regime"), capital, amount),
            "notional": (("hedge", "swap"), notionals, amount),
            "trade": ("swap", hedges["solvency2-2027"] - hedges["solvency2"], amount),
            "swap_rate": ("swap", exposures.rates, {"units": "1"}),
        },
        {
            "valuation": list(VALUATIONS),
            "regime": list(REGIMES),
            "hedge": list(hedges),
            "quote": ("quote", exposures.quotes, year),
            "swap": ("swap", list(exposures.maturities), year),
        },
    )
