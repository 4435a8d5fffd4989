"""The pure profile of least expected regret."""

import numpy as np

from egta_gym.analysis.answers.rule import ModelledRule
from egta_gym.analysis.answers.scoring import normals_by_strategy
from egta_gym.analysis.exact.regrets import table_pure_regrets
from egta_gym.analysis.models.belief import Belief
from egta_gym.analysis.terms import Terms
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import EmpiricalGame
from egta_gym.games.layout import Layout, payoffs_of

_SHORTLIST = 64
"""In a larger game, only this many profiles have their expected regret worked out."""
_SCREENING_PAIRS = 4
"""Pairs of whole games that are drawn to choose them."""


@kernel
def _regret_draws(
    layout: Layout, means: Floats, errors: Floats, profiles: Ints, normals: Floats
) -> Floats:
    """[i, d]: the regret of `profiles[i]` in draw d. `normals` is (strategies x choices, draws)."""
    draws = normals.shape[1]
    regrets, best = np.zeros((len(profiles), draws)), np.empty(draws)
    for i in range(len(profiles)):
        regret = regrets[i]
        for payoff in payoffs_of(layout, profiles[i]):
            c, own, first = payoff.context, payoff.choice, payoff.strategy * means.shape[1]
            best[:] = -np.inf
            for k in range(payoff.choices):
                mean, error, z = means[c, k], errors[c, k], normals[first + k]
                for d in range(draws):
                    drawn = mean + error * z[d]
                    best[d] = drawn if drawn > best[d] else best[d]
            mean, error, z = means[c, own], errors[c, own], normals[first + own]
            for d in range(draws):
                gain = best[d] - (mean + error * z[d])
                regret[d] = gain if gain > regret[d] else regret[d]
    return regrets


def _shortlist(belief: Belief) -> Ints:
    """The profiles whose regret is least on average in a few games drawn from the belief."""
    structure = belief.structure
    if structure.num_profiles <= _SHORTLIST:
        return np.arange(structure.num_profiles)
    tables = belief.draw(np.random.default_rng(0), _SCREENING_PAIRS)
    tables = np.concatenate([tables, 2 * belief.means - tables])
    regrets = np.sum([table_pure_regrets(structure.layout, table) for table in tables], axis=0)
    return np.sort(np.argpartition(regrets, _SHORTLIST)[:_SHORTLIST])


def best_profile(belief: Belief) -> int:
    """The index of the pure profile whose expected regret under a belief is least."""
    belief, structure = belief.marginal(), belief.structure
    profiles = _shortlist(belief)
    normals = normals_by_strategy(structure.num_strategies * belief.means.shape[1])
    regrets = _regret_draws(structure.layout, belief.means, belief.errors, profiles, normals)
    return int(profiles[regrets.mean(axis=1).argmin()])


class SafestProfile(ModelledRule):
    """Answer with the pure profile of least expected regret."""

    def __call__(self, task: Terms, game: EmpiricalGame) -> int:
        return best_profile(self._belief(task, game))
