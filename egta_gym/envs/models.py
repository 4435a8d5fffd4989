"""A model from any RL library, as a policy for `bench` and `solve`."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import gymnasium
import numpy as np

from egta_gym.envs.appraiser import Appraiser
from egta_gym.envs.global_generators import seeded_from
from egta_gym.envs.observations import observer
from egta_gym.envs.shares import (
    DISCRETE,
    NO_CLAIM,
    SHARES,
    action_space,
    default_round,
    plan_round,
)
from egta_gym.envs.slots import wrappers_of
from egta_gym.envs.training_setup import TrainingSetup
from egta_gym.envs.wrappers import StandIn
from egta_gym.errors import InputError, unknown, whole_number
from egta_gym.loop.episode import Episode
from egta_gym.loop.policy import Procedure, Steps
from egta_gym.tasks import Task

__all__ = ["ModelPolicy"]


@dataclass
class ModelPolicy(Procedure):
    """Act by a trained model, which is shown what it saw in training.

    `predict` turns one observation into an action. `trained_on` reads all other settings from the
    training's environment. To give them by hand: `wrap` puts the training's observation wrappers
    around an environment, and `batch`, `observation` and `action` are as that environment had
    them, with the same defaults.

    `wrap` makes new wrappers for every episode, so what they learned in training must be handed
    over: `statistics` is the `obs_rms` of the training's `NormalizeObservation`, and stays fixed.

    With `masked`, `predict` is also given the environment's `action_masks()`, by that keyword. A
    wrapper may have dropped or rescaled the observation's own mask.

    While `predict` runs, the global generators of Python, numpy and torch are seeded from the
    episode's, so that a model which draws its actions gives one result for one seed.
    """

    predict: Callable[..., Any]
    wrap: Callable[[gymnasium.Env[Any, Any]], gymnasium.Env[Any, Any]] | None = None
    batch: int | None = None
    observation: str = "dict"
    statistics: Any = None
    masked: bool = False
    action: str = DISCRETE

    def __post_init__(self) -> None:
        if not (self.wrap is None or callable(self.wrap)):
            raise InputError(
                "wrap is a function that puts wrappers around an environment, such as a wrapper's "
                f"class, not {self.wrap}. For an environment, use ModelPolicy.trained_on."
            )
        if not (self.statistics is None or hasattr(self.statistics, "var")):
            raise InputError(f"statistics is a wrapper's obs_rms, not {self.statistics}.")
        if self.action not in (DISCRETE, SHARES):
            raise unknown("action", self.action, (DISCRETE, SHARES))
        if self.action == DISCRETE and self.batch is None:
            self.batch = 1
        if self.batch is not None:
            whole_number("batch", self.batch)
        if self.observation not in ("dict", "flat"):
            raise InputError(f'A model observes "dict" or "flat", not {self.observation!r}.')

    @classmethod
    def trained_on(cls, env: Any, predict: Callable[..., Any], *, masked: bool = False) -> Self:
        """The policy of a model that was trained on `env`, with all of that one's settings.

        `env` is a sampling environment or a native or sync vector of them, with its wrappers.
        """
        setup = TrainingSetup(env)
        return cls(
            predict,
            wrap=setup.wrap,
            batch=setup.env.task.batch,
            observation=setup.env.observation,
            statistics=setup.statistics,
            masked=masked,
            action=setup.env.action,
        )

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        self._as_trained = trained = replace(task, batch=self.batch or default_round(task))
        self._observing = observer(self.observation, trained)
        actions = action_space(self.action, trained)
        self._stand_in = StandIn(Appraiser(trained), self._observing.space, actions)
        self._wrapped = self.wrap(self._stand_in) if self.wrap else self._stand_in
        self._restore_statistics()
        super().reset(task, rng)

    def __getstate__(self) -> dict[str, Any]:
        # Wrappers may hold functions that cannot be pickled, and the next reset makes new ones.
        return {name: v for name, v in super().__getstate__().items() if name != "_wrapped"}

    def _restore_statistics(self) -> None:
        fitting: list[Any] = [w for w in wrappers_of(self._wrapped) if hasattr(w, "obs_rms")]
        if self.statistics is not None:
            if [np.shape(w.obs_rms.var) for w in fitting] != [np.shape(self.statistics.var)]:
                raise InputError(
                    "statistics needs wrap to apply one NormalizeObservation, to observations of "
                    f"shape {np.shape(self.statistics.var)}. It gives {self._wrapped}."
                )
            fitting[0].obs_rms, fitting[0].update_running_mean = copy.copy(self.statistics), False
        elif any(getattr(wrapper, "update_running_mean", True) for wrapper in fitting):
            raise InputError(
                "The wrappers would fit their statistics afresh in each episode, and show the "
                "model other numbers than in training. Give its own as statistics=env.obs_rms."
            )

    def run(self) -> Steps:
        task, game = self._as_trained, self.game
        observing, stand_in, env = self._observing, self._stand_in, self._wrapped
        seen = Episode(task, 0, game)
        action = None
        while True:
            seen.spent = min(int(game.planned.sum()), task.budget)
            stand_in.shown = observing.observe(seen, seen.action_mask())
            mask = {"action_masks": seen.action_mask()} if self.masked else {}
            with seeded_from(self.rng):
                observation = env.reset()[0] if action is None else env.step(action)[0]
                action = self.predict(observation, **mask)
            if self.action == SHARES:
                yield from self._play_round(seen, action)
            elif (action := int(np.asarray(action).item())) < task.structure.num_profiles:
                yield from self.sample(action, task.batch)
            else:
                yield action

    def _play_round(self, seen: Episode, action: Any) -> Steps:
        claim, samples = plan_round(seen, action)
        if not samples.any():  # There is a claim, or no budget to share out.
            yield None if claim == NO_CLAIM else claim
        for profile in np.flatnonzero(samples).tolist():
            yield from self.sample(profile, samples[profile])
