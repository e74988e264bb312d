"""Coupon-bond prices as observations. Christensen, Lopez and Mussche (2019), equation 3."""

from dataclasses import dataclass

import numpy as np
import scipy
import xarray as xr

from riskengine.base.errors import InputError
from riskengine.base.kernels import Array
from riskengine.base.limits import check_memory
from riskengine.contracts.market import dates_of
from riskengine.instruments.calendar import months_from
from riskengine.instruments.quoted_bonds import quoted_bonds
from riskengine.instruments.schedule import Schedule

SHORTEST = 0.25
_KNOTS = np.array([0.125, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 6, 7, 8.5, 10, 12.5, 15, 17.5, *range(20, 305, 5)])
BUCKET_EDGES = np.array([SHORTEST, 1, 2, 4, 6, 8, 10, 15, 20, 30, np.inf])
_BUCKET_MATURITIES = np.array([0.5, 1.5, 3, 5, 7, 9, 12.5, 17.5, 25, 40])


@dataclass(frozen=True)
class BondPanel:
    """Each price is divided by its price times its duration, so that errors are in yield. Arrays are (date, bond),
    and NaN where a bond has no price or under three months left."""

    prices: xr.Dataset
    knots: Array
    weights: Array
    """(date, bond, 1 + knot): a scaled price is a cubic spline's combination of 1 and the discount factors."""
    scaled: Array
    yields: Array
    """To maturity, continuously compounded."""
    years_left: Array

    @classmethod
    def of(cls, prices: xr.Dataset) -> "BondPanel":
        """From a Dataset of `dirty_price(date, bond)`."""
        dates, dirty = dates_of(prices), prices["dirty_price"].to_numpy() / 100
        ends = [date.toordinal() for date in prices["maturity_date"].to_numpy().astype("datetime64[D]").tolist()]
        left = np.array([months_from(date, ends) / 12 for date in dates])
        left[np.isnan(dirty) | (left < SHORTEST)] = np.nan
        if np.isnan(left).all():
            raise InputError("no bond has over three months left. Give prices of longer ones.")
        knots = _KNOTS[: max(np.searchsorted(_KNOTS, np.nanmax(left)) + 1, 4)]
        check_memory(3 * 8 * left.size * len(knots), "the bonds' prices", "Give fewer bonds, or fewer dates.")
        spline = scipy.interpolate.CubicSpline([0, *knots], np.eye(len(knots) + 1))
        weights, scaled, yields = np.zeros((*left.shape, len(knots) + 1)), left.copy(), left.copy()
        for bond, terms in enumerate(quoted_bonds(prices, dates[0])):
            if not len(rows := np.flatnonzero(np.isfinite(left[:, bond]))):
                continue
            schedule = Schedule.of(terms)
            times = np.maximum([months_from(dates[row], schedule.days[1:]) / 12 for row in rows], 0.0)
            amounts = (times > 0) * schedule.payments(terms.coupon)
            rate, price = np.zeros(len(rows)), dirty[rows, bond]
            for _ in range(30):  # Newton's method on the logarithm of the price, which is nearly linear
                values = amounts * np.exp(-rate[:, None] * times)
                duration = (values * times).sum(axis=1) / values.sum(axis=1)
                rate += np.log(values.sum(axis=1) / price) / duration
            weights[rows, bond] = np.einsum("dt,dtk->dk", amounts, spline(times)) / (price * duration)[:, None]
            scaled[rows, bond], yields[rows, bond] = 1 / duration, rate
        return cls(prices, knots, weights, scaled, yields, left)

    def packed(self) -> tuple[Array, Array]:
        """The scaled prices and their weights with each date's bonds first, and no column that is never used."""
        order = np.argsort(np.isnan(self.scaled), axis=1, kind="stable")[
            :, : np.isfinite(self.scaled).sum(axis=1).max()
        ]
        return np.take_along_axis(self.scaled, order, 1), np.take_along_axis(self.weights, order[..., None], 1)

    def errors(self, zero_rates: Array) -> Array:
        """Observed less fitted yields, to first order, for zero rates (date, knot)."""
        discount = np.insert(np.exp(-zero_rates * self.knots), 0, 1.0, axis=1)
        return np.einsum("dbk,dk->db", self.weights, discount) - self.scaled

    def by_bucket(self, values: Array) -> xr.DataArray:
        """Means (date, maturity) over the bonds in each bucket of maturity that is ever used."""
        inside = (self.years_left[..., None] >= BUCKET_EDGES[:-1]) & (self.years_left[..., None] < BUCKET_EDGES[1:])
        counts = inside.sum(axis=1)
        means = np.einsum("db,dbm->dm", np.nan_to_num(values), inside) / np.where(counts > 0, counts, np.nan)
        coords = {"date": self.prices["date"], "maturity": ("maturity", _BUCKET_MATURITIES, {"units": "year"})}
        array = xr.DataArray(means, coords, ("date", "maturity"), attrs={"units": "1"})
        return array.assign_coords(time=self.prices["time"]).dropna("maturity", how="all")

    def rough_yields(self) -> xr.Dataset:
        """Yields to maturity as if they were zero rates: enough for starting values and a default bound."""
        return xr.Dataset({"zero_rate": self.by_bucket(self.yields)}, attrs=self.prices.attrs).dropna("date", how="all")
