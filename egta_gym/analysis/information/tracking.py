"""The candidate mixtures of several games, followed from step to step as their samples grow."""

import numpy as np

from egta_gym.analysis.exact.equilibria import polish_starts, solve_table
from egta_gym.analysis.exact.newton import standardise
from egta_gym.analysis.information.mixed import are_corners, starts_and_corners
from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.compiled.borrowing import borrowed
from egta_gym.games import Structure
from egta_gym.games.layout import Layout

_GROWTH = 1.25
"""New equilibria are looked for whenever a game's samples have grown by this factor. On mixed-8x3,
with unreported seeds, sampling by the expected fall left the same regret with any from 1.1 to 1.5.
"""
_NEWTON_STEPS = 8
"""Steps from each start. With these, the best profile on mixed-8x3 is that of a thorough search as
often as when each game is solved afresh. With six it is not."""


@kernel
def _follow(
    layout: Layout,
    tables: Floats,
    games: Ints,
    due: Bools,
    starts: Floats,
    equilibria: Floats,
    found: Ints,
) -> None:
    """Move the `equilibria` of these games, of which each has `found` so many, to their new tables.

    The fixed `starts` are tried as well where a search is `due`, or where all are lost.
    """
    layout, tables, starts, equilibria = borrowed((layout, tables, starts, equilibria))
    points = np.concatenate((starts, equilibria[0]))
    warmups, steps = np.zeros(len(points), np.int64), np.int64(_NEWTON_STEPS).item()
    for i, game in enumerate(games):
        for n in range(found[game]):
            for j in range(points.shape[1]):
                points[len(starts) + n, j] = equilibria[game, n, j]
        table, first = standardise(layout, tables[i]), 0 if due[i] else len(starts)
        now = polish_starts(
            layout, table, points[first : len(starts) + found[game]], warmups, steps
        )
        if len(now) == 0 and not due[i]:
            now = polish_starts(layout, table, starts, warmups, steps)
        found[game] = min(len(now), equilibria.shape[1])
        for n in range(found[game]):
            for j in range(points.shape[1]):
                equilibria[game, n, j] = now[n, j]


class EquilibriumTracker:
    """`candidate_mixtures` for games that change a little at a time, at a fraction of the cost.

    Newton's method takes a few steps from each of a game's last equilibria. It tries the fixed
    starts all together or not at all, so that no strategy's label is favoured.
    """

    def __init__(self, structure: Structure, games: int) -> None:
        self.structure = structure
        self._starts, self._corners = starts_and_corners(structure)
        self._equilibria = np.zeros((games, *self._starts.shape))
        self._found = np.zeros(games, np.int64)
        self._searched_at = np.zeros(games, np.int64)

    def candidates(self, games: Ints, tables: Floats, samples: Ints) -> Floats:
        """(games, candidates, strategies), with rows of NaN where a game has fewer than another.

        `tables` are the believed payoffs of these games, and `samples` the numbers behind them. A
        game whose samples have fallen has been replaced, and nothing of the old one is used.
        """
        replaced = games[samples < self._searched_at[games]]
        self._found[replaced] = self._searched_at[replaced] = 0
        due = samples >= _GROWTH * self._searched_at[games]
        self._searched_at[games[due]] = samples[due]
        layout, tables = self.structure.layout, np.ascontiguousarray(tables)
        _follow(layout, tables, games, due, self._starts, self._equilibria, self._found)
        for i in np.flatnonzero(self._found[games] == 0).tolist():
            # Newton's method has failed, which is rare. This search never does.
            now = solve_table(self.structure, tables[i], 0, self._starts)
            self._equilibria[games[i], : len(now)], self._found[games[i]] = now, len(now)

        found, corners = self._found[games], self._corners
        mixtures = self._equilibria[games, : found.max()]
        mixtures[np.arange(found.max()) >= found[:, None]] = np.nan
        if len(corners):
            mixtures[are_corners(self.structure, mixtures)] = np.nan
        self._found[games[samples == 0]] = 0  # Without samples, every start is an equilibrium.
        return np.hstack([mixtures, np.broadcast_to(corners, (len(games), *corners.shape))])
