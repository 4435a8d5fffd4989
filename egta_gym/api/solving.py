"""Find and certify an equilibrium of a live simulator."""

import os
import shlex
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from egta_agents.registry import make_policy
from egta_gym.analysis.bounds.proved import check_declared
from egta_gym.analysis.terms import RAREST
from egta_gym.api.proving import proving
from egta_gym.api.run import Run, tell
from egta_gym.api.simulators import SimulatorLike, make_simulator
from egta_gym.api.solution import Solution, certificate, promise_of_rarest, recall
from egta_gym.envs import Policy
from egta_gym.errors import InputError, whole_number
from egta_gym.formats import GameFile, read_game
from egta_gym.formats.store import Store
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.games.reductions import parse_reduction, reduce_game
from egta_gym.loop.method import Method
from egta_gym.loop.policy import kinds_of
from egta_gym.loop.setting import Setting
from egta_gym.randomness import new_key
from egta_gym.running.live import check_range, external_part, live_episode
from egta_gym.simulators import LineSimulator, Simulator
from egta_gym.simulators.reduced import ReducedSimulator
from egta_gym.tasks import CertifyTask, MixedTask, Task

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
    rarest: float | None = None,
    proved: bool = False,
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
        rarest: the bound allows for any outcome at least this likely; by default 0.02. If it is
            given, the shared bound has the last word even over a policy with a rule of its own.
        proved: certify by a test on fresh samples, which needs `payoff_range` or `noise_scale`.
        watch: called now and then with the solution so far.
    """
    rule = make_policy(policy) if isinstance(policy, str | os.PathLike) else policy
    kind = _kind(rule, policy)
    overruled = proved or (rarest is not None and not promise_of_rarest(rule))
    whole_number("seed", seed, 0)
    parallel = jobs is not None and whole_number("jobs", jobs) > 1
    start = None if game is None else _start(game, reduce)
    full = make_simulator(simulator, start, timeout, parallel=parallel or cluster is not None)
    if isinstance(full, LineSimulator) and cluster is None:
        full.check_program()
    start = start or _start(full.structure, reduce)
    used = external.configuration if (external := external_part(full)) else {}
    if any(used.get(key) != value for key, value in start.configuration.items()):
        tell("This simulator has settings of its own, and ignores the game file's configuration.")
    start = replace(start, configuration=used)
    sampled: Simulator = ReducedSimulator(full, start.reduction) if start.reduction else full
    task = Setting.of(
        CertifyTask.kind if overruled else kind,
        sampled,
        budget=budget,
        batch=batch,
        epsilon=epsilon,
        confidence=confidence,
        payoff_range=payoff_range,
        noise_scale=noise_scale,
        rarest=RAREST if rarest is None else rarest,
    ).task
    if proved:
        check_declared(task.payoff_range, task.noise_scale)
    tell(*start.notes)

    with ExitStack() as stack:
        kept, known = None, start.game.copy()
        if store is not None:
            kept = stack.enter_context(_open_store(store, start, _label(simulator)))
            known = kept.game
        _check_earlier(task, known)
        if kept and (found := _recall(kept, str(policy), task, 0.0 if proved else rarest)):
            return replace(found, failures=kept.failures, reduction=start.reduction)
        if proved:
            rule = proving(rule, kept.attempts() if kept else None)
        elif overruled:
            rule = Method(rule)
        # Each resumption has seeds of its own for its new requests, so that it repeats none.
        rng = np.random.default_rng([seed, len(kept.runs) if kept else 0, known.total])
        episode = stack.enter_context(
            live_episode(task, sampled, new_key(rng), known, kept, jobs, cluster)
        )
        found = Run(rule, episode, start, kept, watch).to_its_end(rng)
        # A policy given as an object has no name by which a later run could know it.
        if kept and found.certified and isinstance(policy, str):
            kept.keep_certificate(certificate(found, policy))
        return found


def _recall(store: Store, policy: str, task: Task, rarest: float | None) -> Solution | None:
    if store.backlog or not store.certificate:
        return None
    found = recall(store.certificate, policy, task, store.game, rarest)
    if found and found.rarest is None and "rarest" not in store.certificate:
        tell(
            "This certificate was stored by an earlier release, and does not allow for rare "
            f"outcomes. Pass --rarest {RAREST} (rarest={RAREST}) to examine it afresh."
        )
    return found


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
        tell(
            f"{path} was last filled by another simulator, {store.runs[-1]!r}. "
            "Its samples are taken to be of the same game."
        )
    return store
