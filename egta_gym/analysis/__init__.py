"""Regret, equilibria, and what samples say about them.

A `Model` turns samples into a `Belief`, an `AnswerRule` turns that into a best guess, and a `Bound`
says how wrong the guess can be. They combine freely with each other and with any sampler.
"""

from egta_gym.analysis.answers.mixtures import (
    LikeliestMixture,
    SafestEquilibrium,
    SafestMixture,
    best_mixture,
)
from egta_gym.analysis.answers.profiles import SafestProfile, best_profile
from egta_gym.analysis.answers.rule import AnswerRule
from egta_gym.analysis.answers.verdicts import LikelierVerdict
from egta_gym.analysis.bounds.bootstrap import BootstrapBound, bootstrap_bound, bootstrap_regrets
from egta_gym.analysis.bounds.bound import Assessment, Bound, BoundStanding
from egta_gym.analysis.bounds.examination import Examination
from egta_gym.analysis.bounds.fresh_samples import FreshSampleBound
from egta_gym.analysis.bounds.normal import equilibrium_probability, normal_regrets
from egta_gym.analysis.bounds.posterior import PosteriorBound, certified_bound
from egta_gym.analysis.bounds.proved import ProvedBound, strict_bounds
from egta_gym.analysis.exact.equilibria import mixed_equilibria
from egta_gym.analysis.exact.one_equilibrium import any_equilibrium
from egta_gym.analysis.exact.regrets import (
    deviation_payoffs,
    pure_equilibria,
    pure_regrets,
    regret,
    summed_gain,
)
from egta_gym.analysis.models.belief import Belief, GainBelief, Model
from egta_gym.analysis.models.independent import posterior, sample_belief
from egta_gym.analysis.models.smooth import smooth_belief

__all__ = [
    "AnswerRule",
    "Assessment",
    "Belief",
    "BootstrapBound",
    "Bound",
    "BoundStanding",
    "Examination",
    "FreshSampleBound",
    "GainBelief",
    "LikelierVerdict",
    "LikeliestMixture",
    "Model",
    "PosteriorBound",
    "ProvedBound",
    "SafestEquilibrium",
    "SafestMixture",
    "SafestProfile",
    "any_equilibrium",
    "best_mixture",
    "best_profile",
    "bootstrap_bound",
    "bootstrap_regrets",
    "certified_bound",
    "deviation_payoffs",
    "equilibrium_probability",
    "mixed_equilibria",
    "normal_regrets",
    "posterior",
    "pure_equilibria",
    "pure_regrets",
    "regret",
    "sample_belief",
    "smooth_belief",
    "strict_bounds",
    "summed_gain",
]
