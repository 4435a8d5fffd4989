"""The loop that CIBEF, SEM and EQC share (Wiedenbeck, Cassell and Wellman, 2014)."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from egta_agents.baselines.parts.replicator import replicator_equilibria
from egta_agents.baselines.parts.sampling import WarmStartedSolver, in_rounds
from egta_agents.baselines.parts.stopping_rule import StoppingRule
from egta_gym.analysis import best_mixture, posterior, pure_equilibria, sample_belief
from egta_gym.analysis.exact.regrets import Candidate
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Steps
from egta_gym.tasks import Task

_MOST_PURE = 64
"""Ties can make every profile an equilibrium."""


@dataclass
class InRounds(StoppingRule):
    """Sample every profile, round after round, until a rule says that it is enough."""

    stable: bool = False
    """Whether to consider only the mixtures that replicator dynamics reaches, as the paper does."""

    kinds: ClassVar[tuple[str, ...]] = ("certify",)
    """The kinds of task that it fits."""

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        """Begin an episode, with no equilibria known."""
        super().reset(task, rng)
        self._tracker = WarmStartedSolver()
        self._found: tuple[int, list[Candidate]] = -1, []

    @abstractmethod
    def enough(self) -> bool:
        """Whether to stop after this round."""

    def run(self) -> Steps:
        """Add `step` samples of every profile in each round, and stop once that is `enough`."""
        level = self.step
        while True:
            yield from in_rounds(self, level)
            if self.game.counts.min() > 1 and self.enough():
                yield self.task.stop
            level = max(level, int(self.game.counts.min())) + self.step

    def solve(self) -> list[Candidate]:
        """The equilibria of this round, found from those of the last."""
        self._found = self.game.total, self.equilibria(self.game)
        mixtures = [found for found in self._found[1] if not isinstance(found, int)]
        self._tracker.equilibria = np.array(mixtures)
        return self._found[1]

    def equilibria(self, game: EmpiricalGame) -> list[Candidate]:
        """The mean game's role-symmetric equilibria, and its other pure ones if the task allows."""
        if self._found[0] == game.total:
            return self._found[1]
        found: list[Candidate] = list(
            replicator_equilibria(game.mean_game())
            if self.stable
            else self._tracker.search(sample_belief(game))
        )
        if self.task.asymmetric:
            structure, pure = game.structure, pure_equilibria(game.mean_game())
            asymmetric = structure.played[pure].sum(axis=1) > len(structure.roles)
            found += pure[asymmetric][:_MOST_PURE].tolist()
        return found

    def candidates(self, game: EmpiricalGame) -> list[Candidate]:
        """All that the paper's rule returns. Every profile needs two samples."""
        return self.equilibria(game)

    def bound_of(self, game: EmpiricalGame, candidate: Candidate) -> float:
        """A candidate's one-sided bound on regret, at the task's confidence."""
        return float(np.quantile(self.regrets(game, candidate), self.task.confidence))

    def answer(self, game: EmpiricalGame) -> Candidate:
        """The candidate with the least bound."""
        if game.counts.min() < 2:
            return best_mixture(posterior(game))
        return self._with_least_bound(game, self.candidates(game))

    def _with_least_bound(self, game: EmpiricalGame, found: list[Candidate]) -> Candidate:
        return min(found, key=lambda x: self.bound_of(game, x)) if len(found) > 1 else found[0]

    def bound(self, game: EmpiricalGame) -> float:
        """The answer's one-sided bound; infinite until every profile has two samples."""
        return math.inf if game.counts.min() < 2 else self.bound_of(game, self.answer(game))
