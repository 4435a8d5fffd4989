"""Random games of any size whose regret is known exactly.

They are additive action-graph games (Jiang, Leyton-Brown and Bhat, 2011): a payoff is a weighted
sum of functions, each of how many players use some subset of one role's strategies. Against a
mixture that number is binomial, so expected payoffs need no list of profiles.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # Its parts are slow to import, and load on first use.
from numpy.typing import ArrayLike

from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.errors import InputError, real_number
from egta_gym.games.structure import Structure

_FUNCTIONS_PER_PAYOFF = 4
"""How many functions of subsets a strategy's payoff depends on, besides its own crowding."""
_CROWDING = (0.6, 1.6)
"""The range of the weight of crowding, where the other functions' weights are standard normal. With
it, an equilibrium typically plays from half to three quarters of the strategies."""
_PERIODS = (0.5, 2.5)
"""How many periods a sine has, from none of a role's players to all of them."""
_DEGREE = 4
"""The degree of the random polynomials."""
_ROUGH_QUANTILES = (0.1, 0.9)
"""A threshold or peak lies between these quantiles of the number of players, where it is met."""
_PEAK_HEIGHT, _PEAK_WIDTH = 4.0, 0.01
"""In deviations of the other functions, and as a share of the players (but at least one count)."""
_SCALING_PROFILES = 2000
"""Deviations are measured on so many random profiles, which leaves them about 1% off."""


@dataclass(frozen=True, eq=False)
class ActionGraphGame:
    """A game of any size whose regret is known exactly, as drawn by `ActionGraphGames`.

    Strategy j pays the sum over f of `weights[j, f] * tables[f, n_f]`. Here `n_f` is the number of
    players, oneself included, whose strategies are in `subsets[f]`.
    """

    structure: Structure
    """The roles, their players and their strategies."""
    subsets: Bools
    """(functions, strategies): those whose players each function counts, all of one role."""
    tables: Floats
    """(functions, the most players in a role + 1): each function's value at each count."""
    weights: Floats
    """(strategies, functions): the weight of each function in each strategy's payoff."""
    spread: float
    """The standard deviation of a payoff, over all profiles and strategies alike."""

    def payoffs_at(self, counts: ArrayLike) -> Floats:
        """(..., strategies): the payoffs in profiles given by their counts.

        The entry of a strategy that nobody plays is no payoff of the game.
        """
        numbers = self.structure.check_counts(counts) @ self.subsets.T
        return np.asarray(self.tables[np.arange(len(self.tables)), numbers] @ self.weights.T)

    def deviation_payoffs(self, mixture: ArrayLike) -> Floats:
        """Each strategy's expected payoff when all other players draw from the mixture."""
        structure, a_member = self.structure, self.subsets.argmax(axis=1)
        chances = np.clip(self.subsets @ structure.check_mixture(mixture)[:, None], 0, 1)
        players, numbers = structure.players_of[a_member, None], np.arange(self.tables.shape[1])
        of_all = np.asarray(scipy.stats.binom.pmf(numbers, players, chances))
        of_others = np.asarray(scipy.stats.binom.pmf(numbers, players - 1, chances))
        other_role = (of_all * self.tables).sum(axis=1)
        outside = (of_others * self.tables).sum(axis=1)
        inside = (of_others[:, :-1] * self.tables[:, 1:]).sum(axis=1)
        same_role = structure.role_of[:, None] == structure.role_of[a_member]
        means = np.where(self.subsets.T, inside, np.where(same_role, outside, other_role))
        return np.asarray((self.weights * means).sum(axis=1))

    def regret(self, mixture: ArrayLike) -> float:
        """The most that a player gains by leaving the mixture."""
        mixture, payoffs = self.structure.check_mixture(mixture), self.deviation_payoffs(mixture)
        gains = (payoffs[own].max() - payoffs[own] @ mixture[own] for own in self.structure.slices)
        return max(0.0, *map(float, gains))


@dataclass(frozen=True)
class ActionGraphGames:
    """Draws an `ActionGraphGame` for any structure.

    Each payoff falls with the strategy's own share, so that equilibria mix several strategies, and
    also depends on four sines or polynomials of the shares of random subsets.

    Args:
        structure: the roles, their players and their strategies.
        rough: whether half of those functions are thresholds or lone peaks instead, placed at
            numbers of players that are likely to occur.
        spread: the standard deviation of a payoff, over all profiles and strategies alike.
    """

    structure: Structure
    rough: bool = False
    spread: float = 20.0

    def __post_init__(self) -> None:
        if not isinstance(self.structure, Structure):
            raise InputError(
                "ActionGraphGames takes a structure, such as Structure.symmetric(100, 10), "
                f"not {self.structure!r}."
            )
        real_number("spread", self.spread, 1e-90, 1e90)

    def __call__(self, rng: np.random.Generator) -> ActionGraphGame:
        structure, size = self.structure, self.structure.num_strategies
        profiles = _uniform_profiles(structure, _SCALING_PROFILES, rng)
        drawn = max(size, _FUNCTIONS_PER_PAYOFF) + _FUNCTIONS_PER_PAYOFF
        subsets = np.vstack([np.eye(size, dtype=bool), *(self._subset(rng) for _ in range(drawn))])
        numbers = np.arange(structure.players_of.max() + 1)

        tables = []
        for f, subset in enumerate(subsets):
            typical, players = profiles @ subset, int(structure.players_of[subset.argmax()])
            if f < size:
                tables.append(_standardised(-1.0 * numbers, typical))
            elif self.rough and f % 2:
                tables.append(_rough_function(numbers, players, typical, rng))
            else:
                tables.append(_standardised(_smooth_function(numbers / players, rng), typical))

        weights = np.zeros((size, len(subsets)))
        np.fill_diagonal(weights, rng.uniform(*_CROWDING, size))
        for own in weights:
            chosen = size + rng.choice(drawn, _FUNCTIONS_PER_PAYOFF, replace=False)
            own[chosen] = rng.standard_normal(_FUNCTIONS_PER_PAYOFF)
        game = ActionGraphGame(structure, subsets, np.array(tables), weights, self.spread)
        deviation = game.payoffs_at(profiles)[profiles > 0].std() or 1.0
        return replace(game, weights=weights * self.spread / deviation)

    def _subset(self, rng: np.random.Generator) -> Bools:
        """From one to half of the strategies of a random role."""
        structure = self.structure
        members = np.flatnonzero(structure.role_of == rng.integers(len(structure.roles)))
        size = rng.integers(max(len(members) // 2, 1)) + 1
        chosen = rng.choice(members, size, replace=False)
        return np.isin(np.arange(structure.num_strategies), chosen)


def _uniform_profiles(structure: Structure, n: int, rng: np.random.Generator) -> Ints:
    """Players who draw from a uniformly random mixture make every profile equally likely."""
    mixtures = structure.random_mixtures(n, rng)
    by_role = zip(structure.roles, structure.slices, strict=True)
    return np.hstack([rng.multinomial(role.players, mixtures[:, own]) for role, own in by_role])


def _standardised(table: Floats, typical: Ints) -> Floats:
    """With mean 0 and deviation 1 over the typical numbers of players."""
    seen = table[typical]
    return np.asarray((table - seen.mean()) / seen.std() if np.ptp(seen) else 0 * table)


def _smooth_function(shares: Floats, rng: np.random.Generator) -> Floats:
    if rng.random() < 0.5:
        return np.asarray(np.sin(2 * np.pi * (rng.uniform(*_PERIODS) * shares + rng.random())))
    # Chebyshev's polynomials stay within 1, so that no corner of the simplex dwarfs the rest.
    coefficients = rng.standard_normal(_DEGREE + 1)
    return np.asarray(np.polynomial.Chebyshev(coefficients, domain=[0, 1])(shares.clip(0, 1)))


def _rough_function(numbers: Ints, players: int, typical: Ints, rng: np.random.Generator) -> Floats:
    place = np.quantile(typical, rng.uniform(*_ROUGH_QUANTILES), method="lower")
    if rng.random() < 0.5:
        return _standardised(np.where(numbers > place, 1.0, 0.0), typical)
    width = max(round(_PEAK_WIDTH * players), 1)
    return np.asarray(_PEAK_HEIGHT * ((place <= numbers) & (numbers < place + width)))
