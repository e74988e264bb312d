"""The US Treasury's Monthly Statement of the Public Debt, table III: a row for each tranche."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from riskengine.plugin import Cell, InputError, Request, Sheet, Source, Table, Translation, hookimpl, regular_dates
from riskengine_sources.fiscal_data import latest_rows
from riskengine_sources.mspd_workbook import workbook_rows

_CLASS, _CUSIP = "Security Class 1 Description", "Security Class 2 Description"
_ISSUED, _UPLIFT = "Issued Amount (in Millions)", "Amount Adjusted for Inflation (in Millions)"
_REDEEMED, _OUTSTANDING = "Redeemed Amount (in Millions)", "Outstanding Amount (in Millions)"
_FIELDS = {  # the API's names, and the headers of the file on the Treasury's website
    "record_date": "Record Date",
    "security_type_desc": "Security Type Description",
    "security_class1_desc": _CLASS,
    "security_class2_desc": _CUSIP,
    "interest_rate_pct": "Interest Rate",
    "yield_pct": "Yield",
    "issue_date": "Issue Date",
    "maturity_date": "Maturity Date",
    "issued_amt": _ISSUED,
    "inflation_adj_amt": _UPLIFT,
    "redeemed_amt": _REDEEMED,
    "outstanding_amt": _OUTSTANDING,
}
_CLASSES = {  # the statement's class: ours, and the kind
    "bills maturity value": ("Bills", "bill"),
    "bills": ("Bills", "bill"),
    "notes": ("Notes", "fixed"),
    "bonds": ("Bonds", "fixed"),
    "inflation-protected securities": ("TIPS", "linker"),
    "inflation-indexed notes": ("TIPS", "linker"),
    "inflation-indexed bonds": ("TIPS", "linker"),
    "inflation-indexed securities": ("TIPS", "linker"),
    "inflation-protected notes": ("TIPS", "linker"),
    "inflation-protected bonds": ("TIPS", "linker"),
    "tips": ("TIPS", "linker"),
    "floating rate notes": ("Floaters", "floating"),
}
_TOTAL_TOLERANCE = 50  # million: more than rounding, and less than any security
_COLUMNS = (
    *("id", "kind", "class", "notional", "coupon (%)", "issue_yield (%)", "issue_date", "maturity"),
    *("frequency", "day_count", "dated_date", "index_ratio", "reset", "floor"),
)


class MSPD(Source):
    """US marketable debt from the Treasury's Monthly Statement of the Public Debt, in USD million."""

    name = "mspd"
    holds = "securities"
    address = "https://api.fiscaldata.treasury.gov/services/api/fiscal_service/v1/debt/mspd/mspd_table_3"

    def download(self, fetch: Callable[[str], bytes]) -> bytes:
        return latest_rows(fetch, self.address, _FIELDS)

    def translate(self, sheet: Sheet, request: Request) -> Translation | None:
        names = {_CUSIP.lower(), "security_class2_desc"}
        table = Table.under(sheet, lambda cells: any(str(cell).lower() in names for cell in cells))
        table = table or workbook_rows(sheet, list(_FIELDS.values()))
        if table is None:
            return None
        table = replace(table, header=[_FIELDS.get(label.lower(), label) for label in table.header])
        dates = set(table.dates("Record Date"))
        if len(dates) != 1:
            raise InputError(f"{table.name} holds statements of {len(dates)} dates. Keep the rows of one Record Date.")
        marketable = table.where(text.lower() == "marketable" for text in table.texts("Security Type Description"))
        has_cusip = [bool(re.fullmatch(r"\d{3}[0-9A-Z]{6}", text.upper())) for text in marketable.texts(_CUSIP)]
        tranches, others = marketable.where(has_cusip), marketable.where(not found for found in has_cusip)
        count = len(table.rows) - len(marketable.rows)
        left_out = [*[f"{count} rows are not marketable debt."] * bool(count), *_describe(others)]
        _reconcile(tranches)
        translated = tranches.with_values(_COLUMNS, _tranches(tranches), *left_out, "Amounts are in USD million.")
        conventions = {"unit": "USD million", "date": dates.pop()}
        return Translation(translated, conventions, warnings=list(_check_total(tranches, others)))


def _class_key(label: str) -> str:
    """A class as the statements of all years spell it: "Treasury Bills (Maturity Value):" is "bills maturity value"."""
    return " ".join(re.findall(r"[a-z-]+", label.lower())).removeprefix("treasury ")


def _describe(others: Table) -> Iterator[str]:
    """Marketable rows with no CUSIP: totals, matured debt and the Federal Financing Bank."""
    totals = 0
    for first, second, amount in zip(*map(others.texts, (_CLASS, _CUSIP, _OUTSTANDING)), strict=True):
        label = second or first
        if _is_total(label):
            totals += 1
        else:
            yield f"Left out, having no CUSIP or terms: {label} ({'under 0.5' if amount == '*' else amount})."
    yield f"{totals} rows are totals."


def _amounts(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Each tranche's face value, and that with its uplift.

    Only a linker has uplift. Older statements book the buy-backs of other bonds in that column, below zero.
    """
    face = np.array(table.numbers(_ISSUED)) + np.nan_to_num(table.numbers(_REDEEMED))
    principal = face + np.nan_to_num(table.numbers(_UPLIFT))
    is_linker = [_CLASSES.get(_class_key(label), ("", ""))[1] == "linker" for label in table.texts(_CLASS)]
    return np.where(is_linker, face, principal), principal


def _check_total(tranches: Table, others: Table) -> Iterator[str]:
    """A warning unless the statement's own total confirms that no whole security is missing."""
    rows = others.where(text != "*" for text in others.texts(_OUTSTANDING))  # a star is under half a million
    labels = [second or first for first, second in zip(*map(rows.texts, (_CLASS, _CUSIP)), strict=True)]
    amounts = list(zip(labels, np.nan_to_num(rows.numbers(_OUTSTANDING)), strict=True))
    stated = next((amount for label, amount in amounts if label.lower() == "total marketable"), None)
    found = np.nansum(_amounts(tranches)[1]) + sum(amount for label, amount in amounts if not _is_total(label))
    if stated is None:
        yield f'{tranches.name} has no row "Total Marketable", so a missing security would go unnoticed.'
    elif abs(found - stated) > _TOTAL_TOLERANCE:
        yield (
            f"{tranches.name}: the marketable rows add up to {found:,.0f} million, and the statement's total is "
            f"{stated:,.0f}. If you did not mean to leave securities out, download the whole statement again."
        )


def _is_total(label: str) -> bool:
    """Matured debt has no rows but its total, which therefore counts as one."""
    return label.startswith("Total") and not label.startswith("Total Matured")


def _reconcile(table: Table) -> None:
    """Refuse a security whose tranches do not add up to the total on its first row."""
    difference: Counter[str] = Counter()
    stated = np.nan_to_num(table.numbers(_OUTSTANDING))
    for cusip, amount in zip(table.texts(_CUSIP), _amounts(table)[1] - stated, strict=True):
        difference[cusip] += amount
    for cusip, amount in difference.items():
        if abs(amount) > 5:
            raise InputError(
                f"{table.name}: the tranches of {cusip} miss its outstanding amount by {amount:,.0f} million. "
                "Is a row missing or repeated? Download the whole statement again."
            )


def _tranches(table: Table) -> Iterator[list[Cell]]:
    cusips, issued, due = table.texts(_CUSIP), table.dates("Issue Date"), table.dates("Maturity Date", ahead=True)
    coupons, yields = table.numbers("Interest Rate"), table.numbers("Yield")
    faces, principals = _amounts(table)
    # A floater's spread is the margin of its first auction.
    spreads = {cusips[i]: yields[i] for i in sorted(range(len(cusips)), key=issued.__getitem__, reverse=True)}
    for i, label in enumerate(table.texts(_CLASS)):
        if _class_key(label) not in _CLASSES:
            raise InputError(f'{table.place(i, _CLASS)}: the class "{label}" is not known. Remove the row.')
        debt_class, kind = _CLASSES[_class_key(label)]
        record: dict[str, Cell] = {
            "id": cusips[i],
            "kind": kind,
            "class": debt_class,
            "notional": float(faces[i]),
            "coupon (%)": coupons[i],
            "issue_yield (%)": yields[i],
            "issue_date": issued[i],
            "maturity": due[i],
        }
        if kind == "floating":
            record |= {"coupon (%)": spreads[cusips[i]], "day_count": "act/360", "reset": "1w"}
        if kind == "linker" and faces[i] > 0:
            record |= {"index_ratio": float(principals[i] / faces[i]), "floor": "yes"}
        if due[i] > issued[i]:  # otherwise the reader names the fault
            record |= _terms(kind, issued[i], due[i], yields[i])
        yield [record.get(column, "") for column in _COLUMNS]


def _terms(kind: str, issued: datetime.date, due: datetime.date, quoted: float) -> dict[str, Cell]:
    if kind == "bill":  # from a discount rate on act/360 to simple interest on act/365
        price = 1 - quoted / 100 * (due - issued).days / 360
        return {"issue_yield (%)": quoted * 365 / 360 / price}
    frequency = 4 if kind == "floating" else 2
    # Every tranche gets whole coupons: a buyer pays for the interest accrued before the issue date.
    return {"frequency": float(frequency), "dated_date": regular_dates(issued, due, frequency)[0]}


@hookimpl
def riskengine_sources() -> list[type[Source]]:
    return [MSPD]
