"""A vector environment in the form that Stable-Baselines3 wants. Needs the extra `sb3`."""

import copy
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from egta_gym.envs.slots import slots_of, split_info
from egta_gym.errors import InputError

__all__ = ["SB3VecEnv"]


class SB3VecEnv(VecEnv):
    """Adapts a vector environment made with `autoreset_mode="SameStep"`, masks included.

    It behaves as a `DummyVecEnv` of the same environments, whether the vector is native, sync or
    async. A native vector holds no separate environments, so there an attribute of the vector
    itself can be set, and a method that may change it can be called, only for all at once.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        if env.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise InputError('Stable-Baselines3 needs make_vec(..., autoreset_mode="SameStep").')
        self.env, self._slots, self._has_reset = env, slots_of(env), False
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self.metadata = {k: v for k, v in env.metadata.items() if k != "autoreset_mode"}

    def reset(self) -> Any:
        seeds: Any = self._seeds
        if all(data_equivalence(each, self._options[0], exact=True) for each in self._options):
            observations, info = self.env.reset(seed=seeds, options=self._options[0] or None)
            self.reset_infos = split_info(info, self.num_envs)
        else:
            # A vector gives the same options to all that it resets, so each takes its turn.
            if not self._has_reset:  # A sync vector can reset some only once all have begun.
                self.env.reset(seed=seeds)
            for slot, options in enumerate(self._options):
                alone = {"reset_mask": np.arange(self.num_envs) == slot}
                observations, info = self.env.reset(seed=seeds, options=options | alone)
                self.reset_infos[slot] = split_info(info, self.num_envs)[slot]
        self._has_reset = True
        self._reset_seeds()
        self._reset_options()
        return self._fresh(observations)

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        infos, done = split_info(info, self.num_envs), terminated | truncated
        for slot in np.flatnonzero(done).tolist():
            infos[slot] = self._end_episode(slot, infos[slot])
        for each, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            each["TimeLimit.truncated"] = cut_short
        return self._fresh(observations), rewards.astype(np.float32), done, infos

    def _end_episode(self, slot: int, info: dict[str, Any]) -> dict[str, Any]:
        """Note the info of the next episode's reset, and give that of the last step.

        Beside the former stands what vector wrappers say of the step, such as the "episode" of
        `RecordEpisodeStatistics`. It is known by having keys that the previous reset had not.
        """
        last = info.pop("final_info") | {"terminal_observation": info.pop("final_obs")}
        added = {key: info.pop(key) for key in list(info) if key not in self.reset_infos[slot]}
        self.reset_infos[slot] = info
        return added | dict(last)

    def _fresh(self, observations: Any) -> Any:
        """Learners keep an observation over the next step, which `copy=False` would overwrite."""
        reused = not getattr(self.env.unwrapped, "copy", True)
        return copy.deepcopy(observations) if reused else observations

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Sequence[Any]:
        if self.render_mode != "rgb_array":
            warnings.warn(
                f'Images need render_mode="rgb_array", not {self.render_mode!r}.', stacklevel=2
            )
            return [None] * self.num_envs
        return list(self.env.render() or ())

    def has_attr(self, attr_name: str) -> bool:
        return self._slots.has(self._chosen(None), attr_name)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return self._slots.get(self._chosen(indices), attr_name)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._slots.set(self._chosen(indices), attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        return self._slots.call(self._chosen(indices), method_name, args, kwargs)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return self._slots.wrapped_in(self._chosen(indices), wrapper_class)

    def _chosen(self, indices: VecEnvIndices) -> list[int]:
        every = range(self.num_envs)
        return [every[index] for index in self._get_indices(indices)]
