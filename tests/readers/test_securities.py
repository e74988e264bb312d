import contextlib
from datetime import date

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riskengine
from riskengine.readers.securities import securities_frame
from samples import EXAMPLE, small_run

CLEAN = "id,kind,notional,coupon,issue_date,maturity\n007,fixed,1500,4.25%,2020-01-15,2030-01-15\n"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("4.25%", "0.0425") + "Total,,1500,,,\n",
        CLEAN.replace("coupon", "Coupon (%)").replace("4.25%", "4.25").replace("issue_date", "Issue Date"),
        CLEAN.replace("1500", '"1,500"').replace("fixed", " Fixed "),
        CLEAN.replace(",", ";").replace("1500", "1.500").replace("4.25%", "4,25 %").replace("2020-01-15", "15.01.2020"),
    ],
)
def test_the_same_bond_written_another_way(write, text):
    (bond,) = riskengine.read_portfolio(write(text)).debt
    assert (bond.id, bond.kind, bond.notional, bond.coupon) == ("007", "fixed", 1500, 0.0425)
    assert (bond.issue_date, bond.maturity) == (date(2020, 1, 15), date(2030, 1, 15))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2030", "2019", 'row 2, column "maturity": 2019-01-15 is not after the issue date'),
        ("4.25%", "4.25", r'column "coupon".*"coupon \(%\)"'),
        ("4.25%", "", "Write 0"),
        ("1500", "lots", 'column "notional": "lots" is not a number'),
        ("1500", "-1500", "negative"),
        ("fixed", "fixd", 'Did you mean "fixed"'),
        ("fixed", "bill", "up to a year"),
        ("notional", "how much", 'no column "notional"'),
        ("2030-01-15", "15/01/30", "may begin or end with its year"),
        ("1500,4.25%", '"1,500",0', "may be 1.5 or 1500"),
    ],
)
def test_refusals_name_the_place_and_the_fix(write, old, new, message):
    with pytest.raises(riskengine.InputError, match=message):
        riskengine.read_portfolio(write(CLEAN.replace(old, new)))


def test_misspelt_column_and_repeated_row_are_warned_of(write, caplog):
    header, row = CLEAN.splitlines()
    riskengine.read_portfolio(write(f"{header},isue_yield\n{row},5%\n{row},5%\n"))
    assert 'Did you mean "issue_yield"' in caplog.text
    assert "row 3 repeats" in caplog.text


def test_cleaned_table_reads_back_the_same():
    debt = riskengine.read_portfolio(EXAMPLE / "illustrative-debt.csv").debt
    assert riskengine.read_portfolio(securities_frame(debt)).debt == debt


@settings(max_examples=150)
@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.text('0123456789,;.-"%\n\r\t ()e', max_size=6))
def test_any_damage_gives_a_portfolio_or_a_clear_error(write, at, length, noise):
    with contextlib.suppress(riskengine.InputError):
        debt = riskengine.read_portfolio(write(CLEAN[:at] + noise + CLEAN[at + length :])).debt
        assert all(bond.maturity > bond.issue_date and bond.notional >= 0 for bond in debt)


def test_a_cell_formatted_as_a_percentage_is_what_it_shows(tmp_path, caplog):
    book = openpyxl.Workbook()
    book.active.append(CLEAN.replace("coupon", "coupon (%)").splitlines()[0].split(","))
    for row, (coupon, form) in enumerate([(0.0225, "0.00%"), (2.25, "0.00"), (2.25, '0.00"%"')], start=2):
        book.active.append([f"bond {row}", "Note", 100, coupon, "2020-01-15", "2030-01-15"])
        book.active.cell(row, 4).number_format = form
    book.create_sheet("Bills").append(["ISIN", "Due"])
    book.save(tmp_path / "debt.xlsx")
    assert [bond.coupon for bond in riskengine.read_portfolio(tmp_path / "debt.xlsx").debt] == [0.0225] * 3
    assert "not of Bills" in caplog.text


def test_own_column_names(write):
    path = write("CUSIP,Type,Par,Rate (%),Issued,Due\n007,fixed,1500,4.25,2020-01-15,2030-01-15\n", "theirs.csv")
    names = {
        "id": "CUSIP",
        "kind": "Type",
        "notional": "Par",
        "coupon": "Rate",
        "issue_date": "Issued",
        "maturity": "Due",
    }
    assert riskengine.read_portfolio(path, columns=names) == riskengine.read_portfolio(write(CLEAN))


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ("Total,,7000,,,", "the total is 7,000.0, but the rows sum to 1,500.0"),
        ("b,bill,1,98.5%,2020-01-15,2020-07-15", "is a rate of 98.50% right"),
        ("f,floating,1,4%,2020-01-15,2030-01-15", "its margin"),
        ("s,fixed,1,0.04%,2020-01-15,2030-01-15", "100 times too small"),
    ],
)
def test_doubtful_rows_are_warned_of(write, caplog, row, warning):
    riskengine.read_portfolio(write(CLEAN + row))
    assert warning in caplog.text


@pytest.mark.parametrize("options", [{"plugin": "stress-test"}, {"strategies": {"s": {"issue": {"1y": 1}}}}])
def test_currencies_are_not_added(write, options):
    header, row = CLEAN.splitlines()
    portfolio = {"path": write(f"{header},currency\n{row},EUR\n{row},USD\n")}
    run = small_run() | {"portfolio": portfolio, "applications": {"a": {"plugin": "cost-at-risk"} | options}}
    with pytest.raises(riskengine.InputError, match="EUR, USD"):
        riskengine.check(run)
