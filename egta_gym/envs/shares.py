"""The action "shares": one step shares out a round of simulations among the profiles.

An action has an entry in [-1, 1] for each discrete action. A profile's entry is its weight, on the
log scale of the features, and a claim is made when its entry is positive.
"""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.envs.features import LEAST_WORTH
from egta_gym.errors import InputError, unknown
from egta_gym.loop.episode import Episode, SimulatedEpisode
from egta_gym.tasks import Task

DISCRETE, SHARES = "discrete", "shares"
NO_CLAIM = -1
_ROUNDS = 50
"""In an episode, unless `batch` says otherwise."""
_STEEPNESS = -math.log(LEAST_WORTH) / 2
"""With this, a measure's column of the features shares out a round in proportion to it."""


def action_space(action: str, task: Task) -> spaces.Space[Any]:
    if action not in (DISCRETE, SHARES):
        raise unknown("action", action, (DISCRETE, SHARES))
    if action == DISCRETE:
        return spaces.Discrete(task.num_actions)
    if task.exact:
        raise InputError(f'The {task.kind} task takes one profile a step, so it has no "shares".')
    return spaces.Box(-1.0, 1.0, (task.num_actions,), np.float32)


def default_round(task: Task) -> int:
    """The simulations that a step shares out, if no `batch` is given."""
    return math.ceil(task.budget / _ROUNDS)


def checked_shares(actions: Any, shape: tuple[int, ...]) -> Floats:
    """The actions as floats of this shape, moved into [-1, 1] as Gaussian policies need."""
    try:
        array = np.asarray(actions, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"Shares must be numbers, not {actions!r:.80}.") from None
    if array.squeeze().shape != tuple(size for size in shape if size != 1):
        raise InputError(f"Shares must have the shape {shape}, not {array.shape}.")
    if np.isnan(array).any():
        raise InputError("The shares hold NaN. A learner whose weights have diverged gives that.")
    return array.reshape(shape).clip(-1.0, 1.0)


def plan_rounds(actions: Floats, masks: Bools, counts: Ints, sizes: Ints) -> tuple[Ints, Ints]:
    """What checked actions ask for, in episodes with these masks and counts. Each has a row.

    Returns each claim as a discrete action, or `NO_CLAIM`; and the simulations of each profile,
    which add up to `sizes` unless there is a claim.
    """
    profiles = counts.shape[1]
    claims = np.full(len(actions), NO_CLAIM)
    if (entries := actions[:, profiles:]).size:
        claims = np.where(entries.max(axis=1) > 0, profiles + entries.argmax(axis=1), NO_CLAIM)
    allowed = masks[:, :profiles].copy()
    allowed[~allowed.any(axis=1)] = True  # The round is then paid for, and brings nothing.
    weights = np.expm1(_STEEPNESS * (actions[:, :profiles] + 1)) * allowed
    weights = np.where(weights.any(axis=1, keepdims=True), weights, allowed)
    return claims, apportion(weights, counts, np.where(claims == NO_CLAIM, sizes, 0))


def apportion(weights: Floats, counts: Ints, sizes: Ints) -> Ints:
    """Whole numbers in proportion to the weights, by largest remainder.

    Among equals the least sampled profile comes first, so that equal weights are round-robin.
    """
    whole, remainders = np.divmod(sizes[:, None] * weights / weights.sum(axis=1, keepdims=True), 1)
    places = np.lexsort((counts, -remainders)).argsort(axis=1)
    return np.asarray(whole + (places < (sizes - whole.sum(axis=1))[:, None]), np.int64)


def plan_round(episode: Episode, action: Any) -> tuple[int, Ints]:
    """`plan_rounds` for one episode, and an action that is not yet checked."""
    task = episode.task
    [claim], [samples] = plan_rounds(
        checked_shares(action, (task.num_actions,))[None],
        episode.action_mask()[None],
        episode.game.planned[None],
        np.array([min(task.batch, task.budget - episode.spent)]),
    )
    return int(claim), samples


def play_round(episode: SimulatedEpisode, action: Any) -> None:
    """Take an action of shares."""
    if episode.done:
        raise InputError("The episode has ended. Call reset() to begin another.")
    claim, samples = plan_round(episode, action)
    if claim != NO_CLAIM:
        episode.step(claim)
    for profile in np.flatnonzero(samples).tolist():
        if not episode.done:  # In a task of the user's own, samples may settle the answer.
            episode.spent += int(samples[profile])
            episode.done = episode.spent >= episode.task.budget
            episode.simulate(profile, int(samples[profile]))
