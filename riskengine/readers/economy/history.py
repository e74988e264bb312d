"""A yearly or quarterly table of the economy, as yearly series."""

import datetime
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from riskengine.base.errors import InputError, suggestion
from riskengine.contracts.economy.economy import HOME_RATES
from riskengine.contracts.tables.table import Table, column_key
from riskengine.readers.documents import TableSource, open_document
from riskengine.readers.recognition import Reading
from riskengine.readers.series.headings import Headings
from riskengine.readers.series.translation import numbers_table, sheet_headings

_OTHER_NAMES = {
    "gdp": ("nominal_gdp",),
    "prices": ("cpi", "price_index", "consumer_prices"),
    HOME_RATES: ("rate", "interest_rate", "short_rate"),
}
_FLOWS = ("gdp", "primary_deficit", "revenue")
_OLDEST_YEARS = 3
_LARGEST_JUMP = 5


def read_history(
    source: TableSource, columns: Mapping[str, str], wanted: Collection[str], date: datetime.date | None
) -> tuple[pd.DataFrame, Reading]:
    """By year up to `date`, what each of the `wanted` drivers is estimated on: growth in logarithms, a rate or
    a share."""
    document = open_document(source)
    known = {*wanted, HOME_RATES, "gdp"} | ({"prices"} if "inflation" in wanted else set())
    for name in columns.keys() - known:
        raise InputError(f'columns: the economy has no "{name}" to estimate. {suggestion(name, known)}')
    tables = [each for sheet in document.sheets.values() for each in sheet_headings(sheet)]
    found = [(each, _positions(each, columns, known)) for each in tables]
    headings, positions = max(found, key=lambda pair: len(pair[1]), default=(None, {}))
    if headings is None or not positions.keys() - {HOME_RATES}:
        raise InputError(
            f"{document.name} needs a column of years or quarters, and some of {', '.join(sorted(known))}. Rename its "
            'columns, or name them in `columns`, as in { gdp = "Nominal GDP" }.'
        )
    for name in columns.keys() - positions.keys():
        raise InputError(f'{document.name} has no one column under "{columns[name]}". Correct `columns`.')
    table = numbers_table(headings, positions)
    frame = pd.DataFrame(
        {name: _values(table, name) for name in positions}, pd.DatetimeIndex(table.dates(0))
    ).sort_index()
    if frame.index.has_duplicates:
        raise InputError(f"{table.name} has {frame.index[frame.index.duplicated()][0]:%Y-%m-%d} twice. Keep one row.")
    used, warnings = (
        frame.loc[: None if date is None else pd.Timestamp(date)].dropna(how="all"),
        list(document.warnings),
    )
    if len(used) < 2:
        raise InputError(f"{table.name} has under two dates up to the valuation date, {date}. Give a longer history.")
    if later := len(frame.dropna(how="all")) - len(used):
        warnings.append(f"{table.name}: {later} rows lie after the valuation date, and were not used.")
    if date is not None and date.year - used.index[-1].year > _OLDEST_YEARS:
        warnings.append(f"{table.name} ends in {used.index[-1].year}, so its last years say little of today.")
    if unread := [headings.name(i) for i in headings.numeric if i not in positions.values()]:
        warnings.append(
            f"{table.name}: these columns were not read: {', '.join(unread[:20])}. `columns` can name them."
        )
    shares = {name for name in _FLOWS[1:] if name in positions and any(unit for _, unit in _marks(table, name))}
    yearly = _yearly(used, shares, table.name)
    for name in (name for name in yearly if name in ("gdp", "prices") or len(name) == 3):
        if (jump := np.exp(np.log(yearly[name]).diff().abs().max())) > _LARGEST_JUMP:
            warnings.append(
                f'{table.name}: "{name}" changes {jump:,.0f}-fold in one year, which swamps its estimated risk. If its '
                "unit changed, convert the earlier years."
            )
    note = f"{len(yearly)} years to {used.index[-1]:%Y-%m-%d} of {', '.join(positions)}."
    return _drivers(yearly, shares, table.name), Reading(
        document.name, document.sha256, [note, *table.left_out], warnings
    )


def _positions(headings: Headings, columns: Mapping[str, str], known: Collection[str]) -> dict[str, int]:
    found = {}
    for name in sorted(known):
        spellings = [columns[name]] if name in columns else [name, *_OTHER_NAMES.get(name, ())]
        matches = next(filter(None, map(headings.matching, spellings)), [])
        if len(matches) == 1:
            found[name] = matches[0]
    return found


def _marks(table: Table, name: str) -> list[tuple[float, str | None]]:
    """A budget's flow is a share where its header or its cells have a per cent sign."""
    label = table.header[table.position(name)]
    return table.quantities(name) if "percent" in label or any("%" in text for text in table.texts(name)) else []


def _values(table: Table, name: str) -> list[float]:
    if name == "inflation" or column_key(name).endswith(("rate", HOME_RATES)) or _marks(table, name):
        if name in ("gdp", "prices") or len(name) == 3:
            raise InputError(f'{table.name}: the column "{name}" is in per cent. Give its level, not its growth.')
        return table.rates(name)
    values = table.numbers(name)
    for row in np.flatnonzero(np.array(values) <= 0).tolist() if name != "primary_deficit" else ():
        raise InputError(f"{table.place(row, name)}: {values[row]:g} is no level. Give the level, not its growth.")
    return values


def _yearly(frame: pd.DataFrame, shares: Collection[str], name: str) -> pd.DataFrame:
    """Years are counted back from the last date. A year's flows need all its periods."""
    months = frame.index.to_period("M").asi8
    step = int(np.gcd.reduce(np.diff(months)))
    if step not in (1, 3, 6, 12) or not np.diff(months).all():
        raise InputError(f"{name} is not yearly, quarterly or monthly. Give one row for each year or quarter.")
    years, last = (months - months[-1] - 1) // 12 + 1, (months - months[-1]) % 12 == 0
    grouped, count = frame.groupby(years), 12 // step
    means = grouped.mean().where(grouped.count() == count)
    ends = frame[last].set_axis(years[last]).reindex(means.index)
    columns = {key: (means if key in (*_FLOWS, *shares, "inflation") else ends)[key] for key in frame}
    return pd.DataFrame(columns).reindex(range(years[0], 1))


def _drivers(yearly: pd.DataFrame, shares: Collection[str], name: str) -> pd.DataFrame:
    series = {}
    for key, values in yearly.items():
        if key in _FLOWS[1:]:
            if key not in shares and "gdp" not in yearly:
                raise InputError(f'{name}: "{key}" is measured against GDP. Add "gdp", or give it as "{key} (%)".')
            share = values if key in shares else values / yearly["gdp"]
            series[key] = np.log(share) if key == "revenue" else share
        elif key == "inflation":
            series[key] = np.log1p(values)
        elif str(key).endswith(("_rate", HOME_RATES)):
            series[key] = values
        else:
            series["inflation" if key == "prices" else key] = np.log(values).diff()
    return pd.DataFrame(series)
