"""The store as a file: its tables, how it is opened and locked, and what it holds.

It uses SQLite's rollback journal, not its write-ahead log, so that all committed samples are in
the one file, which may be copied, or kept on a network disk.
"""

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from egta_gym.errors import InputError
from egta_gym.formats.gamefile import GameFile
from egta_gym.formats.store_records import Record, game_of
from egta_gym.games import Role, Structure
from egta_gym.games.paired import has_replays
from egta_gym.games.reductions import Reduction

VERSION = 3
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
}
"""What leads from each version to the next. A request is open while no sample has its profile and
seed."""
_HEADER_BYTES = 100


class StoreInUse(InputError):
    """Another run has the store open for writing."""


class RequestRecord(NamedTuple):
    id: int
    assignment: str
    n: int
    seed: int
    seating: str | None
    samples: list[Record]
    """None yet, if it is open."""


class Contents(NamedTuple):
    structure: Structure
    about: dict[str, Any]
    unasked: list[Record]
    """The samples that answer no recorded request: those of a game file, or of version 1."""
    requests: list[RequestRecord]
    failures: int
    version: int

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
        raise InputError(f"{path} cannot be opened as a store: {error}.") from None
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


def connect(path: Path, mode: str) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?mode={mode}"
    return sqlite3.connect(
        uri, timeout=600, isolation_level=None, check_same_thread=False, uri=True
    )


@contextmanager
def journal_kept(db: sqlite3.Connection) -> Iterator[None]:
    """Reuse one journal file until the block ends. To make it anew for each commit is dear."""
    db.execute("PRAGMA journal_mode = PERSIST")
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
        return error.sqlite_errorcode not in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CANTOPEN)
    return True


def digest_of_database(path: Path) -> bytes:
    """Of the bytes of a file that `is_database`."""
    with reading(path), closing(connect(path, "ro")) as db:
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
        made = f"SELECT id, profile, n, seed, {seating} FROM requests ORDER BY id"
        rows, request_rows = samples.fetchall(), db.execute(made).fetchall() if version > 1 else []
        [failures] = db.execute("SELECT count(*) FROM failures").fetchone()
    finally:
        db.rollback()

    by_seed = {
        (profile, f"unseeded {i}" if seed is None else seed): Record(assignments[profile], *rest)
        for i, (profile, seed, *rest) in enumerate(rows)
    }
    requests = []
    for number, profile, n, seed, seats in request_rows:
        seeds = range(seed, seed + n) if (profile, seed) in by_seed else ()
        replies = [by_seed.pop((profile, each)) for each in seeds]
        requests.append(RequestRecord(number, assignments[profile], n, seed, seats, replies))
    facts = {key: json.loads(value) for key, value in about}
    structure = Structure(Role(r["name"], r["players"], r["strategies"]) for r in facts["roles"])
    if not structure.is_large:
        structure.check_size()
    return Contents(structure, facts, list(by_seed.values()), requests, failures, version)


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
    # Not read-only, so that SQLite can undo a write that a killed run left half done.
    with reading(Path(path)), closing(connect(Path(path), "rw")) as db:
        held = contents(db)
        structure, about, notes, reduction = held.structure, held.about, [], None
        if terms := about["reduction"]:
            roles = structure.roles
            full = Structure(Role(r.name, terms["players"][r.name], r.strategies) for r in roles)
            reduction = Reduction(terms["method"], full, {r.name: r.players for r in roles})
        if held.failures:
            notes.append(f"Simulations that failed and were repeated: {held.failures:,}.")
        if unanswered := sum(not request.samples for request in held.requests):
            notes.append(
                f"Requests still open: {unanswered:,}. If slow simulations differ from quick ones, "
                "these samples are biased until those have their replies."
            )
        options = dict(about.get("options", {}))
        game = game_of(structure, held.samples() if samples else [])
        if has_replays(game):
            notes.append(
                f"Of these samples, {game.replays:,} replay an earlier one's seed. An analysis "
                "takes each seat's luck out of the payoffs, and allows for the shared seeds."
            )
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
        raise InputError(f"Cannot write a store at {path}: {error.strerror}.") from None
    try:
        yield
    finally:
        # While it is held, so that a writer who has just opened it sees that it is gone.
        with suppress(OSError):
            place.unlink()
        lock.release()
