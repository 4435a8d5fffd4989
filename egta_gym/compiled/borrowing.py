"""Handing arrays from kernel to kernel without counting the references to them."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import intrinsic, overload

_Value = TypeVar("_Value")


def borrowed(argument: _Value) -> _Value:
    """In a kernel: an array, or a tuple of arrays, that does not keep its memory alive.

    Each call between kernels counts a reference to every array that it passes, atomically, and a
    `Layout` has seven. In a small game that takes a third of the time.

    Borrow only the kernel's own arguments, which its caller keeps alive, and return no view of one.
    """
    return argument


def _without_owner(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, numba.types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    if isinstance(kind, numba.types.BaseTuple):
        for place, member in enumerate(kind):
            item = _without_owner(context, builder, member, builder.extract_value(value, place))
            value = builder.insert_value(value, item, place)
    else:
        context.nrt.incref(builder, kind, value)
    return value


def _lower_borrowing(typing_context: Any, argument: Any) -> tuple[Any, Callable[..., Any]]:
    return argument(argument), lambda context, builder, _, values: _without_owner(
        context, builder, argument, values[0]
    )


_borrow = intrinsic(_lower_borrowing)
overload(borrowed)(lambda argument: lambda argument: _borrow(argument))
