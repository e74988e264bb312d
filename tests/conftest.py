import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import riskengine
from samples import EXAMPLE

settings.register_profile(
    "quick", max_examples=30, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The publishers' files, read in place."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("RISKENGINE_REFERENCE_DATA", default)).resolve()
    if not (folder / "yields").is_dir():
        reason = f"no reference data in {folder}; set RISKENGINE_REFERENCE_DATA"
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
