"""A vector environment in the form that Stable-Baselines3 wants. Needs the extra `sb3`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from egta_gym.errors import InputError

__all__ = ["SB3VecEnv"]


def _row(info: dict[str, Any], slot: int) -> dict[str, Any]:
    return {key: info[key][slot] for key in info if not key.startswith(("_", "final_"))}


class SB3VecEnv(VecEnv):
    """Adapts a vector environment made with `autoreset_mode="SameStep"`, masks included."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        if env.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise InputError('Stable-Baselines3 needs make_vec(..., autoreset_mode="SameStep").')
        self.env = env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Any:
        observations, info = self.env.reset(seed=self._seeds)  # type: ignore[arg-type]
        self.reset_infos = [_row(info, slot) for slot in range(self.num_envs)]
        self._reset_seeds()
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        infos, done = [_row(info, slot) for slot in range(self.num_envs)], terminated | truncated
        for slot in np.flatnonzero(done).tolist():
            self.reset_infos[slot] = infos[slot]
            infos[slot] = _row(info["final_info"], slot)
            infos[slot]["terminal_observation"] = info["final_obs"][slot]
            infos[slot]["TimeLimit.truncated"] = bool(truncated[slot] and not terminated[slot])
        return observations, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        self.env.close()

    def has_attr(self, attr_name: str) -> bool:
        base: Any = self.env.unwrapped
        return hasattr(base.envs[0].unwrapped if hasattr(base, "envs") else base, attr_name)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.env.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self.env.unwrapped, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method that has a result for each environment, such as `action_masks`."""
        base: Any = self.env.unwrapped
        if hasattr(base, "call"):
            results: Sequence[Any] = base.call(method_name, *args, **kwargs)
        else:
            results = getattr(base, method_name)(*args, **kwargs)
        return [results[slot] for slot in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
