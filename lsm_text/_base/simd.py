"""Low-level help for the kernels: sixteen floats as one value, and a few instructions.

The readout kernels add rows of 16 to 80 floats. LLVM's loop vectoriser spends such short loops
on its prologue, so the kernels name their vectors outright. LLVM lowers them to whatever the
processor has (AVX-512, AVX2, NEON). Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

# Numba's stubs describe an intrinsic's definition, not its call.
intrinsic: Any = extending.intrinsic

LANES = 16
TILE = 64  # the lanes whose comparisons fill one word
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INT = ir.IntType(32)


def whole_vectors(length: int) -> int:
    """The length, rounded up to a multiple of ``LANES``."""
    return -(-length // LANES) * LANES


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype} x {LANES})")

    @property
    def vector(self) -> Any:
        element = ir.FloatType() if self.dtype == types.float32 else ir.DoubleType()
        return ir.VectorType(element, LANES)


_lanes = _Lanes(types.float32)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [context.cast(builder, args[1], signature.args[1], types.intp)])


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """``array[start : start + 16]`` of a flat array of floats.

    An array of uint16 is taken for bfloat16, the upper halves of float32s.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        if array.dtype != types.uint16:
            return builder.load(builder.bitcast(address, lanes.vector.as_pointer()), align=4)
        halves = ir.VectorType(ir.IntType(16), LANES)
        words = ir.VectorType(_INT, LANES)
        upper_halves = builder.load(builder.bitcast(address, halves.as_pointer()), align=2)
        bits = builder.shl(builder.zext(upper_halves, words), ir.Constant(words, [16] * LANES))
        return builder.bitcast(bits, lanes.vector)

    lanes = _Lanes(types.float32 if array.dtype == types.uint16 else array.dtype)
    return (lanes(array, start), emit) if isinstance(lanes.dtype, types.Float) else None


@intrinsic
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    """The inverse of ``load``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(address, value.vector.as_pointer()), align=4)

    return (types.void(array, start, value), emit) if array.dtype == value.dtype else None


def _splatter(dtype: Any) -> Any:
    lanes = _Lanes(dtype)

    @intrinsic
    def splat(_: Any, number: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value = context.cast(builder, args[0], signature.args[0], dtype)
            vector = builder.insert_element(ir.Constant(lanes.vector, None), value, _INT(0))
            first_lanes = ir.Constant(ir.VectorType(_INT, LANES), None)
            return builder.shuffle_vector(vector, vector, first_lanes)

        return lanes(number), emit

    return splat


# splat(number) is the same float32 in every lane.
splat = _splatter(types.float32)
splat_float64 = _splatter(types.float64)


@intrinsic
def widen(_: Any, value: Any) -> Any:
    """Lanes of either precision as float64."""
    wide = _Lanes(types.float64)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return args[0] if value == wide else builder.fpext(args[0], wide.vector)

    return wide(value), emit


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    """The square root of each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        name = f"llvm.sqrt.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return _lanes(value), emit


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """``left * right + addend`` of float64, in one instruction if the processor has it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(left.vector, [left.vector] * 3)
        name = f"llvm.fmuladd.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return left(left, right, addend), emit


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    """Of each lane. A NaN on the left gives way."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return left(left, right), emit


@intrinsic
def at_least(_: Any, left: Any, right: Any) -> Any:
    """A uint64 whose bit i tells whether ``left[i] >= right[i]``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">=", *args), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.uint64(left, right), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start fetching ``array[index]`` into the cache; harmless past the array's end."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(_address(context, builder, signature, args), pointer)
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])

    return types.void(array, index), emit


@intrinsic
def trailing_zeros(_: Any, bits: Any) -> Any:
    """The place of the lowest set bit of a uint64."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.uint64), emit


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args)

        return left(left, right), emit

    @overload(operation)
    def on_lanes(left, right):  # type: ignore[no-untyped-def]  # must match the lambda
        if isinstance(left, _Lanes) and right == left:
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
