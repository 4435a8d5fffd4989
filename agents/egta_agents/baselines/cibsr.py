"""The confidence-interval-based stopping rule."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from egta_agents.baselines.parts.stopping_rule import StoppingRule
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.exact.regrets import Candidate, reachable
from egta_gym.errors import InputError, whole_number
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Steps, default_answer
from egta_gym.tasks import Task


@dataclass
class CIBSR(StoppingRule):
    """Sample around a candidate until the bootstrap interval of its regret excludes epsilon.

    The rule of Wiedenbeck, Cassell and Wellman (2014). Each round samples every profile that the
    candidate, or one player's deviation from it, can reach.
    """

    cap: int = 1000
    """At this many samples of each, the median decides."""

    kinds: ClassVar[tuple[str, ...]] = ("verify",)
    """The kinds of task that it fits."""

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("cap", self.cap, self.step)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        """Begin an episode. Raises InputError if the task names no candidate."""
        if task.candidate is None:
            raise InputError("CIBSR judges a candidate, and the task names none.")
        super().reset(task, rng)
        self._candidate: Candidate = task.candidate
        self._profiles = reachable(task.structure, task.candidate)

    def run(self) -> Steps:
        """Sample in rounds, and accept or reject once the interval lies on one side of epsilon."""
        task, level = self.task, self.step
        tail = (1 - task.confidence) / 2
        while True:
            yield from self.top_up(self._profiles, level)
            yield from self.wait()
            level = max(level, self._fewest(self.game))
            if level >= self.cap:
                yield task.accept if self.answer(self.game) else task.reject
            if self._fewest(self.game) > 1 and not self.undecided(self._candidate, tail, 1 - tail):
                low, high = np.quantile(self.regrets(self.game, self._candidate), [tail, 1 - tail])
                if high <= task.epsilon or low > task.epsilon:
                    yield task.accept if high <= task.epsilon else task.reject
            level = min(level + self.step, self.cap)

    def answer(self, game: EmpiricalGame) -> Answer:
        """Whether the median of the candidate's regret is within epsilon."""
        if self._fewest(game) < 2:
            return default_answer(self.task, game)
        return bool(np.median(self.regrets(game, self._candidate)) <= self.task.epsilon)

    def bound(self, game: EmpiricalGame) -> float:
        """The candidate's one-sided bound; infinite until its profiles have two samples each."""
        if self._fewest(game) < 2:
            return math.inf
        return float(np.quantile(self.regrets(game, self._candidate), self.task.confidence))

    def _fewest(self, game: EmpiricalGame) -> int:
        return int(game.counts[self._profiles].min())
