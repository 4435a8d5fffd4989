"""Features of each profile that say what a sample of it is worth, for any learner.

They come from a belief, and so from observed data alone. Rescaling the payoffs leaves them as
they are, and relabelling the strategies only reorders the profiles.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from egta_gym.analysis.information.appraisal import Appraisal, appraise
from egta_gym.analysis.information.measures import MEASURES
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.tasks import Task

__all__ = ["FEATURES"]

FEATURES = (*MEASURES, "samples", "doubt", "budget_left", "depth", "risk", "margin")
"""The columns, all within [-1, 1].

- The five `MEASURES` of what a batch of the profile is worth, on a log scale on which the best
  profile has 1, and -1 is a thousandth of that.
- samples: the profile's count against the mean count, on a log scale.
- doubt: the share of the posterior variance of the profile's payoffs that a batch would remove.
- The same for all profiles: budget_left; depth, the mean count; risk, the answer's expected
  regret against the spread of the payoffs; and margin, epsilon against that regret.
"""
LEAST_WORTH = 1e-3
_COUNT_SCALE, _RISK_SCALE = 3, 4
"""Natural logarithms to one unit of a feature, chosen so that usual values fill [-1, 1]."""


@kernel
def _against_best(worth: Floats) -> NDArray[np.float32]:
    """Each profile's worth as a share of the greatest, by each measure."""
    shares = np.empty(worth.shape, np.float32)
    for b in range(worth.shape[0]):
        for measure in range(worth.shape[1]):
            best = 0.0
            for p in range(worth.shape[2]):
                best = max(best, worth[b, measure, p])
            for p in range(worth.shape[2]):
                shares[b, measure, p] = worth[b, measure, p] / (best + 1e-300)
    return shares


@kernel
def _by_profile(own: NDArray[np.float32], common: NDArray[np.float32]) -> NDArray[np.float32]:
    """Join (games, features, profiles) and (games, features), and cut the values to [-1, 1]."""
    (games, n, profiles), one = own.shape, np.float32(1.0)
    features = np.empty((games, profiles, n + common.shape[1]), np.float32)
    for b in range(games):
        for f in range(n):
            for p in range(profiles):
                features[b, p, f] = min(max(own[b, f, p], -one), one)
        for f in range(common.shape[1]):
            value = min(max(common[b, f], -one), one)
            for p in range(profiles):
                features[b, p, np.uint64(n + f)] = value
    return features


def profile_features(
    task: Task, beliefs: Floats, counts: Ints, left: Floats, candidates: ArrayLike
) -> NDArray[np.float32]:
    """`describe` the profiles of games under any beliefs. See `appraise` for `candidates`."""
    appraisal = appraise(task.structure, beliefs, task.batch, task.pure_answer, candidates)
    return describe(task, appraisal, counts, left)


def describe(task: Task, appraisal: Appraisal, counts: Ints, left: Floats) -> NDArray[np.float32]:
    """(games, profiles, `FEATURES`). `left` is each game's share of the budget."""
    regrets, depth = appraisal.regrets, counts.mean(axis=1) + 1
    own = (
        np.log(_against_best(appraisal.worth) + LEAST_WORTH) * (-2 / math.log(LEAST_WORTH)) + 1,
        np.log((counts + 1) / depth[:, None])[:, None] / _COUNT_SCALE,
        2 * np.sqrt(appraisal.variance_removed[:, None]) - 1,
    )
    common = (
        2 * left - 1,
        np.log(depth) / _COUNT_SCALE - 1,
        np.log(regrets + 1e-9) / _RISK_SCALE + 1,
        task.epsilon / (task.epsilon + regrets * appraisal.spreads + 1e-300),
    )
    return _by_profile(
        np.concatenate(own, axis=1, dtype=np.float32), np.stack(common, axis=1, dtype=np.float32)
    )
