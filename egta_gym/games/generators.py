"""Families of random games."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from egta_gym.errors import InputError, real_number, whole_number
from egta_gym.games.game import Game
from egta_gym.games.structure import Role, Structure

_ATTEMPTS = 10_000
"""So many games are drawn in search of one with a pure equilibrium."""
_MOST_FACILITIES = 12
"""Every subset of them is a strategy, so these already give 4,096."""
_MOST_VALUE, _MOST_CROWDING = 100.0, 50.0
"""The most that a facility is worth to a lone user, and that each further user takes from it."""


@runtime_checkable
class GameGenerator(Protocol):
    """Draws games of one structure: call it with a numpy `Generator` to get a `Game`.

    It may also declare a `payoff_range`, (low, high), that holds for every game it can draw.
    """

    @property
    def structure(self) -> Structure:
        """The structure of every game that it draws."""

    def __call__(self, rng: np.random.Generator) -> Game: ...


@dataclass(frozen=True)
class UniformGames:
    """Games of independent uniform payoffs, for any structure.

    Args:
        structure: the roles, their players and their strategies.
        payoff_range: the least and the greatest payoff that can be drawn.
        rescale: stretch each game, so that its payoffs reach both ends of the range.
        pure_equilibrium: draw again until a game has a pure equilibrium.
    """

    structure: Structure
    payoff_range: tuple[float, float] = (0.0, 100.0)
    rescale: bool = False
    pure_equilibrium: bool = False

    def __post_init__(self) -> None:
        low = real_number("The least payoff", self.payoff_range[0])
        real_number("The greatest payoff", self.payoff_range[1], low)

    @classmethod
    def symmetric(
        cls, players: int, strategies: int, low: float = 0.0, high: float = 100.0, **options: bool
    ) -> "UniformGames":
        """Symmetric games with payoffs from `low` to `high`. `options` go to the constructor."""
        return cls(Structure.symmetric(players, strategies), (low, high), **options)

    @classmethod
    def normal_form(
        cls, strategies: Sequence[int], low: float = 0.0, high: float = 100.0, **options: bool
    ) -> "UniformGames":
        """Normal-form games, with a player for each entry of `strategies` who has so many."""
        return cls(Structure.of([1] * len(strategies), strategies), (low, high), **options)

    def __call__(self, rng: np.random.Generator) -> Game:
        profile_of = self.structure.layout.profile_of
        for _ in range(_ATTEMPTS):
            table = rng.uniform(*self.payoff_range, profile_of.shape)
            if self.pure_equilibrium:
                best = table.max(axis=1, keepdims=True, where=profile_of >= 0, initial=-np.inf)
                refuted = np.unique(profile_of[(table < best) & (profile_of >= 0)])
                if len(refuted) == self.structure.num_profiles:
                    continue
            game = Game.from_table(self.structure, table)
            return game.rescaled(*self.payoff_range) if self.rescale else game
        raise InputError(f"None of {_ATTEMPTS:,} {self.structure} games had a pure equilibrium.")


@dataclass(frozen=True)
class ZeroSumGames:
    """Games of two players, one of whom wins U[-100, 100] from the other.

    Args:
        strategies: how many each player has.
        symmetric: whether both share one role. The payoff matrix is then antisymmetric, as in a
            tournament.
    """

    strategies: int = 8
    symmetric: bool = True
    payoff_range = (-100.0, 100.0)
    """Every payoff lies in this range."""

    @cached_property
    def structure(self) -> Structure:
        """One role of two players if `symmetric`, and otherwise two roles of one."""
        if self.symmetric:
            return Structure.symmetric(2, self.strategies)
        return Structure.of([1, 1], [self.strategies] * 2)

    def __call__(self, rng: np.random.Generator) -> Game:
        matrix = rng.uniform(*self.payoff_range, (self.strategies, self.strategies))
        if self.symmetric:
            return Game.from_matrix(np.triu(matrix, 1) - np.triu(matrix, 1).T)
        return Game.from_tensors([matrix, -matrix])


@dataclass(frozen=True)
class CongestionGames:
    """Each of the n players on a strategy earns b - l n - q n^2, rescaled to [0, 100].

    The class "Cgst" of Wiedenbeck, Cassell and Wellman (2014): for each strategy, b ~ U[0, 3] and
    l, q ~ U[0, 1].

    Args:
        players: the number of players, who all share one role.
        strategies: the number of strategies.
    """

    players: int = 5
    strategies: int = 3
    payoff_range = (0.0, 100.0)
    """The least and the greatest payoff of every game."""

    @cached_property
    def structure(self) -> Structure:
        """One role, with these players and strategies."""
        return Structure.symmetric(self.players, self.strategies)

    def __call__(self, rng: np.random.Generator) -> Game:
        base, linear, quadratic = rng.random((3, self.strategies))
        n = self.structure.profiles
        payoffs = 3 * base - linear * n - quadratic * n**2
        return Game(self.structure, payoffs).rescaled(*self.payoff_range)


@dataclass(frozen=True)
class FacilityGames:
    """Congestion games in which each player uses a subset of the facilities.

    A player earns the sum, over its facilities, of a value that falls with the number of users:
    U[0, 100] for one, less U[0, 50] for each more. Jordan, Vorobeychik and Wellman (2008) search
    the normal form, which is the default; they do not state their values.

    Args:
        players: the number of players.
        facilities: at most 12. Each subset of them is a strategy.
        symmetric: whether all players share one role.
    """

    players: int = 4
    facilities: int = 4
    symmetric: bool = False

    def __post_init__(self) -> None:
        real_number(
            "facilities", whole_number("facilities", self.facilities), high=_MOST_FACILITIES
        )

    @property
    def payoff_range(self) -> tuple[float, float]:
        """Every payoff lies in this range."""
        least = -_MOST_CROWDING * (self.players - 1) * self.facilities
        return least, _MOST_VALUE * self.facilities

    @cached_property
    def structure(self) -> Structure:
        """A strategy's name has a digit for each facility: `0110` uses the middle two of four."""
        subsets = [f"{bits:0{self.facilities}b}" for bits in range(2**self.facilities)]
        if self.symmetric:
            return Structure.symmetric(self.players, subsets)
        players = whole_number("players", self.players)
        return Structure(Role(f"r{r + 1}", 1, subsets) for r in range(players))

    def __call__(self, rng: np.random.Generator) -> Game:
        uses = np.array([[float(bit) for bit in name] for _, name in self.structure.labels])
        changes = -rng.uniform(0, _MOST_CROWDING, (self.players, self.facilities))
        changes[0] = rng.uniform(0, _MOST_VALUE, self.facilities)
        users = (self.structure.profiles @ uses).astype(np.int64)
        values = np.take_along_axis(changes.cumsum(axis=0), np.maximum(users - 1, 0), axis=0)
        return Game(self.structure, values @ uses.T)
