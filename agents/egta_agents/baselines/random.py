"""Sampling at random."""

from dataclasses import dataclass

import numpy as np

from egta_gym.games import EmpiricalGame
from egta_gym.loop.base_policy import refuse_observation
from egta_gym.loop.policy import Policy


@dataclass
class Random(Policy):
    """Sample a profile at random; with exact payoffs, one not yet evaluated."""

    def act(self, game: EmpiricalGame) -> int:
        """A profile drawn uniformly."""
        refuse_observation(game)
        profile = int(self.rng.integers(game.structure.num_profiles))
        if game.exact and game.counts[profile] and not game.complete:
            return int(self.rng.choice(np.flatnonzero(game.counts == 0)))
        return profile
