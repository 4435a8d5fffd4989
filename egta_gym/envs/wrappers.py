"""Wrappers that put a sampling environment's observation in a form that learners can use.

Each is a function of the observations and the task's terms, so none can leak the truth.
"""

from abc import ABC, abstractmethod
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from egta_gym.arrays import Ints
from egta_gym.envs.appraiser import Appraiser, Parts
from egta_gym.envs.features import FEATURES, describe
from egta_gym.errors import InputError, unknown
from egta_gym.tasks import Task

__all__ = ["MaskLayout", "ProfileFeatures", "RescalePayoffs", "Vectorized"]

_LAYOUTS = {"tianshou": ("obs", "mask"), "rllib": ("observations", "action_mask")}
_BOUND = 10.0


def _parts(space: spaces.Space[Any], *needed: str) -> dict[str, spaces.Space[Any]]:
    if not (isinstance(space, spaces.Dict) and set(needed) <= set(space.spaces)):
        raise InputError(
            f"This wrapper needs an observation with the keys {', '.join(needed)}. Put it straight "
            'around a sampling environment that has observation="dict", the default.'
        )
    return dict(space.spaces)


class _Transform(
    gymnasium.ObservationWrapper[Any, Any, Any], gymnasium.utils.RecordConstructorArgs, ABC
):
    """An observation wrapper that works on a batch, so that `Vectorized` can use it too."""

    def __init__(self, env: gymnasium.Env[Any, Any], **arguments: Any) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, **arguments)
        gymnasium.ObservationWrapper.__init__(self, env)

    @abstractmethod
    def transform(self, batch: Parts, slots: Ints | None = None) -> Parts:
        """Every array has a leading axis of environments: those in `slots`, or all."""

    def observation(self, observation: Parts) -> Parts:
        batch = self.transform({key: array[None] for key, array in observation.items()})
        return {key: array[0] for key, array in batch.items()}


class ProfileFeatures(_Transform):
    """Observe `features`, by (profiles, `FEATURES`), and `action_mask`.

    The features say what a sample of each profile is worth under the posterior. They lie in
    [-1, 1], and do not depend on the payoffs' scale. They come from the environment's
    `Appraiser`, whose work the expected fall shares.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        super().__init__(env)
        mask = _parts(env.observation_space, "counts", "means", "std_errors")["action_mask"]
        self._task: Task = env.get_wrapper_attr("task")
        if not self._task.appraisable:
            raise InputError(
                "ProfileFeatures tell what a sample is worth to an equilibrium, and not to the "
                f"{self._task.kind} task. Use RescalePayoffs."
            )
        self._appraiser: Appraiser = env.get_wrapper_attr("appraiser")
        features = spaces.Box(-1.0, 1.0, (self._task.structure.num_profiles, len(FEATURES)))
        self.observation_space = spaces.Dict({"action_mask": mask, "features": features})

    def transform(self, batch: Parts, slots: Ints | None = None) -> Parts:
        appraiser, counts, left = self._appraiser, batch["counts"], batch["budget_left"][:, 0]
        if slots is None and len(counts) != appraiser.num_envs:  # As for recorded observations.
            appraiser = Appraiser(self._task, len(counts))
        features = describe(self._task, appraiser(batch, slots), counts, left)
        return {"action_mask": batch["action_mask"], "features": features}


class RescalePayoffs(_Transform):
    """Put `means` and `std_errors` in units of the deviation of each role's observed means, and
    centre the means. `counts` become multiples of round-robin's final count. All are cut at 10.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        super().__init__(env)
        parts = _parts(env.observation_space, "counts", "means", "std_errors")
        self._task: Task = env.get_wrapper_attr("task")
        for key, low in (("counts", 0.0), ("means", -_BOUND), ("std_errors", 0.0)):
            parts[key] = spaces.Box(low, _BOUND, parts[key].shape)
        self.observation_space = spaces.Dict(parts)

    def transform(self, batch: Parts, slots: Ints | None = None) -> Parts:
        structure = self._task.structure
        seen = (batch["counts"][..., None] > 0) & structure.played
        same_role = structure.role_of[:, None] == structure.role_of

        def role_mean(values: NDArray[Any]) -> NDArray[Any]:
            sums, sizes = (values * seen).sum(axis=1) @ same_role, seen.sum(axis=1) @ same_role
            return np.asarray(sums / np.maximum(sizes, 1))[:, None]

        means = batch["means"].astype(np.float64)
        means = (means - role_mean(means)) * seen
        scale = np.sqrt(role_mean(means**2))
        # While all the means are equal they have no scale, and nothing is shown.
        factor = np.divide(1.0, scale, np.zeros_like(scale), where=scale > 0)
        scaled = {"means": means * factor, "std_errors": batch["std_errors"] * factor}
        scaled["counts"] = batch["counts"] * (structure.num_profiles / self._task.budget)
        return batch | {k: v.clip(-_BOUND, _BOUND).astype(np.float32) for k, v in scaled.items()}


class MaskLayout(_Transform):
    """One flat Box and the mask, under the keys that a library looks for.

    "tianshou" has `obs` and `mask`. "rllib" has `observations` and `action_mask`, in float32.
    """

    def __init__(self, env: gymnasium.Env[Any, Any], library: str) -> None:
        super().__init__(env, library=library)
        if library not in _LAYOUTS:
            raise unknown("library", library, _LAYOUTS)
        parts = _parts(env.observation_space, "action_mask")
        self._keys, self._mask_type = _LAYOUTS[library], np.float32 if library == "rllib" else bool
        mask = spaces.Box(0, 1, parts.pop("action_mask").shape, self._mask_type)  # type: ignore[arg-type]
        boxes = spaces.flatten_space(spaces.Dict(dict(sorted(parts.items())))), mask
        self.observation_space = spaces.Dict(dict(zip(self._keys, boxes, strict=True)))

    def transform(self, batch: Parts, slots: Ints | None = None) -> Parts:
        mask = batch["action_mask"].astype(self._mask_type)
        rest = [batch[key].reshape(len(mask), -1) for key in sorted(batch) if key != "action_mask"]
        return dict(zip(self._keys, (np.concatenate(rest, axis=1), mask), strict=True))


class StandIn(gymnasium.Env[Any, Any]):
    """Has what a wrapper asks of an environment, and shows whatever `shown` is set to."""

    shown: Any = None

    def __init__(
        self,
        appraiser: Appraiser,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
    ) -> None:
        self.task, self.appraiser = appraiser.task, appraiser
        self.observation_space, self.action_space = observation_space, action_space

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return self.shown, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        return self.shown, 0.0, False, False, {}


class Vectorized(VectorWrapper):
    """One of the wrappers above, applied to all of a vector environment at once, in any autoreset
    mode: `Vectorized(envs, ProfileFeatures)`.
    """

    def __init__(
        self, env: VectorEnv[Any, Any, Any], wrapper: type[_Transform], **arguments: Any
    ) -> None:
        super().__init__(env)
        base: Any = env.unwrapped
        if hasattr(base, "appraiser"):
            appraiser = base.appraiser
        else:
            appraiser = Appraiser(base.get_attr("task")[0], env.num_envs)
        stand_in = StandIn(appraiser, env.single_observation_space, env.single_action_space)
        self.single_wrapper = wrapper(stand_in, **arguments)
        self.autoreset_mode = env.metadata["autoreset_mode"]  # TorchRL looks for the attribute.
        self.single_observation_space = self.single_wrapper.observation_space
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Parts, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self.single_wrapper.transform(observations), info

    def step(self, actions: Any) -> tuple[Parts, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if len(slots := np.flatnonzero(info.get("_final_obs", ()))):
            lasts = info["final_obs"][slots]
            batch = {key: np.array([last[key] for last in lasts]) for key in observations}
            batch = self.single_wrapper.transform(batch, slots)
            for row, slot in enumerate(slots):
                info["final_obs"][slot] = {key: array[row] for key, array in batch.items()}
        return self.single_wrapper.transform(observations), rewards, terminated, truncated, info
