"""The action "point": a point of each role's simplex, which is rounded to a profile.

An action has an entry in [-1, 1] for each strategy, and then one for each claim. A role's players
are shared out in proportion to its positive entries, so a mixture stands for itself, and half of
each entry's range leaves a strategy out. As with "shares", a positive entry makes its claim.
"""

from typing import Any

import numpy as np
from gymnasium import spaces

from egta_gym.envs.shares import apportion, checked_shares
from egta_gym.errors import InputError
from egta_gym.tasks import Task

POINT = "point"


def point_space(action: str, task: Task) -> spaces.Box:
    if action != POINT:
        raise InputError(
            f"The {task.kind} task lists no profiles, so its action is a {POINT!r} of the simplex, "
            f"and not {action!r}."
        )
    return spaces.Box(-1.0, 1.0, (task.structure.num_strategies + len(task.claims),), np.float32)


def action_at(task: Task, point: Any) -> int:
    """The episode's action that a point stands for: the nearest profile, or a claim."""
    structure, size = task.structure, task.structure.num_strategies
    entries = checked_shares(point, (size + len(task.claims),))
    if task.claims and entries[size:].max() > 0:
        return structure.num_profiles + int(entries[size:].argmax())
    counts = []
    for role, own in zip(structure.roles, structure.slices, strict=True):
        weights = entries[None, own].clip(0)
        weights = weights if weights.any() else np.ones_like(weights)
        in_order = np.zeros(weights.shape, np.int64)
        counts.append(apportion(weights, in_order, np.array([role.players]))[0])
    return structure.index(np.concatenate(counts))
