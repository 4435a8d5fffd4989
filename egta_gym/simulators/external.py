"""What users' own simulators have in common: retries, seeds, and processes that get cleaned up."""

import json
import logging
import os
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Floats
from egta_gym.errors import InputError, SimulatorError, real_number
from egta_gym.games import Structure
from egta_gym.randomness import subkey
from egta_gym.simulators.children import Child, Failure, scratch_folder
from egta_gym.simulators.orders import Order
from egta_gym.simulators.replies import Assignment
from egta_gym.text import printable

ATTEMPTS = 3
SEED = "{seed}"
"""A value in a configuration that stands for the sample's seed."""

log = logging.getLogger("egta_gym")
_assignment = lru_cache(maxsize=4096)(Structure.assignment)
"""Its results are shared, so a user's code is only ever given a copy."""
_causes: ContextVar[list[str] | None] = ContextVar("causes", default=None)


@contextmanager
def collected_failures() -> Iterator[list[str]]:
    """The causes of this thread's failed attempts, which are otherwise logged."""
    causes: list[str] = []
    token = _causes.set(causes)
    try:
        yield causes
    finally:
        _causes.reset(token)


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
        self._child_pools: dict[int, ChildPool] = {}

    def sample(self, profile: int, n: int, seed: int) -> Floats:
        """`(n, strategies)` payoffs of the profile with this index; see `Simulator.sample`."""
        structure, profile = self.structure, self.structure.check_profile(profile)
        if type(self).sample_counts is not ExternalSimulator.sample_counts:  # A subclass's own.
            return self.sample_counts(structure.counts(profile), n, seed)
        return self._sample(Order(_assignment(structure, profile)), n, seed)

    def sample_counts(self, counts: ArrayLike, n: int, seed: int) -> Floats:
        """`sample` for a profile given as players per strategy, in a game of any size."""
        return self._sample(Order(self.structure.named(counts, zeros=False)), n, seed)

    def sample_seats(self, strategies: Sequence[int], n: int, seed: int) -> Floats:
        """(n, seats) payoffs, given the number of each seat's strategy, role by role."""
        rows = self._sample(Order.seated(self.structure, strategies), n, seed)
        return rows[:, self.structure.num_strategies :]

    def _sample_with_features(
        self, profile: int, n: int, seed: int, names: Sequence[str]
    ) -> Floats:
        """Rows as `Order` describes them."""
        return self._sample(Order(_assignment(self.structure, profile), None, names), n, seed)

    def _sample(self, order: Order, n: int, seed: int) -> Floats:
        pool = self._child_pool()
        rows: list[list[float]] = []
        failed = 0
        while len(rows) < n:
            try:
                first_seed = outward_seed(seed + len(rows))
                rows += self._attempt(pool, order, n - len(rows), first_seed)
                failed = 0
            except Failure as failure:
                if pool.is_closed:
                    raise SimulatorError("The simulator was closed while it ran.") from None
                failed += 1
                self._report(failure, order.assignment, failed)
        return np.array(rows) if rows else np.empty((0, self.structure.num_strategies))

    @abstractmethod
    def _attempt(self, pool: ChildPool, order: Order, n: int, seed: int) -> list[list[float]]:
        """From one to n samples, or a Failure."""

    def _report(self, failure: Failure, assignment: Assignment, in_a_row: int) -> None:
        self.failures += 1
        if (causes := _causes.get()) is not None:
            causes.append(str(failure))
        if in_a_row == ATTEMPTS:
            output = f"\nIts error output:\n{failure.output}" if failure.output else ""
            raise SimulatorError(
                f"The simulator failed {ATTEMPTS} times in a row on {assignment}. "
                f"The last time, {failure}.{output}"
            ) from failure.__cause__
        if causes is None:
            log.warning("A simulation failed and is being repeated: %s.", printable(str(failure)))

    def _configured(self, seed: int) -> dict[str, Any]:
        return with_seed(self.configuration, seed) if self._seeded else self.configuration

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


def outward_seed(seed: int) -> int:
    """A sample's seed, scrambled so that a simulator may keep any 32 bits, or round to a double."""
    return subkey(seed, 0)


def with_seed(value: Any, seed: int) -> Any:
    """A configuration with the seed in place of each "{seed}"."""
    if isinstance(value, dict):
        return {key: with_seed(entry, seed) for key, entry in value.items()}
    if isinstance(value, list):
        return [with_seed(entry, seed) for entry in value]
    return seed if value == SEED else value
