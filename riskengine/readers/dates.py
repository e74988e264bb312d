"""Dates as they are typed. Day and month are told apart by evidence or by the user, never by a guess."""

import calendar
import datetime
import re
from collections.abc import Iterable
from typing import Literal

from riskengine.errors import InputError
from riskengine.readers.sheet import Cell

DateOrder = Literal["day-first", "month-first"]

_TIME = re.compile(r"[t\s]\s*\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([ap]m|z|utc|[+-]\d\d:?\d\d)?$")
_YEAR_FIRST = re.compile(r"(\d{4})([-/]|\.(?=\d+\.))(\d{1,2})(?:\2(\d{1,2}))?")
_COMPACT = re.compile(r"((?:19|2[01])\d\d)([01]\d)([0-3]\d)")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_NAMED = re.compile(r"(?:(\d{1,2})\.?[- /]?)?([a-z]{3,9})\.?[- /]?(?:(\d{1,2})(?:, ?| ))?(\d{4}|\d\d)")
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_EXCEL_DAYS = (15_000, 80_000)  # 1941 to 2119
_YEARS = (1902, 2198)  # QuantLib's range, with room for a coupon period


def _text(cell: Cell) -> str:
    return _TIME.sub("", f"{cell:.0f}" if isinstance(cell, float) else str(cell).lower()).strip()


def looks_like_date(cell: Cell) -> bool:
    text = _text(cell)
    return any(form.fullmatch(text) for form in (_YEAR_FIRST, _COMPACT, _YEAR_LAST)) or bool(
        (named := _NAMED.fullmatch(text)) and _month(named[2])
    )


def date_order(cells: Iterable[Cell]) -> DateOrder | None:
    """The order shown by the first date that can be read only one way."""
    dotted = False
    for cell in cells:
        if match := _YEAR_LAST.fullmatch(_text(cell)):
            if (int(match[1]) > 12) != (int(match[3]) > 12):
                return "day-first" if int(match[1]) > 12 else "month-first"
            dotted |= match[2] == "."
    return "day-first" if dotted else None  # no country writes month.day.year


def _month(word: str) -> int:
    return next((number for number, name in enumerate(_MONTHS, 1) if name.startswith(word)), 0)


def parse_date(cell: Cell, order: DateOrder | None) -> datetime.date:
    """A month with no day is its last day. A five-digit number is Excel's count of days."""
    text = _text(cell)
    day: str | None
    if text.isascii() and text.isdigit() and _EXCEL_DAYS[0] < int(text[:9]) < _EXCEL_DAYS[1]:
        return _EXCEL_EPOCH + datetime.timedelta(int(text))
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = match[1], match[3], match[4]
    elif match := _COMPACT.fullmatch(text):
        year, month, day = match.groups()
    elif match := _YEAR_LAST.fullmatch(text):
        if order is None and int(match[1]) != int(match[3]):
            raise InputError(
                f'"{cell}" may be day first or month first, and no other date shows which. Set '
                '`date_order` to "day-first" or "month-first", or write dates as 2023-08-31.'
            )
        day, month, year = match.group(3, 1, 4) if order == "month-first" else match.group(1, 3, 4)
    elif (match := _NAMED.fullmatch(text)) and _month(match[2]):
        year, month, day = match[4], str(_month(match[2])), match[1] or match[3]
    else:
        found = f'"{cell}" is not a date' if cell != "" else "the date is missing"
        raise InputError(f"{found}. Write it as 2023-08-31.")
    if len(year) == 2:
        raise InputError(f'"{cell}" does not say which century it is in. Write years with four digits.')
    if not _YEARS[0] <= int(year) <= _YEARS[1]:
        raise InputError(f'"{cell}" is not between {_YEARS[0]} and {_YEARS[1]}. Correct the year.')
    try:
        return datetime.date(int(year), int(month), int(day or calendar.monthrange(int(year), int(month))[1]))
    except ValueError:
        among = f" among {order} dates" if order and _YEAR_LAST.fullmatch(text) else ""
        raise InputError(f'"{cell}" is not a day of the calendar{among}. Correct the cell.') from None
