"""What the network is told of each profile. No feature depends on the payoffs' units.

Trained weights depend on the scales here, so a change needs a new version of their format.
"""

import math

import numpy as np

from egta_gym.arrays import Floats, Ints

MEASURES = ("fall", "candidates", "leader", "unlinked")
"""The worth of a sample, four ways: by the fall in the answer's expected regret; by what it tells
of all candidates that are in the running; by what it tells of the leading one; and by the first of
these for a pure answer, or the third for a mixture, as if no curve linked the payoffs."""
OWN = (*MEASURES, "samples")
"""The features that differ between profiles. The last is the count against the mean count."""
FEATURES = (*OWN, "budget_left", "depth")
"""The last two are the share of the budget that is left, and the mean count."""

_LEAST_WORTH = 1e-4
"""As a share of the best profile's. On the features' log scale, it is -1 and the best is 1."""
_COUNT_SCALE = 3
"""Natural logarithms to one unit of a feature, chosen so that usual values fill [-1, 1]."""


def describe(worth: Floats, counts: Ints, budget: int) -> Floats:
    """(profiles, `FEATURES`), from the (profiles, `MEASURES`) worth of a sample."""
    features, spent = np.empty((len(counts), len(FEATURES))), counts.sum()
    depth, relative = spent / len(counts) + 1, worth / (worth.max(axis=0) + 1e-300)
    features[:, : len(MEASURES)] = 1 - 2 * np.log(relative + _LEAST_WORTH) / math.log(_LEAST_WORTH)
    features[:, len(MEASURES)] = np.log((counts + 1) / depth) / _COUNT_SCALE
    features[:, len(OWN) :] = 1 - 2 * spent / budget, math.log(depth) / _COUNT_SCALE - 1
    return features.clip(-1, 1)
