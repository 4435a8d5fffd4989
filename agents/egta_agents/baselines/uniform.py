"""The two policies that look at no payoff."""

from dataclasses import dataclass

import numpy as np

from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Policy, Procedure, Steps


@dataclass
class Uniform(Procedure):
    """Round-robin: sample every profile in turn.

    The order is shuffled once, so that a budget that ends mid-round favours no strategy.
    """

    def run(self) -> Steps:
        order = self.rng.permutation(self.task.structure.num_profiles)
        while True:
            planned = self.game.planned[order]
            yield from order[planned == planned.min()].tolist()


@dataclass
class Random(Policy):
    """Sample a profile at random; with exact payoffs, one not yet evaluated."""

    def act(self, game: EmpiricalGame) -> int:
        profile = int(self.rng.integers(game.structure.num_profiles))
        if game.exact and game.counts[profile] and not game.complete:
            return int(self.rng.choice(np.flatnonzero(game.counts == 0)))
        return profile
