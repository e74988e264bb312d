"""The random streams of blocks of paths."""

from typing import Any, Literal

import numpy as np
import scipy

from riskengine.base.kernels import Array, kernel

Sampling = Literal["independent", "antithetic", "sobol"]

BLOCK_PATHS = 500
"""Part of what a seed means: changing it would change every path. It is even, so no pair spans two blocks."""
DRAW_PATHS: dict[Sampling, int] = {"independent": 1, "antithetic": 2, "sobol": 50}
"""How many neighbouring paths count as one independent draw. Runs of Sobol points offset each other, so for them this
overstates the error."""
_SOBOL_WAVES = 32
_SOBOL_BLOCKS = 32  # of one scrambled sequence: to skip ahead in it takes as long as to draw


class _Independent(np.random.Generator):
    """NumPy's own normal numbers, which numba draws in under half the time."""

    def standard_normal(self, size: Any = None, *options: Any, **named: Any) -> Any:
        if size is None or options or named:
            return super().standard_normal(size, *options, **named)
        return self._normals(*np.atleast_1d(size))

    def _normals(self, paths: int, *rest: int) -> Array:
        draws = np.empty((paths, *rest))
        _draw(self, draws.reshape(-1))
        return draws


class _Antithetic(_Independent):
    """In `standard_normal(size)`, each odd path mirrors the one before. Other draws stay independent."""

    paths: int

    def _normals(self, paths: int, *rest: int) -> Array:
        if paths != self.paths:  # any other axis would be mirrored, and risk cancelled along each path
            raise ValueError(f"antithetic normal numbers must have the {self.paths} paths as their first axis")
        draws, half = np.empty((paths, *rest)), super()._normals(-(-paths // 2), *rest)
        draws[::2], draws[1::2] = half, -half[: paths // 2]
        return draws


class _Sobol(_Independent):
    """In the first `standard_normal((paths, steps, shocks))`, the slowest waves of each shock are Sobol points.

    The waves are Brownian motion's principal components, so the best points go where most of the variance is.
    """

    paths: int
    scrambling: np.random.SeedSequence | None
    skipped: int

    def _normals(self, paths: int, *rest: int) -> Array:
        from scipy.fft import dct  # these two take long, and only this needs them
        from scipy.stats import qmc

        draws = super()._normals(paths, *rest)
        if self.scrambling is None or paths != self.paths or len(rest) != 2 or not draws.size:
            return draws
        waves = min(_SOBOL_WAVES, rest[0])
        sequence, self.scrambling = qmc.Sobol(waves * rest[1], seed=np.random.default_rng(self.scrambling)), None
        # scipy warns of a first batch that is no power of two.
        first = sequence.fast_forward(self.skipped).random(1) if self.skipped else sequence.random(1)
        points = np.concatenate([first, sequence.random(paths - 1)])
        draws[:, :waves] = scipy.special.ndtri(points.clip(1e-10)).reshape(paths, waves, -1)
        return dct(draws, 4, axis=1, norm="ortho", overwrite_x=True)


@kernel
def _draw(random: np.random.Generator, draws: Array) -> None:
    for i in range(len(draws)):
        draws[i] = random.standard_normal()


def block_generator(seed: int, key: tuple[int, ...], sampling: Sampling, paths: int) -> np.random.Generator:
    """The random stream that `seed` and `key` name, for a block of this many paths. The rates' key is its number."""
    stream = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key))
    if sampling == "sobol" and len(key) == 1:
        sobol, (sequence, place) = _Sobol(stream), divmod(key[0], _SOBOL_BLOCKS)
        sobol.scrambling = np.random.SeedSequence(seed, spawn_key=(sequence, 0, 0))
        sobol.paths, sobol.skipped = paths, place * BLOCK_PATHS
        return sobol
    if sampling != "antithetic":
        return _Independent(stream)
    generator = _Antithetic(stream)
    generator.paths = paths
    return generator
