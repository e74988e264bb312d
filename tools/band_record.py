"""Print the evidence of docs/choosing-a-model.md, and draw its chart: python tools/band_record.py DATA_FOLDER

Each market is tested with the constants that tools/estimate_adaptive.py found without it.
"""

import json
import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from estimate_adaptive import BACKTEST, LEFT_OUT, SIX_MARKETS, long_rate_changes, market, ten_year_deviation
from matplotlib.figure import Figure

import riskengine
from riskengine.statespace.dynamics.adaptive.constants import Constants
from riskengine.statespace.dynamics.adaptive.kind import Adaptive

CHART = Path(__file__).parents[1] / "docs" / "bands.png"
STRATEGIES = {
    "short": {"bills": {"6m": 0.3}, "issue": {"2y": 1}},
    "long": {"issue": {"5y": 0.3, "10y": 0.7}},
}
SCORES = ["overall_coverage", "overall_coverage_low", "overall_coverage_high"]


def record(yields, constants):
    """The backtest's scores, as means over maturities, and the fits."""
    kind = type("LeftOut", (Adaptive,), {"name": "left-out", "constants": constants})
    fits = {
        "adaptive": riskengine.fit(yields, "sr-afns", dynamics=kind),
        "default": riskengine.fit(yields, "sr-afns"),
        "walk": riskengine.fit(yields, "random-walk"),
        "sb-dns": riskengine.fit(yields, "sb-dns"),
        **{f"{name}, adaptive": riskengine.fit(yields, name, dynamics=kind) for name in ("sb-dns", "afns", "dns")},
    }
    result = riskengine.apply("backtest", fits, bands=[0.9, 0.99], **BACKTEST).dataset.sel(model=list(fits))
    ratios = (result[["crps", "rmse"]] / result[["crps", "rmse"]].sel(model="walk", drop=True)).mean("maturity")
    return result[SCORES].merge(ratios), fits


def exceedances(fits, date):
    """1 where a strategy's cost exceeded its Cost-at-Risk, by model, strategy, horizon and origin."""
    debt = pd.DataFrame({"id": ["any"], "kind": "fixed", "notional": 100, "coupon": "4%", "issue_date": date})
    result = riskengine.apply(
        "cost-at-risk",
        {name: fits[name] for name in ("adaptive", "default")},
        portfolio=debt.assign(maturity=date + pd.DateOffset(years=5)),
        scenarios={"horizon": "5y", "paths": 2000},
        strategies=STRATEGIES,
        long_run_shift=0,
        backtest={},
    ).dataset
    return (result["backtest_outcome"] > result["backtest_absolute_car"]).where(result["backtest_outcome"].notnull())


def row(name, scores, intervals=False):
    def cell(values, form):
        return ", ".join(format(value, form) for value in values.to_numpy())

    ninety = 100 * scores[SCORES].sel(probability=0.9)
    cells = [
        cell(ninety["overall_coverage"], ".0f"),
        cell(100 * scores["overall_coverage"].sel(probability=0.99), ".0f"),
    ]
    cells += [cell(scores["crps"], ".2f"), cell(scores["rmse"], ".2f")]
    if intervals:
        cells.append(", ".join(f"{low:.0f}-{high:.0f}" for low, high in ninety[SCORES[1:]].to_array().T.to_numpy()))
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def far_end(name, fit, changes):
    settings = {"paths": 10_000, "horizon": "50y", "step": "10y", "maturities": ["10y"]}
    rates = 100 * riskengine.simulate(fit, **settings)["zero_rate"].to_numpy()[..., 0]
    theirs, ours = 100 * ten_year_deviation(changes, rates[0, 0] / 100), rates[:, 1].std()
    ends = " to ".join(f"{each:.1f}" for each in np.quantile(rates[:, -1], [0.01, 0.99]))
    deviations = f"{ours:.1f} | {theirs:.1f} | {ours / theirs:.2f}"
    return f"| {name} | {rates[0, 0]:.1f} | {deviations} | {ends} | {rates[:, -1].max():.0f} |"


def draw(scores):
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    styles = {"adaptive": ("o", "#0072B2"), "default": ("x", "#D55E00"), "walk": ("+", "#555555")}
    labels = {"adaptive": "sr-afns, adaptive", "default": "sr-afns at its defaults", "walk": "random-walk"}
    for axes, horizon in zip(figure.subplots(1, 3, sharey=True), scores["horizon"].to_numpy(), strict=True):
        held = 100 * scores["overall_coverage"].sel(probability=0.9, horizon=horizon)
        axes.axvline(90, color="#bbbbbb", zorder=0)
        for model, (marker, colour) in styles.items():
            axes.plot(held.sel(model=model), held["market"], marker, color=colour, label=labels[model])
        axes.set(
            title=f"{horizon:.0f} year{'s' * int(horizon > 1)} ahead", xlim=(0, 103), xlabel="Inside the 90% band (%)"
        )
    axes.invert_yaxis()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(CHART, dpi=110)


def main(data):
    changes, parts, far, exceeded = long_rate_changes(data), [], [], {}
    for name, constants in json.loads(LEFT_OUT.read_text()).items():
        scores, fits = record(yields := market(data, name, SIX_MARKETS), Constants(**constants))
        exceeded[name] = exceedances(fits, yields.indexes["date"][-1])
        row(name, scores.sel(model="adaptive"), intervals=True)
        parts.append(scores.expand_dims(market=[name]))
        far.append(far_end(name, fits["adaptive"], changes))
    scores = xr.concat(parts, "market")
    for model in scores["model"].to_numpy():
        row(model, scores.sel(model=model).mean("market"))
    print(*far, sep="\n")
    exceeded["All cases"] = xr.concat(exceeded.values(), "origin")
    for name, cases in exceeded.items():
        shares = 100 * cases.mean("origin").stack(column=["model", "strategy"]).to_numpy().T
        print(f"| {name} | {' | '.join(', '.join(f'{share:.0f}' for share in column) for column in shares)} |")
    draw(scores)


if __name__ == "__main__":
    logging.getLogger("riskengine").setLevel(logging.ERROR)
    main(Path(sys.argv[1]))
