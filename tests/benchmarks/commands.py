"""Whole commands beside an earlier release's: cd tests && python -m benchmarks.commands RELEASE_ENVIRONMENT

That is a virtual environment with the release installed. Its own examples are timed, on all cores, and the two take
turns. Each figure is the best of its rounds.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

NO_RECORD = ("--set", "track_record=false")


def seconds(program, *words, **environment):
    began = time.perf_counter()
    subprocess.run([program, *words], check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - began


def row(work, ours, theirs, rounds=3):
    mine, other = map(min, zip(*[(ours(), theirs()) for _ in range(rounds)], strict=True))
    print(f"| {work} | {mine:.1f} s | {other:.1f} s | {other / mine:.2f} |", flush=True)


def main(old, new):
    def fresh(program, example, *flags, **environment):
        shutil.rmtree(f"{example}/run-results", ignore_errors=True)
        return seconds(program, "run", f"{example}/run.toml", *flags, **environment)

    def again():
        change = "applications.car.strategies.long.issue={10y=1}"
        fresh(new, "debt-office")
        return seconds(new, "run", "debt-office/run.toml", "--set", change)

    for name in ("debt-office", "life-insurer"):
        seconds(old, "init", name, "--example", name)
        row(f"{name}, warm", lambda name=name: fresh(new, name, *NO_RECORD), lambda name=name: fresh(old, name))
        check = ("check", f"{name}/run.toml")
        row(f"{name}, check", lambda check=check: seconds(new, *check), lambda check=check: seconds(old, *check), 5)
    row(
        "debt-office, first run",
        lambda: fresh(new, "debt-office", *NO_RECORD, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=".")),
        lambda: fresh(old, "debt-office", NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=".")),
        1,
    )
    row("One strategy changed, beside the run before", again, lambda: fresh(new, "debt-office"), 2)
    row(
        "No track record, beside one",
        lambda: fresh(new, "debt-office", *NO_RECORD),
        lambda: fresh(new, "debt-office"),
        2,
    )


if __name__ == "__main__":
    release = Path(sys.argv[1]).resolve() / "bin/riskengine"
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        main(release, Path(sys.executable).with_name("riskengine"))
