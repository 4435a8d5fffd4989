"""The store: an SQLite file to which each request is committed before it is sent, and each sample
as it arrives.

It uses SQLite's rollback journal, not its write-ahead log, so that all committed samples are in
the one file, which may be copied, or kept on a network disk.
"""

import json
import os
import sqlite3
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from egta_gym.arrays import Floats
from egta_gym.errors import InputError
from egta_gym.formats.gamefile import GameFile
from egta_gym.formats.store_records import (
    Record,
    canonical,
    game_of,
    game_records,
    profile_of,
    rows_of,
    sample_records,
)
from egta_gym.games import EmpiricalGame, Role, Structure
from egta_gym.games.reductions import Reduction

VERSION = 2
_APPLICATION_ID = int.from_bytes(b"EGTA")
_TABLES = {
    "about": "key TEXT PRIMARY KEY, value TEXT NOT NULL",
    "runs": "id INTEGER PRIMARY KEY, simulator TEXT NOT NULL",
    "profiles": "id INTEGER PRIMARY KEY, assignment TEXT NOT NULL UNIQUE",
    "samples": "id INTEGER PRIMARY KEY, profile INTEGER NOT NULL REFERENCES profiles, "
    "payoffs TEXT NOT NULL, n INTEGER NOT NULL, sds TEXT, seed INTEGER, UNIQUE (profile, seed)",
    "failures": "id INTEGER PRIMARY KEY, cause TEXT NOT NULL",
}
"""Those of version 1."""
_ADD_REQUESTS = (
    "CREATE TABLE requests (id INTEGER PRIMARY KEY, profile INTEGER NOT NULL REFERENCES profiles, "
    "n INTEGER NOT NULL, seed INTEGER NOT NULL)"
)
"""All that version 2 adds. A request is open for as long as no sample has its profile and seed."""
_OPEN = (
    "FROM requests AS r WHERE NOT EXISTS "
    "(SELECT 1 FROM samples WHERE samples.profile = r.profile AND samples.seed = r.seed)"
)
_PROFILE_ID = "(SELECT id FROM profiles WHERE assignment = ?)"


class LateRequest(NamedTuple):
    """A request that is open, or was made after one that is."""

    profile: int
    n: int
    seed: int
    rows: Floats
    """Its samples; none, if it is open."""


class _Contents(NamedTuple):
    structure: Structure
    about: dict[str, Any]
    samples: dict[int, Record]
    """By their ids, in order of arrival."""
    failures: int
    version: int


@contextmanager
def _reading(path: Path) -> Iterator[None]:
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


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?mode={mode}"
    return sqlite3.connect(
        uri, timeout=600, isolation_level=None, check_same_thread=False, uri=True
    )


def _contents(db: sqlite3.Connection) -> _Contents:
    tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type='table'")}
    ours = db.execute("PRAGMA application_id").fetchone() == (_APPLICATION_ID,)
    [version] = db.execute("PRAGMA user_version").fetchone()
    if ours and version > VERSION:
        raise InputError(
            f"this store has version {version}, and this egta-gym reads up to {VERSION}. "
            "Upgrade egta-gym."
        )
    if not ours or not tables >= _TABLES.keys():
        raise InputError("this SQLite database is not a store made by `egta-gym solve`.")
    about = {key: json.loads(value) for key, value in db.execute("SELECT key, value FROM about")}
    structure = Structure(Role(r["name"], r["players"], r["strategies"]) for r in about["roles"])
    structure.check_size()
    samples = db.execute(
        "SELECT samples.id, assignment, payoffs, n, sds FROM samples "
        "LEFT JOIN profiles ON profile = profiles.id ORDER BY samples.id"
    ).fetchall()
    [failures] = db.execute("SELECT count(*) FROM failures").fetchone()
    records = {row[0]: Record._make(row[1:]) for row in samples}
    return _Contents(structure, about, records, failures, version)


def read_store(path: str | os.PathLike[str]) -> GameFile:
    """The samples in a store, even one that a run is still writing to."""
    # Not read-only, so that SQLite can undo a write that a killed run left half done.
    with _reading(Path(path)), closing(_connect(Path(path), "rw")) as db:
        structure, about, records, failures, version = _contents(db)
        notes, reduction = [], None
        if terms := about["reduction"]:
            roles = structure.roles
            full = Structure(Role(r.name, terms["players"][r.name], r.strategies) for r in roles)
            reduction = Reduction(terms["method"], full, {r.name: r.players for r in roles})
        if failures:
            notes.append(f"Simulations that failed and were repeated: {failures:,}.")
        if version > 1 and (unanswered := db.execute(f"SELECT count(*) {_OPEN}").fetchone()[0]):
            notes.append(
                f"Requests still open: {unanswered:,}. If slow simulations differ from quick ones, "
                "these samples are biased until `solve` has finished them."
            )
        game, configuration = game_of(structure, records.values()), dict(about["configuration"])
        return GameFile(game, configuration, tuple(notes), reduction=reduction)


@contextmanager
def _sole_writer(path: Path) -> Iterator[None]:
    """A lock that the system drops when the process ends, however it ends.

    It is on a file of its own, because locks on the database would keep out readers too.
    """
    import fcntl

    lock = Path(f"{path.resolve()}-lock")
    while True:
        with ExitStack() as stack:
            try:
                file = stack.enter_context(lock.open("a"))
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"{path} is being written by another run. Wait for it, or use another store."
                ) from None
            except OSError as error:
                raise InputError(f"Cannot write a store at {path}: {error.strerror}.") from None
            # The last writer may have removed the file between our opening and locking it.
            if os.fstat(file.fileno()).st_nlink:
                stack.callback(lock.unlink, missing_ok=True)
                yield
                return


def _unordered(structure: Structure) -> dict[str, tuple[int, list[str]]]:
    return {role.name: (role.players, sorted(role.strategies)) for role in structure.roles}


def _reduction_terms(reduction: Reduction | None) -> dict[str, Any]:
    if reduction is None:
        return {}
    return {
        "method": reduction.method,
        "players": {r.name: r.players for r in reduction.full.roles},
    }


class Store:
    """A store open for writing, from any thread. A new one begins with the samples in `start`.

    An existing one is not changed until there is something to add. One of version 1 is then brought
    up to date, in the same transaction.
    """

    def __init__(self, path: str | os.PathLike[str], start: GameFile, simulator: str) -> None:
        self.path = Path(path)
        self._structure = start.game.structure
        self._turn = threading.Lock()
        self._version = VERSION
        self._unrecorded_run: str | None = None
        with ExitStack() as stack:
            stack.enter_context(_sole_writer(self.path))
            with _reading(self.path):
                self._db = db = stack.enter_context(closing(_connect(self.path, "rwc")))
                db.execute("PRAGMA user_version")  # Any reading undoes a half-done write.
                if not self.path.stat().st_size:
                    self._create(start)
                structure, about, records, self.failures, self._version = _contents(db)
                self._check(structure, about, start)
                self._check_samples(start.game, list(records.values()))
                self.backlog = self._take_backlog(records)
                """The requests from the first that was open, in their order."""
                self.game = game_of(self._structure, records.values())
                """The samples that the store held when it was opened, but for the backlog's."""
                self.certificate = about.get("certificate")
                """What was last given to `keep_certificate`."""
                self._attempts = int(about.get("attempts", 0))
                runs = db.execute("SELECT simulator FROM runs ORDER BY id")
                self.runs: list[str] = [json.loads(run) for (run,) in runs]
                """The simulator of each earlier run."""
            self._unrecorded_run = simulator
            self._resources = stack.pop_all()

    def _check_samples(self, start: EmpiricalGame, records: list[Record]) -> None:
        given = Counter(game_records(start))
        # The second form is for a game read from this store, which merges summaries.
        if given - Counter(records) and given - Counter(
            game_records(game_of(self._structure, records))
        ):
            raise InputError(
                "the game file has samples that this store was not begun with. "
                "Give the original game file, or use another store."
            )

    def _take_backlog(self, records: dict[int, Record]) -> list[LateRequest]:
        """The backlog, whose samples are removed from `records`."""
        if self._version == 1:
            return []
        backlog, structure = [], self._structure
        for profile_id, assignment, n, seed in self._db.execute(
            "SELECT profile, assignment, n, seed FROM requests "
            "JOIN profiles ON profile = profiles.id "
            f"WHERE requests.id >= (SELECT min(id) {_OPEN}) ORDER BY requests.id"
        ).fetchall():
            ids = self._db.execute(
                "SELECT id FROM samples WHERE profile = ? AND seed BETWEEN ? AND ? ORDER BY seed",
                (profile_id, seed, seed + n - 1),
            )
            rows = rows_of(structure, assignment, [records.pop(i).payoffs for (i,) in ids])
            backlog.append(LateRequest(profile_of(structure, assignment), n, seed, rows))
        return backlog

    def _create(self, start: GameFile) -> None:
        about = {
            "roles": [vars(role) for role in self._structure.roles],
            "configuration": start.configuration,
            "reduction": _reduction_terms(start.reduction),
        }
        with self._transaction():
            self._db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            for name, columns in _TABLES.items():
                self._db.execute(f"CREATE TABLE {name} ({columns})")
            self._add_requests()
            for key, value in about.items():
                self._set(key, value)
            for record in game_records(start.game):
                self._insert(record, None)

    def _add_requests(self) -> None:
        self._db.execute(_ADD_REQUESTS)
        self._db.execute(f"PRAGMA user_version = {VERSION}")

    def _set(self, key: str, value: object) -> None:
        self._db.execute("INSERT OR REPLACE INTO about VALUES (?, ?)", (key, json.dumps(value)))

    def _check(self, structure: Structure, about: dict[str, Any], start: GameFile) -> None:
        for what, stored, given in (
            ("reduction", about["reduction"], _reduction_terms(start.reduction)),
            ("game", _unordered(structure), _unordered(self._structure)),
            ("configuration", about["configuration"], json.loads(json.dumps(start.configuration))),
        ):
            for key in sorted({*stored, *given}):
                was, now = (canonical(d[key]) if key in d else "absent" for d in (stored, given))
                if was != now:
                    raise InputError(
                        f"this store was made for another {what}: {key!r} was {was:.200} and is "
                        f"now {now:.200}. Use another store."
                    )

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._turn:
            try:
                self._db.execute("BEGIN IMMEDIATE")
                if self._version == 1:
                    self._add_requests()
                if (run := self._unrecorded_run) is not None:
                    self._db.execute("INSERT INTO runs (simulator) VALUES (?)", (json.dumps(run),))
                yield
                self._db.execute("COMMIT")
                self._version, self._unrecorded_run = VERSION, None
            except sqlite3.Error as error:
                raise OSError(
                    f"Cannot write to {self.path}: {error}. The samples already in it are safe. "
                    "Check its disk and permissions, then run the same command to resume."
                ) from None
            finally:
                with suppress(sqlite3.Error):
                    self._db.rollback()

    def _insert(self, record: Record, seed: int | None) -> None:
        self._insert_for(
            record.assignment,
            "samples",
            payoffs=record.payoffs,
            n=record.n,
            sds=record.sds,
            seed=seed,
        )

    def _insert_for(self, assignment: str, table: str, **values: object) -> None:
        """Add a row that belongs to a profile."""
        self._db.execute("INSERT OR IGNORE INTO profiles (assignment) VALUES (?)", (assignment,))
        self._db.execute(
            f"INSERT INTO {table} (profile, {', '.join(values)}) "
            f"VALUES ({_PROFILE_ID}{', ?' * len(values)})",
            (assignment, *values.values()),
        )

    def note_request(self, profile: int, n: int, seed: int) -> None:
        """Commit a request that is about to be sent. It is open until `add` has its samples."""
        with self._transaction():
            assignment = canonical(self._structure.assignment(profile))
            self._insert_for(assignment, "requests", n=n, seed=seed)

    def add(self, profile: int, rows: Floats, seed: int, failures: Sequence[str] = ()) -> None:
        """Commit the samples with seeds `seed`, `seed + 1`, ..., and what failed on the way."""
        with self._transaction():
            for i, record in enumerate(sample_records(self._structure, profile, rows)):
                self._insert(record, seed + i)
            for cause in failures:
                self._db.execute("INSERT INTO failures (cause) VALUES (?)", (json.dumps(cause),))

    def keep_certificate(self, certificate: dict[str, Any]) -> None:
        with self._transaction():
            self._set("certificate", certificate)

    def attempts(self) -> Iterator[int]:
        """Numbers for attempts at a proof, none of which any run on this store has had."""
        while True:
            self._attempts += 1
            with self._transaction():
                self._set("attempts", self._attempts)
            yield self._attempts - 1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._turn:
            self._resources.close()
