"""The store as a file: its tables, how it is opened and locked, and what it holds.

It uses SQLite's rollback journal, not its write-ahead log, so that all committed samples are in
the one file, which may be copied, or kept on a network disk.
"""

import errno
import hashlib
import json
import logging
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote

from egta_gym.errors import InputError
from egta_gym.formats.gamefile import GameFile
from egta_gym.formats.store_records import Record, game_of
from egta_gym.games import Role, Structure
from egta_gym.games.reductions import Reduction

VERSION = 4
APPLICATION_ID = int.from_bytes(b"EGTA")
TABLES = {
    "about": "key TEXT PRIMARY KEY, value TEXT NOT NULL",
    "runs": "id INTEGER PRIMARY KEY, simulator TEXT NOT NULL",
    "profiles": "id INTEGER PRIMARY KEY, assignment TEXT NOT NULL UNIQUE",
    "samples": "id INTEGER PRIMARY KEY, profile INTEGER NOT NULL REFERENCES profiles, "
    "payoffs TEXT NOT NULL, n INTEGER NOT NULL, sds TEXT, seed INTEGER, UNIQUE (profile, seed)",
    "failures": "id INTEGER PRIMARY KEY, cause TEXT NOT NULL",
}
"""Those of version 1."""
UPGRADES = {
    1: [
        "CREATE TABLE requests (id INTEGER PRIMARY KEY, "
        "profile INTEGER NOT NULL REFERENCES profiles, n INTEGER NOT NULL, seed INTEGER NOT NULL)"
    ],
    2: [
        "ALTER TABLE requests ADD COLUMN seating TEXT",
        "ALTER TABLE samples ADD COLUMN details TEXT",
    ],
    3: [
        "ALTER TABLE requests ADD COLUMN shuffled INTEGER NOT NULL DEFAULT 0",
        "ALTER TABLE failures ADD COLUMN profile INTEGER REFERENCES profiles",
        "ALTER TABLE failures ADD COLUMN simulation INTEGER",
        "ALTER TABLE failures ADD COLUMN lost INTEGER",
    ],
}
"""What leads from each version to the next. A request is open while no sample has its profile and
seed."""
_HEADER_BYTES = 100
_ONE_WAIT, _SILENT_WAIT = 0.1, 2.0
"""Seconds for which SQLite waits for a lock, deaf to signals; and before the user is told."""
_WITHOUT_LOCKS = (
    "A store needs a file system with working locks, which some network and cluster disks lack. "
    "Keep it on a local disk while it is in use."
)

_Result = TypeVar("_Result")


class StoreInUse(InputError):
    """Another run has the store open for writing."""


class RequestRecord(NamedTuple):
    id: int
    assignment: str
    n: int
    seed: int
    seating: str | None
    shuffled: bool
    samples: list[Record]
    """None yet, if it is open."""


class FailureRecord(NamedTuple):
    """Before version 4, a store kept only the cause, and so has None for all of these."""

    assignment: str | None
    simulation: int | None
    """Its id, if a study gave it out."""
    lost: bool | None


class Contents(NamedTuple):
    structure: Structure
    about: dict[str, Any]
    unasked: list[Record]
    """The samples that answer no recorded request: those of a game file, or of version 1."""
    requests: list[RequestRecord]
    failures: list[FailureRecord]
    version: int
    unshuffled: list[Record]
    """The samples that a run took with the players in their listed order."""

    def samples(self, requests: int | None = None) -> list[Record]:
        """In the order in which they were asked for, up to so many requests."""
        return self.unasked + [each for made in self.requests[:requests] for each in made.samples]


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a damaged or foreign file may raise into a message that names it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except sqlite3.OperationalError as error:
        raise InputError(f"{path} cannot be opened as a store: {explained(error)}") from None
    except (
        sqlite3.Error,
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"{path} is not a store, or is damaged: {error}.") from None


def explained(error: sqlite3.Error) -> str:
    """SQLite reports a lock that the file system refuses as a fault of the disk."""
    return f"{error}. {_WITHOUT_LOCKS}" if "I/O error" in str(error) else f"{error}."


def connect(path: Path, mode: str) -> sqlite3.Connection:
    # SQLite takes no host in a URI, so a share's `//host` must stay a part of the path.
    place = path.resolve().as_posix()
    uri = f"file://{quote(os.fsencode(place if place[0] == '/' else f'/{place}'), '/:')}"
    return sqlite3.connect(
        f"{uri}?mode={mode}", _ONE_WAIT, isolation_level=None, check_same_thread=False, uri=True
    )


def is_busy(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")


def patiently(path: Path, work: Callable[[], _Result]) -> _Result:
    """Do some work on a store, waiting for as long as another program has it locked."""
    speak_at: float | None = time.monotonic() + _SILENT_WAIT
    while True:
        try:
            return work()
        except sqlite3.OperationalError as error:
            if not is_busy(error):
                raise
        if speak_at and time.monotonic() > speak_at:
            speak_at = None
            logging.getLogger("egta_gym").warning(
                "Waiting for %s, which another reader or writer has locked. Close any cursor or "
                "transaction that is open on it, as in a notebook. If there is none: %s",
                path,
                _WITHOUT_LOCKS,
            )
        time.sleep(_ONE_WAIT / 10)


@contextmanager
def opened(path: Path, mode: str = "rw") -> Iterator[sqlite3.Connection]:
    """By default for writing too, so that SQLite can undo what a killed run left half done."""
    with reading(path), closing(connect(path, mode)) as db:
        yield db


def read_contents(path: Path) -> Contents:
    with opened(path) as db:
        return patiently(path, lambda: contents(db))


@contextmanager
def journal_kept(path: Path, db: sqlite3.Connection) -> Iterator[None]:
    """Reuse one journal file until the block ends. To make it anew for each commit is dear."""
    patiently(path, lambda: db.execute("PRAGMA journal_mode = PERSIST"))
    try:
        yield
    finally:
        with suppress(sqlite3.Error):
            db.execute("PRAGMA journal_mode = DELETE")


def is_database(path: str | os.PathLike[str]) -> bool:
    """Whether a file is SQLite's, and so must be opened through SQLite alone.

    Closing any other handle on it would drop the locks of a run in this process.
    """
    try:
        if not os.path.isfile(path) or os.path.getsize(path) < _HEADER_BYTES:
            return False
        with closing(connect(Path(os.fsdecode(path)), "ro&immutable=1")) as db:
            db.execute("PRAGMA user_version")
    except OSError:
        return False
    except sqlite3.Error as error:
        return getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_CORRUPT
    return True


def digest_of_database(path: Path) -> bytes:
    """Of the bytes of a file that `is_database`."""
    with opened(path, "ro") as db:
        db.execute("BEGIN")
        patiently(path, lambda: db.execute("PRAGMA user_version"))  # It takes the lock.
        return hashlib.sha256(db.serialize()).digest()


def contents(db: sqlite3.Connection) -> Contents:
    """All that the store holds at one moment, though a run may be adding to it."""
    db.execute("BEGIN")
    try:
        version = _version(db)
        about = db.execute("SELECT key, value FROM about").fetchall()
        assignments = dict(db.execute("SELECT id, assignment FROM profiles"))
        details, seating = ("details", "seating") if version > 2 else ("NULL", "NULL")
        columns = f"profile, seed, payoffs, n, sds, {details}"
        samples = db.execute(f"SELECT {columns} FROM samples ORDER BY id")
        shuffled, where = "shuffled", "profile, simulation, lost"
        if version < 4:
            shuffled, where = "0", "NULL, NULL, NULL"
        made = f"SELECT id, profile, n, seed, {seating}, {shuffled} FROM requests ORDER BY id"
        rows, request_rows = samples.fetchall(), db.execute(made).fetchall() if version > 1 else []
        failed = db.execute(f"SELECT {where} FROM failures ORDER BY id").fetchall()
    finally:
        db.rollback()

    by_seed = {
        (profile, f"unseeded {i}" if seed is None else seed): Record(assignments[profile], *rest)
        for i, (profile, seed, *rest) in enumerate(rows)
    }
    requests = []
    for number, profile, n, seed, seats, is_shuffled in request_rows:
        seeds = range(seed, seed + n) if (profile, seed) in by_seed else ()
        replies = [by_seed.pop((profile, each)) for each in seeds]
        terms = assignments[profile], n, seed, seats, bool(is_shuffled)
        requests.append(RequestRecord(number, *terms, replies))
    failures = [FailureRecord(assignments.get(profile), *rest) for profile, *rest in failed]
    facts = {key: json.loads(value) for key, value in about}
    structure = Structure(Role(r["name"], r["players"], r["strategies"]) for r in facts["roles"])
    structure.check_held()
    unshuffled = [record for (_, seed), record in by_seed.items() if isinstance(seed, int)]
    unshuffled += [each for r in requests if not (r.shuffled or r.seating) for each in r.samples]
    unasked = list(by_seed.values())
    return Contents(structure, facts, unasked, requests, failures, version, unshuffled)


def _version(db: sqlite3.Connection) -> int:
    tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type='table'")}
    ours = db.execute("PRAGMA application_id").fetchone() == (APPLICATION_ID,)
    [version] = db.execute("PRAGMA user_version").fetchone()
    if ours and version > VERSION:
        raise InputError(
            f"this store has version {version}, and this egta-gym reads up to {VERSION}. "
            "Upgrade egta-gym."
        )
    if not ours or not tables >= TABLES.keys():
        raise InputError("this SQLite database is not a store made by `egta-gym solve`.")
    return int(version)


def read_store(path: str | os.PathLike[str]) -> GameFile:
    """The samples in a store, even one that a run is still writing to."""
    return read_study(path)[0]


def read_study(path: str | os.PathLike[str], *, samples: bool = True) -> tuple[GameFile, Any]:
    """A store's game, with or without its samples, and the options of its last run."""
    held = read_contents(Path(path))
    with reading(Path(path)):
        structure, about, notes, reduction = held.structure, held.about, [], None
        if terms := about["reduction"]:
            roles = structure.roles
            full = Structure(Role(r.name, terms["players"][r.name], r.strategies) for r in roles)
            reduction = Reduction(terms["method"], full, {r.name: r.players for r in roles})
        if held.failures:
            notes.append(f"Simulations that failed and were repeated: {len(held.failures):,}.")
        if lost := sum(each.lost != 0 for each in held.failures):
            notes.append(f"Of their outcomes, {lost:,} may be missing from these samples.")
        if unanswered := sum(not request.samples for request in held.requests):
            notes.append(
                f"Requests still open: {unanswered:,}. If slow simulations differ from quick ones, "
                "these samples are biased until those have their replies."
            )
        options = dict(about.get("options", {}))
        game = game_of(structure, held.samples() if samples else [])
        if replays := game.total - game.independent().total:
            notes.append(
                f"Of these samples, {replays:,} replay an earlier one's seed. An analysis "
                "takes each seat's luck out of the payoffs, and allows for the shared seeds."
            )
        if any('"features": ' in (record.details or "") for record in held.samples()):
            notes.append("The replies' features are in the store, and are no part of this game.")
        if options.get("feature_means"):
            notes.append("These payoffs are as simulated, without the run's control variates.")
        file = GameFile(
            game,
            dict(about["configuration"]),
            tuple(notes) if samples else (),
            reduction=reduction,
            constant_sum=options.get("constant_sum"),
        )
        return file, options


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """A lock that ends with the process, however that ends.

    It is on a file of its own, because locks on the database would keep out readers too.
    """
    from filelock import FileLock, Timeout

    place = Path(f"{path.resolve()}-lock")
    if not place.parent.is_dir():
        raise InputError(f"Cannot write a store at {path}: there is no such folder.")
    lock = FileLock(place, timeout=0, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise StoreInUse(
            f"{path} is being written by another run. Wait for it, close the Study that has it "
            "open, or use another store."
        ) from None
    except OSError as error:
        cause = f"{error.strerror}."
        if error.errno in (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP):
            cause += f" {_WITHOUT_LOCKS}"
        raise InputError(f"Cannot write a store at {path}: {cause}") from None
    try:
        yield
    finally:
        # While it is held, so that a writer who has just opened it sees that it is gone.
        with suppress(OSError):
            place.unlink()
        lock.release()
