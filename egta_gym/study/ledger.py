"""The account of a study's requests: their ids and seeds, their replies, and their failures."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from egta_gym.errors import InputError
from egta_gym.formats import GameFile
from egta_gym.formats.store_records import Record, canonical, samples_of
from egta_gym.games.samples import Samples, features_of, merged
from egta_gym.loop.request import SampleRequest
from egta_gym.simulators.attempts import Failed
from egta_gym.simulators.seeds import OWN_SEEDS
from egta_gym.study.store import FailedAttempt, Store


class Ledger:
    """Every simulation of the full game has an id, and these are counted on from `first_id`.

    A request takes one for each of its simulations. It has several if it is a batch, or if a sample
    of a reduced game is put together from several. Seeds are counted on too, from a place that
    `key` picks, so none comes twice. A store that has begun both counts goes on with its own.
    """

    def __init__(self, start: GameFile, store: Store | None, first_id: int, key: int) -> None:
        self._structure, self._reduction, self._store = start.game.structure, start.reduction, store
        self.requests = list(store.requests) if store else []
        """All that have been made, in this run or earlier."""
        self._first_ids = list(store.requests.values()) if store else []
        self.open: dict[SampleRequest, int] = {}
        """The requests that lack their samples, oldest first, each with its first id."""
        self.backlog = store.backlog if store else []
        """Of earlier runs, the requests from the first that is open."""
        self.failures = store.failures.copy() if store else []
        self._failures_by_id: dict[int | None, list[FailedAttempt]] = {}
        for failure in self.failures:
            self._failures_by_id.setdefault(failure.simulation, []).append(failure)
        self._earlier_failures = len(self.failures)
        self._replies: dict[SampleRequest, Samples] = {}
        self._partial: dict[SampleRequest, Samples] = {}
        self._next_id, self._next_seed = first_id, key % (OWN_SEEDS // 2)
        if store and store.requests:
            self._inherit(store)

    def _inherit(self, store: Store) -> None:
        if (last := self.requests[-1]).shuffled:
            self._next_id = self.ids(self._first_ids[-1], last).stop
        counted = (made.seed + made.n for made in self.requests if made.seed < OWN_SEEDS)
        self._next_seed = max(counted, default=self._next_seed)
        for request in filter(store.was_open, store.backlog):
            first = self.open[request] = store.requests[request]
            if told := store.facts.get(f"partial {first}"):
                # Version 2 of the store kept only each record's payoffs.
                assignment = canonical(self._structure.assignment(request.profile))
                records = [
                    Record(assignment, r) if isinstance(r, str) else Record(*r) for r in told
                ]
                self._partial[request] = samples_of(self._structure, records)

    def ids(self, first: int, request: SampleRequest) -> range:
        cost = int(self._reduction.costs[request.profile]) if self._reduction else 1
        return range(first, first + request.n * cost)

    def next_seed(self) -> int:
        return self._next_seed

    def enter(self, request: SampleRequest) -> None:
        if request.seed == self._next_seed:
            if self._next_seed + request.n > OWN_SEEDS:
                raise InputError(f"A study has seeds for {OWN_SEEDS // 2:,} simulations.")
            self._next_seed += request.n
        first = self.open[request] = self._next_id
        self._next_id = self.ids(first, request).stop
        self.requests.append(request)
        self._first_ids.append(first)
        if self._store:
            self._store.note_request(first, request)

    def find(self, number: int) -> tuple[SampleRequest, int] | None:
        """The request to which the simulation with this id belongs, and its place there."""
        if not (after := bisect_right(self._first_ids, number)):
            return None
        first, request = self._first_ids[after - 1], self.requests[after - 1]
        return (request, number - first) if number in self.ids(first, request) else None

    def reply_to(self, request: SampleRequest) -> Samples:
        """A request's samples. If it is open, they have NaN for whatever is still to come."""
        if held := self._replies.get(request) or self._partial.get(request):
            return held
        if self._store and request not in self.open:
            return self._store.reply_to(request)
        return request.unanswered(self._structure)

    def answered(self) -> Iterator[SampleRequest]:
        """The requests that have their samples, in order."""
        return (request for request in self.requests if request not in self.open)

    def keep_partial(self, request: SampleRequest, reply: Samples) -> None:
        if self._store:
            self._note_partial(self._store, request, reply)
            self._store.commit()
        self._partial[request] = reply

    def _note_partial(self, store: Store, request: SampleRequest, reply: Samples) -> None:
        store.note(f"partial {self.open[request]}", store.records(request, reply))

    def keep(self, request: SampleRequest, reply: Samples) -> None:
        """Commit a request's samples."""
        self._replies[request] = reply
        if self._store:
            self._store.add(request, reply)

    def deliver(
        self, request: SampleRequest, reply: Samples | None, failures: Sequence[Failed]
    ) -> None:
        """Keep what a simulator gave, if anything. Any thread may call this."""
        for failed in failures:
            self.count(request.profile, failed, self.open[request] if failed.lost else None)
        if reply:
            self.keep(request, self._completed(request, reply))

    def _completed(self, request: SampleRequest, reply: Samples) -> Samples:
        """Whatever was told earlier stands."""
        if (told := self._partial.get(request)) is None:
            return reply
        is_told, features = ~np.isnan(told.payoffs), list(reply.features or [{}] * request.n)
        for i, known in enumerate(told.features):
            features[i] = merged(features_of(np.flatnonzero(~is_told[i]), features[i]), known)
        seats = reply.seats
        if seats is not None and told.seats is not None:
            seats = np.where(np.isnan(told.seats), seats, told.seats)
        return Samples(np.where(is_told, told.payoffs, reply.payoffs), seats, features)

    def correct(self, request: SampleRequest, reply: Samples) -> None:
        """Replace a closed request's samples. The episode that took them in is then outdated."""
        self._replies[request] = reply
        if self._store:
            self._store.correct(request, reply)

    def close(self, request: SampleRequest) -> None:
        first = self.open.pop(request)
        if self._partial.pop(request, None) is not None and self._store:
            self._store.note(f"partial {first}", None)

    def count(self, profile: int, failed: Failed, simulation: int | None) -> None:
        """Record a failed attempt."""
        self.failures.append(
            failure := FailedAttempt(profile, simulation, failed.lost, failed.cause)
        )
        self._failures_by_id.setdefault(simulation, []).append(failure)
        if self._store:
            self._store.note_failure(failure)

    def failures_of(self, simulation: int) -> Sequence[FailedAttempt]:
        return self._failures_by_id.get(simulation, ())

    @property
    def causes(self) -> Counter[str]:
        """Of this run's failures."""
        return Counter(failed.cause for failed in self.failures[self._earlier_failures :])

    @property
    def has_samples(self) -> bool:
        """Whether this run has been given any."""
        return bool(self._replies or self._partial)

    def copy_to(self, store: Store) -> None:
        """Write a run that had no store into a new one, as if that had been there all along."""
        with store.in_one_commit():
            for first, request in zip(self._first_ids, self.requests, strict=True):
                store.note_request(first, request)
                if reply := self._replies.get(request):
                    store.add(request, reply)
                elif reply := self._partial.get(request):
                    self._note_partial(store, request, reply)
            for failure in self.failures:
                store.note_failure(failure)
