"""Costly simulations, several at a time."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.errors import InputError, SimulatorError
from egta_gym.games import Structure
from egta_gym.games.game import MAX_PAYOFF
from egta_gym.games.paired import by_strategy
from egta_gym.loop.episode import Request
from egta_gym.running.cluster import Resident
from egta_gym.running.executors import InlineExecutor, capacity, open_executor
from egta_gym.simulators import Simulator
from egta_gym.simulators.external import ExternalSimulator, collected_failures
from egta_gym.simulators.reduced import ReducedSimulator

Keep: TypeAlias = Callable[[Request, Floats, Sequence[str]], None]
"""Takes a request, its samples if it has any, and the causes of its failed attempts."""


class Delivery(NamedTuple):
    request: Request
    rows: Floats
    """Each sample's payoffs, and then any details, as `Order` describes them."""
    failures: list[str]
    error: SimulatorError | None = None
    """If the simulator gave up. It is returned, not raised, so that its failures are stored."""


def _failed(request: Request, error: SimulatorError) -> Delivery:
    return Delivery(request, np.empty(0), [], error)


def _simulate(resident: Resident[Simulator], request: Request, features: Sequence[str]) -> Delivery:
    simulator = resident.get()
    structure = simulator.structure
    try:
        with collected_failures() as failures:
            rows = np.array(_sample(simulator, request, features), np.float64, ndmin=2)
    except SimulatorError as error:
        return Delivery(request, np.empty((0, structure.num_strategies)), failures, error)
    except InputError:
        raise
    except Exception as error:
        where = structure.assignment(request.profile)
        raise SimulatorError(f"The simulator raised {error!r} on {where}.") from error
    if not isinstance(simulator, ExternalSimulator):
        _check(structure, request, rows)
    if request.seating:
        rows = np.hstack([by_strategy(structure, request.seating.strategies, rows), rows])
    return Delivery(request, rows, failures)


def _sample(simulator: Any, request: Request, features: Sequence[str]) -> Any:
    profile, n, seed, seating = request
    if seating:
        return simulator.sample_seats(seating.strategies, n, seating.seed)
    if features:
        return simulator._sample_with_features(profile, n, seed, features)
    return simulator.sample(profile, n, seed)


def _check(structure: Structure, request: Request, rows: Floats) -> None:
    profile, n, _, seating = request
    width = len(seating.strategies) if seating else structure.num_strategies
    used = slice(None) if seating else structure.strategies_in(profile)
    if not (rows.shape == (n, width) and np.abs(rows[:, used]).max() <= MAX_PAYOFF):
        raise SimulatorError(
            f"Asked for {n} x {width} finite payoffs of {structure.assignment(profile)}, "
            f"the simulator gave {rows.tolist()!s:.200}."
        )


def external_part(simulator: Simulator) -> ExternalSimulator | None:
    """The user's program or function behind a simulator, if there is one."""
    if isinstance(simulator, ReducedSimulator):
        return external_part(simulator.simulator)
    return simulator if isinstance(simulator, ExternalSimulator) else None


def _close(simulator: Simulator) -> None:
    if external := external_part(simulator):
        external.close()


class Workers:
    """Runs up to `jobs` requests at once, and hands each result to `keep` as it arrives."""

    def __init__(
        self,
        simulator: Simulator,
        executor: Executor,
        jobs: int,
        keep: Keep,
        features: Sequence[str],
    ) -> None:
        self.jobs, self.resident = jobs, Resident(simulator, _close, executor)
        self.running: dict[Future[Delivery], Request] = {}
        self._executor, self._keep, self._features = executor, keep, features
        self._is_inline = isinstance(executor, InlineExecutor)
        self._arrivals: SimpleQueue[tuple[Future[Delivery], BaseException | None]] = SimpleQueue()

    def send(self, request: Request) -> Delivery | None:
        """Start a request. With one job in this process, see it through and give the result."""
        if self._is_inline:  # A future would add a tenth to the cost of a quick simulation.
            try:
                delivery = _simulate(self.resident, request, self._features)
            except SimulatorError as error:
                return _failed(request, error)
            self._keep(request, delivery.rows, delivery.failures)
            return delivery
        future = self._executor.submit(_simulate, self.resident, request, self._features)
        self.running[future] = request
        future.add_done_callback(self._arrive)
        return None

    @property
    def can_take_more(self) -> bool:
        """Not while a result waits, so that the next request is chosen on the freshest data."""
        return len(self.running) < self.jobs and self._arrivals.empty()

    def _arrive(self, future: Future[Delivery]) -> None:
        """Called in the executor's thread, so a sample is safe even while the policy thinks."""
        try:
            request, rows, failures, _ = future.result()
            self._keep(request, rows, failures)
        except Exception as error:
            self._arrivals.put((future, error))
        else:
            self._arrivals.put((future, None))

    def receive(self) -> Delivery:
        """Wait for the next result."""
        future, error = self._arrivals.get()
        request = self.running.pop(future)
        if isinstance(error, SimulatorError):
            return _failed(request, error)
        if error:
            raise error
        return future.result()


@contextmanager
def open_workers(
    simulator: Simulator,
    keep: Keep,
    jobs: int | None,
    cluster: str | None,
    features: Sequence[str] = (),
) -> Iterator[Workers]:
    """Workers whose simulations all end with the block, finished or not."""
    local = external_part(simulator) if cluster is None else None
    with ExitStack() as stack:
        executor: Executor
        if local and (jobs or 1) > 1:
            # The work is in the simulator's own processes, so a thread for each is enough.
            executor = stack.enter_context(ThreadPoolExecutor(jobs))
        else:
            executor = stack.enter_context(open_executor(jobs or 1, cluster))
        workers = Workers(simulator, executor, capacity(executor, jobs), keep, features)
        stack.callback(workers.resident.evict)
        if local:
            stack.callback(_end, local, workers)
        try:
            yield workers
        except BrokenExecutor as error:
            raise SimulatorError(f"A worker process died while simulating: {error}") from None


def _end(simulator: ExternalSimulator, workers: Workers) -> None:
    simulator.close()
    # A thread that was only about to begin has started a process since.
    while wait(workers.running, timeout=0.2).not_done:
        simulator.close()
