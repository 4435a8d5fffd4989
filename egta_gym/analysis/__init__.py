"""Regret, equilibria, and what samples say about them."""

from egta_gym.analysis.answers.profiles import best_mixture, best_profile
from egta_gym.analysis.bounds.bootstrap import bootstrap_bound, bootstrap_regrets
from egta_gym.analysis.bounds.normal import equilibrium_probability, normal_regrets
from egta_gym.analysis.bounds.posterior import certified_bound
from egta_gym.analysis.bounds.proved import strict_bounds
from egta_gym.analysis.exact.equilibria import mixed_equilibria
from egta_gym.analysis.exact.regrets import (
    deviation_payoffs,
    pure_equilibria,
    pure_regrets,
    regret,
    summed_gain,
)
from egta_gym.analysis.models.independent import Belief, posterior, sample_belief

__all__ = [
    "Belief",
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
    "strict_bounds",
    "summed_gain",
]
