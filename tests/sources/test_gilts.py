import datetime

import numpy as np
import pandas as pd
import pytest

import riskengine
from riskengine.plugin import Schedule
from samples import given


@pytest.fixture(scope="module")
def file(data):
    return data / "debt/gilts_in_issue_20260213.xls"


@pytest.fixture(scope="module")
def sheet(file):
    return pd.read_excel(file, header=None, engine="calamine")


def test_counts_total_and_coupons(file):
    portfolio = riskengine.read_portfolio(file)
    gilts = {each.id: each for each in portfolio.debt}
    assert (portfolio.date, portfolio.unit) == (datetime.date(2026, 2, 13), "GBP million")
    assert pd.Series([each.kind for each in portfolio.debt]).value_counts().to_dict() == {"fixed": 68, "linker": 35}
    assert sum(each.principal for each in portfolio.debt) == pytest.approx(2_816_840, abs=5)
    coupons = [gilts[code].coupon for code in ("GB00BYZW3G56", "GB00BNNGP668", "GB00BMF9LJ15", "GB00BMF9LF76")]
    assert coupons == pytest.approx([0.015, 0.00375, 0.0075, 0.04])
    assert sorted(round(12 * each.index_lag) for each in portfolio.debt if each.kind == "linker") == [3] * 33 + [8] * 2


def test_ex_dividend_dates_are_the_published_ones(file, sheet):
    published = sheet.dropna(subset=1).set_index(1)[5]
    for gilt in riskengine.read_portfolio(file).debt:
        day, schedule = published[gilt.id].date(), Schedule.of(gilt)
        days = [schedule.ex_dividend(day + datetime.timedelta(later), gilt.ex_dividend_days) for later in (0, 1)]
        assert days[0] == 0 < days[1], gilt.id


def test_saved_as_csv_it_reads_the_same_and_a_lost_row_is_noticed(file, sheet, tmp_path):
    sheet.to_csv(tmp_path / "whole.csv", header=False, index=False)
    sheet.drop(index=20).to_csv(tmp_path / "short.csv", header=False, index=False)
    assert riskengine.read_portfolio(tmp_path / "whole.csv") == riskengine.read_portfolio(file)
    with pytest.raises(riskengine.InputError, match="Is a row missing"):
        riskengine.read_portfolio(tmp_path / "short.csv")


def test_a_full_run(file):
    strategies = {
        "nominal": {"issue": {"10y": 1}},
        "linked": {"issue": {"10y": 0.7, "10y linker": 0.3}, "reopen": "1y"},
    }
    options = {"strategies": strategies, "fiscal_year_end": "03-31", "inflation": "3%", "scenarios": {"paths": 1000}}
    result = riskengine.apply(
        "cost-at-risk", given("sr-afns"), portfolio=file, inflation_risk={"volatility": "2%"}, **options
    ).dataset
    assert [float(result[key].sum()) for key in ("opening_debt", "redemptions")] == pytest.approx(
        [2_816_840] * 2, abs=5
    )
    assert np.isfinite(result[["tail_car", "duration"]].to_dataarray()).all()
    assert result["risk"].sel(strategy="linked") > result["risk"].sel(strategy="nominal")


def test_a_list_that_is_taken_as_of_an_earlier_day_is_warned_of(data, caplog):
    riskengine.read_portfolio(data / "debt/gilts_in_issue_20260213.xls", date="2024-11-29")
    assert "It lacks what matured in between" in caplog.text
