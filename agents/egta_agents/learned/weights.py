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

from egta_agents.learned.network import KINDS, SHAPES, STAND_INS, Array, Weights
from egta_agents.learned.version1 import network as version1
from egta_gym.atomic import replace_file
from egta_gym.errors import InputError
from egta_gym.folders import writable_folder

FORMAT, VERSION = "egta-gym sampler", 2
SHIPPED = Path(__file__).with_name("shipped.safetensors")
_VERSION1 = "version1"
"""In a file, each array's name begins with its kind of task, or with this."""


@dataclass
class Checkpoint:
    networks: dict[str, Weights] = field(default_factory=dict)
    """The weights for each kind of task that has been trained."""
    runs: list[dict[str, Any]] = field(default_factory=list)
    """The settings and the learning curve of each run that made it."""
    version1: Weights = field(default_factory=dict)
    """The networks of a first-version file. They play until training has found better ones."""
    version1_heads: list[str] = field(default_factory=list)
    """Those of its scoring networks that were trained."""

    def network(self, kind: str) -> Weights | None:
        """The weights of the present version that serve a kind of task, if there are any."""
        return self.networks.get(kind) or self.networks.get(STAND_INS.get(kind, kind))

    def serves(self, kind: str) -> bool:
        return self.network(kind) is not None or version1.HEADS.get(kind) in self.version1_heads


def _checksum(weights: dict[str, Array]) -> str:
    # safetensors notices a cut file, but not a changed byte.
    return f"{zlib.crc32(b''.join(weights[name].tobytes() for name in sorted(weights))):08x}"


def save(checkpoint: Checkpoint, path: Path) -> None:
    """Replace the file in one step, so that an interruption leaves the earlier one."""
    groups = checkpoint.networks | {_VERSION1: checkpoint.version1}
    arrays = {f"{group}.{name}": w for group in groups for name, w in groups[group].items()}
    about = {"format": FORMAT, "version": VERSION, "crc32": _checksum(arrays)}
    about |= {"heads": sorted(checkpoint.networks), "version1_heads": checkpoint.version1_heads}
    about["runs"] = checkpoint.runs
    content = safetensors.numpy.save(arrays, {"egta_gym": json.dumps(about)})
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
    if about.get("version") not in (1, VERSION):
        raise InputError(
            f"{path} holds weights of version {about.get('version')}, and this egta-gym reads "
            f"versions up to {VERSION}. Upgrade egta-gym."
        )
    intact = about.get("crc32") == _checksum(weights)
    if about["version"] == 1:
        weights = {f"{_VERSION1}.{name}": array for name, array in weights.items()}
        about |= {"heads": [], "version1_heads": about.get("heads")}
    if not intact or (checkpoint := _unpack(weights, about)) is None:
        raise _unusable(path, "it is damaged")
    return checkpoint


def resumed_from(path: Path) -> Checkpoint:
    """What training begins with. Fails now, and not afterwards, if `path` cannot be written."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'mine.safetensors'}.")
    writable_folder(path.parent)
    if not path.exists() or path.stat().st_size == 0:
        return Checkpoint()
    try:
        return load(path)
    except InputError as error:
        raise InputError(f"{error} It was left as it is; choose another name.") from None


def _unpack(arrays: dict[str, Array], about: dict[str, Any]) -> Checkpoint | None:
    """None unless the arrays are finite, and are just those that the metadata promises."""
    heads, old_heads, runs = (about.get(key) for key in ("heads", "version1_heads", "runs"))
    if not (isinstance(heads, list) and isinstance(old_heads, list) and isinstance(runs, list)):
        return None
    if any(h not in KINDS for h in heads) or any(h not in ("pure", "mixed") for h in old_heads):
        return None
    groups = dict.fromkeys(heads, SHAPES) | {_VERSION1: version1.shapes() if old_heads else {}}
    expected = {f"{g}.{name}": shape for g in groups for name, shape in groups[g].items()}
    if {name: array.shape for name, array in arrays.items()} != expected:
        return None
    if not all(w.dtype == np.float32 and np.isfinite(w).all() for w in arrays.values()):
        return None
    found: dict[str, Weights] = {g: {n: arrays[f"{g}.{n}"] for n in groups[g]} for g in groups}
    old = found.pop(_VERSION1)
    return Checkpoint(found, runs, old, old_heads)


def _unusable(path: object, cause: str) -> InputError:
    return InputError(
        f"Cannot use {path} as a sampler's weights: {cause}. Copy it again, or train a new one."
    )
