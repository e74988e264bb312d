"""A digest of everything that a kernel is compiled from, which names its files in numba's cache.

numba builds the functions that a kernel calls, the constants that it reads and the order of a NamedTuple's fields
into its machine code, but renews the cache only when the kernel's own file changes.
"""

import ast
import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, get_args, get_type_hints
from weakref import WeakKeyDictionary

import numpy as np

_sources: WeakKeyDictionary[Callable[..., Any], bytes] = WeakKeyDictionary()


def remember_source(function: Callable[..., Any]) -> bytes:
    """The function's file as it was when first asked for. A later edit is not in the code that Python has loaded."""
    if function not in _sources:
        _sources[function] = Path(function.__code__.co_filename).read_bytes()
    return _sources[function]


def fingerprint(function: Callable[..., Any], settings: object) -> str:
    """Covers the function's file and the compiled functions, constants, Enums and NamedTuples that the file names.

    The files of those functions are followed in turn. Raises `OSError` if one of them cannot be read.
    """
    digest = hashlib.sha256(repr(settings).encode())
    for part in _function_parts(function, set()):
        digest.update(hashlib.sha256(part).digest())
    return digest.hexdigest()[:12]


def _function_parts(function: Callable[..., Any], seen: set[int]) -> Iterator[bytes]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the variable has no value yet
            yield from _parts(cell.cell_contents, seen)
    if id(function.__globals__) in seen:
        return
    seen.add(id(function.__globals__))
    yield (source := remember_source(function))
    for first, *attributes in _dotted_names(source):
        if first not in function.__globals__:
            continue
        value = function.__globals__[first]
        while attributes and isinstance(value, ModuleType):
            value = vars(value).get(attributes.pop(0))  # getattr would make SciPy import all that is named
        if parts := list(_parts(value, seen)):
            yield from (first.encode(), *parts)


@cache
def _dotted_names(source: bytes) -> list[list[str]]:
    """Each name that the source uses, such as `REACH` or `floor.REACH`, split at its dots."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        attributes: list[str] = []
        while isinstance(node, ast.Attribute):
            attributes.insert(0, node.attr)
            node = node.value
        if isinstance(node, ast.Name):
            names.add((node.id, *attributes))
    return [list(name) for name in sorted(names)]


def _parts(value: Any, seen: set[int]) -> Iterator[bytes]:
    """What numba would build in of a value: nothing, for one that compiled code cannot use."""
    if isinstance(value, Enum):
        yield from (value.name.encode(), *_parts(type(value), seen))
    elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield from (f"{value.dtype} {value.shape}".encode(), value.tobytes())
    elif isinstance(value, tuple):
        yield from (b"%d items" % len(value), *_parts(type(value), seen))
        for item in value:
            yield from _parts(item, seen)
    elif callable(value) and "py_func" in getattr(value, "__dict__", ()) and id(value) not in seen:
        seen.add(id(value))
        yield f"{value.py_func.__module__}.{value.py_func.__qualname__}".encode()
        yield from _function_parts(value.py_func, seen)
    elif isinstance(value, type):
        yield from _class_parts(value, seen)
    else:
        for inner in get_args(value):  # an alias, or a field's type, such as `Grid | None`
            yield from _parts(inner, seen)


def _class_parts(kind: Any, seen: set[int]) -> Iterator[bytes]:
    """A class's home counts too: the cache's index refers to it, and could not be opened once it has moved."""
    home = f"{kind.__module__}.{kind.__qualname__}"
    if issubclass(kind, np.generic):
        yield home.encode()
    elif issubclass(kind, Enum):
        yield f"{home} {[(name, member.value) for name, member in kind.__members__.items()]}".encode()
    elif issubclass(kind, tuple) and (fields := getattr(kind, "_fields", ())) and id(kind) not in seen:
        seen.add(id(kind))
        yield f"{home} {fields}".encode()
        yield from _parts(tuple(getattr(kind, "_field_defaults", {}).values()), seen)
        with suppress(NameError):  # a field's type is named for the type checker alone
            for field_type in get_type_hints(kind).values():
                yield from _parts(field_type, seen)
