from datetime import date

import pytest

from riskengine.plugin import Schedule, Security


def schedule(issued, maturity, **terms):
    return Schedule.of(Security("x", "fixed", 100, 0.04, issued, maturity, **terms))


def test_month_end_coupons():
    bond = schedule(date(2024, 6, 30), date(2031, 6, 30))
    assert bond.dates[1] == date(2024, 12, 31)
    assert 4.25 * bond.accrued(date(2024, 8, 29)) == pytest.approx(0.692935, abs=5e-7)


def test_stub_has_the_regular_reference_period():
    bond = schedule(date(2017, 1, 17), date(2022, 2, 28))
    assert bond.dates[:2] == [date(2016, 8, 31), date(2017, 2, 28)]
    assert bond.fractions[0] == pytest.approx(42 / 181 / 2)


def test_nothing_has_accrued_on_a_coupon_date():
    bond = schedule(date(2020, 3, 15), date(2030, 3, 15))
    assert [bond.accrued(day) for day in bond.dates] == [0] * 21


def test_short_first_coupon_pays_its_share():
    bond = schedule(date(2024, 3, 12), date(2026, 6, 30), frequency=4)  # 2.3 years
    assert 4 * bond.fractions[:2] == pytest.approx([0.2, 1.0], abs=0.01)  # 19 days, where 0.05 years is 18.3


@pytest.mark.parametrize(("day_count", "fraction"), [("act/360", 184 / 360), ("act/365", 184 / 365), ("30/360", 0.5)])
def test_day_counts(day_count, fraction):
    assert schedule(date(2020, 3, 15), date(2030, 3, 15), day_count=day_count).fractions[0] == pytest.approx(fraction)


def test_a_gilt_goes_ex_dividend_seven_business_days_before_its_coupon():
    gilt, day = schedule(date(2016, 2, 18), date(2026, 7, 22)), date(2026, 7, 15)
    assert 1.5 * (gilt.accrued(day) - gilt.ex_dividend(day, 7)) == pytest.approx(-0.029006, abs=5e-7)
    assert [gilt.ex_dividend(date(2026, 7, day), 7) for day in (13, 14, 21)] == [0, 0.5, 0.5]


def test_a_bills_discount_rate():
    bill = Schedule.of(Security("x", "bill", 100, 0, date(2023, 8, 25), date(2024, 8, 8), day_count="act/360"))
    assert (100 - 96.1030) / bill.fractions[0] == pytest.approx(4.0198, abs=5e-5)
