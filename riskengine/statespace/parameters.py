"""Parameters with their limits, and the unconstrained vector that the optimiser sees."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from riskengine.base.errors import InputError
from riskengine.base.kernels import Array

Values = Mapping[str, Array]


class Status(IntEnum):
    """Why an entry has a standard error, or has none."""

    ESTIMATED = 0
    FIXED = 1
    SAMPLE_MEAN = 2
    AT_A_BOUND = 3
    NOT_IDENTIFIED = 4


@dataclass(frozen=True)
class Parameter:
    """A number or an array of them, where the search begins and what it may do."""

    value: ArrayLike
    free: ArrayLike = True
    """Which entries are estimated."""
    limits: tuple[float, float] | None = None
    """Positive limits that an estimate stays between."""
    floor: float | None = None
    """For a deviation: a least value, which the estimate may reach."""
    size: float = 1.0
    """A typical magnitude, where there are no `limits`."""
    starts: tuple[float, float] | None = None
    """The range of multiples of `value` over which to spread the optimiser's starts."""
    units: str = "1"
    pinned: ArrayLike = False
    """Which entries the user has fixed."""

    @cached_property
    def mask(self) -> np.ndarray:
        """Whether each entry is estimated."""
        return np.broadcast_to(np.asarray(self.free, dtype=bool), np.shape(self.value))

    def encode(self) -> Array:
        """The estimated entries as unconstrained coordinates of about the size of 1."""
        entries = np.asarray(self.value, dtype=float)[self.mask]
        if self.limits is not None:
            low, high = np.log(self.limits)
            return scipy.special.logit(
                np.clip((np.log(np.maximum(entries, 1e-300)) - low) / (high - low), 1e-4, 1 - 1e-4)
            )
        if self.floor is not None:
            # Zero is a saddle point that no gradient leaves.
            return np.sqrt(np.maximum(entries**2 - self.floor**2, (0.01 * self.size) ** 2)) / self.size
        return entries / self.size

    def decode(self, coordinates: Array) -> Array:
        """Values (set, ...) for coordinates (set, free entry)."""
        if self.limits is not None:
            low, high = np.log(self.limits)
            entries = np.exp(low + (high - low) * scipy.special.expit(coordinates))
        elif self.floor is not None:
            entries = np.hypot(self.floor, coordinates * self.size)
        else:
            entries = coordinates * self.size
        values = np.full((len(coordinates), self.mask.size), np.ravel(self.value), dtype=float)
        values[:, self.mask.ravel()] = entries
        return values.reshape(len(coordinates), *np.shape(self.value))

    def pin(self, name: str, wanted: object) -> "Parameter":
        """With the user's numbers fixed, and the entries marked "free" estimated."""
        entries = np.array(wanted, dtype=object)
        shapes = {np.shape(self.value)} | ({()} if np.ndim(self.value) < 2 else set())
        if entries.shape not in shapes or any(isinstance(entry, list) for entry in entries.flat):
            raise InputError(
                f"fixed.{name}: give {'one number, or ' * (() in shapes)}an array of shape {np.shape(self.value)}."
            )
        free = np.broadcast_to(entries == "free", np.shape(self.value))
        value = np.where(free, self.value, np.where(free, 0.0, entries).astype(float))
        # A limit on diagonal entries cannot hold for the others.
        limits = None if (free & ~self.mask).any() else self.limits
        return replace(
            self, value=value, free=free, pinned=~free, limits=limits, size=self.size if limits == self.limits else 0.1
        )

    def nests(self, other: "Parameter") -> bool:
        """Whether this can take every value that `other` can."""
        same = np.asarray(self.value) == np.asarray(other.value)
        return np.ndim(self.value) >= np.ndim(other.value) and bool((self.mask | (~other.mask & same)).all())

    def at_limit(self) -> np.ndarray:
        """Whether each estimated entry has come close to its `limits` or its `floor`."""
        value = np.asarray(self.value, dtype=float)
        if self.limits is not None:
            return self.mask & ((value < 1.05 * self.limits[0]) | (value > self.limits[1] / 1.05))
        if self.floor is not None:
            return self.mask & (value < np.hypot(self.floor, 0.02 * self.size))
        return np.zeros(value.shape, dtype=bool)


@dataclass(frozen=True)
class ParameterSpace:
    """All of a model's parameters, by name."""

    parameters: Mapping[str, Parameter]

    def encode(self) -> Array:
        """The vector that the optimiser sees."""
        return np.concatenate([parameter.encode() for parameter in self.parameters.values()])

    @cached_property
    def signless(self) -> Array:
        """By coordinate, whether its sign leaves the value unchanged."""
        return np.concatenate(
            [
                np.full(each.mask.sum(), each.floor is not None and each.limits is None)
                for each in self.parameters.values()
            ]
        )

    def decode(self, vectors: Array) -> dict[str, Array]:
        """Each parameter's values (set, ...) for the optimiser's vectors (set, coordinate)."""
        ends = np.cumsum([parameter.mask.sum() for parameter in self.parameters.values()])
        pieces = np.split(vectors, ends[:-1], axis=1)
        return {name: self.parameters[name].decode(piece) for name, piece in zip(self.parameters, pieces, strict=True)}

    def values(self) -> dict[str, Array]:
        """Each parameter's value, by name."""
        return {name: np.asarray(parameter.value, dtype=float) for name, parameter in self.parameters.items()}

    def with_values(self, values: Values) -> "ParameterSpace":
        """The same space with these values, also for entries that are fixed."""
        changed = {name: replace(self.parameters[name], value=value) for name, value in values.items()}
        return ParameterSpace({**self.parameters, **changed})

    def starting_from(self, values: Values) -> "ParameterSpace":
        """With these values for the entries that are estimated, or that follow the sample as theta may."""
        changes = {}
        for name in values.keys() & self.parameters.keys():
            parameter = self.parameters[name]
            movable = parameter.mask | (name == "theta") & ~np.asarray(parameter.pinned)
            changes[name] = np.where(movable, values[name], parameter.value)
        return self.with_values(changes)

    def at(self, vector: Array) -> "ParameterSpace":
        """The same space with the values that one of the optimiser's vectors stands for."""
        return self.with_values({name: value[0] for name, value in self.decode(vector[None]).items()})
