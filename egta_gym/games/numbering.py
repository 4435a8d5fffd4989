"""A profile's index by arithmetic, for games whose profiles are too many to list.

The order is that of `Structure`. An index may pass 64 bits, so these work on Python's integers.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache, partial

from egta_gym.games.layout import Shape, count_profiles


def passed_over(later_strategies: int, players: int) -> int:
    """How many of a role's profiles come earlier because so many play after some strategy."""
    return math.comb(players - 1 + later_strategies, later_strategies)


def index_of(shape: Shape, counts: Sequence[int]) -> int:
    index, first = 0, 0
    for players, size in shape:
        index, left = index * count_profiles(((players, size),)), players
        for j in range(size - 1):
            left -= counts[first + j]
            index += passed_over(size - 1 - j, left)
        first += size
    return index


@lru_cache(maxsize=4096)
def counts_of(shape: Shape, index: int) -> tuple[int, ...]:
    counts: list[int] = []
    for r, (players, size) in enumerate(shape):
        (within, index), left = divmod(index, count_profiles(shape[r + 1 :])), players
        for later in range(size - 1, 0, -1):
            after = bisect_right(range(left + 1), within, key=partial(passed_over, later)) - 1
            counts.append(left - after)
            within, left = within - passed_over(later, after), after
        counts.append(left)
    return tuple(counts)
