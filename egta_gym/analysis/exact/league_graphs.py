"""Who has met whom in a league, and who beats whom in a circle."""

from bisect import bisect_left

import numpy as np
import scipy  # Its parts are slow to import, and load on first use.

from egta_gym.arrays import Bools, Floats, Ints


def connected_parts(met: Bools) -> Ints:
    """A number for each strategy, which it shares with those that a chain of matches leads to."""
    # Every fit of ratings asks this, and scipy's checks of its input would add a third to one.
    parts, number = np.full(len(met), -1), 0
    while (unplaced := np.flatnonzero(parts < 0)).size:
        reached = unplaced[:1]
        while reached.size:
            parts[reached] = number
            reached = np.flatnonzero(met[reached].any(axis=0) & (parts < 0))
        number += 1
    return parts


def in_cycles(beats: Bools) -> Bools:
    """The strategies from which a chain of victories leads back to themselves."""
    _, groups = scipy.sparse.csgraph.connected_components(beats, connection="strong")
    return np.asarray(np.bincount(groups)[groups] > 1)


def clearest_cycle(clarity: Floats) -> list[int]:
    """Strategies of which each beats the next, and the last the first; or none, if there are none.

    `clarity` is positive where the row beats the column. The cycle is the one whose least clear
    victory is clearest, and of those a shortest.
    """
    levels = np.unique(clarity[clarity > 0])
    acyclic = bisect_left(levels, True, key=lambda level: not in_cycles(clarity >= level).any())
    if not acyclic:
        return []
    beats = clarity >= levels[acyclic - 1]
    lengths, before = scipy.sparse.csgraph.shortest_path(beats, return_predecessors=True)
    closed = np.where(beats.T, lengths, np.inf)
    first, last = np.unravel_index(closed.argmin(), closed.shape)
    cycle = [int(last)]
    while cycle[0] != first:
        cycle.insert(0, int(before[first, cycle[0]]))
    return cycle
