"""Which column of a list holds which term, judged by its header and by its cells."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from riskengine.base.errors import ChoiceNeeded, InputError, Proposal
from riskengine.contracts.tables.cells import Cell
from riskengine.contracts.tables.dates import looks_like_date
from riskengine.contracts.tables.numbers import is_missing, is_number
from riskengine.contracts.tables.table import Table, as_text, column_key
from riskengine.readers.lists.words import dates_in, is_isin, spaced

REQUIRED = ("id", "kind", "notional", "coupon", "issue_date", "maturity")
OPTIONAL = (
    *("frequency", "day_count", "issue_yield", "dated_date", "first_coupon", "last_regular_coupon", "coupon_floor"),
    *("index_ratio", "reset", "price", "spread", "currency", "index_lag", "floor", "first_repayment"),
    *("ex_dividend_days", "first_call", "last_call", "call_price", "class", "pay"),
)
EVIDENCE = ("name", "uplifted_notional", "uplift", "as_of")
"""Columns that are no term themselves, but from which terms follow."""
USUAL_NAMES = {
    **dict.fromkeys(["isin", "cusip", "name"], "id"),
    **dict.fromkeys(["nominal", "face_value", "par_amount", "amount_outstanding"], "notional"),
    **dict.fromkeys(["maturity_date", "redemption_date"], "maturity"),
    **dict.fromkeys(["type", "instrument_type", "security_type"], "kind"),
    "coupon_rate": "coupon",
    "ccy": "currency",
    "first_coupon_date": "first_coupon",
    **dict.fromkeys(["first_call_date", "next_call_date"], "first_call"),
}
_WORDS = {
    "as_of": r"\bas (of|at)\b|\b(record|report|reporting|valuation|position|reference) date|stichtag|^stand$|arrete"
    r"|riferimento|fecha de (corte|referencia)|^date$|^datum$",
    "maturity": r"matur|redemption|\bdue\b|expir|echeance|scadenza|vencim|fa?e?llig|verval|afloss|udlob|forfal|wykup"
    r"|splatnost|laufzeitende|end date|amortizacion|rimborso",
    "issue_date": (
        r"issu|emis+i|emissao|ausgabe|begeb|uitgifte|udsted|utsted|laufzeitbeginn|\b(start"
        r"|settlement|value) date"
    ),
    "index_ratio": r"index(ation)? (ratio|factor|coef)|coef\w* d\w? (indexa|indicizz)|indexverhaltnis|inflation factor",
    "frequency": r"frequen|frecuen|(coupons|payments) (per|a) year|periodicit",
    "day_count": r"day ?count|zinsmethode",
    "issue_yield": r"(issue|issuance|auction|average) yield|yield at (issue|auction)|emissionsrendite",
    "coupon": (
        r"c[ou]+p[oa][nom]|\bcpn\b|kupon|cedola|oprocentowanie|zins|\binterest\b|\btaux\b|\btas+[ao]\b|\btaxa\b|\brente"
        r"|\brate\b|\bmargin\b"
    ),
    "price": r"^(clean |market |last )?(price|kurs|cours|prezzo|precio|preco|koers)( clean| %)?$",
    "currency": r"currenc|\bccy\b|valuta|devise|wa?e?hrung|moneda|moeda|divisa",
}
_NOT_COUPON = r"\b(date|freq\w*|type|next|fx|exchange|yield|amount|accrued|change|cambio)\b"
_AMOUNTS = {
    (
        r"outstanding|encours|circolante|circula[ct]|umlauf|in issue|\bsaldo\b|uitstaand|u[dt]esta?ende"
        r"|\bstock\b|\bbalance"
    ): 4,
    r"\bpar\b|\bface\b|nominal|nennw|nennbetrag|facial": 3,
    r"principal|notional|capital": 1,
    r"amount|volum|montant|import[oe]|betrag|bedrag|belop|belob|quantity|holding\b|\bmonto\b|\bsize\b|\bissued\b": 0.5,
}
_NOT_NOW = r"\b(issued|original|initial|offered|previous|net|held|stripped|redeemed)\b"
_NOT_AMOUNT = r"\b(market|marche|weight|rate|yield|price|share|taux|tasa|interest|coupon|per)\b|%|marktwert"
_UPLIFT = (
    r"\binf\w* (adj|comp|accr)|adjust|uplift|inflationskomp|rivalutat|indexe|indexier|indexad|revalori"
    r"|accret|actualizad"
)
_UPLIFT_ALONE = r"adjustment|[ck]ompensation|accretion|uplift"
_WITHOUT = r"\b(excl\w*|without|before|unadjusted|non|hors|ohne|senza|sin)\b"
_KIND = (
    r"\b(type|kind|category|class|tipo|tipologia|typ|art|gattung|soort|nature|categorie|instrument\w?)\b|wertpapierart"
)
_NAME = (
    r"\b(name|nomenclature|holdings|loan|lening|description|line|ligne|security|bond|gilt|titre|libelle|bezeichnung|titolo|titulo|denomina\w*"
    r"|navn|naam|nom)\b"
)
_ID = (r"isin", r"cusip", r"\b(id|code|codice|codigo|wkn|sedol|ticker|series|serie|no|number|nr)\b")
_SAMPLE = 300


def names_an_amount(label: Cell) -> bool:
    """Whether a header may stand above face values."""
    return _amount_score(spaced(label)) > 0


def names_a_maturity(label: Cell) -> bool:
    """Whether a header may stand above maturity dates."""
    return bool(re.search(_WORDS["maturity"], spaced(label)))


def names_a_term(label: Cell) -> bool:
    """Whether a header may stand above a security's name, kind, dates or coupon."""
    patterns = (_WORDS["maturity"], _WORDS["issue_date"], _WORDS["coupon"], _KIND, _NAME, *_ID)
    return any(re.search(pattern, spaced(label)) for pattern in patterns)


def has_usual_names(cells: Sequence[Cell]) -> int:
    """How many of the six main columns a header names in the engine's words, or the commonest others."""
    return len({USUAL_NAMES.get(key, key) for key in map(column_key, cells)} & set(REQUIRED))


def _amount_score(label: str) -> float:
    score = sum(points for words, points in _AMOUNTS.items() if re.search(words, label))
    return 0 if re.search(_NOT_AMOUNT, label) else score / (4 if re.search(_NOT_NOW, label) else 1)


def is_date(cell: Cell) -> bool:
    """Whether the cell is a date, or a number that Excel counts as one."""
    return looks_like_date(cell) or (is_number(cell) and bool(re.fullmatch(r"[2-7]\d{4}", as_text(cell))))


@dataclass
class Roles:
    """The position of each column that is read, by the engine's name for it."""

    table: Table
    found: dict[str, int] = field(default_factory=dict)
    kinds: list[int] = field(default_factory=list)
    """The columns that describe the kind."""
    inferred: dict[str, int] = field(default_factory=dict)
    """Those of `found` whose header is no name that the engine documents."""

    @classmethod
    def of(cls, table: Table) -> "Roles":
        """A list that names all six main columns is taken at its word. In any other, the rest are looked for."""
        roles = cls(table)
        for name in (*REQUIRED, *OPTIONAL, *EVIDENCE):
            if (position := table.find(name)) is not None:
                roles.found[name] = position
        for other, name in USUAL_NAMES.items():
            if name not in roles.found and (position := table.find(other)) is not None:
                roles.found[name] = position
        roles.kinds = [roles.found["kind"]] if "kind" in roles.found else []
        if not roles.is_complete:
            roles._infer()
        if "index_ratio" not in roles.found and "notional" in roles.found:
            roles._find_uplift()
        return roles

    @cached_property
    def is_complete(self) -> bool:
        """Whether the header names all six main columns."""
        return has_usual_names(self.table.header) == len(REQUIRED)

    def _share(self, position: int, test: Callable[[Cell], object]) -> float:
        rows = self.table.rows[:: len(self.table.rows) // _SAMPLE + 1]
        cells = [row.cells[position] for row in rows if not is_missing(row.cells[position])]
        return sum(bool(test(cell)) for cell in cells) / len(cells) if cells else 0.0

    def _free(self, words: str, test: Callable[[Cell], object] = bool, unless: str = "$^") -> list[int]:
        """The columns still unread whose header has these words, and most of whose cells pass the test."""
        labels = {i: spaced(label) for i, label in enumerate(self.table.header) if i not in self.found.values()}
        named = [i for i, label in labels.items() if re.search(words, label) and not re.search(unless, label)]
        return [i for i in named if self._share(i, test) > 0.5]

    def _take(self, name: str, candidates: Sequence[int]) -> None:
        """The one candidate; or of several, the first if their cells are the same."""
        if name in self.found or not candidates:
            return
        columns = {tuple(row.cells[i] for row in self.table.rows) for i in candidates}
        if len(columns) > 1 and name in ("notional", "maturity", "coupon", "index_ratio"):
            raise self.choice(name, candidates, f"several columns may hold `{name}`")
        self.found[name] = self.inferred[name] = candidates[0]

    def choice(self, name: str, candidates: Sequence[int], problem: str) -> ChoiceNeeded:
        """The error that asks which column is `name`."""
        header = self.table.header
        samples = [
            f'"{header[i]}": {", ".join([text[:30] for text in self.table.texts(i) if text][:3])}' for i in candidates
        ]
        theirs = header[candidates[0]] if candidates else "Your header"
        return ChoiceNeeded(
            f"{self.table.name}: {problem}. Add it, or name yours in the run file: columns = "
            f'{{ {name} = "{theirs}" }}.',
            [Proposal("columns", {name: theirs}, f"is this the column of `{name}`?", complete=bool(candidates))],
            samples,
        )

    def _infer(self) -> None:
        def is_text(cell: Cell) -> bool:
            return isinstance(cell, str) and not is_number(cell) and not looks_like_date(cell)

        self._take("as_of", [i for i in self._free(_WORDS["as_of"], is_date) if len(set(self.table.texts(i))) <= 2])
        self._take("maturity", self._free(_WORDS["maturity"], is_date, r"\b(next|call|first|coupon|interest)\b"))
        self._take("issue_date", self._free(_WORDS["issue_date"], is_date, r"\b(last|latest)\b"))
        for name in ("index_ratio", "issue_yield", "price"):
            self._take(name, self._free(_WORDS[name], is_number))
        for name in ("frequency", "day_count"):
            self._take(name, self._free(_WORDS[name]))
        self._take("currency", self._free(_WORDS["currency"], lambda cell: re.fullmatch("[A-Za-z]{3}", str(cell))))
        self._find_amount()
        coupons = self._free(_WORDS["coupon"], lambda cell: re.match(r"\W*\d", as_text(cell)), _NOT_COUPON)
        coupons = [i for i in coupons if self._share(i, looks_like_date) < 0.5]
        plainest = [i for i in coupons if re.search("c[ou]+p|kupon|cedola", spaced(self.table.header[i]))]
        self._take("coupon", plainest or coupons)
        self.kinds += [i for i in self._free(_KIND, is_text, r"\b(id|name|code|isin)\b") if i not in self.kinds]
        self._take("kind", self.kinds)
        with_terms = self._free("", lambda cell: is_text(cell) and ("%" in str(cell) or any(dates_in(str(cell)))))
        with_terms = [i for i in with_terms if self._share(i, lambda cell: " " in str(cell)) > 0.5]
        self._take("name", with_terms or [i for i in self._free(_NAME, is_text) if i not in self.kinds])
        if self.found.get("id") == self.found.get("name"):  # a code is the better id
            self.found.pop("id", None)
        for candidates in (self._free("", is_isin), *(self._free(words, unless="tranche") for words in _ID)):
            self._take("id", [i for i in candidates if i not in self.kinds])
        if "issue_yield" not in self.found:
            self._take(
                "issue_yield", [i for i in self._free("yield|rendi|rendement", is_number) if self._by_auction(i)]
            )

    def _find_amount(self) -> None:
        labels = {i: spaced(self.table.header[i]) for i in self._free("", is_number)}
        bare = {i: label for i, label in labels.items() if not self._is_uplifted(label)}
        scores = {i: score for i, label in (bare or labels).items() if (score := _amount_score(label))}
        best = sorted((i for i in scores if scores[i] >= 0.75 * max(scores.values())), key=lambda i: -scores[i])
        self._take("notional", best)

    @staticmethod
    def _is_uplifted(label: str) -> bool:
        return bool(re.search(_UPLIFT, label)) and not re.search(_WITHOUT, label)

    def _find_uplift(self) -> None:
        """A column of amounts with uplift or, failing that, of the uplift alone."""
        labels = {i: spaced(self.table.header[i]) for i in self._free(_UPLIFT, is_number, _WITHOUT + "|ratio|factor")}
        whole = [i for i, label in labels.items() if not re.search(_UPLIFT_ALONE, label) or "incl" in label]
        whole += [i for i, label in labels.items() if i not in whole and self._is_never_less(i) and "with" in label]
        if not {"uplifted_notional", "uplift"} & set(self.found):
            self._take("uplifted_notional" if whole else "uplift", whole or list(labels))

    def _is_never_less(self, position: int) -> bool:
        return not np.any(
            np.array(self.table.numbers(position)) < 0.9 * np.array(self.table.numbers(self.found["notional"]))
        )

    def _by_auction(self, position: int) -> bool:
        """Whether tranches of one bond have different yields, which a market yield of one day cannot."""
        if not {"id", "maturity", "issue_date"} <= set(self.found):
            return False
        try:
            bonds = list(zip(*(self.table.texts(self.found[name]) for name in ("id", "maturity")), strict=True))
        except InputError:
            return False
        return len(set(zip(bonds, self.table.texts(position), strict=True))) > 1.1 * len(set(bonds))

    def numeric(self) -> list[int]:
        """The columns of numbers that are still unread."""
        return self._free("", is_number)

    def dated(self) -> list[int]:
        """The columns of dates that are still unread."""
        return self._free("", looks_like_date)
