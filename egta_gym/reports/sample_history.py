"""A game as it was when it had fewer samples."""

import numpy as np

from egta_gym.arrays import Ints
from egta_gym.games import EmpiricalGame

UNORDERED = "The samples seem to be sorted by profile, so their order of arrival is not known."

_MOST_POINTS, _FEWEST_POINTS = 40, 6
_WORK = 2_000_000
"""Points times payoffs and samples. A large game gets fewer points, as each takes a fresh fit."""
_RUNS_IF_SORTED = 2
"""A table of pairs lists each profile twice, once from either side."""


def seems_in_order_of_arrival(game: EmpiricalGame) -> bool:
    """False if the samples lie profile by profile, as most files keep them."""
    runs = 1 + np.count_nonzero(np.diff(game.history))
    return bool(runs > _RUNS_IF_SORTED * np.count_nonzero(game.counts))


def checkpoints(game: EmpiricalGame) -> Ints:
    """Evenly spaced numbers of samples, up to all of them."""
    points = np.clip(_WORK // (game.moments.means.size + game.total), _FEWEST_POINTS, _MOST_POINTS)
    return np.unique(np.ceil(np.linspace(0, game.total, points + 1)[1:]).astype(np.int64))
