"""The one way in which hot loops are compiled."""

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _sources(function: Any) -> set[str]:
    """The files of a kernel and of all the kernels that it calls."""
    called = (function.__globals__.get(name) for name in function.__code__.co_names)
    kernels = (callee.py_func for callee in called if hasattr(callee, "py_func"))
    return {function.__code__.co_filename}.union(*map(_sources, kernels))


class _SafeCache(FunctionCache):  # type: ignore[misc]
    """numba's disk cache, made never to give stale code, and never to raise.

    A damaged entry or a full disk only costs a compilation.
    """

    def _index_key(self, signature: Any, codegen: Any) -> object:
        # numba watches only the kernel's own file, though it compiles its callees into it.
        stamps = sorted(os.stat(path).st_mtime_ns for path in _sources(self._py_func))
        return super()._index_key(signature, codegen), *stamps

    def load_overload(self, signature: Any, context: Any) -> object:
        try:
            # Not the inherited method, which first spends half a second on loading the compiler.
            rtsys.initialize(context)
            compiled = self._load_overload(signature, context)
            # Two processes that saved at once can leave one's code under the other's key.
            if compiled is not None and compiled.signature.args == tuple(signature):
                return compiled
        except Exception:
            with suppress(OSError):
                self.flush()
        # The command line sets this, and its workers inherit it.
        if os.environ.pop("EGTA_GYM_ANNOUNCE_COMPILING", None):
            print("Compiling numerical code. Later runs will start faster.", file=sys.stderr)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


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


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call, and keep the result on disk where that is possible.

    Division by zero follows numpy's rules and does not raise. Indices are not checked.
    """
    dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # No folder can be written to.
        dispatcher._cache = _SafeCache(function)
    return cast(_Function, dispatcher)
