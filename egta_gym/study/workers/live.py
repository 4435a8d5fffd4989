"""Costly simulations, several at a time."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.errors import InputError, SimulatorError
from egta_gym.games.game import MAX_PAYOFF
from egta_gym.games.samples import Features, Samples, features_of, merged
from egta_gym.loop.request import SampleRequest
from egta_gym.simulators import Simulator
from egta_gym.simulators.attempts import Account, Attempts, Failed, accounting
from egta_gym.simulators.children import Failure
from egta_gym.simulators.external import ExternalSimulator
from egta_gym.simulators.reduced import ReducedSimulator
from egta_gym.simulators.seeds import spare_seed
from egta_gym.study.workers.cluster import Resident
from egta_gym.study.workers.executors import InlineExecutor, capacity, open_executor

_Result = TypeVar("_Result")
Keep: TypeAlias = Callable[[SampleRequest, Samples | None, Sequence[Failed]], None]
"""Takes a request, its samples if it has any, and its failed attempts."""


class Delivery(NamedTuple):
    request: SampleRequest
    reply: Samples
    failures: list[Failed]
    error: SimulatorError | None = None
    """If the simulator gave up. It is returned, not raised, so that its failures are stored."""


def _simulate(
    resident: Resident[Simulator], request: SampleRequest, features: Sequence[str]
) -> Delivery:
    simulator, account = resident.get(), Account(request.shuffled, features)
    try:
        with accounting(account):
            if external_part(simulator):
                rows = request.rows_from(simulator)
            else:
                rows = _sample_object(simulator, request)
    except SimulatorError as error:
        return Delivery(request, Samples(np.empty(0)), account.failures, error)
    given = _by_sample(simulator, request, account.features) if any(account.features) else ()
    samples = request.samples_in(simulator.structure, rows)._replace(features=given)
    return Delivery(request, samples, account.failures)


def _sample_object(simulator: Simulator, request: SampleRequest) -> Floats:
    """An object's exceptions and unusable payoffs are failures, as a function's are."""
    structure = simulator.structure
    width, used = request.columns(structure)

    def attempt(places: Sequence[int], spare: int) -> list[list[float]]:
        part = request.part(len(places), spare_seed(request.played_seed + places[0], spare))
        try:
            rows = part.rows_from(simulator)
        except (InputError, SimulatorError):
            raise
        except Exception as error:
            raise Failure.of(error) from error
        if rows.shape == (part.n, width) and np.abs(rows[:, used]).max() <= MAX_PAYOFF:
            kept = np.zeros(rows.shape)
            kept[:, used] = rows[:, used]
            return list(kept.tolist())
        raise Failure(
            f"asked for {part.n} x {width} finite payoffs, it gave {rows.tolist()!s:.200}"
        )

    attempts = Attempts(attempt, lambda: structure.assignment(request.profile), seeded=True)
    return np.array(attempts.samples(range(request.n)))


def _by_sample(
    simulator: Simulator, request: SampleRequest, given: list[Features]
) -> list[Features]:
    """A sample of a reduced game takes each strategy's features from where it takes its payoff."""
    if not isinstance(simulator, ReducedSimulator):
        return given if len(given) == request.n else []
    parts, n = simulator.reduction.parts(request.profile), request.n
    return [
        merged(
            *(
                features_of(part.strategies, own)
                for part, own in zip(parts, given[i::n], strict=True)
            )
        )
        for i in range(n)
    ]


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
        self.running: dict[Future[Delivery], SampleRequest] = {}
        self.trials: list[Future[Any]] = []
        self._executor, self._keep, self._features = executor, keep, features
        self._is_inline = isinstance(executor, InlineExecutor)
        self._arrivals: SimpleQueue[tuple[Future[Delivery], BaseException | None]] = SimpleQueue()

    def send(self, request: SampleRequest) -> Delivery | None:
        """Start a request. With one job in this process, see it through and give the result."""
        if self._is_inline:  # A future would add a tenth to the cost of a quick simulation.
            return self._kept(_simulate(self.resident, request, self._features))
        future = self._executor.submit(_simulate, self.resident, request, self._features)
        self.running[future] = request
        future.add_done_callback(self._arrive)
        return None

    def _kept(self, delivery: Delivery) -> Delivery:
        self._keep(delivery.request, None if delivery.error else delivery.reply, delivery.failures)
        return delivery

    def try_out(self, requests: Sequence[SampleRequest]) -> list[Delivery]:
        """See requests through, and keep nothing of them. Raises SimulatorError."""
        deliveries = []
        for first in range(0, len(requests), self.jobs):
            sent = requests[first : first + self.jobs]
            futures = [self.call(_simulate, request, ()) for request in sent]
            for delivery in (future.result() for future in futures):
                if delivery.error:
                    raise delivery.error
                deliveries.append(delivery)
        return deliveries

    def call(self, work: Callable[..., _Result], *arguments: object) -> Future[_Result]:
        """Start `work(resident, *arguments)` where the simulator runs."""
        self.trials.append(future := self._executor.submit(work, self.resident, *arguments))
        return future

    @property
    def can_take_more(self) -> bool:
        """Not while a result waits, so that the next request is chosen on the freshest data."""
        return len(self.running) < self.jobs and self._arrivals.empty()

    def _arrive(self, future: Future[Delivery]) -> None:
        """Called in the executor's thread, so a sample is safe even while the policy thinks."""
        try:
            self._kept(future.result())
        except Exception as error:
            self._arrivals.put((future, error))
        else:
            self._arrivals.put((future, None))

    def receive(self) -> Delivery:
        """Wait for the next result."""
        future, error = self._arrivals.get()
        del self.running[future]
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
    while wait([*workers.running, *workers.trials], timeout=0.2).not_done:
        simulator.close()
