"""A cube's curves as liability models take them: annual spot rates, par yields and bond prices."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from riskengine.base.kernels import Array

QUOTED_AS = {"zero": "zero_rate", "annual": "spot_annual", "par": "par_yield", "price": "bond_price"}
"""The cube's variable for each of `scenarios.quotes`."""


def coupon_times(maturities: Sequence[float]) -> Array:
    """When par bonds of these maturities pay: once a year, counted back from the maturity."""
    return np.unique(np.concatenate([np.empty(0), *map(_payments, maturities)]))


def _payments(maturity: float) -> Array:
    return (maturity - np.arange(np.ceil(maturity - 1e-9))[::-1]).round(10)


def with_quotes(block: xr.Dataset, quotes: Sequence[str], at_coupons: xr.Dataset | None) -> xr.Dataset:
    """The block with a variable for each quote. Par yields need the same paths at the `coupon_times`."""
    rates, maturities, added = block["zero_rate"].variable, block["maturity"].to_numpy(), {}
    if "annual" in quotes:
        added["spot_annual"] = np.expm1(rates.data), {"units": "1", "compounding": "annual"}
    if "par" in quotes and at_coupons is not None:
        times = at_coupons["maturity"].to_numpy()
        accruals = np.zeros((len(times), len(maturities)))
        for column, payments in enumerate(map(_payments, maturities)):
            accruals[np.searchsorted(times, payments), column] = np.diff(payments, prepend=0.0)
        annuities = np.exp(-at_coupons["zero_rate"].to_numpy() * times) @ accruals
        added["par_yield"] = -np.expm1(-rates.data * maturities) / annuities, {"units": "1", "compounding": "annual"}
    if "price" in quotes:
        added["bond_price"] = np.exp(-rates.data * maturities), {"units": "1"}
    return block.assign({name: (rates.dims, values, attrs) for name, (values, attrs) in added.items()})
