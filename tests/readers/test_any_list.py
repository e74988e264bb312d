"""Lists of securities as publishers give them."""

from datetime import date

import pytest

import riskengine

STRATEGY = {"strategies": {"s": {"issue": {"5y": 1}}}, "long_run_shift": 0}


def debt(write, text, **options):
    return riskengine.read_portfolio(write(text), **options).debt


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (
            "fixed",
            [
                "Bonds",
                "Bundesanleihen",
                "Obligations",
                "Obbligazioni",
                "Bonos del Estado",
                "FXD-FRN note",
                "Non-indexed bond",
            ],
        ),
        ("bill", ["Treasury bills", "Letras del Tesoro", "BTF", "Unverzinsliche Schatzanweisungen", "BOT 6m"]),
        (
            "floating",
            ["Floating Rate Notes", "CCTeu", "Taux variable", "FRNs", "Zmiennokuponowe", "Változó kamatozású"],
        ),
        (
            "linker",
            [
                "Index-linked gilts",
                "OAT€i",
                "Inflationsindexierte Anleihe",
                "Real Return Bonds",
                "Reala statsobligationer",
            ],
        ),
    ],
)
def test_the_usual_words_give_the_kind(write, kind, words):
    terms = f"{0 if kind == 'bill' else 0.5},2025-01-15,2025-10-15"
    rows = [f"{word},100,{terms}" for word in words]
    assert {each.kind for each in debt(write, "\n".join(["Type,Outstanding,Coupon,Issued,Due", *rows]))} == {kind}


def test_a_series_code_gives_the_kind(write):
    text = """Seria;ISIN;Data wykupu;Kupon;Outstanding
    DS1030;PL0000112736;2030-10-25;1,25;100
    WZ1131;PL0000113213;2031-11-25;5,82;200
    IZ0836;PL0000116190;2036-08-25;2,00;300"""
    fixed, floater, linker = debt(write, text)
    assert (fixed.kind, floater.kind, linker.kind) == ("fixed", "floating", "linker")
    assert floater.coupon == 0  # today's coupon is no margin


def test_the_terms_give_the_kind_and_the_index_ratio(write):
    text = """Code;Emission;Échéance;Taux;Encours nominal;Encours indexé
    A;15/01/2025;15/07/2025;;100;100
    B;15/01/2020;15/01/2030;2,5;200;200
    C;15/01/2020;15/01/2030;0,1;200;250"""
    found = [(each.kind, each.coupon, each.index_ratio) for each in debt(write, text)]
    assert found == [("bill", 0, 1), ("fixed", 0.025, 1), ("linker", 0.001, 1.25)]


@pytest.mark.parametrize(
    ("name", "coupon"),
    [
        ("OAT 2.50% 24 September 2026", 0.025),
        ("OAT 2,5 % 24 septembre 2026", 0.025),
        ("OAT zero coupon 24 September 2026", 0),
        ("4 1/8% Treasury Gilt 24 Sep 2026", 0.04125),
        ("T 4 1/8 09/24/2026", 0.04125),
        ("Bono 1½% 24 de septiembre de 2026", 0.015),
    ],
)
def test_terms_in_the_name(write, name, coupon):
    (bond,) = debt(write, f"Name;Nominal\n{name};100")
    assert (bond.id, bond.coupon, bond.maturity) == (name, coupon, date(2026, 9, 24))


LIST = """Debt outstanding as at 31 December 2025
in EUR million
ISIN,Coupon,Maturity,Outstanding
Bonds,,,
DE0000000011,2.5,2030-06-15,100
DE0000000029,1.0,2025-06-15,40
DE0000000037,1.0,2035-06-15,0
,,,140
Inflation-linked bonds,,,
DE0000000045,0.1,2033-04-15,50
Cash,,,7
"""


def test_headings_titles_and_rows_that_are_no_securities(write, cli):
    portfolio = riskengine.read_portfolio(write(LIST))
    assert (portfolio.date, portfolio.unit) == (date(2025, 12, 31), "EUR million")
    found = [(each.kind, each.notional, each.frequency) for each in portfolio.debt]
    assert found == [("fixed", 100, 1), ("fixed", 40, 1), ("linker", 50, 1)]
    told = cli("inspect", write(LIST))
    for inference in ("as empty", "a subtotal, with 140.0", "had matured, with 40.0", "once a year", "in per cent"):
        assert inference in told


def test_only_a_figure_that_needs_a_term_asks_for_it(write, example_yields):
    fit, portfolio = riskengine.fit(example_yields, "random-walk"), riskengine.read_portfolio(write(LIST))
    with pytest.raises(riskengine.InputError, match=r"row 10.*`index_ratio` of DE0000000045.*defaults = "):
        riskengine.apply("cost-at-risk", fit, portfolio=portfolio, **STRATEGY)
    given = riskengine.read_portfolio(write(LIST), defaults={"index_ratio": 1.2})
    result = riskengine.apply("cost-at-risk", fit, portfolio=given, scenarios={"paths": 20}, **STRATEGY)
    assert float(result.dataset["opening_debt"].sum()) == pytest.approx(100 + 60)


def test_a_missing_issue_date_changes_no_figure_of_a_regular_bond(write, example_yields):
    fit, text = (
        riskengine.fit(example_yields, "random-walk"),
        "id,kind,notional,coupon,issue_yield,issue_date,maturity\n",
    )
    costs = [
        riskengine.apply(
            "cost-at-risk",
            fit,
            portfolio=write(f"{text}A,fixed,100,3%,4%,{issued},2031-02-28"),
            scenarios={"paths": 20},
            **STRATEGY,
        ).dataset["expected_cost"]
        for issued in ("2021-02-28", "")
    ]
    assert costs[0].to_numpy() == pytest.approx(costs[1].to_numpy(), rel=1e-12)


def test_a_second_table_is_asked_about_unless_it_repeats_the_first(write, caplog):
    first = "ISIN,Coupon,Maturity,Outstanding\nA,2.5,2030-06-15,100\n\nOther\nCode,Due,Rate,Nominal,Note\n"
    assert len(debt(write, first + "A,2030-06-15,2.5,30,x")) == 1
    assert "the first table has its securities already" in caplog.text
    with pytest.raises(riskengine.InputError, match=r'(?s)`tables = \[1, 2\]`.*2: "Other"'):
        debt(write, first + "B,2031-06-15,3.5,30,x")
    assert [each.notional for each in debt(write, first + "B,2031-06-15,3.5,30,x", tables=[1, 2])] == [100, 30]


def test_doubts_are_asked_about(write):
    with pytest.raises(
        riskengine.InputError, match=r'(?s)several columns may hold `notional`.*"Nominal A": 1.*"Nominal B"'
    ):
        debt(write, "ISIN,Coupon,Maturity,Nominal A,Nominal B\nA,2.5,2030-06-15,1,2")
    with pytest.raises(riskengine.InputError, match='"XYZ" is not a kind'):
        debt(write, "Type,Coupon,Maturity,Nominal\nXYZ,2.5,2030-06-15,1")
    (floater,) = debt(write, "Type,Coupon,Maturity,Nominal\nFRN,4.5,2030-06-15,1")
    assert "margin" in floater.lacks  # 4.5% is its coupon today


def test_outliers_are_judged_within_each_currency(write, caplog):
    rows = [
        f"{i},fixed,1,{rate}%,2020-01-15,2030-01-15,{code}"
        for i, (rate, code) in enumerate([(2, "EUR")] * 4 + [(14, "KES")] * 2)
    ]
    header = "id,kind,notional,coupon,issue_date,maturity,currency"
    debt(write, "\n".join([header, *rows]))
    assert "is a rate of" not in caplog.text
    debt(write, "\n".join([header, *rows, "x,fixed,1,14%,2020-01-15,2030-01-15,EUR"]))
    assert "row 8: is a rate of 14.00% right?" in caplog.text
