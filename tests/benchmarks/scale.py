"""Memory and time as the work grows: cd tests && python -m benchmarks.scale

Each case has a process of its own, for its peak memory. The cube needs 11 GB of room in the temporary folder.
"""

import resource
import subprocess
import sys
import tempfile
import time
import timeit
from dataclasses import replace
from pathlib import Path

import riskengine
from benchmarks.work import DATA, MATURITIES, cost_at_risk, us_debt, us_model, us_yields
from option_markets import SLOPED, quotes


def million_paths(folder):
    cost_at_risk(1_000_000)


def write_cube(folder):
    data = {"path": DATA / "yields" / "FRB_H15.csv", "start": "1995-01", "end": "2023-08", "maturities": MATURITIES}
    scenarios = {"paths": 700_000, "save": True}
    riskengine.run({"data": data, "models": {"m": {"plugin": "sr-afns"}}, "scenarios": scenarios}, folder / "cube")
    print(f"  {(folder / 'cube' / 'scenarios' / 'm.nc').stat().st_size / 1e9:.1f} GB")


def read_cube(folder):
    cube = riskengine.load(folder / "cube" / "scenarios" / "m.nc")
    parts = (cube.isel(path=slice(first, first + 10_000)).load() for first in range(0, cube.sizes["path"], 10_000))
    print(f"  mean zero rate {sum(float(part['zero_rate'].mean()) for part in parts) / 70:.4%}")


def with_currencies(count):
    codes = [f"X{chr(65 + i // 26)}{chr(65 + i % 26)}" for i in range(count)]
    currencies = {code: {"today": 1, "volatility": "10%", "curve": "3%"} for code in codes}
    loans = {code.lower(): {"currency": code, "maturity": "10y"} for code in codes}
    strategies = {"abroad": {"issue": dict.fromkeys(loans, 1 / count)}}
    cost_at_risk(5000, economy={"currencies": currencies}, instruments=loans, strategies=strategies)


def calibrated(expiries):
    basket = quotes(range(1, expiries + 1), range(2, 30, 2))
    riskengine.fit(None, "hull-white", discount_curve=SLOPED, swaptions=basket, factors=2)


def tenfold(folder):
    debt, daily = us_debt(), us_yields(start="1982", frequency="daily", maturities=MATURITIES[:8])
    copies = [replace(each, id=f"{each.id} {copy}") for copy in range(10) for each in debt.debt]
    pairs = {
        "paths": [lambda paths=paths: cost_at_risk(paths) for paths in (20_000, 200_000)],
        "months of Cost-at-Risk": [lambda span=span: cost_at_risk(10_000, span) for span in ("5y", "50y")],
        "securities": [
            lambda each=each: cost_at_risk(10_000, portfolio=each) for each in (debt, replace(debt, debt=copies))
        ],
        "currencies": [lambda count=count: with_currencies(count) for count in (3, 30)],
        "swaptions": [lambda count=count: calibrated(count) for count in (2, 20)],
        "dates filtered": [
            lambda count=count: us_model().update(daily.isel(date=slice(count))) for count in (1000, 10_000)
        ],
    }
    for name, works in pairs.items():
        small, large = (min(timeit.repeat(work, number=1, repeat=2)) for work in works)
        print(f"  ten times the {name}: {small:.3g} s and {large:.3g} s, {large / small:.1f} times")


CASES = {case.__name__: case for case in (million_paths, write_cube, read_cube, tenfold)}

if __name__ == "__main__":
    if len(sys.argv) > 1:
        began = time.perf_counter()
        CASES[sys.argv[1]](Path(sys.argv[2]))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
        print(f"  {time.perf_counter() - began:.0f} s, at most {peak:.2f} GB")
    else:
        with tempfile.TemporaryDirectory() as scratch:
            for name in CASES:
                print(name, flush=True)
                subprocess.run([sys.executable, "-m", "benchmarks.scale", name, scratch], check=True)
