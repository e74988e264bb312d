"""A run's warnings as its report lists them: ranked, and each said once for all that it concerns."""

import re
from collections.abc import Collection, Iterable, Sequence
from enum import Enum
from typing import NamedTuple

from riskengine.contracts.content import Caution

_OWNER = re.compile(r'(?:Application "(?P<application>[^"]*)": )?(?:Model "(?P<model>[^"]*)":? )?')
_NUMBER = re.compile(r"((?<![\w.])[+-]?\d+(?:[,.]\d+)*%?(?![\w-]|[,.]\d))")  # not a maturity such as 3m, nor a date
_SENTENCE_END = re.compile(r'(?<=[\w)%"`]\.) (?=[A-Z`])')


class Rank(Enum):
    """The heading that a warning stands under."""

    DECISION = "These can change the decision"
    FIGURES = "These affect some figures"
    SETTINGS = "These settings did nothing"
    FILES = "Notes on reading the files"


class Point(NamedTuple):
    """One thing that is wrong, with all the models or applications that it is wrong with."""

    rank: Rank
    text: str
    details: Sequence[str] = ()
    """What is said beyond `text` of each of them, where that differs."""


class _Said(NamedTuple):
    kind: str
    owner: str
    text: str


def ranked(warnings: Iterable[str], of_files: Collection[str], applications: int) -> list[Point]:
    """The points, by rank and then in the warnings' order. With only one application, none is named."""
    groups: dict[tuple, list[_Said]] = {}
    ranks: dict[tuple, Rank] = {}
    for warning in warnings:
        said, rank = _said(warning, applications), _rank(warning, of_files)
        key: tuple = (said.kind, _NUMBER.sub("#", _split(said.text)[0]) if said.kind == "Model" else said.text)
        while any(each.owner == said.owner and each != said for each in groups.get(key, ())):
            key = (*key, "again")
        groups[key] = list(dict.fromkeys([*groups.get(key, ()), said]))
        ranks[key] = min(rank, ranks.get(key, rank), key=list(Rank).index)
    points = [_merged(group, ranks[key]) for key, group in groups.items()]
    return sorted(points, key=lambda point: list(Rank).index(point.rank))


def _rank(warning: str, of_files: Collection[str]) -> Rank:
    if isinstance(warning, Caution):
        return Rank.DECISION
    return Rank.FILES if warning in of_files else Rank.SETTINGS if "` has no effect" in warning else Rank.FIGURES


def _said(warning: str, applications: int) -> _Said:
    owner = _OWNER.match(warning)
    assert owner is not None
    text = warning[owner.end() :]
    if owner["model"] is not None:
        return _Said("Model", owner["model"], text if owner[0].endswith(": ") else f"It {text}")
    if owner["application"] is not None and applications > 1:
        return _Said("Application", owner["application"], text)
    return _Said("", "", text)


def _split(text: str) -> tuple[str, str]:
    """Its first sentence, and the rest."""
    first, *rest = _SENTENCE_END.split(text, maxsplit=1)
    return first, "".join(rest)


def _merged(group: Sequence[_Said], rank: Rank) -> Point:
    """Figures that differ stand in the order of the names, as in "80 and 95 bp"."""
    names = joined(f'"{each.owner}"' for each in group)
    owners = f"{group[0].kind}{'s' * (len(group) > 1)} {names}: " if group[0].kind else ""
    firsts, rests = zip(*(_split(each.text) for each in group), strict=True)
    pieces = zip(*map(_NUMBER.split, firsts), strict=True)
    first = "".join(each[0] if len(set(each)) == 1 else joined(each) for each in pieces)
    if len(set(rests)) == 1:
        return Point(rank, f"{owners}{first} {rests[0]}".rstrip())
    return Point(
        rank, owners + first, [f'"{each.owner}": {rest}' for each, rest in zip(group, rests, strict=True) if rest]
    )


def joined(words: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
