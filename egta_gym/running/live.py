"""An episode whose simulations are costly: they run several at a time, and are stored."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np

from egta_gym.analysis.exact.regrets import TIE
from egta_gym.arrays import Floats
from egta_gym.errors import InputError, SimulatorError
from egta_gym.formats.store import Store
from egta_gym.games import EmpiricalGame
from egta_gym.games.game import MAX_PAYOFF
from egta_gym.loop.episode import Request, SimulatedEpisode
from egta_gym.running.cluster import Resident
from egta_gym.running.executors import capacity, open_executor
from egta_gym.simulators import Simulator
from egta_gym.simulators.external import ExternalSimulator, collected_failures
from egta_gym.simulators.reduced import ReducedSimulator
from egta_gym.tasks import Task

_AHEAD_PER_JOB, _AHEAD_SHARE = 3, 0.5
"""Behind a slow request, the other jobs go on until so many requests for each job are pending, plus
this share of the samples so far. Past that they wait, since the policy is choosing blind."""


class _Delivery(NamedTuple):
    request: Request
    rows: Floats
    failures: list[str]
    error: SimulatorError | None = None
    """If the simulator gave up. It is returned, not raised, so that its failures are stored."""


def _simulate(resident: Resident[Simulator], request: Request) -> _Delivery:
    simulator, (profile, n, seed) = resident.get(), request
    structure = simulator.structure
    try:
        with collected_failures() as failures:
            rows = np.array(simulator.sample(profile, n, seed), np.float64, ndmin=2)
    except SimulatorError as error:
        return _Delivery(request, np.empty((0, structure.num_strategies)), failures, error)
    except InputError:
        raise
    except Exception as error:
        where = structure.assignment(profile)
        raise SimulatorError(f"The simulator raised {error!r} on {where}.") from error
    if not isinstance(simulator, ExternalSimulator) and not (
        rows.shape == (n, structure.num_strategies)
        and np.abs(rows[:, structure.payoffs_of(profile)["strategy"]]).max() <= MAX_PAYOFF
    ):
        raise SimulatorError(
            f"Asked for {n} x {structure.num_strategies} finite payoffs of "
            f"{structure.assignment(profile)}, the simulator gave {rows.tolist()!s:.200}."
        )
    return _Delivery(request, rows, failures)


def external_part(simulator: Simulator) -> ExternalSimulator | None:
    """The user's program or function behind a simulator, if there is one."""
    if isinstance(simulator, ReducedSimulator):
        return external_part(simulator.simulator)
    return simulator if isinstance(simulator, ExternalSimulator) else None


def _close(simulator: Simulator) -> None:
    if external := external_part(simulator):
        external.close()


def check_range(task: Task, profile: int, rows: Floats) -> None:
    """A bound that rests on a declared range is void if a sample lies outside it."""
    if task.payoff_range is not None and len(rows):
        (low, high), played = task.payoff_range, task.structure.payoffs_of(profile)["strategy"]
        payoffs, slack = rows[:, played], TIE * max(abs(low), abs(high))
        for payoff in (payoffs.min(), payoffs.max()):
            if not low - slack <= payoff <= high + slack:
                raise InputError(
                    f"A payoff of {task.structure.assignment(profile)} is {payoff:.10g}, outside "
                    f"the declared range of {low:g} to {high:g}. Declare a wider range, or none."
                )


class LiveEpisode(SimulatedEpisode):
    """Keeps up to `jobs` requests in flight, and commits each, and its reply, to the store."""

    def __init__(
        self,
        task: Task,
        simulator: Simulator,
        key: int,
        game: EmpiricalGame,
        executor: Executor,
        jobs: int,
        store: Store | None,
    ) -> None:
        super().__init__(task, simulator, key, game)
        self.failures: Counter[str] = Counter()
        self.resident = Resident(simulator, _close, executor)
        self.running: set[Future[_Delivery]] = set()
        self._executor, self._jobs, self._store = executor, jobs, store
        self._arrivals: SimpleQueue[tuple[Future[_Delivery], BaseException | None]] = SimpleQueue()

    def step(self, action: int) -> None:
        if (request := self.ask(action)) is None:
            return
        if self._store:
            self._store.note_request(*request)
        self._send(request)
        ahead = _AHEAD_PER_JOB * self._jobs * self.task.batch
        while self.running and self.game.total_pending > ahead + _AHEAD_SHARE * self.game.total:
            self.wait()

    def catch_up(self) -> None:
        """Send again, with their own seeds, the requests that the store's last run left open.

        Those were the slow ones. Any that the budget cannot pay for stay open, and end the episode.
        """
        backlog = self._store.backlog if self._store else []
        spare = self.task.budget - self.spent - sum(n for _, n, _, rows in backlog if len(rows))
        try:
            for profile, n, seed, rows in backlog:
                self.inherit(request := Request(profile, n, seed))
                if len(rows):
                    self._tell_checked(request, rows)
                elif (spare := spare - n) >= 0:
                    self._send(request)
            self.finish()
        except SimulatorError as error:
            raise SimulatorError(
                f"{error}\nAn earlier run left this request open, and to drop it could bias the "
                "payoffs. Mend the simulator, or allow it more time. To go on without it, "
                "`convert` the store to a game file, and begin a new store from that."
            ) from error

    def _send(self, request: Request) -> None:
        future = self._executor.submit(_simulate, self.resident, request)
        self.running.add(future)
        future.add_done_callback(self._arrive)
        # Returning only when a job is free lets the policy choose on the freshest data.
        while len(self.running) >= self._jobs or not self._arrivals.empty():
            self.wait()

    def _arrive(self, future: Future[_Delivery]) -> None:
        """Called in the executor's thread, so a sample is safe even while the policy thinks."""
        try:
            (profile, _, seed), rows, failures, gave_up = future.result()
            if self._store and (len(rows) or failures):
                self._store.add(profile, rows, seed, failures)
        except Exception as error:
            self._arrivals.put((future, error))
        else:
            self._arrivals.put((future, gave_up))

    def wait(self) -> None:
        future, error = self._arrivals.get()
        self.running.remove(future)
        if error:
            raise error
        request, rows, failures, _ = future.result()
        self._tell_checked(request, rows)
        if failures:
            self.failures.update(failures)

    def _tell_checked(self, request: Request, rows: Floats) -> None:
        check_range(self.task, request.profile, rows)
        self.tell(request, rows)

    def finish(self) -> None:
        while self.running and self.claim is None:
            self.wait()


@contextmanager
def live_episode(
    task: Task,
    simulator: Simulator,
    key: int,
    game: EmpiricalGame,
    store: Store | None,
    jobs: int | None,
    cluster: str | None,
) -> Iterator[LiveEpisode]:
    """An episode whose simulations all end with the block, finished or not."""
    local = external_part(simulator) if cluster is None else None
    with ExitStack() as stack:
        executor: Executor
        if local and (jobs or 1) > 1:
            # The work is in the simulator's own processes, so a thread for each is enough.
            executor = stack.enter_context(ThreadPoolExecutor(jobs))
        else:
            executor = stack.enter_context(open_executor(jobs or 1, cluster))
        episode = LiveEpisode(task, simulator, key, game, executor, capacity(executor, jobs), store)
        stack.callback(episode.resident.evict)
        if local:
            stack.callback(_end, local, episode)
        try:
            yield episode
        except BrokenExecutor as error:
            raise SimulatorError(f"A worker process died while simulating: {error}") from None


def _end(simulator: ExternalSimulator, episode: LiveEpisode) -> None:
    simulator.close()
    # A thread that was only about to begin has started a process since.
    while wait(episode.running, timeout=0.2).not_done:
        simulator.close()
