"""The warning that a quantile rests on too few paths."""

from collections.abc import Iterator

from riskengine.plugin import Caution

_FEWEST_IN_TAIL = 50


def thin_tail_warning(paths: int, confidence: float, figure: str) -> Iterator[str]:
    """A warning if under 50 paths lie beyond the quantile at `confidence`, which it calls `figure`."""
    if (in_tail := paths * (1 - confidence)) < _FEWEST_IN_TAIL - 1e-6:
        yield Caution(
            f"Only about {in_tail:.0f} paths lie beyond {figure}, so it is imprecise. Raise `scenarios.paths`."
        )
