"""The account of a study's requests: their numbers, which are open, and what the store keeps."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.formats import GameFile
from egta_gym.formats.store import Store, StoredRequest
from egta_gym.formats.store_records import Record, canonical, sample_records, whole_rows
from egta_gym.loop.episode import Request


def _request(stored: StoredRequest) -> Request:
    return Request(*stored[1:])


class Ledger:
    """Every simulation of the full game has a number, from 1.

    A request takes one for each of its simulations. It has several if it is a batch, or if a sample
    of a reduced game is put together from several.
    """

    def __init__(self, start: GameFile, store: Store | None, features: Sequence[str]) -> None:
        self.features = features
        self._structure, self._reduction, self._store = start.game.structure, start.reduction, store
        self._made = store.requests.copy() if store else []
        self.open: dict[Request, int] = {}
        """The requests that lack their samples, oldest first, each with its first number."""
        self.backlog: list[tuple[Request, Floats]] = []
        """Of earlier runs, the requests from the first that is open, with any samples."""
        self.failures, self.causes = store.failures if store else 0, Counter[str]()
        self._partial: dict[Request, Floats] = {}
        self._next_number = 1
        if store and store.requests:
            self._inherit(store)

    def _inherit(self, store: Store) -> None:
        self._next_number = self.numbers(self._made[-1].id, _request(self._made[-1])).stop
        late = self._made[len(self._made) - len(store.backlog) :]
        for made, rows in zip(late, store.backlog, strict=True):
            number, request = made.id, _request(made)
            self.backlog.append((request, rows))
            if not len(rows):
                self.open[request] = number
                if told := store.facts.get(f"partial {number}"):
                    # Version 2 of the store kept only each record's payoffs.
                    assignment = canonical(self._structure.assignment(request.profile))
                    records = [
                        Record(assignment, r) if isinstance(r, str) else Record(*r) for r in told
                    ]
                    self._partial[request] = whole_rows(self._structure, records, self.features)

    @property
    def requests(self) -> list[Request]:
        """All that have been made, in this run or earlier."""
        return list(map(_request, self._made))

    def numbers(self, first: int, request: Request) -> range:
        cost = int(self._reduction.costs[request.profile]) if self._reduction else 1
        return range(first, first + request.n * cost)

    def enter(self, request: Request) -> None:
        number = self.open[request] = self._next_number
        self._next_number = self.numbers(number, request).stop
        self._made.append(made := StoredRequest(number, *request))
        if self._store:
            self._store.note_request(made)

    def find(self, number: int) -> tuple[Request, int] | None:
        """The request to which a simulation belongs, and its place there."""
        if not (after := bisect_right(self._made, number, key=lambda made: made.id)):
            return None
        first, request = self._made[after - 1].id, _request(self._made[after - 1])
        return (request, number - first) if number in self.numbers(first, request) else None

    def partial(self, request: Request) -> Floats:
        """An open request's samples so far, with NaN for whatever is still to come."""
        if request in self._partial:
            return self._partial[request].copy()
        size, seating = self._structure.num_strategies, request.seating
        details = len(seating.strategies) if seating else len(self.features) * size
        rows = np.zeros((request.n, size + details))
        rows[:, size:] = np.nan
        rows[:, self._structure.strategies_in(request.profile)] = np.nan
        return rows

    def keep_partial(self, request: Request, rows: Floats) -> None:
        if self._store:
            records = sample_records(
                self._structure, request.profile, rows, request.seating, self.features
            )
            self._store.note(f"partial {self.open[request]}", records)
            self._store.commit()
        self._partial[request] = rows

    def keep(self, request: Request, rows: Floats, failures: Sequence[str] = ()) -> None:
        """Commit a request's samples, if any, and what failed on the way. Any thread may call this.

        Payoffs that were told earlier stand, and are written into `rows`.
        """
        if len(rows) and (told := self._partial.get(request)) is not None:
            np.copyto(rows, told, where=~np.isnan(told))
        if self._store and (len(rows) or failures):
            self._store.add(request.profile, rows, request.seed, failures, request.seating)

    def close(self, request: Request) -> None:
        number = self.open.pop(request)
        if self._partial.pop(request, None) is not None and self._store:
            self._store.note(f"partial {number}", None)

    def count(self, failures: Sequence[str]) -> None:
        self.failures += len(failures)
        self.causes.update(failures)
