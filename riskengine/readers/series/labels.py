"""The maturity of each column of a table, as its headings give it or as the user names it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from riskengine.base.errors import ChoiceNeeded, Proposal
from riskengine.base.units import format_years
from riskengine.contracts.tables.numbers import is_number, parse_number
from riskengine.contracts.tables.table import as_text, column_key
from riskengine.readers.series import words
from riskengine.readers.series.dates import DATE_NAMES
from riskengine.readers.series.headings import Headings, Tier

_MOST_LISTED = 40
_Reading = tuple[int, Tier, dict[int, float]]


@dataclass(frozen=True)
class Labels:
    """The columns that are read as yields."""

    tier: Tier
    """The row of the header, or the part of a legend, that gives their maturities."""
    years: dict[int, float | None]
    """By column. None stands for a bare number, whose unit is still open."""
    plain: bool
    """Whether the engine's own labels, such as "3m", head the table."""
    refused: dict[int, str] = field(default_factory=dict)
    """What the columns hold that name a maturity, but not its nominal yield."""


def _plain(tier: Tier) -> dict[int, float]:
    return {i: years for i, text in tier.texts.items() if tier.row and (years := words.plain_maturity(text))}


def _readings(headings: Headings) -> Iterator[_Reading]:
    """Each way to read maturities from the headings, with its rank: the lower, the less room for doubt."""
    numeric, tiers = set(headings.numeric), headings.tiers
    joined = [  # "10" over "years"
        Tier({i: f"{text} {lower.texts[i]}" for i, text in upper.texts.items() if i in lower.texts}, lower.row)
        for upper, lower in pairwise(tiers)
        if all(map(is_number, upper.texts.values()))
    ]
    titles = [Tier(dict.fromkeys(numeric, title)) for title in headings.titles if len(numeric) == 1]
    for tier in (*titles, *joined, *tiers):
        texts = {i: text for i, text in tier.texts.items() if i in numeric}
        worded = words.worded_maturities(texts)
        if tier in tiers and (plain := _plain(tier)):
            # A label that says more than "yield" may be of another series than its plain neighbours.
            same = {i: years for i, years in worded.items() if not words.telling_words(texts[i])}
            yield 0, tier, {i: years for i, years in same.items() if years not in plain.values()} | plain
        yield 1 + 2 * (tier in titles), tier, worded
        yield 2, tier, words.coded_maturities(texts) if tier in tiers else {}


def stated_labels(headings: Headings) -> Labels | None:
    """The maturities that the headings give, from the row that gives most, or else the nearest."""
    readings = [reading for reading in _readings(headings) if reading[2]]
    if bare := _bare(headings, readings):
        return bare
    if not readings:
        return None
    rank, tier, years = max(reversed(readings), key=lambda reading: _merit(reading, readings))
    spanned = {i: text for i, text in tier.merged.items() if i in headings.numeric and headings.own(i)}
    if len(spanned) >= len(years) > 1:  # each maturity spans several columns, such as a bid and an offer
        years = words.worded_maturities(spanned) | years
    refused = {i: what for i in years if (what := _what_else(headings, tier, i, plain=not rank))}
    kept: dict[int, float | None] = {i: each for i, each in sorted(years.items()) if i not in refused}
    if not rank and tier.row:
        kept |= {i: None for i, text in tier.texts.items() if is_number(text)}
    return Labels(tier, kept, not rank, refused)


def _merit(reading: _Reading, readings: list[_Reading]) -> tuple[bool, bool, int, int]:
    """A title that commas have cut up can look like a header, but a row nearer the numbers then says otherwise."""
    rank, tier, years = reading
    nearer = [found for other, each, found in readings[readings.index(reading) + 1 :] if other < 2 and each is not tier]
    agrees = all(np.isclose(found[i], years[i], rtol=0.15) for found in nearer for i in years.keys() & found.keys())
    heads_dates = not rank and tier.row is not None and bool(set(map(column_key, tier.row.cells)) & set(DATE_NAMES))
    is_header = heads_dates or (not rank and not nearer)
    return agrees or heads_dates, is_header, len(set(years.values())), -rank


def _bare(headings: Headings, readings: list[_Reading]) -> Labels | None:
    """A row of bare numbers, such as `date,0.25,2,10`, unless words give as many maturities."""
    for tier in headings.tiers:
        numbers = {
            i: text for i, text in tier.texts.items() if tier.row and is_number(text.removeprefix("X"))
        }  # R writes X0.25
        maturities = all(len(text.removeprefix("X").split(".")[0]) <= 3 for text in numbers.values())
        covers = 2 * len(set(numbers.values())) > len(headings.numeric) or "date" in map(
            column_key, tier.row.cells if tier.row else ()
        )
        if numbers and maturities and covers and not _plain(tier):
            if any(2 * len(found) > len(numbers) for rank, _, found in readings if rank < 3):
                return None
            refused = {i: what for i in numbers if (what := _what_else(headings, tier, i, plain=True))}
            return Labels(tier, {i: None for i in numbers if i not in refused}, True, refused)
    return None


def _what_else(headings: Headings, tier: Tier, position: int, plain: bool) -> str | None:
    """What the column holds instead of a maturity's nominal yield, if its headings say so."""
    label = tier.texts.get(position) or tier.merged[position]
    found = [words.no_yield(label), *map(words.other_rate if plain else words.no_yield, headings.described(position))]
    if not plain and not any("nominal" in text.lower() for text in headings.described(position)):
        found += [words.other_rate(title) for title in headings.titles if is_only_of_other_rates(title)]
    return next(filter(None, found), None)


def is_only_of_other_rates(title: str) -> bool:
    """Whether a title announces real yields, spreads or forward rates, and nothing besides."""
    several = {"and", "&", "und", "et", "og", "y", "e", "from", "see"} & set(title.lower().split()) or ":" in title
    return bool(words.other_rate(title)) and not several and len(title) < 100


def check_one_curve(headings: Headings, labels: Labels) -> None:
    """Ask which columns to read, where two have one maturity or they are of different markets."""
    known = {i: years for i, years in labels.years.items() if years}
    twins = [(i, j) for i, j in pairwise(sorted(known, key=known.__getitem__)) if np.isclose(known[i], known[j])]
    markets = {i: "" if labels.plain else words.market_in(headings.described(i)) for i in known}
    if twins:
        one, other = (headings.name(i) for i in twins[0])
        problem = f'the columns "{one}" and "{other}" are the same maturity, {format_years(known[twins[0][0]])}'
    elif len(set(markets.values())) > 1:
        problem = f"some columns are {max(markets.values())} rates, and others are not"
    elif odd := _out_of_line(headings, labels, known):
        problem = f'the column "{headings.name(odd[0])}" is described unlike its neighbours, and lies far below them'
        markets |= dict.fromkeys(odd, "other")
    else:
        return
    # The proposal is the fullest family of columns that are described alike, and the government's before any other.
    family = {i: _family(headings, i, known) for i in known}
    size = {i: sum(len(headings.run.values(j)) for j in known if family[j] == family[i]) for i in known}
    ranked = sorted(known, key=lambda i: (bool(markets[i]), -size[i], i))
    twice = {family[i] for pair in twins for i in pair} - {family[ranked[0]]}
    chosen: dict[float, int] = {}
    for i in ranked:
        if markets[i] == markets[ranked[0]] and family[i] not in twice:
            chosen.setdefault(round(known[i], 9), i)
    named = {format_years(known[i]): headings.name(i) for _, i in sorted(chosen.items())}
    raise ChoiceNeeded(
        f"{headings.run.sheet.name}: {problem}. Say which to read with `columns`, or remove the others.",
        [Proposal("columns", named, "are these the series that you mean?")],
        [f"{format_years(known[i])}: {headings.sample(i)}" for i in sorted(known, key=known.__getitem__)][
            :_MOST_LISTED
        ],
    )


def _out_of_line(headings: Headings, labels: Labels, known: Mapping[int, float]) -> list[int]:
    """The columns that may be real yields or spreads under a name that is not known, by their last values."""
    if labels.plain:
        return []
    order = sorted(known, key=known.__getitem__)
    texts = {i: [as_text(cell).replace(",", ".") for cell in headings.run.values(i)[-50:]] for i in order}
    level = {
        i: np.median(
            [parse_number(text, ".")[0] for text in texts[i] if re.fullmatch(r"-?\d+(\.\d+)?", text)] or [np.nan]
        )
        for i in order
    }
    told = {i: words.telling_words(labels.tier.texts.get(i, "")) for i in order}
    least = 1.0 if max(map(abs, level.values()), default=0) > 0.3 else 0.01  # a point, in per cent or as a decimal
    return [
        i
        for shorter, i in pairwise(order)
        if told[i] != told[shorter] and level[shorter] - level[i] > max(least, 0.35 * level[shorter])
    ]


def _family(headings: Headings, position: int, known: Mapping[int, float]) -> frozenset[frozenset[str]]:
    """The words that describe a column, without its maturity and any code of its own."""
    return frozenset(
        told
        for text in headings.described(position)
        if (told := words.telling_words(text)) and (" " in text or not any(map(str.isdigit, text)))
    )


def named_labels(headings: Headings, columns: Mapping[str, str]) -> Labels | None:
    """The columns that the user names, or None unless the table has them all."""
    found = {maturity: headings.matching(name) for maturity, name in columns.items()}
    if not all(found.values()):
        return None
    years: dict[int, float | None] = {}
    for maturity, positions in found.items():
        wanted = words.plain_maturity(maturity)
        fitting = [i for i in positions if wanted in words.worded_maturities(dict(enumerate(headings.own(i)))).values()]
        own = [i for i in positions if column_key(columns[maturity]) in map(column_key, headings.own(i))]
        numeric = [i for i in positions if i in headings.numeric]
        position, *others = fitting or (own if len(headings.tiers) == 1 else numeric) or positions
        if others or position in years:
            problem = "stands above several columns" if others else "is a column that is named twice"
            raise ChoiceNeeded(
                f'{headings.run.sheet.name}: "{columns[maturity]}" {problem}. In `columns`, give each maturity a cell '
                'that only its column has, or two cells as in "Market / 10 years".',
                candidates=list(map(headings.sample, (position, *others)))[:_MOST_LISTED],
            )
        years[position] = wanted
    names = set(map(column_key, columns.values()))
    holding = [tier for tier in headings.tiers if tier.row and names <= set(map(column_key, tier.texts.values()))]
    worded = [tier for tier in headings.tiers if tier.row and not all(map(is_number, tier.texts.values()))]
    tier = (holding or worded or headings.tiers)[-1]
    # Naming some cells of a header row leaves its plain labels as they are.
    beside = {i: each for i, each in _plain(tier).items() if holding and i not in years}
    beside = {i: each for i, each in beside.items() if not _what_else(headings, tier, i, plain=True)}
    if len({*beside.values(), *years.values()}) == len(beside) + len(years):
        years |= beside
    return Labels(tier, dict(sorted(years.items())), True)


def unlabelled(headings: Headings, labels: Labels | None) -> ChoiceNeeded:
    """The error for a table of dates and numbers in which no column is a maturity's yield."""
    refused, numeric = labels.refused if labels else {}, headings.numeric[:_MOST_LISTED]
    example = {f"maturity {n}": headings.name(i) for n, i in enumerate(numeric[:8], 1)}
    return ChoiceNeeded(
        f"{headings.run.sheet.name} has dates and numbers, but no column is named as one maturity's nominal yield. "
        'Name the columns to read with `columns`, as in { "10y" = "a cell above the column" }.',
        [Proposal("columns", example, 'write each one\'s maturity, such as "10y"', complete=False)],
        [headings.sample(i) + (f"; it holds {refused[i]}" if i in refused else "") for i in numeric],
    )
