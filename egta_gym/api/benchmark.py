"""`bench`: compare policies on tasks whose truth is known."""

import copy
import os
import secrets
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from egta_agents.registry import POLICIES, make_policy
from egta_gym.analysis import AnswerRule
from egta_gym.api.fingerprints import Unknowable, fingerprint
from egta_gym.api.own_game import kind_named, own_task
from egta_gym.atomic import replace_file
from egta_gym.bench.records import Contest, Plan, Records
from egta_gym.bench.report import report_html
from egta_gym.bench.results import BenchResults as BenchResults
from egta_gym.bench.runner import Progress, Runner
from egta_gym.bench.sampling_task import SamplingTask
from egta_gym.bench.suites import (
    AUCTION_SETTINGS,
    EPISODES,
    LARGE,
    LEADERS,
    QUICK,
    RANK,
    STANDARD,
    TASKS,
)
from egta_gym.bench.tables import episodes_csv
from egta_gym.bench.task import BenchTask
from egta_gym.errors import InputError, unknown, whole_number
from egta_gym.loop.policy import kinds_of
from egta_gym.simulators import Noise
from egta_gym.simulators.names import game_named
from egta_gym.simulators.sources import GameLike
from egta_gym.tasks.task import KINDS, listed_kinds

_SUITES: dict[str, Iterable[str]] = {
    "quick": QUICK,
    "standard": STANDARD,
    "large": LARGE,
    "rank": RANK,
    "auction-settings": AUCTION_SETTINGS,
}


class PolicyFailed(UserWarning):
    """A policy raised an error in `bench`, and has no score on some task."""


def bench(
    tasks: str | Sequence[str | BenchTask] = (),
    policies: str | Sequence[Any] | Mapping[str, Any] = (),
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
        out: a folder for the episodes and the report, in which the same run continues if it was
            interrupted. `{run}` in its name stands for a digest of the run.
        progress: a function of `(done, total, status)`, called as episodes end.

    Returns:
        The scores. Their `failures` list the policies that raised an error.
    """
    names = [tasks] if isinstance(tasks, str) else list(tasks)
    notes: list[str] = []
    if game is not None:
        if suite is not None:
            raise InputError("Give a game or a suite, not both.")
        chosen: list[BenchTask] = []
        for kind in dict.fromkeys(kind_named(str(name)) for name in names) or [None]:
            task, remarks = own_task(game, kind, noise, epsilon, **reading or {})
            chosen.append(task)
            notes += [remark for remark in remarks if remark not in notes]
    elif noise is not None or epsilon is not None or reading:
        raise InputError("Noise, epsilon and file options go with a game; named tasks have theirs.")
    else:
        suite = suite or (None if names else "quick")
        chosen = _named_tasks(names, suite)
    if budget is not None:
        chosen = [task.with_budget(budget) for task in chosen]
    if episodes is not None:
        whole_number("episodes", episodes)
    if jobs is not None:
        whole_number("jobs", jobs)
    if answer is not None:
        chosen = [_judged_by(answer, task) for task in chosen]
        name = (
            answer
            if isinstance(answer, str)
            else getattr(answer, "__name__", type(answer).__name__)
        )
        notes.append(f"Shared regret and return are by the answer rule {name}.")

    makers = _makers(policies)
    lineups = _lineups(chosen, makers, notes, every=suite == "standard", lenient=suite is not None)
    contests = [
        _contest(task, lineup, suite, episodes, LEADERS + tuple(makers))
        for task in chosen
        if (lineup := lineups[task.name])
    ]
    # A named task is known by its name, and each of the others by what it was made of.
    sampling = [task for task in chosen if isinstance(task, SamplingTask)]
    rules = [(type(t.setting.task), t.setting.task.answer_rule(t.answer)) for t in sampling]
    things = [game_named(game), noise, epsilon, reading, *names, *rules]
    identity = _identity(things, makers, notes) if out else ""
    plan = Plan(contests, whole_number("seed", seed, 0), identity, notes)
    folder = Path(os.fspath(out).replace("{run}", plan.digest)) if out else None
    records = Records.open(plan, folder) if folder else Records(plan)

    by_name = {task.name: task for task in chosen}
    everyone = {name: partial(make_policy, name) for c in contests for name in c.policies} | makers
    results = BenchResults(records, Runner(records, by_name, everyone, progress).run(jobs, cluster))
    if folder:
        replace_file(folder / "episodes.csv", episodes_csv(records))
        replace_file(folder / "report.html", report_html(results, by_name))
    for failure in results.failures:
        warnings.warn(str(failure), PolicyFailed, stacklevel=2)
    return results


def _named_tasks(names: Sequence[str | BenchTask], suite: str | None) -> list[BenchTask]:
    if suite is not None and suite not in _SUITES:
        raise unknown("suite", suite, _SUITES)
    tasks: dict[str, BenchTask] = {}
    for name in [*(_SUITES[suite] if suite else ()), *names]:
        if isinstance(name, str) and name not in TASKS:
            raise unknown("task", name, TASKS)
        task = TASKS[name] if isinstance(name, str) else name
        tasks[task.name] = task
    return list(tasks.values())


def _judged_by(answer: str | AnswerRule, task: BenchTask) -> BenchTask:
    if not isinstance(task, SamplingTask):
        raise InputError(f"An answer rule is for sampling tasks, and {task.name} is not one.")
    task.setting.task.answer_rule(answer)
    return replace(task, answer=answer)


def _contest(
    task: BenchTask,
    lineup: list[str],
    suite: str | None,
    episodes: int | None,
    leaders: Sequence[str],
) -> Contest:
    stretch = task.stretch if len(lineup) > 1 else 1
    contest = Contest(
        task.name, task.description, task.kind, task.budget, task.episodes, stretch, lineup
    )
    if episodes is None and suite == "standard" and task.name in EPISODES:
        others = [name for name in lineup[1:] if name not in leaders]
        _, many, fewer = EPISODES[task.name]
        return replace(contest, episodes=many, others=others, fewer=fewer)
    usual = QUICK.get(task.name, task.episodes) if suite == "quick" else task.episodes
    return replace(contest, episodes=episodes or usual)


def _makers(policies: str | Sequence[Any] | Mapping[str, Any]) -> dict[str, Callable[[], Any]]:
    """For each label, a function that makes a new policy."""
    if not isinstance(policies, Mapping):
        listed, policies = [policies] if isinstance(policies, str) else policies, {}
        for policy in listed:
            named = isinstance(policy, str | os.PathLike)
            label = (
                os.fspath(policy) if named else getattr(policy, "__name__", type(policy).__name__)
            )
            if label in policies and not named:
                raise InputError(f"Two policies are called {label}. Pass a dict to name them.")
            policies[label] = policy
    makers: dict[str, Callable[[], Any]] = {}
    for label, policy in policies.items():
        if isinstance(policy, str | os.PathLike):
            makers[label] = partial(make_policy, policy)
        elif isinstance(policy, type) or not hasattr(policy, "act"):
            makers[label] = policy
        else:
            makers[label] = partial(copy.deepcopy, policy)
    return makers


def _identity(
    things: list[object], makers: Mapping[str, Callable[[], Any]], notes: list[str]
) -> str:
    """A fingerprint of the things and the policies; or, failing that, one that matches no other."""
    try:
        # One at a time, since making a policy decides whose modules an import finds.
        return fingerprint(chain(things, ([label, make, make()] for label, make in makers.items())))
    except Unknowable as cause:
        notes.append(
            f"This run cannot be continued later. It depends on {cause}, so no later run can be "
            "shown to be the same."
        )
        return secrets.token_hex()


def _why_unfit(policy: Any, task: BenchTask) -> str | None:
    """Why the policy cannot enter the task, or None if it can."""
    kinds = kinds_of(policy)
    if task.kind in (unlisted := KINDS.keys() - listed_kinds()) and not unlisted & set(kinds):
        return (
            f"it is for {', '.join(kinds)} tasks, and a {task.kind} task has no list of profiles. "
            "Use directed, space-filling or dpr, or give your own policy that kind in its `kinds`"
        )
    if task.kind not in kinds:
        return f"it is for {', '.join(kinds)} tasks, and this is a {task.kind} task"
    try:
        task.check(policy)
    except InputError as error:
        return str(error).rstrip(".")
    except Exception:
        pass  # A fault in the policy, which its first episode will report.
    return None


def _lineups(
    tasks: Sequence[BenchTask],
    makers: Mapping[str, Callable[[], Any]],
    notes: list[str],
    *,
    every: bool,
    lenient: bool,
) -> dict[str, list[str]]:
    """The policies of each task, baseline first. Only in a suite may a task go without."""
    if not makers:
        usual = {t.name: dict.fromkeys([*t.policies, *(POLICIES if every else ())]) for t in tasks}
        return {
            t.name: [n for n in usual[t.name] if not _why_unfit(make_policy(n), t)] for t in tasks
        }
    why = {(n, t.name): _why_unfit(make(), t) for n, make in makers.items() for t in tasks}
    for (name, task_name), reason in why.items():
        fits_no_task = all(why[name, t.name] for t in tasks)
        has_no_policy = not lenient and all(why[n, task_name] for n in makers)
        if fits_no_task or has_no_policy:
            raise InputError(f"Policy {name!r} does not fit task {task_name!r}: {reason}.")
        if reason and not lenient:
            notes.append(f"{name} is left out of {task_name}: {reason}.")
    fitting = {t.name: [name for name in makers if not why[name, t.name]] for t in tasks}
    always = {t.name: getattr(t, "baselines", t.policies[:1]) for t in tasks}
    return {
        t: list(dict.fromkeys([*always[t], *names])) if names else []
        for t, names in fitting.items()
    }
