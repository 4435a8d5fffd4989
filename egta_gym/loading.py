"""Users' own code by name: `module:object`, or `path/to/file.py:object`.

Python holds one module of each name. So a name that loaded code imports keeps its meaning, in this
process and in the workers that inherit its path, and code that needs another meaning is refused.
"""

import ast
import hashlib
import importlib
import importlib.util
import os
import pkgutil
import re
import sys
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from egta_gym.errors import InputError

_DOTTED = r"[^\W\d][\w.]*"
_OWN_PACKAGES = {"egta_gym", "egta_agents"}

_loaded: dict[str, dict[Path, tuple[int, int] | None]] = {}
"""By top-level module of the user's, its files, and the `_stamp` of each when it was loaded."""


def names_object(text: str) -> bool:
    """Whether a text has the form that `load_object` takes."""
    place, _, name = text.rpartition(":")
    is_file = place.endswith(".py") and (" " not in place or os.path.isfile(place))
    return bool(re.fullmatch(_DOTTED, name) and (is_file or re.fullmatch(_DOTTED, place)))


def is_built_in(code: object) -> bool:
    """Whether a class or a function, or an object's class, is the package's and not a user's."""
    return str(getattr(code, "__module__", "")).partition(".")[0] in _OWN_PACKAGES


def load_object(target: str) -> Any:
    """What a target names. A module is also looked for in the working folder.

    Files of one name in two folders are each their own. Code that has been edited since it was
    loaded here is loaded again.
    """
    place, _, name = target.rpartition(":")
    is_path = place.endswith(".py")
    file = Path(place).resolve() if is_path else Path.cwd().resolve() / f"{place}.py"
    if is_path and not file.is_file():
        raise InputError(f"Cannot load {target}: there is no file {place}.")
    _forget_if_edited()
    if str(file.parent) not in sys.path:
        # A file's folder comes first, as a script's does, unless it would hide what is loaded.
        first = is_path and not any(_files_of(loaded, file.parent) for loaded in _loaded)
        sys.path.insert(0 if first else len(sys.path), str(file.parent))
    importlib.invalidate_caches()
    try:
        module = _import_file(file) if file.is_file() else _import_module(place, file.parent)
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"Cannot import {place!r}: {cause}") from error
    try:
        return pkgutil.resolve_name(f"{module.__name__}:{name}")
    except (AttributeError, ValueError):
        where = getattr(module, "__file__", None) or place
        raise InputError(f"Cannot load {target}: {where} defines no {name!r}.") from None


def _import_module(name: str, folder: Path) -> ModuleType:
    """An installed module, or one in a package of the user's in this folder."""
    package = name.partition(".")[0]
    if package in _loaded or _home(package) == folder:
        _claim({package}, folder)
    return importlib.import_module(name)


def _import_file(file: Path) -> ModuleType:
    if file.stem.isidentifier() and _home(file.stem) == file.parent:
        _claim({file.stem}, file.parent)
        return importlib.import_module(file.stem)
    # Its name belongs to another module, such as `random`, or is not one that `import` takes.
    name = "_egta_user_" + hashlib.sha256(os.fsencode(file)).hexdigest()[:16]
    if name not in sys.modules:
        _claim(_imported_by(file) - {file.stem}, file.parent)
        _loaded[name] = {file: _stamp(file)}
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(file)
        try:
            exec(compile(file.read_bytes(), file, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
        cloudpickle.register_pickle_by_value(module)  # No other process could import it.
    return sys.modules[name]


def _claim(names: set[str], folder: Path) -> None:
    """Note those of these modules that are in the folder, and those that they import in turn.

    Raises InputError if `import` would take one of them from elsewhere.
    """
    waiting, seen = list(names), set(_OWN_PACKAGES)
    found: dict[str, list[Path]] = {}
    while waiting:
        name = waiting.pop()
        files = [] if name in seen else _files_of(name, folder)
        seen.add(name)
        if files and _home(name) != folder:
            raise InputError(
                f"it needs {name!r} from {folder}, but in this process that name stands for a "
                f"module of {_home(name) or 'Python'}. Rename one of the two."
            )
        if files and list(_loaded.get(name, ())) != files:
            found[name] = files
            waiting += [imported for file in files for imported in _imported_by(file)]
    for name, files in found.items():
        _loaded[name] = {file: _stamp(file) for file in files}


def _files_of(name: str, folder: Path) -> list[Path]:
    """The source of a top-level module or package, if the folder has one of that name."""
    if any((folder / name).glob("*.py")):
        return sorted((folder / name).rglob("*.py"))
    return list(folder.glob(f"{name}.py"))


def _home(name: str) -> Path | None:
    """The folder from which `import` takes a top-level module or package."""
    with suppress(ValueError):  # A module that was made by hand, such as `__main__`, has no spec.
        if spec := importlib.util.find_spec(name):
            if spec.submodule_search_locations:
                return Path(next(iter(spec.submodule_search_locations))).parent.resolve()
            if spec.has_location and spec.origin:
                return Path(spec.origin).parent.resolve()
    return None


def _imported_by(file: Path) -> set[str]:
    """The top-level modules that a file imports, inside its functions too."""
    names: list[str] = []
    with suppress(SyntaxError, ValueError, OSError):  # Importing it will say what is wrong.
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.append(node.module)
    return {name.partition(".")[0] for name in names}


def _stamp(file: Path) -> tuple[int, int] | None:
    """When a file was last written, and its size."""
    with suppress(OSError):
        return file.stat().st_mtime_ns, file.stat().st_size
    return None


def _forget_if_edited() -> None:
    """Once one file has changed, forget them all: the others may hold what they took from it."""
    stamps = {file: stamp for files in _loaded.values() for file, stamp in files.items()}
    if edited := [file for file, stamp in stamps.items() if _stamp(file) != stamp]:
        for file in edited:
            # Python's own check goes by whole seconds, and would miss a quick edit.
            with suppress(OSError):
                os.remove(importlib.util.cache_from_source(str(file)))
        for name in [name for name in sys.modules if name.partition(".")[0] in _loaded]:
            del sys.modules[name]
        _loaded.clear()
