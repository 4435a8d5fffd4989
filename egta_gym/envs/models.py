"""A model from any RL library, as a policy for `bench` and `solve`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import gymnasium
import numpy as np

from egta_gym.envs.observations import observer
from egta_gym.envs.wrappers import StandIn
from egta_gym.errors import InputError, whole_number
from egta_gym.loop.episode import Episode
from egta_gym.loop.policy import Procedure, Steps
from egta_gym.tasks import Task

__all__ = ["ModelPolicy"]


@dataclass
class ModelPolicy(Procedure):
    """Act by a trained model, which is shown what it saw in training.

    `predict` turns one observation into an action. `wrap` puts the training's observation wrappers
    around an environment, and `batch` and `observation` are as that environment had them. Its
    `version`, 0 or 1, matters only to wrappers that read the bounds of its spaces.
    """

    predict: Callable[[Any], Any]
    wrap: Callable[[gymnasium.Env[Any, Any]], gymnasium.Env[Any, Any]] | None = None
    batch: int = 1
    observation: str = "dict"
    version: int = 0

    def __post_init__(self) -> None:
        whole_number("batch", self.batch)
        whole_number("version", self.version, 0)
        if self.observation not in ("dict", "flat"):
            raise InputError(f'A model observes "dict" or "flat", not {self.observation!r}.')

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        self._as_trained = replace(task, batch=self.batch)
        super().reset(task, rng)

    def run(self) -> Steps:
        task, game = self._as_trained, self.game
        seen, observing = Episode(task, 0, game), observer(self.observation, task, self.version)
        observing.reset(seen)
        stand_in = StandIn(task, observing.space)
        env = self.wrap(stand_in) if self.wrap else stand_in
        shown, action = np.zeros_like(game.counts), None
        while True:
            for profile in np.flatnonzero(game.counts != shown).tolist():
                observing.update(seen, profile)
            shown, seen.spent = game.counts.copy(), min(int(game.planned.sum()), task.budget)
            stand_in.shown = observing.observe(seen, seen.action_mask())
            observation = env.reset()[0] if action is None else env.step(action)[0]
            action = int(np.asarray(self.predict(observation)).item())
            if action < task.structure.num_profiles:
                yield from self.sample(action, self.batch)
            else:
                yield action
