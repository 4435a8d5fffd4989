"""The quickest way to a single equilibrium."""

import numpy as np

from egta_gym.analysis.exact.equilibria import (
    NEWTON_STEPS,
    cold_starts,
    is_equilibrium,
    levelled,
    polish_starts,
    pure_starts,
    traced_or_error,
)
from egta_gym.analysis.exact.minimax import minimax_mixture
from egta_gym.analysis.exact.newton import MILD, deepen, standardise
from egta_gym.analysis.exact.pivoting import pivot_to_equilibrium
from egta_gym.analysis.exact.steep import depth
from egta_gym.arrays import Floats
from egta_gym.games import Game, Structure

_STARTS = 8
"""In random games, so many tries of Newton's method cost about as much as tracing a path."""


def two_player_equilibrium(structure: Structure, table: Floats, standard: Floats) -> Floats | None:
    """By pivoting, or by a linear programme if the sum is constant. None if neither applies."""
    if structure.num_players != 2:
        return None
    steep = depth(standard) > 0
    mixture = pivot_to_equilibrium(structure, levelled(standard) if steep else standard)
    if mixture is not None and (not steep or deepen(structure.layout, standard, mixture, MILD)):
        return mixture
    mixture = minimax_mixture(structure, table)
    if mixture is not None and is_equilibrium(structure.layout, standard, mixture):
        return mixture
    return None


def any_equilibrium(game: Game) -> Floats:
    """One role-symmetric equilibrium, as a mixture, far sooner than `mixed_equilibria` finds many.

    It tries pure ones, then Lemke-Howson pivots if there are two players, then Newton's method from
    a few starts, and last follows a path that reaches an equilibrium of any game.
    """
    structure, layout = game.structure, game.structure.layout
    standard = standardise(layout, game.table)
    if len(pure := pure_starts(structure, standard, 1)):
        return np.array(pure[0])
    if (mixture := two_player_equilibrium(structure, game.table, standard)) is not None:
        return mixture
    starts, warmups = cold_starts(structure, _STARTS)
    for i in range(_STARTS):
        found = polish_starts(layout, standard, starts[i : i + 1], warmups[i : i + 1], NEWTON_STEPS)
        if len(found):
            return np.array(found[0])
    return traced_or_error(structure, standard)
