"""The store: an SQLite file that keeps a study's requests and samples as they come.

A sample is committed at once. A request is committed with the next sample, or by itself as soon as
its reply is late, so a quick simulator pays for one commit and a slow one's requests are safe.
"""

import json
import os
import sqlite3
import threading
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeAlias

from egta_gym.arrays import Floats
from egta_gym.errors import InputError
from egta_gym.formats import store_file
from egta_gym.formats.gamefile import GameFile
from egta_gym.formats.store_file import VERSION, Contents
from egta_gym.formats.store_records import (
    Record,
    canonical,
    details_of,
    game_of,
    game_records,
    profile_of,
    sample_records,
    seating_of,
    seating_text,
    whole_rows,
)
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.games.paired import Seating
from egta_gym.games.reductions import Reduction

_LATE = 0.01
"""Seconds that a request may wait to share a commit."""

_Statement: TypeAlias = tuple[str, tuple[object, ...]]
_PROFILE_ID = "(SELECT id FROM profiles WHERE assignment = ?)"


class StoredRequest(NamedTuple):
    id: int
    profile: int
    n: int
    seed: int
    seating: Seating | None = None


def _upgrade(version: int) -> list[_Statement]:
    steps = (step for each in range(version, VERSION) for step in store_file.UPGRADES[each])
    return [(step, ()) for step in (*steps, f"PRAGMA user_version = {VERSION}")]


def _fact(key: str, value: object) -> _Statement:
    if value is None:
        return "DELETE FROM about WHERE key = ?", (key,)
    return "INSERT OR REPLACE INTO about VALUES (?, ?)", (key, json.dumps(value))


def _row(table: str, assignment: str, **values: object) -> list[_Statement]:
    """Add a row that belongs to a profile."""
    columns, marks = ", ".join(values), ", ?" * len(values)
    return [
        ("INSERT OR IGNORE INTO profiles (assignment) VALUES (?)", (assignment,)),
        (
            f"INSERT INTO {table} (profile, {columns}) VALUES ({_PROFILE_ID}{marks})",
            (assignment, *values.values()),
        ),
    ]


def _samples(records: Iterable[Record], first_seed: int | None = None) -> Iterator[_Statement]:
    for i, (assignment, payoffs, n, sds, details) in enumerate(records):
        seed = None if first_seed is None else first_seed + i
        values = {"payoffs": payoffs, "n": n, "sds": sds, "seed": seed, "details": details}
        yield from _row("samples", assignment, **values)


def _roles(structure: Structure) -> list[dict[str, Any]]:
    return [vars(role) for role in structure.roles]


def _reduction_terms(reduction: Reduction | None) -> dict[str, Any]:
    if reduction is None:
        return {}
    return {
        "method": reduction.method,
        "players": {r.name: r.players for r in reduction.full.roles},
    }


def _check_same_game(held: Contents, start: GameFile) -> None:
    """Strategies may be added or put in another order. All else must be as it was."""
    structure = start.game.structure
    had, has = ({role.name: role.players for role in s.roles} for s in (held.structure, structure))
    for what, stored, given in (
        ("reduction", held.about["reduction"], _reduction_terms(start.reduction)),
        ("game", had, has),
        ("configuration", held.about["configuration"], json.loads(json.dumps(start.configuration))),
    ):
        for key in sorted({*stored, *given}):
            was, now = (canonical(d[key]) if key in d else "absent" for d in (stored, given))
            if was != now:
                unit = " (players)" if what == "game" else ""
                raise InputError(
                    f"this store was made for another {what}: {key!r} was {was:.200} and is "
                    f"now {now:.200}{unit}. Use another store."
                )
    strategies = {role.name: role.strategies for role in structure.roles}
    for role in held.structure.roles:
        if lacking := [name for name in role.strategies if name not in strategies[role.name]]:
            raise InputError(
                f"this store was made for another game: {role.name!r} had the strategy "
                f"{lacking[0]!r}. Strategies can be added, but not removed or renamed."
            )


class Store:
    """A store open for writing, from any thread. A new one begins with the samples in `start`.

    An existing one is not changed until there is something to add, such as strategies that
    `start` has and it lacks. One of an earlier version is then brought up to date, in the same
    transaction.

    `simulator` is its name, or None if people run the simulations. Rows of samples have the
    `features` that are named, or the seats' payoffs, as `sample_records` describes.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        start: GameFile,
        simulator: str | None,
        features: Sequence[str] = (),
    ) -> None:
        self.path, self._structure, self._features = Path(path), start.game.structure, features
        self._lock, self._deferring = threading.Lock(), False
        self._opening: list[_Statement] = []
        """What goes before this run's first write, if there is one."""
        self._queue: deque[list[_Statement]] = deque()
        self._has_queue, self._closed = threading.Event(), threading.Event()
        with ExitStack() as stack:
            stack.enter_context(store_file.sole_writer(self.path))
            with store_file.reading(self.path):
                self._db = stack.enter_context(closing(store_file.connect(self.path, "rwc")))
                self._db.execute("PRAGMA user_version")  # Any reading undoes a half-done write.
                if not self.path.stat().st_size:
                    self._create(start)
                self._load(store_file.contents(self._db), start)
            stack.enter_context(store_file.journal_kept(self._db))
            run = json.dumps(simulator)
            self._opening.append(("INSERT INTO runs (simulator) VALUES (?)", (run,)))
            self._timer = threading.Thread(target=self._commit_when_late, daemon=True)
            self._timer.start()
            self._resources = stack.pop_all()

    def _create(self, start: GameFile) -> None:
        tables = store_file.TABLES.items()
        self._commit(
            [
                (f"PRAGMA application_id = {store_file.APPLICATION_ID}", ()),
                *((f"CREATE TABLE {name} ({columns})", ()) for name, columns in tables),
                *_upgrade(1),
                _fact("roles", _roles(self._structure)),
                _fact("configuration", start.configuration),
                _fact("reduction", _reduction_terms(start.reduction)),
                *_samples(game_records(start.game)),
            ]
        )

    def _load(self, held: Contents, start: GameFile) -> None:
        structure = self._structure
        _check_same_game(held, start)
        self.facts = held.about
        """What has been given to `note` or `mention`, by key."""
        self.failures, self.is_current = held.failures, held.version == VERSION
        if not self.is_current:
            self._opening += _upgrade(held.version)
        self.added = _added(held.structure, structure)
        """(role, strategy) for each strategy that the store did not have."""
        if self.added:
            self._enlarge(held, start.game)
        self._check_samples(start.game, held.samples())

        assignments = {request.assignment for request in held.requests}
        profiles = {text: profile_of(structure, text) for text in assignments}
        self.requests = [
            StoredRequest(
                r.id,
                profiles[r.assignment],
                r.n,
                r.seed,
                seating_of(structure, r.seating) if r.seating else None,
            )
            for r in held.requests
        ]
        finished = next((i for i, r in enumerate(held.requests) if not r.samples), None)
        self.game = game_of(structure, held.samples(finished))
        """The samples that the store held when it was opened, but for the backlog's."""
        self._finished = held.samples(finished) if self._features else []
        self.backlog: list[Floats] = [
            whole_rows(structure, r.samples, self._features)
            for r in held.requests[len(held.requests) if finished is None else finished :]
        ]
        """The samples of the last `requests`, from the first that is open, and so has none."""
        runs = self._db.execute("SELECT simulator FROM runs ORDER BY id")
        self.runs: list[str | None] = [json.loads(run) for (run,) in runs]
        """The simulator of each earlier run."""

    def features_of_game(self) -> list[Floats]:
        """Those of each sample of `game`, which must be raw and unpaired."""
        return [details_of(self._structure, record, self._features) for record in self._finished]

    def _enlarge(self, held: Contents, start: EmpiricalGame) -> None:
        """Take in the new strategies, with any samples of them. No certificate covers them."""
        self.note("roles", _roles(self._structure))
        self.note("certificate", None)
        for record in game_records(start):
            assignment = json.loads(record.assignment)
            if any(strategy in assignment[role] for role, strategy in self.added):
                held.unasked.append(record)
                self._opening += _samples([record])

    def _check_samples(self, start: EmpiricalGame, records: list[Record]) -> None:
        given = Counter(game_records(start))
        # The second form is for a game read from this store, which merges summaries.
        plain = Counter(record._replace(details=None) for record in records)
        if given - plain and given - Counter(game_records(game_of(self._structure, records))):
            raise InputError(
                "the game file has samples that this store was not begun with. "
                "Give the original game file, or use another store."
            )

    def mention(self, key: str, value: object) -> None:
        """Set a fact, which is written only if this run writes anything else."""
        self.facts[key] = value
        with self._lock:
            self._opening.append(_fact(key, value))

    def note(self, key: str, value: object) -> None:
        """Set a fact, which is committed no later than any request or sample that follows it."""
        self.facts[key] = value
        self._enqueue([_fact(key, value)])

    def note_request(self, request: StoredRequest) -> None:
        """Record a request that is about to be sent. It is open until `add` has its samples."""
        number, profile, n, seed, seating = request
        seats = seating and seating_text(self._structure, seating)
        assignment = canonical(self._structure.assignment(profile))
        self._enqueue(_row("requests", assignment, id=number, n=n, seed=seed, seating=seats))

    def add(
        self,
        profile: int,
        rows: Floats,
        seed: int,
        failures: Sequence[str] = (),
        seating: Seating | None = None,
    ) -> None:
        """Commit the samples with seeds `seed`, `seed + 1`, ..., and what failed on the way."""
        details = seating, self._features
        records = sample_records(self._structure, profile, rows, *details) if len(rows) else []
        statements = list(_samples(records, seed))
        for cause in failures:
            statements.append(("INSERT INTO failures (cause) VALUES (?)", (json.dumps(cause),)))
        self.commit(statements)

    def commit(self, statements: Sequence[_Statement] = ()) -> None:
        """Write all that has been noted, and then these."""
        if self._deferring:
            self._queue.append(list(statements))
        else:
            with self._lock:
                self._commit(statements)

    @contextmanager
    def in_one_commit(self) -> Iterator[None]:
        """For many samples that can be had again, should the block not reach its end."""
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False
            self.commit()

    def _enqueue(self, statements: list[_Statement]) -> None:
        self._queue.append(statements)
        if not self._has_queue.is_set():
            self._has_queue.set()

    def _commit(self, statements: Sequence[_Statement]) -> None:
        waiting = len(self._queue)  # Another thread may add more meanwhile.
        if not waiting and not statements:
            return
        committed = False
        try:
            self._db.execute("BEGIN IMMEDIATE")
            for group in (self._opening, *(self._queue[i] for i in range(waiting)), statements):
                for statement in group:
                    self._db.execute(*statement)
            committed = True  # Beforehand, since Ctrl-C is likeliest to strike just after.
            self._db.execute("COMMIT")
        except sqlite3.Error as error:
            committed = False
            raise OSError(
                f"Cannot write to {self.path}: {error}. The samples already in it are safe. "
                "Check its disk and permissions, then run the same command to resume."
            ) from None
        finally:
            if committed and not self._db.in_transaction:
                self._opening.clear()
                for _ in range(waiting):
                    self._queue.popleft()
            with suppress(sqlite3.Error):
                self._db.rollback()

    def _commit_when_late(self) -> None:
        while self._has_queue.wait() and not self._closed.is_set():
            with self._lock:
                self._has_queue.clear()
                first = self._queue[0] if self._queue else None
            if self._closed.wait(_LATE):
                return
            # The run's own next commit reports a failure.
            with self._lock, suppress(OSError):
                if self._queue and self._queue[0] is first and not self._deferring:
                    self._commit(())

    @property
    def is_open(self) -> bool:
        return not self._closed.is_set()

    def close(self) -> None:
        if self.is_open:
            self._closed.set()
            self._has_queue.set()
            with self._resources:
                self._timer.join()
                self.commit()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _added(before: Structure, after: Structure) -> list[tuple[str, str]]:
    had = {(role.name, name) for role in before.roles for name in role.strategies}
    return [
        (r.name, name) for r in after.roles for name in r.strategies if (r.name, name) not in had
    ]
