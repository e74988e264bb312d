"""A number type for kernels that holds four lanes, and computes on them with one instruction.

The compiler vectorises a loop by itself, but over the filter's twenty lanes it then spends more time entering the loop
than in it. With this type, a gradient of the shadow-rate likelihood takes about a third less time.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from riskengine.base.kernels import Array

WIDTH = 4
_MACHINE_TYPE = ir.VectorType(ir.DoubleType(), WIDTH)


class _Vector(types.Type):
    def can_convert_from(self, _context: Any, other: Any) -> Any:
        return Conversion.safe if other == types.float64 else None


_VECTOR = _Vector("riskengine.vector")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _MACHINE_TYPE))


def vectors(array: Array) -> Array:
    """In a kernel, a view of a contiguous array in which each `WIDTH` lanes of the last axis are one number.

    Such numbers take + - * / with each other and with floats.
    """
    return array


@type_callable(vectors)
def _type_of_view(_context: Any) -> Callable:
    def typed(array: Any) -> Any:
        fitting = array.layout == "C" and array.dtype == types.float64
        return types.Array(_VECTOR, array.ndim, "C", aligned=False) if fitting else None

    return typed


@lower_builtin(vectors, types.Array)
def _view(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    old = context.make_array(signature.args[0])(context, builder, arguments[0])
    new = context.make_array(signature.return_type)(context, builder)
    shape, strides = cgutils.unpack_tuple(builder, old.shape), cgutils.unpack_tuple(builder, old.strides)
    shape[-1], strides[-1] = builder.udiv(shape[-1], shape[-1].type(WIDTH)), strides[-1].type(8 * WIDTH)
    data = builder.bitcast(old.data, new.data.type)
    context.populate_array(new, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return new._getvalue()


@lower_cast(types.float64, _Vector)
def _in_every_lane(_context: Any, builder: Any, _from: Any, _to: Any, value: Any) -> Any:
    vector = _MACHINE_TYPE(ir.Undefined)
    for lane in range(WIDTH):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


def _define(function: Callable, instruction: str) -> None:
    """Let kernels use this operator on two vectors, or on a vector and a float."""

    def typed(left: Any, right: Any) -> Any:
        fitting = _VECTOR in (left, right) and {left, right} <= {_VECTOR, types.float64}
        return _VECTOR(_VECTOR, _VECTOR) if fitting else None

    type_callable(function)(lambda _: typed)
    lower_builtin(function, _VECTOR, _VECTOR)(lambda _, builder, __, pair: getattr(builder, instruction)(*pair))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)
