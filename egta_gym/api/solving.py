"""Find and certify an equilibrium of a live simulator."""

import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import wait
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from egta_gym.api.solution import Solution
from egta_gym.envs import Policy
from egta_gym.errors import InputError, SimulatorError, whole_number
from egta_gym.simulators import BatchSimulator, FunctionSimulator, LineSimulator, Simulator
from egta_gym.simulators.external import ExternalSimulator
from egta_gym.simulators.reduced import ReducedSimulator
from egta_gym.study.opening import open_run, write_report
from egta_gym.study.options import (
    FilePath,
    GameOrFile,
    Options,
    checked_configuration,
    starting_point,
)
from egta_gym.study.rescue import rescued
from egta_gym.study.resuming import check_same_simulator
from egta_gym.study.run import Run, warn
from egta_gym.study.simulators import SimulatorLike, label, make_simulator, traits_of
from egta_gym.study.workers.fixed_seeds import check_fresh_luck
from egta_gym.study.workers.live import Delivery, Workers, external_part, open_workers

_MOST_JOBS = 100_000
_PATIENCE = 3.0
"""Seconds to wait for the last simulations before saying so."""
_SHOW_EVERY, _ASSESS_EVERY = 0.1, 1.0
"""The least seconds between two displays of progress, and between two fresh solutions in them."""
_ASSESSING_SHARE = 0.02
"""Of the run's time, at most."""


def solve(
    simulator: SimulatorLike,
    game: GameOrFile | None = None,
    *,
    epsilon: float | None = None,
    budget: int | None = None,
    policy: str | Policy = "directed",
    store: FilePath | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    timeout: float | None = None,
    reduce: str | None = None,
    batch: int = 1,
    confidence: float = 0.95,
    payoff_range: tuple[float, float] | None = None,
    noise_scale: float | None = None,
    rarest: float | None = None,
    proved: bool = False,
    paired: bool = False,
    feature_means: Mapping[str, float] | None = None,
    constant_sum: float | None = None,
    configuration: Mapping[str, Any] | None = None,
    report: FilePath | None = None,
    seed: int = 0,
    watch: Callable[[Solution], None] | None = None,
) -> Solution:
    """Find an equilibrium of a simulator's game, and certify that its regret is small.

    It simulates until an equilibrium of the believed game is certified to have a regret of at most
    `epsilon`, or until the budget is spent.

    Args:
        simulator: a function or its `module:function`, a command, a batch folder or zip, the name
            of a built-in simulator, or a `Simulator`.
        game: a file, `Structure` or game, which gives the roles and strategies, the configuration,
            and any samples already taken. It is not needed if the simulator knows its own
            structure.
        epsilon: the regret to certify, in the units of the payoffs. Without it, the whole `budget`
            is spent on the best mixture that can be found. Give at least one of the two.
        budget: simulations in all, earlier ones included. The default suits the game's size.
        policy: what chooses the profiles to simulate: a policy, or a name that `make_policy` takes.
            It must fit the certify task, or else the mixed task. It has no say in the answer.
        store: a file that keeps each sample as it arrives. The same call resumes from it.
        jobs: requests to run at once. The default is one, or as many as the cluster has threads.
        cluster: the address of a Dask scheduler, whose workers then run the simulations.
        timeout: seconds that a sample may take before it counts as failed and is repeated.
        reduce: a reduction to fewer players, such as `"dpr:3"`. The result is then about the
            reduced game.
        batch: samples of a profile in each request.
        confidence: the level of the bound on regret.
        payoff_range: `(low, high)`, if every sample is known to lie in that range. A sample outside
            it is an error.
        noise_scale: a sigma for which the noise is known to be sub-Gaussian; 0 if there is none.
        rarest: the bound allows for any outcome at least this likely; by default 0.02.
        proved: certify by a test on fresh samples, whose confidence is proved and not only
            measured. It needs `payoff_range` or `noise_scale`.
        paired: declares that the seed fixes all chance, and that each seat keeps its own draws.
            Seeds are then replayed with other strategies in the seats, for as long as that saves
            simulations.
        feature_means: the true mean of each of some `features` in the replies. These serve as
            control variates: the noise that they explain is taken out of the payoffs.
        constant_sum: what all players' payoffs add up to. Self-play is then not simulated.
        configuration: the simulator's settings, which override the game file's key by key. A store
            refuses a run with others.
        report: a file to which the result is written as one HTML page.
        seed: fixes the policy's choices and the seeds that the simulator is given.
        watch: a function that is called now and then with the solution so far.

    Returns:
        A `Solution`, with the `mixture`, its `regret_bound`, and whether it is `certified`.

    Raises:
        InputError: if an argument or a file is wrong, or the store is of another simulator.
        SimulatorError: if the simulator keeps failing.
        KeyboardInterrupt: after Ctrl-C. It has the `solution` so far, and the path of a `store`.
    """
    options = Options(
        epsilon=epsilon,
        budget=budget,
        policy=policy,
        batch=batch,
        confidence=confidence,
        payoff_range=payoff_range,
        noise_scale=noise_scale,
        constant_sum=constant_sum,
        rarest=rarest,
        proved=proved,
        paired=paired,
        feature_means=feature_means,
        seed=seed,
    )
    return simulate(
        simulator,
        game,
        options,
        store=store,
        jobs=jobs,
        cluster=cluster,
        timeout=timeout,
        reduce=reduce,
        configuration=configuration,
        report=report,
        watch=watch,
    )


def simulate(
    simulator: SimulatorLike,
    game: GameOrFile | None,
    options: Options,
    *,
    store: FilePath | None,
    jobs: int | None,
    cluster: str | None,
    timeout: float | None,
    configuration: Mapping[str, Any] | None,
    report: FilePath | None,
    watch: Callable[[Solution], None] | None,
    reduce: str | None = None,
) -> Solution:
    """Answer a run's requests with a simulator. This is all that `solve` and `rank` do with one."""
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
    sampled: Simulator = ReducedSimulator(full, start.reduction) if start.reduction else full

    _check_abilities(full, options)

    with ExitStack() as stack:
        run = open_run(
            stack,
            options.declared_by(full),
            start,
            store,
            report,
            simulator=label(simulator),
            limits=(limits := getattr(sampled, "limits", None)),
            traits=traits_of(sampled),
        )
        is_resumed = bool(run.store and run.store.runs)
        with (
            rescued(run, label(simulator)),
            open_workers(sampled, run.ledger.deliver, jobs, cluster, options.features) as workers,
        ):
            if is_resumed:
                check_same_simulator(run, workers, has_limits=limits is not None)
            if external and not run.done:
                check_fresh_luck(external, workers, options.batch, is_resumed=is_resumed)
            _answer_requests(run, workers, _ProgressDisplay(run, watch) if watch else None)
        write_report(run, report)
        return run.solution()


def _check_configuration(asked: Mapping[str, Any], used: Mapping[str, Any]) -> None:
    for key, value in asked.items():
        if used.get(key) != value:
            raise InputError(
                f"This simulator has settings of its own, and cannot be given {key!r:.80} = "
                f"{value!r:.80}. Leave that out of the configuration, or build the simulator with "
                "it in Python."
            )


def _check_abilities(simulator: Simulator, options: Options) -> None:
    if options.paired and isinstance(simulator, FunctionSimulator):
        simulator._check_takes_seats()
    if options.paired and not hasattr(simulator, "sample_seats"):
        raise InputError(
            "This simulator has no seats, so it cannot be paired. A function of `seats`, a "
            "command, a batch script and an object with a method `sample_seats` can."
        )
    if (
        options.paired
        and isinstance(simulator, LineSimulator | BatchSimulator)
        and not simulator._seeded
    ):
        warn('This simulator gets no seed to replay. Put a "{seed}" in its configuration.')
    if options.features and not isinstance(simulator, ExternalSimulator):
        raise InputError(
            "This simulator gives no features. The replies of a function, a command or a batch "
            "script can."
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
    run.tell(delivery.request, run.ledger.reply_to(delivery.request).rows)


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

    def __init__(self, run: Run, show: Callable[[Solution], None]) -> None:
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
        self._show(self._run.solution(self._latest))
        self._show_at = time.monotonic() + _SHOW_EVERY
