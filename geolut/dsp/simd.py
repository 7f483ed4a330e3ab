"""Eight complex numbers that compiled code adds and multiplies as one.

numba vectorises only loops of real numbers. These are LLVM's own vectors, which it maps onto
whatever the processor has, be it AVX, SSE or NEON. The functions here can be called only by compiled code,
with the arguments that follow `builder`. They check no bounds. numba does not see a change here: delete its
cached `*.nbi` files after one.
"""

import operator
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from geolut.dsp.fft import Floats, pyfftw
from geolut.stream import Samples

WIDTH = 8
PACKED = 2 * WIDTH  # the floats that `store` writes: real parts, then imaginary

_PLANE = ir.VectorType(ir.FloatType(), WIDTH)
_PLANES = ir.ArrayType(_PLANE, 2)
_NEIGHBOURS = [0, 2, 8, 10, 4, 6, 12, 14], [1, 3, 9, 11, 5, 7, 13, 15]  # places in two planes, to be added
_FOLDS = _NEIGHBOURS, _NEIGHBOURS, ([0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15])
_FAST = ("contract", "nsz")  # sums keep their order, so that a result does not depend on its index
_FLOATS = types.float32[::1]


class _Type(types.Type):  # type: ignore[misc]
    pass


_VECTOR = _Type("vector")
_PAIRS = _VECTOR, types.complex64
register_model(_Type)(partial(models.PrimitiveModel, be_type=_PLANES))


def _emits(signature: Any, symbol: Any = None) -> Callable[[Callable[..., Any]], Any]:
    """A call becomes what the function builds, which gets a vector as two planes and arrays as pointers."""

    def define(build: Callable[..., Any]) -> Any:
        def lower(context: Any, builder: Any, _: Any, values: list[Any]) -> Any:
            def opened(kind: Any, value: Any) -> Any:
                if kind == _FLOATS:
                    return context.make_array(kind)(context, builder, value).data
                return [builder.extract_value(value, n) for n in (0, 1)] if kind in _PAIRS else value

            result = build(builder, *map(opened, signature.args, values))
            if signature.return_type not in _PAIRS:
                return context.get_dummy_value() if result is None else result
            empty = context.get_value_type(signature.return_type)(ir.Undefined)
            return builder.insert_value(builder.insert_value(empty, result[0], 0), result[1], 1)

        call = intrinsic(wraps(build)(lambda *_: (signature, lower)))
        if symbol:
            overload(symbol)(lambda a, b: (lambda a, b: call(a, b)) if a == b == _VECTOR else None)
        return call

    return define


def _address(builder: Any, floats: Any, *offsets: Any) -> Any:
    for offset in offsets:
        floats = builder.gep(floats, [offset], inbounds=True)
    return builder.bitcast(floats, _PLANE.as_pointer())


def _pick(builder: Any, one: Any, other: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(one, other, ir.VectorType(ir.IntType(32), len(places))(places))


def _everywhere(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_PLANE(ir.Undefined), value, ir.IntType(32)(0))
    return _pick(builder, first, first, [0] * WIDTH)


@_emits(_VECTOR(_FLOATS, types.intp, types.intp))
def load(builder: Any, floats: Any, at: Any, apart: Any) -> Any:
    """The imaginary parts begin so far `apart` from the real."""
    return [builder.load(_address(builder, floats, *offsets), align=4) for offsets in ([at], [at, apart])]


@_emits(types.none(_FLOATS, types.intp, _VECTOR))
def store(builder: Any, floats: Any, at: Any, vector: Any) -> None:
    for n, plane in enumerate(vector):
        builder.store(plane, _address(builder, floats, at, at.type(n * WIDTH)), align=4)


@_emits(_VECTOR(types.complex64))
def broadcast(builder: Any, value: Any) -> Any:
    return [_everywhere(builder, part) for part in value]


@_emits(types.none(_FLOATS, types.intp, _VECTOR, _VECTOR, _VECTOR, _VECTOR))
def store_totals(builder: Any, floats: Any, at: Any, a: Any, b: Any, c: Any, d: Any) -> None:
    """The sum of each vector's elements, as four complex numbers in a row."""
    planes = [*a, *b, *c, *d]
    for low, high in _FOLDS:
        pairs = zip(planes[::2], planes[1::2], strict=True)
        planes = [builder.fadd(_pick(builder, x, y, low), _pick(builder, x, y, high)) for x, y in pairs]
    builder.store(planes[0], _address(builder, floats, at), align=4)


@_emits(_VECTOR(_VECTOR, _FLOATS, types.intp))
def scaled(builder: Any, vector: Any, floats: Any, at: Any) -> Any:
    """Times the eight real numbers from there."""
    return _by_plane(builder.fmul, vector, 2 * [builder.load(_address(builder, floats, at), align=4)])


@_emits(_VECTOR(_VECTOR, _VECTOR), operator.add)
def _add(builder: Any, one: Any, other: Any) -> Any:
    return _by_plane(builder.fadd, one, other)


@_emits(_VECTOR(_VECTOR, _VECTOR), operator.mul)
def _multiply(builder: Any, one: Any, other: Any) -> Any:
    straight, crossed = _by_plane(builder.fmul, one, other), _by_plane(builder.fmul, one, other[::-1])
    return builder.fsub(*straight, flags=_FAST), builder.fadd(*crossed, flags=_FAST)


def _by_plane(operation: Any, one: Any, other: Any) -> list[Any]:
    return [operation(*pair, flags=_FAST) for pair in zip(one, other, strict=True)]


def planes(values: Samples) -> Floats:
    """The real parts and then the imaginary parts, for `load`. This and `packed` are for plain Python."""
    return np.array([values.real, values.imag], order="C")


def packed(values: Samples) -> Floats:
    """As `store` would write them."""
    result: Floats = pyfftw.empty_aligned(2 * len(values), np.float32, n=64)
    result.reshape(-1, 2, WIDTH)[:] = values.view(np.float32).reshape(-1, WIDTH, 2).swapaxes(1, 2)
    return result
