"""Whose code a run's results come from, and so which of them a later run may take over.

The package's source and the files that a run names are digested whole. Nothing is assumed of the
user's own code and objects: only the user can say that they are as they were.
"""

import hashlib
import importlib.metadata
import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import egta_agents
import egta_gym
from egta_gym.formats.store_file import digest_of_database, is_database
from egta_gym.loading import names_object

_PACKAGES = (egta_gym, egta_agents)
_LIBRARIES = ("numpy", "scipy", "numba")
"""Those whose versions may change a result."""


@dataclass(frozen=True)
class Origin:
    """What a policy or a task was made from."""

    parts: tuple[str, ...]
    """Texts that are the same in every process, and tell it from others as far as can be known."""
    is_users: bool
    """Whether it has code or objects of the user's, which may change while `parts` do not."""

    @classmethod
    def of(cls, *settings: object) -> Self:
        """Each is a number, a name, a path, or an object, which is known only by its class."""
        parts, is_users = [], False
        for setting in settings:
            if isinstance(setting, str | os.PathLike) and os.path.isfile(setting):
                parts.append(file_digest(Path(setting)))
            elif isinstance(setting, str | os.PathLike):
                parts.append(name := os.fspath(setting))
                is_users |= names_object(name) or os.path.exists(name)  # Such as a pipe.
            elif isinstance(setting, int | float | None):
                parts.append(repr(setting))
            else:
                parts.append(label_of(setting))
                is_users = True
        return cls(tuple(parts), is_users)

    def __add__(self, other: "Origin") -> "Origin":
        return Origin(self.parts + other.parts, self.is_users or other.is_users)


def label_of(thing: object) -> str:
    """A name or a path as it is; the name of a class or a function; or an object's class."""
    if isinstance(thing, str | os.PathLike):
        return str(os.fspath(thing))
    return str(getattr(thing, "__name__", type(thing).__name__))


def file_digest(path: Path) -> str:
    if is_database(path):
        return digest_of_database(path).hex()
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def fingerprint(origins: Iterable[Origin]) -> str:
    """A digest of these origins, the package's source and data, and its libraries' versions."""
    versions = sys.version, *map(importlib.metadata.version, _LIBRARIES)
    digest = hashlib.sha256(repr([versions, *origins]).encode(errors="backslashreplace"))
    for package in _PACKAGES:
        for path in sorted(Path(package.__path__[0]).rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts and path.suffix != ".nbc":
                digest.update(path.read_bytes())
    return digest.hexdigest()
