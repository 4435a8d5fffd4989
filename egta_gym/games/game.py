"""A game whose payoffs are known exactly."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import Floats, read_only
from egta_gym.errors import InputError
from egta_gym.games.structure import Structure

MAX_PAYOFF = 1e100
"""Payoffs are squared and summed, which must not overflow."""


class Game:
    """`payoffs[p, j]` is what a player of strategy j earns in profile p, and 0 if none plays it."""

    def __init__(self, structure: Structure, payoffs: ArrayLike) -> None:
        array = np.asarray(payoffs, dtype=np.float64)
        if array.shape != structure.played.shape:
            raise InputError(
                f"A {structure} game needs payoffs of shape {structure.played.shape} "
                f"(profiles, strategies), not {array.shape}."
            )
        self.structure = structure
        self.payoffs = read_only(np.where(structure.played, array, 0.0))
        usable = np.abs(self.payoffs) <= MAX_PAYOFF
        if not usable.all():
            profile = int(np.argmin(usable.all(axis=1)))
            raise InputError(
                f"A payoff of {structure.assignment(profile)} is not a finite number of at most "
                f"{MAX_PAYOFF:g}."
            )

    @classmethod
    def from_table(cls, structure: Structure, table: Floats) -> Self:
        """From payoffs by (context, choice)."""
        return cls(structure, structure.untable(table))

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
        return cls(structure, array.reshape(len(array), -1).T[:, structure.role_of])

    def __reduce__(self) -> tuple[type[Self], tuple[Any, ...]]:
        return type(self), (self.structure, self.payoffs)

    def __repr__(self) -> str:
        return f"Game({self.structure})"

    @cached_property
    def table(self) -> Floats:
        """The payoffs by (context, choice), as kernels take them. Not to be changed."""
        return self.structure.table(self.payoffs)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest payoff."""
        payoffs = self.payoffs[self.structure.played]
        return float(payoffs.min()), float(payoffs.max())

    @property
    def spread(self) -> float:
        """The width of the payoff range, or 1 if all payoffs are equal: the unit of tolerances."""
        return self.bounds[1] - self.bounds[0] or 1.0

    def rescaled(self, low: float, high: float) -> "Game":
        """The same game with its payoffs mapped linearly onto [low, high]."""
        unit = (self.payoffs - self.bounds[0]) / self.spread
        return Game(self.structure, np.clip(low + unit * (high - low), low, high))
