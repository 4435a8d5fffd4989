"""Find and certify an equilibrium of a live simulator."""

import os
import shlex
import time
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from egta_agents.registry import make_policy
from egta_gym.analysis import posterior
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.api.simulators import SimulatorLike, make_simulator
from egta_gym.api.solution import Solution, assess, certificate, recall
from egta_gym.envs import Policy
from egta_gym.errors import InputError, SimulatorError, whole_number
from egta_gym.formats import GameFile, read_game
from egta_gym.formats.store import Store
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.games.reductions import parse_reduction, reduce_game
from egta_gym.loop.episode import Episode
from egta_gym.loop.play import play
from egta_gym.loop.policy import kinds_of
from egta_gym.loop.setting import Setting
from egta_gym.randomness import new_key
from egta_gym.running.live import LiveEpisode, check_range, external_part, live_episode
from egta_gym.simulators import LineSimulator, Simulator
from egta_gym.simulators.external import log
from egta_gym.simulators.reduced import ReducedSimulator
from egta_gym.tasks import CertifyTask, MixedTask, Task
from egta_gym.text import printable

_PATIENCE = 3.0
"""Seconds to wait for the last simulations before saying so."""
_SHOW_EVERY, _ASSESS_EVERY = 0.1, 1.0
"""The least seconds between two displays of progress, and between two fresh solutions in them."""
_ASSESSING_SHARE = 0.02
"""Of the run's time, at most."""

_Path: TypeAlias = str | os.PathLike[str]
_Described: TypeAlias = _Path | Structure | Game | EmpiricalGame | GameFile


def solve(
    simulator: SimulatorLike,
    game: _Described | None = None,
    *,
    epsilon: float,
    budget: int | None = None,
    policy: str | Policy = "directed",
    store: _Path | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    timeout: float | None = None,
    reduce: str | None = None,
    batch: int = 1,
    confidence: float = 0.95,
    payoff_range: tuple[float, float] | None = None,
    noise_scale: float | None = None,
    seed: int = 0,
    watch: Callable[[Solution], None] | None = None,
) -> Solution:
    """Simulate until a mixture's regret is certified to be at most epsilon, or the budget is spent.

    Args:
        simulator: a function, `module:function`, a command, a batch folder or zip, the name of a
            built-in simulator, or a `Simulator`.
        game: the roles and strategies, the configuration, and any samples already taken. It is
            not needed if the simulator knows its own structure.
        budget: simulations in all, earlier ones included. The default suits the game's size.
        policy: one that fits the certify task, or else the mixed task.
        store: a file to which samples are committed, and from which the same call resumes.
        jobs: requests in flight. The default is one, or as many as the cluster has threads.
        cluster: the address of a Dask scheduler.
        timeout: seconds that a sample may take.
        reduce: a reduction to fewer players, such as "dpr:3".
        batch: samples per request.
        payoff_range, noise_scale: what the policy may assume; see `Task`.
        watch: called now and then with the solution so far.
    """
    rule = make_policy(policy) if isinstance(policy, str | os.PathLike) else policy
    kind = _kind(rule, policy)
    whole_number("seed", seed, 0)
    parallel = jobs is not None and whole_number("jobs", jobs) > 1
    start = None if game is None else _start(game, reduce)
    full = make_simulator(simulator, start, timeout, parallel=parallel or cluster is not None)
    if isinstance(full, LineSimulator) and cluster is None:
        full.check_program()
    start = start or _start(full.structure, reduce)
    used = external.configuration if (external := external_part(full)) else {}
    if any(used.get(key) != value for key, value in start.configuration.items()):
        _tell("This simulator has settings of its own, and ignores the game file's configuration.")
    start = replace(start, configuration=used)
    sampled: Simulator = ReducedSimulator(full, start.reduction) if start.reduction else full
    task = Setting.of(
        kind,
        sampled,
        budget=budget,
        batch=batch,
        epsilon=epsilon,
        confidence=confidence,
        payoff_range=payoff_range,
        noise_scale=noise_scale,
    ).task
    _tell(*start.notes)

    with ExitStack() as stack:
        kept, known = None, start.game.copy()
        if store is not None:
            kept = stack.enter_context(_open_store(store, start, _label(simulator)))
            known = kept.game
        _check_earlier(task, known)
        if kept and (found := recall(kept.certificate, str(policy), task, known)):
            return replace(found, failures=kept.failures, reduction=start.reduction)
        # Each resumption has seeds of its own, so that it repeats none, not even of a lost sample.
        rng = np.random.default_rng([seed, len(kept.runs) if kept else 0, known.total])
        episode = stack.enter_context(
            live_episode(task, sampled, new_key(rng), known, kept, jobs, cluster)
        )
        run = _Run(rule, episode, start, kept, watch)
        play(rule, episode, rng, run.watch if watch else None)
        found = run.conclude()
        # A policy given as an object has no name by which a later run could know it.
        if kept and found.certified and isinstance(policy, str):
            kept.keep_certificate(certificate(found, policy))
        return found


class _Run:
    """Turns the state of an episode into solutions: now and then for show, and at its end."""

    def __init__(
        self,
        policy: Policy,
        episode: LiveEpisode,
        start: GameFile,
        store: Store | None,
        show: Callable[[Solution], None] | None,
    ) -> None:
        self._policy, self._episode, self._show = policy, episode, show
        self._reduction = start.reduction
        self._earlier, self._failed_earlier = episode.game.total, store.failures if store else 0
        self._latest: Solution | None = None
        self._show_at = self._assess_at = self._cost = 0.0

    def _counted(self, solution: Solution) -> Solution:
        game, failures = self._episode.game, self._episode.failures
        return replace(
            solution,
            simulations=game.total,
            new_simulations=game.total - self._earlier,
            failures=self._failed_earlier + failures.total(),
            causes=dict(failures.most_common(3)),
            reduction=self._reduction,
        )

    def watch(self, episode: Episode) -> None:
        now = time.monotonic()
        if now < self._show_at or not episode.game.total or not self._show:
            return
        if self._latest is None or now >= self._assess_at:
            self._latest = assess(self._policy, episode)
            # The lesser of two costs, since one may include compiling.
            cost = time.monotonic() - now
            pause = max(_ASSESS_EVERY, min(cost, self._cost) / _ASSESSING_SHARE)
            self._assess_at, self._cost = now + pause, cost
        self._show(self._counted(self._latest))
        self._show_at = time.monotonic() + _SHOW_EVERY

    def conclude(self) -> Solution:
        episode, task = self._episode, self._episode.task
        spent = episode.spent >= task.budget
        claimed = bool(episode.claim)
        if spent and not claimed:
            if task.claims:
                # The policy has not yet seen the last samples, which may be enough.
                claimed = self._policy.act(episode.view) == task.stop
            else:
                # With the number of samples fixed beforehand, its own bound needs no stopping rule.
                claimed = hasattr(self._policy, "bound")
        solution = assess(self._policy, episode)
        allowed = allowed_regret(task.epsilon, posterior(episode.game).means)
        certified = claimed and solution.regret_bound <= allowed
        self._collect_the_rest()
        ending = "certified" if certified else "budget" if spent else "stopped"
        return self._counted(replace(solution, ending=ending))

    def _collect_the_rest(self) -> None:
        """What is in flight has been paid for. It is kept, but cannot undo the decision to stop."""
        try:
            if slow := wait(self._episode.running, timeout=_PATIENCE).not_done:
                _tell(f"Done. Simulations still running: {len(slow)}. Ctrl-C skips the wait.")
            while self._episode.running:
                self._episode.wait()
        except KeyboardInterrupt:
            pass
        except SimulatorError as error:
            _tell(f"After the policy had stopped: {error}")


def _tell(*notes: str) -> None:
    for note in notes:
        log.warning("%s", printable(note, keep="\n"))


def _kind(policy: Policy, name: object) -> str:
    kinds = kinds_of(policy)
    for suitable in (CertifyTask.kind, MixedTask.kind):
        if suitable in kinds:
            return suitable
    raise InputError(
        f"Policy {name!r} fits only these tasks: {', '.join(kinds)}. "
        "solve needs one that fits certify or mixed, such as directed."
    )


def _start(game: _Described, reduce: str | None) -> GameFile:
    """The samples to begin with, of the reduced game if there is one."""
    if isinstance(game, str | os.PathLike):
        game, reduce = read_game(game, reduce=reduce), None
    if isinstance(game, Structure):
        reduction = None if reduce is None else parse_reduction(reduce, game)
        empty = EmpiricalGame(reduction.structure if reduction else game)
        return GameFile(empty, reduction=reduction)
    if isinstance(game, Game):
        game = EmpiricalGame.from_game(game)
    if isinstance(game, EmpiricalGame):
        game = GameFile(game)
    if not isinstance(game, GameFile):
        raise InputError(f"game must be a path, a Structure or an EmpiricalGame, not {game!r:.80}.")
    if reduce is not None:
        if game.reduction:
            raise InputError(f"This game is already reduced, by {game.reduction}.")
        reduction = parse_reduction(reduce, game.game.structure)
        game = replace(game, game=reduce_game(game.game, reduction), reduction=reduction)
    if game.game.exact:
        ignored = "The game's payoffs are not samples, so only its roles and strategies are used."
        notes = (*game.notes, ignored) if game.game.total else game.notes
        game = replace(game, game=EmpiricalGame(game.game.structure), notes=notes)
    return game


def _check_earlier(task: Task, game: EmpiricalGame) -> None:
    if task.payoff_range:
        rows, offsets = game.grouped()
        for p in np.flatnonzero(game.counts).tolist():
            check_range(task, p, np.vstack([rows[offsets[p] : offsets[p + 1]], game.means[p]]))


def _label(simulator: Any) -> str:
    if isinstance(simulator, str | os.PathLike):
        return str(os.fspath(simulator))
    if isinstance(simulator, Sequence):
        return shlex.join(map(str, simulator))
    return str(getattr(simulator, "__name__", type(simulator).__name__))


def _open_store(path: _Path, start: GameFile, simulator: str) -> Store:
    store = Store(path, start, simulator)
    if store.runs and store.runs[-1] != simulator:
        _tell(
            f"{path} was last filled by another simulator, {store.runs[-1]!r}. "
            "Its samples are taken to be of the same game."
        )
    return store
