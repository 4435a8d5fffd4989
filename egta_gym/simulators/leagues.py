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
    """Matches that pay the winner 1 and the loser 0. `truth` holds the chances of winning."""

    truth: Game
    payoff_range = (0.0, 1.0)
    constant_sum = 1.0

    @property
    def structure(self) -> Structure:
        return self.truth.structure

    def sample(self, profile: int, n: int, seed: int) -> Floats:
        payoffs = self.structure.payoffs_of(self.structure.check_profile(profile))
        return _results(payoffs, self.truth.table, n, seed)


@dataclass(frozen=True)
class Leagues:
    """A new league for each episode.

    Args:
        spread: the standard deviation of the ratings, in Elo points.
        cycles: that of what the two styles of play add to a gap in rating. They follow the
            multidimensional Elo of Balduzzi and others (2018).
    """

    strategies: int = 30
    spread: float = 200.0
    cycles: float = 0.0

    payoff_range = League.payoff_range
    constant_sum = League.constant_sum

    def __post_init__(self) -> None:
        whole_number("strategies", self.strategies, 2)
        real_number("spread", self.spread, 0.0)
        real_number("cycles", self.cycles, 0.0)

    @cached_property
    def structure(self) -> Structure:
        return Structure.symmetric(2, self.strategies)

    def draw(self, rng: np.random.Generator) -> League:
        ratings = rng.normal(0, self.spread, self.strategies)
        attack, defence = rng.standard_normal((2, self.strategies, _STYLES))
        styles = (attack @ defence.T - defence @ attack.T) / math.sqrt(2 * _STYLES)
        gaps = ratings[:, None] - ratings + self.cycles * styles
        return League(Game.from_matrix((1 + np.tanh(gaps / ELO / 2)) / 2))
