"""Time and memory of Cost-at-Risk with and without an economy: PYTHONPATH=tests python tests/benchmarks/economy.py"""

import logging
import time
import tracemalloc

import riskengine
from samples import EXAMPLE

CODES = ("USD", "EUR", "JPY")
RISKY = {"today": 100, "growth": "2%", "volatility": "10%", "curve": "3%", "curve_volatility": "1%"}
ECONOMY = {
    "gdp": {"today": 2000, "growth": "6%", "volatility": "2%"},
    "primary_deficit": {"share": "1%", "volatility": "1%"},
    "currencies": dict.fromkeys(CODES, RISKY),
    "correlations": {"gdp": {"USD": -0.3, "rates": 0.2}},
}
LOANS = {
    f"soft {code}": {"currency": code, "rate": "1%", "maturity": "38y", "grace": "6y", "limit": 9} for code in CODES
}
LOANS |= {f"bond {code}": {"currency": code, "spread": "3%", "maturity": "10y"} for code in CODES}
LOANS |= {f"bank {code}": {"currency": code, "floating": True, "maturity": "7y", "grace": "2y"} for code in CODES[:2]}


def timed(abroad, paths, out=False):
    overrides = {"scenarios.paths": paths}
    if abroad:
        overrides |= {"economy": ECONOMY | {"primary_deficit": None}, "applications.car.instruments": LOANS}
        overrides["applications.car.deficit_risk"] = {"volatility": 20}
        split = {"share": 0.5, "issue": dict.fromkeys(LOANS, 1 / 8)}
        overrides |= {f"applications.car.strategies.{name}.abroad": split for name in ("short", "current", "long")}
    began = time.perf_counter()
    riskengine.run(EXAMPLE / "run.toml", out, overrides=overrides | {"track_record": False})
    return time.perf_counter() - began


if __name__ == "__main__":
    logging.getLogger("riskengine").setLevel(logging.ERROR)
    timed(True, 500)
    for paths in (10_000, 100_000):
        plain, abroad = timed(False, paths), timed(True, paths)
        print(f"{paths:,} paths: {plain:.1f} s without, {abroad:.1f} s with, {abroad / plain:.1f} times as long")
    for paths in (40_000, 160_000):
        tracemalloc.start()
        timed(True, paths)
        print(f"{paths:,} paths: at most {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()
