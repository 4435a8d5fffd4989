"""Episodes for training and validation, scored as the environments score them."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor
from typing import Any, NamedTuple, TypeVar

import numpy as np

from egta_agents.learned.sampler import LearnedSampler
from egta_agents.learned.weights import Checkpoint
from egta_gym.analysis import Belief
from egta_gym.analysis.answers.rule import DRAWS, Answer
from egta_gym.analysis.answers.scoring import (
    PackedBelief,
    believed_payoffs,
    expected_regrets,
    risk_of_missing,
)
from egta_gym.analysis.exact.regrets import table_pure_regrets
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.envs import RegretReward
from egta_gym.errors import InputError
from egta_gym.games.layout import Layout
from egta_gym.loop.episode import RuleOnTask, SimulatedEpisode
from egta_gym.loop.play import play
from egta_gym.loop.policy import Policy, Steps
from egta_gym.loop.setting import Setting
from egta_gym.simulators.protocol import truth_of
from egta_gym.tasks import Task
from egta_gym.tasks.task import SHARED

_Result = TypeVar("_Result")

ROUNDS = 40
"""Training plans in fewer rounds than the policy does, which gives it more episodes."""

_TRUST = 0.5
"""The weight in an episode's cost of what the final belief expects, which has a quarter of the
variance of the truth. The rest keeps training from profiting by the belief's mistakes."""
_MOST_DRAWN_PAYOFFS = 1_000_000
"""A large game has fewer than `DRAWS` tables drawn from its belief."""
_PIECES_PER_JOB = 8
"""Enough that no worker waits long for the others at the end of a step."""


class Rollout(NamedTuple):
    """An episode to play. Equal seeds give the same game, and the same samples of each profile."""

    policy: Policy
    setting: Setting
    seed: Sequence[int]


class Outcome(NamedTuple):
    """How the shared answer did."""

    episode_return: float
    regret: float
    """Above that of the best answer of the same kind."""
    cost: float
    """What the return falls short of the best by, estimated with less noise."""


class Trainee(LearnedSampler):
    """The sampler, with weights that are in memory. It takes a whole round as one action."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self._trained, self.rounds = checkpoint, ROUNDS

    def _spend(self, actions: Ints) -> Steps:
        yield actions  # type: ignore[misc]


class _EpisodeOfRounds(SimulatedEpisode):
    """Also takes the actions of a `Trainee`. One at a time, they would take most of the time."""

    def step(self, action: Any) -> None:
        if not isinstance(action, np.ndarray):
            return super().step(action)
        for profile in np.flatnonzero(action).tolist():
            n = min(int(action[profile]) * self.task.batch, self.task.budget - self.spent)
            self.spent += n
            self.simulate(profile, n)
        self.done = self.spent >= self.task.budget
        return None


def begin(setting: Setting, rng: np.random.Generator) -> SimulatedEpisode:
    """An episode that any policy can play, a `Trainee` included."""
    episode = setting.begin(rng)
    return _EpisodeOfRounds(episode.task, episode.simulator, episode.key)


def roll_out(rollout: Rollout) -> Outcome:
    rng = np.random.default_rng(rollout.seed)
    episode = begin(rollout.setting, rng)
    if (truth := truth_of(episode.simulator)) is None:
        raise InputError(
            "Training needs games whose true payoffs are known. Train on a generator of games "
            "like yours, or on a file of its samples."
        )
    play(rollout.policy, episode, rng)
    task, reward, spread = episode.task, RegretReward(), truth.spread or 1.0
    answer, least = episode.answer(RuleOnTask(task, SHARED)), task.least_regret(truth)
    episode_return = reward.score(episode, answer)
    excess, false = _believed_losses(task, task.model(episode.game), answer)
    used = episode.spent / task.budget
    believed = -task.episode_return(used, excess / spread, reward.penalty * false)
    cost = _TRUST * believed + (1 - _TRUST) * (-episode_return - least / spread)
    return Outcome(episode_return, task.regret(truth, answer) - least, max(cost, 0.0))


def _believed_losses(task: Task, belief: Belief, answer: Answer) -> tuple[float, float]:
    """The answer's expected excess regret, and the chance that a claim of it is false."""
    layout = task.structure.layout
    if task.pure_answer:
        draws = min(DRAWS, math.ceil(_MOST_DRAWN_PAYOFFS / belief.means.size))
        return _mean_excess(layout, belief.draw(np.random.default_rng(0), draws), int(answer)), 0.0
    mixture, false = np.asarray(answer), 0.0
    if task.claims:  # The chances that matter here are too small for draws to show.
        payoffs = believed_payoffs(layout, PackedBelief.of(belief), mixture)
        allowed = allowed_regret(task.epsilon, belief.means) or 1e-100
        false = -math.expm1(-math.exp(risk_of_missing(layout, payoffs, mixture, allowed)))
    return float(expected_regrets(belief, mixture[None])[0]), false


@kernel
def _mean_excess(layout: Layout, tables: Floats, profile: int) -> float:
    total = 0.0
    for i in range(len(tables)):
        regrets = table_pure_regrets(layout, tables[i])
        total += regrets[profile] - regrets.min()
    return total / len(tables)


class RolloutPool(NamedTuple):
    executor: Executor
    jobs: int

    def map(
        self, play_one: Callable[[Rollout], _Result], rollouts: Sequence[Rollout]
    ) -> list[_Result]:
        """The results, in order. Each rollout has its own seed, so they do not depend on `jobs`."""
        size = math.ceil(len(rollouts) / (_PIECES_PER_JOB * self.jobs))
        try:
            return list(self.executor.map(play_one, rollouts, chunksize=size))
        except BrokenExecutor:
            raise InputError(
                "A worker process died, or could not load the game. What was saved is intact, and "
                "training resumes from it. With jobs=1 (--jobs 1) no workers are used."
            ) from None
