"""Features of each profile that say what a sample of it is worth, for any learner.

They come from a belief, and so from observed data alone. Rescaling the payoffs leaves them as
they are, and relabelling the strategies only reorders the profiles.
"""

import math

import numpy as np
from numpy.typing import NDArray

from egta_gym.analysis.information.appraisal import Candidates, appraise
from egta_gym.analysis.information.measures import MEASURES
from egta_gym.arrays import Floats, Ints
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
_LEAST_WORTH = 1e-3
_COUNT_SCALE, _RISK_SCALE = 3, 4
"""Natural logarithms to one unit of a feature, chosen so that usual values fill [-1, 1]."""


def profile_features(
    task: Task, beliefs: Floats, counts: Ints, left: Floats, candidates: Candidates = None
) -> NDArray[np.float32]:
    """(games, profiles, `FEATURES`). `left` is each game's share of the budget."""
    appraisal = appraise(task.structure, beliefs, task.batch, task.pure_answer, candidates)
    worth, regrets = appraisal.worth, appraisal.regrets
    relative = (worth / (worth.max(axis=2, keepdims=True) + 1e-300)).astype(np.float32)
    depth = counts.mean(axis=1, keepdims=True) + 1
    columns = (
        *np.log(relative.swapaxes(0, 1) + _LEAST_WORTH) * (-2 / math.log(_LEAST_WORTH)) + 1,
        np.log((counts + 1) / depth) / _COUNT_SCALE,
        2 * np.sqrt(appraisal.variance_removed) - 1,
        2 * left[:, None] - 1,
        np.log(depth) / _COUNT_SCALE - 1,
        np.log(regrets[:, None] + 1e-9) / _RISK_SCALE + 1,
        (task.epsilon / (task.epsilon + regrets * appraisal.spreads + 1e-300))[:, None],
    )
    features = np.empty((len(FEATURES), *counts.shape), np.float32)
    for feature, column in zip(features, columns, strict=True):
        feature[:] = column
    return np.ascontiguousarray(features.clip(-1, 1).transpose(1, 2, 0))
