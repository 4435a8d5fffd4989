"""The payoffs of long runs, which ship with the package. benchmarks/references.py makes them."""

import json
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from egta_gym.arrays import Floats, read_only

VERSION = 1
FOLDER = Path(__file__).with_name("data")


class Reference(NamedTuple):
    """The mean payoffs of one market, by (profiles, strategies)."""

    settings: dict[str, Any]
    runs: int
    """Simulations of each profile."""
    payoffs: Floats
    std_errors: Floats
    gain_error: float
    """The largest standard error of a gain from deviating at a mixed equilibrium. Profiles share
    their draws, so much of their error is common, and cancels in gains and regrets."""


def write_references(path: Path, references: Sequence[Reference]) -> None:
    settings, runs, payoffs, std_errors, gain_errors = zip(*references, strict=True)
    np.savez_compressed(
        path,
        version=VERSION,
        settings=json.dumps(settings).encode(),
        runs=runs,
        payoffs=np.array(payoffs, np.float32),
        std_errors=np.array(std_errors, np.float16),
        gain_errors=gain_errors,
    )


@cache
def read_references(path: Path) -> tuple[Reference, ...]:
    with np.load(path, allow_pickle=False) as data:
        if data["version"] != VERSION:
            raise OSError(f"{path} belongs to another version of egta-gym. Install it again.")
        payoffs, errors = (read_only(data[key].astype(float)) for key in ("payoffs", "std_errors"))
        settings, runs = json.loads(data["settings"].item()), data["runs"].tolist()
        return tuple(map(Reference, settings, runs, payoffs, errors, data["gain_errors"].tolist()))


def shipped(name: str) -> tuple[Reference, ...]:
    return read_references(FOLDER / f"{name}.npz")


def find_reference(names: Iterable[str], settings: dict[str, Any]) -> Reference | None:
    """The reference that was measured under just these settings, if there is one."""
    stored = json.loads(json.dumps(settings))
    return next((r for name in names for r in shipped(name) if r.settings == stored), None)
