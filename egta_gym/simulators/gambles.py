"""Games that fool stopping rules: a strategy's worth lies in outcomes that samples seldom show."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from egta_gym.arrays import Floats
from egta_gym.compiled import kernel
from egta_gym.errors import InputError, real_number
from egta_gym.games import Game, Structure
from egta_gym.games.layout import Payoffs
from egta_gym.randomness import normal, subkey, uniform

_SAFE_SPREAD = 10.0
"""The safe strategies' payoffs, before crowding, are drawn from zero to this."""


@kernel
def _gamble_rows(
    payoffs: Payoffs,
    means: Floats,
    worth: Floats,
    chance: float,
    sigma: float,
    noise: float,
    strategies: int,
    n: int,
    seed: int,
) -> Floats:
    rows = np.zeros((n, strategies))
    for i in range(n):
        for payoff in payoffs:
            key = subkey(subkey(seed + i, payoff.profile), payoff.strategy)
            luck = 0.0
            if uniform(key, 0) < chance:
                luck = math.exp(sigma * normal(key, 1) - sigma**2 / 2) / chance
            cell = payoff.context, payoff.choice
            rows[i, payoff.strategy] = (
                means[cell] + worth[cell] * (luck - 1.0) + noise * normal(key, 2)
            )
    return rows


@dataclass(frozen=True, eq=False)
class GambleSimulator:
    """A known game in which some of each payoff, its entry in the table `worth`, is a gamble.

    That part is multiplied by a luck whose mean is one: with the given `chance` it is lognormal
    with this `sigma`, and otherwise it is zero. Every sample has normal `noise` besides.
    """

    truth: Game
    worth: Floats
    chance: float
    sigma: float
    noise: float

    @property
    def structure(self) -> Structure:
        return self.truth.structure

    def sample(self, profile: int, n: int, seed: int) -> Floats:
        structure = self.structure
        payoffs = structure.payoffs_of(structure.check_profile(profile))
        luck = float(self.chance), float(self.sigma), float(self.noise)
        return _gamble_rows(
            payoffs, self.truth.table, self.worth, *luck, structure.num_strategies, n, seed
        )


@dataclass(frozen=True)
class GambleGames:
    """Symmetric games in which one strategy, drawn for each game, is a gamble.

    A safe strategy pays U[0, 10], less one for each player who uses it. The gamble pays what the
    best of them does, crowding aside, plus a share of `worth` that is drawn from `lead`. But the
    whole of `worth` comes by luck, so in most samples a prize looks the worse choice, and a loss
    the better one. No payoff range or noise scale is declared.

    Args:
        players: the number of players.
        strategies: the number of strategies, the gamble included.
        worth: the mean of the gamble: positive for a prize, and negative for a loss.
        chance: that the gamble pays anything in a sample. It then pays `worth / chance`.
        sigma: if positive, that amount is the mean of a lognormal with this sigma.
        noise: the standard deviation of the normal noise on every sample.
        lead: the range from which the share of `worth` is drawn, uniformly.
    """

    players: int = 3
    strategies: int = 3
    worth: float = -20.0
    chance: float = 0.02
    sigma: float = 0.0
    noise: float = 3.0
    lead: tuple[float, float] = (0.35, 0.65)

    def __post_init__(self) -> None:
        real_number("worth", self.worth)
        real_number("chance", self.chance, 1e-9, 1.0)
        real_number("sigma", self.sigma, 0.0, 10.0)
        real_number("noise", self.noise, 0.0)
        real_number("The top of lead", self.lead[1], real_number("lead", self.lead[0]))
        if self.structure.num_strategies < 2:
            raise InputError("A gamble needs a safe strategy beside it: give 2 strategies or more.")

    @cached_property
    def structure(self) -> Structure:
        """The roles, players and strategies that all its games have."""
        return Structure.symmetric(self.players, self.strategies)

    def draw(self, rng: np.random.Generator) -> GambleSimulator:
        """The simulator of a new game."""
        structure, gamble = self.structure, rng.integers(self.strategies)
        pay = rng.uniform(0, _SAFE_SPREAD, self.strategies)
        pay[gamble] = np.delete(pay, gamble).max() + self.worth * rng.uniform(*self.lead)
        truth = Game(structure, pay - structure.profiles)
        worth = np.zeros(truth.table.shape)
        worth[:, gamble] = self.worth
        return GambleSimulator(truth, worth, self.chance, self.sigma, self.noise)
