"""Reading a run's files: finding each one's layout and handing it to the reader for what it holds."""

from collections.abc import Sequence

import xarray as xr

from riskengine.config import DataOptions, FileOptions, PortfolioOptions
from riskengine.errors import InputError
from riskengine.instruments.security import Portfolio
from riskengine.readers.quotes import YieldTable, read_quotes
from riskengine.readers.securities import SecurityTable, read_securities
from riskengine.readers.sheet import Document, TableSource, open_document
from riskengine.readers.source import Holds, Reading, Recognised, Source, recognise
from riskengine.readers.yields import yield_panel

_EXPECTED = {
    "yields": 'Yields need a header row such as "date,3m,1y,10y"',
    "portfolio": 'Securities need the header row "id,kind,notional,coupon,issue_date,maturity"',
}


def open_table(
    path: TableSource, options: FileOptions, sources: Sequence[Source], holds: Holds | None = None
) -> tuple[Document, Recognised]:
    document = open_document(path, options.encoding)
    if options.sheet is not None:
        document = document.only(options.sheet)
    layouts = [source for source in (*sources, SecurityTable(), YieldTable()) if holds in (None, source.holds)]
    if found := recognise(document, layouts, options.date_order):
        return document, found
    expected = ". ".join(text for kind, text in _EXPECTED.items() if holds in (None, kind))
    raise InputError(f"{document.name} is in no layout that the engine knows. {expected}.")


def load_yields(options: DataOptions, sources: Sequence[Source]) -> tuple[xr.Dataset, list[Reading]]:
    files = [read_quotes(*open_table(path, options, sources, "yields"), options) for path in options.paths]
    return yield_panel(files, options), [file.reading for file in files]


def load_portfolio(options: PortfolioOptions, sources: Sequence[Source]) -> tuple[Portfolio, list[Reading]]:
    portfolio, reading = portfolio_from(*open_table(options.path, options, sources, "portfolio"), options.unit)
    return portfolio, [reading]


def portfolio_from(document: Document, found: Recognised, unit: str | None) -> tuple[Portfolio, Reading]:
    securities, notes, warnings = read_securities(found.translation.table)
    stated = found.translation.conventions
    portfolio = Portfolio(tuple(securities), unit or stated.get("unit", ""), stated.get("date"))
    total = sum(security.principal for security in securities)
    summary = (
        f"{len({security.id for security in securities}):,} securities in {len(securities):,} tranches; "
        f"principal {total:,.1f} {portfolio.unit}".strip()
    )
    return portfolio, Reading.of(document, found, [f"{summary}.", *notes], warnings)
