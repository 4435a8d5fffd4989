"""The one way in which hot loops are compiled."""

import hashlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.codegen import RuntimeLinker
from numba.core.runtime import rtsys

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_LIBRARIES = ("numpy", "numba")
"""numba has its own code for what these offer, so a name and their versions say all there is."""
_LITERALS = (type(None), int, float, complex, str, bytes, slice, np.dtype, numba.types.Type)
"""The types whose `repr` gives the whole value, and is the same in every process."""


def _in_library(module_name: str | None) -> bool:
    return (module_name or "").partition(".")[0] in _LIBRARIES


def _names_in(code: CodeType) -> set[str]:
    """The globals and attributes that code names, in comprehensions and nested functions too."""
    nested = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*map(_names_in, nested))


class _Ingredients:
    """Everything that numba compiles into a function, as it stands in this process.

    numba watches only a kernel's own file. Yet it freezes into the kernel every constant that the
    kernel reads and every function that it calls, wherever they come from.

    Attributes:
        digest: changes when any ingredient does, and is otherwise equal across processes.
        caches: those of the kernels that the function calls, directly or not.
    """

    def __init__(self, function: FunctionType) -> None:
        self.caches: list[_SafeCache] = []
        self._functions: list[FunctionType] = []
        description = np.__version__, _OPTIONS, self._function(function)
        self.digest = hashlib.sha256(repr(description).encode()).hexdigest()

    def _function(self, function: FunctionType) -> object:
        if function in self._functions:  # Called from two places, or recursively.
            return "function", self._functions.index(function)
        self._functions.append(function)
        names, scope = sorted(_names_in(function.__code__)), function.__globals__
        used = (
            function.__code__,
            function.__defaults__,
            tuple((function.__kwdefaults__ or {}).items()),
            tuple(cell.cell_contents for cell in function.__closure__ or ()),
            tuple((name, scope[name]) for name in names if name in scope),
        )
        return self._value(used, names)

    def _value(self, value: Any, names: list[str], within: tuple[ModuleType, ...] = ()) -> object:
        """Describe a value by plain data that holds no address and no order left to chance.

        Of a module, only the attributes in `names` count. `within` has the modules that led here.
        """
        if isinstance(value, Enum):
            return value.name, self._value(type(value), names)
        if isinstance(value, np.ndarray | np.generic):
            contents = hashlib.sha256(value.tobytes()).hexdigest()
            return type(value).__name__, value.dtype, value.shape, value.strides, contents
        if isinstance(value, _LITERALS):
            return value
        if isinstance(value, tuple):
            kind = None if type(value) is tuple else self._value(type(value), names)
            return kind, [self._value(item, names, within) for item in value]
        if isinstance(value, frozenset):
            return sorted(map(repr, value))
        if isinstance(value, CodeType):
            arguments = value.co_argcount, value.co_kwonlyargcount, value.co_varnames
            constants = self._value(value.co_consts, names)
            return value.co_code, value.co_exceptiontable, value.co_names, arguments, constants
        if isinstance(value, ModuleType):
            if value in within or _in_library(value.__name__):
                return value.__name__
            used = tuple((name, getattr(value, name)) for name in names if hasattr(value, name))
            return value.__name__, self._value(used, names, (*within, value))
        if isinstance(value, type):
            return value.__module__, value.__qualname__, self._value(_members(value), names)
        return self._callee(value)

    def _callee(self, callee: Any) -> object:
        """A kernel or another function with all that is in it; any other object by its name."""
        function = getattr(callee, "__wrapped__", callee)
        if not isinstance(function, FunctionType) or _in_library(function.__module__):
            return type(callee).__qualname__, getattr(callee, "__name__", None)
        if isinstance(cache := getattr(callee, "_cache", None), _SafeCache):
            self.caches.append(cache)
        options = getattr(callee, "targetoptions", {})
        settings = [
            (name, sorted(option) if isinstance(option, set) else option)
            for name, option in sorted(options.items())
        ]
        return settings, self._function(function)


def _members(kind: type) -> tuple[object, ...]:
    """What is compiled in of a class: an Enum's values, or a NamedTuple's fields and defaults."""
    if issubclass(kind, Enum):
        return tuple((name, member.value) for name, member in kind.__members__.items())
    return getattr(kind, "_fields", ()), tuple(getattr(kind, "_field_defaults", {}).items())


def _named_tuples(argument_types: Any) -> Iterator[tuple[str, ...]]:
    """The module and fields of each NamedTuple among numba's types of the arguments."""
    for kind in argument_types:
        if isinstance(kind, numba.types.BaseNamedTuple):
            yield kind.instance_class.__module__, *kind.fields
        if isinstance(kind, numba.types.BaseTuple):
            yield from _named_tuples(kind.types)
        elif isinstance(kind, numba.types.List | numba.types.ListType):
            yield from _named_tuples([kind.dtype])
        elif isinstance(kind, numba.types.DictType):
            yield from _named_tuples([kind.key_type, kind.value_type])


def _is_recursive(compiled: Any) -> bool:
    """Whether the kernel calls itself, or holds a recursive call that was linked in this process.

    numba links recursive calls only among code that it has just compiled. If either end comes
    from disk, the call can abort or crash the process.
    """
    kinds = compiled.fndesc.typemap.values()
    if any(isinstance(kind, numba.types.RecursiveCall) for kind in kinds):
        return True
    variables = compiled.library._final_module.global_variables
    return any(variable.name.startswith(RuntimeLinker.PREFIX) for variable in variables)


class _SafeCache(FunctionCache):  # type: ignore[misc]
    """numba's disk cache, made never to give stale code, and never to raise.

    A damaged entry or a full disk only costs a compilation.
    """

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # The digests under which this process has loaded or compiled the kernel.
        self._digests: set[str] = set()

    def _index_key(self, signature: Any, codegen: Any) -> object:
        digest = _Ingredients(self._py_func).digest
        self._digests.add(digest)
        # numba takes two types of NamedTuple for equal even if the fields have changed places.
        arguments = *map(str, signature), *_named_tuples(signature)
        return arguments, codegen.magic_tuple(), digest

    def is_current(self) -> bool:
        """Whether the code that this process holds was made from the present ingredients."""
        return self._digests <= {_Ingredients(self._py_func).digest}

    def load_overload(self, signature: Any, context: Any) -> object:
        try:
            # Not the inherited method, which first spends half a second on loading the compiler.
            rtsys.initialize(context)
            key = self._index_key(signature, context.codegen())
            saved_key, saved = self._cache_file.load(key) or (None, None)
            # Two processes that saved at once can leave one's code under the other's key.
            if saved_key == key:
                compiled = self._impl.rebuild(context, saved)
                if compiled.signature.args == tuple(signature):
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
            # A callee that was compiled before a constant was reassigned still has the old value.
            current = all(cache.is_current() for cache in _Ingredients(self._py_func).caches)
            if not current or _is_recursive(compiled):
                return
            if self._impl.check_cachable(compiled):
                key = self._index_key(signature, compiled.codegen)
                self._impl.locator.ensure_cache_path()
                self._cache_file.save(key, (key, self._impl.reduce(compiled)))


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
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # No folder can be written to.
        dispatcher._cache = _SafeCache(function)
    return cast(_Function, dispatcher)
