"""Arithmetic on short rows by the processor's vector instructions, for kernels.

The compiler unrolls so short a loop, and then does not vectorise it. Every array here must be a
contiguous row of exactly `LANES` floats, which is not checked. Results are rounded as in a loop.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic, overload

from egta_gym.arrays import Floats

LANES = 16


def multiply(result: Floats, row: Floats, factor: Floats | float) -> None:
    result[:LANES] = row * factor


def add_product(total: Floats, row: Floats, factor: Floats | float) -> None:
    total[:LANES] += row * factor


def _vector_type() -> Any:
    return ir.VectorType(ir.DoubleType(), LANES)


def _address(context: Any, builder: Any, kind: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, row).data
    return builder.bitcast(data, _vector_type().as_pointer())


def _vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """The entries of a row, or a number in every lane."""
    if isinstance(kind, numba.types.Array):
        return builder.load(_address(context, builder, kind, value), align=8, typ=_vector_type())
    number = context.cast(builder, value, kind, numba.float64)
    vector = ir.Constant(_vector_type(), None)
    for lane in range(LANES):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


def _lowering(adds: bool) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target, row, factor = zip(signature.args, values, strict=True)
        result = builder.fmul(_vector(context, builder, *row), _vector(context, builder, *factor))
        if adds:
            result = builder.fadd(_vector(context, builder, *target), result)
        builder.store(result, _address(context, builder, *target), align=8)
        return context.get_dummy_value()

    return lambda typing_context, target, row, factor: (numba.void(target, row, factor), generate)


_multiply, _add_product = intrinsic(_lowering(False)), intrinsic(_lowering(True))
overload(multiply)(
    lambda result, row, factor: lambda result, row, factor: _multiply(result, row, factor)
)
overload(add_product)(
    lambda total, row, factor: lambda total, row, factor: _add_product(total, row, factor)
)
