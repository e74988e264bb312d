"""The Swiss National Bank's spot rates of Confederation bonds."""

import re

from riskengine.plugin import Request, Sheet, Source, Table, Translation, hookimpl, widened

_CONVENTIONS = {"unit": "percent", "quote": "zero", "compounding": "annual", "currency": "CHF"}


class SNB(Source):
    """The Swiss National Bank's spot rates of Confederation bonds: zero rates, annual, in per cent."""

    name = "snb"
    holds = "yields"

    def translate(self, sheet: Sheet, request: Request) -> Translation | None:
        table = Table.under(sheet, lambda cells: {"date", "d0", "value"} <= {str(cell).lower() for cell in cells})
        if table is None:
            return None
        # The current layout has the currency first, and ends the Confederation's maturities with a 0.
        two_keys = table.find("D1") is not None
        currencies = table.texts("D0") if two_keys else ["CHF"] * len(table.rows)
        found = [re.fullmatch(r"(\d+J)0?", label.upper()) for label in table.texts("D1" if two_keys else "D0")]
        kept = [bool(match) and code.upper() == "CHF" for match, code in zip(found, currencies, strict=True)]
        if not any(kept):
            return None
        spots, labels = table.where(kept), [match[1] for match, keep in zip(found, kept, strict=True) if match and keep]
        notes = ["The file does not state its compounding. It is taken as annual; `compounding` overrides that."]
        if others := len(table.rows) - len(spots.rows):
            notes.append(f"{others:,} rows are of other borrowers or currencies.")
        return Translation(widened(spots, spots.dates("Date"), labels, "Value", *notes), _CONVENTIONS)


@hookimpl
def riskengine_sources() -> list[type[Source]]:
    return [SNB]
