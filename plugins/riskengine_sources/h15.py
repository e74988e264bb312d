"""The Federal Reserve's H.15 release, as its Data Download Program serves it."""

import re
from dataclasses import replace

from riskengine.plugin import Request, Sheet, Source, Table, Translation, hookimpl

_SERIES = re.compile(r"RIFLGFC([MY])(\d\d)_N\.\w+", re.IGNORECASE)


class H15(Source):
    """US Treasury constant-maturity yields from the Federal Reserve's H.15: par, semi-annual, in per cent."""

    name = "h15"
    holds = "yields"

    def translate(self, sheet: Sheet, request: Request) -> Translation | None:
        table = Table.under(sheet, lambda cells: any(_SERIES.fullmatch(str(cell)) for cell in cells))
        if table is None:
            return None
        header = [
            f"{int(series[2])}{series[1].lower()}" if (series := _SERIES.fullmatch(label)) else label
            for label in table.header
        ]
        return Translation(
            replace(table, header=header),
            {"unit": "percent", "quote": "par", "compounding": "semiannual", "currency": "USD"},
        )


@hookimpl
def riskengine_sources() -> list[type[Source]]:
    return [H15]
