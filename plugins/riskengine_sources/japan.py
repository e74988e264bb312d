"""The yields of Japan's Ministry of Finance, in its English and its Japanese file."""

from dataclasses import replace

from riskengine.plugin import Request, Sheet, Source, Translation, find_yields, hookimpl

_MATURITIES = [f"{years}Y" for years in (*range(1, 11), 15, 20, 25, 30, 40)]
_CONVENTIONS = {"unit": "percent", "quote": "par", "compounding": "semiannual", "currency": "JPY"}


class Japan(Source):
    """Japanese government bond yields from the Ministry of Finance: par, semi-annual, in per cent."""

    name = "japan"
    holds = "yields"
    address = "https://www.mof.go.jp/english/policy/jgbs/reference/interest_rate/historical/jgbcme_all.csv"

    def translate(self, sheet: Sheet, request: Request) -> Translation | None:
        title, labels = ([str(cell) for cell in row.cells] for row in (sheet.rows[0], sheet.rows[:2][-1]))
        english = title[0].startswith("Interest Rate") and {"9Y", "40Y"} <= set(labels)
        if not (english or "基準日" in (title[0], labels[0]) or title == ["Date", *_MATURITIES]):
            return None
        found = find_yields(sheet, request)
        return found and replace(found, conventions=_CONVENTIONS)


@hookimpl
def riskengine_sources() -> list[type[Source]]:
    return [Japan]
