"""The `stress-test` plugin."""

from collections.abc import Callable, Iterator, Mapping
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from riskengine.plugin import Application, Array, Context, Inputs, Model, Result, format_amount
from riskengine_applications.stress_test import report
from riskengine_applications.stress_test.far_end import far_end_warnings
from riskengine_applications.stress_test.risk_margin import RiskMargin, margin_section, risk_margins
from riskengine_applications.stress_test.simulation import Simulation
from riskengine_applications.stress_test.since import ChangeSince, EarlierStress, change_section, stored_setting
from riskengine_applications.stress_test.values import replica_warnings, valued
from riskengine_finance.curves.far_forward import runaway_warning
from riskengine_finance.insurer.balance_sheet import BalanceSheet
from riskengine_finance.insurer.options import BalanceSheetOptions
from riskengine_finance.insurer.revaluation import Revaluation
from riskengine_finance.thin_tails import thin_tail_warning

_ASSUMPTIONS = (
    "Spreads stay as they are. Guarantees and profit sharing count only where they are given as options or "
    "`cash_flows`. Taxes and other currencies are outside the engine, and own funds are before the risk margin.",
    "Assets and debt are discounted on the market curve plus their spread; a prescribed shock adds its change in the "
    "basic curve to that. Liabilities are discounted on the regulatory curve, with the volatility adjustment.",
    "Whatever is due on the valuation date has been paid. A floor under a floating coupon counts where forward rates "
    "reach it, with no value for the chance that they will.",
)
_SIMULATION = (
    "Simulated changes are real-world, with volatilities from history and not from swaptions. They move the market "
    "curve, and the regulatory one is extrapolated again on each path with the same UFR. The loss is today's own funds "
    "less those at the horizon, discounted; on the way, assets earn no spread and there is no new business. The "
    "model's miss of today's curve is held, whatever `gap_half_life` says."
)


class StressTest(BalanceSheetOptions, Application):
    """What regulatory, historical and simulated moves in rates do to an insurer's own funds or to a debt's value."""

    name = "stress-test"
    takes_pricing_models = True
    unused_scenario_options = ("horizon", "step", "maturities", "gap_half_life", "reprice")

    loss: Annotated[float, Field(gt=0)] | None = None
    """The loss whose most likely cause to find, in the portfolio's unit. By default, the value at risk."""
    risk_margin: RiskMargin | None = None
    """Adds Solvency II's risk margin under both regimes."""
    since: EarlierStress | None = None
    """Adds why own funds and capital have changed since an earlier run."""

    def _sheet(self, context: Context) -> BalanceSheet:
        return BalanceSheet.of(self, context, {name: fit.model for name, fit in context.models.items()})

    def _valued(self, sheet: BalanceSheet) -> xr.Dataset:
        dataset = valued(sheet)
        return dataset.assign(risk_margins(self.risk_margin, sheet, sheet.unit)) if self.risk_margin else dataset

    def check(self, inputs: Inputs, models: Mapping[str, Model]) -> None:
        sheet = BalanceSheet.of(self, inputs, models)
        sheet.check(models, self.models is not None)
        self._valued(sheet)
        if self.since:
            ChangeSince(self.since, sheet).check(sheet.unit)

    def idle_options(self, inputs: Inputs, models: Mapping[str, Model]) -> Mapping[str, str]:
        # The history's moves are the slow part, and use no option but their own.
        others = self.shocks and [kind for kind in self.shocks if kind != "history"]
        sheet = BalanceSheet.of(self.model_copy(update={"shocks": others}), inputs, models)
        if self.risk_margin:
            risk_margins(self.risk_margin, sheet, "")
        idle = sheet.idle_options() if sheet.scenarios else {}
        if "basel" not in sheet.shock_sets:
            idle["basel_floor"] = '`shocks` does not list "basel"'
        if others == self.shocks:
            idle["worst"] = '`shocks` does not list "history"'
        if not any(model.real_world for model in models.values()):
            simulated = ["confidence", "loss", *["horizon"] * (others == self.shocks)]
            idle |= dict.fromkeys(simulated, "no loss is simulated without a model")
        return idle

    def tail_figures(self, inputs: Inputs) -> list[tuple[float, float]]:
        return [(self.horizon, self.confidence)]

    def liability_curve(self, context: Context) -> Callable[[Array], Array]:
        return self._sheet(context).main.curves.today().adjusted

    def run(self, context: Context) -> Result:
        sheet = self._sheet(context)
        builder, dataset = sheet.builder, self._valued(sheet)
        doubts: dict[str, list[str]] = {}
        if context.real_world_models:
            simulated, doubts = self._simulated(context, sheet, dataset, sheet.unit)
            dataset.update(simulated)
            builder.note(_SIMULATION)
        dataset["setting"] = ((), np.array(stored_setting(sheet, dataset), dtype=object), {"units": "JSON"})
        dataset.attrs = {
            "valuation_date": str(builder.date),
            "holder": "issuer" if sheet.portfolio.debt else "insurer",
            "horizon": self.horizon,
            "confidence": self.confidence,
            "paths": context.settings.paths,
        }
        sections = [margin_section(dataset)] if self.risk_margin else []
        if self.since:
            dataset.update(ChangeSince(self.since, sheet).explained(dataset, sheet.unit))
            sections.insert(0, change_section(dataset))
        return Result(
            dataset,
            report.headline(dataset),
            [*sections, *report.sections(dataset)],
            report.figures(dataset),
            [*builder.warnings, *self._warnings(context, sheet, dataset, doubts)],
            [*builder.notes, *_ASSUMPTIONS],
        )

    def _simulated(
        self, context: Context, found: BalanceSheet, shocked: xr.Dataset, unit: str
    ) -> tuple[xr.Dataset, dict[str, list[str]]]:
        """The figures, and the warnings about each model's."""
        revaluation = Revaluation(found.main.curves, found.book, np.linspace(0, self.horizon, self.steps + 1))
        nodes = found.main.curves.regulatory.nodes
        moves = np.array([each.curves.basic(nodes) - each.base.curves.today().basic(nodes) for each in found.scenarios])
        losses = -shocked["value_change"].to_numpy()
        simulation = Simulation(revaluation, moves / nodes, losses, self.confidence, self.loss, unit)
        names = list(context.real_world_models)
        by_model, doubts = zip(*(simulation.run(name, context.scenarios(name)) for name in names), strict=True)
        figures = xr.concat(by_model, "model", data_vars="all", join="exact").assign_coords(model=names)
        return figures, dict(zip(names, doubts, strict=True))

    def _warnings(
        self, context: Context, found: BalanceSheet, dataset: xr.Dataset, doubts: Mapping[str, list[str]]
    ) -> Iterator[str]:
        builder = found.builder
        yield from found.warnings()
        yield from far_end_warnings(found, found.securities)
        if doubts:
            yield from thin_tail_warning(context.settings.paths, self.confidence, "the value at risk")
            yield from replica_warnings(dataset)
        else:
            for name in (name for name in context.models if name != found.pricing):
                yield f'It runs without the model "{name}", whose paths are only risk-neutral.'
        for name, model in context.real_world_models.items():
            if self.extrapolation == "model" and (runaway := runaway_warning(name, model, model.factors(builder.date))):
                yield runaway
            drift, risk = (float(dataset[key].sel(model=name)) for key in ("expected_loss", "value_at_risk"))
            if doubts[name]:  # the expected loss is then no measure of the drift
                yield from doubts[name]
            elif abs(drift) > max(0.15 * abs(risk - drift), 1e-9 * float(dataset["liabilities"][0])):
                yield (
                    f'Model "{name}" expects a {"loss" if drift > 0 else "gain"} of '
                    f"{format_amount(abs(drift), found.unit)} from mean reversion and the passage of time. Without "
                    f"it, value at risk would be {format_amount(risk - drift, found.unit)}."
                )
            if self.loss and np.isnan(dataset["reverse_distance"].sel(model=name)):
                yield f'Model "{name}" has no move in rates that causes a loss of {self.loss:g}.'
