"""The store: an SQLite file that keeps a study's requests and samples as they come.

A sample is committed at once. A request is committed with the next sample, or by itself as soon as
its reply is late, so a quick simulator pays for one commit and a slow one's requests are safe.
"""

import json
import os
import sqlite3
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeAlias

from egta_gym.formats import store_file
from egta_gym.formats.gamefile import GameFile
from egta_gym.formats.store_file import VERSION, Contents
from egta_gym.formats.store_records import (
    Record,
    canonical,
    features_in,
    game_of,
    game_records,
    profile_of,
    sample_records,
    samples_of,
    seating_of,
    seating_text,
)
from egta_gym.games import EmpiricalGame, Structure
from egta_gym.games.samples import Features, Samples
from egta_gym.loop.request import SampleRequest
from egta_gym.study.store_fit import (
    added_strategies,
    check_same_game,
    check_samples,
    reduction_terms,
)

_LATE = 0.01
"""Seconds that a request may wait to share a commit."""

_Statement: TypeAlias = tuple[str, tuple[object, ...]]
_PROFILE_ID = "(SELECT id FROM profiles WHERE assignment = ?)"


class FailedAttempt(NamedTuple):
    """See `FailureRecord`."""

    profile: int | None
    simulation: int | None
    lost: bool | None
    cause: str = ""
    """Of one in this run."""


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


class Store:
    """A store open for writing, from any thread. A new one begins with the samples in `start`.

    An existing one is not changed until there is something to add, such as strategies that
    `start` has and it lacks. One of an earlier version is then brought up to date, in the same
    transaction.

    `simulator` is its name, or None if people run the simulations.
    """

    def __init__(
        self, path: str | os.PathLike[str], start: GameFile, simulator: str | None
    ) -> None:
        self.path, self._structure = Path(path), start.game.structure
        self._lock, self._deferring, self._is_held_up = threading.Lock(), False, False
        self._opening: list[_Statement] = []
        """What goes before this run's first write, if there is one."""
        self._queue: deque[list[_Statement]] = deque()
        self._has_queue, self._closed = threading.Event(), threading.Event()
        with ExitStack() as stack:
            stack.enter_context(store_file.sole_writer(self.path))
            with store_file.reading(self.path):
                self._db = stack.enter_context(closing(store_file.connect(self.path, "rwc")))
                # Any reading undoes a half-done write.
                store_file.patiently(self.path, lambda: self._db.execute("PRAGMA user_version"))
                if not self.path.stat().st_size:
                    self._create(start)
                store_file.patiently(self.path, lambda: self._load(start))
                stack.enter_context(store_file.journal_kept(self.path, self._db))
            run = json.dumps(simulator)
            self._opening.append(("INSERT INTO runs (simulator) VALUES (?)", (run,)))
            self._timer = threading.Thread(target=self._commit_when_late, daemon=True)
            self._timer.start()
            self._resources = stack.pop_all()

    def _create(self, start: GameFile) -> None:
        tables = store_file.TABLES.items()
        self.commit(
            [
                (f"PRAGMA application_id = {store_file.APPLICATION_ID}", ()),
                *((f"CREATE TABLE {name} ({columns})", ()) for name, columns in tables),
                *_upgrade(1),
                _fact("roles", _roles(self._structure)),
                _fact("configuration", start.configuration),
                _fact("reduction", reduction_terms(start.reduction)),
                *_samples(game_records(start.game)),
            ]
        )

    def _load(self, start: GameFile) -> None:
        structure, held = self._structure, store_file.contents(self._db)
        runs = self._db.execute("SELECT simulator FROM runs ORDER BY id")
        self.runs: list[str | None] = [json.loads(run) for (run,) in runs]
        """The simulator of each earlier run."""
        check_same_game(held, start)
        self.facts = held.about
        """What has been given to `note` or `mention`, by key."""
        if held.version != VERSION:
            self._opening += _upgrade(held.version)
        if held.structure != structure:
            self.mention("rearranged", True)
        self.added = added_strategies(held.structure, structure)
        """(role, strategy) for each strategy that the store did not have."""
        if self.added:
            self._enlarge(held, start.game)
        check_samples(start.game, held.samples())

        assignments = {r.assignment for r in held.requests} | {f.assignment for f in held.failures}
        profiles = {text: profile_of(structure, text) for text in assignments if text}
        self.failures = [
            FailedAttempt(profiles.get(f.assignment or ""), f.simulation, f.lost)
            for f in held.failures
        ]
        self.requests: dict[SampleRequest, int] = {}
        """In order, each with the id of its first simulation."""
        self._records: dict[SampleRequest, list[Record]] = {}
        for r in held.requests:
            seating = seating_of(structure, r.seating)
            request = SampleRequest(profiles[r.assignment], r.n, r.seed, seating, r.shuffled)
            self.requests[request], self._records[request] = r.id, r.samples
        finished = next((i for i, r in enumerate(held.requests) if not r.samples), None)
        self._finished = held.samples(finished)
        self.game = game_of(structure, self._finished)
        """The samples that the store held when it was opened, but for the backlog's."""
        self.backlog = [] if finished is None else list(self.requests)[finished:]
        """The last `requests`, from the first that is open."""
        self.unshuffled = game_of(structure, held.unshuffled) if held.unshuffled else None
        """Those samples that were simulated with the players in their listed order."""

    def was_open(self, request: SampleRequest) -> bool:
        return not self._records[request]

    def reply_to(self, request: SampleRequest) -> Samples:
        """Of one of `requests` that was not open."""
        return samples_of(self._structure, self._records[request])

    def features(self) -> list[Features]:
        """Those of each sample of `game`, which must be raw."""
        return [features_in(self._structure, record) for record in self._finished]

    def _enlarge(self, held: Contents, start: EmpiricalGame) -> None:
        """Take in the new strategies, with any samples of them. No certificate covers them."""
        self.note("roles", _roles(self._structure))
        self.note("certificate", None)
        for record in game_records(start):
            assignment = json.loads(record.assignment)
            if any(strategy in assignment[role] for role, strategy in self.added):
                held.unasked.append(record)
                self._opening += _samples([record])

    def mention(self, key: str, value: object) -> None:
        """Set a fact, which is written only if this run writes anything else."""
        self.facts[key] = value
        with self._lock:
            self._opening.append(_fact(key, value))

    def note(self, key: str, value: object) -> None:
        """Set a fact, which is committed no later than any request or sample that follows it."""
        self.facts[key] = value
        self._enqueue([_fact(key, value)])

    def note_request(self, number: int, request: SampleRequest) -> None:
        """Record a request that is about to be sent. It is open until `add` has its samples."""
        profile, n, seed, seating, shuffled = request
        seats = seating_text(self._structure, seating)
        assignment = canonical(self._structure.assignment(profile))
        values = {"id": number, "n": n, "seed": seed, "seating": seats, "shuffled": shuffled}
        self._enqueue(_row("requests", assignment, **values))

    def note_failure(self, failed: FailedAttempt) -> None:
        """Record it, no later than any sample that follows."""
        profile, simulation, lost, cause = failed
        assert profile is not None
        assignment = canonical(self._structure.assignment(profile))
        values = {"cause": json.dumps(cause), "simulation": simulation, "lost": lost}
        self._enqueue(_row("failures", assignment, **values))

    def records(self, request: SampleRequest, samples: Samples) -> list[Record]:
        return sample_records(self._structure, request.profile, samples, request.seating)

    def add(self, request: SampleRequest, samples: Samples) -> None:
        """Commit a request's samples.

        If a reader has the file locked, they are left for `settle`, so that no job's thread waits.
        """
        statements = list(_samples(self.records(request, samples), request.seed))
        if self._deferring or self._is_held_up:
            self._queue.append(statements)
            return
        try:
            with self._lock:
                self._commit(statements)
        except sqlite3.OperationalError:
            self._queue.append(statements)
            self._is_held_up = True

    def correct(self, request: SampleRequest, samples: Samples) -> None:
        """Put these samples in the place of those that `add` was given."""
        records, seed = self.records(request, samples), request.seed
        change = f"UPDATE samples SET payoffs = ?, details = ? WHERE profile = {_PROFILE_ID}"
        self.commit(
            [
                (f"{change} AND seed = ?", (each.payoffs, each.details, each.assignment, seed + i))
                for i, each in enumerate(records)
            ]
        )

    def settle(self) -> None:
        """Wait until what `add` had to leave is written."""
        if self._is_held_up:
            self._is_held_up = False
            self.commit()

    def commit(self, statements: Sequence[_Statement] = ()) -> None:
        """Write all that has been noted, and then these. It waits for any reader's lock."""

        def attempt() -> None:
            with self._lock:
                self._commit(statements)

        if self._deferring:
            self._queue.append(list(statements))
        else:
            store_file.patiently(self.path, attempt)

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
            if store_file.is_busy(error):
                raise
            raise OSError(
                f"Cannot write to {self.path}: {store_file.explained(error)} The samples already "
                "in it are safe. Check its disk and permissions, then run the same command to "
                "resume."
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
            with self._lock, suppress(OSError, sqlite3.OperationalError):
                if self._queue and self._queue[0] is first and not self._deferring:
                    self._commit(())

    @property
    def is_open(self) -> bool:
        return not self._closed.is_set()

    def close(self, *, wait: bool = True) -> None:
        """Without `wait`, what a reader's lock holds up is given up. Its requests stay open."""
        if self.is_open:
            self._closed.set()
            self._has_queue.set()
            with self._resources:
                self._timer.join()
                if wait:
                    self.commit()
                with suppress(sqlite3.OperationalError):
                    self._commit(())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self.close(wait=not (failure and issubclass(failure, KeyboardInterrupt)))
