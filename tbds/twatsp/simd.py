"""Short vectors for kernels: 32 bytes of an array that the processor treats as one number.

numba leaves the search's hottest loops unvectorised, as they are short and write to several rows
of one table. Vectors take +, - and * with one of their kind, or with a scalar on the right.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

SINGLES, DOUBLES = 8, 4
"""Lanes in a vector of float32, and of float64."""

_Emit = Callable[[Any, Any, Any], Any]
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, {types.float32: SINGLES, types.float64: DOUBLES}[dtype]
        super().__init__(f"lanes({dtype})")

    def __reduce__(self) -> Any:
        return _Vector, (self.dtype,)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table = signature.args[0]
    array = context.make_array(table)(context, builder, values[0])
    kinds, parts = signature.args[1], cgutils.unpack_tuple(builder, values[1])
    index = [context.cast(builder, *pair, types.intp) for pair in zip(parts, kinds, strict=True)]
    first = cgutils.get_item_pointer(context, builder, table, array, index)
    return builder.bitcast(first, context.get_value_type(_Vector(table.dtype)).as_pointer())


def _spread(context: Any, builder: Any, value: Any, kind: Any, lanes: _Vector) -> Any:
    if kind == lanes:
        return value
    vector = ir.Constant(context.get_value_type(lanes), None)
    scalar = context.cast(builder, value, kind, lanes.dtype)
    for lane in range(lanes.count):
        vector = builder.insert_element(vector, scalar, ir.IntType(32)(lane))
    return vector


@_intrinsic
def load(_: Any, table: Any, index: Any) -> Any:
    """The lanes that start at table[index]; the index is a tuple. Rows must be padded."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=1)

    return (_Vector(table.dtype)(table, index), generate) if table.layout == "C" else None


@_intrinsic
def store(_: Any, table: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=1)
        return context.get_dummy_value()

    fits = table.layout == "C" and lanes == _Vector(table.dtype)
    return (types.none(table, index, lanes), generate) if fits else None


@_intrinsic
def repeat(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, values[0], value, signature.return_type)

    return _Vector(value)(value), generate


@_intrinsic
def magnitude(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = ir.FunctionType(values[0].type, [values[0].type])
        name = f"llvm.fabs.v{lanes.count}f{lanes.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), values)

    return lanes(lanes), generate


def _lanewise(emit: _Emit) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = signature.args
        return emit(builder, values[0], _spread(context, builder, values[1], right, left))

    return generate


def _binary(emit: _Emit) -> Any:
    return intrinsic(lambda _, left, right: (left(left, right), _lanewise(emit)))


def _folding(emit: _Emit) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, count = values[0], signature.args[0].count
        for step in range(count.bit_length() - 2, -1, -1):
            partners = [lane ^ 1 << step for lane in range(count)]
            mask = ir.Constant(ir.VectorType(ir.IntType(32), count), partners)
            vector = emit(builder, vector, builder.shuffle_vector(vector, vector, mask))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return intrinsic(lambda _, lanes: (lanes.dtype(lanes), generate))


def _operator(symbol: Any, emit: _Emit) -> None:
    type_callable(symbol)(lambda _: lambda left, right: left if isinstance(left, _Vector) else None)
    for right in (_Vector, types.Number):
        lower_builtin(symbol, _Vector, right)(_lanewise(emit))


def _choosing(comparison: str) -> _Emit:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


_operator(operator.add, ir.IRBuilder.fadd)
_operator(operator.sub, ir.IRBuilder.fsub)
_operator(operator.mul, ir.IRBuilder.fmul)
lesser, greater = _binary(_choosing("<")), _binary(_choosing(">"))
total, least = _folding(ir.IRBuilder.fadd), _folding(_choosing("<"))
