"""What a model was shown in training, read from the environment that it was trained on."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import gymnasium
from gymnasium import wrappers
from gymnasium.vector import SyncVectorEnv, VectorActionWrapper, VectorWrapper

from egta_gym.envs.sampling import SamplingEnv
from egta_gym.envs.vector import SamplingVectorEnv
from egta_gym.envs.wrappers import Vectorized
from egta_gym.errors import InputError

Wrap: TypeAlias = Callable[[gymnasium.Env[Any, Any]], gymnasium.Env[Any, Any]]

_NORMALISERS = wrappers.NormalizeObservation, wrappers.vector.NormalizeObservation
_ON_OBSERVATIONS = gymnasium.ObservationWrapper, gymnasium.vector.VectorObservationWrapper
_BY_HAND = "Give its settings by hand, as in ModelPolicy(predict, wrap, batch)."


class TrainingSetup:
    """An environment taken apart. Wrappers that touch only rewards or `info` are left out.

    Attributes:
        env: the sampling environment under all wrappers and vectors.
        wrap: puts new copies of the observation wrappers around another environment.
        statistics: those of its `NormalizeObservation`, if it has one.
    """

    def __init__(self, env: Any) -> None:
        self.statistics: Any = None
        layers: list[Wrap] = []
        while not isinstance(env, SamplingEnv):
            if isinstance(env, _NORMALISERS):
                self.statistics = env.obs_rms
            if isinstance(env, gymnasium.ActionWrapper | VectorActionWrapper):
                raise InputError(f"{type(env).__name__} changes actions. Do that in predict.")
            inner = _within(env)
            if _changes_observations(env):
                layers.insert(0, _same_wrapper(env))
            env = inner
        self.env, self.wrap = env, partial(_wrapped, layers)


def _within(env: Any) -> Any:
    """What a wrapper wraps, or one environment of a vector."""
    if isinstance(env, gymnasium.Wrapper | VectorWrapper):
        return env.env
    if isinstance(env, SamplingVectorEnv):
        return env.single
    if isinstance(env, SyncVectorEnv):
        return env.envs[0]
    raise InputError(
        "Give one of Gymnasium's forms of a sampling environment: single, or a native or sync "
        f"vector. This is a {type(env).__name__}."
    )


def _changes_observations(env: Any) -> bool:
    if isinstance(env, _ON_OBSERVATIONS):
        return True
    is_wrapper = isinstance(env, gymnasium.Wrapper | VectorWrapper)
    return is_wrapper and env.observation_space is not env.env.observation_space


def _same_wrapper(wrapper: Any) -> Wrap:
    """What makes the single form of this wrapper again."""
    if isinstance(wrapper, _NORMALISERS):
        return partial(wrappers.NormalizeObservation, epsilon=wrapper.epsilon)
    single = wrapper.single_wrapper if isinstance(wrapper, Vectorized) else wrapper
    # Gymnasium records a wrapper's arguments here. Its `spec` has them only if the env has one.
    arguments = getattr(single, "_saved_kwargs", None)
    if arguments is None or not isinstance(single, gymnasium.Wrapper):
        raise InputError(f"{type(single).__name__} does not record its arguments. {_BY_HAND}")
    return partial(type(single), **arguments)


def _wrapped(layers: Sequence[Wrap], env: gymnasium.Env[Any, Any]) -> gymnasium.Env[Any, Any]:
    for layer in layers:
        env = layer(env)
    return env
