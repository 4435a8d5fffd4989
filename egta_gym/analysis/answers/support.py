"""The answer of a run: an equilibrium of the believed game, whose support can be read as a finding.

A strategy that is worse than the rest by less than epsilon often looks as good, and then gets a
share. No bound on regret objects to that, so the samples must show that each one is needed.
"""

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.answers.scoring import PackedBelief, believed_payoffs
from egta_gym.analysis.answers.search import search_equilibria
from egta_gym.analysis.bounds.posterior import SAMPLES_OF_GAME, EquilibriumExamination
from egta_gym.analysis.exact.newton import payoff_slopes
from egta_gym.analysis.exact.regrets import table_regret
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.analysis.models.belief import Belief
from egta_gym.analysis.models.smooth import for_claims
from egta_gym.analysis.terms import Terms
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame

# These were tuned on the double auction, and on uniform and congestion games, with other seeds and
# families than `benchmarks/supports.py` reports.
_SURE, _FINE = 2.5, 0.03
"""A share is in doubt if it is within the first number of standard errors of zero, unless that
error is under the second. To settle a share so small would cost much, and change little."""
_SHARE_OF_EPSILON = 1 / 3
"""While one is, sampling aims at this share of epsilon, so it goes on up to nine times as long."""
_SHARE_OF_BUDGET = 0.8
"""Past this, what is left of the budget is kept for the claim itself."""


def share_errors(belief: Belief, equilibrium: Floats) -> Floats:
    """The standard error of each probability in an equilibrium of the believed means.

    To first order, the shares move so that each role's played strategies stay equally good.
    """
    structure, layout, played = belief.structure, belief.structure.layout, equilibrium > 0
    variances = believed_payoffs(layout, PackedBelief.of(belief), equilibrium).variances
    # Each column moves probability from a role's first played strategy to another that it plays.
    identity = np.eye(len(equilibrium))
    firsts = np.array([own.start + played[own].argmax() for own in structure.slices])
    moves = (identity - identity[:, firsts[structure.role_of]])[:, played]
    moves = moves[:, moves.any(axis=0)]
    slopes = payoff_slopes(layout, belief.means, equilibrium)[1]
    response = moves @ np.linalg.pinv(moves.T @ slopes.T @ moves) @ moves.T
    return np.asarray(np.sqrt(response**2 @ variances))


def aim_for(terms: Terms, game: EmpiricalGame, belief: Belief, mixture: Floats) -> float:
    """The regret that must be in sight before a mixture is put forward as an equilibrium.

    That is epsilon; less, while a share is in doubt; and none, if it is no believed equilibrium.
    """
    if table_regret(game.structure.layout, belief.means, mixture) > allowed_regret(0, belief.means):
        return 0.0
    errors = share_errors(belief, mixture)
    in_doubt = ((mixture < _SURE * errors) & (errors > _FINE)).any()
    can_go_on = game.total + game.total_pending < _SHARE_OF_BUDGET * terms.budget
    return _SHARE_OF_EPSILON * terms.epsilon if in_doubt and can_go_on else terms.epsilon


class BelievedEquilibrium:
    """Answer with the equilibrium of the believed game that is surest to be good.

    If a claim is to be made, that is the one most likely to be within epsilon. Otherwise it is the
    one of least expected regret.
    """

    def __call__(self, task: Terms, game: EmpiricalGame, hints: ArrayLike = ()) -> Floats:
        if not task.claims:
            return search_equilibria(task.model(game), game.counts, 0.0, hints)
        belief = for_claims(task.model)(game)
        allowed = allowed_regret(task.epsilon, belief.means)
        return search_equilibria(belief, game.counts, allowed, hints)

    def is_ready(self, task: Terms, game: EmpiricalGame, mixture: Floats) -> bool:
        if game.total < SAMPLES_OF_GAME:  # No bound is given yet, so the sampler is left be.
            return False
        aim = aim_for(task, game, for_claims(task.model)(game), mixture)
        examination = EquilibriumExamination(task, game, mixture)
        return aim == task.epsilon or bool(examination.in_sight(aim, (True,)))
