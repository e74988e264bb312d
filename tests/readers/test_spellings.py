"""Dates, amounts, workbooks and run files as people save or type them."""

import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

import riskengine
from riskengine.run.run_file import open_run_file
from samples import EXAMPLE

DEBT = "id,kind,notional,coupon,issue_date,maturity\nA,fixed,{},4%,{},{}\n"


def one(write, notional="1000", issued="2023-08-31", due="2055-02-15", **options):
    (security,) = riskengine.read_portfolio(write(DEBT.format(notional, issued, due)), **options).debt
    return security


@pytest.mark.parametrize(
    "spelling",
    [
        *("31-Aug-23", "31AUG2023", "31st August 2023", '"Thursday, August 31, 2023"', "Aug-31-2023", "2023-Aug-31"),
        *("31. August 2023", "31 août 2023", "31 de agosto de 2023", "2023年8月31日", "2023. 8. 31.", "2023M08"),
        *("08/2023", "Aug-23", "8/31/23", "31/08/2023 00:00", "2023-08-31T00:00:00Z", "45169", "31.8.2023"),
    ],
)
def test_dates(write, spelling):
    assert one(write, issued=spelling).issue_date == datetime.date(2023, 8, 31)


def test_short_years_take_their_century_from_what_they_are(write, caplog):
    security = one(write, issued="15/02/95", due="15/02/55")
    assert (security.issue_date.year, security.maturity.year) == (1995, 2055)
    assert "Years of two digits were read as" in caplog.text


@pytest.mark.parametrize(
    ("issued", "due", "message"),
    [
        ("23/08/15", "25/02/28", "may begin or end with its year"),
        ("01/02/2023", "01/02/2033", "day first or month first"),
        ("13/02/2023", "02/13/2033", "among day-first dates"),
        ("15 jui 2023", "2033-01-01", "is not a date"),
    ],
)
def test_ambiguous_dates_are_refused(write, issued, due, message):
    with pytest.raises(riskengine.InputError, match=message):
        one(write, issued=issued, due=due)


def test_a_history_with_its_short_years_first_is_not_scrambled(write):
    days = pd.date_range("2005-01-01", "2012-12-01", freq="MS")
    text = "date,10y\n{}".format
    assert riskengine.read_yields(write(text("".join(f"{day:%d.%m.%y},4.1\n" for day in days)))).sizes["date"] == 96
    with pytest.raises(riskengine.InputError, match="may begin or end with its year"):
        riskengine.read_yields(write(text("".join(f"{day:%y.%m.%d},4.1\n" for day in days))))


def test_dates_that_a_spreadsheet_half_swapped_are_refused():
    frame = pd.DataFrame({"date": [datetime.date(2024, 11, 1), datetime.date(2024, 12, 1), "01/16/2024"], "1y": 4.5})
    with pytest.raises(riskengine.InputError, match="probably swapped day and month"):
        riskengine.read_yields(frame)


@pytest.mark.parametrize(
    "amount", ['"$1,234.50"', '"1.234,50 €"', "CHF 1'234.50", "1 234.5", "1.2345E+03", '"=""1234.5"""', "£1234.5"]
)
def test_amounts(write, amount):
    assert one(write, amount).notional == 1234.5


def test_accountants_negatives_and_mixed_currencies(write):
    owed = riskengine.read_portfolio(liabilities=write("time,amount\n1,($5.50)\n2,7.25-\n3,-$1\n4,$99\n")).liabilities
    assert [payment.amount for payment in owed] == [-5.5, -7.25, -1, 99]
    with pytest.raises(riskengine.InputError, match=r"row 3.*found € below \$"):
        riskengine.read_portfolio(liabilities=write("time,amount\n1,$5\n2,€7\n"))


def test_a_swap_is_told_by_the_leg_that_is_paid_and_usual_headers_are_known(write):
    text = "ISIN,Type,Nominal,Coupon rate (%),Issue date,Maturity date,Pay\nA,Swap,10,3,2024-01-15,2030-01-15,{}\n"
    for pay, kind in (("Fixed", "payer"), ("floating", "receiver")):
        (swap,) = riskengine.read_portfolio(write(text.format(pay))).debt
        assert (swap.id, swap.kind, swap.notional, swap.coupon) == ("A", kind, 10, 0.03)
    with pytest.raises(riskengine.InputError, match="needs the leg that you pay"):
        riskengine.read_portfolio(write(text.format("")))


def test_dates_across_the_columns(write):
    yields = riskengine.read_yields(write("Tenor;31.01.2024;29.02.2024\n3m;2,45;2,41\n10y;4,125;4,2\nSource: ours\n"))
    np.testing.assert_allclose(yields["zero_rate"], [[0.0245, 0.04125], [0.0241, 0.042]])


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r'"data\new\table.csv"', "data/new/table.csv"),
        (r'"data\\new\\table.csv"', "data/new/table.csv"),
        (r"'data\new\table.csv'", "data/new/table.csv"),
        (r'["..\Users\x.csv"]', "../Users/x.csv"),
        (r'"donn\u00e9es.csv"', "données.csv"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_run_files_from_windows(write, tmp_path, written, meant, encoding):
    run = open_run_file(write(f'title = "A\\tB"\r\n[data]\r\npath = {written}\r\n', "run.toml", encoding)).resolved()
    assert (run["title"], np.ravel(run["data"]["path"]).tolist()) == ("A\tB", [tmp_path / meant])


@pytest.mark.parametrize(
    ("content", "message"),
    [("<!DOCTYPE html><p>Not found", "a web page"), ('{"error": 1}', "JSON"), ("PK\x03\x04 torn", "as a workbook")],
)
def test_other_kinds_of_file_are_named(write, content, message):
    with pytest.raises(riskengine.InputError, match=message):
        riskengine.read_yields(write(content))


def test_limits_on_files_give_the_size_and_the_setting(write, tmp_path):
    path = write("date,10y\n" + "2024-01-31,4.1\n" * 20_000)
    with pytest.raises(riskengine.InputError, match=r"0.3 MB, above the limit of 0.1.*`max_megabytes`"):
        riskengine.read_yields(path, max_megabytes=0.1)
    with pytest.raises(riskengine.InputError, match=r"20,001 rows, above the limit of 100.*`max_rows`"):
        riskengine.read_yields(path, max_rows=100)
    with xlsxwriter.Workbook(book := tmp_path / "far.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write("A1", "date"), sheet.write("XFD1048576", "stray")
    with pytest.raises(riskengine.InputError, match="as far as column XFD and row 1,048,576"):
        riskengine.read_yields(book)
    with zipfile.ZipFile(book, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 6_000_000)
    with pytest.raises(riskengine.InputError, match="unpacks to 6 MB"):
        riskengine.read_yields(book, max_megabytes=1)


@pytest.mark.parametrize(("cell", "shown"), [("#REF!", "#REF!"), ("=D2", "a formula that was never calculated")])
def test_a_spreadsheets_error_is_not_taken_for_an_empty_cell(tmp_path, cell, shown):
    book = openpyxl.Workbook()
    book.active.append(["id", "kind", "notional", "coupon", "issue_date", "maturity", "issue_yield"])
    book.active.append(["A", "fixed", 10, 0.04, "2020-01-15", "2030-01-15", cell])
    book.save(tmp_path / "debt.xlsx")
    with pytest.raises(riskengine.InputError, match=f'row 2, column "issue_yield": "{shown}" is not a number'):
        riskengine.read_portfolio(tmp_path / "debt.xlsx")


def test_a_run_file_from_a_word_processor(write):
    text = f"title =\xa0“Økonomi”\n[data]\npath = “{EXAMPLE.as_posix()}/simulated-yields.csv”\nunit = “Percent”\n"
    warnings = riskengine.check(write(text + '[models.m]\nplugin = "dns"\nfactors = "2"', "run.toml", "cp1252"))
    assert "run.toml is not UTF-8, and was read as cp125" in warnings[0]


@pytest.mark.parametrize(("first", "second"), [("1.200,-", "500,50"), ("CHF 1'200.–", "CHF 500.50")])
def test_a_dash_for_no_cents_is_not_a_minus_sign(write, first, second):
    owed = riskengine.read_portfolio(liabilities=write(f"time;amount\n1;{first}\n2;{second}\n")).liabilities
    assert [payment.amount for payment in owed] == [1200, 500.5]


@pytest.mark.parametrize(("label", "columns"), [("time (months)", {}), ("time (m)", {}), ("Month", {"time": "month"})])
def test_times_in_months(write, label, columns):
    owed = riskengine.read_portfolio(liabilities=write(f"{label},amount\n6,1\n120,1\n"), columns=columns).liabilities
    assert [payment.time for payment in owed] == [0.5, 10]


def two(write, first, second, codes=("", "")):
    rows = [
        f"{id},fixed,{x},4%,2020-01-15,2030-01-15,{code}"
        for id, x, code in zip("AB", (first, second), codes, strict=True)
    ]
    return riskengine.read_portfolio(write("\n".join([DEBT.split()[0] + ",currency", *rows]))).debt


def test_currency_signs_must_agree_with_what_else_the_table_says(write):
    assert [each.notional for each in two(write, "$100", "€200", ("USD", "EUR"))] == [100, 200]
    assert [each.notional for each in two(write, "$100", "200")] == [100, 200]
    for cells, message in [
        (("100", "JPY 20000"), "JPY below a plain number"),
        (("€100", "€200", ("EUR", "USD")), "found €, but the currency is USD"),
        (("€1.000", "€2.500"), "may be 1 or 1000"),
    ]:
        with pytest.raises(riskengine.InputError, match=message):
            two(write, *cells)


@pytest.mark.parametrize("name", ["Note: 2027", "Total Energies 2027", "#2"])
@pytest.mark.parametrize("dates", ["2020-01-15,2027-01-15", "20200115,20270115"])
def test_a_security_that_is_named_like_a_footnote_is_kept(write, name, dates):
    text = DEBT.format(300, "2020-01-15", "2029-01-15") + f"{name},fixed,100,3%,{dates}\nTotal debt,,400\n"
    assert [each.id for each in riskengine.read_portfolio(write(text)).debt] == ["A", name]


def test_a_row_that_may_be_commented_out_is_refused(write):
    with pytest.raises(riskengine.InputError, match="row 3: it starts like a comment"):
        riskengine.read_portfolio(
            write(DEBT.format(3, "2020-01-15", "2029-01-15") + "# B,fixed,1,3%,2020-01-15,2027-01-15")
        )


def test_the_order_of_the_rows_counts_only_if_it_tells_the_two_readings_apart(write):
    def read(days, spelling):
        text = "date,10y\n" + "".join(f"{day:{spelling}},4.1\n" for day in days)
        return riskengine.read_yields(write(text), frequency="daily").indexes["date"]

    ends, firsts = (pd.date_range("2022-01-01", periods=count, freq=step) for count, step in ((12, "ME"), (24, "MS")))
    assert read(ends, "%d/%m/%y").equals(ends)
    assert read(firsts, "%d-%b-%y").equals(firsts)
    for days, spelling in [(pd.bdate_range("2023-08-01", "2023-08-25"), "%y/%m/%d"), (firsts, "%y-%b-%d")]:
        with pytest.raises(riskengine.InputError, match="may begin or end with its year"):
            read(days, spelling)


def test_an_offices_own_words(write):
    text = (
        "ISIN;Art;Nominal (Mio. "
        "€);Kupon;Emission;Fälligkeit\nA;Papier;1.200,5;2,5%;15.01.2020;15.01.2030\nSumme;;1.200,5"
    )
    options = {"columns": {"kind": "Art", "coupon": "Kupon", "issue_date": "Emission", "maturity": "Fälligkeit"}}
    with pytest.raises(riskengine.InputError, match=r'kinds = \{ fixed = \["Papier"\]'):
        riskengine.read_portfolio(write(text), **options)
    options["kinds"] = {"fixed": ["papier"]}
    portfolio = riskengine.read_portfolio(write(text), **options)
    assert [(each.kind, each.notional, each.coupon) for each in portfolio.debt] == [("fixed", 1200.5, 0.025)]
    assert portfolio.unit == "Mio. €"
    assert riskengine.read_portfolio(write(text), unit="EUR million", **options).unit == "EUR million"
    with pytest.raises(riskengine.InputError, match="two units"):
        riskengine.read_portfolio(write(text), unit="billion", **options)


def test_assets_and_liabilities_in_different_units_are_refused(write):
    assets = write(DEBT.replace("notional", "notional (EUR bn)").format(1, "2020-01-15", "2030-01-15"), "assets.csv")
    with pytest.raises(riskengine.InputError, match="two units"):
        riskengine.read_portfolio(assets=assets, liabilities=write("time,amount (€m)\n1,900"))


@pytest.mark.parametrize("label", ["year", "date", "time"])
def test_liabilities_by_calendar_year(write, label, caplog):
    owed = riskengine.read_portfolio(liabilities=write(f"{label},amount\n2027,1\n2028,2\n")).liabilities
    assert [payment.date for payment in owed] == [datetime.date(2027, 12, 31), datetime.date(2028, 12, 31)]
    assert "paid on 31 December" in caplog.text
    assert riskengine.read_portfolio(liabilities=write("year,amount\n2,1\n")).liabilities[0].time == 2


def test_a_coupon_that_may_lack_its_sign_is_warned_of(write, caplog):
    riskengine.read_portfolio(write(DEBT.replace("4%", "0.125").format(1, "2020-01-15", "2030-01-15")))
    assert "0.125 has no % sign, and was read as 12.50%" in caplog.text


def test_a_percentage_format_decides_before_the_unit(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "yields.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["date", "1y", "10y"])
        sheet.write_row(1, 0, ["2024-01-31", 0.0312, 0.0425], book.add_format({"num_format": "0.00%"}))
    rates = riskengine.read_yields(tmp_path / "yields.xlsx", unit="percent")["zero_rate"]
    assert rates.to_numpy().tolist() == [[0.0312, 0.0425]]
