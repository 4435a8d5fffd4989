"""Features of each profile that say what a sample of it is worth, for any learner.

They come from a belief, and so from observed data alone. Rescaling the payoffs leaves them as
they are, and relabelling the strategies only reorders the profiles.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from egta_gym.analysis.information.sensitivities import (
    STAKES,
    candidate_mixtures,
    mixed_stakes,
    pure_stakes,
)
from egta_gym.analysis.models.independent import POOLING, fit_tables
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import EmpiricalGame
from egta_gym.games.layout import Layout
from egta_gym.tasks.task import Task

__all__ = ["FEATURES"]

FEATURES = (*STAKES, "samples", "doubt", "budget_left", "depth", "risk", "margin")
"""The columns, all within [-1, 1].

- The five `STAKES`: what a batch of the profile is worth, on a log scale on which the best
  profile has 1, and -1 is a thousandth of that.
- samples: the profile's count against the mean count, on a log scale.
- doubt: the share of the uncertainty about the profile's payoffs that a batch would remove.
- The same for all profiles: budget_left; depth, the mean count; risk, the answer's expected
  regret against the spread of the payoffs; and margin, epsilon against that regret.
"""

Candidates: TypeAlias = Sequence[Floats] | Floats | None
"""For each game, the mixtures that may be the answer. By default they are searched for."""

_FLOOR = 1e-3


class Moments(NamedTuple):
    """The samples of several games of one structure, as in `EmpiricalGame` with an axis before."""

    counts: Ints
    means: Floats
    std_errors: Floats

    @classmethod
    def of(cls, game: EmpiricalGame) -> "Moments":
        return cls(game.counts[None], game.means[None], game.std_errors[None])

    def packed(self) -> "Moments":
        """In the one memory layout for which the kernels are compiled."""
        types = np.int64, np.float64, np.float64
        return Moments._make(np.array(a, t, order="C") for a, t in zip(self, types, strict=True))


@kernel
def _fit_all(layout: Layout, counts: Ints, means: Floats, errors: Floats, beliefs: Floats) -> None:
    for b in range(len(counts)):
        tables = fit_tables(layout, counts[b], means[b], errors[b], POOLING, counts[b, 0] >= 0)
        source, target = tables.ravel(), beliefs[b].ravel()
        for i in range(len(source)):
            target[i] = source[i]


def posteriors(layout: Layout, moments: Moments) -> Floats:
    """(games, 3, contexts, choices): the means, errors and noise of each game's `posterior`."""
    beliefs = np.empty((len(moments.counts), 3, *layout.profile_of.shape))
    _fit_all(layout, *moments.packed(), beliefs)
    return beliefs


@kernel
def role_scale(layout: Layout, belief: Floats, role: int) -> tuple[float, float]:
    """The mean and the standard deviation of a role's payoffs under a belief."""
    size = layout.starts[role + 1] - layout.starts[role]
    n, centre, squares = 0, 0.0, 0.0
    for c in range(layout.first_context[role], layout.first_context[role + 1]):
        for k in range(size):
            n += 1
            shift = belief[0, c, k] - centre
            centre += shift / n
            squares += shift * shift * (n - 1) / n + belief[1, c, k] ** 2
    return centre, math.sqrt(squares / n)


@kernel
def _standardise(layout: Layout, beliefs: Floats, spreads: Floats) -> None:
    """Divide each belief by the spread of its payoffs. Regret has one unit for all roles."""
    for b in range(len(beliefs)):
        for r in range(len(layout.starts) - 1):
            spreads[b] = max(spreads[b], role_scale(layout, beliefs[b], r)[1])
        spreads[b] = spreads[b] if spreads[b] > 0.0 else 1.0
        values = beliefs[b].ravel()
        for i in range(len(values)):
            values[i] /= spreads[b]


@kernel
def _all_pure_stakes(layout: Layout, beliefs: Floats, stakes: Floats, regrets: Floats) -> None:
    for b in range(len(beliefs)):
        regrets[b] = pure_stakes(layout, beliefs[b, 0], beliefs[b, 1], stakes[b])


@kernel
def _sum_by_profile(
    layout: Layout, beliefs: Floats, stakes: Floats, n: float, worth: Floats
) -> None:
    """Weigh the stakes by the variance that n samples remove. Also sum that, and the variance."""
    for b in range(len(beliefs)):
        for c in range(beliefs.shape[2]):
            for k in range(beliefs.shape[3]):
                p, variance = layout.profile_of[c, k], beliefs[b, 1, c, k] ** 2
                if p >= 0 and variance > 0.0:
                    removed = variance**2 / (variance + beliefs[b, 2, c, k] ** 2 / n)
                    for s in range(5):
                        worth[b, s, p] += stakes[b, s, c, k] * removed
                    worth[b, 5, p] += removed
                    worth[b, 6, p] += variance


class Appraisal(NamedTuple):
    """What a batch of each profile is worth, by game. Payoffs are in units of `spreads`."""

    worth: Floats
    """(games, 5, profiles): by each of the `STAKES`."""
    doubt: Floats
    at_stake: Floats
    """The fall, if every payoff became known."""
    regrets: Floats
    spreads: Floats


def appraise(task: Task, beliefs: Floats, candidates: Candidates = None) -> Appraisal:
    """`beliefs` are as from `posteriors`."""
    structure, games = task.structure, len(beliefs)
    layout, beliefs = structure.layout, beliefs.copy()
    spreads, regrets = np.zeros(games), np.zeros(games)
    _standardise(layout, beliefs, spreads)
    stakes = np.zeros((games, len(STAKES), *layout.profile_of.shape))
    if task.kind in ("revealed", "pure"):
        _all_pure_stakes(layout, beliefs, stakes, regrets)
    else:
        for b, (means, errors, _) in enumerate(beliefs):
            if candidates is None:
                mixtures = candidate_mixtures(structure, means)
            else:
                mixtures = np.array(candidates[b], np.float64, ndmin=2)
            regrets[b] = mixed_stakes(layout, means, errors, mixtures, stakes[b])
    sums = np.zeros((games, len(STAKES) + 2, structure.num_profiles))
    _sum_by_profile(layout, beliefs, stakes, float(task.batch), sums)
    doubt = sums[:, -2] / (sums[:, -1] + 1e-300)
    at_stake = (stakes[:, 0] * beliefs[:, 1] ** 2).sum(axis=(1, 2))
    return Appraisal(sums[:, :-2], doubt, at_stake, regrets, spreads)


def profile_features(
    task: Task, beliefs: Floats, counts: Ints, left: Floats, candidates: Candidates = None
) -> NDArray[np.float32]:
    """(games, profiles, `FEATURES`). `left` is each game's share of the budget."""
    worth, doubt, _, regrets, spreads = appraise(task, beliefs, candidates)
    features = np.empty((len(FEATURES), *counts.shape), np.float32)
    relative = (worth / (worth.max(axis=2, keepdims=True) + 1e-300)).astype(np.float32)
    features[:5] = np.log(relative.swapaxes(0, 1) + _FLOOR) * (-2 / math.log(_FLOOR)) + 1
    depth = counts.mean(axis=1, keepdims=True) + 1
    features[5] = np.log((counts + 1) / depth) / 3
    features[6] = 2 * np.sqrt(doubt) - 1
    features[7] = 2 * left[:, None] - 1
    features[8] = np.log(depth) / 3 - 1
    features[9] = np.log(regrets[:, None] + 1e-9) / 4 + 1
    features[10] = (task.epsilon / (task.epsilon + regrets * spreads + 1e-300))[:, None]
    return np.ascontiguousarray(features.clip(-1, 1).transpose(1, 2, 0))
