"""What a source plugin declares: a publisher's layout, translated into the engine's own."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, NamedTuple

from riskengine.errors import InputError
from riskengine.readers.dates import DateOrder
from riskengine.readers.sheet import Document, Sheet
from riskengine.readers.table import Table

Holds = Literal["yields", "portfolio"]


@dataclass(frozen=True)
class Translation:
    table: Table
    """In the engine's own layout (docs/formats.md), with the file's own row numbers."""
    conventions: Mapping[str, Any] = field(default_factory=dict)
    """What the publisher fixes: `unit`, `quote` and `compounding`, or a portfolio's `unit` and `date`."""


class Source(ABC):
    """A publisher's layout. Subclass it."""

    name: ClassVar[str]
    holds: ClassVar[Holds]

    @abstractmethod
    def translate(self, sheet: Sheet) -> Translation | None:
        """None unless the sheet is in this layout, judged by its content."""


class Recognised(NamedTuple):
    source: Source
    translation: Translation


def recognise(document: Document, sources: list[Source], order: DateOrder | None) -> Recognised | None:
    """The document's one table that a source knows. Earlier sources go first."""
    found = {}
    for title, sheet in document.sheets.items():
        for source in sources:
            if translation := source.translate(sheet):
                table = replace(translation.table, date_order=translation.table.date_order or order)
                found[title] = Recognised(source, replace(translation, table=table))
                break
    if len(found) > 1:
        raise InputError(f"{document.name}: the sheets {', '.join(found)} all hold a table. Set `sheet` to one.")
    return next(iter(found.values()), None)


@dataclass(frozen=True)
class Reading:
    """How one file was read."""

    name: str
    sha256: str
    notes: list[str]
    warnings: list[str]

    @classmethod
    def of(cls, document: Document, found: Recognised, notes: list[str], warnings: list[str]) -> "Reading":
        first = f'Read as {document.format}, in the "{found.source.name}" layout.'
        return cls(
            document.name,
            document.sha256,
            [first, *notes, *found.translation.table.left_out],
            [*document.warnings, *warnings],
        )
