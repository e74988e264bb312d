"""What the words above a column say: its maturity, its unit, and whether it is a nominal yield at all."""

import re
from collections.abc import Iterable, Mapping, Sequence

from riskengine.base.errors import InputError
from riskengine.base.units import DAYS_A_YEAR, parse_years
from riskengine.contracts.tables.cells import Cell, plain_letters
from riskengine.contracts.tables.numbers import header_unit
from riskengine.contracts.tables.table import as_text

_PERIODS_A_YEAR = {
    word: count
    for count, words in (
        (DAYS_A_YEAR, "d day days tag tage jour jours giorni dia dias dagen dage dager dagar dni"),
        (52.0, "w wk wks week weeks woche wochen semaine semaines settimane semana semanas uge uger veckor"),
        (12.0, "m mo mos mth mths month months monat monate monaten mois mese mesi mes meses maand maanden"),
        (12.0, "md mdr mesic mesice mesicu mnd maned maneder man manad manader か月 ヶ月 个月 개월"),
        (
            1.0,
            "y yr yrs year years j jahr jahre jahren an ans anno anni ano anos jaar ar ars aar lat let rok roky 年 년",
        ),
    )
    for word in words.split()
}
_COUNTS = {"one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "six": 6, "seven": 7, "eight": 8, "nine": 9, "ten": 10}
_COUNTS |= {"twelve": 12, "fifteen": 15, "eighteen": 18, "twenty": 20, "thirty": 30, "forty": 40, "fifty": 50}
_UNIT = "|".join(sorted(_PERIODS_A_YEAR, key=len, reverse=True))
_COUNT = re.compile(rf"\b(?:(twenty|thirty)[- ])?({'|'.join(_COUNTS)})(?=[- ](?:day|week|month|year))")
_HALF = re.compile(r"(?<![\d/])(?:(\d+) ?)?(?:½|(?<![\d])1/2)(?= ?(?:y|month))")
_YEARS_AND_MONTHS = re.compile(r"\b(\d+) ?(?:y|years?) ?(\d+) ?(?:m|months?)\b")
_LENGTH = re.compile(rf"(?<![a-z\d])(?<!\d[.,])x?(\d{{1,4}}(?:[.,]\d+)?)[ .-]*({_UNIT})(?![a-z\d])")
_UNIT_FIRST = re.compile(r"(?<![a-z\d])(m|y|month|year) ?([1-9]\d{0,2})(?![a-z\d.,])")
_OVERNIGHT = re.compile(r"^o/?n( rate| yield)?$|\bo/n\b|\bovernight\b(?! index)")
_CODED = re.compile(r"[a-z](\d+)(y|yr|m)\b")
_RANGE = re.compile(
    rf"\d ?(?:{_UNIT})? ?(?:-|–|/|x|to|bis|a|e|y|and|und|et|tot|til) ?\d+[ .-]*(?:{_UNIT})\b"
    rf"|(?:\b(?:over|under|above|below|up to|than|uber|unter|bis|plus de|moins de|oltre|mas de|hasta)|[<>≤≥]=?) ?\d"
    rf"|\d ?\+ ?(?:{_UNIT})\b|\d[ -]*(?:{_UNIT}) ?(?:\+|plus\b|(?:and|or|et|und|en|och|og|y|e) (?:over|more"
    r"|above|less|l[ao]e?ng\w+|plus|mehr|meer|mer|mas|oltre))"
)
_LINKED = r"|\b(?:oat|btp) ?[€e]?i\b|\bilbs?\b|\bntn[- ]b\b|udibono|\bbcu\b|\ben u(?:f|di|vr)\b|indeks"
_OTHER_RATES = {
    "a real yield or inflation": r"(?<!brazilian )\breal(?:e|i|es|a|zins\w*|r[ae]nt[ae]\w*)?\b(?![- ]time)"
    r"|\breel(?:le)?s?\b"
    r"|inflat|inflaz|inflac|\bindex(?:ed|ee?s?|iert\w*|[- ]linked)\b|indicizz|\btips\b|\blinkers?\b|break[- ]?even"
    + _LINKED,
    "a spread": r"\bspreads?\b|dif+eren[ctz]|forskel|sobretasa|\bminus\b|\becarts?\b|\bslope\b|\bpremi(?:um|a)\b",
    "a forward rate": r"\bforwards?\b|\bfwd\b|\btermin(?:zins\w*|satz\w*|s?r[ae]nt[ae]\w*)|\ba terme\b",
}
_NOT_A_RATE = re.compile(
    r"\b(?:changes?|chg|growth|volatility|vol|std|deviation|returns?|cpi|gdp|unemployment|flags?|status|weights?)\b"
    r"|\bmoving average|\bexchange rate|\bcds\b"
)
_QUANTITY = re.compile(
    r"\b(?:amounts?|volumes?|prices?|index|turnover|outstanding|bids|cover|duration|number|millions?|billions?)\b"
)
_RATE = re.compile(r"\b(?:yields?|rates?|rendite\w*|rendement\w*|rendiment\w*|taux|tass[oi]|tasas?|zins\w*|rente\w*)\b")
_MARKET = re.compile(
    r"\b(?:swap|ois|[a-z]{1,4}ibor|corporate|mortgage|deposit|lending|loan|municipal|commercial paper|covered|prime)"
)
_PLAIN_WORDS = (
    "x yield yields rate rates spot zero coupon par maturity tenor term constant nominal government govt gov treasury "
    "treasuries t bill bills bond bonds note notes benchmark of the at in to p a pa per cent percent pct annum"
)
_PER_CENT = re.compile(
    r"\b(?:pct|per ?cent(?:age|o|uale)?|pro[zcs]ent\w*|pour ?cent\w*|por ?ci?ento|porcentaje)\b|(?<![\d ])%"
    r"|(?<!\d) %|^%"
)
_BASIS_POINTS = re.compile(r"\b(?:bps?|basis ?points?|basispunkte?n?)\b")


def plain_maturity(label: Cell) -> float | None:
    """The years of a label that is a length of time and nothing else, such as "3m" or "10 Yr (%)"."""
    try:
        return parse_years(header_unit(as_text(label))[0].replace(",", "."))
    except InputError:
        return None


def _normal(text: str) -> str:
    """In lower case, with numbers as digits and "1y 6m" as "18m"."""
    words = " ".join(plain_letters(text).replace("_", " ").split())
    words = _HALF.sub(lambda found: f"{found[1] or 0}.5", words)
    words = _COUNT.sub(lambda found: str(_COUNTS.get(found[1], 0) + _COUNTS[found[2]]), words)
    return _YEARS_AND_MONTHS.sub(lambda found: f"{12 * int(found[1]) + int(found[2])}m", words)


def _lengths(words: str) -> set[float]:
    found = {float(count.replace(",", ".")) / _PERIODS_A_YEAR[unit] for count, unit in _LENGTH.findall(words)}
    return {years for years in found if 0 < years <= 150} or ({1 / DAYS_A_YEAR} if _OVERNIGHT.search(words) else set())


def worded_maturities(texts: Mapping[int, str]) -> dict[int, float]:
    """The years of each text that names exactly one length of time, as "X5.Yr" and "Bond yield, ten years" do.

    M12 is twelve months. M1 to M4 are also measures of money, and count only beside such a label as M12 or Y5.
    """
    normal = {key: _normal(text) for key, text in texts.items()}
    lengths = {key: _lengths(words) for key, words in normal.items()}
    reversed_ = {key: _UNIT_FIRST.findall(words) for key, words in normal.items() if not lengths[key]}
    if any(unit != "m" or int(count) > 4 for found in reversed_.values() for unit, count in found):
        lengths |= {key: {int(n) / _PERIODS_A_YEAR[unit] for unit, n in found} for key, found in reversed_.items()}
    return {key: found.pop() for key, found in lengths.items() if len(found) == 1}


def coded_maturities(texts: Mapping[int, str]) -> dict[int, float]:
    """The years in codes such as US10Y, unless one like ZC100YR shows that the digits may count something else."""
    found = {key: match for key, text in texts.items() if (match := _CODED.search(_normal(text)))}
    if any(match[1][0] == "0" or int(match[1]) > 50 for match in found.values()):
        return {}
    in_years = any(match[2] != "m" for match in found.values())  # a last M alone may stand for "monthly"
    return {key: int(match[1]) / _PERIODS_A_YEAR[match[2]] for key, match in found.items() if in_years}


def other_rate(text: str) -> str | None:
    """What the text describes, if that is a real yield, a spread or a forward rate."""
    words = _normal(text)
    found = [what for what, pattern in _OTHER_RATES.items() if re.search(pattern, words)]
    denied = re.search(r"\bnominal|\b(?:not|non|excl\w*)\b", words) and "a spread" not in found
    return found[0] if found and not (denied and "a forward rate" not in found) else None


def no_yield(text: str) -> str | None:
    """What the text describes, if that cannot be one maturity's nominal yield."""
    words = _normal(text)
    if what := other_rate(text):
        return what
    if _RANGE.search(words) or re.search(r"\b\d+[ym]\d+y\b", words):
        return "a range of maturities"
    other = _NOT_A_RATE.search(words) or (_QUANTITY.search(words) and not _RATE.search(words))
    return "no yield" if other else None


def market_in(texts: Iterable[str]) -> str:
    """The first word, such as "swap" or "mortgage", that marks a market other than the government's."""
    return next((found[0] for text in texts if (found := _MARKET.search(_normal(text)))), "")


def telling_words(text: str) -> frozenset[str]:
    """What a label says besides its maturity and that it is a yield: {"germany"} for "Germany 10y yield"."""
    words = _normal(text)
    for pattern in (_LENGTH, _UNIT_FIRST, _OVERNIGHT, re.compile(r"\d+(?:y|yr|m)\b")):
        words = pattern.sub(" ", words)
    return frozenset(re.findall(r"[^\W\d]+", words)) - set(_PLAIN_WORDS.split())


def unit_in(texts: Iterable[str]) -> str | None:
    """The one unit of rates that the texts name, if they name just one."""
    normal = list(map(_normal, texts))
    found = [unit for unit, words in (("percent", _PER_CENT), ("bp", _BASIS_POINTS)) if any(map(words.search, normal))]
    return found[0] if len(found) == 1 else None


def likely_unit(maturities: Sequence[float]) -> str:
    """What bare maturities probably count, for the user to confirm."""
    return "days" if {91, 182, 364} & set(maturities) else "months" if max(maturities) > 50 else "years"
