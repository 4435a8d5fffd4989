"""Answering a run's requests with a simulator."""

import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import wait
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

from egta_gym.errors import InputError, SimulatorError, whole_number
from egta_gym.formats import GameFile
from egta_gym.simulators import LineSimulator, Simulator
from egta_gym.simulators.reduced import ReducedSimulator
from egta_gym.study.opening import open_run, report_on
from egta_gym.study.options import Question
from egta_gym.study.rescue import rescued
from egta_gym.study.resuming import check_same_simulator
from egta_gym.study.run import Run
from egta_gym.study.simulators import SimulatorLike, label, make_simulator, traits_of
from egta_gym.study.start import FilePath, GameOrFile, checked_configuration, starting_point
from egta_gym.study.techniques import check_abilities
from egta_gym.study.warning import warn
from egta_gym.study.workers.fixed_seeds import check_fresh_luck
from egta_gym.study.workers.live import Delivery, Workers, external_part, open_workers
from egta_gym.tasks.solution import Solution

_MOST_JOBS = 100_000
_PATIENCE = 3.0
"""Seconds to wait for the last simulations before saying so."""
_SHOW_EVERY, _ASSESS_EVERY = 0.1, 1.0
"""The least seconds between two displays of progress, and between two fresh solutions in them."""
_ASSESSING_SHARE = 0.02
"""Of the run's time, at most."""


class Connection(NamedTuple):
    """A simulator that is ready to be run, and the game from which its run begins."""

    simulator: Simulator
    """Of the full game, if `start` is a reduced one."""
    name: str
    start: GameFile
    jobs: int | None
    cluster: str | None


def connect(
    simulator: SimulatorLike,
    game: GameOrFile | None,
    *,
    jobs: int | None,
    cluster: str | None,
    timeout: float | None,
    reduce: str | None,
    configuration: Mapping[str, Any] | None,
) -> Connection:
    parallel = jobs is not None and whole_number("jobs", jobs) > 1
    if jobs and jobs > _MOST_JOBS:
        raise InputError(f"jobs can be at most {_MOST_JOBS:,}, not {jobs:,}.")
    start = None if game is None else starting_point(game, reduce, configuration)
    full = make_simulator(simulator, start, timeout, parallel=parallel or cluster is not None)
    if isinstance(full, LineSimulator) and cluster is None:
        full.check_program()
    start = start or starting_point(full.structure, reduce, configuration)
    used = external.configuration if (external := external_part(full)) else {}
    # An object of the user's is not given the configuration, which then only labels its store.
    if external or isinstance(simulator, str):
        _check_configuration(start.configuration, used)
    start = replace(start, configuration=checked_configuration(configuration) | used)
    return Connection(full, label(simulator), start, jobs, cluster)


def simulate(
    question: Question,
    connection: Connection,
    store: FilePath | None,
    report: FilePath | None,
    watch: Callable[[Any], None] | None,
) -> Any:
    """Run a question to its verdict, and return the task's result."""
    full, name, start, jobs, cluster = connection
    check_abilities(full, question.options)
    sampled: Simulator = ReducedSimulator(full, start.reduction) if start.reduction else full
    limits, traits = getattr(sampled, "limits", None), traits_of(sampled)
    with ExitStack() as stack:
        run = open_run(
            stack, question, start, store, report, simulator=name, limits=limits, traits=traits
        )
        is_resumed, features = bool(run.store and run.store.runs), run.adjustment.features
        with (
            rescued(run, name),
            open_workers(sampled, run.ledger.deliver, jobs, cluster, features) as workers,
        ):
            if is_resumed:
                check_same_simulator(run, workers, has_limits=limits is not None)
            if (external := external_part(full)) and not run.done:
                check_fresh_luck(external, workers, run.task.batch, is_resumed=is_resumed)
            _answer_requests(run, workers, _ProgressDisplay(run, watch) if watch else None)
        report_on(run, report)
        return run.task.result(run.solution())


def _check_configuration(asked: Mapping[str, Any], used: Mapping[str, Any]) -> None:
    for key, value in asked.items():
        if used.get(key) != value:
            raise InputError(
                f"This simulator has settings of its own, and cannot be given {key!r:.80} = "
                f"{value!r:.80}. Leave that out of the configuration, or build the simulator with "
                "it in Python."
            )


def _answer_requests(run: Run, workers: Workers, display: Callable[[], None] | None) -> None:
    """Ask, simulate and tell, until the run has its verdict."""
    # What an earlier run left open goes first, with its own seeds. Those were the slow ones.
    unsent = deque(run.awaited)
    while not run.done:
        delivery = None
        if workers.can_take_more and (
            request := unsent.popleft() if unsent else run.ask(workers.jobs)
        ):
            delivery = workers.send(request)
        elif run.has_stopped and workers.running:
            _collect_the_rest(run, workers)
        elif workers.running:
            delivery = workers.receive()
        if delivery:
            _tell(run, delivery)
            if display:
                display()


def _tell(run: Run, delivery: Delivery) -> None:
    if delivery.error:
        raise delivery.error
    run.tell(delivery.request, run.ledger.reply_to(delivery.request))


def _collect_the_rest(run: Run, workers: Workers) -> None:
    """Wait for what is in flight after the policy has stopped, unless that is cut short."""
    try:
        if slow := wait(workers.running, timeout=_PATIENCE).not_done:
            warn(f"Checking the result on {len(slow)} more requests. Ctrl-C skips the wait.")
        while workers.running:
            _tell(run, workers.receive())
    except KeyboardInterrupt:
        run.end_without_the_rest()
    except SimulatorError as error:
        warn(f"After the policy had stopped: {error}")
        run.end_without_the_rest()


class _ProgressDisplay:
    """Shows the solution so far, but not so often that working it out slows the run."""

    def __init__(self, run: Run, show: Callable[[Any], None]) -> None:
        self._run, self._show = run, show
        self._latest: Solution | None = None
        self._show_at = self._assess_at = self._cost = 0.0

    def __call__(self) -> None:
        now = time.monotonic()
        if now < self._show_at or not self._run.episode.game.total:
            return
        if self._latest is None or now >= self._assess_at:
            self._latest = self._run.solution()
            # The lesser of two costs, since one may include compiling.
            cost = time.monotonic() - now
            pause = max(_ASSESS_EVERY, min(cost, self._cost) / _ASSESSING_SHARE)
            self._assess_at, self._cost = now + pause, cost
        self._show(self._run.task.result(self._run.solution(self._latest)))
        self._show_at = time.monotonic() + _SHOW_EVERY
