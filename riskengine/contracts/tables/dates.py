"""Dates as they are typed. Day and month are told apart by evidence or by the user, never by a guess."""

import calendar
import datetime
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

from riskengine.base.errors import ChoiceNeeded, InputError, Proposal
from riskengine.contracts.tables.cells import Cell, DateOrder, plain_letters

SHORT_YEARS = "Years of two digits were read as 1950 to 2049; those of maturities and payments as 2000 to 2099."

_PLAIN = re.compile(r"[-\d/.]*", re.ASCII)
_TIME = re.compile(r"[t\s,]\s*\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([ap]m|z|utc|gmt|[+-]\d\d:?\d\d)?$")
_FILLERS = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(st|nd|rd|th|er)\b|\b(of|de) ")
_ASIAN = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월](?: ?(\d\d?) ?[日일])?")
_ERA = re.compile(r"([shr])(\d{1,2})\.(\d{1,2})\.(\d{1,2})")  # Japan's: R5.8.31
_YEAR_BEFORE_ERA = {"s": 1925, "h": 1988, "r": 2018}
_QUARTER = re.compile(r"(\d{4})[- /:]?[qkt]0?([1-4])|(?:[qkt]([1-4])|([1-4])[qt])[- /]?(\d{4})")
_CODED = re.compile(r"(\d{4})(?:[- :]?m(\d\d?)(?:d(\d\d))?| ([a-z]{3,10})\.?(?: (\d\d?))?)")  # 1997M01D02, 1997 Jan
_YEAR_FIRST = re.compile(r"(\d{4})([-/]|\. ?(?=\d+\.))(\d{1,2}|[a-z]{3,10})(?:\2(\d{1,2})\.?)?")
_COMPACT = re.compile(r"((?:19|2[01])\d\d)([01]\d)([0-3]\d)")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)\.?")
_MONTH_AND_YEAR = re.compile(r"(\d{1,2})[-/](\d{4})")
_NAMED = re.compile(r"(?:(\d{1,2})\.?[- /]?)?([a-z]{3,10})\.?[- /]?(?:(\d{1,2})(?:, ?|[- /]))?(\d{4}|\d\d)")
_MONTHS = [  # in English, German, French, Spanish, Italian, Portuguese, Dutch and the Nordic languages
    names.split()
    for names in (
        "january januari janner janvier enero gennaio janeiro",
        "february februari fevrier febrero febbraio fevereiro",
        "march marz mrz maerz mars marzo marco maart mrt marts",
        "april avril abril aprile",
        "may mai mayo maggio maio mei maj",
        "june juni juin junio giugno junho",
        "july juli juillet julio luglio julho",
        "august aout agosto augustus augusti",
        "september septembre septiembre settembre setembro",
        "october oktober octobre octubre ottobre outubro",
        "november novembre noviembre novembro",
        "december dezember decembre diciembre dicembre dezembro desember",
    )
]
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_EXCEL_DAYS = (15_000, 80_000)  # 1941 to 2119
_YEARS = (1902, 2198)  # QuantLib's range, with room for a coupon period


def _text(cell: Cell) -> str:
    text = f"{cell:.0f}" if isinstance(cell, float) else str(cell).lower()
    if _PLAIN.fullmatch(text):
        return text
    if asian := _ASIAN.fullmatch(text):
        return "-".join(filter(None, asian.groups()))
    if era := _ERA.fullmatch(text):
        return f"{_YEAR_BEFORE_ERA[era[1]] + int(era[2])}-{era[3]}-{era[4]}"
    text = " ".join(_FILLERS.sub("", _TIME.sub("", plain_letters(text))).split())
    if quarter := _QUARTER.fullmatch(text):
        year, number = sorted(filter(None, quarter.groups()), key=len, reverse=True)
        return f"{year}-{3 * int(number)}"
    return "-".join(filter(None, coded.groups())) if (coded := _CODED.fullmatch(text)) else text


@lru_cache(maxsize=256)
def _month(word: str) -> int:
    """0 unless the word is a number, or begins the name of exactly one month."""
    if word.isdigit():
        return int(word)
    found = [number for number, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names)]
    return found[0] if len(found) == 1 else 0


def _parts(text: str, order: DateOrder | None) -> tuple[str, str, str | None] | None:
    """The year, the month and any day."""
    if match := _YEAR_FIRST.fullmatch(text):
        parts = match[1], match[3], match[4]
    elif match := _COMPACT.fullmatch(text):
        parts = match[1], match[2], match[3]
    elif match := _YEAR_LAST.fullmatch(text):
        parts = (match[4], match[1], match[3]) if order == "month-first" else (match[4], match[3], match[1])
    elif match := _MONTH_AND_YEAR.fullmatch(text):
        parts = match[2], match[1], None
    elif (match := _NAMED.fullmatch(text)) and not (match[1] and match[3]):
        parts = match[4], match[2], match[1] or match[3]
    else:
        return None
    return parts if parts[1].isdigit() or _month(parts[1]) else None


def looks_like_date(cell: Cell) -> bool:
    """Whether the cell is spelled like a date or a month. It need not be a day of the calendar."""
    return _parts(_text(cell), None) is not None


def has_short_year(cell: Cell) -> bool:
    """Whether the cell is a date in text with a year of two digits, such as 31/08/23."""
    return isinstance(cell, str) and (parts := _parts(_text(cell), None)) is not None and len(parts[0]) == 2


def _year_last(cells: Iterable[Cell]) -> Iterable[re.Match[str]]:
    return (match for cell in cells if isinstance(cell, str) and (match := _YEAR_LAST.fullmatch(_text(cell))))


def date_order(cells: Iterable[Cell]) -> DateOrder | None:
    """The order shown by the first date that can be read only one way."""
    dotted = False
    for match in _year_last(cells):
        if (int(match[1]) > 12) != (int(match[3]) > 12):
            return "day-first" if int(match[1]) > 12 else "month-first"
        dotted |= match[2] == "."
    return "day-first" if dotted else None  # no country writes month.day.year


def check_half_converted(column: Sequence[Cell]) -> None:
    """Refuse a column in which a spreadsheet seems to have swapped day and month.

    One that is set to the other order turns 01/02/2024 into the wrong date, and leaves 01/13/2024 as text.
    """
    texts, dates = list(_year_last(column)), [cell for cell in column if isinstance(cell, datetime.date)]
    left_alone = texts and all(max(int(match[1]), int(match[3])) > 12 for match in texts)
    if left_alone and all(date.day <= 12 for date in dates) and any(date.day != date.month for date in dates):
        raise InputError(
            f'some cells are dates and others, such as "{texts[0][0]}", are text. The spreadsheet has probably '
            "swapped day and month wherever it could. Use the file as it was before the spreadsheet opened it."
        )


def check_year_is_last(column: Sequence[Cell], dates: Sequence[datetime.date], table: Iterable[Cell]) -> None:
    """Refuse 23/08/31, unless another date or the order of the rows rules out that the year comes first.

    31-Aug-23 is how spreadsheets write dates, and is refused only if the order of the rows speaks against it.
    """
    short = [cell for cell in column if has_short_year(cell)]
    if not short:
        return
    turned = [tuple(_month(part) for part in re.findall(r"\d+|[a-z]+", _text(cell))) for cell in short]
    if any(_year_last(short)):
        ruled_out = any(int(match[3]) > 12 or not 0 < int(match[4]) <= 31 for match in _year_last(table))
        doubtful = not ruled_out and (_in_order(turned) or not _in_order(dates))
    else:
        doubtful = all(len(parts) == 3 for parts in turned) and _in_order(turned) and not _in_order(dates)
    if doubtful:
        raise InputError(
            f'"{short[0]}" may begin or end with its year. Write years with four digits, or set `date_order`.'
        )


def _in_order(dates: Sequence[Any]) -> bool:
    """Rising or falling throughout, and too many to be so by chance."""
    return len(set(dates)) > 8 and len({later > earlier for earlier, later in pairwise(dates) if later != earlier}) == 1


def parse_date(cell: Cell, order: DateOrder | None, ahead: bool = False) -> datetime.date:
    """The date in a cell. A month or a quarter is its last day, and a five-digit number is Excel's count of days.

    `ahead` marks a date that lies in the future, such as a maturity. It decides the century of a short year.
    """
    text = _text(cell)
    if text.isascii() and text.isdigit() and len(text) == 5 and _EXCEL_DAYS[0] < int(text) < _EXCEL_DAYS[1]:
        return _EXCEL_EPOCH + datetime.timedelta(int(text))
    if (parts := _parts(text, order)) is None:
        shown = text if isinstance(cell, float) and cell.is_integer() else cell
        found = "the date is missing" if cell == "" else f'"{shown}" is not a date'
        raise InputError(f"{found}. Write it as 2023-08-31.")
    numeric = _YEAR_LAST.fullmatch(text)
    if numeric and order is None and int(numeric[1]) != int(numeric[3]):
        raise ChoiceNeeded(
            f'"{cell}" may be day first or month first, and no other date shows which. Set '
            '`date_order` to "day-first" or "month-first", or write dates as 2023-08-31.',
            [Proposal("date_order", "day-first", 'or "month-first"?')],
        )
    year, month = int(parts[0]), _month(parts[1])
    if len(parts[0]) == 2:
        year += 2000 if ahead or year < 50 else 1900
        if not ahead and year > datetime.date.today().year + 1:
            raise InputError(f'"{cell}" does not say which century it is in. Write years with four digits.')
    if not _YEARS[0] <= year <= _YEARS[1]:
        raise InputError(f'"{cell}" is not between {_YEARS[0]} and {_YEARS[1]}. Correct the year.')
    try:
        return datetime.date(year, month, int(parts[2] or calendar.monthrange(year, month)[1]))
    except ValueError:
        among = f" among {order} dates" if order and numeric else ""
        raise InputError(f'"{cell}" is not a day of the calendar{among}. Correct the cell.') from None
