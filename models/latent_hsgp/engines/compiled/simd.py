"""Several doubles as one Numba value, and the decorators that every kernel uses.

The sampler's loops are too short for LLVM to vectorise well by itself. ``Vector`` is LLVM's
portable vector type, which becomes whatever SIMD registers the machine has. Loads and stores
check no bounds: the last axis of every array they touch is padded to a multiple of ``WIDTH``.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_jitable,
    register_model,
    type_callable,
)

from .linking import link_only

WIDTH = 8
#: Matrices are factorised this many at a time, one in each lane of a narrower vector. With eight,
#: the running sums would not fit in AVX2's registers.
BATCH = 4
Vector = Any  # for annotations

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
#: A compiled function that only other compiled functions call.
kernel = link_only(**_OPTIONS)
#: The same for one that allocates nothing, and so can skip reference counting.
leaf = link_only(_nrt=False, **_OPTIONS)
#: A leaf so short that calling it would cost as much as running it.
inlined = link_only(_nrt=False, forceinline=True, **_OPTIONS)

_INT = ir.IntType(32)
_FUSED = ("contract",)


def padded(size: int) -> int:
    """The next multiple of ``WIDTH``."""
    return -(-size // WIDTH) * WIDTH


@register_jitable
def empty(shape: tuple[int, ...]) -> np.ndarray:
    """An array that starts on a cache line, so that no load straddles two."""
    size = 1
    for length in shape:
        size *= length
    room = np.empty(size + WIDTH)
    first = -np.int64(room.ctypes.data // 8) % WIDTH
    return room[first : first + size].reshape(shape)


@register_jitable
def zeros(shape: tuple[int, ...]) -> np.ndarray:
    """``empty``, cleared."""
    out = empty(shape)
    out.fill(0.0)
    return out


class _VectorType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Vector{width}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(ir.DoubleType(), numba_type.width))


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INT, len(order)), order)
    return builder.shuffle_vector(vector, vector, mask)


def _widen(context: Any, builder: Any, value: Any, numba_type: Any, lanes: Any) -> Any:
    if numba_type == lanes:
        return value
    value = context.cast(builder, value, numba_type, types.float64)
    first = builder.insert_element(ir.Constant(context.get_value_type(lanes), None), value, _INT(0))
    return _shuffle(builder, first, [0] * lanes.width)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, args[0])
    if isinstance(index_type, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, args[1]), index_type, strict=True))
    else:
        parts = [(args[1], index_type)]
    index = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    return cgutils.get_item_pointer(context, builder, array_type, array, index, wraparound=False)


def _makers(width: int) -> tuple[Any, Any]:
    lanes = _VectorType(width)

    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        """Consecutive values of a C-contiguous array, from ``index`` on."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer = context.get_value_type(lanes).as_pointer()
            address = builder.bitcast(_address(context, builder, signature, args), pointer)
            return builder.load(address, align=8)

        return (lanes(array, index), emit) if array.layout == "C" else None

    @intrinsic
    def splat(_: Any, value: Any) -> Any:
        """One number in every lane."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _widen(context, builder, args[0], signature.args[0], lanes)

        return lanes(value), emit

    return load, splat


load, splat = _makers(WIDTH)
load_batch, splat_batch = _makers(BATCH)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of ``load`` or ``load_batch``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(address, args[2].type.as_pointer()), align=8)

    fits = array.layout == "C" and isinstance(value, _VectorType)
    return (types.void(array, index, value), emit) if fits else None


@intrinsic
def peek(_: Any, array: Any, index: Any) -> Any:
    """One value, without the test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args))

    return types.float64(array, index), emit


@intrinsic
def assume(_: Any, fact: Any) -> Any:
    """Promise the compiler that this is true."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.assume(args[0])

    return types.void(types.boolean), emit


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """The larger in each lane, or b if either is NaN."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return a(a, a), emit


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum over the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, half = args[0], value.width // 2
        while half:
            low, high = (list(range(first, first + half)) for first in (0, half))
            vector = builder.fadd(_shuffle(builder, vector, low), _shuffle(builder, vector, high))
            half //= 2
        return builder.extract_element(vector, _INT(0))

    return types.float64(value), emit


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """Horner's rule with no loop, for a tuple of numbers with the highest power first."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        terms = cgutils.unpack_tuple(builder, args[1])
        value, *rest = (_widen(context, builder, term, types.float64, x) for term in terms)
        for term in rest:
            value = builder.fadd(builder.fmul(value, args[0], flags=_FUSED), term, flags=_FUSED)
        return value

    return x(x, coefficients), emit


def _elementwise(name: str) -> Callable[[Vector], Vector]:
    @intrinsic
    def function(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector = args[0].type
            declared = cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(vector, [vector]), f"llvm.{name}.v{value.width}f64"
            )
            return builder.call(declared, args)

        return value(value), emit

    return function


sqrt, floor = _elementwise("sqrt"), _elementwise("floor")


def _define(operation: Any, instruction: str) -> None:
    """Give an operator to two vectors, and to a vector and a number either way round."""

    @type_callable(operation)
    def infer(_: Any) -> Any:
        def result(left: Any, right: Any) -> Any:
            vectors = {kind for kind in (left, right) if isinstance(kind, _VectorType)}
            return vectors.pop() if len(vectors) == 1 else None

        return result

    @lower_builtin(operation, _VectorType, _VectorType)
    @lower_builtin(operation, _VectorType, types.Number)
    @lower_builtin(operation, types.Number, _VectorType)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = zip(args, signature.args, strict=True)
        pair = [_widen(context, builder, *item, signature.return_type) for item in operands]
        return getattr(builder, instruction)(*pair, flags=_FUSED)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)
