"""Print the tables of docs/choosing-a-model.md: python tools/compare_models.py DATA_FOLDER"""

import sys
from pathlib import Path

import riskengine

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from markets import MARKETS, market

MODELS = {name: {"plugin": name} for name in ("sb-dns", "sr-afns", "dns", "afns", "random-walk")}
VARIANTS = [
    ("dynamics", "correlated"),
    ("dynamics", "unit-root"),
    ("noise", "common"),
    ("long_run", "estimate"),
    ("factors", 2),
]


def forecasts(yields, models):
    fits = {name: riskengine.fit(yields, **options) for name, options in models.items()}
    result = riskengine.apply("backtest", fits, horizons=["6m", "1y", "2y"]).dataset
    ratios = (result["rmse"] / result["rmse"].sel(model="random walk")).mean("maturity")
    print(f"Origins from {result['origin'][0].dt.date.item()}")
    for name in result["model"].to_numpy():
        one = result.sel(model=name).mean("maturity")
        cells = [
            f"{1e4 * error:.0f} bp, {ratio:.2f}, {coverage:.0%}"
            for error, ratio, coverage in zip(one["rmse"], ratios.sel(model=name), one["coverage"], strict=True)
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def liftoff(data):
    for end in ("2013-12", "2014-12"):
        yields = market(data, "US", end=end)
        fits = {name: riskengine.fit(yields, name, lower_bound=0) for name in ("sb-dns", "sr-afns")}
        result = riskengine.apply("liftoff", fits, scenarios={"paths": 50_000, "horizon": "20y"}).dataset.isel(date=-1)
        print(end, (12 * result[["lower_quartile", "median", "upper_quartile"]]).to_pandas(), flush=True)


if __name__ == "__main__":
    data = Path(sys.argv[1])
    liftoff(data)
    for name in MARKETS:
        print(f"\n{name}")
        forecasts(market(data, name), MODELS)
    for name in MARKETS:
        print(f"\n{name}, sb-dns with one option changed")
        forecasts(
            market(data, name),
            {f"{key} = {value}": {"plugin": "sb-dns", key: value} for key, value in VARIANTS},
        )
