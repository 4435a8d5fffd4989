"""The native vector form of the sampling environments, which `gymnasium.make_vec` gives."""

from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.wrappers import TimeLimit
from numpy.typing import NDArray

from egta_gym.analysis.models.belief import CheckedModel
from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.envs.appraiser import Appraiser
from egta_gym.envs.expected_fall import ExpectedFall
from egta_gym.envs.native import NativeVectorEnv, checked_autoreset_mode, checked_step_limit
from egta_gym.envs.observations import DictObserver, candidate_shares
from egta_gym.envs.rewards import RegretReward
from egta_gym.envs.sampling import SamplingEnv
from egta_gym.envs.shares import NO_CLAIM, SHARES, checked_shares, plan_rounds
from egta_gym.envs.specs import HasStorableSpec
from egta_gym.envs.stored_ids import stored_entry_point
from egta_gym.errors import InputError, whole_number
from egta_gym.games.layout import Layout, payoffs_of
from egta_gym.games.tables import show_payoffs
from egta_gym.loading import is_built_in
from egta_gym.loop.batch import EpisodeBatch
from egta_gym.reports import samples as rendering
from egta_gym.simulators.protocol import truth_of
from egta_gym.tasks.revealed import newly_confirmed


@kernel
def _show_all(
    layout: Layout,
    slots: Ints,
    profiles: Ints,
    means: Floats,
    errors: Floats,
    shown_means: NDArray[np.float32],
    shown_errors: NDArray[np.float32],
) -> None:
    for i, s in enumerate(slots):
        payoffs = payoffs_of(layout, profiles[i])
        show_payoffs(payoffs, means[s], errors[s], shown_means[s], shown_errors[s])


@kernel
def _confirm(layout: Layout, means: Floats, slots: Ints, profiles: Ints, confirmed: Ints) -> None:
    for i in range(len(slots)):
        confirmed[slots[i]] = newly_confirmed(layout, means[slots[i]], profiles[i])


class SamplingVectorEnv(HasStorableSpec, NativeVectorEnv):
    """Many copies of a sampling environment, stepped at once in compiled code.

    Make it with `gymnasium.make_vec`, which passes on the keywords of the single form,
    `autoreset_mode` and `max_episode_steps`.
    """

    def __init__(
        self,
        single: SamplingEnv,
        num_envs: int,
        autoreset_mode: AutoresetMode,
        max_episode_steps: int | None = None,
    ) -> None:
        super().__init__(single, num_envs, autoreset_mode, max_episode_steps)
        self.single, self.task = single, single.task
        self.appraiser = Appraiser(self.task, num_envs)
        self._batch = batch = EpisodeBatch(self.task, num_envs)
        self._confirmed = np.full(num_envs, -1)
        self._regrets = np.full(num_envs, np.nan)
        self._masks = np.ones((num_envs, self.task.num_actions), bool)
        shape = (*batch.counts.shape, self.task.structure.num_strategies)
        self._shown = {
            "counts": np.zeros(batch.counts.shape, np.float32),
            "means": np.zeros(shape, np.float32),
            "std_errors": np.zeros(shape, np.float32),
        }
        if self.task.needs_candidate:
            self._shown["candidate"] = np.zeros((num_envs, shape[2]), np.float32)

    def action_masks(self) -> Bools:
        return self._masks.copy()

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        show = rendering.as_text if self.render_mode == "ansi" else rendering.as_image
        return tuple(show(self._batch.episode(slot)) for slot in range(self.num_envs))

    def _checked(self, actions: Any) -> Ints | Floats:
        if self.single.action == SHARES:
            return checked_shares(actions, (self.num_envs, self.task.num_actions))
        array, last = np.asarray(actions), self.task.num_actions - 1
        fits = array.dtype.kind in "iu" and array.size == self.num_envs
        if not (fits and array.min() >= 0 and array.max() <= last):
            raise InputError(f"Give {self.num_envs} actions, each 0 to {last}; got {actions!r}.")
        return array.astype(np.int64).ravel()

    def _begin(self, slot: int, rng: np.random.Generator) -> None:
        episode = self.single.setting.begin(rng)
        if isinstance(reward := self.single.reward_for(episode), RegretReward):
            reward.check(episode.simulator)
        self._batch.begin(slot, episode)
        self._confirmed[slot], self._regrets[slot] = -1, np.nan
        self._masks[slot] = episode.action_mask()
        for key, shown in self._shown.items():
            shown[slot] = candidate_shares(episode.task) if key == "candidate" else 0

    def _advance(self, slots: Ints, actions: Any) -> tuple[Floats, Bools]:
        task, batch, reward = self.task, self._batch, self.single.reward
        claims, requests = self._plan(slots, actions)
        if isinstance(reward, ExpectedFall):
            appraisal, counts = self.appraiser(self._shown), batch.counts.copy()
            self._simulate(*requests)
            rewards = reward.pay(task, appraisal, batch.counts - counts)[slots]
        else:
            self._simulate(*requests)
            rewards = np.zeros(len(slots))
        done = (claims != NO_CLAIM) | (batch.spent[slots] >= task.budget)
        done |= self._confirmed[slots] >= 0
        for i in np.flatnonzero(done).tolist():
            rewards[i] += self._end(int(slots[i]), int(claims[i]))
        return rewards, done

    def _plan(self, slots: Ints, actions: Any) -> tuple[Ints, tuple[Ints, Ints, Ints]]:
        """Each action's claim, and the (slots, profiles, simulations) that the others ask for."""
        task, batch = self.task, self._batch
        sizes = np.minimum(task.batch, task.budget - batch.spent[slots])
        if self.single.action == SHARES:
            claims, samples = plan_rounds(actions, self._masks[slots], batch.counts[slots], sizes)
            rows, profiles = samples.nonzero()
            return claims, (slots[rows], profiles, samples[rows, profiles])
        rows = actions < task.structure.num_profiles
        return np.where(rows, NO_CLAIM, actions), (slots[rows], actions[rows], sizes[rows])

    def _simulate(self, slots: Ints, profiles: Ints, n: Ints) -> None:
        """Sample, and bring the observations and masks up to date."""
        task, batch, at = self.task, self._batch, (slots, profiles)
        batch.simulate(*at, n)
        self._shown["counts"][at] = counts = batch.counts[at]
        layout, (_, means, errors) = task.structure.layout, batch.moments
        _show_all(layout, *at, means, errors, self._shown["means"], self._shown["std_errors"])
        if task.exact:
            _confirm(layout, means, *at, self._confirmed)
        if (spent := counts >= batch.limits[at]).any():
            self._masks[slots[spent], profiles[spent]] = False
            self._masks[:, 0] |= ~self._masks.any(axis=1)

    def _end(self, slot: int, claim: int) -> float:
        """Close a slot's episode, and give its final reward."""
        episode = self._batch.episode(slot)
        if claim != NO_CLAIM:
            episode.step(claim)
        elif self._confirmed[slot] >= 0:
            episode.settle(int(self._confirmed[slot]))
        episode.done = self._masks[slot] = True
        if truth := truth_of(episode.simulator):
            self._regrets[slot] = episode.task.regret(truth, episode.answer())
        reward = self.single.reward_for(episode)
        return reward.score(episode) if isinstance(reward, RegretReward) else 0.0

    def _observe(self) -> Any:
        parts: dict[str, NDArray[Any]] = {key: a.copy() for key, a in self._shown.items()}
        left = 1 - self._batch.spent / self.task.budget
        parts["budget_left"] = left.astype(np.float32)[:, None]
        parts["action_mask"] = self._masks.copy()
        if self.single_observation_space.shape is None:
            return dict(sorted(parts.items()))
        columns = [parts[key].reshape(self.num_envs, -1) for key in sorted(parts)]
        return np.concatenate(columns, axis=1, dtype=np.float32)

    def _info(self) -> dict[str, Any]:
        known = ~np.isnan(self._regrets)
        return {
            "simulations": self._batch.spent.copy(),
            "regret": np.where(known, self._regrets, 0.0),
            "regret_known": known.astype(np.int64),
            "action_mask": self._masks.astype(np.int8),
        }


def _limited(steps: int | None, **keywords: Any) -> gymnasium.Env[Any, Any]:
    env = SamplingEnv(**keywords)
    return env if steps is None else TimeLimit(env, steps)


def _has_native_form(single: SamplingEnv) -> bool:
    """Not if it may need every episode's raw samples, or its answer at every step.

    That rules out any observation but the whole game, dense rewards, and the user's own rewards,
    answer rules, models and kinds of task.
    """
    task, reward = single.task, single.reward or RegretReward()
    is_final = type(reward) is RegretReward and not reward.dense
    return (
        isinstance(single.observer, DictObserver)
        and (is_final or type(reward) is ExpectedFall)
        and single.setting.answer in tuple(task.answer_rules)
        and not isinstance(task.model, CheckedModel)
        and is_built_in(task)
    )


def make_vector(
    num_envs: int = 1,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    max_episode_steps: int | None = None,
    **keywords: Any,
) -> VectorEnv[Any, Any, Any]:
    """The native vector of `SamplingEnv(**keywords)` if it has one, and else a SyncVectorEnv."""
    mode, num_envs = checked_autoreset_mode(autoreset_mode), whole_number("num_envs", num_envs)
    steps = checked_step_limit(max_episode_steps)
    single = SamplingEnv(**keywords)
    if _has_native_form(single):
        return SamplingVectorEnv(single, num_envs, mode, steps)
    return SyncVectorEnv([partial(_limited, steps, **keywords)] * num_envs, autoreset_mode=mode)


def __getattr__(name: str) -> Any:
    return stored_entry_point(name, "VectorEnv", make_vector)
