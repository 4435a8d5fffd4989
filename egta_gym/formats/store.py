"""The store: an SQLite file to which each sample is committed as it arrives.

It uses SQLite's rollback journal, not its write-ahead log, so that all committed samples are in
the one file, which may be copied, or kept on a network disk.
"""

import json
import os
import sqlite3
import threading
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.errors import InputError
from egta_gym.formats.gamefile import GameFile
from egta_gym.games import EmpiricalGame, Role, Structure
from egta_gym.games.reductions import Reduction

VERSION = 1
_APPLICATION_ID = int.from_bytes(b"EGTA")
_TABLES = {
    "about": "key TEXT PRIMARY KEY, value TEXT NOT NULL",
    "runs": "id INTEGER PRIMARY KEY, simulator TEXT NOT NULL",
    "profiles": "id INTEGER PRIMARY KEY, assignment TEXT NOT NULL UNIQUE",
    "samples": "id INTEGER PRIMARY KEY, profile INTEGER NOT NULL REFERENCES profiles, "
    "payoffs TEXT NOT NULL, n INTEGER NOT NULL, sds TEXT, seed INTEGER, UNIQUE (profile, seed)",
    "failures": "id INTEGER PRIMARY KEY, cause TEXT NOT NULL",
}


class _Record(NamedTuple):
    """One sample, or a summary of n, as JSON that does not depend on the order of strategies."""

    assignment: str
    payoffs: str
    n: int = 1
    sds: str | None = None


def _canonical(value: object) -> str:
    return json.dumps(value, sort_keys=True)


def _columns(structure: Structure, assignment: dict[str, dict[str, int]]) -> list[int]:
    """The strategies played, sorted by role and name: the order of a record's payoffs."""
    return [structure.column(r, s) for r in sorted(assignment) for s in sorted(assignment[r])]


def _sample_records(structure: Structure, profile: int, rows: Floats) -> list[_Record]:
    assignment = structure.assignment(profile)
    text, columns = _canonical(assignment), _columns(structure, assignment)
    return [_Record(text, json.dumps(row)) for row in rows[:, columns].tolist()]


def _game_records(game: EmpiricalGame) -> Iterator[_Record]:
    structure, sds = game.structure, np.sqrt(game.variances)
    rows, offsets = game.grouped()
    for p in np.flatnonzero(game.counts).tolist():
        if offsets[p + 1] - offsets[p] == game.counts[p]:
            yield from _sample_records(structure, p, rows[offsets[p] : offsets[p + 1]])
        else:
            means, spread = _sample_records(structure, p, np.stack([game.means[p], sds[p]]))
            yield means._replace(n=int(game.counts[p]), sds=spread.payoffs.replace("NaN", "null"))


def _game_of(structure: Structure, records: Iterable[_Record]) -> EmpiricalGame:
    game = EmpiricalGame(structure)
    by_profile: defaultdict[str, list[_Record]] = defaultdict(list)
    for record in records:
        by_profile[record.assignment].append(record)
    for text, group in by_profile.items():
        assignment = json.loads(text)
        profile = structure.index(structure.vector(assignment).astype(np.int64))
        columns = _columns(structure, assignment)
        rows = np.zeros((len(group), structure.num_strategies))
        payoffs = [json.loads(record.payoffs) for record in group]
        rows[:, columns] = np.array(payoffs, float).reshape(len(group), len(columns))
        game.add(profile, rows[[record.sds is None for record in group]])
        for row, record in zip(rows, group, strict=True):
            if record.sds is not None:
                sds = np.zeros_like(row)
                sds[columns] = np.array(json.loads(record.sds), float)
                game.add_summary(profile, record.n, row, sds)
    return game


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


def _contents(db: sqlite3.Connection) -> tuple[Structure, dict[str, Any], list[_Record], int]:
    """The structure, the rest of `about`, the samples, and the number of failures."""
    tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type='table'")}
    ours = db.execute("PRAGMA application_id").fetchone() == (_APPLICATION_ID,)
    if ours and (version := db.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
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
        "SELECT assignment, payoffs, n, sds FROM samples "
        "LEFT JOIN profiles ON profile = profiles.id ORDER BY samples.id"
    ).fetchall()
    [failures] = db.execute("SELECT count(*) FROM failures").fetchone()
    return structure, about, list(map(_Record._make, samples)), failures


def read_store(path: str | os.PathLike[str]) -> GameFile:
    """The samples in a store, even one that a run is still writing to."""
    # Not read-only, so that SQLite can undo a write that a killed run left half done.
    with _reading(Path(path)), closing(_connect(Path(path), "rw")) as db:
        structure, about, records, failures = _contents(db)
        notes, reduction = [], None
        if terms := about["reduction"]:
            roles = structure.roles
            full = Structure(Role(r.name, terms["players"][r.name], r.strategies) for r in roles)
            reduction = Reduction(terms["method"], full, {r.name: r.players for r in roles})
        if failures:
            notes.append(f"Simulations that failed and were repeated: {failures:,}.")
        game, configuration = _game_of(structure, records), dict(about["configuration"])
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
    """A store open for writing, from any thread. A new one begins with the samples in `start`."""

    def __init__(self, path: str | os.PathLike[str], start: GameFile, simulator: str) -> None:
        self.path = Path(path)
        self._structure = start.game.structure
        self._turn = threading.Lock()
        with ExitStack() as stack:
            stack.enter_context(_sole_writer(self.path))
            with _reading(self.path):
                self._db = db = stack.enter_context(closing(_connect(self.path, "rwc")))
                db.execute("PRAGMA user_version")  # Any reading undoes a half-done write.
                if not self.path.stat().st_size:
                    self._create(start)
                structure, about, records, failures = _contents(db)
                self._check(structure, about, start)
                self.game = _game_of(self._structure, records)
                """The samples that the store held when it was opened."""
                # The second form is for a game read from this store, which merges summaries.
                given = Counter(_game_records(start.game))
                if given - Counter(records) and given - Counter(_game_records(self.game)):
                    raise InputError(
                        "the game file has samples that this store was not begun with. "
                        "Give the original game file, or use another store."
                    )
                self.failures = failures
                self.certificate = about.get("certificate")
                """What was last given to `keep_certificate`."""
                runs = db.execute("SELECT simulator FROM runs ORDER BY id")
                self.runs: list[str] = [json.loads(run) for (run,) in runs]
                """The simulator of each earlier run."""
            with self._transaction():
                db.execute("INSERT INTO runs (simulator) VALUES (?)", (json.dumps(simulator),))
            self._resources = stack.pop_all()

    def _create(self, start: GameFile) -> None:
        about = {
            "roles": [vars(role) for role in self._structure.roles],
            "configuration": start.configuration,
            "reduction": _reduction_terms(start.reduction),
        }
        with self._transaction():
            self._db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            self._db.execute(f"PRAGMA user_version = {VERSION}")
            for name, columns in _TABLES.items():
                self._db.execute(f"CREATE TABLE {name} ({columns})")
            for key, value in about.items():
                self._db.execute("INSERT INTO about VALUES (?, ?)", (key, json.dumps(value)))
            for record in _game_records(start.game):
                self._insert(record, None)

    def _check(self, structure: Structure, about: dict[str, Any], start: GameFile) -> None:
        for what, stored, given in (
            ("reduction", about["reduction"], _reduction_terms(start.reduction)),
            ("game", _unordered(structure), _unordered(self._structure)),
            ("configuration", about["configuration"], json.loads(json.dumps(start.configuration))),
        ):
            for key in sorted({*stored, *given}):
                was, now = (_canonical(d[key]) if key in d else "absent" for d in (stored, given))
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
                yield
                self._db.execute("COMMIT")
            except sqlite3.Error as error:
                raise OSError(
                    f"Cannot write to {self.path}: {error}. The samples already in it are safe. "
                    "Check its disk and permissions, then run the same command to resume."
                ) from None
            finally:
                with suppress(sqlite3.Error):
                    self._db.rollback()

    def _insert(self, record: _Record, seed: int | None) -> None:
        self._db.execute("INSERT OR IGNORE INTO profiles (assignment) VALUES (?)", record[:1])
        self._db.execute(
            "INSERT INTO samples (profile, payoffs, n, sds, seed) "
            "VALUES ((SELECT id FROM profiles WHERE assignment = ?), ?, ?, ?, ?)",
            (*record, seed),
        )

    def add(self, profile: int, rows: Floats, seed: int, failures: Sequence[str] = ()) -> None:
        """Commit the samples with seeds `seed`, `seed + 1`, ..., and what failed on the way."""
        with self._transaction():
            for i, record in enumerate(_sample_records(self._structure, profile, rows)):
                self._insert(record, seed + i)
            for cause in failures:
                self._db.execute("INSERT INTO failures (cause) VALUES (?)", (json.dumps(cause),))

    def keep_certificate(self, certificate: dict[str, Any]) -> None:
        with self._transaction():
            row = "certificate", json.dumps(certificate)
            self._db.execute("INSERT OR REPLACE INTO about VALUES (?, ?)", row)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._turn:
            self._resources.close()
