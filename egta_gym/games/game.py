"""A game whose payoffs are known exactly."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Floats, read_only
from egta_gym.errors import InputError
from egta_gym.games.scales import ordinary_extent
from egta_gym.games.structure import Structure

MAX_PAYOFF = 1e100
"""Payoffs are squared and summed, which must not overflow."""
MAX_COUNT = 10**15
"""Of samples or players. Up to here, a float holds a count exactly."""


def unusable_payoff(structure: Structure, profile: int) -> InputError:
    return InputError(
        f"A payoff of {structure.assignment(profile)} is not a finite number of at most "
        f"{MAX_PAYOFF:g}."
    )


class Game:
    """A game whose payoffs are known exactly.

    Args:
        structure: the roles, their players and their strategies.
        payoffs: (profiles, strategies). `payoffs[p, j]` is what a player of strategy j earns in
            profile p. It is ignored if nobody plays j there.
    """

    structure: Structure
    """The roles, their players and their strategies."""
    table: Floats
    """The payoffs by (context, choice), as they are held; see `Structure.layout`. Do not change
    them."""

    def __init__(self, structure: Structure, payoffs: ArrayLike) -> None:
        array = np.asarray(payoffs, dtype=np.float64)
        structure.check_size()
        if array.shape != (shape := (structure.num_profiles, structure.num_strategies)):
            raise InputError(
                f"A {structure} game needs payoffs of shape {shape} (profiles, strategies), "
                f"not {array.shape}."
            )
        self._hold(structure, structure.table(array))

    def _hold(self, structure: Structure, table: Floats) -> None:
        profile_of = structure.layout.profile_of
        self.structure = structure
        self.table = np.ascontiguousarray(np.where(profile_of >= 0, table, 0.0), np.float64)
        usable = np.abs(self.table) <= MAX_PAYOFF
        if not usable.all():
            raise unusable_payoff(structure, int(profile_of[~usable].min()))

    @classmethod
    def from_table(cls, structure: Structure, table: Floats) -> Self:
        """The game whose payoffs by (context, choice) are these; see `Structure.layout`."""
        if np.shape(table) != structure.layout.profile_of.shape:
            raise InputError(f"A table of shape {np.shape(table)} does not fit a {structure} game.")
        game = cls.__new__(cls)
        game._hold(structure, table)
        return game

    @classmethod
    def from_matrix(cls, matrix: ArrayLike, strategies: Sequence[str] | None = None) -> Self:
        """The symmetric two-player game in which strategy i earns `matrix[i][j]` against j."""
        array = np.asarray(matrix, dtype=np.float64)
        if array.ndim != 2 or array.shape != (len(strategies or array),) * 2:
            raise InputError(f"Need one row and column per strategy, not shape {array.shape}.")
        return cls.from_table(Structure.symmetric(2, strategies or len(array)), array.T)

    @classmethod
    def from_tensors(cls, tensors: ArrayLike, structure: Structure | None = None) -> Self:
        """The normal-form game in which player i earns `tensors[i][a_1, ..., a_n]`."""
        array = np.asarray(tensors, dtype=np.float64)
        if array.ndim < 2 or len(array) != array.ndim - 1:
            raise InputError(f"Need an array per player, with an axis for each; got {array.shape}.")
        structure = structure or Structure.of([1] * len(array), array.shape[1:])
        if structure.shape != tuple((1, size) for size in array.shape[1:]):
            raise InputError(f"Payoffs of shape {array.shape} do not fit a {structure} game.")
        layout = structure.layout
        player = np.repeat(np.arange(len(array)), np.diff(layout.first_context))[:, None]
        return cls.from_table(structure, array.reshape(len(array), -1)[player, layout.profile_of])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_table, (self.structure, self.table)

    def __repr__(self) -> str:
        return f"Game({self.structure})"

    @cached_property
    def payoffs(self) -> Floats:
        """(profiles, strategies): what a player of each strategy earns, or 0 if there is none."""
        return read_only(self.structure.untable(self.table))

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest payoff."""
        payoffs = self.table[self.structure.layout.profile_of >= 0]
        return float(payoffs.min()), float(payoffs.max())

    @cached_property
    def extent(self) -> tuple[float, float]:
        """`bounds`, without any payoffs that lie far from the rest, as a penalty of -1e12 does."""
        return ordinary_extent(self.structure.layout, self.table)

    @property
    def spread(self) -> float:
        """The width of the `extent`, or 1 if all payoffs are equal: the unit of tolerances."""
        return self.extent[1] - self.extent[0] or 1.0

    def rescaled(self, low: float, high: float) -> "Game":
        """The same game with its payoffs mapped linearly onto [low, high]."""
        unit = (self.table - self.bounds[0]) / (self.bounds[1] - self.bounds[0] or 1.0)
        return Game.from_table(self.structure, np.clip(low + unit * (high - low), low, high))
