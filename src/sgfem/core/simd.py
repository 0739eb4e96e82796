"""Vectors of eight doubles, for use inside kernels.

LLVM lowers them to whatever the processor has. Spelling them out keeps sums in registers,
which automatic vectorization does not manage for short loops with indirect addresses.
Offsets count items from the start of a C-contiguous array, and are not checked.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

from sgfem.core.arrays import Floats

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_LANE = ir.IntType(32)


def padded(count: int) -> int:
    """The next multiple of LANES."""
    return -(-count // LANES) * LANES


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    buffer = np.zeros(size + LANES)
    start = -(buffer.ctypes.data // 8) % LANES
    return buffer[start : start + size].reshape(shape)


class _VectorType(types.Type):
    pass


vector = _VectorType("vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@intrinsic
def item(_: Any, array: Any, offset: Any) -> Any:
    """array.flat[offset], without the test for a negative offset."""

    def emit(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(_address(context, builder, *call))

    return array.dtype(array, types.int64), emit


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start to bring an item into the cache. An offset outside the array does no harm."""

    def emit(context: Any, builder: Any, *call: Any) -> Any:
        address = builder.bitcast(_address(context, builder, *call), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _LANE, _LANE, _LANE])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(fetch, [address, _LANE(0), _LANE(3), _LANE(1)])  # read, keep near, data
        return context.get_dummy_value()

    return types.void(array, types.int64), emit


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """The vector that starts at an offset."""

    def emit(context: Any, builder: Any, *call: Any) -> Any:
        address = builder.bitcast(_address(context, builder, *call), _VECTOR.as_pointer())
        return builder.load(address, align=8)

    return vector(array, types.int64), emit


@intrinsic
def load_column(_: Any, array: Any, offset: Any) -> Any:
    """Every LANES-th item from an offset on: one lane of consecutive vectors."""

    def emit(context: Any, builder: Any, *call: Any) -> Any:
        address, result = _address(context, builder, *call), _VECTOR(ir.Undefined)
        for lane in range(LANES):
            value = builder.load(builder.gep(address, [_LANE(lane * LANES)]))
            result = builder.insert_element(result, value, _LANE(lane))
        return result

    return vector(array, types.int64), emit


@intrinsic
def gather(_: Any, array: Any, places: Any, offset: Any) -> Any:
    """The items of an array at the unsigned places that start at an offset."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        items, numbers = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[:2], arguments)
        )
        numbers, result = builder.gep(numbers, [arguments[2]]), _VECTOR(ir.Undefined)
        for lane in range(LANES):
            place = builder.zext(builder.load(builder.gep(numbers, [_LANE(lane)])), ir.IntType(64))
            value = builder.load(builder.gep(items, [place]))
            result = builder.insert_element(result, value, _LANE(lane))
        return result

    return vector(array, places, types.int64), emit


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write a vector at an offset."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, vector), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """A number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], _LANE(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_LANE, LANES)(None))

    return vector(types.float64), emit


@intrinsic
def times(_: Any, a: Any, b: Any) -> Any:
    """a * b"""
    return vector(vector, vector), lambda context, builder, _, pair: builder.fmul(*pair)


@intrinsic
def minus(_: Any, a: Any, b: Any) -> Any:
    """a - b"""
    return vector(vector, vector), lambda context, builder, _, pair: builder.fsub(*pair)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
        return builder.call(fused, arguments)

    return vector(vector, vector, vector), emit
