"""Numbers as they are typed: either decimal mark, thousands marks, and the signs for a missing value."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal

from riskengine.base.errors import InputError
from riskengine.contracts.tables.cells import Cell, Percentage

_MISSING_WORDS = (
    "nd",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "nan",
    "null",
    "none",
    "n.d.",
    "n/d",
    "n/e",
    "n.e.",
    "s/d",
    "#nv",
    "#n/a n/a",
    "\\n",
)
MISSING = frozenset({"", ".", "..", "-", "--", "–", "—", *_MISSING_WORDS})

_SPACING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_UNIT = re.compile(r"\s*(%|bps?)$")
_CURRENCY = re.compile(r"(?:us|[acr])?[$€£¥]|(?<![a-z])(?:usd|eur|gbp|chf|jpy|dkk|sek|nok|cad|aud|kr\.?)(?![a-z])")
_WHOLE_AMOUNT = re.compile(r"(.*\d[.,])(?:--?|—)")  # 1.200,- has no cents, and is not negative
_CURRENCIES = {"€": ("EUR",), "£": ("GBP",), "¥": ("JPY", "CNY"), "KR": ("DKK", "SEK", "NOK", "ISK")}
_SCALE = re.compile(
    r"(?<![a-z\d])(?:(?P<thousand>thousands?|tsd|k|'?000s?)|(?P<million>millions?|mio|mln|mn|mm|m)"
    r"|(?P<billion>billions?|bn|mrd|mia))(?![a-z])"
)
_FORMS = {  # by decimal mark; only with a point may digits be grouped in pairs, as in India's 12,34,567.8
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}{pairs}(?:\{other}\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)(?:e[+-]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, other, pairs in ((".", ",", r"(?:,\d\d)*"), (",", ".", ""))
}
_LARGEST = 1e25
_PLAIN = re.compile(r"-?[\d.,]+", re.ASCII)
DIVISORS = {"decimal": 1, "percent": 100, "bp": 10_000}


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty or holds a sign for a missing value, such as "n/a"."""
    return isinstance(cell, str) and cell.lower() in MISSING


def _split(text: str) -> tuple[str, str | None]:
    """The digits, and the unit or the currency if one stands beside them."""
    if _PLAIN.fullmatch(text):
        return text, None
    text = _SPACING.sub("", text.lower().replace("−", "-").replace("–", "-"))
    currency = _CURRENCY.search(text)
    if currency:
        text = (text[: currency.start()].rstrip() + text[currency.end() :].lstrip()).strip()
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1].strip()}"
    elif whole := _WHOLE_AMOUNT.fullmatch(text):
        text = whole[1]
    elif text.endswith("-"):  # as accounting systems print it
        text = f"-{text[:-1]}"
    if currency:
        return text, currency[0].upper()
    unit = _UNIT.search(text)
    return (text, None) if unit is None else (text[: unit.start()], "percent" if unit[1] == "%" else "bp")


def is_number(cell: Cell) -> bool:
    """Whether the cell reads as a number under either decimal mark, with or without a unit or a currency."""
    if isinstance(cell, str):
        return any(form.fullmatch(_split(cell)[0]) for form in _FORMS.values())
    return isinstance(cell, float)


def has_currency(cell: Cell) -> bool:
    """Whether the cell is a number with a currency's sign or code, such as "€1,200"."""
    return isinstance(cell, str) and is_number(cell) and _split(cell)[1] not in (None, *DIVISORS)


def stands_for(sign: str, code: str) -> bool:
    """Whether the sign beside an amount, such as € or USD, may mean the currency with this code."""
    if sign.endswith("$"):
        return not any(code in codes for codes in _CURRENCIES.values())
    return code in _CURRENCIES.get(sign.rstrip("."), (sign,))


def decimal_mark(cells: Iterable[Cell]) -> str | None:
    """The mark that most of the cells which can be read only one way show."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if isinstance(cell, str):
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(_split(cell)[0])]
            if len(marks) == 1:
                votes[marks[0]] += 1
                if votes[marks[0]] > 200:
                    break
    return votes.most_common(1)[0][0] if votes else None


def parse_number(cell: Cell, mark: str | None) -> tuple[float, str | None]:
    """The number, NaN if it is missing, and the unit written beside it."""
    if is_missing(cell):
        return math.nan, None
    if isinstance(cell, float) and abs(cell) < _LARGEST:
        return float(cell), "decimal" if isinstance(cell, Percentage) else None
    digits, unit = _split(cell) if isinstance(cell, str) else (str(cell), None)
    readings = {
        float(digits.replace("," if each == "." else ".", "").replace(",", "."))
        for each in mark or ".,"
        if _FORMS[each].fullmatch(digits)
    }
    if len(readings) > 1:
        raise InputError(
            f'"{cell}" may be {min(readings):g} or {max(readings):g}, and no other cell shows which. '
            "Write it with no thousands mark, or with another number of decimals."
        )
    if not readings and is_number(cell) and isinstance(cell, str):
        raise InputError(f'"{cell}" is among numbers whose decimal mark is "{mark}". Write it as they are.')
    if not readings or not abs(number := readings.pop()) < _LARGEST:
        raise InputError(f'"{cell}" is not a number. Correct the cell, or leave it empty if it is missing.')
    return number, unit


def to_decimal(number: float, unit: str) -> float:
    """A number in `unit` as a decimal. The point is shifted, so that 4.1% and 0.041 are the very same number."""
    return float(Decimal(repr(float(number))) / DIVISORS[unit])


def header_unit(label: str) -> tuple[str, str | None]:
    """A label's name and its unit of rates, if any: `"coupon (%)"` is `("coupon", "percent")`."""
    match = re.fullmatch(r"(.*?)[\s_,]*(?:[(\[]\s*)?(?:in )?(%|(?<![a-z])(?:pct|per ?cent|bps?))\s*[)\]]?", label, re.I)
    if match is None:
        return label, None
    return match[1], "bp" if match[2].lower().startswith("bp") else "percent"


def amount_unit(label: str) -> tuple[str, str | None]:
    """`"Nominal (EUR m)"` is `("Nominal", "EUR m")`, if the brackets hold only a currency and a scale."""
    match = re.fullmatch(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]", label)
    rest = match and _SCALE.sub("", _CURRENCY.sub(" ", match[2].lower()))
    return (match[1], match[2]) if match and not re.sub(r"\bin\b|[\s.,]", "", rest or "") else (label, None)


def scale_of(unit: str) -> str | None:
    """The scale that a unit names, if any: "million" for "€m" or "Mio. EUR"."""
    match = _SCALE.search(_CURRENCY.sub(" ", unit.lower()))
    return match and match.lastgroup
