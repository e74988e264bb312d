"""The curve that risk-neutral scenarios start on, as quoted or as the regulator builds it, and its shocked forms."""

from typing import Any, Literal

from riskengine.plugin import Inputs, MarketCurve, Portfolio, ScenarioOptions
from riskengine_finance.curves.builder import Builder, from_bonds
from riskengine_finance.curves.curve import LogDiscount
from riskengine_finance.curves.forwards import FlatForward
from riskengine_finance.curves.market import Curves
from riskengine_finance.curves.options import CurveOptions
from riskengine_finance.shocks.options import ShockOptions
from riskengine_finance.shocks.prescribed import own
from riskengine_finance.shocks.scenarios import ScenarioSet


class StartingCurve(CurveOptions):
    """With none of these options, the curve is [discount_curve] as quoted. With any, it is the liabilities' curve."""

    extrapolation: Literal["smith-wilson", "first-smoothing-point", "flat-forward"] | None = None
    """A method of the `ufr` plugin. By default none or, with any other option of the curve, Solvency II's on its
    date."""

    @property
    def regulatory(self) -> bool:
        """Whether the user has set an option of the regulatory curve."""
        return bool(self._curve_options.keys() - {"shifts"})

    @property
    def _curve_options(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.model_fields_set & ShockOptions.model_fields.keys()}

    def starting_curves(self, market: MarketCurve) -> tuple[dict[str, LogDiscount], Builder]:
        """The curve "base" and each shocked one. The builder has the notes and warnings."""
        options = ShockOptions.model_construct(**{"shocks": [], **self._curve_options})
        builder = Builder(options, market, market.date)
        if self.regulatory:
            found = ScenarioSet(
                options, Inputs(None, market, None, ScenarioOptions(), market.date), builder, Portfolio()
            )
            return {each.name: each.curves.adjusted for each in found.scenarios}, builder
        quoted = FlatForward(*market.log_discounts(market.date), 0.0, from_bonds(market))
        builder.note(
            f"The curve is that of {market.date} as quoted, up to {quoted.nodes[-1]:.4g} years. Beyond them its mean "
            f"forward rate from {quoted.stretch_start:.4g} years on holds."
        )
        base = quoted.basis().basic
        shifted = own(Curves(base, base, base), options.shifts)
        return {"base": base} | {name: curves.basic for name, curves in shifted}, builder
