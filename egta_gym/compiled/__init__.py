"""The one way in which hot loops are compiled."""

import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from egta_gym.compiled.cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _CompileTimer(event.Listener):  # type: ignore[misc]
    seconds, _depth, _start = 0.0, 0, 0.0

    def on_start(self, _: object) -> None:
        if self._depth == 0:
            self._start = time.perf_counter()
        self._depth += 1

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._start


_compiling = _CompileTimer()
event.register("numba:compiler_lock", _compiling)


def working_time() -> float:
    """A clock, in seconds, that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - _compiling.seconds


def _compiled(function: _Function, **options: bool) -> _Function:
    if numba.config.DISABLE_JIT:  # Compiled code wraps around and divides by zero in silence.
        return np.errstate(all="ignore")(function)
    dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    dispatcher._cache = KernelCache(function)
    return cast(_Function, dispatcher)


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call, and keep the result on disk where that is possible.

    Division by zero follows numpy's rules and does not raise. Indices are not checked. Code
    on disk is known by its source, so never reassign a constant that a kernel reads.
    """
    return _compiled(function)


def inlined_kernel(function: _Function) -> _Function:
    """A kernel whose code is copied into the kernels that call it.

    It is for those that do less work than it takes to pass them their arguments.
    """
    return _compiled(function, forceinline=True)
