"""The sampling environments: the action is a profile, and the observation the empirical game."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from egta_gym.analysis import AnswerRule
from egta_gym.analysis.answers.rule import Answer
from egta_gym.arrays import Bools
from egta_gym.envs.appraiser import Appraiser
from egta_gym.envs.base import BaseEnv
from egta_gym.envs.defaults import TaskChoice
from egta_gym.envs.expected_fall import ExpectedFall
from egta_gym.envs.memories import MemoryObserver
from egta_gym.envs.observations import Observer, observer
from egta_gym.envs.points import POINT, action_at, point_space
from egta_gym.envs.rewards import RegretReward, Reward, named_reward
from egta_gym.envs.shares import DISCRETE, SHARES, action_space, default_round, play_round
from egta_gym.envs.specs import restored
from egta_gym.envs.stored_ids import stored_entry_point
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame
from egta_gym.loop.episode import SimulatedEpisode
from egta_gym.reports import samples as rendering
from egta_gym.simulators import Noise
from egta_gym.simulators.protocol import truth_of
from egta_gym.simulators.sources import GameLike, OneSimulator
from egta_gym.tasks import Task
from egta_gym.tasks.task import SHARED

_NO_MASK, _INT8 = np.empty(0, bool), np.dtype(np.int8)


class SamplingEnv(BaseEnv):
    """Every sampling id. They differ by the `kind` with which they are registered.

    Args:
        kind: the kind of task, which brings the defaults of `egta_gym.envs.defaults`.
        game: a path, a Game, a generator (a new game at each reset), a simulator, or the name of a
            built-in simulator or of a `module:object`.
        noise: for exact payoffs. A Game or generator gets the environment's default noise.
        budget: simulations in an episode. The default suits the game's size.
        observation: "dict", "flat" or "last".
        reward: "final", "dense", "truth-free", "expected-fall" or a `Reward`. The default is
            "final" where the simulator knows its true game, and "truth-free" elsewhere.
        render_mode: "ansi", "rgb_array" or None.
        task: the name of a sampling task of the benchmark, whose games and terms are then the
            defaults; or another kind of task, such as one of your own.
        answer: the rule by which the environment answers, by name or as an object. The default is
            "shared".
        action: "discrete" or "shares". The large tasks have only "point".
        terms: further fields of `Task`, such as `batch`, `epsilon` and `model`.

    Action i simulates profile i, `batch` times. A masked action is paid for and brings nothing.
    With "shares", a Box shares out the `batch` among the profiles; see `egta_gym.envs.shares`.
    A task that lists no profiles has the action of `envs.points`, the observation of
    `envs.memories`, and no mask.
    `info` holds `simulations` and `action_mask`; and the true `regret`, once `regret_known`.
    """

    def __init__(
        self,
        kind: str,
        *,
        game: GameLike | None = None,
        noise: Noise | None = None,
        budget: int | None = None,
        observation: str = "dict",
        reward: str | Reward | None = None,
        render_mode: str | None = None,
        task: str | None = None,
        answer: str | AnswerRule | None = None,
        action: str | None = None,
        **terms: Any,
    ) -> None:
        super().__init__(render_mode)
        choice = TaskChoice(kind, task)
        if "penalty" in terms and "penalty" not in choice.term_names:
            raise InputError("The penalty is the reward's. Give reward=RegretReward(penalty=...).")
        self._refuse_unknown(terms, choice.term_names)
        game, noise = restored("game", game), restored("noise", noise)
        if "model" in terms:
            terms["model"] = restored("model", terms["model"])
        setting = choice.setting(game, noise, budget, **terms)
        if action == SHARES and "batch" not in terms and not setting.task.exact:
            setting = setting.with_terms(batch=default_round(setting.task))
        answer = SHARED if answer is None else copy.deepcopy(restored("answer", answer))
        self.setting = replace(setting, answer=answer)
        self._episode: SimulatedEpisode | None = None

        self.observer: Observer
        if self.task.listed:
            self.action = DISCRETE if action is None else action
            self.action_space = action_space(self.action, self.task)
            self.observer = observer(observation, self.task)
        else:
            self.action = POINT if action is None else action
            self.action_space = point_space(self.action, self.task)
            self.observer = MemoryObserver(self.task, observation)
        if action == SHARES and observation == "last":
            raise InputError('The observation "last" shows one profile, so it has no "shares".')
        self.observation, self.observation_space = observation, self.observer.space
        self.appraiser = Appraiser(self.task)
        self.reward = None if reward is None else self._own_reward(restored("reward", reward))

    def _own_reward(self, given: str | Reward) -> Reward:
        """A copy for this environment, unless it is plain already that it cannot be paid."""
        reward = named_reward(given) if isinstance(given, str) else copy.deepcopy(given)
        if isinstance(reward, type) or not (callable(reward) and hasattr(reward, "reset")):
            raise InputError(
                f"A reward is a name, or an object such as RegretReward(); got {given!r:.80}."
            )
        if isinstance(reward, ExpectedFall):
            reward.use(self.appraiser)
        elif isinstance(reward, RegretReward) and isinstance(self.setting.source, OneSimulator):
            reward.check(self.setting.source.simulator)
        return reward

    @property
    def episode(self) -> SimulatedEpisode:
        """The episode in progress. It holds the simulator, so it is not for policies."""
        if self._episode is None:
            raise InputError("Call reset() first.")
        return self._episode

    @property
    def task(self) -> Task:
        """The public terms, for `Policy.reset`."""
        return self._episode.task if self._episode else self.setting.task

    @property
    def game(self) -> EmpiricalGame:
        """The samples so far, read-only, for `Policy.act`."""
        return self.episode.view

    def answer(self) -> Answer:
        """What the environment would answer now."""
        return self.episode.answer()

    def reward_for(self, episode: SimulatedEpisode) -> Reward:
        """The reward that was asked for, or the default one for the episode's simulator."""
        return self.reward or RegretReward(truth_free=truth_of(episode.simulator) is None)

    def action_masks(self) -> Bools:
        if self.action == POINT:
            raise InputError("Every point is a legal action, so this environment has no mask.")
        return self.episode.action_mask()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self._episode = episode = self.setting.begin(self.np_random)
        self._pay = self.reward_for(episode)
        self._pay.reset(episode)
        self.observer.reset(episode)
        return self._show(episode)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        episode = self.episode
        if self.action == SHARES:
            play_round(episode, action)
        else:
            if self.action == POINT:
                index = action_at(episode.task, action)
            elif isinstance(action, np.ndarray) and action.size == 1:
                index = action = action.item()
            else:
                index = action
            episode.step(index)
            if index < episode.task.structure.num_profiles:
                self.observer.update(episode, int(index))
        reward = self._pay(episode, action)
        observation, info = self._show(episode)
        return observation, reward, episode.done, False, info

    def _show(self, episode: SimulatedEpisode) -> tuple[Any, dict[str, Any]]:
        info: dict[str, Any] = {"simulations": episode.spent, "regret": 0.0, "regret_known": 0}
        if episode.done and (truth := truth_of(episode.simulator)):
            info.update(regret=episode.task.regret(truth, episode.answer()), regret_known=1)
        mask = _NO_MASK
        if self.observer.has_mask:
            mask = episode.action_mask()
            info["action_mask"] = mask.astype(_INT8)
        return self.observer.observe(episode, mask), info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        show = rendering.as_text if self.render_mode == "ansi" else rendering.as_image
        return show(self.episode)


def __getattr__(name: str) -> Any:
    return stored_entry_point(name, "Env", SamplingEnv)
