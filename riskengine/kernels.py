"""How numerical kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

Array = NDArray[Any]
FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

# "contract" allows fused multiply-add; full fastmath would make `isnan` false. Kernels release the GIL
# and get their cores from the executor, because numba's own threads are unsafe inside other pools.
_SETTINGS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: FunctionT) -> FunctionT:
    """Compile a function of arrays with numba, cached on disk where a cache folder can be written."""
    try:
        return cast(FunctionT, numba.njit(cache=True, **_SETTINGS)(function))
    except RuntimeError:
        return cast(FunctionT, numba.njit(**_SETTINGS)(function))


def inlined(function: FunctionT) -> FunctionT:
    """A scalar function that becomes part of the calling kernel, so that its loop can be vectorised."""
    return cast(FunctionT, numba.njit(forceinline=True, **_SETTINGS)(function))
