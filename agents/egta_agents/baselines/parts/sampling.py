"""Steps that several of the published policies share."""

import numpy as np

from egta_gym.analysis import Belief
from egta_gym.analysis.exact.equilibria import solve_table
from egta_gym.arrays import Floats
from egta_gym.loop.policy import Procedure, Steps

_GROWTH = 1.1
"""A full search is repeated whenever the samples have grown by this factor."""
_WARM_STARTS = 8
"""A full search also starts from so many of the last equilibria."""


def in_rounds(policy: Procedure, n: int) -> Steps:
    """Bring every profile to n samples, evenly, in case the budget ends first; then wait."""
    order = policy.rng.permutation(policy.task.open_profiles)
    batch = policy.task.batch
    for level in range(int(policy.game.planned[order].min()), n, batch):
        yield from order[policy.game.planned[order] < min(level + batch, n)].tolist()
    yield from policy.wait()


class WarmStartedSolver:
    """Follows the equilibria of a game whose means drift.

    Each solution starts from the last. Whenever the samples have grown by a tenth, the solver
    also starts afresh, to find the equilibria that have appeared since.
    """

    def __init__(self) -> None:
        self.equilibria: Floats = np.empty(0)
        self._searched_at = 0

    def search(self, belief: Belief) -> Floats:
        """A full search, which leaves the tracker as it is."""
        return solve_table(belief.structure, belief.means, warm=self.equilibria[:_WARM_STARTS])

    def update(self, belief: Belief, samples: int) -> Floats:
        if samples >= _GROWTH * self._searched_at:
            self.equilibria, self._searched_at = self.search(belief), samples
        else:
            self.equilibria = solve_table(belief.structure, belief.means, 0, self.equilibria)
        return self.equilibria
