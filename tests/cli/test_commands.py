import json
import os
import signal
import subprocess
import sys
import time
import tomllib

import pytest

import riskengine
from samples import EXAMPLE

QUICK = ["--set", "scenarios.paths=500", "--set", "models.shadow.starts=1", "--set", "models.adaptive.starts=1"]
COMMAND = [sys.executable, "-m", "riskengine"]


def test_init_check_run(cli, tmp_path):
    cli("init", "study")
    assert "ready to run" in cli("check", "study/run.toml")
    assert not (tmp_path / "study" / "run-results").exists()
    assert "Relative CaR" in cli("run", "study/run.toml", "--workers", 2, *QUICK)
    summary = json.loads((tmp_path / "study" / "run-results" / "summary.json").read_text())
    assert summary["provenance"]["settings"]["scenarios"]["paths"] == 500
    assert "already holds" in cli("init", "study", status=2)


def test_fit(cli, tmp_path):
    text = cli(
        "fit", EXAMPLE / "simulated-yields.csv", "--model", "dns", "--set", "factors=2", "--set", "data.start=2010"
    )
    assert "converged" in text
    assert "curvature" not in text
    assert not list(tmp_path.iterdir())


def test_inspect(cli, write):
    path = write("Date;10 Yr;1 Mo\n29.02.2024;4,2;\n31.01.2024;4,125;2,45\n")
    assert "Unit: percent" in cli("inspect", path)
    cleaned = cli("inspect", path, "--csv")
    assert cleaned == "date,0.0833333333333,10\n2024-01-31,0.0245,0.04125\n2024-02-29,,0.042\n"
    assert cli("inspect", write(cleaned, "again.csv"), "--csv") == cleaned
    assert "34 securities" in cli("inspect", EXAMPLE / "illustrative-debt.csv")


def test_plugins(cli):
    assert {"afns", "sr-afns", "dns", "sb-dns", "random-walk", "cost-at-risk", "h15", "mspd"} <= set(
        cli("plugins").split()
    )
    assert "strategies.NAME.issue" in cli("plugins", "cost-at-risk")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "missing.toml"], "no such file"),
        (["run", EXAMPLE / "simulated-yields.csv"], "not valid TOML"),
        (["check", EXAMPLE / "run.toml", "--set", "seed"], "a key and a value"),
        (["check", EXAMPLE / "run.toml", "--set", "data.start=2025"], "too little data"),
        (["fit", EXAMPLE / "simulated-yields.csv", "--model", "anfs"], 'Did you mean "afns"'),
        (["inspect", "."], "no CSV file or workbook"),
        (["init", "x", "--example", "debt"], "no example"),
        (["plugins", "nothing"], "Choose from"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, message):
    assert message in cli(*arguments, status=2)


def test_help_imports_nothing_heavy():
    code = "import sys, riskengine.cli; print({'numpy', 'pandas', 'numba'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_terminal_shows_progress_and_an_interrupt_leaves_nothing(tmp_path):
    ours, theirs = os.openpty()
    arguments = ["run", EXAMPLE / "run.toml", "--out", tmp_path / "out", *QUICK, "--set", "scenarios.paths=1000000"]
    with subprocess.Popen(
        [*COMMAND, *arguments], stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        shown, deadline = b"", time.monotonic() + 300
        while b"Cost-at-Risk, adaptive" not in shown and time.monotonic() < deadline:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 1
    os.close(ours)
    assert b"Cost-at-Risk, adaptive" in shown
    assert not list(tmp_path.iterdir())


def test_inspect_shows_the_candidates_and_prints_a_table_that_reads_the_file(cli, write):
    path = write(",Auctions,Market\ndate,3m,3m\n2024-01-31,2.4,2.5\n2024-02-29,,2.6\n")
    assert '"Market" (3m): 2 values, ending 2.5, 2.6' in cli("inspect", path, status=2)
    table = tomllib.loads(cli("inspect", path, "--set", "columns.3m=Market").partition("For a run file:")[2])
    assert table["data"] == {
        "path": str(path),
        "columns": {"3m": "Market"},
        "quote": "zero",
        "compounding": "continuous",
    }
    debt = write("Type,Coupon,Maturity,Nominal\nXYZ,2.5,2030-06-15,1", "debt.csv")
    assert "[portfolio]" in cli("inspect", debt, "--set", 'portfolio.kinds.fixed=["XYZ"]')


def test_init_for_own_files_marks_what_is_to_decide(cli, tmp_path):
    yields, debt = EXAMPLE / "simulated-yields.csv", EXAMPLE / "illustrative-debt.csv"
    assert "not yields" in cli("init", "study", "--yields", debt, status=2)
    assert "--yields" in cli("init", "study", "--assets", debt, status=2)
    assert not (tmp_path / "study").exists()
    cli("init", "study", "--yields", yields, "--debt", debt)
    results = riskengine.run(
        tmp_path / "study/run.toml", overrides={"scenarios.paths": 100, "models.adaptive.starts": 1}
    )
    assert "marked DECIDE" in results.warnings[0]
    cli("init", "alone", "--debt", debt)
    assert "no Cost-at-Risk" in riskengine.run("alone/run.toml").summary["findings"]["car"]
    insurer = EXAMPLE.parent / "life-insurer"
    held = [part for name in ("assets", "liabilities") for part in (f"--{name}", insurer / f"illustrative-{name}.csv")]
    cli("init", "life", "--yields", insurer / "simulated-yields.csv", *held)
    assert "Applications: stress" in cli("check", "life/run.toml")
