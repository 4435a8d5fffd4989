"""The method behind `solve(proved=True)`."""

import numpy as np

from egta_gym.analysis import FreshSampleBound, LikeliestMixture
from egta_gym.analysis.bounds.fresh_samples import Notebook, Notes
from egta_gym.analysis.bounds.posterior import Examination
from egta_gym.analysis.models.smooth import wary_belief
from egta_gym.analysis.terms import Terms
from egta_gym.arrays import Floats
from egta_gym.envs import Method, Policy
from egta_gym.games import EmpiricalGame

_MOST_DROPPED = 2


def provable_mixture(terms: Terms, game: EmpiricalGame) -> Floats:
    """An answer rule for proofs: the likeliest mixture, or that without its least used strategies
    if the measured bound is surer of that. Under skewed noise a small share is dear to prove.
    """
    structure, belief = game.structure, wary_belief(game)
    mixtures = [LikeliestMixture()(terms, game)]
    for _ in range(min(int(np.count_nonzero(mixtures[0])) - len(structure.roles), _MOST_DROPPED)):
        last = mixtures[-1]
        least = np.where(last > 0, last, np.inf).argmin()
        mixtures.append(structure.normalise(last * (np.arange(len(last)) != least)))
    return min(mixtures, key=lambda x: Examination(terms, game, x, belief).risk_of(terms.epsilon))


def proving(sampler: Policy, notebook: Notebook | None = None) -> Method:
    """What `proved=True` makes of a policy. Its attempts are counted on if it begins again."""
    return Method(sampler, answer=provable_mixture, bound=FreshSampleBound(notebook or Notes()))
