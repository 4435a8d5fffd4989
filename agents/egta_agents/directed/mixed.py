"""The mixed task: the least regret for a fixed budget."""

import numpy as np

from egta_agents.directed.candidates import Candidates
from egta_agents.directed.planning import Planner, variance_weights
from egta_gym.analysis import smooth_belief
from egta_gym.analysis.answers.mixtures import safest_mixture
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.bounds.posterior import Gains
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Steps
from egta_gym.tasks import Task

_ACCURACY = 2.0
"""It aims at so many standard errors of a payoff that had the whole budget to itself."""


class MixedSearch(Planner):
    """Work toward a certificate at about the accuracy that the whole budget can buy."""

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        super().reset(task, rng)
        self.candidates = Candidates(task.structure, rng)

    def run(self) -> Steps:
        yield from self.get_started(self.task.structure.corners)
        while True:
            belief = smooth_belief(self.game)
            epsilon = _ACCURACY * float(belief.noise.mean()) / self.task.budget**0.5
            mixture, _ = self.candidates.cheapest(belief, epsilon)
            gains = Gains.believed(self.game, belief, mixture, skewness=0.0)
            weights = variance_weights(gains, epsilon)
            yield from self.narrow(self.round_size(), belief, gains, weights)

    def answer(self, game: EmpiricalGame) -> Answer:
        """The shared rule's search, which here also starts from the mixtures worked on."""
        return safest_mixture(smooth_belief(game), game.counts, self.candidates.pool)
