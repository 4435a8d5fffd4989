"""What goes into a kernel, so that code kept on disk is used only while it is right."""

import hashlib
from collections.abc import Iterator
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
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


class Ingredients:
    """Everything that numba compiles into a function, as it stands in this process.

    numba watches only a kernel's own file. Yet it freezes into the kernel every constant that the
    kernel reads and every function that it calls, wherever they come from.

    Attributes:
        digest: changes when any ingredient does, and is otherwise equal across processes.
        caches: those of the kernels that the function calls, directly or not.
    """

    def __init__(self, function: FunctionType) -> None:
        self.caches: list[Any] = []
        self._functions: list[FunctionType] = []
        description = OPTIONS, self._function(function)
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
        if hasattr(cache := getattr(callee, "_cache", None), "is_current"):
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


def named_tuples(argument_types: Any) -> Iterator[tuple[str, ...]]:
    """The module and fields of each NamedTuple among numba's types of the arguments."""
    for kind in argument_types:
        if isinstance(kind, numba.types.BaseNamedTuple):
            yield kind.instance_class.__module__, *kind.fields
        if isinstance(kind, numba.types.BaseTuple):
            yield from named_tuples(kind.types)
        elif isinstance(kind, numba.types.List | numba.types.ListType):
            yield from named_tuples([kind.dtype])
        elif isinstance(kind, numba.types.DictType):
            yield from named_tuples([kind.key_type, kind.value_type])
