"""What users' own simulators have in common: seats, seeds, and processes that get cleaned up."""

import json
import os
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Floats
from egta_gym.errors import InputError, SimulatorError, real_number
from egta_gym.games import Structure
from egta_gym.simulators.attempts import Account, Attempts, current_account
from egta_gym.simulators.children import Child, Failure, scratch_folder
from egta_gym.simulators.orders import Order, Reading
from egta_gym.simulators.seeds import SEED, outward_seed, spare_seed, with_seed

_assignment = lru_cache(maxsize=4096)(Structure.assignment)
"""Its results are shared, so a user's code is only ever given a copy."""


class ChildPool:
    """The processes of one simulator: as many as there have been threads asking at once."""

    def __init__(self) -> None:
        self.is_closed = False
        self._lock = threading.Lock()
        self._idle: list[Child] = []
        self._busy: set[Child] = set()
        self._folder: Path | None = None
        self._scratch = ExitStack()

    def folder(self, fill: Callable[[Path], None]) -> Path:
        """A temporary folder that is filled once, and lasts as long as the pool."""
        with self._lock:
            if self._folder is None:
                folder = self._scratch.enter_context(scratch_folder())
                fill(folder)
                self._folder = folder
            return self._folder

    def take(self, start: Callable[[], Child]) -> Child:
        with self._lock:
            idle = self._idle.pop() if self._idle else None
        child = idle or start()  # Outside the lock, so that many can start at once.
        with self._lock:
            if not self.is_closed:
                self._busy.add(child)
                return child
        child.close()
        raise Failure("it was closed")

    def give_back(self, child: Child, *, reusable: bool) -> None:
        with self._lock:
            self._busy.remove(child)
            if reusable and not self.is_closed:
                self._idle.append(child)
                return
        child.close()

    def close(self, owner: int) -> None:
        if os.getpid() != owner:
            return
        with self._lock:
            self.is_closed = True
            idle, self._idle, busy = self._idle, [], list(self._busy)
        Child.kill(busy)
        Child.retire(idle)
        self._scratch.close()


class ExternalSimulator(ABC):
    """A simulator whose replies are checked, and whose failed attempts are repeated.

    Threads may share one. Its processes start when first needed, and end with `close`, a `with`
    block, the simulator itself or this process. A copy, pickled or forked, starts its own.
    """

    _takes_seats = False
    """Whether it is told the strategy of each seat, and not only the assignment."""

    def __init__(
        self, structure: Structure, configuration: Mapping[str, Any] | None, timeout: float | None
    ) -> None:
        self.structure = structure
        """The roles, players and strategies of the game."""
        if timeout is not None and real_number("timeout", timeout, 0.0) == 0:
            raise InputError("timeout must be above 0. Leave it out to wait without limit.")
        self.timeout = timeout
        try:
            text = json.dumps(dict(configuration or {}))
        except (TypeError, ValueError) as error:
            raise InputError(f"A configuration must be a JSON object: {error}.") from None
        self.configuration: dict[str, Any] = json.loads(text)
        self._seeded = json.dumps(SEED) in text
        self.failures = 0
        """How many attempts have failed in this process."""
        self._made_in = os.getcwd()
        self._child_pools: dict[int, ChildPool] = {}

    def sample(self, profile: int, n: int, seed: int) -> Floats:
        """`(n, strategies)` payoffs of the profile with this index; see `Simulator.sample`."""
        structure, profile = self.structure, self.structure.check_profile(profile)
        if type(self).sample_counts is not ExternalSimulator.sample_counts:  # A subclass's own.
            return self.sample_counts(structure.counts(profile), n, seed)
        return self._payoffs(_assignment(structure, profile), n, seed)

    def sample_counts(self, counts: ArrayLike, n: int, seed: int) -> Floats:
        """`sample` for a profile given as players per strategy, in a game of any size."""
        return self._payoffs(self.structure.named(counts, zeros=False), n, seed)

    def sample_seats(self, strategies: Sequence[int], n: int, seed: int) -> Floats:
        """(n, seats) payoffs, given the number of each seat's strategy, role by role."""
        readings = self._readings(Order.seated(self.structure, strategies), n, seed)
        return np.array([each.seats for each in readings]).reshape(n, len(strategies))

    def _payoffs(self, assignment: dict[str, Any], n: int, seed: int) -> Floats:
        declared = account.declared if (account := current_account()) else ()
        readings = self._readings(Order(assignment, None, declared), n, seed)
        return np.array([each.payoffs for each in readings]).reshape(
            n, self.structure.num_strategies
        )

    def _readings(self, order: Order, n: int, seed: int) -> list[Reading]:
        pool, account = self._child_pool(), current_account() or Account()

        def played(place: int, spare: int = 0) -> tuple[Order, int]:
            given = outward_seed(spare_seed(seed + place, spare), shuffled=account.shuffled)
            if account.shuffled:
                return order.shuffled(given, by_seat=self._takes_seats), given
            return order, given

        def attempt(places: Sequence[int], spare: int) -> list[Reading]:
            try:
                return self._attempt(pool, *played(places[0], spare), len(places))
            except Failure:
                if pool.is_closed:
                    raise SimulatorError("The simulator was closed while it ran.") from None
                raise

        attempts = Attempts(attempt, lambda: order.assignment, self._seeded, self._count_failure)
        by_place: dict[int, Reading] = {}
        for places in self._together(n, lambda place: played(place)[0]):
            by_place.update(zip(places, attempts.samples(places), strict=True))
        readings = [by_place[place] for place in range(n)]
        account.features += [reading.features for reading in readings]
        return readings

    def _together(self, n: int, order_at: Callable[[int], Order]) -> Iterable[Sequence[int]]:
        """The places of a request's n samples, in groups that one attempt can give."""
        return ([place] for place in range(n))

    @abstractmethod
    def _attempt(self, pool: ChildPool, order: Order, seed: int, n: int) -> list[Reading]:
        """The n samples of a group, or a Failure."""

    def _count_failure(self) -> None:
        self.failures += 1

    def _configured(self, seed: int) -> dict[str, Any]:
        return with_seed(self.configuration, seed) if self._seeded else self.configuration

    @property
    def _home(self) -> str | None:
        """The folder in which the simulator was made, unless a cluster's worker lacks it."""
        return self._made_in if os.path.isdir(self._made_in) else None

    @property
    def _has_processes(self) -> bool:
        """Whether it runs in processes of its own, each of which begins afresh."""
        return True

    def _child_pool(self) -> ChildPool:
        pool = self._child_pools.get(pid := os.getpid())
        if pool is None:
            pool = self._child_pools.setdefault(pid, ChildPool())
            weakref.finalize(self, pool.close, pid)
        return pool

    def close(self) -> None:
        """End its processes, even busy ones. It starts new ones if it is used again."""
        if pool := self._child_pools.pop(os.getpid(), None):
            pool.close(os.getpid())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_child_pools": {}}
