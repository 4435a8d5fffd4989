"""Noticing that a store's samples may have come from another simulator than this run's.

That is only ever a warning, since a simulator can change without changing its game.
"""

import hashlib
import os
import shlex
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from egta_gym.api.fingerprints import outline
from egta_gym.api.run import warn
from egta_gym.formats.store import Store
from egta_gym.simulators import BatchSimulator, FunctionSimulator, LineSimulator, Simulator


def label(simulator: Any) -> str:
    """What the user called a simulator."""
    if isinstance(simulator, str | os.PathLike):
        return str(os.fspath(simulator))
    if isinstance(simulator, Sequence):
        return shlex.join(map(str, simulator))
    return str(getattr(simulator, "__name__", type(simulator).__name__))


def _digest_of_files(paths: Sequence[str | os.PathLike[str]]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with suppress(OSError, ValueError):
            if os.path.isfile(path):
                with open(path, "rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _digest(simulator: Simulator) -> str:
    if isinstance(simulator, LineSimulator):
        # A program, or an interpreter and its script. Later words may name files that it writes.
        return _digest_of_files([word for word in simulator.command if word[:1] != "-"][:2])
    if isinstance(simulator, BatchSimulator):
        return _digest_of_files([simulator.path, simulator.path / "script" / "batch"])
    return outline(simulator._function if isinstance(simulator, FunctionSimulator) else simulator)


def check_provenance(store: Store, name: str, simulator: Simulator) -> None:
    """Warn if the simulator is not the one that last filled the store, and record this one."""
    last = next((run for run in reversed(store.runs) if run is not None), name)
    digest = _digest(simulator)
    if last != name:
        warn(
            f"{store.path} was last filled by another simulator, {last!r}. "
            "Its samples are taken to be of the same game."
        )
    elif store.facts.get("simulator", digest) != digest and not store.added:
        warn(
            f"The simulator's code, or the values that it holds, have changed since it last filled "
            f"{store.path}. Those samples are taken to be of the same game. If they are not, use "
            "another store. Settings given as a configuration are checked."
        )
    store.mention("simulator", digest)
