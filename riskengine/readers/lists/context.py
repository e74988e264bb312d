"""What a list's titles and headers say of it as a whole: the day that it is of, and the unit of its amounts."""

import datetime
import re
from contextlib import suppress
from dataclasses import replace

from riskengine.base.errors import ChoiceNeeded, InputError, Proposal
from riskengine.contracts.tables.cells import Row
from riskengine.contracts.tables.numbers import amount_unit, scale_of
from riskengine.contracts.tables.table import Table
from riskengine.readers.lists.roles import Roles
from riskengine.readers.lists.tables import ListedTable
from riskengine.readers.lists.words import dates_in, spaced

_CODES = (
    "aud brl cad chf clp cny czk dkk egp eur gbp ghs hkd huf idr ils inr isk jpy kes krw lkr mxn myr ngn nok nzd php "
    "pkr pln ron sek sgd thb twd tzs ugx usd zar zmw"
)
_CURRENCIES = {code: code.upper() for code in _CODES.split()} | {"euro": "EUR", "euros": "EUR"}
_CURRENCIES |= {"ksh": "KES", "kshs": "KES"}
_SCALES = {
    "billion": r"\b(mil+iard|miliard|mld|mds)",
    "million": r"\b(mil+ion|millon|milho|miljo|mkr\b)",
    "thousand": "migliaia",
}
_PUBLISHED = r"publish|print|download|creat|generat|inception|launch|retriev"


def currency_in(label: str) -> str | None:
    """The code of the one currency that a header names."""
    found = {
        _CURRENCIES[word]
        for word in spaced(label.replace("€", " eur ").replace("£", " gbp ")).split()
        if word in _CURRENCIES
    }
    return found.pop() if len(found) == 1 else None


def _scale_in(label: str) -> str | None:
    if local := re.search(r"\b(crore|lakh)s?\b", spaced(label)):
        return local[1]
    return next((scale for scale, words in _SCALES.items() if re.search(words, spaced(label))), None) or scale_of(label)


def amounts_unit(part: ListedTable, roles: Roles) -> str | None:
    """The unit in the header of the amounts, such as "KES million", completed from a title that gives one."""
    label = part.table.header[roles.found["notional"]]
    if (stated := amount_unit(label)[1]) or roles.is_complete:
        return stated
    titles = [
        title for title in part.titles if _scale_in(title) and not re.search(r"\d[\d.,]{2,} ?(b|m)", title.lower())
    ]
    title = next((title for title in titles if currency_in(title) or re.search(r"\bin\b|\ben\b", title.lower())), "")
    return (
        " ".join(filter(None, (currency_in(label) or currency_in(title), _scale_in(label) or _scale_in(title)))) or None
    )


def list_date(part: ListedTable, roles: Roles) -> tuple[datetime.date, str] | None:
    """The day that the list is of, and where it says so."""
    table = part.table
    if "as_of" in roles.found:
        label, dates = table.header[roles.found["as_of"]], set(table.optional_dates(roles.found["as_of"])) - {None}
        if len(dates) > 1:
            raise InputError(f'{table.name}: the column "{label}" has {len(dates)} dates. Keep the rows of one.')
        return next(((date, f'the column "{label}"') for date in dates if date), None)
    if roles.is_complete:
        return None
    titles = [title for title in part.titles if not re.search(_PUBLISHED, title.lower())]
    for place, texts in (("the header of its amounts", [table.header[roles.found["notional"]]]), ("its title", titles)):
        found = {day for text in texts for phrase in dates_in(text) if (day := _parsed(phrase, table))}
        if len(found) > 1:
            raise ChoiceNeeded(
                f"{table.name}: {place} has several dates. Set `date` to the day that the list is of.",
                [Proposal("date", max(found), "is this the day that the list is of?")],
                [str(day) for day in sorted(found)],
            )
        if found:
            return found.pop(), place
    return None


def _parsed(phrase: str, table: Table) -> datetime.date | None:
    """The date as the table's own dates are written."""
    rows = [Row(0, [phrase]), *(Row(row.number, ["", *row.cells]) for row in table.rows[:200])]
    with suppress(InputError):
        return replace(table, header=["date"], rows=rows).optional_dates(0)[0]
    return None
