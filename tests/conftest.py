import gc
import logging
import os
import signal
import sys
import threading
from http.server import ThreadingHTTPServer
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import riskengine
from publisher import Handler
from riskengine.cli import main
from riskengine.reports import pictures
from riskengine.run import download as downloading
from riskengine.run import engine
from samples import EXAMPLE

settings.register_profile(
    "quick", max_examples=30, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
NO_DATA = "no reference data"
gc.set_threshold(100_000)  # as the command does


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter):
    if count := sum(NO_DATA in str(each.longrepr) for each in terminalreporter.stats.get("skipped", ())):
        terminalreporter.write_line(
            f"{count} tests were skipped for lack of the reference data, all the published results among them. "
            "docs/reference-data.md lists the files and their publishers.",
            yellow=True,
        )


@pytest.fixture(autouse=True)
def _track_record_on_request(request, monkeypatch):
    """A track record estimates each model many times over, so only the tests marked `track_record` make one."""
    if not request.node.get_closest_marker("track_record"):
        monkeypatch.setattr(engine, "_track_records", lambda *_: {})


@pytest.fixture(autouse=True)
def _charts_on_request(request, monkeypatch):
    """Drawing takes longer than most runs. The tests marked `charts` do it, as do the fixtures that modules share."""
    if not request.node.get_closest_marker("charts"):
        monkeypatch.setattr(pictures, "image", lambda chart: "")


@pytest.fixture(scope="session")
def data():
    """The publishers' files, read in place."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("RISKENGINE_REFERENCE_DATA", default)).resolve()
    if not (folder / "yields").is_dir():
        reason = f"{NO_DATA} in {folder}; set RISKENGINE_REFERENCE_DATA"
        if os.environ.get("RISKENGINE_REQUIRE_DATA"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def example_yields():
    return riskengine.read_yields(EXAMPLE / "simulated-yields.csv", quote="zero", compounding="continuous")


@pytest.fixture
def write(tmp_path):
    def write(text, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(downloading, "_PAUSES", (0, 0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.address = [], f"http://127.0.0.1:{server.server_port}"
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.getLogger("riskengine"), "handlers", [])
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def call(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["riskengine", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        output = capsys.readouterr()
        assert stop.value.code == status, output.err
        assert "\x1b" not in output.out + output.err  # no progress bar when piped
        return output.out if status == 0 else output.err

    return call
