"""The equilibria that replicator dynamics reaches, as in Wiedenbeck, Cassell and Wellman (2014).

They are the stable ones, about three in five of those that `mixed_equilibria` finds in a uniform
game, and they tend to have smaller supports.
"""

import numpy as np

from egta_gym.analysis.exact.equilibria import solve_table
from egta_gym.analysis.exact.newton import project
from egta_gym.analysis.exact.regrets import context_weights, weigh
from egta_gym.arrays import Floats
from egta_gym.compiled import kernel
from egta_gym.games import Game
from egta_gym.games.layout import Layout

_BIAS = 0.9
"""The probability that a start gives its favourite strategy."""
_STEPS = 600
"""A start whose dynamics are not at rest after so many steps is dropped."""
_SETTLED = 1e-4
"""The dynamics are at rest when no probability moves by more than this in a step."""
_RARE = 30
"""A strategy played by under one in so many must be still in proportion to its share."""


@kernel
def _settle(layout: Layout, table: Floats, mixture: Floats) -> bool:
    """Discrete replicator dynamics on positive payoffs, in place; say if they came to rest."""
    for _ in range(_STEPS):
        values, before = weigh(layout, table, context_weights(layout, mixture)), mixture.copy()
        for j in range(len(mixture)):
            mixture[j] *= values[j]
        project(layout, mixture, 0.0)
        moving = False
        for j in range(len(mixture)):
            # A rare strategy that is gaining hardly moves, but will not stay rare.
            change = mixture[j] - before[j]
            moving |= change < -_SETTLED or change > _SETTLED * min(1.0, _RARE * before[j])
        if not moving:
            return True
    return False


def replicator_equilibria(game: Game) -> Floats:
    """From starts that favour each strategy in turn, and the centre; polished, never none."""
    structure = game.structure
    table = (game.table - game.bounds[0]) / game.spread + 1e-9
    rivals = np.bincount(structure.role_of)[structure.role_of] - 1
    starts = structure.normalise(
        1 + np.vstack([np.diag(np.maximum(rivals, 1) * _BIAS / (1 - _BIAS) - 1), 0 * rivals])
    )
    settled = [mixture for mixture in starts if _settle(structure.layout, table, mixture)]
    return solve_table(structure, game.table, 0, settled or starts)
