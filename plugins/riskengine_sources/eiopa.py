"""EIOPA's monthly workbook of risk-free term structures."""

import datetime
import re
from typing import Any

from riskengine.plugin import Cell, InputError, Request, Row, Sheet, Source, Table, Translation, hookimpl, suggestion

_BASIC, _WITH_VA = "RFR_spot_no_VA", "RFR_spot_with_VA"
_CODE = re.compile(r"([A-Z]{2,3})_(\d\d?)_(\d\d?)_(\d{4})_\w+_LLP_.*")
_PARAMETERS = {  # EIOPA's label: our name, and how many of its units make 1
    "LLP": ("last_liquid_point", 1),
    "Convergence": ("convergence_period", 1),
    "UFR": ("ufr", 100),
    "alpha": ("alpha", 1),
    "CRA": ("credit_adjustment", 10_000),
}
_EURO_AREA = "EUR AT BE CY DE EE ES FI FR GR IE IT LT LU LV MT NL PT SI SK"
_OWN_CURRENCIES = (
    "AUD BGN BRL CAD CHF CLP CNY COP CZK DKK GBP HKD HRK HUF INR ISK JPY KRW MXN MYR NOK NZD PLN RON RUB SEK SGD "
    "THB TRY TWD USD ZAR"
)
_CURRENCIES = (
    {currency[:2]: currency for currency in _OWN_CURRENCIES.split()}
    | dict.fromkeys(_EURO_AREA.split(), "EUR")
    | {"UK": "GBP", "LI": "CHF"}
)
_JOINED_THE_EURO = {"HR": 2023, "BG": 2026}


class EIOPA(Source):
    """EIOPA's risk-free term structures: one curve with its parameters. `curve` picks it by name."""

    name = "eiopa"
    holds = "yields"

    def translate(self, sheet: Sheet, request: Request) -> Translation | None:
        if _BASIC in request.sheets and request.sheet not in (None, _BASIC):
            raise InputError(f"{sheet.name}: only {_BASIC} is read. Remove `sheet`; the VA and shocks are options.")
        codes = next((i for i, row in enumerate(sheet.rows[:5]) if any(map(_code, row.cells))), None)
        if not codes or (_BASIC in request.sheets and sheet.title != _BASIC):
            return None
        names = {
            str(name): i for i, name in enumerate(sheet.rows[codes - 1].cells) if _code(sheet.rows[codes].cells[i])
        }
        column = _column(names, request.curve, sheet.name)
        values = _values(sheet, column)
        if missing := [label for label in _PARAMETERS if not isinstance(values.get(label), float)]:
            raise InputError(
                f'{sheet.name}: the row "{missing[0]}" has no number. Use the workbook as EIOPA serves it.'
            )
        if isinstance(values.get("VA"), float):
            raise InputError(f"{sheet.name} holds curves with the VA. Give the sheet {_BASIC}, or the whole workbook.")
        code = _code(sheet.rows[codes].cells[column])
        assert code is not None
        country, date = code[1], datetime.date(int(code[4]), int(code[3]), int(code[2]))
        published: dict[str, Any] = {
            "curve": sheet.rows[codes - 1].cells[column],
            "currency": "EUR" if date.year >= _JOINED_THE_EURO.get(country, 9999) else _CURRENCIES.get(country),
            **{name: round(values[label] / scale, 10) for label, (name, scale) in _PARAMETERS.items()},
        }
        years = [label for label in values if isinstance(label, float)]
        adjusted = _values(request.sheets[_WITH_VA], column) if _WITH_VA in request.sheets else {}
        if isinstance(adjusted.get("VA"), float):
            published["volatility_adjustment"] = round(adjusted["VA"] / 10_000, 10)
            published["spots_with_va"] = [adjusted[year] for year in years]
        note = (
            f"EIOPA's basic curve for {published['curve']}: UFR {published['ufr']:.2%}, last liquid point "
            f"{published['last_liquid_point']:g} years, credit adjustment already deducted."
        )
        row = Row(sheet.rows[codes].number, [date, *(values[year] for year in years)])
        table = Table(sheet.name, ["date", *(f"{year:g}y" for year in years)], [row], left_out=[note])
        return Translation(table, {"unit": "decimal", "quote": "zero", "compounding": "annual", **published})


def _code(cell: Cell) -> re.Match[str] | None:
    return _CODE.fullmatch(str(cell))


def _column(names: dict[str, int], curve: str | None, place: str) -> int:
    if curve is None and "Euro" in names:
        return names["Euro"]
    for name, column in names.items():
        if name.lower() == (curve or "").lower():
            return column
    raise InputError(f'{place}: there is no curve "{curve or "Euro"}". Set `curve`. {suggestion(curve or "", names)}')


def _values(sheet: Sheet, column: int) -> dict[Cell, Any]:
    """A curve's cells, by the label or maturity at the start of their row."""
    return {
        next(cell for cell in row.cells if cell != ""): row.cells[column]
        for row in sheet.rows
        if len(row.cells) > column
    }


@hookimpl
def riskengine_sources() -> list[type[Source]]:
    return [EIOPA]
