"""Which profiles to sample, given how much the variance of each payoff matters."""

import numpy as np

from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel


@kernel
def allocate(
    profiles: Ints,
    weights: Floats,
    errors: Floats,
    noise: Floats,
    pending: Ints,
    n: int,
    batch: int,
) -> Ints:
    """n actions, each lowering the weighted sum of the variances most, after those before it.

    The arrays list payoffs in order of their `profiles`. Samples that are `pending` count as taken.
    """
    heads = np.empty(len(profiles) + 1, np.int64)
    groups = 0
    for i in range(len(profiles)):
        if i == 0 or profiles[i] != profiles[i - 1]:
            heads[groups] = i
            groups += 1
    heads[groups] = len(profiles)
    extra, worth, actions = np.empty(groups), np.empty(groups), np.empty(n, np.int64)
    for g in range(groups):
        extra[g] = pending[profiles[heads[g]]]
    stale, best = range(groups), 0
    for step in range(n):
        for g in stale:
            worth[g] = 0.0
            for i in range(heads[g], heads[g + 1]):
                if errors[i] > 0.0:
                    # The belief is as sharp as this many samples would make it.
                    as_if = (noise[i] / errors[i]) ** 2 + 1e-9
                    fall = as_if / (as_if + extra[g]) - as_if / (as_if + extra[g] + batch)
                    worth[g] += weights[i] * errors[i] ** 2 * fall
        for g in range(groups):
            if worth[g] > worth[best] or (worth[g] == worth[best] and extra[g] < extra[best]):
                best = g
        actions[step] = profiles[heads[best]]
        extra[best] += batch
        stale = range(best, best + 1)
    return actions
