"""When a security pays and how its interest accrues. Coupon cycles and day counts are QuantLib's.

Cost-at-Risk, valuation and the fit to bond prices all take a security's cash flows from `Schedule.of`.
"""

import calendar
import datetime
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
import QuantLib as ql
from numpy.typing import NDArray

from riskengine.base.errors import InputError
from riskengine.base.kernels import Array
from riskengine.instruments.security import Security

DAY_COUNTS = {
    "act/act": ql.ActualActual(ql.ActualActual.ISMA),
    "act/360": ql.Actual360(),
    "act/364": ql.Actual364(),
    "act/365": ql.Actual365Fixed(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30e/360": ql.Thirty360(ql.Thirty360.European),
    "bus/252": ql.Business252(ql.Brazil()),
}
_MONTH_END = 31
_LAST_PERPETUAL_COUPON = datetime.date(2197, 12, 31)  # QuantLib's dates end in 2199


def regular_dates(start: datetime.date, maturity: datetime.date, frequency: int) -> list[datetime.date]:
    """Coupon dates counted back from maturity, unadjusted, from the last one on or before `start`."""
    return _monthly_cycle(start, maturity, maturity, 12 // frequency, max(_roll_days(maturity)))


@dataclass(frozen=True)
class Schedule:
    """A security's interest periods. A bill has one."""

    start: datetime.date
    """When interest begins to accrue."""
    dates: list[datetime.date]
    """A regular date on or before `start`, and then each payment. A perpetual's go on to the year 2197."""
    day_count: str
    frequency: int = 0
    """The periods a year, where they are whole months."""
    cycle: Sequence[datetime.date] = ()
    """The regular dates, paid on or not, that an irregular period is measured against. By default, `dates`."""
    perpetual: bool = False

    @classmethod
    def of(cls, security: Security) -> "Schedule":
        """The security's schedule. Raises `InputError` if its coupon dates are not of one cycle."""
        start = security.dated_date or security.issue_date
        if security.kind == "bill":
            return cls(start, [start, security.maturity], security.day_count)
        whole = _schedule(
            start,
            None if security.perpetual else security.final_maturity or security.maturity,
            security.first_coupon,
            security.last_regular_coupon,
            security.frequency,
            security.period_days,
            security.day_count,
        )
        kept = bisect_right(whole.dates, security.maturity)
        return whole if kept == len(whole.dates) else replace(whole, dates=whole.dates[:kept])

    @cached_property
    def days(self) -> NDArray[np.int64]:
        """The periods' edges, as ordinals."""
        return np.array([date.toordinal() for date in (self.start, *self.dates[1:])])

    @cached_property
    def fractions(self) -> Array:
        """The share of a year's coupon that each period pays."""
        return np.array([self._paid(first, last) for first, last in pairwise((self.start, *self.dates[1:]))])

    def payments(self, coupon: float) -> Array:
        """What a unit of face value pays at the end of each period: the coupon, and with the last the principal."""
        amounts = coupon * self.fractions
        amounts[-1] += not self.perpetual
        return amounts

    def accrued(self, date: datetime.date) -> float:
        """The share of a year's coupon that has accrued, unpaid, on `date`."""
        if not self.start < date < self.dates[-1]:
            return 0.0
        first, last = self._period(date)
        return min(self._between(first, date), self._paid(first, last))

    def ex_dividend(self, date: datetime.date, days: int) -> float:
        """The share of a year's coupon that is next paid, if a buyer who settles on `date` has missed it; else 0."""
        if not days or not self.dates[0] <= date < self.dates[-1]:
            return 0.0
        first, last = self._period(date)
        last_day = ql.UnitedKingdom().advance(ql.Date.from_date(last), -days, ql.Days).to_date()
        return self._paid(first, last) * (date > last_day)

    def values_at_yield(self, coupon: float, rate: float, days: Array, index: float = 0.0) -> Array:
        """What a unit of face value is worth at the yield `rate` on each ordinal day, after any payment on that day.

        The yield compounds once a period, and the value, with its accrued interest, grows evenly within one. A
        floater's `coupon` and `rate` are margins over `index`, and its value leaves out what the index has accrued.
        """
        coupon, rate = coupon + index, rate + index
        amounts, growth = self.payments(coupon), 1 + rate * self.fractions
        if self.perpetual:
            amounts[-1] += coupon / rate if coupon != rate else 1.0
        discount = 1 / np.cumprod(growth)
        opening = np.cumsum((amounts * discount)[::-1])[::-1] / discount / growth
        period = np.clip(np.searchsorted(self.days, days, side="right"), 1, len(amounts)) - 1
        elapsed = (days - self.days[period]) / np.diff(self.days)[period]
        values = opening[period] * (1 + (growth[period] - 1) * elapsed) - index * self.fractions[period] * elapsed
        return np.where(days < self.days[-1], values, 0.0)

    def _period(self, date: datetime.date) -> tuple[datetime.date, datetime.date]:
        position = bisect_right(self.dates, date)
        return max(self.dates[position - 1], self.start), self.dates[position]

    def _paid(self, first: datetime.date, last: datetime.date) -> float:
        """A regular 30/360 coupon is the rate over the frequency, though February's month-end counts otherwise."""
        if self.frequency and self.day_count.startswith("30") and self._covering(first, last) == [first, last]:
            return 1 / self.frequency
        return self._between(first, last)

    def _between(self, first: datetime.date, last: datetime.date) -> float:
        if self.day_count != "act/act":
            return _year_fraction(self.day_count, first, last)
        return sum(
            _year_fraction(self.day_count, max(first, opens), min(last, closes), opens, closes)
            for opens, closes in pairwise(self._covering(first, last))
        )

    def _covering(self, first: datetime.date, last: datetime.date) -> list[datetime.date]:
        cycle = self.cycle or self.dates
        return list(cycle[bisect_right(cycle, first) - 1 : bisect_left(cycle, last) + 1])


@lru_cache(maxsize=8192)  # a loan's instalments share its schedule
def _schedule(
    start: datetime.date,
    maturity: datetime.date | None,
    first_coupon: datetime.date | None,
    last_regular: datetime.date | None,
    frequency: int,
    period_days: int,
    day_count: str,
) -> Schedule:
    end, anchor = maturity or _LAST_PERPETUAL_COUPON, last_regular or first_coupon or maturity or start
    if period_days:
        after = anchor + datetime.timedelta(period_days * -(-(end - anchor).days // period_days))
        cycle = _counted_back(start, after, ql.Period(period_days, ql.Days), month_ends=False)
        day_count = "act/364" if day_count == "act/act" else day_count  # each regular coupon is then the same share
    else:
        given = [date for date in (first_coupon, last_regular) if date] or [anchor]
        cycle = _monthly_cycle(start, end, anchor, 12 // frequency, _roll_day(given, [start, end], 12 // frequency))
    if first_coupon is not None and first_coupon not in cycle:
        raise InputError(
            f"the first coupon, {first_coupon}, and the last regular one, {last_regular}, are not a whole number of "
            "periods apart. Correct one of them, or the frequency."
        )
    paid = [date for date in cycle[1:] if (first_coupon or start) <= date <= (last_regular or end)]
    paid += [maturity] if maturity and maturity not in paid[-1:] else []
    return Schedule(start, [cycle[0], *paid], day_count, 0 if period_days else frequency, cycle, maturity is None)


def _roll_days(date: datetime.date) -> range:
    """The days of the month that a coupon on this date may stand for: 28 February may be any from the 28th on."""
    return range(date.day, (_MONTH_END if (date + datetime.timedelta(1)).day == 1 else date.day) + 1)


def _roll_day(coupons: Sequence[datetime.date], ends: Sequence[datetime.date], months: int) -> int:
    """The day of the month that fits the known `coupons`, and then most of the `ends`. In a tie, the month's end."""
    on_cycle = [date for date in ends if (date.month - coupons[0].month) % months == 0]
    return max(
        _roll_days(coupons[-1]),
        key=lambda day: (*(sum(day in _roll_days(date) for date in dates) for dates in (coupons, on_cycle)), day),
    )


def _monthly_cycle(
    start: datetime.date, end: datetime.date, anchor: datetime.date, months: int, day: int
) -> list[datetime.date]:
    """Every `months` from `anchor`'s month, on this `day` or a shorter month's last, from `start` to beyond `end`."""
    count = 12 * end.year + end.month - 1
    count += (anchor.month - end.month) % months
    while True:  # to a month that has the day itself, since QuantLib carries the day of the date that it counts from
        year, month = count // 12, count % 12 + 1
        length = calendar.monthrange(year, month)[1]
        month_ends = day == _MONTH_END or (months == 12 and day > length)
        if (month_ends or day <= length) and (last := datetime.date(year, month, min(day, length))) >= end:
            break
        count += months
    cycle = _counted_back(start, last, ql.Period(months, ql.Months), month_ends)
    return cycle[: bisect_left(cycle, end) + 1]


def _counted_back(
    start: datetime.date, last: datetime.date, period: ql.Period, month_ends: bool
) -> list[datetime.date]:
    """From the last date on or before `start`. QuantLib's `Schedule` would look further back, past its first year."""
    advance, end, dates = ql.NullCalendar().advance, ql.Date.from_date(last), [last]
    length, units = period.length(), period.units()
    while dates[-1] > start:
        dates.append(advance(end, -len(dates) * length, units, ql.Unadjusted, month_ends).to_date())
    return dates[::-1]


@lru_cache(maxsize=8192)  # a government's bonds share their coupon dates
def _year_fraction(day_count: str, *dates: datetime.date) -> float:
    return float(DAY_COUNTS[day_count].yearFraction(*map(ql.Date.from_date, dates)))
