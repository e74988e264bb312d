"""Histories whose cells are all numbers, and are still wrong."""

import pandas as pd
import pytest

import riskengine
from samples import ZERO_RATES


@pytest.fixture
def frame(example_yields):
    return example_yields["zero_rate"].to_pandas().rename(columns=lambda years: f"{years:g}y").copy()


@pytest.mark.parametrize("columns", [slice(None), slice(-1, None)], ids=["all", "one"])
@pytest.mark.parametrize("rows", [slice(10), slice(10, None), slice(150, None), slice(20, -20), slice(-3, None)])
@pytest.mark.parametrize("others", [1, 100])
def test_a_unit_that_changes_within_the_file_is_refused(frame, rows, columns, others):
    frame *= others
    frame.iloc[rows, columns] *= 100 if others == 1 else 0.01
    with pytest.raises(riskengine.InputError, match=r"row \d+, column .*(unit|per cent)"):
        riskengine.read_yields(frame, unit="decimal" if others == 1 else "percent")


def test_a_whole_column_in_another_unit_is_refused(frame):
    frame.iloc[:, :-1] *= 100
    with pytest.raises(riskengine.InputError, match=r'"30y".*a hundredth of the one beside it'):
        riskengine.read_yields(frame)


def test_a_clean_history_gives_no_warning(frame, caplog):
    riskengine.read_yields(frame, **ZERO_RATES)
    assert not caplog.text


def test_stale_runs(frame, caplog):
    frame.iloc[100:103] = frame.iloc[100]
    frame.iloc[-8:, -1] = frame.iloc[-8, -1]
    riskengine.read_yields(frame, **ZERO_RATES)
    assert f"the whole curve is the same on all 3 dates from {frame.index[100]:%Y-%m-%d}" in caplog.text
    riskengine.read_yields(frame, start="2024", **ZERO_RATES)
    assert "the 30y yield is the same on all 8 dates from 2025-05-3" in caplog.text


def test_gaps_but_not_a_quarterly_history(frame, caplog):
    riskengine.read_yields(frame[::3], **ZERO_RATES)
    assert not caplog.text
    riskengine.read_yields(frame.drop(frame.index[-3]), **ZERO_RATES)
    assert "no yields between 2025-09-30 and 2025-11-" in caplog.text


def test_an_unfinished_month_unless_it_is_confirmed(frame, caplog):
    frame.index = frame.index[:-1].append(pd.DatetimeIndex(["2025-12-12"]))
    riskengine.read_yields(frame, end="2025-12-12", **ZERO_RATES)
    riskengine.read_yields(frame.set_axis(frame.index.to_period("M").start_time), **ZERO_RATES)
    assert not caplog.text
    riskengine.read_yields(frame, **ZERO_RATES)
    assert "the last month is unfinished: its curve is of 2025-12-12" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "Tenor (%),2021-01-29,2021-02-26\n3m,0.06,0.04\n1y,0.10,0.08\n",
        "Tenor,2021-01-29,2021-02-26\n,%,%\n3m,0.06,0.04\n1y,0.10,0.08\n",
        "Months (bp),2021-01-29,2021-02-26\n3,6,4\n12,10,8\n",
    ],
)
def test_a_turned_table_keeps_its_units(write, text):
    rates = riskengine.read_yields(write(text))["zero_rate"]
    assert rates.sel(maturity=[0.25, 1]).to_numpy().tolist() == [[0.0006, 0.001], [0.0004, 0.0008]]


def test_bare_maturities_are_never_taken_for_years_in_silence(write, caplog):
    def read(label, tenors):
        return riskengine.read_yields(
            write(f"{label},2023-01-31,2023-02-28\n" + "".join(f"{x},3.1,3.2\n" for x in tenors))
        )

    for label, tenors, message in [
        ("tenor", [3, 6, 18, 30, 120], "months or years"),
        ("tenor", [1, 3, 6, 12], "months or years"),
    ]:
        with pytest.raises(riskengine.InputError, match=message):
            read(label, tenors)
    assert (365.25 * read("days", [7, 30, 90])["maturity"]).to_numpy() == pytest.approx([7, 30, 90])
    assert read("tenor", [2, 5, 10])["maturity"].to_numpy().tolist() == [2, 5, 10]
    assert "maturities were read as years" in caplog.text


def test_a_series_near_zero_is_not_taken_for_decimals_beside_others(tmp_path, caplog):
    (tmp_path / "3m.csv").write_text("date,3m\n2021-01-29,0.06\n2021-02-26,0.04\n2021-03-31,0.03\n")
    (tmp_path / "10y.csv").write_text("date,10y\n2021-01-29,1.11\n")
    with pytest.raises(riskengine.InputError, match=r"3m\.csv.*unit in doubt"):
        riskengine.read_yields(tmp_path)
    assert riskengine.read_yields(tmp_path, unit="percent")["zero_rate"][0].to_numpy().tolist() == [0.0006, 0.0111]
    assert "10y.csv: it lacks 10y on the last date" in caplog.text
