"""The mixed task: the least regret for a fixed budget."""

import numpy as np

from egta_agents.directed.candidates import Prospects
from egta_agents.directed.planning import Rounds, doubts
from egta_gym.analysis.bounds.posterior import Gains, believe, noise_skewness
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Steps
from egta_gym.tasks.task import Answer, Task


class MixedSearch(Rounds):
    """Work toward a certificate at about the accuracy that the whole budget can buy."""

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        super().reset(task, rng)
        self.prospects = Prospects(task.structure, rng)

    def run(self) -> Steps:
        budget = self.task.budget
        yield from self.get_started(self.task.structure.corners)
        while True:
            belief = self.believe()
            epsilon = 2 * float(belief.noise.mean()) / budget**0.5
            mixture, _ = self.prospects.cheapest(belief, epsilon)
            gains = Gains.believed(self.game, belief, mixture, self.skewness)
            yield from self.narrow(self.round_size(), belief, gains, doubts(gains, epsilon))

    def answer(self, game: EmpiricalGame) -> Answer:
        return self.prospects.safest(believe(game, noise_skewness(game), wary=False))
