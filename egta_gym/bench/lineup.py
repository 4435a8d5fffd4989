"""The policies of a run, and which of them enter each task."""

import copy
import os
import uuid
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeAlias

from egta_agents.registry import POLICIES, parse_name, policy_maker
from egta_gym.bench.origins import Origin, label_of
from egta_gym.bench.task import BenchTask
from egta_gym.errors import InputError

Policies: TypeAlias = str | Sequence[Any] | Mapping[str, Any]
"""Names, classes or instances, or a mapping from labels to those."""


class Entrant(NamedTuple):
    make: Callable[[], Any]
    """Gives a new policy for each episode. It is pickled to reach the workers."""
    origin: Origin


def entrant(policy: Any) -> Entrant:
    if isinstance(policy, str | os.PathLike):
        name = os.fspath(policy)
        maker, parameters = parse_name(name)
        origin = Origin((name,), maker not in POLICIES) + Origin.of(*map(str, parameters.values()))
        return Entrant(partial(_make_named, name, uuid.uuid4()), origin)
    if isinstance(policy, type) or not hasattr(policy, "act"):
        return Entrant(policy, Origin.of(policy))
    return Entrant(partial(copy.deepcopy, policy), Origin.of(policy))


def _make_named(name: str, run: uuid.UUID) -> Any:
    return _maker_in(run, name)()


@lru_cache
def _maker_in(run: uuid.UUID, name: str) -> Callable[[], Any]:
    """A process looks a name up once in a run, so that an edit meanwhile does not enter it."""
    return policy_maker(name)


def entrants_of(policies: Policies) -> dict[str, Entrant]:
    """By label."""
    if isinstance(policies, Mapping):
        return {label: entrant(policy) for label, policy in policies.items()}
    entrants: dict[str, Entrant] = {}
    for policy in [policies] if isinstance(policies, str) else policies:
        label = label_of(policy)
        if label in entrants and not isinstance(policy, str | os.PathLike):
            raise InputError(f"Two policies are called {label}. Pass a dict to name them.")
        entrants[label] = entrant(policy)
    return entrants


def _why_unfit(policy: Any, task: BenchTask) -> str | None:
    """Why the policy cannot enter the task, or None if it can."""
    try:
        task.check(policy)
    except InputError as error:
        return str(error).rstrip(".")
    except Exception:
        pass  # A fault in the policy, which its first episode will report.
    return None


def usual_lineup(task: BenchTask, *, everyone: bool) -> list[str]:
    """Those that fit of the task's usual policies, or of all that are built in."""
    names = dict.fromkeys([*task.policies, *(POLICIES if everyone else ())])
    return [name for name in names if not _why_unfit(policy_maker(name)(), task)]


def lineups_of(
    entrants: Mapping[str, Entrant], tasks: Sequence[BenchTask], *, in_suite: bool
) -> tuple[dict[str, list[str]], list[str]]:
    """For each task, its baselines and the entrants that fit it; and notes on the others.

    Only a suite may have tasks that no entrant fits, and those get no policies.
    """
    why = {
        (label, task.name): _why_unfit(make(), task)
        for label, (make, _) in entrants.items()
        for task in tasks
    }
    fitting = {task.name: [n for n in entrants if not why[n, task.name]] for task in tasks}
    notes = []
    for (label, name), reason in why.items():
        fits_some_task = any(label in labels for labels in fitting.values())
        if not fits_some_task or not (fitting[name] or in_suite):
            raise InputError(f"Policy {label!r} does not fit task {name!r}: {reason}.")
        if reason and not in_suite:
            notes.append(f"{label} is left out of {name}: {reason}.")
    lineups = {
        task.name: list(dict.fromkeys([*task.baselines, *fitting[task.name]]))
        for task in tasks
        if fitting[task.name]
    }
    return lineups, notes
