"""The account of a study's requests: their ids and seeds, their replies, and their failures."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from egta_gym.errors import InputError
from egta_gym.formats import GameFile
from egta_gym.formats.store_records import (
    Failed,
    Record,
    Reply,
    canonical,
    features_of,
    merged,
    reply_of,
    sample_records,
)
from egta_gym.loop.episode import Request
from egta_gym.simulators.seeds import OWN_SEEDS
from egta_gym.study.store import Store, StoredFailure, StoredRequest


def _request(stored: StoredRequest) -> Request:
    return Request(*stored[1:])


class Ledger:
    """Every simulation of the full game has an id, and these are counted on from `first_id`.

    A request takes one for each of its simulations. It has several if it is a batch, or if a sample
    of a reduced game is put together from several. Seeds are counted on too, from a place that
    `key` picks, so none comes twice. A store that has begun both counts goes on with its own.
    """

    def __init__(
        self, start: GameFile, store: Store | None, features: Sequence[str], first_id: int, key: int
    ) -> None:
        self.features = features
        self._structure, self._reduction, self._store = start.game.structure, start.reduction, store
        self._made = store.requests.copy() if store else []
        self._inherited = {_request(made): made for made in self._made}
        self.open: dict[Request, int] = {}
        """The requests that lack their samples, oldest first, each with its first id."""
        self.backlog = list(map(_request, store.backlog)) if store else []
        """Of earlier runs, the requests from the first that is open."""
        self.failures = store.failures.copy() if store else []
        self._failures_by_id: dict[int | None, list[StoredFailure]] = {}
        for failure in self.failures:
            self._failures_by_id.setdefault(failure.simulation, []).append(failure)
        self._new_failures: list[tuple[int, int | None, Failed]] = []
        self._replies: dict[Request, Reply] = {}
        self._partial: dict[Request, Reply] = {}
        self._next_id, self._next_seed = first_id, key % (OWN_SEEDS // 2)
        if store and store.requests:
            self._inherit(store)

    def _inherit(self, store: Store) -> None:
        if (last := self._made[-1]).shuffled:
            self._next_id = self.ids(last.id, _request(last)).stop
        counted = (made.seed + made.n for made in self._made if made.seed < OWN_SEEDS)
        self._next_seed = max(counted, default=self._next_seed)
        for made in store.backlog:
            if store.was_open(made):
                self.open[request := _request(made)] = made.id
                if told := store.facts.get(f"partial {made.id}"):
                    # Version 2 of the store kept only each record's payoffs.
                    assignment = canonical(self._structure.assignment(made.profile))
                    records = [
                        Record(assignment, r) if isinstance(r, str) else Record(*r) for r in told
                    ]
                    self._partial[request] = reply_of(self._structure, records, self.features)

    @property
    def requests(self) -> list[Request]:
        """All that have been made, in this run or earlier."""
        return list(map(_request, self._made))

    def ids(self, first: int, request: Request) -> range:
        cost = int(self._reduction.costs[request.profile]) if self._reduction else 1
        return range(first, first + request.n * cost)

    def next_seed(self) -> int:
        return self._next_seed

    def enter(self, request: Request) -> None:
        if request.seed == self._next_seed:
            if self._next_seed + request.n > OWN_SEEDS:
                raise InputError(f"A study has seeds for {OWN_SEEDS // 2:,} simulations.")
            self._next_seed += request.n
        first = self.open[request] = self._next_id
        self._next_id = self.ids(first, request).stop
        self._made.append(made := StoredRequest(first, *request))
        if self._store:
            self._store.note_request(made)

    def find(self, number: int) -> tuple[Request, int] | None:
        """The request to which the simulation with this id belongs, and its place there."""
        if not (after := bisect_right(self._made, number, key=lambda made: made.id)):
            return None
        first, request = self._made[after - 1].id, _request(self._made[after - 1])
        return (request, number - first) if number in self.ids(first, request) else None

    def reply_to(self, request: Request) -> Reply:
        """A request's samples. If it is open, they have NaN for whatever is still to come."""
        if held := self._replies.get(request) or self._partial.get(request):
            return held
        if self._store and request not in self.open:
            return self._store.reply_to(self._inherited[request])
        size, seating = self._structure.num_strategies, request.seating
        details = len(seating.strategies) if seating else len(self.features) * size
        rows = np.zeros((request.n, size + details))
        rows[:, size:] = np.nan
        rows[:, self._structure.strategies_in(request.profile)] = np.nan
        return Reply(rows)

    def answered(self) -> Iterator[Request]:
        """The requests that have their samples, in order."""
        return (request for request in map(_request, self._made) if request not in self.open)

    def keep_partial(self, request: Request, reply: Reply) -> None:
        if self._store:
            self._note_partial(self._store, request, reply)
            self._store.commit()
        self._partial[request] = reply

    def _note_partial(self, store: Store, request: Request, reply: Reply) -> None:
        rows, features = reply
        records = sample_records(self._structure, request.profile, rows, request.seating, features)
        store.note(f"partial {self.open[request]}", records)

    def keep(self, request: Request, reply: Reply) -> None:
        """Commit a request's samples."""
        self._replies[request] = reply
        if self._store:
            self._store.add(request.profile, reply, request.seed, request.seating)

    def deliver(self, request: Request, reply: Reply | None, failures: Sequence[Failed]) -> None:
        """Keep what a simulator gave, if anything. Any thread may call this."""
        for failed in failures:
            self.count(request.profile, failed, self.open[request] if failed.lost else None)
        if reply:
            self.keep(request, self._completed(request, reply))

    def _completed(self, request: Request, reply: Reply) -> Reply:
        """Whatever was told earlier stands."""
        if (told := self._partial.get(request)) is None:
            return reply
        is_told, features = ~np.isnan(told.rows), list(reply.features or [{}] * request.n)
        for i, known in enumerate(told.features):
            features[i] = merged(features_of(np.flatnonzero(~is_told[i]), features[i]), known)
        return Reply(np.where(is_told, told.rows, reply.rows), features)

    def correct(self, request: Request, reply: Reply) -> None:
        """Replace a closed request's samples. The episode that took them in is then outdated."""
        self._replies[request] = reply
        if self._store:
            self._store.correct(request.profile, reply, request.seed, request.seating)

    def close(self, request: Request) -> None:
        first = self.open.pop(request)
        if self._partial.pop(request, None) is not None and self._store:
            self._store.note(f"partial {first}", None)

    def count(self, profile: int, failed: Failed, simulation: int | None) -> None:
        """Record a failed attempt."""
        self.failures.append(failure := StoredFailure(profile, simulation, failed.lost))
        self._failures_by_id.setdefault(simulation, []).append(failure)
        self._new_failures.append((profile, simulation, failed))
        if self._store:
            self._store.note_failure(profile, simulation, failed)

    def failures_of(self, simulation: int) -> Sequence[StoredFailure]:
        return self._failures_by_id.get(simulation, ())

    @property
    def causes(self) -> Counter[str]:
        """Of this run's failures."""
        return Counter(failed.cause for *_, failed in self._new_failures.copy())

    @property
    def has_samples(self) -> bool:
        """Whether this run has been given any."""
        return bool(self._replies or self._partial)

    def copy_to(self, store: Store) -> None:
        """Write a run that had no store into a new one, as if that had been there all along."""
        with store.in_one_commit():
            for made in self._made:
                store.note_request(made)
                if reply := self._replies.get(request := _request(made)):
                    store.add(made.profile, reply, made.seed, made.seating)
                elif reply := self._partial.get(request):
                    self._note_partial(store, request, reply)
            for failure in self._new_failures:
                store.note_failure(*failure)
