"""Amounts as a reader wants them: "USD 1.35 trillion", and not "1,353,261 USD million"."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskengine.base.kernels import Array

_SCALES = ("", "thousand", "million", "billion", "trillion")
_SHORT = {"k": 1, "m": 2, "mn": 2, "mln": 2, "mio": 2, "bn": 3, "mrd": 3, "tn": 4, "trn": 4}
_CURRENCY = r"(?!MIO|MLN|MRD|TRN)[A-Z]{3}|[$€£¥]"


class Money(NamedTuple):
    """A unit such as "USD million". Its `step` counts thousands: 2 for millions."""

    currency: str
    step: int

    @classmethod
    def of(cls, unit: str) -> "Money | None":
        """None for a unit with any other words, which is then shown as the user wrote it."""
        currencies = re.findall(rf"(?<![A-Za-z])(?:{_CURRENCY})(?![A-Z])", unit)
        word = unit.replace(currencies[0], "", 1) if currencies else unit
        word = word.strip(" .").lower()
        step = _SCALES.index(word.removesuffix("s")) if word.removesuffix("s") in _SCALES else _SHORT.get(word)
        if step is None or word == "s" or not (currencies or word):
            return None
        return cls(currencies[0] if currencies else "", step)

    def for_size(self, size: float, below: float) -> tuple["Money", float]:
        """The unit in which `size` is under `below`, and what amounts are divided by for it."""
        steps = 0
        while np.isfinite(size) and abs(size) >= below * 1000**steps and self.step + steps < len(_SCALES) - 1:
            steps += 1
        return self._replace(step=self.step + steps), 1000.0**steps

    def __str__(self) -> str:
        return f"{self.currency} {_SCALES[self.step]}".strip()


def decimals_for(values: Array | float) -> int:
    """The number of decimals, from 0 to 6, that shows four digits of the largest value."""
    sizes = np.abs(np.atleast_1d(values))
    largest = sizes[np.isfinite(sizes)].max(initial=0.0)
    return int(np.clip(3 - np.floor(np.log10(largest)), 0, 6)) if largest > 1e-9 else 0


def supported_decimals(error: float) -> int:
    """The place of a standard error's first digit: 1 for 0.3, and -1 for 30. Later digits of its figure are noise."""
    return -int(np.floor(np.log10(error))) if error > 1e-9 else 9


def format_number(value: object, decimals: int | None) -> str:
    """With thousands marks; a missing value is a dash. Negative `decimals` round to tens or more."""
    if pd.isna(value):
        return "–"
    if value == np.inf:
        return "∞"
    if decimals is None:
        return str(value)
    return f"{np.round(value, decimals) if decimals < 0 else value:z,.{max(decimals, 0)}f}"  # type: ignore[call-overload]


def format_amount(value: float, unit: str = "", error: float = 0.0, digits: int = 3) -> str:
    """An amount with four digits, or all its whole ones: 12.3456 is "12.35", and 1234567.8 is "1,234,568".

    With a `unit` it is scaled and has so many `digits`, as in "USD 1.35 trillion", or as few as its `error` allows.
    """
    if not unit:
        return format_number(value, decimals_for(value))
    money = Money.of(unit)
    money, divisor = money.for_size(value, 10**digits - 0.5) if money else (None, 1.0)
    value, error = value / divisor, error / divisor
    first = (
        -int(np.floor(np.log10(abs(float(f"{value:.{digits}g}"))))) if np.isfinite(value) and abs(value) > 1e-9 else -2
    )
    number = format_number(value, min(max(first + digits - 1, 0), max(supported_decimals(error), first), 6))
    return f"{number} {unit}" if money is None else f"{money.currency} {number} {_SCALES[money.step]}".strip()
