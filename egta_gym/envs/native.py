"""What all native vector environments share: seeding, autoreset and the limit on steps."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.errors import InputError, unknown, whole_number

_NO_LIMIT = -1
"""Gymnasium's own value of `max_episode_steps` for none."""


def checked_autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    modes = [known.value for known in AutoresetMode]
    if getattr(mode, "value", mode) not in modes:
        raise unknown("autoreset_mode", mode, modes)
    return AutoresetMode(mode)


def checked_step_limit(max_episode_steps: int | None) -> int | None:
    if max_episode_steps is None or max_episode_steps == _NO_LIMIT:
        return None
    return whole_number("max_episode_steps", max_episode_steps)


class NativeVectorEnv(VectorEnv[Any, Any, Any], ABC):
    """`num_envs` copies of `single`, stepped at once. It gives what a SyncVectorEnv of them would.

    Each copy has a *slot*. A subclass supplies the dynamics, and this class decides which slots
    begin an episode, take a step, or are truncated after `max_episode_steps`.
    """

    def __init__(
        self,
        single: gymnasium.Env[Any, Any],
        num_envs: int,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        self.num_envs = num_envs = whole_number("num_envs", num_envs)
        self.autoreset_mode = checked_autoreset_mode(autoreset_mode)
        self.max_episode_steps = checked_step_limit(max_episode_steps)
        self.metadata = single.metadata | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = single.render_mode
        self.single_observation_space = single.observation_space
        self.single_action_space = single.action_space
        self.observation_space = batch_space(single.observation_space, num_envs)
        self.action_space = batch_space(single.action_space, num_envs)
        self._generators: dict[int, tuple[np.random.Generator, int]] = {}
        self._begun, self._ended = np.zeros(num_envs, bool), np.zeros(num_envs, bool)
        self._steps = np.zeros(num_envs, np.int64)

    @abstractmethod
    def _checked(self, actions: Any) -> Any:
        """The actions as an array with a row for each slot. Raises InputError if they are none."""

    @abstractmethod
    def _begin(self, slot: int, rng: np.random.Generator) -> None:
        """Begin an episode in this slot."""

    @abstractmethod
    def _advance(self, slots: Ints, actions: Any) -> tuple[Floats, Bools]:
        """Take an action in each of these slots. Give their rewards, and which have terminated."""

    @abstractmethod
    def _observe(self) -> Any:
        """Fresh observations of all slots: an array, or a dict of arrays."""

    def _info(self) -> dict[str, Any]:
        """Fresh arrays, each with a row for every slot."""
        return {}

    @property  # type: ignore[misc]
    def np_random(self) -> tuple[np.random.Generator, ...]:  # type: ignore[override]
        """Each slot's generator."""
        return tuple(self._generator(slot)[0] for slot in range(self.num_envs))

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """The seed of each slot's generator."""
        return tuple(self._generator(slot)[1] for slot in range(self.num_envs))

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        seeds = np.full(self.num_envs, None) if seed is None else np.array(seed, object)
        seeds = seeds + np.arange(self.num_envs, dtype=object) if seeds.ndim == 0 else seeds
        mask = np.array((options or {}).get("reset_mask", [True] * self.num_envs), bool)
        if not seeds.shape == mask.shape == (self.num_envs,):
            raise InputError(f"A list of seeds or a reset_mask needs {self.num_envs} entries.")
        for slot in np.flatnonzero(mask).tolist():
            if seeds[slot] is not None:
                self._generators[slot] = seeding.np_random(seeds[slot])
        self._restart(mask)
        return self._observe(), self._info_of(mask)

    def step(self, actions: Any) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        if not self._begun.all():
            raise InputError("Call reset() first.")
        actions, resting = self._checked(actions), self._ended
        if self.autoreset_mode is AutoresetMode.DISABLED and resting.any():
            raise InputError('An episode has ended. Call reset(options={"reset_mask": ended}).')
        rewards, terminated = np.zeros(self.num_envs), np.zeros(self.num_envs, bool)
        truncated, slots = terminated.copy(), np.flatnonzero(~resting)
        if len(slots):
            rewards[slots], terminated[slots] = self._advance(slots, actions[slots])
        if self.max_episode_steps is not None:
            self._steps[slots] += 1
            truncated[slots] = self._steps[slots] >= self.max_episode_steps
        self._ended, finals = terminated | truncated, {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and self._ended.any():
            resting = self._ended.copy()
            finals = self._finals(resting)
        if resting.any():
            self._restart(resting)
        return self._observe(), rewards, terminated, truncated, finals | self._info_of()

    def _generator(self, slot: int) -> tuple[np.random.Generator, int]:
        if slot not in self._generators:
            self._generators[slot] = seeding.np_random()
        return self._generators[slot]

    def _restart(self, mask: Bools) -> None:
        for slot in np.flatnonzero(mask).tolist():
            self._begin(slot, self._generator(slot)[0])
        self._begun[mask], self._ended[mask], self._steps[mask] = True, False, 0

    def _finals(self, ended: Bools) -> dict[str, Any]:
        """The entries of `info` that keep the end of the episodes which are about to be reset."""
        last, observations = np.full(self.num_envs, None), self._observe()
        for slot in np.flatnonzero(ended).tolist():
            if isinstance(observations, dict):
                last[slot] = {key: array[slot].copy() for key, array in observations.items()}
            else:
                last[slot] = observations[slot].copy()
        finals = {"final_obs": last, "_final_obs": ended.copy()}
        return finals | {"final_info": self._info_of(ended), "_final_info": ended.copy()}

    def _info_of(self, present: Bools | None = None) -> dict[str, Any]:
        """`_info` in Gymnasium's form, in which `_key` says for which slots `key` holds."""
        info = self._info()
        if present is None:
            present = np.ones(self.num_envs, bool)
        else:
            for array in info.values():
                array[~present] = 0
        return info | {f"_{key}": present.copy() for key in info}
