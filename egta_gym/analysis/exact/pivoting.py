"""One equilibrium of a large two-player game, by the complementary pivots of Lemke and Howson.

A pivot costs one pass over the payoffs, where a step of Newton's method solves a linear system.
In most games of constant sum, or nearly so, a path takes some ten pivots for each strategy. In a
random game most paths are far too long, but a few of those from different strategies are short.
"""

import numpy as np

from egta_gym.analysis.exact.equilibria import TOLERANCE
from egta_gym.analysis.exact.regrets import table_regret
from egta_gym.arrays import Floats
from egta_gym.compiled import kernel
from egta_gym.games import Structure

_LONG_PATH = 30
"""Pivots for each strategy, on the first path."""
_SHORT_PATH = 100
"""Pivots in all, on each later path. About one in a hundred of a random game's paths ends so soon
when it has 600 strategies."""
_MOST_PATHS = 2000
"""Each path begins from another strategy, and at most so many are tried."""
_NUDGE = 1e-9
"""Random changes of this size to the right-hand side break ties, so that no path cycles."""
_SMALLEST_PIVOT = 1e-9
"""A smaller entry may be a rounding error, and is never divided by."""


@kernel
def _pivot(entries: Floats, column: int) -> int:
    """Exchange a column's variable for the row's that first falls to zero, and return that row."""
    row, least = 0, np.inf
    for i in range(len(entries)):
        if entries[i, column] > _SMALLEST_PIVOT and entries[i, -1] / entries[i, column] < least:
            row, least = i, entries[i, -1] / entries[i, column]
    pivot, entries[row, column] = entries[row, column], 1.0
    scaled = np.empty(entries.shape[1])
    for j in range(len(scaled)):
        scaled[j] = entries[row, j] = entries[row, j] / pivot
    for i in range(len(entries)):
        if i != row:
            factor, entries[i, column] = entries[i, column], 0.0
            for j in range(len(scaled)):
                entries[i, j] -= factor * scaled[j]
    return row


class _Tableau:
    """The equations "payoff + slack = 1" of a role's strategies, solved for the basic variables.

    The weight of strategy j is variable j, and its slack is variable ~j. The last two columns of
    `entries` are the right-hand side, as it is and nudged.
    """

    def __init__(self, structure: Structure, standard: Floats, role: int) -> None:
        own, other = structure.slices[role], structure.slices[-1 - role]
        first, last = structure.layout.first_context[role : role + 2]
        self.basic = [~j for j in range(own.start, own.stop)]
        self.column_of = {j: j - other.start for j in range(other.start, other.stop)}
        self.entries = np.ones((len(self.basic), len(self.column_of) + 2))
        self.entries[:, :-2] += standard[first:last, : len(self.basic)].T
        self.entries[:, -1] += _NUDGE * np.random.default_rng(role).random(len(self.basic))

    def enter(self, variable: int) -> int:
        """Make a variable basic, and return the one that no longer is."""
        column = self.column_of.pop(variable)
        row = _pivot(self.entries, column)
        leaving, self.basic[row] = self.basic[row], variable
        self.column_of[leaving] = column
        return leaving


def _follow(structure: Structure, standard: Floats, strategy: int, pivots: int) -> Floats | None:
    """The mixture at the end of the path that begins by playing a strategy, if that is reached."""
    tableaus = [_Tableau(structure, standard, role) for role in range(len(structure.roles))]
    entering = strategy
    for _ in range(pivots):
        entering = ~next(t for t in tableaus if entering in t.column_of).enter(entering)
        if entering in (strategy, ~strategy):
            weights = np.zeros(structure.num_strategies)
            for tableau in tableaus:
                basic = np.array(tableau.basic)
                weights[basic[basic >= 0]] = tableau.entries[basic >= 0, -2]
            return structure.normalise(weights.clip(0.0))
    return None


def pivot_to_equilibrium(structure: Structure, standard: Floats) -> Floats | None:
    """A role-symmetric equilibrium of a standardised table, or None if every path is too long."""
    size = structure.num_strategies
    short = [(strategy, _SHORT_PATH) for strategy in range(1, min(size, _MOST_PATHS))]
    for strategy, pivots in [(0, _LONG_PATH * size), *short]:
        end = _follow(structure, standard, strategy, pivots)
        if end is not None and table_regret(structure.layout, standard, end) <= TOLERANCE:
            return end
    return None
