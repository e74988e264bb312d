"""Finding which layout a file is in, and the record of how it was read."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

from riskengine.base.errors import ChoiceNeeded, PluginError, Proposal, blamed_on
from riskengine.contracts.source import Request, Source, Translation
from riskengine.contracts.tables.cells import DateOrder, Sheet
from riskengine.contracts.tables.dates import SHORT_YEARS, has_short_year
from riskengine.contracts.tables.table import Table, column_key
from riskengine.readers.documents import Document


class PlainLayout(Source):
    """One of the engine's own layouts, which is known by the names of its columns and needs no translating."""

    @abstractmethod
    def is_header(self, keys: set[str]) -> bool:
        """Whether a row whose cells have these `column_key`s heads such a table."""

    def translate(self, sheet: Sheet, request: Request) -> Translation | None:
        table = Table.under(sheet, lambda cells: self.is_header(set(map(column_key, cells))))
        return None if table is None else Translation(table)


@dataclass(frozen=True)
class Reading:
    """How one file was read."""

    name: str
    sha256: str
    notes: list[str]
    warnings: list[str]
    proposals: Sequence[Proposal] = ()
    """Settings that the file does not settle, though it could be read without them."""


@dataclass(frozen=True)
class Recognised:
    """A file, the source that knew its layout, and the table that the source made of it."""

    document: Document
    source: Source
    translation: Translation
    title: str
    """The name of the sheet that holds the table."""
    request: Request

    def reading(
        self, notes: Sequence[str], warnings: Sequence[str] = (), proposals: Sequence[Proposal] = ()
    ) -> Reading:
        """The record of how the file was read: these notes and warnings, and those on its format and sheets."""
        document = self.document
        first = f'Read as {document.format}, in the "{self.source.name}" layout.'
        notes = [first, *notes, *self.translation.table.left_out]
        if any(has_short_year(cell) for row in document.sheets[self.title].rows[:500] for cell in row.cells):
            warnings = [*warnings, f"{document.name}: {SHORT_YEARS}"]
        if others := [title for title in document.sheets if title != self.title]:
            passed_over = f'The {self.source.holds} are those of the sheet "{self.title}", not of {", ".join(others)}.'
            is_ours = type(self.source).__module__.startswith("riskengine.")  # a publisher's source knows its sheets
            if is_ours and self.source.holds in ("securities", "cash flows"):  # part of a portfolio may be there
                warnings = [*warnings, f"{document.name}: {passed_over} Name the sheet in the run file to confirm."]
            notes.append(passed_over)
        warnings = [*document.warnings, *self.translation.warnings, *warnings]
        return Reading(document.name, document.sha256, notes, warnings, proposals)


def recognise(
    document: Document, sources: list[Source], request: Request, order: DateOrder | None, failures: list[str]
) -> Recognised | None:
    """The document's one table in the layout of the first source that knows any.

    A source that fails is added to `failures`, which become warnings of whatever is found.
    """
    sheets = {title: replace(sheet, date_order=order) for title, sheet in document.sheets.items()}
    for source in sources:
        try:
            with blamed_on(f'the plugin "{source.name}"'):
                found = {title: table for title, sheet in sheets.items() if (table := source.translate(sheet, request))}
        except PluginError as error:  # it matters only if the file was in that layout
            failures.append(f"{document.name}: {error}")
            continue
        if len(found) > 1:
            fullest = max(found, key=lambda title: len(found[title].table.rows))
            raise ChoiceNeeded(
                f"{document.name}: the sheets {', '.join(found)} all hold {source.holds}. Set `sheet` to one.",
                [Proposal("sheet", fullest, "is this the sheet that you mean?")],
                [
                    f'"{title}": {len(each.table.rows):,} rows under {", ".join(each.table.header)[:80]}'
                    for title, each in found.items()
                ],
            )
        for title, translation in found.items():
            warned = replace(document, warnings=[*document.warnings, *failures])
            return Recognised(warned, source, translation, title, request)
    return None
