"""Tables of yields from no publisher that the engine knows."""

import csv
import datetime
import io
import random

import numpy as np
import pandas as pd
import pytest

import riskengine

RATES = np.array([[2.45, 3.1, 4.125], [2.41, 3.2, 4.2], [2.46, 3.3, 4.25]])
DATES = ["2024-01-31", "2024-02-29", "2024-03-31"]


def table(*above, dates=DATES, rates=RATES, below=""):
    rows = [",".join([date, *map(str, row)]) for date, row in zip(dates, rates, strict=True)]
    return "\n".join([*above, *rows, below])


def assert_read(yields, maturities=(0.25, 2, 10), rates=RATES):
    np.testing.assert_allclose(yields["maturity"], maturities)
    np.testing.assert_allclose(100 * yields["zero_rate"], rates)


@pytest.mark.parametrize("header", ["Auction date", "TIME_PERIOD", ""])
@pytest.mark.parametrize(
    ("dates", "last", "step"),
    [
        ("199701 199702 199703", "1997-03-31", 1 / 12),
        ("1997M01 1997M02 1997M03", "1997-03-31", 1 / 12),
        ("1997M01D31 1997M02D28 1997M03D27", "1997-03-27", 1 / 12),
        ("1997Q1 1997Q2 1997Q3", "1997-09-30", 0.25),
        ("1997_Q1 1997_Q2 1997_Q3", "1997-09-30", 0.25),
        ("Q4_1996 Q1_1997 Q2_1997", "1997-06-30", 0.25),
        ("1997_Jan 1997_Feb 1997_Mar", "1997-03-31", 1 / 12),
        ("1997 1998 1999", "1999-12-31", 1),
        ("H9.1.31 H9.2.28 H9.3.31", "1997-03-31", 1 / 12),
    ],
)
def test_dates(write, header, dates, last, step):
    path = write(table(f"{header},3m,2y,10y", dates=[date.replace("_", " ") for date in dates.split()]))
    for frequency in {"monthly", {0.25: "quarterly", 1: "yearly"}.get(step, "monthly")}:
        assert_read(yields := riskengine.read_yields(path, frequency=frequency))
        assert yields.indexes["date"][-1] == pd.Timestamp(last)
        np.testing.assert_allclose(np.diff(yields["time"]), step)


def test_a_quarterly_frequency_takes_each_quarters_last_quote(write):
    assert_read(riskengine.read_yields(write(table("date,3m,2y,10y")), frequency="quarterly"), rates=RATES[-1:])


def test_years_and_months_in_columns_of_their_own(write):
    yields = riskengine.read_yields(write(table("Year,Month,3m,2y,10y", dates=["2024,Jan", ",Feb", ",Mar"])))
    assert_read(yields)
    assert yields.indexes["date"].strftime("%Y-%m-%d").tolist() == DATES


@pytest.mark.parametrize(
    ("above", "maturities"),
    [
        (["date,ON,90 days,M12"], [1 / 365.25, 90 / 365.25, 1]),
        (["date,X3.Mo,X5.Yr,10y Yield"], [0.25, 5, 10]),
        (["date,3M|3 months,5Y|5 years,10Y|10 years"], [0.25, 5, 10]),
        (["date,DE3M,DE2Y,DE10Y"], [0.25, 2, 10]),
        (["Datum,Rendite 3 Monate,Rendite 2 Jahre,Rendite 10 Jahre"], [0.25, 2, 10]),
        ([",Three-month bill,Two-year bond,Ten-year bond", "Series ID,FCM3D,FCM2D,FCM10D"], [0.25, 2, 10]),
        ([",3,2,10", ",months,years,years"], [0.25, 2, 10]),
        (["Maturity (years),1,2,10"], [1, 2, 10]),
        (["A1: bills of 3 months", "A2: bonds of 2 years", "A3: bonds of 10 years", "date,A1,A2,A3"], [0.25, 2, 10]),
    ],
)
def test_maturities(write, above, maturities):
    assert_read(riskengine.read_yields(write(table(*above))), maturities)


def test_a_code_with_two_readings_is_settled_by_columns(write):
    path = write(table("date,ZC025YR,ZC100YR,ZC1000YR"))
    with pytest.raises(riskengine.InputError, match=r'(?s)`columns`.*"ZC100YR": 3 values, ending 3.1, 3.2, 3.3'):
        riskengine.read_yields(path)
    assert_read(riskengine.read_yields(path, columns={"1y": "ZC100YR"}), [1], RATES[:, 1:2])


@pytest.mark.parametrize(
    "other",
    [
        *("3 to 5 year", "3-5 years", "Over 10 years", "Real yield 5y", "5y TIPS", "Spread 5y", "10y minus 2y"),
        *(
            "5y5y",
            "1 year forward",
            "12-month change",
            "5 year index-linked",
            "Volume 5y",
            "M2",
            "OATi 7 ans",
            "Realränta 5 år",
            "6 jaar en langer",
        ),
    ],
)
@pytest.mark.parametrize("header", ["date,3m,{},10y", "date,Bill 3 months,{},Bond 10 years"])
def test_other_series_are_never_a_maturitys_yield(write, caplog, header, other):
    assert_read(riskengine.read_yields(write(table(header.format(other)))), [0.25, 10], RATES[:, ::2])
    assert f'"{other}"' in caplog.text


def test_merged_cells_describe_the_columns_that_they_span(write):
    assert_read(riskengine.read_yields(write(table(",Nominal,Real,", "date,10y,5y,10y"))), [10], RATES[:, :1])


def test_one_maturity_twice_lists_the_candidates_and_columns_picks(write):
    path = write(table(",Auctions,Market,", "date,3m,3m,1y"))
    with pytest.raises(riskengine.InputError, match=r'(?s)same maturity.*"Auctions".*2\.46.*"Market / 3m".*3\.3'):
        riskengine.read_yields(path)
    for columns in ({"3m": "Market / 3m", "1y": "1y"}, {"3m": "Market", "1y": "Market"}):
        assert_read(riskengine.read_yields(path, columns=columns), [0.25, 1], RATES[:, 1:])
    with pytest.raises(riskengine.InputError, match=r'"Markt"\. Did you mean "Market"'):
        riskengine.read_yields(path, columns={"3m": "Markt"})


def test_swaps_beside_bonds_are_no_one_curve(write):
    with pytest.raises(riskengine.InputError, match="some columns are swap rates"):
        riskengine.read_yields(write(table("date,Bill 3 months,Swap 2 years,Bond 10 years")))


def test_a_column_far_below_differently_named_neighbours_is_asked_about(write):
    rates = RATES + np.array([3, -1, 2])
    with pytest.raises(riskengine.InputError, match='"Xyz 2 years" is described unlike its neighbours'):
        riskengine.read_yields(write(table("date,Abc 3 months,Xyz 2 years,Abc 10 years", rates=rates)))


def test_auctions_with_several_columns_of_numbers(write):
    path = write("Auction date,Tenor,Offered,Stop rate\n2024-01-31,91,500,15.1\n2024-01-31,364,900,16.2")
    with pytest.raises(riskengine.InputError, match='rate = "Stop rate"'):
        riskengine.read_yields(path)
    yields = riskengine.read_yields(path, columns={"rate": "Stop rate"}, maturity_unit="days")
    assert_read(yields, np.array([91, 364]) / 365.25, [[15.1, 16.2]])


def test_columns_chooses_the_sheet(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for sheet, scale in (("A", 2), ("B", 1)):
            frame = pd.DataFrame(scale * RATES, DATES, [f"{sheet}{number}" for number in (11, 12, 13)])
            frame.to_excel(book, sheet_name=sheet, startrow=3, startcol=1)
    assert_read(riskengine.read_yields(path, columns={"3m": "B11", "2y": "B12", "10y": "B13"}))


def test_a_row_for_each_quote_and_a_column_for_each_date(write):
    labels = ["3 months", "2 years", "10 years"]
    rows = [
        f"{date},{issuer},Bonds of {label},{rate + extra},{'AP'[date == DATES[-1]]}"
        for issuer, extra in (("State", 0), ("Cantons", 1))
        for date, curve in zip(DATES, RATES, strict=True)
        for label, rate in zip(labels, curve, strict=True)
    ]
    header = "TIME_PERIOD,ISSUER,SERIES,OBS_VALUE,STATUS"
    assert_read(riskengine.read_yields(write("\n".join([header, *rows[:9]]))))
    path = write("\n".join([header, *rows]))
    with pytest.raises(riskengine.InputError, match=r"(?s)State.*Cantons"):
        riskengine.read_yields(path)
    assert_read(riskengine.read_yields(path, columns=dict.fromkeys(["3m", "2y", "10y"], "State")))
    turned = table("Yields", "Series,2024M01,2024M02,2024M03", dates=[f"Bonds of {x}" for x in labels], rates=RATES.T)
    assert_read(riskengine.read_yields(write(turned)))


@pytest.mark.parametrize("words", ["Renter, pct.", "in Prozent", "Yields (% p.a.)", "Per cent per annum"])
def test_a_title_settles_the_unit_of_yields_around_zero(write, words):
    rates = np.array([[-0.052, 0.013, 0.088], [-0.049, 0.011, 0.091], [-0.041, 0.017, 0.095]])
    assert_read(riskengine.read_yields(write(table(f'"{words}"', "date,3m,2y,10y", rates=rates))), rates=rates)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("date,3m,2y,10y").replace("2024-01-31", "2024-O1-31"), 'row 2, column "date"'),
        (table("date,Bill 3m,Bond 2y,Bond 10y").replace("2024-03-31", "2024-O3-31"), 'row 4, column "date"'),
        (table("date,3m,2y,10y") + table("Forwards", "date,1y,3y,5y"), "several tables"),
        (table("date,3m,2y,10y", dates=DATES[:1], rates=RATES[:1]) + table("x,a,b,c"), "most of the rows"),
        (table("Real yields", "date,Bond 3 years,Bond 5 years,Bond 10 years"), "it holds a real yield"),
        ("ISIN,Tenor,Amount,Maturity date,Coupon\nA,10y,5,2030-01-01,4%\nB,5y,5,2031-01-01,4%", "list of securities"),
    ],
)
def test_what_would_lose_or_mistake_data_is_refused(write, text, message):
    with pytest.raises(riskengine.InputError, match=message):
        riskengine.read_yields(write(text))


def test_the_swiss_and_japanese_files_saved_again(write):
    swiss = "Date;D0;D1;Value\n2024-01;CHF;10J0;0.85\n2024-01;CHF;10J1;1.2\n2024-01;EUR;10J0;2.2\n2024-01;CHF;2J0;1.1"
    for text in (swiss, "Date,D0,Value\n2024-01,10J,0.85\n2024-01,2J,1.1"):
        assert_read(riskengine.read_yields(write(text)), [2, 10], 100 * np.log1p([[0.011, 0.0085]]))
    yen = riskengine.read_yields(write("基準日,1年,2年\nR6.1.31,0.02,0.08"))
    np.testing.assert_allclose(yen["par_rate"], [[0.0002, 0.0008]])


TITLES = [
    *("Government bond yields", "Table B.2", "Updated,2024-05-01", "Source: the central bank", "2024", "31 May 2024"),
    *("Yields for 2y, 5y, 10y", "Rates and spreads", "Frequency,Monthly", "Unit,Per cent", "Release 15,2024"),
]
NOTES = ["Source: own calculations", "(1) Provisional", "Note: 10-year yields, 2 series", "Average,1,2,3", "* Break"]
SPELLINGS = ["{n}{u}", "{n} {unit}s", "X{n}.{unit}", "{n}{u} Yield", "Bond yield, {n}-{unit}", "{n}{U}|{n} {unit}s"]
STRAYS = ["CPI", "Spread 10y-2y", "Real 10 years", "3 to 5 year", "Volume", "1y forward in 4 years", "", "Remarks"]
DATE_FORMS = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%Y%m", "%YM%m", "%d %b %Y", "%Y%m%d"]


def dressed(rates, months, dates, draw):
    """The table as some publisher might print it."""
    spelling, form = draw.choice(SPELLINGS), draw.choice(DATE_FORMS)
    columns = []
    for count, values in zip(months, rates.T, strict=True):
        n, unit = (count, "month") if count < 12 else (count // 12, "year")
        columns.append((spelling.format(n=n, unit=unit, u=unit[0], U=unit[0].upper()), list(values)))
    for name in draw.sample(STRAYS, draw.randrange(3)):
        columns.append((name, ["see note" if name == "Remarks" else round(draw.uniform(0, 9), 2) for _ in dates]))
    draw.shuffle(columns)
    names, codes = [name for name, _ in columns], [f"V{draw.randrange(10**6)}" for _ in columns]
    stub, style = draw.choice(["Date", "", "TIME_PERIOD", "Auction date"]), draw.choice(["one", "two", "legend"])
    header = [[stub, *names]] if style == "one" else [["", *names], [stub, *codes]]
    if style == "legend":
        header = [["id", "label"], *map(list, zip(codes, names, strict=True)), [], [stub, *codes]]
    for extra in draw.sample([["Unit", "%"], ["Source", "Bank"], ["From", "2020-01-31"]], draw.randrange(3)):
        header.insert(len(header) - draw.randrange(2), [extra[0], *[extra[1]] * len(columns)])
    body = [[date.strftime(form), *(values[i] for _, values in columns)] for i, date in enumerate(dates)]
    rows = [*(title.split(",") for title in draw.sample(TITLES, draw.randrange(4))), *[[]] * draw.randrange(2), *header]
    rows += [*body[:: draw.choice([1, -1])], *(note.split(",") for note in draw.sample(NOTES, draw.randrange(3)))]
    margin, width = [""] * draw.randrange(2), draw.choice([0, len(columns) + 1])
    text = io.StringIO()
    csv.writer(text, delimiter=draw.choice(",;\t")).writerows(margin + row + [""] * (width - len(row)) for row in rows)
    return text.getvalue()


def test_a_dressed_table_gives_the_clean_numbers_or_a_message(write):
    dates, read = pd.date_range(datetime.date(2020, 1, 1), periods=8, freq="ME"), 0
    for seed in range(150):
        draw = random.Random(seed)
        months = sorted(draw.sample([1, 3, 6, 12, 24, 60, 120, 360], draw.randint(2, 5)))
        rates = (3 + np.random.default_rng(seed).normal(0, 0.1, (len(dates), len(months))).cumsum(axis=0)).round(2)
        text = dressed(rates, months, dates, draw)
        try:
            yields = riskengine.read_yields(write(text))
        except riskengine.InputError as error:
            assert "table.csv" in str(error), text  # noqa: PT017 - either outcome is right
            continue
        read += 1
        assert (12 * yields["maturity"]).round().to_numpy().tolist() == months, text
        assert np.allclose(100 * yields["zero_rate"], rates), text
        assert yields.indexes["date"].equals(dates), text
    assert read >= 135  # a reader that refused everything would pass the rest
