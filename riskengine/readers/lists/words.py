"""What a list says of a security in words: its kind, and the coupon and maturity in its name."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from riskengine.contracts.tables.cells import Cell, plain_letters
from riskengine.contracts.tables.dates import looks_like_date
from riskengine.contracts.tables.table import as_text

_LINKER = (
    r"inflation|inflaz|inflac|index(ed| linked|ee?s?|iert\w*)\b|indicizz|indexad|\blinkers?\b|\btips\b"
    r"|\bilbs?\b|\boat ?e?i\b"
    r"|\bbtp ?(e?i|italia)\b|real (return|yield|rate)|\bcpi\b|\bhicp\b|\bipca\b|\bntn [bc]\b|udibono"
    r"|realoblig|\brrbs?\b|\b(o|b|bund|obl|spgb|dbr) ?ei\b|\b(dgb|sgb|dbr|spgb|jgb|ktb)i\b|\binfl i|indeks"
    r"|\breala? (stats|oblig)|realrant|indexovan|inflatie|\btufe|\biibs?\b|\buvr\b|\bboncer\b"
)
_NEGATED = re.compile(r"\b(no|non|not|nicht|nao|ikke|niet|un) ?(index|indicizz|infla|link)\w*( linked)?")
_FLOATING = (
    r"float|\bfrns?\b|\bfrbs?\b|variab|flottant|flotante|flutuante|\bcct(eu)?\b|\blfts?\b|bondes|\botrv\b"
    r"|[a-z]ibor\b|\bsofr\b|zmienn|valtozo|\brorlig|flytende|vaihtuva|degisken|\bpohybliv|\bvar %"
)
_BILL = (
    r"\b(t|treasury|government) ?bills?\b|discount (paper|note)|\bbubills?\b|unverzinslich|\bbtfs?\b"
    r"|\bletras?\b|\bbilhetes?\b"
    r"|\bcetes\b|skatkammerbevis|\w*(skuldvaxl|kasseveksl|skuldvaxel)\w*|schatkist(papier|certifica)"
    r"|treasury certificate"
    r"|commercial paper|^(tc|dtc) \d"
)
_IN_NAMES = {"linker": _LINKER, "floating": _FLOATING, "bill": _BILL}
"""Words that no issuer has in its own name."""
_AS_KINDS = {
    "linker": _LINKER + r"|\breal[ei]?\b|\breel(le)?s?\b",
    "floating": _FLOATING,
    "bill": _BILL + r"|\bbills?\b|\bbots?\b|\bdtcs?\b|\becp\b|\bcmbs?\b",
    "cash": r"\bcash\b|money market|liquidit|liquidez|\bkasse\b|tresorerie|\bcaja\b",
    "fixed": r"\b(bond|note|gilt|oat|btan|btp|ctz|bund|bobl|schatz|bono|olo|dsl|jgb|ltn|ntn f|emtn|mtn|global|eurobond"
    r"|debenture|strip|zero|coupon|nominal|conventional|loan|emprunt|pret|treasur(y|ie)|sovereign|corporate)s?\b"
    r"|\bfi(x|xe|xed|xa|xo|jo|ja|sso)s?\b|\bfest|ob+ligat|obbligaz|obligac|obrigac|anleihe|schatzanweis|staatslening|prestit",
}
_SERIES = {"floating": r"[WN]Z ?(0[1-9]|1[0-2])\d\d|VR00\d\d", "linker": r"IZ ?(0[1-9]|1[0-2])\d\d"}
"""Poland and Indonesia give a bond's kind only by the letters of its series."""
_FIXED_FIRST = re.compile(r"\b(fx|fxd|fix|fixed)( to)? (frn|float\w*|flt|var\w*)")
_DOUBTFUL = re.compile(rf"{_FIXED_FIRST.pattern}|step ?(up|down)|callable|convertible|sinking|amorti[sz]")
_FRACTION = r"(\d+(?:[.,]\d+)?)? ?(?:(\d)/([1-9]\d?)|([¼½¾⅛⅜⅝⅞]))?"
_COUPON = re.compile(rf"(?<![\d.,/]){_FRACTION} ?(?:%|pct\b|per ?cent\b)")
_BARE_COUPON = re.compile(rf"(?<=[a-z] ){_FRACTION}(?= ?$)")
_LEADING_COUPON = re.compile(r"^(\d\d?[.,]\d+)()()() [a-z]")
_NO_COUPON = re.compile(r"\bzero\b|\bzc\b|nullkupon|\bstrips?\b|\b(ltn|ctz)\b")
_ISIN = re.compile(r"[A-Z]{2}[A-Z\d]{9}\d")
_ANNUAL = "AT BE CH CY CZ DE DK ES FI FR GR HR HU IE LT LU LV NL NO PL PT RO SE SI SK"
"""The countries whose governments' bonds pay once a year."""


def spaced(cell: Cell) -> str:
    """The cell in lower case, without accents, and with single spaces between its words."""
    return " ".join(re.findall(r"[^\W_]+|%", plain_letters(as_text(cell).replace("€i", "ei"))))


def kind_in(cell: Cell, of_name: bool = False) -> str | None:
    """The kind that a description stands for. A name, which may hold an issuer's, counts only by the plainest words."""
    text = _NEGATED.sub("nominal", _FIXED_FIRST.sub("fixed", spaced(cell)))
    return next((kind for kind, words in (_IN_NAMES if of_name else _AS_KINDS).items() if re.search(words, text)), None)


def kind_of_series(cell: Cell) -> str | None:
    """The kind that a code such as "WZ1126" stands for."""
    return next((kind for kind, code in _SERIES.items() if isinstance(cell, str) and re.fullmatch(code, cell)), None)


def unmodelled(cells: Iterable[Cell]) -> str | None:
    """A word such as "step-up" for a feature that a row of the list cannot express."""
    return next((found[0] for cell in cells if (found := _DOUBTFUL.search(spaced(cell)))), None)


def has_no_coupon(text: str) -> bool:
    """Whether the words mark a zero-coupon bond."""
    return bool(_NO_COUPON.search(spaced(text)))


def coupon_in(name: str) -> float | None:
    """The coupon in per cent in a name such as "1½% Treasury Gilt 2026", "OAT zero coupon" or "T 4 1/8 08/15/2053"."""
    text = " ".join(name.lower().split())
    found = [match for match in _COUPON.finditer(text) if any(match.groups())]
    if not found and (date := next(dates_in(text), None)):
        found = [match for match in _BARE_COUPON.finditer(text[: text.index(date)]) if any(match.groups())]
        found = [match for match in found if float((match[1] or "0").replace(",", ".")) < 25]
    found = found or list(_LEADING_COUPON.finditer(text))
    if len(found) != 1:
        return 0.0 if not found and has_no_coupon(text) else None
    whole, above, below, sign = found[0].groups()
    part = unicodedata.numeric(sign) if sign else int(above or 0) / int(below or 1)
    return float((whole or "0").replace(",", ".")) + part


def dates_in(text: str) -> Iterator[str]:
    """Each whole date in a line of text, as it is written there. A month or a year alone is no date."""
    words = re.findall(r"[^\s()\[\]:;_%]+", text)
    start = 0
    while start < len(words):
        for count in (5, 3, 1):  # "24 de julio de 2026", "24 July 2026", "2026-07-24"
            phrase = " ".join(words[start : start + count]).rstrip(",.")
            if start + count <= len(words) and looks_like_date(phrase) and _has_day(phrase):
                yield phrase
                start += count - 1
                break
        start += 1


def _has_day(phrase: str) -> bool:
    parts = re.findall(r"\d+|[^\W\d]{3,}", phrase)
    return len(parts) >= 3 or (len(parts) == 1 and len(parts[0]) == 8)


def is_isin(cell: Cell) -> bool:
    """Whether the cell has the form of an ISIN."""
    return isinstance(cell, str) and bool(_ISIN.fullmatch(cell))


def pays_yearly(isin: Cell) -> bool:
    """Whether the ISIN is of a country whose bonds pay their coupon once a year."""
    return is_isin(isin) and str(isin)[:2] in _ANNUAL.split()
