"""The sampling environments: the action is a profile, and the observation the empirical game."""

import copy
import warnings
from dataclasses import replace
from typing import Any, ClassVar

import gymnasium
import numpy as np

from egta_gym.analysis import AnswerRule
from egta_gym.analysis.answers.rule import Answer
from egta_gym.arrays import Bools
from egta_gym.envs.appraiser import Appraiser
from egta_gym.envs.expected_fall import ExpectedFall, ExpectedFallV1
from egta_gym.envs.memories import MemoryObserver
from egta_gym.envs.observations import Observer, observer
from egta_gym.envs.points import POINT, action_at, point_space
from egta_gym.envs.rewards import RegretReward, Reward, named_reward
from egta_gym.envs.shares import DISCRETE, SHARES, action_space, default_round, play_round
from egta_gym.envs.specs import HasStorableSpec, restored
from egta_gym.errors import InputError, unknown
from egta_gym.games import (
    ActionGraphGame,
    ActionGraphGames,
    EmpiricalGame,
    Game,
    GameGenerator,
    Structure,
    UniformGames,
)
from egta_gym.loop.episode import SimulatedEpisode
from egta_gym.loop.named import NAMED
from egta_gym.loop.setting import Setting
from egta_gym.reports import samples as rendering
from egta_gym.simulators import Leagues, Noise, NormalNoise, Source
from egta_gym.simulators.names import game_named
from egta_gym.simulators.protocol import truth_of
from egta_gym.simulators.sources import GameLike
from egta_gym.tasks import Task
from egta_gym.tasks.task import KINDS, SHARED

_NO_MASK, _INT8 = np.empty(0, bool), np.dtype(np.int8)


class SamplingEnv(HasStorableSpec, gymnasium.Env[Any, Any]):
    """The core of the sampling environments.

    Args:
        game: a path, a Game, a generator (a new game at each reset), a simulator, or the name of a
            built-in simulator or of a `module:object`.
        noise: for exact payoffs. A Game or generator gets the environment's default noise.
        budget: simulations in an episode. The default suits the game's size.
        observation: "dict", "flat" or "last".
        reward: "final", "dense", "truth-free", "expected-fall" or a `Reward`. The default is
            "final" where the simulator knows its true game, and "truth-free" elsewhere.
        task: the name of a sampling task of the benchmark, whose games and terms are then the
            defaults; or a kind of task, such as one of your own.
        answer: the rule by which the environment answers, by name or as an object. The default is
            "shared" from version 1 on, and "posterior" before.
        action: "discrete" or, from version 1 on, "shares". The large tasks have only "point".
        terms: further fields of `Task`, such as `batch` and `epsilon`.

    Action i simulates profile i, `batch` times. A masked action is paid for and brings nothing.
    With "shares", a Box shares out the `batch` among the profiles; see `egta_gym.envs.shares`.
    A task that lists no profiles has the action of `envs.points`, the observation of
    `envs.memories`, and no mask.
    `info` holds `simulations` and `action_mask`; and the true `regret`, once `regret_known`.
    """

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}  # noqa: RUF012

    kind: str
    version: ClassVar[int] = 0
    """0 for the ids of release 0.1, which keep their weaker answer and bounded spaces."""
    default_game: ClassVar[GameGenerator | ActionGraphGames | Source]
    default_noise: ClassVar[Noise | None] = None
    default_budget: ClassVar[int | None] = None
    default_terms: ClassVar[dict[str, Any]] = {}

    def __init__(
        self,
        game: GameLike | None = None,
        noise: Noise | None = None,
        budget: int | None = None,
        observation: str = "dict",
        reward: str | Reward | None = None,
        render_mode: str | None = None,
        *,
        task: str | None = None,
        answer: str | AnswerRule | None = None,
        action: str | None = None,
        **terms: Any,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown("render_mode", render_mode, self.metadata["render_modes"])
        game, noise = restored("game", game), restored("noise", noise)
        reward, answer = restored("reward", reward), restored("answer", answer)
        if task is None or (isinstance(task, str) and task in KINDS):
            setting = self._own_setting(task or self.kind, game, noise, budget, terms)
        else:
            setting = self._named_setting(task, game, noise, budget, terms)
        listed = setting.task.listed
        self.action = action = (DISCRETE if listed else POINT) if action is None else action
        self.action_space = (action_space if listed else point_space)(action, setting.task)
        if action == SHARES:
            if not self.version:
                raise InputError('action="shares" is for the -v1 environments.')
            if observation == "last":
                raise InputError('The observation "last" shows one profile, so it has no "shares".')
            setting = setting.with_terms(batch=terms.get("batch") or default_round(setting.task))
        answer = SHARED if answer is None and self.version else answer
        self.setting, self.kind = replace(setting, answer=copy.deepcopy(answer)), setting.task.kind
        # Gymnasium 1.2's vector environments write to the metadata, which the class shares.
        self.render_mode, self.metadata = render_mode, dict(self.metadata)
        self._observer: Observer = (
            observer(observation, self.setting.task, self.version)
            if listed
            else MemoryObserver(self.setting.task, observation)
        )
        self.reward = named_reward(reward) if isinstance(reward, str) else copy.deepcopy(reward)
        self.appraiser = Appraiser(self.setting.task) if self.version and listed else None
        if not listed and isinstance(self.reward, ExpectedFall):
            raise InputError('The expected fall needs a list of the profiles. Use reward="dense".')
        if self.appraiser and type(self.reward) is ExpectedFall:
            self.reward = ExpectedFallV1(self.appraiser)
        self._episode: SimulatedEpisode | None = None
        self.observation_space = self._observer.space

    def _own_setting(
        self,
        kind: str,
        game: GameLike | None,
        noise: Noise | None,
        budget: int | None,
        terms: dict[str, Any],
    ) -> Setting:
        defaults = _DEFAULTS.get(kind, type(self)) if kind != self.kind else self
        if game is None and budget is None:
            budget = defaults.default_budget
        game = game_named(defaults.default_game if game is None else game)
        if noise is None and (callable(game) or isinstance(game, Game | ActionGraphGame)):
            noise = None if hasattr(game, "sample") else defaults.default_noise
        return Setting.of(kind, game, noise, budget, **defaults.default_terms | terms)

    def _named_setting(
        self,
        name: str,
        game: GameLike | None,
        noise: Noise | None,
        budget: int | None,
        terms: dict[str, Any],
    ) -> Setting:
        if not isinstance(name, str) or name not in NAMED:
            raise unknown("sampling task", name, [*NAMED, *KINDS])
        setting = NAMED[name].setting
        if game is not None or noise is not None:
            raise InputError(f"Task {name!r} has its own game and noise. Give a task or a game.")
        if setting.task.kind != self.kind:
            warnings.warn(
                f"{name} is a {setting.task.kind} task, so this {self.kind} environment takes on "
                f"the actions, answer and return of the {setting.task.kind} one.",
                stacklevel=2,
            )
        setting = replace(setting, pilot=terms.pop("pilot", setting.pilot))
        return setting.with_terms(**terms | ({} if budget is None else {"budget": budget}))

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
        self._observer.reset(episode)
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
                self._observer.update(episode, int(index))
        reward = self._pay(episode, action)
        observation, info = self._show(episode)
        return observation, reward, episode.done, False, info

    def _show(self, episode: SimulatedEpisode) -> tuple[Any, dict[str, Any]]:
        info: dict[str, Any] = {"simulations": episode.spent, "regret": 0.0, "regret_known": 0}
        if episode.done and (truth := truth_of(episode.simulator)):
            info.update(regret=episode.task.regret(truth, episode.answer()), regret_known=1)
        mask = _NO_MASK
        if self._observer.has_mask:
            mask = episode.action_mask()
            info["action_mask"] = mask.astype(_INT8)
        return self._observer.observe(episode, mask), info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        show = rendering.as_text if self.render_mode == "ansi" else rendering.as_image
        return show(self.episode)


class RevealedEnv(SamplingEnv):
    """Confirm a pure equilibrium from exact payoffs, evaluating as few profiles as possible.

    Masked: profiles already evaluated. Ends: on confirmation, or with the budget.
    Return: minus the share of the budget used; unconfirmed, minus the answer's regret too.
    """

    kind = "revealed"
    default_game = UniformGames.normal_form([5] * 5, -100, 100, pure_equilibrium=True)


class NoisyPureEnv(SamplingEnv):
    """Find the pure profile of least regret within a budget of noisy samples.

    Ends: with the budget. Return: minus the answer's regret.
    """

    kind = "pure"
    default_game = UniformGames.symmetric(3, 5, rescale=True)
    default_noise = NormalNoise(60)
    default_budget = 1000


class NoisyMixedEnv(SamplingEnv):
    """Find the role-symmetric mixture of least regret within a budget of noisy samples.

    Ends: with the budget. Return: minus the answer's regret.
    """

    kind = "mixed"
    default_game = UniformGames.symmetric(8, 3, 300, 600)
    default_noise = NormalNoise(50)
    default_budget = 2000


class CertifyEnv(SamplingEnv):
    """Find an epsilon-equilibrium at the least cost, and say when to stop.

    Last action: stop. Ends: on stop, or with the budget.
    Return: minus the share of the budget used, and a penalty for regret above epsilon.
    """

    kind = "certify"
    default_game = UniformGames.symmetric(4, 4, rescale=True)
    default_noise = NormalNoise(100, varying=True)
    default_terms: ClassVar[dict[str, Any]] = {"epsilon": 2.0}


class VerifyEnv(SamplingEnv):
    """Decide at the least cost whether a candidate is an epsilon-equilibrium.

    Last actions: accept, reject. Ends: on a verdict, or with the budget.
    Return: minus the share of the budget used, and a penalty for a wrong verdict.
    """

    kind = "verify"
    default_game = CertifyEnv.default_game
    default_noise = CertifyEnv.default_noise
    default_terms: ClassVar[dict[str, Any]] = {"epsilon": 2.0, "pilot": 50}


class NoisyPureV1Env(NoisyPureEnv):
    """Find the pure profile of least regret; judged by the benchmark's shared answer."""

    version = 1


class NoisyMixedV1Env(NoisyMixedEnv):
    """Find the role-symmetric mixture of least regret; judged by the benchmark's shared answer."""

    version = 1


class CertifyV1Env(CertifyEnv):
    """Stop as soon as some mixture is within epsilon; judged by the benchmark's shared answer."""

    version = 1


class VerifyV1Env(VerifyEnv):
    """Decide whether a candidate is within epsilon; judged by the benchmark's shared answer."""

    version = 1


class LargeEnv(SamplingEnv):
    """Find the mixture of least regret in a game too large to list, by sampling points of it.

    Action: a point of each role's simplex. Ends: with the budget.
    Return: minus the answer's regret.
    """

    kind = "large"
    version = 1
    default_game = ActionGraphGames(Structure.symmetric(100, 10))
    default_noise = NormalNoise(50)


class LargeCertifyEnv(SamplingEnv):
    """Find an epsilon-equilibrium of a game too large to list at the least cost, and then stop.

    Action: a point of each role's simplex, and an entry that stops. Ends: on stop, or with the
    budget. Return: minus the share of the budget used, and a penalty for regret above epsilon.
    """

    kind = "large-certify"
    version = 1
    default_game = LargeEnv.default_game
    default_noise = LargeEnv.default_noise
    default_budget = 30_000
    default_terms: ClassVar[dict[str, Any]] = {"epsilon": 4.0}


class RankEnv(SamplingEnv):
    """Find the best few strategies of a league at the least cost, and say when to stop.

    Last action: stop. Masked: self-play, if a constant sum is declared. Ends: on stop, or with the
    budget. Return: minus the share of the budget used, and a penalty if a strategy that is left out
    outscores one of the `top` by more than `epsilon`.
    """

    kind = "rank"
    version = 1
    default_game = Leagues(10, cycles=150.0)
    default_terms: ClassVar[dict[str, Any]] = {"epsilon": 0.02}

    def __init__(self, *arguments: Any, within: float | None = None, **terms: Any) -> None:
        """`within` is what `rank` calls epsilon."""
        if within is not None and terms.setdefault("epsilon", within) != within:
            raise InputError("within and epsilon are two names for one margin. Give one of them.")
        super().__init__(*arguments, **terms)


_DEFAULTS = {env.kind: env for env in SamplingEnv.__subclasses__()}
"""For each kind of task, the environment whose default game and terms suit it."""
