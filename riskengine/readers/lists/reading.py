"""Reading a file of securities: its tables are chosen, completed and turned into securities."""

import datetime
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from riskengine.base.errors import ChoiceNeeded, InputError, Proposal
from riskengine.contracts.content import Caution
from riskengine.contracts.settings import PortfolioOptions
from riskengine.contracts.source import Translation
from riskengine.instruments.security import Security, totalled
from riskengine.readers.lists.completion import completed
from riskengine.readers.lists.context import amounts_unit, list_date
from riskengine.readers.lists.draft import Draft
from riskengine.readers.lists.roles import Roles
from riskengine.readers.lists.tables import ListedTable, ListedTables
from riskengine.readers.securities import check_count, read_securities

_STAND_INS = {"index_ratio": 1.0, "coupon": "0%", "margin": "0%"}

_BACKDATED_DAYS = 31


@dataclass
class SecurityList:
    """What a file of securities holds, and how it was read."""

    securities: list[Security] = field(default_factory=list)
    conventions: dict[str, Any] = field(default_factory=dict)
    """Its `unit` and `date`, if it gives them."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    defaults_used: set[str] = field(default_factory=set)
    tables: int = 1
    """How many the file has."""

    @property
    def proposals(self) -> list[Proposal]:
        """The `defaults` that figures will ask for."""
        lacking = {
            term: value for term, value in _STAND_INS.items() if any(term in each.lacks for each in self.securities)
        }
        question = "the file lacks these for some securities: put in the right ones"
        return [Proposal("defaults", lacking, question)] if lacking else []


def read_list(translation: Translation, options: PortfolioOptions) -> SecurityList:
    """The securities of a publisher's table, or of the tables that the general reader found."""
    parts = translation.parts if isinstance(translation, ListedTables) else [ListedTable(translation.table)]
    check_count(sum(len(part.table.rows) for part in parts), translation.table.name)
    found = SecurityList(conventions=dict(translation.conventions), tables=len(parts))
    for part in _chosen(parts, options.tables, found.warnings):
        draft = Draft(part, Roles.of(part.table), options)
        table = completed(draft)
        securities, notes, warnings = read_securities(table, draft.lacks)
        found.securities += securities
        found.notes += [*draft.notes, *notes, *(part.table.left_out if part is not parts[0] else ())]
        found.warnings += [*draft.warnings, *warnings]
        found.defaults_used |= draft.defaults_used
        _add_context(found, part, draft.roles, options.date)
    found.notes[:0] = _summary(found.securities, found.conventions.get("date"))
    return found


def _add_context(found: SecurityList, part: ListedTable, roles: Roles, date: datetime.date | None) -> None:
    if unit := amounts_unit(part, roles):
        if found.conventions.get("unit") and found.tables > 1 and found.conventions["unit"] != unit:
            raise InputError(
                f'{part.table.name}: one table has amounts in "{found.conventions["unit"]}", and another in "{unit}". '
                "Make them agree, or choose one with `tables`."
            )
        found.conventions.setdefault("unit", unit)
    if date is not None:
        with suppress(InputError):  # `date` may be there to settle a date that cannot be read
            stated = found.conventions.get("date") or (list_date(part, roles) or [date])[0]
            if (stated - date).days > _BACKDATED_DAYS:
                text = (
                    f"{part.table.name} is of {stated}, but is taken as of {date}. It lacks what matured in between, "
                    "so the debt and the first years' refinancing are too low. Use a list and yields of the same day."
                )
                found.warnings.append(Caution(text))
        found.conventions["date"] = date
    elif "date" not in found.conventions and (dated := list_date(part, roles)):
        found.conventions["date"] = dated[0]
        found.notes.append(f"The list is of {dated[0]}, by {dated[1]}.")


def _chosen(parts: Sequence[ListedTable], wanted: Sequence[int] | None, warnings: list[str]) -> list[ListedTable]:
    """The tables that the user names. Otherwise the first, if the others only say more of its securities."""
    name = parts[0].table.name
    if wanted and len(parts) > 1:
        if max(wanted) > len(parts):
            raise InputError(f"{name} has {len(parts)} tables of securities, not {max(wanted)}. Correct `tables`.")
        return [parts[number - 1] for number in sorted(set(wanted))]
    known = {cell for row in parts[0].table.rows for cell in row.cells}
    for part in parts[1:]:
        position = Roles.of(part.table).found.get("id") if part.table.rows else None
        if part.table.rows and (position is None or not {row.cells[position] for row in part.table.rows} <= known):
            raise ChoiceNeeded(
                f"{name} has {len(parts)} tables of securities. Say which to read, as in `tables = [1, 2]`.",
                [Proposal("tables", list(range(1, len(parts) + 1)), "is each of them part of the portfolio?")],
                [f"{number}: {_described(each)}" for number, each in enumerate(parts, 1) if each.table.rows],
            )
        if part.table.rows:
            warnings.append(f"{name}: left out, since the first table has its securities already: {_described(part)}.")
    return [parts[0]]


def _described(part: ListedTable) -> str:
    rows = part.table.rows
    heading = part.headings.get(rows[0].number) or ", ".join(filter(None, part.table.header))
    return f'"{heading[:80]}", rows {rows[0].number} to {rows[-1].number}'


def _summary(securities: Sequence[Security], date: datetime.date | None) -> list[str]:
    names = {security.id for security in securities}
    notes = [f"{len(names):,} securities in {len(securities):,} tranches; principal {totalled(securities)}."]
    if any(security.index_ratio != 1 for security in securities):
        notes.append(f"Before uplift, the principal is {totalled(securities, uplifted=False)}.")
    day = date or max((each.issue_date for each in securities if "issue_date" not in each.lacks), default=None)
    if day and (matured := [security for security in securities if security.maturity <= day]):
        live = [security for security in securities if security.maturity > day]
        notes.append(
            f"By {day}, {'its date' if date else 'its last issue date'}, {len(matured):,} of them had matured, with "
            f"{totalled(matured)}. A run leaves those out. The other {len(live):,} have {totalled(live)}."
        )
    return notes
