"""Rewards. Whatever the form, the return ranks policies as the benchmark does."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from egta_gym.analysis import posterior, regret
from egta_gym.analysis.bounds.posterior import unproven
from egta_gym.analysis.exact.contrasts import deviation_gains
from egta_gym.analysis.exact.regrets import Candidate
from egta_gym.arrays import Floats
from egta_gym.envs.expected_fall import ExpectedFall
from egta_gym.errors import InputError, real_number, unknown
from egta_gym.loop.episode import Episode
from egta_gym.simulators.protocol import truth_of
from egta_gym.tasks.task import Answer


class Reward(Protocol):
    """An environment keeps its own copy, so a reward may hold state."""

    def reset(self, episode: Episode) -> None: ...

    def __call__(self, episode: Episode, action: int) -> float:
        """The reward for the action just taken."""


def judged(episode: Episode, answer: Answer) -> Candidate:
    """What regret is measured on: the verify task's candidate, or else the answer."""
    return answer if episode.task.candidate is None else episode.task.candidate


def is_wrong(episode: Episode, answer: Answer, regrets: Floats, spread: float) -> Floats:
    """For each possible regret, 1 if the certificate or verdict is then false, and else 0."""
    within = regrets <= episode.task.epsilon + 1e-7 * spread
    return np.where(within == (answer if episode.task.kind == "verify" else True), 0.0, 1.0)


@dataclass
class RegretReward:
    """Minus the answer's regret, or minus the cost of a claim and a penalty for a false one.

    Regret is divided by the payoff range, and cost by the budget. The `dense` form pays, at each
    step, the change in what ending there would give, so its return is the same. The `truth_free`
    form averages over the posterior, and so works on any simulator.
    """

    dense: bool = False
    truth_free: bool = False
    penalty: float = 5.0

    def __post_init__(self) -> None:
        real_number("penalty", self.penalty, 0.0)

    def reset(self, episode: Episode) -> None:
        if not self.truth_free and truth_of(episode.simulator) is None:
            raise InputError('This simulator does not know its true game. Use reward="truth-free".')
        self._paid = 0.0

    def __call__(self, episode: Episode, action: int) -> float:
        if not (self.dense or episode.done):
            return 0.0
        paid, self._paid = self._paid, self.score(episode)
        return self._paid - paid

    def score(self, episode: Episode) -> float:
        """The return, were the episode to end now."""
        task, answer = episode.task, episode.answer()
        truth = None if self.truth_free else truth_of(episode.simulator)
        if truth is None:
            belief = posterior(episode.game)
            regrets = belief.regrets(judged(episode, answer), np.random.default_rng(0), 256)
            real = task.structure.layout.cell_of >= 0
            spread = float(np.ptp([(belief.means + s * belief.errors)[real] for s in (-1, 1)])) or 1
        else:
            regrets, spread = np.array([regret(truth, judged(episode, answer))]), truth.spread
        cost = 0.0 if task.kind in ("pure", "mixed") else episode.spent / task.budget
        if task.kind in ("certify", "verify"):
            wrong = float(is_wrong(episode, answer, regrets, spread).mean())
            if truth is None:
                # Without samples the posterior has no scale, and must not make a guess look safe.
                gains = deviation_gains(task.structure, judged(episode, answer))
                wrong = max(wrong, 0.5 * bool(len(unproven(episode.game, gains))))
            return -cost - self.penalty * wrong
        return -cost - float(regrets.mean()) / spread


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
