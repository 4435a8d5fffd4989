"""The mixed task: the least regret for a fixed budget."""

import numpy as np

from egta_agents.directed.candidates import Candidates, Equilibria, Goal
from egta_agents.directed.planning import Planner, variance_weights
from egta_gym.analysis import Belief
from egta_gym.analysis.answers.mixtures import safest_mixture
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.answers.support import BelievedEquilibrium
from egta_gym.analysis.bounds.gains import Gains
from egta_gym.analysis.exact.contrasts import deviation_gains
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Steps
from egta_gym.tasks import Task

_ACCURACY = 2.0
"""It aims at so many standard errors of a payoff that had the whole budget to itself."""
_MARGIN, _ABSORBED = 2.1, 0.7
"""See `Goal`."""


class MixedSearch(Planner):
    """Work toward a certificate at about the accuracy that the whole budget can buy."""

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        super().reset(task, rng)
        self.candidates = Candidates(task.structure, rng)

    def run(self) -> Steps:
        yield from self.get_started(self.task.structure.corners)
        no_jumps = np.zeros(self.task.structure.num_strategies)
        while True:
            belief = self.task.model(self.game)
            epsilon = _ACCURACY * belief.usual_noise / self.task.budget**0.5
            mixture, _ = self._cheapest(belief, Goal(epsilon, _MARGIN, _ABSORBED, no_jumps))
            gains = Gains.believed(self.game, belief, deviation_gains(belief.structure, mixture))
            weights = variance_weights(gains, epsilon)
            yield from self.narrow(self.round_size(), belief, gains, weights)

    def _cheapest(self, belief: Belief, goal: Goal) -> tuple[Floats, float]:
        return self.candidates.cheapest(belief, goal)

    def answer(self, game: EmpiricalGame) -> Answer:
        """The shared rule's search, which here also starts from the mixtures worked on."""
        return safest_mixture(self.task.model(game), game.counts, self.candidates.pool)


class MixedEquilibriumSearch(MixedSearch):
    """The same among equilibria alone."""

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        super().reset(task, rng)
        self.candidates = Equilibria(task.structure, rng)

    def _cheapest(self, belief: Belief, goal: Goal) -> tuple[Floats, float]:
        if not len(self.candidates.pool):
            # Earlier samples may have been taken for an equilibrium that few starts lead to.
            self.candidates.pool = BelievedEquilibrium()(self.task, self.game)[None]
        return self.candidates.cheapest(belief, goal)

    def answer(self, game: EmpiricalGame) -> Answer:
        return BelievedEquilibrium()(self.task, game, self.candidates.pool)
