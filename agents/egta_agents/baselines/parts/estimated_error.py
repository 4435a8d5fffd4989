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


class PackedAnswer(NamedTuple):
    """An answer as kernels take it: groups of players who face the same choice among values.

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
    """Whether the error is the sum of the positive gains, or the largest. Kernels give it as a
    comparison, since numba would take a plain True or False for a type of its own."""


@kernel
def pack_mixture(layout: Layout, mixture: Floats) -> PackedAnswer:
    group = np.empty(len(layout.profile_of), np.int64)
    for r in range(len(layout.starts) - 1):
        for c in range(layout.first_context[r], layout.first_context[r + 1]):
            group[c] = r
    chance = context_weights(layout, mixture)
    return PackedAnswer(layout.starts.copy(), mixture.copy(), group, chance, len(mixture) > 0)


@kernel
def pack_profile(layout: Layout, profile: int) -> PackedAnswer:
    contexts, choices = layout.profile_of.shape
    starts, plays = np.zeros(layout.starts[-1] + 1, np.int64), np.zeros(layout.starts[-1] * choices)
    group, chance, groups = np.zeros(contexts, np.int64), np.zeros(contexts), 0
    for payoff in payoffs_of(layout, profile):
        group[payoff.context], chance[payoff.context] = groups, 1.0
        plays[starts[groups] + payoff.choice] = 1.0
        starts[groups + 1] = starts[groups] + payoff.choices
        groups += 1
    return PackedAnswer(starts[: groups + 1], plays[: starts[groups]], group, chance, profile < 0)


def pack_answer(layout: Layout, answer: Candidate) -> PackedAnswer:
    return pack_profile(layout, answer) if isinstance(answer, int) else pack_mixture(layout, answer)


@kernel
def value_moments(packed: PackedAnswer, means: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of each value. Means are measured from the group's first value."""
    values, variances = np.zeros(len(packed.plays)), np.zeros(len(packed.plays))
    for c in range(len(means)):
        if packed.chance[c] > 0.0:
            first = packed.starts[packed.group[c]]
            for k in range(packed.starts[packed.group[c] + 1] - first):
                values[first + k] += packed.chance[c] * (means[c, k] - means[c, 0])
                variances[first + k] += (packed.chance[c] * errors[c, k]) ** 2
    return values, variances


@kernel
def mean_error(packed: PackedAnswer, values: Floats, variances: Floats, normals: Floats) -> float:
    """The error, averaged over draws of the values. `normals` is (values or more, draws)."""
    draws = normals.shape[1]
    error, earned = np.zeros(draws), np.empty(draws)
    for g in range(len(packed.starts) - 1):
        for d in range(draws):
            earned[d] = 0.0
        for i in range(packed.starts[g], packed.starts[g + 1]):
            play, mean, sd = packed.plays[i], values[i], math.sqrt(max(variances[i], 0.0))
            if play > 0.0:
                for d in range(draws):
                    earned[d] += play * (mean + sd * normals[i, d])
        for i in range(packed.starts[g], packed.starts[g + 1]):
            mean, sd = values[i], math.sqrt(max(variances[i], 0.0))
            for d in range(draws):
                gain = max(mean + sd * normals[i, d] - earned[d], 0.0)
                error[d] = error[d] + gain if packed.summed else max(error[d], gain)
    total = 0.0
    for d in range(draws):
        total += error[d]
    return float(total / draws)


@kernel
def estimated_error(packed: PackedAnswer, means: Floats, errors: Floats, normals: Floats) -> float:
    values, variances = value_moments(packed, means, errors)
    return mean_error(packed, values, variances, normals)


@kernel
def error_changes(
    layout: Layout,
    packed: PackedAnswer,
    means: Floats,
    errors: Floats,
    changed: Floats,
    normals: Floats,
) -> Floats:
    """By profile: how the estimated error moves if that profile alone has the `changed` errors."""
    values, variances = value_moments(packed, means, errors)
    now, altered = mean_error(packed, values, variances, normals), variances.copy()
    changes = np.zeros(len(layout.first_payoff) - 1)
    for profile in range(len(changes)):
        matters = False
        for payoff in payoffs_of(layout, profile):
            c, k = payoff.context, payoff.choice
            if packed.chance[c] > 0.0:
                change = packed.chance[c] ** 2 * (changed[c, k] ** 2 - errors[c, k] ** 2)
                i = packed.starts[packed.group[c]] + k
                altered[i] += change
                matters |= abs(change) > _NEGLIGIBLE * variances[i]
        if matters:
            changes[profile] = mean_error(packed, values, altered, normals) - now
        for i in range(len(altered)):
            altered[i] = variances[i]
    return changes
