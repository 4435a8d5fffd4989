"""Compiled kernels on disk: shipped with the package, or kept from an earlier run.

A file is named after the source of its code, and not after where or when that was written. So it
stays good when an environment is copied or installed again, and is never stale.

numba's own cache would not serve, whatever its locator: it reads from one folder only, raises if it
cannot write there, and loads the whole compiler before it looks.
"""

import hashlib
import os
import pickle
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.codegen import RuntimeLinker
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

from egta_gym.atomic import replace_file
from egta_gym.compiled.sources import source_digest

shipped = Path(__file__).with_name("shipped")
"""The folder that the package's build fills, with code for a `portable_processor`."""

_MOST_KEPT = 32
"""Files for one kernel in one folder. Beyond that, the oldest are removed."""
_X86_64_V3 = {
    "avx",
    "avx2",
    "bmi",
    "bmi2",
    "cx16",
    "f16c",
    "fma",
    "lzcnt",
    "movbe",
    "popcnt",
    "xsave",
}
"""What that level of x86 processors offers. Nearly all since 2015 have it."""


def portable_processor(features: str) -> str:
    """LLVM's name for a kind of processor that is common, and that one with these features is."""
    offered = {feature[1:] for feature in features.split(",") if feature.startswith("+")}
    return "x86-64-v3" if offered >= _X86_64_V3 else "generic"


@cache
def _toolchain() -> tuple[object, ...]:
    """What decides a kernel's code beside its source. numpy's patch number does not."""
    versions = numba.__version__, llvmlite.__version__, np.__version__.split(".")[:2]
    settings = bool(numba.config.BOUNDSCHECK), int(numba.config.OPT)
    return sys.implementation.cache_tag, getattr(sys, "abiflags", ""), versions, settings


def _user_folder() -> Path:
    return Path(numba.config.CACHE_DIR or user_cache_dir("egta-gym", appauthor=False))


def _remove_oldest(folder: Path, pattern: str) -> None:
    for old in sorted(folder.glob(pattern), key=os.path.getmtime)[:-_MOST_KEPT]:
        old.unlink()


def announce_compiling() -> None:
    """Say so, if the command line asked for it and none of its processes has yet.

    It gives each run a name, which its workers inherit. The first to make a file so named speaks.
    """
    if not (run := os.environ.pop("EGTA_GYM_ANNOUNCE_COMPILING", None)):
        return
    with suppress(OSError):
        _user_folder().mkdir(parents=True, exist_ok=True)
        try:
            (_user_folder() / f"announced-{run}").touch(exist_ok=False)
        except FileExistsError:
            return
        _remove_oldest(_user_folder(), "announced-*")
    print("Compiling numerical code. Later runs will start faster.", file=sys.stderr)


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


class KernelCache(NullCache):  # type: ignore[misc]
    """Takes the place of numba's disk cache for one kernel, and never raises.

    A damaged file or a full disk only costs a compilation.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        self._name = f"{function.__module__}.{function.__qualname__}"

    def _folders(self) -> list[Path]:
        """Where new code is kept: beside the source, to travel with it, and in the user's cache."""
        if numba.config.CACHE_DIR:
            return [_user_folder()]
        return [Path(self._function.__code__.co_filename).with_name("__pycache__"), _user_folder()]

    def _file_name(self, signature: Any, processor: object) -> str:
        """Raises LookupError if the source does not say what the kernel's code is."""
        digest = source_digest(self._function.__module__)
        if digest is None or "<" in self._name:  # A lambda, or a function made by another.
            raise LookupError(self._name)
        key = repr((_toolchain(), processor, *map(str, signature), digest))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.nbc"

    def load_overload(self, signature: Any, context: Any) -> object:
        # Not `context.refresh()`, which spends half a second on loading the compiler.
        rtsys.initialize(context)
        system, _, features = own = context.codegen().magic_tuple()
        portable = system, portable_processor(features), ""
        for processor, folders in ((portable, [shipped]), (own, self._folders())):
            for folder in folders:
                with suppress(Exception):
                    return _read(folder / self._file_name(signature, processor), context)
        announce_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            if compiled.lifted or compiled.library.has_dynamic_globals or _is_recursive(compiled):
                return  # Its code holds addresses of this process.
            name = self._file_name(signature, compiled.codegen.magic_tuple())
            code = dumps(compiled._reduce())
            for folder in self._folders():
                with suppress(OSError):
                    folder.mkdir(parents=True, exist_ok=True)
                    replace_file(folder / name, _seal(name, code) + code)
                    _remove_oldest(folder, f"{self._name}-*.nbc")


def _seal(name: str, code: bytes) -> bytes:
    """What a file begins with. Damaged machine code, or another file's, could crash the process."""
    return hashlib.sha256(name.encode() + code).digest()


def _read(path: Path, context: Any) -> object:
    content, length = path.read_bytes(), hashlib.sha256().digest_size
    if content[:length] != _seal(path.name, content[length:]):
        raise ValueError(f"{path} is damaged.")
    return CompileResult._rebuild(context, *pickle.loads(content[length:]))
