"""The `hull-white` plugin: its options, and the fit that it stores."""

import json
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from riskengine.plugin import InputError, Model, Name, SwaptionQuotes, Workers, dates_of, market_curve
from riskengine_finance.curves.builder import Builder
from riskengine_finance.curves.curve import LogDiscount
from riskengine_finance.curves.options import LONGEST
from riskengine_finance.options.swaptions import Basket
from riskengine_finance.options.volatility import Volatility
from riskengine_finance.shocks.options import ShiftByMaturity
from riskengine_finance.shocks.starting_curves import StartingCurve
from riskengine_models.hull_white.calibration import calibrate, volatility_changes
from riskengine_models.hull_white.fit import HullWhiteFit, stored_curve
from riskengine_models.hull_white.parameters import HullWhiteParameters

_MONTHS = np.arange(12 * LONGEST + 1) / 12
_CUBES = {"solvency2": 2, "solvency2-2027": 3, "basel": 6}
_POOR_FIT = 0.1  # root mean square, as a share of the quotes


class HullWhite(StartingCurve, Model):
    """Hull and White's model, with one or two factors: risk-neutral paths that reprice a curve and the swaption market.

    It starts exactly on [discount_curve], and needs no history. It values options, and measures no risk.
    """

    name = "hull-white"
    arbitrage_free = True
    follows_history = False
    takes_prices = True
    fitted_to = "discount_curve"
    most_maturities = 2000

    factors: Literal[1, 2] = 1
    """With two, short and long rates can move apart. Given `parameters` say it themselves."""
    swaptions: SwaptionQuotes = None
    """A file of normal volatilities at the money to calibrate to: see docs/models/hull-white.md."""
    time_varying: bool = False
    """Whether the calibrated volatility may change at each of the swaptions' expiries."""
    coupons_a_year: Literal[1, 2, 4] = 1
    """How often the fixed leg of the quoted swaptions pays."""
    parameters: HullWhiteParameters | None = None
    """Given, in place of a calibration. Any `swaptions` are then only compared with."""
    shocks: list[Literal["solvency2", "solvency2-2027", "basel"]] = Field(default_factory=list)
    """Sets of the `stress-test` plugin's shocks. Each shocked curve gets a cube of its own, on the same random
    numbers."""
    shifts: dict[Name, ShiftByMaturity] = Field(default_factory=dict, max_length=100)
    """Your own shocks by name, likewise: a rate, or rates by maturity."""

    @model_validator(mode="after")
    def _calibrated_or_given(self) -> Self:
        if self.parameters is None and self.swaptions is None:
            raise InputError('give `swaptions` to calibrate to, as in swaptions = "volatilities.csv", or `parameters`.')
        if self.parameters and "factors" in self.model_fields_set and self.factors != len(self.parameters.volatility):
            raise InputError(f"`parameters` are not for {self.factors} factors. Correct them, or remove `factors`.")
        if "base" in self.shifts:
            raise InputError('shifts: "base" is the name of the curve with no shock. Rename it.')
        if self.parameters is None and (count := len(self.swaptions)) < self._free_parameters:
            raise InputError(
                f"{count} quotes cannot settle {self._free_parameters} parameters. Give more quotes, or use one factor "
                "with a constant volatility."
            )
        return self

    @property
    def _free_parameters(self) -> int:
        if self.parameters is not None:
            return 0
        return 3 * self.factors - 1 + self.time_varying * len(volatility_changes(self.swaptions["expiry"]))

    @property
    def real_world(self) -> bool:
        return False

    @property
    def cube_count(self) -> int:
        return 1 + sum(_CUBES[each] for each in set(self.shocks)) + len(self.shifts)

    def check(self, yields: xr.Dataset | None) -> None:
        self._curves(yields)

    def idle_options(self, yields: xr.Dataset | None) -> Mapping[str, str]:
        idle = self._curves(yields)[1].idle_options()
        if self.parameters is not None:
            idle["time_varying"] = "the parameters are given"
        elif self.swaptions["expiry"].nunique() == 1:
            idle["time_varying"] = "all the swaptions have one expiry"
        return idle | ({"coupons_a_year": "there are no `swaptions`"} if self.swaptions is None else {})

    def _curves(self, yields: xr.Dataset | None) -> tuple[dict[str, LogDiscount], Builder]:
        if yields is None:
            raise InputError("hull-white starts on today's curve, and there is none. Add [discount_curve].")
        return self.starting_curves(market_curve(yields, dates_of(yields)[-1]))

    def estimate(self, yields: xr.Dataset | None, workers: Workers, start: xr.Dataset | None) -> xr.Dataset:
        if self.parameters is not None:
            return self.stored(yields, self.parameters.as_volatility(), True)
        basket, quotes = self._basket(self._curves(yields)[0]["base"]), self.swaptions["normal_volatility"].to_numpy()
        return self.stored(yields, *calibrate(basket, quotes, self.factors, self.time_varying, workers))

    def _basket(self, curve: LogDiscount) -> Basket:
        expiries, tenors = (self.swaptions[name].to_numpy() for name in ("expiry", "tenor"))
        return Basket(expiries, tenors, self.coupons_a_year, curve)

    def stored(self, yields: xr.Dataset | None, volatility: Volatility, converged: bool) -> xr.Dataset:
        """The fit of a model with this volatility, on the last curve of `yields`."""
        curves, builder = self._curves(yields)
        nodes = np.union1d(_MONTHS, [each.maturity for each in builder.market.quotes if each.maturity < LONGEST])
        nodes = nodes[np.diff(nodes, prepend=-1.0) > 1e-9]
        logs = [np.append(0.0, curve(nodes[1:])) for curve in curves.values()]
        names, one, year = ["x", "y"][: len(volatility.mean_reversion)], {"units": "1"}, {"units": "year"}
        dataset = xr.Dataset(
            {
                "state": ("factor", np.zeros(len(names)), one),
                "mean_reversion": ("factor", volatility.mean_reversion, {"units": "1/year"}),
                "volatility": (("period", "factor"), volatility.levels, one),
                "correlation": ((), float(volatility.correlation), one),
                "log_discount": (("curve", "node"), logs, one),
            },
            {
                "factor": names,
                "period": ("period", np.append(0.0, volatility.changes), year),
                "curve": list(curves),
                "node": ("node", nodes, year),
            },
        )
        if self.swaptions is not None:
            basket = self._basket(partial(stored_curve, nodes, logs[0]))
            dataset.coords.update(
                {"expiry": ("swaption", basket.expiries, year), "tenor": ("swaption", basket.tenors, year)}
            )
            dataset["quoted_volatility"] = ("swaption", self.swaptions["normal_volatility"].to_numpy(), one)
            dataset["fitted_volatility"] = ("swaption", basket.volatilities(volatility), one)
        return dataset.assign_attrs(
            converged=int(converged),
            parameters="mean_reversion volatility" + " correlation" * (len(names) > 1),
            free_parameters=self._free_parameters,
            curve_date=str(builder.date),
            coupons_a_year=self.coupons_a_year,
            notes=json.dumps(list(builder.notes)),
            warnings=json.dumps([*builder.warnings, *self._doubts(dataset)]),
        )

    def _doubts(self, fit: xr.Dataset) -> Iterator[str]:
        if self.swaptions is None:
            return
        error = float(((fit["fitted_volatility"] / fit["quoted_volatility"] - 1) ** 2).mean() ** 0.5)
        if error > _POOR_FIT:
            richer = self.parameters is None and not (self.factors == 2 and self.time_varying)
            remedy = "Try `factors = 2` and `time_varying = true`, or keep" if richer else "Check them, and keep"
            yield (
                f"It misses the swaptions' volatilities by {error:.0%} of their size (root mean square). {remedy} only "
                "the quotes that are like your guarantees."
            )

    def restore(self, dataset: xr.Dataset) -> HullWhiteFit:
        return HullWhiteFit(self, dataset)
