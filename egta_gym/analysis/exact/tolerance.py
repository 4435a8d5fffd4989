"""The one meaning of "within epsilon", for rewards, the benchmark, policies and `solve`."""

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.exact.equilibria import TOLERANCE

_OF_RANGE = 1e-9
"""A polished equilibrium keeps up to this share of the payoff range as regret."""
_OF_MAGNITUDE = 1e-14
"""Some fifty rounding errors of the largest payoff."""


def allowed_regret(epsilon: float, payoffs: ArrayLike) -> float:
    """The greatest regret that counts as within epsilon, in a game that spans these payoffs.

    An exact tie with epsilon must not hang on rounding. An epsilon of zero asks for an equilibrium,
    and allows as much as the solver does.
    """
    low, high = float(np.min(payoffs)), float(np.max(payoffs))
    share = _OF_RANGE if epsilon > 0 else TOLERANCE
    return epsilon + share * (high - low) + _OF_MAGNITUDE * max(-low, high)
