"""The kind of each security in a list."""

import math
import re
from collections import Counter, defaultdict
from itertools import chain
from typing import get_args

from riskengine.base.errors import ChoiceNeeded, InputError, Proposal, suggestion
from riskengine.contracts.tables.cells import Row
from riskengine.contracts.tables.numbers import is_missing
from riskengine.contracts.tables.table import as_text
from riskengine.instruments.security import SecurityKind
from riskengine.readers.lists import words
from riskengine.readers.lists.draft import Draft
from riskengine.readers.security_row import LONGEST_BILL

_KINDS = {kind: kind for kind in (*get_args(SecurityKind), "swap", "perpetual")}
_KINDS |= {"receiver swap": "receiver", "payer swap": "payer", "floater": "floating"}
_MOST_NAMED = 12
_OPTION = re.compile(r"swaption|^(interest.rate )?(cap|floor)$")


def stated_kind(draft: Draft, row: Row) -> tuple[str | None, str]:
    """The kind that the user or the list's words give, and those words. A special kind goes before "bond"."""
    own = {word.lower(): kind for kind, theirs in draft.options.kinds.items() for word in theirs}
    texts = [as_text(row.cells[i]) for i in draft.roles.kinds if not is_missing(row.cells[i])]
    heading = draft.part.headings.get(row.number, "")
    for text in (*texts, heading):
        if kind := own.get(text.lower()) or _KINDS.get(text.lower()):
            return kind, text
    found = [(words.kind_in(text), text) for text in (texts or [heading])]
    if not draft.as_typed:
        others = [row.cells[draft.roles.found[name]] for name in ("name", "coupon") if name in draft.roles.found]
        found += [(words.kind_in(cell, of_name=True), as_text(cell)) for cell in (*others, heading)]
        found += [(kind, as_text(cell)) for cell in row.cells if (kind := words.kind_of_series(cell))]
    special = [each for each in found if each[0] not in (None, "fixed", "cash")]
    return (special or [each for each in found if each[0]] or [(None, "".join(texts[:1]))])[0]


def settle_kinds(draft: Draft) -> None:
    """Fill in each row's kind from its words or else its terms. A word that is not known is asked about."""
    stated, column = [stated_kind(draft, row) for row in draft.table.rows], draft.column("kind")
    lives = [math.nan] * len(column) if draft.as_typed and all(kind for kind, _ in stated) else draft.lives()
    ratios = draft.columns.get("index_ratio") or draft.cells(None)
    coupons = draft.as_table(["coupon"]).quantities(0)
    for row, (_, word) in enumerate(stated):
        if word.lower() not in map(str.lower, chain(*draft.options.kinds.values())) and _OPTION.search(word.lower()):
            raise InputError(
                f'{draft.table.place(row)}: "{word}" is an option, and this is a list of bonds and swaps. Move the '
                "row to a file of its own, and name that in `portfolio.options`."
            )
    told: dict[str, Counter[str]] = defaultdict(Counter)
    unknown: dict[str, list[int]] = defaultdict(list)
    for i, ((kind, word), life, ratio, (coupon, _)) in enumerate(zip(stated, lives, ratios, coupons, strict=True)):
        uplifted = not is_missing(ratio) and as_text(ratio) != "1"
        unpaid = not coupon > 0 and (0 < life <= LONGEST_BILL or (kind == "cash" and math.isnan(life)))
        by_terms = "linker" if uplifted else "bill" if unpaid else "fixed"
        if kind is None and word and not uplifted:
            unknown[word].append(i)
        if kind in (None, "cash") or (kind == "fixed" and not draft.as_typed and word.lower() != "fixed"):
            kind, word = by_terms, word if kind == by_terms else ""
        if kind == "bill" and life > LONGEST_BILL and not draft.as_typed:
            kind, word, draft.columns["coupon"][i] = "fixed", f"{word}, with no coupon, where over a year", 0.0
        column[i] = kind
        if word.lower() != kind:
            told[kind][f'"{word}"' if word else "by the terms"] += 1
    if unknown:
        raise _unknown_kinds(draft, unknown)
    for kind, counts in told.items():
        listed = ", ".join(f"{word} ({count:,})" for word, count in counts.most_common(_MOST_NAMED))
        draft.notes.append(f"Read as {kind}: {listed}{' and more' * (len(counts) > _MOST_NAMED)}.")
    features = [words.unmodelled(row.cells) for row in draft.table.rows] if not draft.as_typed else []
    for feature in filter(None, dict.fromkeys(features)):
        rows = (i for i, each in enumerate(features) if each == feature)
        draft.told(rows, f'the list says "{feature}", but the terms were taken to hold to maturity.', warn=True)


def _unknown_kinds(draft: Draft, unknown: dict[str, list[int]]) -> ChoiceNeeded:
    word, (first, *_) = next(iter(unknown.items()))
    proposed: dict[str, list[str]] = {}
    for each, rows in unknown.items():
        proposed.setdefault(str(draft.columns["kind"][rows[0]]), []).append(each)
    return ChoiceNeeded(
        f'{draft.table.place(first, draft.roles.kinds[0])}: "{word}" is not a kind that the engine knows. '
        f"{suggestion(word, [*get_args(SecurityKind), 'swap'])} Or say in the run file what it is, as in "
        f'kinds = {{ fixed = ["{word}"] }}.',
        [Proposal("kinds", proposed, "is each bill, fixed, floating, linker or cash?")],
        [
            f'"{each}" in {len(rows):,} of the rows, such as: '
            + ", ".join(as_text(cell)[:30] for cell in draft.table.rows[rows[0]].cells if cell != "")[:150]
            for each, rows in list(unknown.items())[:40]
        ],
    )
