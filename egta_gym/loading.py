"""Users' own code by name: `module:object`, or `path/to/file.py:object`."""

import hashlib
import importlib
import importlib.util
import os
import re
import sys
import time
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from egta_gym.errors import InputError

_DOTTED = r"[^\W\d][\w.]*"
_OWN_PACKAGES = ("egta_gym.", "egta_agents.")

_folders: dict[Path, bool] = {}
"""The folders that code was loaded from, the latest last, and whether we put each on the path."""
_visits: dict[Path, tuple[int, set[str]]] = {}
"""By folder, when code was last loaded from it, and the modules that had been imported by then."""
_stamps: dict[Path, dict[str, tuple[int, int] | None]] = {}
"""By folder and module, the time and size that its file had when it was loaded."""


def names_object(text: str) -> bool:
    """Whether a text has the form that `load_object` takes."""
    place, _, name = text.rpartition(":")
    is_file = place.endswith(".py") and (" " not in place or os.path.isfile(place))
    return bool(re.fullmatch(_DOTTED, name) and (is_file or re.fullmatch(_DOTTED, place)))


def load_object(target: str) -> Any:
    """What a target names. A module is also looked for in the working folder.

    Two folders may hold files of one name, such as two versions of a policy and of its helpers.
    Each gets its own. A file that has been edited since it was loaded here is loaded again.
    """
    place, _, name = target.rpartition(":")
    file = Path(place).resolve() if place.endswith(".py") else None
    if file and not file.is_file():
        raise InputError(f"Cannot load {target}: there is no file {place}.")
    folder = file.parent if file else Path.cwd().resolve()
    _enter(folder, first=file is not None)
    before = set(sys.modules)
    try:
        importlib.invalidate_caches()
        found: Any = _import_file(file) if file else importlib.import_module(place)
    except Exception as error:
        module = file.stem if file else place
        raise InputError(f"Cannot import {module!r}: {type(error).__name__}: {error}") from error
    finally:
        _stamps.setdefault(folder, {}).update({n: _stamp(n) for n in _imported(folder, before)})
        _visits[folder] = time.time_ns(), set(sys.modules)
    for part in name.split("."):
        if not hasattr(found, part):
            where = getattr(found, "__file__", None) or place
            raise InputError(f"Cannot load {target}: {where} defines no {part!r}.")
        found = getattr(found, part)
    return found


def folders_in_use() -> dict[Path, bool]:
    """What a worker that inherits `sys.path` must be told, through `inherit_folders`."""
    return dict(_folders)


def inherit_folders(folders: dict[Path, bool]) -> None:
    """In a worker, take over what `folders_in_use` gave in its parent."""
    _folders.update(folders)


def _file_of(module: str) -> Path | None:
    file = getattr(sys.modules.get(module), "__dict__", {}).get("__file__")
    return Path(file) if isinstance(file, str) else None


def _stamp(module: str) -> tuple[int, int] | None:
    with suppress(OSError, TypeError):
        status = os.stat(_file_of(module))  # type: ignore[arg-type]
        return status.st_mtime_ns, status.st_size
    return None


def _offers(folder: Path, module: str) -> bool:
    top = module.partition(".")[0]
    return (folder / f"{top}.py").is_file() or (folder / top).is_dir()


def _comes_from(module: str, folder: Path) -> bool:
    file, top = _file_of(module), module.partition(".")[0]
    return file is not None and (file == folder / f"{top}.py" or file.is_relative_to(folder / top))


def _imported(folder: Path, before: set[str]) -> list[str]:
    """The user's modules from this folder that were not there before."""
    new = (name for name in sys.modules.keys() - before if not name.startswith(_OWN_PACKAGES))
    return [name for name in new if _comes_from(name, folder)]


def _forget_edited(folder: Path) -> None:
    loaded = _stamps.setdefault(folder, {})
    if folder in _visits:  # A function may have imported more modules as it ran.
        visited, before = _visits[folder]
        for name in _imported(folder, before):
            stamp = _stamp(name)
            loaded[name] = stamp if stamp and stamp[0] <= visited else None
    if edited := [name for name in loaded if name in sys.modules and _stamp(name) != loaded[name]]:
        for name in edited:
            # Python's own check goes by whole seconds, and would miss a quick edit.
            with suppress(OSError):
                os.remove(importlib.util.cache_from_source(str(_file_of(name))))
        for name in _stamps.pop(folder):  # The others may hold what they imported from those.
            sys.modules.pop(name, None)


def _enter(folder: Path, *, first: bool) -> None:
    """Make imports find this folder's modules as they now are, and not another user folder's."""
    _forget_edited(folder)
    others = [other for other in _folders if other != folder]
    if others and next(reversed(_folders)) != folder:
        for name in [name for name in list(sys.modules) if _offers(folder, name)]:
            for other in others:
                if _comes_from(name, other):
                    for held in [name, *_stamps.pop(other, ())]:
                        sys.modules.pop(held, None)

    ours = _folders.pop(folder, False) or str(folder) not in sys.path
    _folders[folder] = ours
    added = [str(other) for other in others if _folders[other]]
    moved = {*added, str(folder)} if first or ours else set(added)
    rest = [entry for entry in sys.path if entry not in moved]
    if first:
        sys.path[:] = [str(folder), *rest, *added]
    else:
        sys.path[:] = [*rest, str(folder), *added] if ours else [*rest, *added]


def _import_file(file: Path) -> ModuleType:
    name = file.stem
    if name.isidentifier():
        module = importlib.import_module(name)
        if (found := _file_of(name)) and found.resolve() == file:
            return module
    # The name belongs to another module, such as `random`, or is not one that `import` takes.
    name = "_egta_user_" + hashlib.sha256(os.fsencode(file) + file.read_bytes()).hexdigest()[:16]
    if name not in sys.modules:
        module = ModuleType(name)
        module.__file__ = str(file)
        sys.modules[name] = module
        try:
            exec(compile(file.read_bytes(), file, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
