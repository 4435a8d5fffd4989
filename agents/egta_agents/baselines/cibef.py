"""Confidence-interval-based equilibrium finding."""

from dataclasses import dataclass

import numpy as np

from egta_agents.baselines.parts.equilibrium_rounds import InRounds
from egta_gym.analysis.exact.regrets import Candidate
from egta_gym.games import EmpiricalGame
from egta_gym.tasks import Task


@dataclass
class CIBEF(InRounds):
    """Sample in rounds until some equilibrium's bootstrap bound on regret is within epsilon.

    The rule of Wiedenbeck, Cassell and Wellman (2014). The bound allows neither for the choice
    among equilibria nor for the repeated looks, so it holds less often than it says.
    """

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        """Begin an episode, in which no equilibrium has passed yet."""
        super().reset(task, rng)
        self._passed: tuple[int, list[Candidate]] = -1, []

    def enough(self) -> bool:
        """Whether some equilibrium of this round has a bound within epsilon."""
        game, task = self.game, self.task
        passed = [
            candidate
            for candidate in self.solve()
            if not self.undecided(candidate, 1 - task.confidence, 1.0)
            and self.bound_of(game, candidate) <= task.epsilon
        ]
        self._passed = game.total, passed
        return bool(passed)

    def candidates(self, game: EmpiricalGame) -> list[Candidate]:
        """The equilibria that passed or, if none did, the one with the least bound."""
        if self._passed[0] == game.total and self._passed[1]:
            return self._passed[1]
        return [self._with_least_bound(game, self.equilibria(game))]
