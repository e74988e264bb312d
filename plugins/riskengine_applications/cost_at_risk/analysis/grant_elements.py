"""How concessional each named loan is."""

from dataclasses import replace

import numpy as np
import xarray as xr

from riskengine.plugin import Array, Scenarios
from riskengine_applications.cost_at_risk.inputs.instrument import Loan, outstanding_shares
from riskengine_applications.cost_at_risk.roll.projection import Projection


def with_grant_elements(dataset: xr.Dataset, projection: Projection, today: Scenarios) -> xr.Dataset:
    """The result with each loan's `instrument_rate` today and its `grant_element`, beside the frontier's
    instruments."""
    if not (loans := projection.options.instruments):
        return dataset
    curves, today = projection.budget.economy.curves, replace(today, economy=None)
    rates = []
    for loan in loans.values():
        years = np.arange(1, round(loan.maturity * loan.frequency) + 1) / loan.frequency
        zero_rates = curves[loan.currency].today if loan.currency and loan.currency in curves else today.starting_curve
        rates.append(loan.rate[0] if loan.rate else _par_yield(loan, np.exp(-years * zero_rates(years))) + loan.spread)
    grants = [loan.grant_element(rate) for loan, rate in zip(loans.values(), rates, strict=True)]
    own = xr.Dataset(
        {
            "instrument_rate": ("instrument", rates, {"units": "1"}),
            "grant_element": ("instrument", grants, {"units": "1"}),
        },
        {"instrument": list(loans)},
    )
    if "instrument" in dataset.dims:
        names = list(dict.fromkeys([*dataset["instrument"].to_numpy().tolist(), *loans]))
        dataset, own = dataset.reindex(instrument=names, fill_value=0.0), own.reindex(instrument=names)
    return dataset.assign(own)


def _par_yield(loan: Loan, discount: Array) -> float:
    """For a floater too, whose rate to come is taken to be today's fixed one of the same value."""
    owed = outstanding_shares(len(discount), loan.instrument("").instalments)
    return float((1 + np.diff(owed, append=0.0) @ discount) / (owed @ discount) * loan.frequency)
