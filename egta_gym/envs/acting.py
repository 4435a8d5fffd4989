"""A sampling policy as a function from observations to actions, for an ordinary Gymnasium loop."""

from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from egta_gym.envs.observations import DictObserver
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import kinds_of
from egta_gym.tasks import Task


class ObservationPolicy:
    """Calls a policy, which acts on an `EmpiricalGame`, with the game that observations show.

    Call it with every observation in turn. It sees when an episode begins, and resets the policy
    with a generator made from `seed`. Of `env` it reads only the task's terms and the spaces.

    The policy gets the raw samples, to float32's precision, if the observation is "last" or `batch`
    is 1, and otherwise their moments. An environment has no action for giving up, so if the policy
    does, the rest of the budget is spent on the least sampled profiles.
    """

    def __init__(self, policy: Any, env: gymnasium.Env[Any, Any], seed: int = 0) -> None:
        discrete = isinstance(env.action_space, spaces.Discrete)
        task = getattr(env.unwrapped, "task", None) if discrete else None
        if not isinstance(task, Task):
            raise InputError(
                f"Give one sampling environment whose actions are profiles, not {env}."
            )
        if env.observation_space != env.unwrapped.observation_space:
            raise InputError(
                "A policy needs the observations as they are, with no wrapper on them."
            )
        if task.kind not in kinds_of(policy):
            raise InputError(f"{type(policy).__name__} is not a policy for {task.kind} tasks.")
        self.policy, self._task, self._rng = policy, task, np.random.default_rng(seed)
        self._dict_space = DictObserver(task).space
        self._game: EmpiricalGame | None = None

    def __call__(self, observation: Any) -> int:
        if isinstance(observation, np.ndarray):
            observation = spaces.unflatten(self._dict_space, observation)
        newest_only = "samples" in observation
        sampled = observation["count" if newest_only else "counts"].any()
        if observation["budget_left"][0] == 1 and not sampled:
            self._begin(observation)
        if (game := self._game) is None:
            raise InputError("The first observation must be that of reset().")
        if newest_only:
            newest = observation["samples"][: int(observation["count"][0])]
            game.add(int(observation["profile"][0]), newest)
        else:
            _catch_up(game, observation)
        action = self.policy.act(self._view)
        return int(game.counts.argmin() if action is None else action)

    def _begin(self, observation: dict[str, Any]) -> None:
        task = self._task
        if task.needs_candidate and not isinstance(task.candidate, int):
            task = replace(task, candidate=observation["candidate"].astype(np.float64))
        self._game = EmpiricalGame(task.structure, exact=task.exact)
        self._view = self._game.view()
        self.policy.reset(task, self._rng)


def _catch_up(game: EmpiricalGame, observation: dict[str, Any]) -> None:
    """Add the samples that bring the game's moments to those observed.

    The game is changed in place, because policies hold on to its arrays from step to step.
    """
    counts = observation["counts"].astype(np.int64)
    if (counts < game.counts).any():
        raise InputError("This observation is of another episode. Begin with that of reset().")
    for profile in np.flatnonzero(counts > game.counts).tolist():
        before, total = int(game.counts[profile]), int(counts[profile])
        added, old_mean = total - before, np.nan_to_num(game.means[profile])
        shift = (observation["means"][profile] - old_mean) * total / added
        if added == 1:
            game.add(profile, old_mean + shift)
            continue
        # The update of `merge_moments`, solved for the new samples' summed squared deviations.
        squares = observation["std_errors"][profile].astype(np.float64) ** 2 * total * (total - 1)
        squares -= np.nan_to_num(game.std_errors[profile]) ** 2 * before * (before - 1)
        squares -= shift**2 * before * added / total
        game.add_summary(profile, added, old_mean + shift, np.sqrt(squares.clip(0) / (added - 1)))
