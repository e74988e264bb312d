"""Real files that no source was written for, read with just what `inspect` proposes. The figures are their
publishers'."""

import datetime
import tomllib

import pandas as pd
import pytest

import riskengine
from riskengine.readers.proposals import examine
from riskengine.run.registry import Registry
from samples import EXAMPLE


def proposed(path):
    lines = examine([path], {}, Registry().sources()).lines()
    assert len(lines) <= 3
    return tomllib.loads("\n".join(lines))


def portfolio_of(data, pattern):
    (path,) = (data / "lists").glob(pattern)
    return riskengine.read_portfolio(path, **proposed(path))


@pytest.mark.parametrize(
    ("pattern", "count", "face", "day"),
    [
        ("canada*", 83, 1_591_478_868_000, "2026-09-08"),
        ("france*", 59, 2_404_024_435_665, None),
        ("germany*", 92, 2_090_300, "2026-08-31"),
        ("italy*", 30, 384_561_425_540.54, "2025-12-31"),
        ("LQD*", 3002, 32_631_573_000, None),
    ],
)
def test_lists(data, pattern, count, face, day):
    portfolio = portfolio_of(data, pattern)
    assert (len(portfolio.debt), portfolio.date and str(portfolio.date)) == (count, day)
    assert sum(each.notional for each in portfolio.debt) == pytest.approx(face, abs=0.01)


def test_canadas_uplift_and_kenyas_live_issues(data):
    assert sum(each.principal for each in portfolio_of(data, "canada*").debt) == pytest.approx(1_617_637_787_500, abs=1)
    kenya = portfolio_of(data, "kenya*")
    live = [each.notional for each in kenya.debt if each.maturity > datetime.date(2025, 5, 12)]
    assert (len(kenya.debt), len(live), kenya.unit) == (323, 231, "KES million")
    assert sum(live) == pytest.approx(4_426_426.361, abs=1e-3)


def test_the_us_statement_as_a_workbook(data):
    portfolio = portfolio_of(data, "MSPD*")
    totals = pd.DataFrame([(each.debt_class, each.principal) for each in portfolio.debt]).groupby(0)[1].sum()
    stated = {
        "Bills": 3_928_960.9,
        "Notes": 13_348_463.5,
        "Bonds": 3_631_506.4,
        "TIPS": 1_751_945.4,
        "Floaters": 619_182.9,
    }
    matured = {"Bills": 0.4, "Notes": 36.2, "Bonds": 29.1}  # in the stated totals, but with no terms
    assert totals.to_dict() == pytest.approx({key: stated[key] - matured.get(key, 0) for key in stated}, abs=0.1)
    assert portfolio.date == datetime.date(2022, 3, 31)
    with pytest.raises(riskengine.InputError, match="list of securities"):
        riskengine.read_yields(data / "lists/MSPD_Mar2022.xls")


def test_yields(data):
    bills, futures = (data / "markets" / name for name in ("boc_tbill_all.csv", "brazil_di_yields.csv"))
    market = riskengine.read_yields(bills, frequency="daily", **proposed(bills))
    auctions = riskengine.read_yields(bills, frequency="daily", columns={"3m": "V80691303"})
    assert market.sizes["date"] + auctions.sizes["date"] == 1701
    assert market["zero_rate"][0].to_numpy() == pytest.approx([0.0465, 0.05, 0.0536, 0.0585])
    plain = pd.read_csv(futures, index_col=0).drop(columns="M1")
    read = riskengine.read_yields(futures, frequency="daily", **proposed(futures))
    assert 100 * read["zero_rate"].to_numpy() == pytest.approx(plain.to_numpy())


def moved(yields, day):
    """The example's simulated history, ending on this day."""
    frame = yields["zero_rate"].to_pandas().rename(columns="{:g}y".format)
    return frame.set_axis(pd.date_range(end=day, periods=len(frame), freq=pd.DateOffset(months=1)))


@pytest.mark.parametrize(
    ("pattern", "day", "total"),
    [
        ("canada*", "2026-09-08", 1_617_637_787_500),
        ("france*", "2026-09-11", 2_404_024_435_665),
        ("germany*", "2026-08-31", 2_090_300),
        ("kenya*", "2025-05-12", 4_426_426.361),
    ],
)
def test_cost_at_risk(data, example_yields, pattern, day, total):
    fit, portfolio = riskengine.fit(moved(example_yields, day), "random-walk"), portfolio_of(data, pattern)
    settings = {"strategies": {"s": {"issue": {"5y": 1}}}, "scenarios": {"paths": 50, "horizon": "2y"}}
    result = riskengine.apply("cost-at-risk", fit, portfolio=portfolio, long_run_shift=0, **settings).dataset
    assert float(result["opening_debt"].sum()) == pytest.approx(total)
    # Little is refinanced within a year, so its cost is near today's rate on today's debt.
    first = result["expected_cost"].sel(year=1).item() / total
    assert first == pytest.approx(result["opening_average_rate"].item(), rel=0.25)


def test_the_funds_value_is_its_files_market_value(data, example_yields):
    path = data / "lists/LQD_holdings.csv"
    rows = pd.read_csv(path, thousands=",").query("`Asset Class` == 'Fixed Income'")
    assets = riskengine.read_portfolio(assets=path)
    result = riskengine.apply(
        "stress-test", {}, yields=moved(example_yields, "2025-12-28"), portfolio=assets, currency="USD"
    )
    assert result.dataset["assets"].isel(scenario=0).item() == pytest.approx(rows["Market Value"].sum(), rel=0.005)


@pytest.mark.parametrize(
    ("flag", "held"), [("--debt", "germany*"), ("--debt", "italy*"), ("--debt", "kenya*"), ("--assets", "france*")]
)
def test_init_writes_a_run_file_that_passes_check(data, cli, tmp_path, flag, held):
    yields = data / "markets/boc_tbill_all.csv" if held == "kenya*" else EXAMPLE / "simulated-yields.csv"
    assert "DECIDE" in cli("init", "study", "--yields", yields, flag, *(data / "lists").glob(held))
    assert "ready to run" in cli("check", "study/run.toml")
    assert "already holds" in cli("init", "study", "--yields", yields, status=2)
