"""The terms that a list does not give."""

import re

from riskengine.contracts.tables.cells import Percentage
from riskengine.contracts.tables.numbers import is_missing, to_decimal
from riskengine.readers.lists import words
from riskengine.readers.lists.draft import Draft
from riskengine.readers.security_checks import WIDE_MARGIN


def fill_what_is_lacking(draft: Draft) -> None:
    """A stand-in for each term that neither the list nor `defaults` gives. Only a figure that needs it asks."""
    kinds, coupons, defaults = draft.columns["kind"], draft.columns["coupon"], draft.options.defaults
    ratios = draft.column("index_ratio") if "linker" in kinds else []
    label = words.spaced(draft.table.header[draft.roles.found["coupon"]]) if "coupon" in draft.roles.found else ""
    is_margin = draft.as_typed or re.search("spread|margin", label)
    rates = [to_decimal(rate, unit or "decimal") for rate, unit in draft.as_table(["coupon"]).quantities(0)]
    blank = {i for i, cell in enumerate(coupons) if is_missing(cell) and not draft.as_typed}
    # Under a header that does not say "margin", a floater's high rate is far likelier its current coupon.
    current = {i for i, rate in enumerate(rates) if rate >= WIDE_MARGIN and not is_margin}
    lacking = {
        "index_ratio": [i for i, cell in enumerate(ratios) if kinds[i] == "linker" and is_missing(cell)],
        "coupon": [i for i in sorted(blank) if kinds[i] in ("fixed", "linker")],
        "margin": [i for i in sorted(blank | current) if kinds[i] == "floating"],
    }
    for term, rows in lacking.items():
        given = getattr(defaults, term)
        for i in rows:
            if term == "index_ratio":
                ratios[i] = given or 1.0
            else:
                coupons[i] = Percentage(given or 0.0)
            draft.lacks[draft.table.rows[i].number] |= {term} if given is None else set()
        if given is None:
            draft.told(rows, f"there is no `{term}`. A figure that needs it asks for it.", warn=True)
        elif rows:
            draft.defaults_used.add(term)
            draft.told(rows, f"there is no `{term}`, so that of `defaults` stands for it.")
    _issue_dates(draft)


def _issue_dates(draft: Draft) -> None:
    column, lives = draft.column("issue_date"), draft.lives() if not draft.as_typed else []
    slips = [i for i, life in enumerate(lives) if life <= 0 and _long_matured(draft, i)]
    draft.told(slips, "the issue date is not before the maturity, which is long past. It was ignored.", warn=True)
    for i in slips:
        column[i] = ""
    rows = [i for i, cell in enumerate(column) if is_missing(cell)]
    draft.told(rows, "there is no issue date, so each counts as outstanding, with regular coupons.")


def _long_matured(draft: Draft, row: int) -> bool:
    dates = draft.as_table(["issue_date", "maturity"])
    latest = max(filter(None, dates.optional_dates(0)))
    return (latest - dates.optional_dates(1, ahead=True)[row]).days > 365  # type: ignore[operator]


def settle_frequencies(draft: Draft) -> None:
    """Fill in the bonds' frequency and day count from `defaults`, or the frequency from the custom of their country."""
    kinds, defaults = draft.columns["kind"], draft.options.defaults
    for term in ("frequency", "day_count"):
        if (given := getattr(defaults, term)) is not None:
            column = draft.column(term)
            rows = [i for i, cell in enumerate(column) if is_missing(cell) and kinds[i] in ("fixed", "linker")]
            for i in rows:
                column[i] = given
            draft.defaults_used |= {term} if rows else set()
    if not draft.as_typed:
        given = draft.columns.get("frequency") or draft.cells(None)
        ids = draft.columns["id"]
        rows = [
            i
            for i, kind in enumerate(kinds)
            if kind in ("fixed", "linker") and is_missing(given[i]) and words.pays_yearly(ids[i])
        ]
        for i in rows:
            draft.column("frequency")[i] = 1.0
        draft.told(rows, "the coupon is paid once a year, as is usual in the country of the ISIN.")
