"""Taking up a run in its results folder, without losing what is there or trusting too much."""

import logging
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from egta_gym.bench.records import JOURNAL, PLAN, BenchPlan, Records
from egta_gym.errors import InputError
from egta_gym.folders import writable_folder

TABLE, REPORT = "episodes.csv", "report.html"
_LOCK = ".lock"

_log = logging.getLogger("egta_gym")


@contextmanager
def records_in(folder: Path, plan: BenchPlan, anew: Collection[str]) -> Iterator[Records]:
    """Begin this run in a folder, or continue it there. The policies in `anew` start again."""
    if not (folder / PLAN).exists():
        for name in (JOURNAL, TABLE, REPORT):
            if (folder / name).exists():
                raise InputError(f"{folder / name} would be overwritten. Choose another folder.")
    with _alone_in(writable_folder(folder)):
        records = Records.load(folder) if (folder / PLAN).exists() else Records(plan, folder)
        if records.plan != plan:
            raise InputError(
                f"{folder} holds a different run (other tasks, policies, episodes, budget, seed, "
                "files or version of egta-gym). Choose another folder, or delete that one."
            )
        if doubtful := [entry for entry in records.episodes if entry.policy in anew]:
            _log.warning(
                "Your own code may have changed since %s was written, so the episodes that rest on "
                "it are played again. The earlier results are now in %s. To continue a run "
                "instead, pass --resume (resume=True).",
                folder,
                _set_aside(folder),
            )
            for entry in doubtful:
                del records.episodes[entry]
        records.save()
        yield records


def _set_aside(folder: Path) -> Path:
    """Copy the results to a new folder inside this one, and take their summaries along."""
    places = (folder / f"earlier-{number}" for number in count(1))
    earlier = writable_folder(next(place for place in places if not place.exists()))
    for name in (PLAN, JOURNAL):
        shutil.copy(folder / name, earlier)
    for name in (TABLE, REPORT):
        with suppress(FileNotFoundError):
            shutil.move(folder / name, earlier)
    return earlier


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Wait for any other run in the folder, whose episodes may be those of other code."""
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        _log.warning("Another run is writing to %s. Waiting for it.", folder)
        lock.acquire()
    except OSError:
        pass  # Some network file systems have no locks, and should still keep results.
    try:
        yield
    finally:
        lock.release()
