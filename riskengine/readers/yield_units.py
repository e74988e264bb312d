"""Whether yields are in per cent, decimals or basis points, and whether that holds for every cell."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskengine.base.errors import ChoiceNeeded, InputError, Proposal
from riskengine.base.kernels import Array
from riskengine.base.units import LARGEST_BARE_RATE
from riskengine.contracts.tables.numbers import DIVISORS

_CHOICES = 'Set `unit` to "percent", "decimal" or "bp".'
_HIGH_YIELD = 1.0
_HIGHEST_STATED_YIELD = 5.0  # markets in a crisis do pass 100%, but 999 marks a missing value
_HIGHEST_STATED_TYPICAL = 2.0  # above it, basis points are likelier than per cent
_LOWEST_YIELD = -0.1
_LEAP = 0.015
_LEAST_PEAK = 0.001  # no market's whole curve stays within 10 bp of zero

Place = Callable[[int, int], str]


class StatedUnits(NamedTuple):
    """What is said of the unit of a file's yields, apart from their own cells."""

    declared: str | None
    """By the user or the publisher."""
    titled: str | None
    """In the words above the table."""


@dataclass
class Plausibility:
    """What becomes of numbers that are more likely a slip than a market: a refusal if `enforced`, else a warning."""

    enforced: bool
    warnings: list[str] = field(default_factory=list)

    def check(self, doubts: Iterable[str]) -> None:
        """Refuse or warn of the first of `doubts`. The others are not told."""
        for doubt in islice(doubts, 1):
            if self.enforced:
                raise InputError(f"{doubt} If the numbers are right, set `plausibility_checks` to false.")
            self.warnings.append(doubt)


def in_decimals(
    numbers: Array,
    divisors: Array,
    stated: StatedUnits,
    joined: bool,
    name: str,
    place: Place,
    plausibility: Plausibility,
) -> tuple[Array, str]:
    """The yields (date, maturity), and a note on their unit. `divisors` is NaN where no cell or header marks one."""
    titled = None
    bare, unit, note = np.where(np.isnan(divisors), numbers, np.nan), None, "as the cells or their headers mark it"
    if np.isfinite(bare).any():
        plausibility.check(_jumps(bare, place))  # first as typed, since a slip would mislead the choice of the unit
        plausibility.check(_mixed_units(bare, place))
        values = bare[np.isfinite(bare)]
        titled = None if stated.declared else _credible(stated.titled, values)
        unit = stated.declared or titled or _infer_unit(values, joined, name)
        note = stated.declared or f"{unit}, {'as its title says' if titled else 'judged by the size of the numbers'}"
        if stated.titled and not stated.declared and unit != stated.titled:
            plausibility.warnings.append(
                f"{name}: its title says {stated.titled}, but its numbers were read as {unit}. {_CHOICES}"
            )
    rates = numbers / np.where(np.isnan(divisors), DIVISORS[unit or "decimal"], divisors)
    rates = np.round(rates, 14)  # so that 4.1 per cent and 0.041 are the very same number
    plausibility.check(_wrong_unit(rates, unit, name, titled is not None))
    if not np.array_equal(bare, numbers, equal_nan=True) or not plausibility.warnings:  # else they are told already
        plausibility.check(_jumps(rates, place))
        plausibility.check(_mixed_units(100 * rates, place))
    for row, column in np.argwhere(rates <= -1):  # no price has such a yield
        raise InputError(_not_credible(rates, row, column, place))
    # A decimal above 1 is far more often a percentage than a yield above 100%.
    highest = _HIGH_YIELD if unit == "decimal" else _HIGHEST_STATED_YIELD
    outside = np.argwhere((rates > highest) | (rates < _LOWEST_YIELD))
    plausibility.check(_not_credible(rates, row, column, place) for row, column in outside)
    if not len(outside):
        plausibility.warnings += _very_high(rates, place)
    return rates, f"Unit: {note}."


def _credible(titled: str | None, values: Array) -> str | None:
    """The unit of a title, unless the numbers speak against it: a title often outlives a conversion."""
    if titled == "bp":
        return titled if np.abs(values).max() > 40 else None
    like_decimals = values.min() > -0.02 and values.max() <= LARGEST_BARE_RATE and not _within_places(values, 3)
    return None if like_decimals else titled


def _wrong_unit(rates: Array, unit: str | None, name: str, titled: bool) -> Iterator[str]:
    """Yields that are all too large or all too small for their unit."""
    typical, label = np.nanmedian(np.abs(rates)), f'"{unit}"' if unit else "the unit that is marked"
    if typical > (_HIGH_YIELD / 2 if unit == "decimal" else _HIGHEST_STATED_TYPICAL):
        fix = _CHOICES if unit else "Correct the unit of the cells or their headers."
        yield f"{name}: in {label}, a typical yield would be {typical:.0%}. {fix}"
    # A short yield does stay near zero for years, and is then quoted in whole basis points.
    if unit != "decimal" and not titled and np.nanmax(np.abs(rates)) < _LEAST_PEAK and not _within_places(rates, 4):
        fix = _CHOICES if unit else "If they are decimals, take the unit out of the headers."
        yield f"{name}: in {unit or label}, no yield would reach 0.1%. {fix}"


def _very_high(rates: Array, place: Place) -> Iterator[str]:
    if np.nanmax(rates) > _HIGH_YIELD or np.nanmedian(rates) > _HIGH_YIELD / 2:
        row, column = map(int, np.unravel_index(np.nanargmax(rates), rates.shape))
        yield (
            f"{place(row, column)}: yields reach {rates[row, column]:.1%}, and a typical one is "
            f'{np.nanmedian(rates):.1%}. They were read so. If they are basis points, set `unit` to "bp".'
        )


def _within_places(values: Array | pd.Series, places: int) -> bool:
    return np.allclose(values, values.round(places), rtol=0, atol=1e-12, equal_nan=True)


def _infer_unit(values: Array, joined: bool, name: str) -> str:
    """The one unit in which the numbers are ordinary yields.

    Per cent is quoted to at most three places. Decimals that coarse would be steps of 10 bp, which only a few yields
    are by chance. A file that is `joined` with others gets no such benefit of the doubt.
    """
    largest = np.abs(values).max()
    if joined or len(values) > 50:
        coarse = _within_places(values, 3)
    else:
        coarse = _within_places(values, 2) and len(set(values)) > 3
    if largest <= LARGEST_BARE_RATE and not coarse:
        return "decimal"
    if 1 < largest <= 40:
        return "percent"
    likeliest = "bp" if np.median(np.abs(values)) > 40 else "percent"
    raise ChoiceNeeded(
        f"{name}: the largest yield is {largest:g}, which leaves its unit in doubt. {_CHOICES}",
        [Proposal("unit", likeliest, '"percent", "decimal" or "bp"?')],
    )


def _jumps(values: Array, place: Place) -> Iterator[str]:
    """Each cell (date, maturity) that is about a hundred times its neighbours, or a hundredth of them."""
    sizes = pd.DataFrame(np.abs(values))
    before, after = sizes.ffill().shift(1).to_numpy(), sizes.bfill().shift(-1).to_numpy()
    size, usual = sizes.to_numpy(), np.nanmedian(np.abs(values))
    nearby = np.fmin(before, after)
    too_large = (size > 25 * nearby) & (size > 20 * usual) & (usual > 0)
    # Yields near zero do move by large ratios, so a small cell counts only beside ordinary ones.
    too_small = (size > 0) & (nearby > 60 * size) & (nearby < 160 * size) & (nearby > usual / 2)
    too_small &= values * pd.DataFrame(values).ffill().shift(1).bfill().to_numpy() > 0  # a unit keeps the sign
    for faults, hint in ((too_large, "Is it in per cent?"), (too_small, "Is it in another unit?")):
        for row, column in np.argwhere(faults):
            yield (
                f"{place(row, column)}: {values[row, column]:g} lies among values near "
                f"{nearby[row, column]:.2g}. {hint} Correct the cell, and any like it."
            )


def _mixed_units(values: Array, place: Place) -> Iterator[str]:
    """Each stretch of dates, or whole maturity, that is about a hundredth of the rest."""
    sizes = pd.DataFrame(np.abs(values))
    usual = np.nanquantile(sizes, 0.9)
    for column in sizes:
        size = sizes[column].dropna()
        before = size.rolling(3, min_periods=2).median().shift(1)
        after = size[::-1].rolling(3, min_periods=2).median()[::-1]
        changed = _hundredfold(size, size.shift(1)) & _hundredfold(after, before) & (np.fmax(before, after) > usual / 5)
        for row in size.index[changed & (size.index.diff() <= 5)][:1]:
            yield (
                f"{place(row, column)}: {values[row, column]:g} follows values near {before[row]:.2g}, and the next "
                "ones are like it. Does the unit change here? Give one unit throughout."
            )
        if column and len(both := sizes[[column - 1, column]].dropna()) >= 3:
            small = both.median().idxmin()
            finer = not _within_places(both[small], 3)  # than per cent is quoted
            if finer and _hundredfold(both[column - 1], both[column], 3).mean() > 0.9:
                yield (
                    f"{place(both.index[0], small)}: this column is about a hundredth of the one beside it. Is it in "
                    "another unit? Give one unit throughout, or mark each in its header."
                )


def _hundredfold(one: pd.Series, other: pd.Series, within: float = 1.6) -> pd.Series:
    return (np.maximum(one, other) / np.minimum(one, other).clip(lower=1e-30)).between(100 / within, 100 * within)


def _not_credible(rates: Array, row: int, column: int, place: Place) -> str:
    return (
        f"{place(row, column)}: a yield of {rates[row, column]:.1%} is not credible. Correct the cell, "
        f"or leave it empty if it marks a missing value. If all are so: {_CHOICES}"
    )


def spikes(rates: Array, place: Place) -> list[str]:
    """Warnings for yields (date, maturity) that leap from one date to the next while the others do not."""
    changes = pd.DataFrame(rates).diff()
    alone = changes.sub(changes.median(axis="columns"), axis="index").abs()
    leaps = np.argwhere((alone > np.maximum(_LEAP, 20 * alone.median())).to_numpy())
    warnings = [
        f"{place(row, column)}: the yield leaps from {rates[row - 1, column]:.2%} to {rates[row, column]:.2%}, unlike "
        "the others. Is it a slip, or 0 for a missing value?"
        for row, column in leaps[:3]
    ]
    return warnings + [f"{len(leaps) - 3} more yields leap like these."] * (len(leaps) > 3)
