"""The batch protocol: a script that is run afresh for each request, and leaves files behind."""

import json
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from egta_gym.errors import InputError
from egta_gym.games import Structure
from egta_gym.simulators.children import MAX_REPLY, Child, Failure, scratch_folder
from egta_gym.simulators.external import Crew, ExternalSimulator
from egta_gym.simulators.replies import Assignment, parse_reply, payoff_row

MAX_UNPACKED = 4_000_000_000
_SCRIPT = "script/batch"


class BatchSimulator(ExternalSimulator):
    """A folder or zip that holds `defaults.json` and `script/batch`.

    `configuration` overrides the defaults, key by key. `timeout` is in seconds per sample.
    """

    def __init__(
        self,
        structure: Structure,
        path: str | os.PathLike[str],
        configuration: Mapping[str, Any] | None = None,
        timeout: float | None = None,
    ) -> None:
        self.path = Path(path).resolve()
        with self._opened() as top:
            root = _root(top, self.path)
            self._inside = "" if root is top else root.name
            defaults = _defaults(root / "defaults.json")
        super().__init__(structure, {**defaults, **(configuration or {})}, timeout)
        if self.path.is_dir() and not os.access(script := f"{root}/{_SCRIPT}", os.X_OK):
            raise InputError(f"{script} is not executable. Run chmod +x on it.")

    @contextmanager
    def _opened(self) -> Iterator[Path | zipfile.Path]:
        if self.path.is_dir():
            yield self.path
            return
        try:
            with zipfile.ZipFile(self.path) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
                    raise InputError(
                        f"{self.path} unpacks to more than the limit of {MAX_UNPACKED:,} bytes. "
                        "Unpack it yourself and give the folder."
                    )
                yield zipfile.Path(archive)
        except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"Cannot read {self.path} as a folder or a zip: {error}.") from None

    def _unpack(self, folder: Path) -> None:
        with self._opened() as top:
            assert isinstance(top, zipfile.Path)
            for member in top.root.infolist():
                file = Path(top.root.extract(member, folder))
                # zipfile drops permissions, and a zip made on Windows never had any.
                if member.external_attr >> 16 & 0o100 or member.filename.endswith(_SCRIPT):
                    file.chmod(0o700)

    def _attempt(self, crew: Crew, assignment: Assignment, n: int, seed: int) -> list[list[float]]:
        top = self.path if self.path.is_dir() else crew.folder(self._unpack)
        root = top / self._inside
        players = {
            role: [strategy for strategy, count in played.items() for _ in range(count)]
            for role, played in assignment.items()
        }
        spec = {"assignment": players, "configuration": self._configured(seed)}
        with scratch_folder() as folder:
            (folder / "simulation_spec.json").write_text(json.dumps(spec))
            # Through env, which like a shell can run a script that has no #! line.
            command = ["/usr/bin/env", _SCRIPT, str(folder), str(n)]
            child = crew.take(lambda: Child(command, str(root), {}, talks=False))
            try:
                child.finish(None if self.timeout is None else n * self.timeout)
                return [payoff_row(r, assignment, self.structure) for r in _replies(folder, n)]
            except Failure as failure:
                raise child.failure(str(failure)) from None
            finally:
                crew.give_back(child, reusable=False)


def _root(top: Path | zipfile.Path, path: Path) -> Path | zipfile.Path:
    """`top`, or the one simulator's folder in it: zips are usually made with one."""
    if (top / _SCRIPT).is_file():
        return top
    found = [inner for inner in top.iterdir() if (inner / _SCRIPT).is_file()]
    if len(found) != 1:
        raise InputError(f"{path} is not a batch simulator: it has no {_SCRIPT}.")
    return found[0]


def _defaults(file: Path | zipfile.Path) -> dict[str, Any]:
    if not file.is_file():
        return {}
    try:
        with file.open("rb") as opened:
            return dict(json.loads(opened.read(MAX_REPLY)).get("configuration") or {})
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f'{file} should be JSON like {{"configuration": {{}}}}: {error}.'
        ) from None


def _replies(folder: Path, n: int) -> Iterator[object]:
    files = sorted(file for file in folder.glob("*observation*.json") if file.is_file())
    if len(files) != n:
        raise Failure(f"it left {len(files)} files named *observation*.json, not {n}")
    for file in files:
        if file.stat().st_size > MAX_REPLY:
            raise Failure(f"{file.name} is larger than the limit of {MAX_REPLY:,} bytes")
        yield parse_reply(file.read_bytes())
