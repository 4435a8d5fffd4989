"""Leagues of players with Elo ratings and, if wanted, cycles. Each match is won or lost."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from egta_gym.analysis.exact.rankings import ELO
from egta_gym.arrays import Floats
from egta_gym.compiled import kernel
from egta_gym.errors import real_number, whole_number
from egta_gym.games import Game, Structure
from egta_gym.games.layout import Payoffs
from egta_gym.randomness import subkey, uniform

_STYLES = 2
"""Planes in which styles of play beat one another in a circle."""


@kernel
def _results(payoffs: Payoffs, chances: Floats, n: int, seed: int) -> Floats:
    rows, first, last = np.zeros((n, len(chances))), payoffs[0], payoffs[-1]
    for i in range(n):
        won = uniform(subkey(seed + i, first.profile), 0) < chances[first.context, first.choice]
        rows[i, first.strategy] = won
        rows[i, last.strategy] = 1 - won if len(payoffs) > 1 else 0.5
    return rows


@dataclass(frozen=True, eq=False)
class League:
    """A simulator of two-player matches that pay the winner 1 and the loser 0."""

    truth: Game
    """The symmetric game whose payoffs are the chances of winning."""
    payoff_range = (0.0, 1.0)
    """Every sample lies in this range."""
    constant_sum = 1.0
    """What the two sides' payoffs add up to."""

    @property
    def structure(self) -> Structure:
        """The roles, players and strategies of the game."""
        return self.truth.structure

    def sample(self, profile: int, n: int, seed: int) -> Floats:
        """`(n, strategies)` payoffs of the profile with this index; see `Simulator.sample`."""
        payoffs = self.structure.payoffs_of(self.structure.check_profile(profile))
        return _results(payoffs, self.truth.table, n, seed)


@dataclass(frozen=True)
class Leagues:
    """A `Source` that draws a new `League` of players with Elo ratings for each episode.

    Args:
        strategies: the number of players in the league.
        spread: the standard deviation of the ratings, in Elo points.
        cycles: the standard deviation of what the two sides' styles of play add to their gap in
            rating. Styles follow the multidimensional Elo of Balduzzi and others (2018).
    """

    strategies: int = 30
    spread: float = 200.0
    cycles: float = 0.0

    payoff_range = League.payoff_range
    """Every sample lies in this range."""
    constant_sum = League.constant_sum
    """What the two sides' payoffs add up to."""

    def __post_init__(self) -> None:
        whole_number("strategies", self.strategies, 2)
        real_number("spread", self.spread, 0.0)
        real_number("cycles", self.cycles, 0.0)

    @cached_property
    def structure(self) -> Structure:
        """The roles, players and strategies that all its games have."""
        return Structure.symmetric(2, self.strategies)

    def draw(self, rng: np.random.Generator) -> League:
        """A league with new ratings and styles."""
        ratings = rng.normal(0, self.spread, self.strategies)
        attack, defence = rng.standard_normal((2, self.strategies, _STYLES))
        styles = (attack @ defence.T - defence @ attack.T) / math.sqrt(2 * _STYLES)
        gaps = ratings[:, None] - ratings + self.cycles * styles
        return League(Game.from_matrix((1 + np.tanh(gaps / ELO / 2)) / 2))
