"""How numerical kernels are compiled."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from typing import Any, TypeVar, cast

from numpy.typing import NDArray

from riskengine.base.fingerprint import fingerprint, remember_source

Array = NDArray[Any]
FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

# "contract" allows fused multiply-add; full fastmath would make `isnan` false. Kernels release the GIL
# and get their cores from the executor, because numba's own threads are unsafe inside other pools.
_SETTINGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": True,
}
_SUBROUTINE_SETTINGS = {**_SETTINGS, "no_cpython_wrapper": True, "_nrt": False}
_INLINED_SETTINGS = {**_SETTINGS, "forceinline": True, "_nrt": False}
_WRAPPING = threading.RLock()
first_use_observers: list[Callable[[Any], None]] = []
"""Each is called with a kernel's function before that is loaded or compiled."""


class _Compiled:
    """Stands for numba's dispatcher of a function until that is used, since numba is slow to import."""

    def __init__(self, function: Any, settings: dict[str, Any], cached: bool = False) -> None:
        update_wrapper(self, function)
        self.py_func, self._settings, self._cached = function, settings, cached
        self._dispatcher: Any = None
        with suppress(OSError):
            remember_source(function)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return (self._dispatcher or self._wrapped())(*arguments, **named)

    def __getattr__(self, name: str) -> Any:
        """numba knows it for a compiled function by the dispatcher's `_numba_type_`."""
        if name.startswith("_") and name != "_numba_type_":
            raise AttributeError(name)
        return getattr(self._wrapped(), name)

    def __reduce__(self) -> tuple:
        return _Compiled, (self.py_func, self._settings, self._cached)

    def _wrapped(self) -> Any:
        import numba

        for observer in first_use_observers:
            observer(self.py_func)
        with _WRAPPING:
            if self._dispatcher is None:
                dispatcher = numba.njit(**self._settings)(self.py_func)
                if self._cached and dispatcher is not self.py_func:  # it is, under NUMBA_DISABLE_JIT
                    _enable_caching(dispatcher, numba.__version__)
                self._dispatcher = dispatcher
        return self._dispatcher


def _enable_caching(dispatcher: Any, version: str) -> None:
    """numba names the cache's files after the function, so those of other sources are never opened."""
    function, name = dispatcher.py_func, dispatcher.py_func.__qualname__
    try:
        settings = (version, _SETTINGS, _SUBROUTINE_SETTINGS, _INLINED_SETTINGS)
        function.__qualname__ = f"{name}.{fingerprint(function, settings)}"
        dispatcher.enable_caching()
    except (OSError, RuntimeError):
        pass  # with no source to read or no folder to write, each process compiles it
    finally:
        function.__qualname__ = name


def kernel(function: FunctionT) -> FunctionT:
    """Compile a function of arrays with numba, cached on disk where a cache folder can be written.

    The cache is renewed when its file changes, or a compiled function, a constant or a NamedTuple that the file
    imports. So import those at the top, and with them the class of each NamedTuple that it takes.
    """
    return cast(FunctionT, _Compiled(function, _SETTINGS, cached=True))


def subroutine(function: FunctionT) -> FunctionT:
    """A part of a kernel that makes no arrays and that Python cannot call.

    It compiles much sooner, and slicing in it counts no references, which would cost more than a short loop.
    """
    return cast(FunctionT, _Compiled(function, _SUBROUTINE_SETTINGS))


def inlined(function: FunctionT) -> FunctionT:
    """A small function that becomes part of the calling kernel, so that its loop can be vectorised."""
    return cast(FunctionT, _Compiled(function, _INLINED_SETTINGS))


def unrolled(count: int) -> tuple[int, ...]:
    """An argument whose length a kernel knows when it is compiled, so that it can unroll loops of that length."""
    return (0,) * count
