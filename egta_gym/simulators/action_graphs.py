"""Games of any size, seen through noise that each player has alone."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Floats
from egta_gym.errors import real_number, whole_number
from egta_gym.games import ActionGraphGame, ActionGraphGames, Structure
from egta_gym.simulators.noise import MAX_WIDTH


@dataclass(frozen=True, eq=False)
class ActionGraphSimulator:
    """Adds independent normal noise of deviation `noise` to each player's payoff.

    A sample is the mean over a strategy's n players, so its deviation is noise / sqrt(n).
    """

    truth: ActionGraphGame
    noise: float

    def __post_init__(self) -> None:
        real_number("noise", self.noise, 0.0, MAX_WIDTH)

    @property
    def structure(self) -> Structure:
        return self.truth.structure

    def sample(self, profile: int, n: int, seed: int) -> Floats:
        structure = self.structure
        return self.sample_counts(structure.counts(structure.check_profile(profile)), n, seed)

    def sample_counts(self, counts: ArrayLike, n: int, seed: int) -> Floats:
        """`sample`, for a profile that is given by how many players use each strategy."""
        players = self.structure.check_counts(counts)
        normals = np.empty((whole_number("n", n, 0), len(players)))
        for i, row in enumerate(normals):
            np.random.default_rng([(seed + i) % 2**64, *players.tolist()]).standard_normal(out=row)
        rows = self.truth.payoffs_at(players) + self.noise * normals / np.sqrt(players.clip(1))
        return np.where(players > 0, rows, 0.0)


@dataclass(frozen=True)
class NoisyActionGraphs:
    """A `Source` of games of any size: a new action-graph game each time, with normal noise."""

    games: ActionGraphGames
    """The generator of the games."""
    noise: float = 50.0
    """The standard deviation of the noise on each player's payoff."""

    def __post_init__(self) -> None:
        real_number("noise", self.noise, 0.0, MAX_WIDTH)

    @property
    def structure(self) -> Structure:
        """The roles, players and strategies that all its games have."""
        return self.games.structure

    def draw(self, rng: np.random.Generator) -> ActionGraphSimulator:
        """The simulator of a new game."""
        return ActionGraphSimulator(self.games(rng), self.noise)
