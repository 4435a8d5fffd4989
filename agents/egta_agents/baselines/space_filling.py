"""A design fixed in advance, the baseline of the large tasks."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from egta_agents.baselines.parts.unlisted import FixedDesign
from egta_gym.arrays import Floats, Ints
from egta_gym.errors import real_number
from egta_gym.loop.policy import Steps

_BLOCK = 64
"""Points made at a time. Sobol's sequence is balanced in blocks that are powers of two."""


@dataclass
class SpaceFilling(FixedDesign):
    """Spread the profiles evenly over each role's simplex, by a scrambled Sobol sequence.

    The answer is that of the task's own rule.

    Args:
        concentration: the parameter of the Dirichlet distribution that the points follow. 1 is
            uniform, and more leans to the middle, where a strategy's payoff averages more players.
            Of the powers of two from 1/4 to 4, the last two did best on the large tasks, with other
            seeds than the benchmark's.
        cover: let a role that has players to spare give one to every strategy, so that each
            simulation shows every payoff.
    """

    concentration: float = 3.0
    cover: bool = True

    def __post_init__(self) -> None:
        real_number("concentration", self.concentration, 0.01, 100.0)

    def run(self) -> Steps:
        """Sample a profile near each point of the sequence."""
        from scipy.stats import qmc  # It is slow to import, and `list` loads every policy.

        structure = self.task.structure
        sequence = qmc.Sobol(structure.num_strategies, seed=self.rng)
        while True:
            weights = special.gammaincinv(self.concentration, sequence.random(_BLOCK)) + 1e-300
            for mixture in structure.normalise(np.asarray(weights, np.float64)):
                by_role = zip(structure.roles, structure.slices, strict=True)
                counts = [self._seated(role.players, mixture[own]) for role, own in by_role]
                yield structure.index(np.concatenate(counts))

    def _seated(self, players: int, shares: Floats) -> Ints:
        """Systematic rounding: each count is within one of its share, and right on average."""
        each = int(self.cover and players >= 2 * len(shares))
        free = players - each * len(shares)
        ends = np.floor(free * shares.cumsum()[:-1] + self.rng.random()).clip(0, free)
        return np.asarray(each + np.diff(ends, prepend=0, append=free), np.int64)
