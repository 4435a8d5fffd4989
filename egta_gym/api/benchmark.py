"""`bench`: compare policies on tasks whose truth is known."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from egta_gym.analysis import AnswerRule
from egta_gym.bench.lineup import Policies
from egta_gym.bench.programme import Programme
from egta_gym.bench.results import BenchResults as BenchResults
from egta_gym.bench.runner import Progress
from egta_gym.bench.task import BenchTask
from egta_gym.bench.tournament import Tournament
from egta_gym.errors import InputError, whole_number
from egta_gym.simulators import Noise
from egta_gym.simulators.sources import GameLike


class PolicyFailed(UserWarning):
    """A policy raised an error in `bench`, and has no score on some task."""


def bench(
    tasks: str | Sequence[str | BenchTask] = (),
    policies: Policies = (),
    *,
    suite: str | None = None,
    game: GameLike | None = None,
    noise: Noise | None = None,
    epsilon: float | None = None,
    reading: Mapping[str, Any] | None = None,
    episodes: int | None = None,
    budget: int | None = None,
    seed: int = 0,
    answer: str | AnswerRule | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: Progress | None = None,
) -> BenchResults:
    """Compare policies on tasks whose true payoffs are known.

    Each policy plays each task that it fits, with the same games and the same noise for all. A
    policy that raises an error gets no score on that task, and a warning is given.

    Args:
        tasks: names of tasks, as `egta-gym list` shows them. With none, and no `suite` or `game`,
            the quick suite runs.
        policies: names, classes or instances, or a mapping from labels to those. Each task's
            baseline is always added. With none, each task runs its usual policies, and the standard
            suite runs all.
        suite: a named set of tasks: `"quick"`, `"standard"`, `"large"`, `"rank"` or
            `"auction-settings"`.
        game: your own file, game, generator or simulator, or the name of one. The mixed task runs
            on it (or the large one, if its profiles cannot be listed), or else the kinds of task in
            `tasks`.
        noise: with `game`, the noise to add to its mean payoffs. By default, samples are replayed,
            and exact payoffs get normal noise.
        epsilon: with `game`, the regret that the certify and verify tasks are about. The default is
            a small share of the payoffs' range.
        reading: with `game`, the options of `read_game`.
        episodes: episodes for each task and policy, in place of each task's usual number.
        budget: simulations in an episode, in place of each task's own.
        seed: fixes the games, the noise and the policies' choices.
        answer: an answer rule, or its name, by which to judge all policies' samples in place of the
            shared rule.
        jobs: episodes at a time. The default is one, or as many as the cluster has threads.
        cluster: the address of a Dask scheduler, whose workers then play the episodes.
        out: a folder for the episodes and the report. `{run}` in its name stands for a digest of
            the run. The same run continues there, but plays again what rests on your own code or
            objects, and moves the earlier results to a folder inside.
        resume: take your own code and objects to be as they were, and keep their episodes too.
        progress: a function of `(done, total, status)`, called as episodes end.

    Returns:
        The scores. Their `failures` list the policies that raised an error.
    """
    names = [tasks] if isinstance(tasks, str) else list(tasks)
    if game is not None and suite is not None:
        raise InputError("Give a game or a suite, not both.")
    if game is None and (noise is not None or epsilon is not None or reading):
        raise InputError("Noise, epsilon and file options go with a game; named tasks have theirs.")
    if resume and not out:
        raise InputError("resume continues the run in a results folder. Name that as out.")
    if episodes is not None:
        episodes = whole_number("episodes", episodes)
    if jobs is not None:
        whole_number("jobs", jobs)

    if game is None:
        programme = Programme.named(names, suite)
    else:
        programme = Programme.on_game(game, names, noise, epsilon, reading or {})
    if budget is not None:
        programme = programme.with_budget(budget)
    if answer is not None:
        programme = programme.judged_by(answer)
    tournament = Tournament(programme, policies, episodes, whole_number("seed", seed, 0))
    if out:
        results = tournament.play_in(out, jobs, cluster, progress, resume=resume)
    else:
        results = tournament.play(jobs, cluster, progress)
    for failure in results.failures:
        warnings.warn(str(failure), PolicyFailed, stacklevel=2)
    return results
