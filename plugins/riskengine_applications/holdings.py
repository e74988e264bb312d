"""Which securities count on the valuation date."""

import datetime
from collections.abc import Iterator, Sequence

from riskengine.plugin import Application, InputError, Security


def outstanding(securities: Sequence[Security], date: datetime.date) -> list[Security]:
    for security in securities:
        if security.issue_date > date:
            raise InputError(
                f"{security.place}: {security.id} is issued on {security.issue_date}, after the valuation date, "
                f"{date}. Remove the row, or set `scenarios.start` to the portfolio's date."
            )
    live = [security for security in securities if security.maturity > date]
    if securities and not any(security.notional for security in live):
        raise InputError(
            f"nothing in the portfolio is outstanding on the valuation date, {date}. "
            "Set `scenarios.start` or `data.end` to the portfolio's date."
        )
    return live


def inflation_warning(securities: Sequence[Security], options: Application) -> Iterator[str]:
    if "inflation" not in options.model_fields_set and any(security.kind == "linker" for security in securities):
        yield "Linkers are projected at 2% inflation, the default. Set `inflation` to your own."
