"""Mixtures to answer with.

Where only regret counts, the best guess is often no equilibrium of the believed game: a small, sure
regret beats a mixture that hangs on noise. Where the mixture itself is the finding, it must be one.
"""

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.answers.rule import ModelledRule
from egta_gym.analysis.answers.scoring import (
    PackedBelief,
    believed_payoffs,
    expected_regrets,
    normals_by_strategy,
    regret_draws,
)
from egta_gym.analysis.answers.search import search
from egta_gym.analysis.exact.equilibria import solve_table
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.analysis.models.belief import Belief
from egta_gym.analysis.terms import Terms
from egta_gym.arrays import Floats, Ints
from egta_gym.games import EmpiricalGame


def safest_mixture(belief: Belief, counts: Ints, hints: ArrayLike = ()) -> Floats:
    """The mixture of least expected regret. The search also starts from any `hints`."""
    return search(belief, counts, 0.0, hints)


def likeliest_mixture(belief: Belief, counts: Ints, epsilon: float) -> Floats:
    """The mixture most likely to be within epsilon."""
    layout, packed = belief.structure.layout, PackedBelief.of(belief)
    normals = normals_by_strategy(belief.structure.num_strategies)
    allowed = allowed_regret(epsilon, belief.means)

    def miss_rate(mixture: Floats) -> float:
        payoffs = believed_payoffs(layout, packed, mixture)
        return float((regret_draws(layout, payoffs, mixture, normals) > allowed).mean())

    likeliest = search(belief, counts, allowed)
    if miss_rate(likeliest) < 0.5:
        return likeliest
    # A mixture's gains add up to zero. Taking them as independent flatters it when epsilon is small
    # beside their errors, so the draws decide. Where nothing has a chance, the safest is best.
    return min(safest_mixture(belief, counts), likeliest, key=miss_rate)


def best_mixture(belief: Belief, warm: ArrayLike = (), starts: int = 16) -> Floats:
    """That equilibrium of the believed means whose expected regret is least.

    Args:
        belief: what is believed of the payoffs, as from `smooth_belief`.
        warm: mixtures from which the solver starts first, such as earlier answers.
        starts: how many fixed starts it tries besides.
    """
    mixtures = solve_table(belief.structure, belief.means, starts, warm)
    return np.array(mixtures[expected_regrets(belief, mixtures).argmin()])


class SafestEquilibrium(ModelledRule):
    """Answer with that equilibrium of the believed game whose expected regret is least."""

    def __call__(self, task: Terms, game: EmpiricalGame) -> Floats:
        return best_mixture(self._belief(task, game))


class SafestMixture(ModelledRule):
    """Answer with the mixture of least expected regret, equilibrium or not."""

    def __call__(self, task: Terms, game: EmpiricalGame) -> Floats:
        return safest_mixture(self._belief(task, game), game.counts)


class LikeliestMixture(ModelledRule):
    """Answer with the mixture most likely to be within the task's epsilon."""

    def __call__(self, task: Terms, game: EmpiricalGame) -> Floats:
        return likeliest_mixture(self._belief(task, game), game.counts, task.epsilon)
