"""The estimated error of an answer, f-hat in Walsh, Parkes and Das (2003).

The error of a mixture is its summed gain, and that of a pure profile is its regret. Either
depends only on a few *values*, what each strategy pays against the others' play. These are
independent and normal under the belief, so they are drawn in place of whole games.
"""

import math
from typing import NamedTuple

import numpy as np

from egta_gym.analysis.exact.regrets import Candidate, context_weights
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games.layout import Layout, payoffs_of

_NEGLIGIBLE = 1e-9
"""A profile that changes no variance by more than this share has no value."""


class Stance(NamedTuple):
    """An answer, as groups of players who face the same choice among values.

    A mixture has a group for each role, and a pure profile one for each strategy played.
    """

    starts: Ints
    """(groups + 1,): each group's first value."""
    plays: Floats
    """(values,): the probability with which the group takes that value."""
    group: Ints
    """(contexts,): the group that may face it."""
    chance: Floats
    """(contexts,): the probability that it does."""
    summed: bool
    """Whether the error is the sum of the positive gains, or the largest."""


@kernel
def mixed_stance(layout: Layout, mixture: Floats) -> Stance:
    group = np.empty(len(layout.profile_of), np.int64)
    for r in range(len(layout.starts) - 1):
        for c in range(layout.first_context[r], layout.first_context[r + 1]):
            group[c] = r
    chance = context_weights(layout, mixture)
    return Stance(layout.starts.copy(), mixture.copy(), group, chance, len(mixture) > 0)


@kernel
def pure_stance(layout: Layout, profile: int) -> Stance:
    contexts, choices = layout.profile_of.shape
    starts, plays = np.zeros(layout.starts[-1] + 1, np.int64), np.zeros(layout.starts[-1] * choices)
    group, chance, groups = np.zeros(contexts, np.int64), np.zeros(contexts), 0
    for payoff in payoffs_of(layout, profile):
        group[payoff.context], chance[payoff.context] = groups, 1.0
        plays[starts[groups] + payoff.choice] = 1.0
        starts[groups + 1] = starts[groups] + payoff.choices
        groups += 1
    return Stance(starts[: groups + 1], plays[: starts[groups]], group, chance, profile < 0)


def stance_of(layout: Layout, answer: Candidate) -> Stance:
    return pure_stance(layout, answer) if isinstance(answer, int) else mixed_stance(layout, answer)


@kernel
def value_moments(stance: Stance, means: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of each value. Means are measured from the group's first value."""
    values, variances = np.zeros(len(stance.plays)), np.zeros(len(stance.plays))
    for c in range(len(means)):
        if stance.chance[c] > 0.0:
            first = stance.starts[stance.group[c]]
            for k in range(stance.starts[stance.group[c] + 1] - first):
                values[first + k] += stance.chance[c] * (means[c, k] - means[c, 0])
                variances[first + k] += (stance.chance[c] * errors[c, k]) ** 2
    return values, variances


@kernel
def mean_error(stance: Stance, values: Floats, variances: Floats, normals: Floats) -> float:
    """The error, averaged over draws of the values. `normals` is (values or more, draws)."""
    draws = normals.shape[1]
    error, earned = np.zeros(draws), np.empty(draws)
    for g in range(len(stance.starts) - 1):
        for d in range(draws):
            earned[d] = 0.0
        for i in range(stance.starts[g], stance.starts[g + 1]):
            play, mean, sd = stance.plays[i], values[i], math.sqrt(max(variances[i], 0.0))
            if play > 0.0:
                for d in range(draws):
                    earned[d] += play * (mean + sd * normals[i, d])
        for i in range(stance.starts[g], stance.starts[g + 1]):
            mean, sd = values[i], math.sqrt(max(variances[i], 0.0))
            for d in range(draws):
                gain = max(mean + sd * normals[i, d] - earned[d], 0.0)
                error[d] = error[d] + gain if stance.summed else max(error[d], gain)
    total = 0.0
    for d in range(draws):
        total += error[d]
    return float(total / draws)


@kernel
def estimated_error(stance: Stance, means: Floats, errors: Floats, normals: Floats) -> float:
    values, variances = value_moments(stance, means, errors)
    return mean_error(stance, values, variances, normals)


@kernel
def error_changes(
    layout: Layout, stance: Stance, means: Floats, errors: Floats, changed: Floats, normals: Floats
) -> Floats:
    """By profile: how the estimated error moves if that profile alone has the `changed` errors."""
    values, variances = value_moments(stance, means, errors)
    now, altered = mean_error(stance, values, variances, normals), variances.copy()
    changes = np.zeros(len(layout.first_payoff) - 1)
    for profile in range(len(changes)):
        matters = False
        for payoff in payoffs_of(layout, profile):
            c, k = payoff.context, payoff.choice
            if stance.chance[c] > 0.0:
                change = stance.chance[c] ** 2 * (changed[c, k] ** 2 - errors[c, k] ** 2)
                i = stance.starts[stance.group[c]] + k
                altered[i] += change
                matters |= abs(change) > _NEGLIGIBLE * variances[i]
        if matters:
            changes[profile] = mean_error(stance, values, altered, normals) - now
        for i in range(len(altered)):
            altered[i] = variances[i]
    return changes
