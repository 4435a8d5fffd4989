"""What the samples say about a candidate's regret, for the rules that stop on it."""

from dataclasses import dataclass
from typing import ClassVar, get_args

import numpy as np
from scipy.special import bdtr

from egta_gym.analysis import BootstrapBound, bootstrap_regrets, normal_regrets
from egta_gym.analysis.bounds.bootstrap import Indexing
from egta_gym.analysis.exact.regrets import Candidate, reachable
from egta_gym.arrays import Floats
from egta_gym.errors import unknown, whole_number
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Procedure
from egta_gym.randomness import new_key
from egta_gym.tasks import Task

METHODS = ("bootstrap", "normal")
_TRIALS = (32, 200)
"""The resamples of the quick looks that come before a full one."""
_SIGNIFICANCE = 1e-4
"""The chance that a quick look passes over a round in which the full one would stop."""


@dataclass
class StoppingRule(Procedure):
    """Samples in rounds, and judges candidates by the distribution of their regret."""

    step: int = 5
    """Samples of each profile in a round."""
    resamples: int = 1000
    """Draws of a candidate's regret behind each bound."""
    method: str = "bootstrap"
    """`bootstrap`, or `normal` for Reeves's distribution, which also serves when only summaries are
    stored."""
    indexing: Indexing = "profile"
    """What shares a resampling index. `game` is fastest, and is used while counts are equal."""

    guarantee: ClassVar[str] = BootstrapBound.guarantee
    """What the bound assumes and promises, in words for a report."""

    def __post_init__(self) -> None:
        whole_number("step", self.step, 2)
        whole_number("resamples", self.resamples, 20)
        if self.method not in METHODS:
            raise unknown("method", self.method, METHODS)
        if self.indexing not in get_args(Indexing):
            raise unknown("indexing", self.indexing, get_args(Indexing))

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        """Begin an episode, and fix the seed of its resampling."""
        super().reset(task, rng)
        self._key = new_key(rng)

    def regrets(self, game: EmpiricalGame, candidate: Candidate, n: int | None = None) -> Floats:
        """Draws of the candidate's regret. The same samples give the same draws."""
        n = n or self.resamples
        rng = np.random.default_rng([self._key, game.total, n])
        if self.method == "normal" or not game.has_raw_samples:
            return normal_regrets(game, candidate, rng, draws=n)
        indexing = self.indexing
        if indexing == "game" and np.ptp(game.counts):
            equal = not np.ptp(game.counts[reachable(game.structure, candidate)])
            indexing = "game" if equal else "profile"
        return bootstrap_regrets(game, candidate, rng, resamples=n, indexing=indexing)

    def undecided(self, candidate: Candidate, low: float, high: float) -> bool:
        """Whether a few draws show that the chance of regret above epsilon is between two levels.

        Most rounds end that way, and are spared the full set of resamples.
        """
        for n in (n for n in _TRIALS if n < self.resamples):
            above = int((self.regrets(self.game, candidate, n) > self.task.epsilon).sum())
            if above == 0 or (above == n and high < 1):
                return False
            if bdtr(n - above, n, 1 - low) < _SIGNIFICANCE and (
                high == 1 or bdtr(above, n, high) < _SIGNIFICANCE
            ):
                return True
        return False
