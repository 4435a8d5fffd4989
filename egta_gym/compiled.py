"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _HarmlessCache(FunctionCache):  # type: ignore[misc]
    """numba's disk cache, except that a damaged entry or a full disk only costs a compilation."""

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call, and keep the result on disk where that is possible.

    Division by zero follows numpy's rules and does not raise. Indices are not checked.
    """
    dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # No folder can be written to.
        dispatcher._cache = _HarmlessCache(function)
    return cast(_Function, dispatcher)
