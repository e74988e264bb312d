"""How much of the risk comes from rates, currencies, growth, the deficit and inflation.

The debt is rolled again with the surprises of one source alone, on the same random numbers. That source's share is the
covariance of its outcome with the whole one, over the whole one's variance. What the shares leave of 1 is "together".
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from riskengine.plugin import Array, Scenarios
from riskengine_applications.cost_at_risk.analysis.study import CostStudy
from riskengine_applications.cost_at_risk.roll.projection import Projection
from riskengine_applications.cost_at_risk.roll.ratios import ratio_behind

SOURCE_PATHS = 2000
_SOURCES = ("rates", "currencies", "growth", "deficit", "inflation")
_OF_DRIVER = {"gdp": "growth", "primary_deficit": "deficit", "revenue": "deficit", "inflation": "inflation"}


def risk_sources(study: CostStudy) -> xr.Dataset:
    """`risk_share` in the risk year, for cost and for each ratio; nothing if only the home rates are at risk."""
    projection, economy = study.projection, study.projection.budget.economy
    sample = replace(study.scenarios, paths=min(study.scenarios.paths, SOURCE_PATHS))
    if not economy.drivers or sample.paths < 2:
        return xr.Dataset()
    source = {
        name: _OF_DRIVER.get(name, "rates" if name.endswith("_rate") else "currencies") for name in economy.drivers
    }
    whole, mean_rates = _outcomes(study, projection, sample), _mean_rates(projection, sample)
    surprises = np.array(list(whole.values()))
    surprises -= surprises.mean(axis=-1, keepdims=True)
    variance = (surprises**2).sum(axis=-1)
    variance[variance <= 1e-20 * np.square(list(whole.values())).sum(axis=-1)] = np.nan
    shares = np.zeros((len(_SOURCES), *variance.shape))
    for i, name in enumerate(_SOURCES):
        if name == "rates" or name in source.values():
            budget = replace(projection.budget, only=[driver for driver in source if source[driver] == name])
            alone = replace(projection, budget=budget, fixed_rates=None if name == "rates" else mean_rates)
            shares[i] = (np.array(list(_outcomes(study, alone, sample).values())) * surprises).sum(axis=-1)
    shares = np.concatenate([shares, [variance - shares.sum(axis=0)]]) / variance
    return xr.Dataset(
        {"risk_share": (("strategy", "measure", "source"), shares.T, {"units": "1"})},
        {"measure": list(whole), "source": [*_SOURCES, "together"]},
    )


def _outcomes(study: CostStudy, projection: Projection, sample: Scenarios) -> dict[str, Array]:
    """Cost and the ratios (strategy, path) in the risk year."""
    blocks = [
        {"cost": each.cost, **each.ratios}
        for each in projection.map(projection.costs, sample, f"Sources of risk, {study.model}")
    ]
    names = [name for name in blocks[0] if name != ratio_behind("debt_rising")]
    return {name: np.hstack([block[name][:, study.risk_year - 1] for block in blocks]) for name in names}


def _mean_rates(projection: Projection, sample: Scenarios) -> Array:
    monthly = replace(sample, maturities=projection.grid.maturities, step=1 / 12, steps=projection.timeline.steps)
    sums = replace(monthly, variables={}, economy=None).map(
        lambda block: block["zero_rate"].to_numpy().sum(axis=0), "Mean rates"
    )
    return (np.sum(list(sums), axis=0) / sample.paths).T[..., None]
