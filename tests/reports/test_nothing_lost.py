"""Killed runs, full disks, damaged files and runs that are too large."""

import itertools
import json
import os
import shutil
import signal
import subprocess
import sys

import pytest
import xarray as xr

import riskengine
from riskengine.reports import folder as folders
from samples import ROOT, given, small_run

posix = pytest.mark.skipif(not hasattr(os, "fork"), reason="it needs fork and signals")

# One process imports and compiles. Each run is a fork of it, so that it can die at once.
DYING = """
import os, resource, signal, sys, tempfile
import riskengine, samples
from riskengine.run import outcome
from riskengine.reports import folder

outcome.write_html = lambda page, path, _: path.write_text(page.title)  # charts only take time
outcome.model_sections = lambda context: ([], [])
run = samples.small_run(paths=1100, horizon="1y", save=True, seed=2)
with tempfile.TemporaryDirectory() as first:
    riskengine.run(run, first)
for line in sys.stdin:
    how, count, exchange, out = line.split()
    if not (child := os.fork()):
        left = [int(count)]

        def count_down(event, arguments):
            if event in ("open", "os.mkdir", "os.rename", "os.remove", "os.rmdir", "ctypes.dlsym"):
                left[0] -= ".staging" in str(arguments) or event.startswith(("ctypes", "os.r"))
                if left[0] < 0:
                    os.kill(os.getpid(), signal.SIGKILL)

        if exchange == "False":
            folder._exchange = lambda *_: False
        if how == "kill":
            sys.addaudithook(count_down)
        else:
            resource.setrlimit(resource.RLIMIT_FSIZE, (int(count), int(count)))
        try:
            riskengine.run(run, out)
        except riskengine.RiskEngineError as error:
            os._exit(3 if "earlier results are as they were" in str(error) else 4)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return riskengine.run(small_run(paths=100, save=True), tmp_path_factory.mktemp("run") / "out").folder


@pytest.fixture
def earlier(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "out")


@pytest.fixture(scope="module")
def dying():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", DYING], cwd=ROOT / "tests", **pipes) as process:

        def run(*words):
            print(*words, file=process.stdin, flush=True)
            return int(process.stdout.readline())

        yield run


def contents(folder):
    return {name: (folder / name).read_bytes() for name in folders.files_in(folder)}


@posix
@pytest.mark.slow
@pytest.mark.parametrize("exchange", [True, False], ids=["in one step", "by two renames"])
def test_a_run_killed_at_any_stage_leaves_whole_results(dying, stored, tmp_path, exchange):
    """It dies before every sixth operation on files, and then before each of those around the swap."""
    before, seeds = contents(stored), {}

    def killed_at(count):
        out = shutil.copytree(stored, tmp_path / str(count) / "out")
        assert dying("kill", count, exchange, out) == -signal.SIGKILL
        assert out.exists() or not exchange
        summary = riskengine.load(out).summary
        seeds[count] = summary["provenance"]["seed"]
        assert (
            contents(out) == before if seeds[count] == 1 else set(contents(out)) == {*summary["files"], "summary.json"}
        )
        return seeds[count]

    swapped = next(count for count in itertools.count(0, 6) if killed_at(count) == 2)
    for count in range(swapped - 5, swapped):
        killed_at(count)
    assert swapped > 20
    assert dying("kill", 10**6, exchange, tmp_path / "12" / "out") == 0
    assert [path.name for path in (tmp_path / "12").iterdir()] == ["out"]


@posix
@pytest.mark.parametrize("room", [1000, 100_000, 900_000, 1_500_000])
def test_a_full_disk_leaves_earlier_results(dying, earlier, room):
    before = contents(earlier)
    assert dying("fill", room, True, earlier) == 3
    assert contents(earlier) == before
    assert list(earlier.parent.iterdir()) == [earlier]


def test_a_living_runs_files_are_not_cleared_away(tmp_path):
    with folders.staged(tmp_path / "out") as stage:
        (stage.path / "half.txt").write_text("written")
        folders.recover(tmp_path / "out")
    assert (tmp_path / "out" / "half.txt").read_text() == "written"


def flip(path, number):
    """One bit of a stored number."""
    content = bytearray(path.read_bytes())
    content[content.index(number.tobytes()) + 6] ^= 1
    path.write_bytes(content)


def test_a_flipped_bit_is_noticed(earlier):
    flip(fit := earlier / "models/house.nc", xr.load_dataset(fit)["factors"].to_numpy()[5, 1])
    with pytest.raises(riskengine.InputError, match=r"house.nc is damaged"):
        riskengine.load(earlier)
    flip(cube := earlier / "scenarios/house.nc", xr.load_dataset(cube)["zero_rate"].to_numpy()[70, 9, 1])
    with riskengine.load(cube) as lazy, pytest.raises(OSError, match="read"):
        lazy.load()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "newer than this riskengine"),
        ({"format_version": "x"}, "damaged"),
        ({"models": {"../../elsewhere": {}}}, "summary.json"),
        ({"models": 3}, "summary.json"),
        ({"models": {"gone": {}}}, "gone.nc: there is no such file"),
    ],
)
def test_a_damaged_or_newer_summary_is_refused(earlier, change, message):
    (summary := earlier / "summary.json").write_text(json.dumps(json.loads(summary.read_text()) | change))
    with pytest.raises(riskengine.InputError, match=message):
        riskengine.load(earlier)


@pytest.mark.parametrize("name", ["../up", "/root", "a\\b", "NUL", ".hidden", "a\n"])
def test_a_name_cannot_steer_a_path(name):
    with pytest.raises(riskengine.InputError, match="also a file's"):
        riskengine.check(small_run() | {"models": {name: {"plugin": "dns"}}})


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ({"paths": 10**8}, "scenarios.paths: found 100000000, above the limit of 10,000,000"),
        ({"horizon": "200y"}, "scenarios.horizon: .* above the limit of 150"),
        ({"horizon": "100y", "step": "0.5d"}, "at most 20,000 times"),
        ({"paths": 10**7, "horizon": "30y", "save": True}, r"about 4\d\d.\d GB, above the limit of 100.*max_gigabytes"),
        ({"paths": 10**7, "horizon": "150y"}, r"about \d+ GB of memory.*scenarios.paths"),
    ],
)
def test_what_is_too_large_is_refused_before_any_work(scenarios, message, monkeypatch):
    monkeypatch.setattr(os, "sysconf", lambda name: 2**17, raising=False)  # a machine of 17 GB
    with pytest.raises(riskengine.InputError, match=message):
        riskengine.check(small_run(**scenarios))


def test_a_cube_too_large_for_memory_or_for_the_disk_is_refused(tmp_path, monkeypatch):
    with pytest.raises(riskengine.InputError, match=r"the cube would take about 2,161 GB.*save = true"):
        riskengine.simulate(given(), paths=10**7, horizon="150y")
    monkeypatch.setattr(shutil, "disk_usage", lambda path, real=shutil.disk_usage: real(path)._replace(free=10**6))
    with pytest.raises(riskengine.RiskEngineError, match=r"about 0.4 GB, and the disk .* has 0.0 free"):
        riskengine.run(small_run(paths=100_000, save=True), tmp_path / "out")
    assert not list(tmp_path.iterdir())
