"""Any input gives a table or a clear error; and a table, however it is saved, gives its own numbers."""

import csv
import datetime
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riskengine
from riskengine.contracts.settings import DataOptions
from riskengine.readers.inspection import inspected
from riskengine.run.registry import Registry
from samples import EXAMPLE

SOURCES = Registry().sources()
KEY = "BBSIS.D.I.ZST.{}.EUR.S1311.B.A604._Z.R.A.A._Z._Z.A".format
TABLES = [
    "date,3m,2y,10y\n2024-01-31,2.45,3.1,4.125\n2024-02-29,2.41,,4.2\n2024-03-28,2.46,3.3,4.25",
    "date,maturity,rate\n2024-01-31,1,2.5\n2024-01-31,10,3.5\n2024-02-29,1,2.6",
    "tenor,2024-01-31,2024-02-29\n3m,2.45,2.41\n10y,4.1,4.2",
    "id,kind,notional,coupon,issue_date,maturity,frequency,index_ratio,pay\nA,fixed,10,4%,2020-01-15,2030-01-15,2,,\n"
    "B,linker,5,1%,2020-01-15,2035-01-15,1,1.2,\nC,swap,5,3%,2020-01-15,2028-01-15,,,fixed\nTotal,,20",
    "time,amount\n1,100\n2.5,90\nTotal,190",
    "date,id,coupon,maturity,frequency,clean_price\n2024-01-31,A,4%,2030-01-15,2,99.5\n2024-01-31,B,0,2025-01-15,0,96",
    "observation_date,DGS3MO,DGS10\n2024-01-31,5.1,4.1\n2024-02-29,.,4.2",
    "CubeId,rendoblim\nDate,D0,Value\n2024-01,1J,1.1\n2024-01,10J,1.4",
    f",{','.join(map(KEY, ['B0', 'B1', 'B2', 'B3', 'T1', 'T2']))}\nDezimalstellen,5\n2024-01-31,3,-1,1,2,1.5,9",
    "Date,BETA0,BETA1,BETA2,BETA3,TAU1,TAU2\n2024-01-31,4,-1,1,2,1.5,9",
    "KEY,TIME_PERIOD,OBS_VALUE\nYC.B.U2.EUR.4F.G_N_A.SV_C_YM.SR_5Y,2024-01-31,2.5",
    "Interest Rate,,(Unit : %)\nDate,9Y,40Y\n2024/1/31,1.1,2.2",
]
ODD = [
    *(
        "",
        "-",
        "0",
        "-1",
        "1e308",
        "1e-320",
        "9" * 30,
        "nan",
        "inf",
        "1,5",
        "1.234",
        "5%",
        "-100%",
        "25bp",
        "$5",
        "²",
        "٣",
    ),
    *("1900-01-01", "2198-12-31", "1902-01-01", "2024-02-30", "2024-13", "01/02/03", "45000", "0m", "999y", "1d", "1y"),
    *("date", "id", "amount", "Total", "bill", "floating", "swap", '"', "=A1", "Source: x", "\x00", "2024-01-31"),
]


def outcome(path):
    """The number of rows read, or the message."""
    try:
        return len(inspected(DataOptions(path=path), SOURCES)[1])
    except riskengine.InputError as error:
        return str(error)


def assert_table_or_clear_error(path):
    found = outcome(path)
    assert isinstance(found, int) or (path.name in found and found.endswith((".", "?")))


@pytest.mark.parametrize("table", TABLES)
def test_the_starting_points_are_read(write, table):
    assert outcome(write(table)) in range(1, 4)


@settings(max_examples=400)
@given(
    st.sampled_from(TABLES),
    st.lists(st.tuples(st.integers(0, 4), st.integers(0, 8), st.sampled_from([*ODD, None, ...])), max_size=3),
)
def test_any_cells(write, table, changes):
    rows = [line.split(",") for line in table.split("\n")]
    for row, column, cell in changes:
        cells = rows[row % len(rows)]
        if cell is ...:
            cells.clear()
        elif cells:
            cells[column % len(cells) : column % len(cells) + 1] = [] if cell is None else [cell]
    assert_table_or_clear_error(write("\n".join(map(",".join, rows))))


@pytest.fixture(scope="module")
def workbook():
    pd.read_csv(io.StringIO(TABLES[0].replace("3m", "3m (%)"))).to_excel(content := io.BytesIO(), index=False)
    return content.getvalue()


@settings(max_examples=300)
@given(st.sampled_from([None, *TABLES]), st.floats(0, 1), st.integers(0, 20), st.binary(max_size=8))
def test_any_bytes(tmp_path, workbook, table, share, length, noise):
    content = workbook if table is None else table.encode()
    at = int(share * len(content))
    (path := tmp_path / "table").write_bytes(content[:at] + noise + content[at + length :])
    assert_table_or_clear_error(path)


@settings(max_examples=60)
@given(st.floats(0, 1), st.integers(0, 12), st.text('0123456789"\\[]{}=.,%-ey \n\x00é', max_size=5))
def test_any_run_file(write, share, length, noise):
    text = (EXAMPLE / "run.toml").read_text().replace('path = "', f'path = "{EXAMPLE.as_posix()}/')
    text = "\n".join(line.partition("#")[0].rstrip() for line in text.splitlines())
    at = int(share * len(text))
    try:
        found = riskengine.check(write(text[:at] + noise + text[at + length :], "run.toml"))
    except riskengine.InputError as error:
        found = [str(error)]
    assert all(message.endswith((".", "?")) for message in found)


@settings(max_examples=150)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([",", ";", "\t", "|"]),
    st.sampled_from(".,"),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d", "%m/%d/%y"]),
    st.sampled_from([(1, 5, ""), (100, 3, ""), (100, 3, "%"), (10_000, 1, " bp")]),
    st.booleans(),
)
def test_however_it_is_saved(write, seed, encoding, separator, mark, spelling, unit, long):
    random = np.random.default_rng(seed)
    dates = pd.date_range(datetime.date(1990 + seed % 30, 1, 1), periods=14, freq="ME")
    rates = (0.03 + random.normal(0, 0.001, (14, 3)).cumsum(axis=0)).round(5)
    cells = [[f"{rate * unit[0]:.{unit[1]}f}".replace(".", mark) + unit[2] for rate in row] for row in rates]
    cells[0][0] = f"{rates[0, 0] * unit[0]:.{unit[1] + 1}f}".replace(".", mark) + unit[2]  # or 3,012 might be thousands
    rows = [[f"{date:{spelling}}", *row] for date, row in zip(dates, cells, strict=True)]
    header = ["Date", "3M", "2 Yr", "10y"]
    if long:
        header, rows = ["DATE", "Tenor", "Rate"], [[row[0], header[i], row[i]] for row in rows for i in (1, 2, 3)]
    text = io.StringIO()
    lines = [["Rentekurve, Søborg"], [], header, *random.permutation(rows), [], ["Source: simulated", "2024"]]
    csv.writer(text, delimiter=separator).writerows(lines)
    yields = riskengine.read_yields(write(text.getvalue(), encoding=encoding))
    np.testing.assert_allclose(yields["zero_rate"], rates, rtol=0, atol=1e-14)
    assert yields.indexes["date"].equals(dates)
