"""Rewards. Whatever the form, the return ranks policies as the benchmark does."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.envs.expected_fall import ExpectedFall
from egta_gym.errors import InputError, real_number, unknown
from egta_gym.loop.episode import SimulatedEpisode
from egta_gym.simulators.protocol import Simulator, truth_of

_COIN_TOSS = 0.5


class Reward(Protocol):
    """An environment keeps its own copy, so a reward may hold state."""

    def reset(self, episode: SimulatedEpisode) -> None:
        """Begin an episode. Raises InputError if the reward cannot be paid in it."""

    def __call__(self, episode: SimulatedEpisode, action: Any) -> float:
        """The reward for the action just taken: an index, an array of shares, or a point."""


@dataclass
class RegretReward:
    """Minus the answer's regret, or minus the cost of a claim and a penalty for a false one.

    Regret is divided by the range of the ordinary payoffs, and cost by the budget. The `dense` form
    pays, at each step, the change in what ending there would give, so its return is the same. The
    `truth_free` form averages over the belief of the task's `model`, and so works on any simulator.
    """

    dense: bool = False
    truth_free: bool = False
    penalty: float = 5.0

    def __post_init__(self) -> None:
        real_number("penalty", self.penalty, 0.0)

    def reset(self, episode: SimulatedEpisode) -> None:
        """Begin an episode."""
        self.check(episode.simulator)
        self._paid = 0.0

    def check(self, simulator: Simulator) -> None:
        """Raise InputError if the reward needs a true game that the simulator does not know."""
        if not self.truth_free and truth_of(simulator) is None:
            raise InputError('This simulator does not know its true game. Use reward="truth-free".')

    def __call__(self, episode: SimulatedEpisode, action: Any) -> float:
        if not (self.dense or episode.done):
            return 0.0
        paid, self._paid = self._paid, self.score(episode)
        return self._paid - paid

    def score(self, episode: SimulatedEpisode, answer: Answer | None = None) -> float:
        """The return, were the episode to end now with its own answer, or with this one."""
        task, answer = episode.task, episode.answer() if answer is None else answer
        truth = None if self.truth_free else truth_of(episode.simulator)
        if truth is not None:
            regrets, (low, high) = np.array([task.regret(truth, answer)]), task.extent(truth)
        else:
            belief = task.model(episode.game)
            regrets, (low, high) = task.believed_regrets(belief, answer), belief.extent

        false = 0.0
        if task.claims:
            allowed = allowed_regret(task.epsilon, (low, high))
            false = float(task.is_false(answer, regrets, allowed).mean())
            # Without samples a belief has no scale, and must not make a claim look safe.
            if truth is None and task.is_guess(episode.game, answer):
                false = max(false, _COIN_TOSS)
        regret = float(regrets.mean() / (high - low or 1.0))
        return task.episode_return(episode.spent / task.budget, regret, self.penalty * false)


def named_reward(name: str) -> Reward:
    forms: dict[str, Reward] = {
        "final": RegretReward(),
        "dense": RegretReward(dense=True),
        "truth-free": RegretReward(truth_free=True),
        "expected-fall": ExpectedFall(),
    }
    if name not in forms:
        raise unknown("reward", name, forms)
    return forms[name]
