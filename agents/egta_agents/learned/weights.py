"""The file of a sampler's weights: safetensors, with a version and a record of the training."""

import json
import os
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from egta_agents.learned.network import HEADS, Array, shapes
from egta_gym.atomic import replace_file
from egta_gym.errors import InputError

FORMAT, VERSION = "egta-gym sampler", 1
SHIPPED = Path(__file__).with_name("shipped.safetensors")


@dataclass
class Checkpoint:
    weights: dict[str, Array]
    heads: list[str] = field(default_factory=list)
    """The scoring networks that have been trained."""
    runs: list[dict[str, Any]] = field(default_factory=list)
    """The settings and the learning curve of each run that made it."""


def _checksum(weights: dict[str, Array]) -> str:
    # safetensors notices a cut file, but not a changed byte.
    return f"{zlib.crc32(b''.join(weights[name].tobytes() for name in sorted(weights))):08x}"


def save(checkpoint: Checkpoint, path: Path) -> None:
    """Replace the file in one step, so that an interruption leaves the earlier one."""
    about = {"format": FORMAT, "version": VERSION, "crc32": _checksum(checkpoint.weights)}
    about |= {"heads": checkpoint.heads, "runs": checkpoint.runs}
    content = safetensors.numpy.save(checkpoint.weights, {"egta_gym": json.dumps(about)})
    replace_file(path, content)


def load(path: str | os.PathLike[str]) -> Checkpoint:
    """Raises InputError for anything but an intact file of weights."""
    if not os.path.isfile(path):
        raise InputError(f"There is no file of weights at {path}.")
    try:
        with safetensors.safe_open(os.fspath(path), "numpy") as file:
            about = json.loads((file.metadata() or {}).get("egta_gym", "{}"))
            weights = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except Exception as error:  # The library raises several kinds, by what is wrong.
        raise _unusable(path, f"it is damaged, or not a safetensors file ({error})") from None
    if not isinstance(about, dict) or about.get("format") != FORMAT:
        raise _unusable(path, "it was not written by egta-gym train")
    if about.get("version") != VERSION:
        raise InputError(
            f"{path} holds weights of version {about.get('version')}, and this egta-gym reads "
            f"version {VERSION}. Upgrade egta-gym."
        )
    heads, runs = about.get("heads"), about.get("runs")
    if not (
        {name: array.shape for name, array in weights.items()} == shapes()
        and all(w.dtype == np.float32 and np.isfinite(w).all() for w in weights.values())
        and about.get("crc32") == _checksum(weights)
        and isinstance(runs, list)
        and isinstance(heads, list)
        and all(head in HEADS.values() for head in heads)
    ):
        raise _unusable(path, "it is damaged")
    return Checkpoint(weights, heads, runs)


def _unusable(path: object, cause: str) -> InputError:
    return InputError(
        f"Cannot use {path} as a sampler's weights: {cause}. Copy it again, or train a new one."
    )
