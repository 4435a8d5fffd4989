"""A candidate's gains from deviating, as weighted sums of payoffs.

Every statement about a fixed candidate's regret, by bootstrap, posterior or confidence bound, is
a statement about these few sums.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.exact.regrets import check_candidate, context_weights
from egta_gym.arrays import Floats, Ints
from egta_gym.games import Structure


class Contrasts(NamedTuple):
    """Contrast k is the sum over i of `weights[i, k] * payoffs[profiles[i], strategies[i]]`.

    Only payoffs that matter are listed, once each, ordered by profile and then strategy.
    """

    profiles: Ints
    strategies: Ints
    weights: Floats

    def at(self, payoffs: Floats) -> Floats:
        """The listed entries of a (profiles, strategies) array."""
        return payoffs[self.profiles, self.strategies]

    def in_table(self, structure: Structure) -> tuple[Ints, Ints]:
        """The context and choice of each listed payoff."""
        layout = structure.layout
        choices = self.strategies - layout.starts[structure.role_of[self.strategies]]
        return layout.context_of[self.profiles, self.strategies], choices

    @classmethod
    def of_cells(cls, structure: Structure, cells: Ints, weights: Floats) -> "Contrasts":
        """From positions in a flattened (profiles, strategies) array, in any order."""
        used = np.flatnonzero(weights.any(axis=1))
        order = used[np.argsort(cells[used])]
        return cls(*np.divmod(cells[order], structure.num_strategies), weights[order])


def deviation_gains(structure: Structure, candidate: ArrayLike) -> Contrasts:
    """The gains whose maximum, with zero, is the candidate's regret.

    A mixture has one for each strategy. A pure profile has one for each strategy played and each
    other strategy of its role.
    """
    checked = check_candidate(structure, candidate)
    if isinstance(checked, int):
        return _profile_gains(structure, checked)
    layout = structure.layout
    chance = context_weights(layout, checked)
    contexts, choices = np.nonzero((layout.cell_of >= 0) & (chance > 0)[:, None])
    cells = layout.cell_of[contexts, choices]
    same_role = structure.role_of[:, None] == structure.role_of
    effect = np.eye(len(checked)) - checked[:, None] * same_role
    weights = chance[contexts, None] * effect[cells % len(checked)]
    return Contrasts.of_cells(structure, cells, weights)


def _profile_gains(structure: Structure, profile: int) -> Contrasts:
    played = np.flatnonzero(structure.played[profile])
    own = profile * structure.num_strategies + played
    rows = structure.layout.cell_of[structure.layout.context_of[profile, played]]
    deviates = (rows >= 0) & (rows != own[:, None])
    leaves = np.arange(len(played))[:, None] == deviates.nonzero()[0]
    weights = np.vstack([np.eye(leaves.shape[1]), -1.0 * leaves])
    return Contrasts.of_cells(structure, np.append(rows[deviates], own), weights)
