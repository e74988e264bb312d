"""What a fitted model says about the far end: its own UFR, and how well it extrapolates.

Christensen, Lopez and Mussche (2019), sections 4.3, 5.1 and 6.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy
import xarray as xr

from riskengine.plugin import FAN_QUANTILES, Array, FittedModel, Scenarios
from riskengine_finance.curves.far_forward import far_forwards

_BAND_PATHS = 10_000
_BAND_STEPS = 40
_RATE = {"units": "1"}


def implied_ufr(scenarios: Scenarios, settles: bool) -> xr.Dataset:
    """The model's own UFR, annually compounded, in history and as a projected band. For DNS it is the level."""
    model = scenarios.model

    def ufr(factors: Array) -> Array:
        return np.expm1(far_forwards(model, factors)[..., -1]) * (1.0 if settles else np.nan)

    step = float(scenarios.times[-1]) / _BAND_STEPS
    sample = replace(scenarios, maturities=[], paths=min(scenarios.paths, _BAND_PATHS), step=step, steps=_BAND_STEPS)
    paths = np.concatenate(list(sample.map(lambda block: ufr(block["factors"].to_numpy()), "Projecting the UFR")))
    dataset = xr.Dataset(
        {"implied_ufr_band": (("quantile", "time"), np.quantile(paths, FAN_QUANTILES, axis=0), _RATE)},
        {"quantile": list(FAN_QUANTILES), "time": ("time", sample.times, {"units": "year"})},
    )
    if model.has_history:
        dataset["implied_ufr"] = ("date", ufr(model.dataset["factors"].to_numpy()), _RATE)
        dataset.coords["date"] = model.dataset["date"].to_numpy()
    return dataset


def extrapolation_study(model: FittedModel, yields: xr.Dataset, cuts: Sequence[float]) -> xr.Dataset:
    """Observed less modelled yields, for the model refitted up to each cut and for the whole fit.

    The F-test is two-sided, of equal variance in an extrapolated maturity's errors and the whole fit's.
    """
    maturities = yields["maturity"].to_numpy()
    fits = [*(model.refit(yields.sel(maturity=slice(cut + 1e-9)).dropna("date", how="all")) for cut in cuts), model]
    errors = xr.concat([_errors(fit, yields) for fit in fits], "longest_fitted", join="outer")
    errors = errors.rename(maturity="observed_maturity").assign_coords(longest_fitted=[*cuts, maturities[-1]])
    variance, freedom = errors.var("date", ddof=1), errors.count("date") - 1
    ratio = variance / variance[-1].where(variance[-1] > 1e-16)
    tail = scipy.special.fdtrc(freedom.to_numpy(), freedom[-1].to_numpy(), ratio.to_numpy())  # F's upper tail
    extrapolated = errors["observed_maturity"] > errors["longest_fitted"] + 1e-9
    figures = {
        "error_mean": errors.mean("date"),
        "error_rmse": np.sqrt((errors**2).mean("date")),
        "error_p_value": ratio.copy(data=2 * np.minimum(tail, 1 - tail)).where(extrapolated),
        "refit_decay": ("longest_fitted", [float(fit.dataset.get("decay", np.nan)) for fit in fits]),
        "refit_converged": ("longest_fitted", [int(fit.converged) for fit in fits]),
    }
    study = xr.Dataset(figures)
    for name, variable in study.data_vars.items():
        variable.attrs = {"units": "1/year" if name == "refit_decay" else "1"}
    return study


def _errors(fit: FittedModel, yields: xr.Dataset) -> xr.DataArray:
    observed = yields["zero_rate"].sel(date=fit.dataset["date"]).drop_vars("time")
    return observed - fit.curve(fit.dataset["factors"].to_numpy(), yields["maturity"].to_numpy())
