"""The exceptions that the engine raises on purpose."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class RiskEngineError(Exception):
    """A run could not be finished, for a reason that the message gives."""


class InputError(RiskEngineError, ValueError):
    """Bad input. The message names the place, what was found and the fix."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggestion(found: str, known: Iterable[str]) -> str:
    """The sentence that follows an unknown name: the nearest known one, or else all of them."""
    names = sorted(known)
    lowered = {name.lower(): name for name in names}
    if nearest := get_close_matches(found.lower(), lowered, n=1):
        return f'Did you mean "{lowered[nearest[0]]}"?'
    return f"Choose from: {', '.join(names)}." if names else "There is none to choose from."
