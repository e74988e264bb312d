"""A publisher's table in the engine's own layout: what its rows leave out is inferred, and each inference is told."""

import math
import re
from dataclasses import replace

import numpy as np

from riskengine.base.errors import suggestion
from riskengine.contracts.tables.cells import Percentage
from riskengine.contracts.tables.dates import has_short_year, looks_like_date
from riskengine.contracts.tables.numbers import is_missing, is_number, to_decimal
from riskengine.contracts.tables.table import Table, as_text, column_key
from riskengine.readers.lists import words
from riskengine.readers.lists.context import currency_in
from riskengine.readers.lists.draft import Draft
from riskengine.readers.lists.gaps import fill_what_is_lacking, settle_frequencies
from riskengine.readers.lists.kinds import settle_kinds, stated_kind
from riskengine.readers.lists.roles import EVIDENCE, OPTIONAL, REQUIRED


def completed(draft: Draft) -> Table:
    """The table in the engine's layout, with the file's row numbers."""
    found, header = draft.roles.found, draft.table.header
    if "notional" not in found:
        raise draft.roles.choice("notional", draft.roles.numeric(), 'there is no column "notional" of face values')
    if taken := [f'`{name}` is "{header[i]}"' for name, i in draft.roles.inferred.items()]:
        draft.notes.append(f"Columns: {'; '.join(taken)}.")
    _leave_out_what_is_no_security(draft)
    draft.columns = {name: draft.cells(i) for name, i in found.items() if name not in EVIDENCE}
    _maturities(draft)
    _ids(draft)
    _index_ratios(draft)
    _coupons(draft)
    settle_kinds(draft)
    fill_what_is_lacking(draft)
    settle_frequencies(draft)
    _currencies(draft)
    _unread(draft)
    return draft.as_table(list(draft.columns))


def _leave_out_what_is_no_security(draft: Draft) -> None:
    found, amounts, reasons = draft.roles.found, draft.table.numbers(draft.roles.found["notional"]), []
    cash = {word.lower() for word in draft.options.kinds.get("cash", ())}
    for row, amount in zip(draft.table.rows, amounts, strict=True):
        name = as_text(row.cells[found["name"]]) if "name" in found else ""
        undated = is_missing(row.cells[found["maturity"]]) if "maturity" in found else not any(words.dates_in(name))
        texts = [as_text(cell) for cell in row.cells if not is_missing(cell) and not is_number(cell)]
        word = stated_kind(draft, row)[1]
        if word.lower() in cash or (undated and "cash" in map(words.kind_in, texts)):
            reasons.append("cash")
        elif draft.as_typed:
            reasons.append("")
        elif amount == 0 or math.isnan(amount):
            reasons.append("empty" if amount == 0 or undated else "without an amount")
        else:
            sums = not texts or any(re.search(r"total|\bsum", words.spaced(text)) for text in texts)
            reasons.append("a subtotal" if undated and sums else "")
    for reason in filter(None, dict.fromkeys(reasons)):
        rows = [i for i, each in enumerate(reasons) if each == reason]
        total = f", with {np.nansum([amounts[i] for i in rows]):,.1f} in all" * (reason in ("cash", "a subtotal"))
        draft.told(rows, f"left out as {reason}{total}.", warn=reason in ("cash", "without an amount"))
    draft.table = draft.table.where(not reason for reason in reasons)
    if "cash" in reasons:
        draft.table = replace(draft.table, totals=())  # a stated total may or may not include it


def _maturities(draft: Draft) -> None:
    column, rows = draft.column("maturity"), []
    for i, name in enumerate(draft.names()):
        if is_missing(column[i]) and len(dates := list(words.dates_in(name))) == 1:
            column[i] = dates[0]
            rows.append(i)
    draft.told(rows, "the maturity is the date in the name.")
    draft.told(
        (i for i in rows if has_short_year(column[i])), "a year of two digits was read as 2000 to 2099.", warn=True
    )
    if "maturity" not in draft.roles.found and not rows and draft.table.rows:
        raise draft.roles.choice("maturity", draft.roles.dated(), 'there is no column "maturity", and no name has one')


def _ids(draft: Draft) -> None:
    column, names = draft.column("id"), draft.names()
    rows = [i for i, cell in enumerate(column) if is_missing(cell)]
    for i in rows:
        column[i] = names[i] or f"row {draft.table.rows[i].number}"
    draft.told(rows, "there is no id, so the name or the row's number stands for it.")


def _index_ratios(draft: Draft) -> None:
    found = draft.roles.found
    if (name := next((name for name in ("uplifted_notional", "uplift") if name in found), None)) is None:
        return
    faces, others = (draft.table.numbers(found[each]) for each in ("notional", name))
    column, rows = draft.column("index_ratio"), []
    for i, (row, face, other) in enumerate(zip(draft.table.rows, faces, others, strict=True)):
        ratio, kind = other / face + (name == "uplift") if face else math.nan, stated_kind(draft, row)[0]
        if ratio > 0 and is_missing(column[i]) and (kind == "linker" or (abs(ratio - 1) > 1e-6 and not draft.as_typed)):
            column[i] = ratio
            rows.append(i)
    draft.told(rows, f'the index ratio follows from the face value and "{draft.table.header[found[name]]}".')


def _coupons(draft: Draft) -> None:
    """From the name where there is none; and in per cent where most cells cannot be decimals."""
    column = draft.column("coupon")
    for i, cell in enumerate(column if not draft.as_typed else ()):
        if not is_missing(cell) and not is_number(cell) and not looks_like_date(cell):
            start = re.match(r"\W*(\d[\d.,]*(?: ?%)?)(?![\d/¼½¾⅛⅜⅝⅞]| \d/| ?[¼½¾⅛⅜⅝⅞])", as_text(cell))
            fraction = words.coupon_in(as_text(cell).rstrip("%") + "%")
            margin = re.search(r"(?:ibor|sofr|str)\D*?([+-]) ?(\d[\d.,]*(?: ?%| ?bps?)?)", as_text(cell).lower())
            start = margin or start
            column[i] = "".join(start.groups()) if start else "" if fraction is None else _percentage(fraction)
    typed_by_user = {"kind", "notional", "id"} <= set(map(column_key, draft.table.header)) and not draft.options.columns
    for name in ("coupon", "issue_yield") if not (typed_by_user and draft.as_typed) else ():
        quantities = draft.as_table([name]).quantities(0) if name in draft.columns else []
        bare = [abs(number) for number, unit in quantities if unit is None and number and not math.isnan(number)]
        if bare and (np.median(bare) > 0.2 or (max(bare) > 1 and not draft.as_typed)):
            draft.notes.append(f"Each `{name}` is in per cent, judged by the size of the numbers.")
            for i, (number, unit) in enumerate(quantities):
                if unit is None and not math.isnan(number):
                    draft.columns[name][i] = _percentage(number)
    rows = []
    for i, name in enumerate(draft.names()):
        if is_missing(column[i]) and (coupon := words.coupon_in(name)) is not None:
            column[i] = _percentage(coupon)
            rows.append(i)
    draft.told(rows, "the coupon is the one in the name.")
    said = (stated_kind(draft, row)[1] + " " + draft.part.headings.get(row.number, "") for row in draft.table.rows)
    rows = (
        [i for i, text in enumerate(said) if is_missing(column[i]) and words.has_no_coupon(text)]
        if not draft.as_typed
        else []
    )
    for i in rows:
        column[i] = 0.0
    draft.told(rows, "there is no coupon, as its kind or its heading says.")
    if "coupon" not in draft.roles.found and all(map(is_missing, column)):
        marked = [i for i in draft.roles.numeric() if any("%" in text for text in draft.table.texts(i))]
        if marked:
            raise draft.roles.choice("coupon", marked, 'there is no column "coupon"')


def _currencies(draft: Draft) -> None:
    label = draft.table.header[draft.roles.found["notional"]]
    if not draft.as_typed and "currency" in draft.columns and (code := currency_in(label)):
        column = draft.columns["currency"]
        rows = [i for i, cell in enumerate(column) if not is_missing(cell) and as_text(cell).upper() != code]
        sentence = (
            f'the bonds are in another currency, but "{label}" gives their amounts in {code}. They count as '
            f"{code} debt."
        )
        draft.told(rows, sentence, warn=True)
        column[:] = [code] * len(column)


def _unread(draft: Draft) -> None:
    used = {*draft.roles.found.values(), *draft.roles.kinds}
    unread = [label for i, label in enumerate(draft.table.header) if label and i not in used]
    unread = [label for label in unread if column_key(label) not in ("name", "description", "isin")]
    if not draft.as_typed and len(unread) > 1:
        listed = ", ".join(f'"{label}"' for label in unread)
        draft.warnings.append(
            f"{draft.table.name}: these columns were not read: {listed}. If one matters, name it in `columns`."
        )
        return
    for label in unread:
        hint = suggestion(column_key(label), {*REQUIRED, *OPTIONAL} - set(draft.roles.found))
        hint = hint if hint.startswith("Did") else "If it matters, name it in `columns`."
        draft.warnings.append(f'{draft.table.name}: the column "{label}" was not read. {hint}')


def _percentage(number: float) -> Percentage:
    return Percentage(to_decimal(number, "percent"))
