"""What a source plugin declares: a publisher's layout, translated into the engine's own."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from riskengine.contracts.tables.cells import Sheet
from riskengine.contracts.tables.table import Table

Holds = Literal["yields", "bond prices", "securities", "cash flows", "options"]


@dataclass(frozen=True)
class Request:
    """What a source may need besides the sheet: the rest of its workbook, and what the user asked for."""

    sheets: Mapping[str, Sheet]
    sheet: str | None = None
    curve: str | None = None
    maturities: Sequence[float] | None = None
    maturity_unit: str | None = None
    date: datetime.date | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """For yields, the maturities that the user names, each with a cell above its column."""


@dataclass(frozen=True)
class Translation:
    """What a source makes of a sheet: its table in the engine's layout, and how to read the numbers."""

    table: Table
    """The table in the engine's own layout (docs/formats.md), with the file's own row numbers."""
    conventions: Mapping[str, Any] = field(default_factory=dict)
    """For securities, their `unit` and `date`. For yields, their `unit`, `quote` and `compounding`; any other
    key, such as `currency`, reaches applications as `MarketCurve.published`, and must be fit for JSON."""
    partial: bool = False
    """Whether the table holds `date` and only some of the series that make a curve. See `Source.complete`."""
    warnings: Sequence[str] = ()


class Source(ABC):
    """A publisher's layout. Subclass it."""

    name: ClassVar[str]
    holds: ClassVar[Holds]
    address: ClassVar[str] = ""
    """Where `riskengine download` gets it, if it can."""

    @abstractmethod
    def translate(self, sheet: Sheet, request: Request) -> Translation | None:
        """The sheet in the engine's layout, or None unless its content shows it to be in this source's layout."""

    def complete(self, table: Table, request: Request) -> Translation:
        """The yields from all of a run's `partial` tables in this layout, joined by date."""
        raise NotImplementedError

    def download(self, fetch: Callable[[str], bytes]) -> bytes:
        """The publisher's current file. `fetch` gets an address, with retries. Override it to get several pages."""
        return fetch(self.address)
