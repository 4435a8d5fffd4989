"""Digests that tell whether two runs are the very same."""

import hashlib
import inspect
import os
import pickle
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import cloudpickle

import egta_agents
import egta_gym


def _own_files() -> Iterator[Path]:
    for package in (egta_gym, egta_agents):
        paths = Path(package.__path__[0]).rglob("*")
        yield from sorted(p for p in paths if p.is_file() and "__pycache__" not in p.parts)


def _content(thing: object) -> bytes:
    """A file's bytes; or an object's state, with the source that defines it."""
    if isinstance(thing, str | os.PathLike):
        return Path(thing).read_bytes() if os.path.isfile(thing) else os.fsencode(thing)
    with suppress(Exception):
        defined = thing if inspect.isclass(thing) or inspect.isfunction(thing) else type(thing)
        source = b"" if defined.__module__ == "builtins" else _content(inspect.getfile(defined))
        return source + pickle.dumps(thing)
    return bytes(cloudpickle.dumps(thing))


def fingerprint(things: Iterable[object]) -> str:
    """A digest of egta-gym itself and of these files and objects."""
    digest = hashlib.sha256()
    for thing in (*_own_files(), *things):
        digest.update(hashlib.sha256(_content(thing)).digest())
    return digest.hexdigest()
