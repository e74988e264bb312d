"""The layouts of yields that belong to no publisher."""

from riskengine.base.errors import ChoiceNeeded, suggestion
from riskengine.contracts.source import Request, Source, Translation
from riskengine.contracts.tables.cells import Sheet
from riskengine.readers.documents import Document
from riskengine.readers.series.labels import stated_labels, unlabelled
from riskengine.readers.series.translation import sheet_headings, wide_yields
from riskengine.readers.series.turning import open_long_form, pivoted, transposed


class YieldTable(Source):
    """The engine's own layout of yields: a row for each date, under labels such as "3m" or those in `columns`."""

    name = "plain yields"
    holds = "yields"

    def translate(self, sheet: Sheet, request: Request) -> Translation | None:
        return wide_yields(sheet, request, only_plain=True)


class AnyYieldTable(Source):
    """Any table of dates and numbers whose headings give maturities."""

    name = "yields, found by their shape"
    holds = "yields"

    def translate(self, sheet: Sheet, request: Request) -> Translation | None:
        return find_yields(sheet, request)


def _with_a_row_a_date(sheet: Sheet, request: Request) -> Sheet:
    runs = sheet_headings(sheet)
    turned = transposed(sheet) if sum(len(each.run.rows) for each in runs if each.numeric) < 2 else None
    return turned or pivoted(sheet, request.maturity_unit) or sheet


def find_yields(sheet: Sheet, request: Request) -> Translation | None:
    """The sheet's yields as the general reader finds them, or None. A source can add its conventions to these."""
    return wide_yields(_with_a_row_a_date(sheet, request), request)


def open_choice(document: Document, request: Request) -> ChoiceNeeded | None:
    """What to ask about a file in which no layout found yields, if it has a table of dates and numbers at all."""
    tables = [each for sheet in document.sheets.values() for each in sheet_headings(_with_a_row_a_date(sheet, request))]
    if not (tables := [each for each in tables if each.numeric]):
        return None
    names = list(request.columns.values())
    best = max(tables, key=lambda each: (sum(bool(each.matching(name)) for name in names), len(each.run.rows)))
    error = open_long_form(best) or unlabelled(best, stated_labels(best))
    for name in (name for name in names if not best.matching(name)):
        hint = suggestion(name, {text for i in best.numeric for text in best.own(i)})
        return ChoiceNeeded(
            f'{best.run.sheet.name} has no header row with "{name}". {hint * hint.startswith("Did")} '
            "Correct `columns`: "
            "the maturity goes on the left, and a cell above its column on the right.".replace("  ", " "),
            candidates=error.candidates,
        )
    return error
