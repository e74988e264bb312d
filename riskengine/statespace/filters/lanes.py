"""Small steps on arrays whose last axis is the lane."""

from riskengine.base.kernels import Array, inlined


@inlined
def clear(array: Array) -> None:
    """Set every entry to zero."""
    flat = array.flat
    for i in range(array.size):
        flat[i] = 0.0


@inlined
def assign(target: Array, source: Array) -> None:
    """`target[:] = source`, without the overlap checks that make numba's own slow."""
    flat_target, flat_source = target.flat, source.flat
    for i in range(source.size):
        flat_target[i] = flat_source[i]


@inlined
def fill(array: Array, value: float) -> None:
    """Set every lane to `value`."""
    for lane in range(len(array)):
        array[lane] = value


@inlined
def add(total: Array, values: Array, factor: float) -> None:
    """`total += factor * values`, lane by lane."""
    for lane in range(len(total)):
        total[lane] += factor * values[lane]
