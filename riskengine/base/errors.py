"""The exceptions that the engine raises on purpose."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, NamedTuple


class RiskEngineError(Exception):
    """A run could not be finished, for a reason that the message gives."""


class InputError(RiskEngineError, ValueError):
    """Bad input. The message names the place, what was found and the fix."""


class Proposal(NamedTuple):
    """A setting with which a file could be read, for the user to confirm."""

    key: str
    value: Any
    question: str
    """What the user must decide."""
    complete: bool = True
    """False if the value is only a form to fill in."""


class ChoiceNeeded(InputError):
    """A file that can be read in several ways. The message ends with the candidates, a line each."""

    def __init__(self, problem: str, proposals: Sequence[Proposal] = (), candidates: Sequence[str] = ()) -> None:
        super().__init__("\n  ".join([problem, *(f"{each}." for each in candidates)]))
        self.proposals, self.candidates = proposals, candidates


class PluginError(RiskEngineError):
    """A plugin failed, or gave something malformed. The message names it, and `__cause__` is what it raised."""


CALLERS_OWN = "Raised by the progress callback."
"""The note on an exception that is to reach the caller as it is."""


@contextmanager
def blamed_on(culprit: str) -> Iterator[None]:
    """Turn any exception that was not raised on purpose into one that names the plugin."""
    try:
        yield
    except SystemExit as stop:
        if stop.code:
            raise
        raise PluginError(f"{culprit} ended the program as if all were well. Tell its author.") from stop
    except Exception as error:
        if isinstance(error, RiskEngineError | MemoryError) or CALLERS_OWN in getattr(error, "__notes__", ()):
            raise
        raise PluginError(f"{culprit} failed ({type(error).__name__}: {error}). Tell its author.") from error


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        if CALLERS_OWN in getattr(error, "__notes__", ()):
            raise
        if isinstance(error, ChoiceNeeded):
            raise ChoiceNeeded(f"{place}: {error}", error.proposals) from None
        raise InputError(f"{place}: {error}") from None


def suggestion(found: str, known: Iterable[str]) -> str:
    """The sentence that follows an unknown name: the nearest known one, or else all of them."""
    names = sorted(known)
    lowered = {name.lower(): name for name in names}
    if nearest := get_close_matches(found.lower(), lowered, n=1):
        return f'Did you mean "{lowered[nearest[0]]}"?'
    return f"Choose from: {', '.join(names)}." if names else "There is none to choose from."
