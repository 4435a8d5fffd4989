"""The source that a kernel is compiled from, so that code on disk is used only while it is right.

numba watches only a kernel's own file. Yet it freezes into the kernel every constant that the
kernel reads and every function that it calls. All of those come from the modules that the kernel's
own imports, directly or not, so a digest of these covers them.
"""

import hashlib
import os
import re
import sys
import time
from functools import cache
from importlib.util import resolve_name
from typing import NamedTuple

_IMPORT = re.compile(r"\n *(?:from ([\w.]+) )?import (\([^)]*|[^\n]*)")
"""A statement's module after `from`, if it has one, and its names. Parsing is far slower."""
_FORMS = (".py", "/__init__.py", "/__init__.pyi")
"""The files that a module may have. A package that loads lazily has its imports in the last."""
_STARTED = time.time()


class _ModuleSource(NamedTuple):
    files: list[str]
    digest: bytes
    imports: set[str]
    """Full names. Those of a module's members are among them, and have no files."""


def source_digest(module: str) -> str | None:
    """Of a module, and of all that it imports from its own package and from this one.

    None if that would not describe the code in memory: if the module is in no package or has no
    source, or if one of the files has been written since this process began.
    """
    files, digest = _with_imports(module)
    return digest if files and not any(map(_is_edited, files)) else None


def _is_edited(file: str) -> bool:
    status = os.stat(file)
    # A time in the future comes from another machine's clock.
    return any(_STARTED < when <= time.time() for when in (status.st_mtime, status.st_ctime))


@cache
def _with_imports(module: str) -> tuple[list[str], str]:
    packages = {name.partition(".")[0] for name in (module, __name__)}
    found, waiting = dict[str, _ModuleSource](), {module}
    while waiting:
        name = waiting.pop()
        if name not in found and name.partition(".")[0] in packages:
            found[name] = _source_of(name)
            waiting |= found[name].imports
    files = [file for source in found.values() for file in source.files]
    digests = b"".join(found[name].digest for name in sorted(found) if found[name].files)
    return files, hashlib.sha256(digests).hexdigest()


@cache
def _source_of(module: str) -> _ModuleSource:
    package, *inner = module.split(".")
    folders = getattr(sys.modules[package], "__path__", ())
    paths = (os.path.join(folder, *inner) + form for folder in folders for form in _FORMS)
    files, digest, imports = list(filter(os.path.isfile, paths)), hashlib.sha256(), set()
    for file in files:
        with open(file, encoding="utf-8") as source:
            digest.update((text := source.read()).encode())
        parent = module if "__init__" in os.path.basename(file) else module.rpartition(".")[0]
        for origin, names in _IMPORT.findall("\n" + text):
            members = re.findall(r"[\w.]+", names)
            if origin:
                origin = resolve_name(origin, parent)
                imports |= {origin, *(f"{origin}.{member}" for member in members)}
            else:
                imports.update(members)
    return _ModuleSource(files, digest.digest(), imports)
