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
    first_payoff = np.empty(len(profiles) + 1, np.int64)
    listed = 0
    for i in range(len(profiles)):
        if i == 0 or profiles[i] != profiles[i - 1]:
            first_payoff[listed] = i
            listed += 1
    first_payoff[listed] = len(profiles)
    planned, worth, actions = np.empty(listed), np.empty(listed), np.empty(n, np.int64)
    for p in range(listed):
        planned[p] = pending[profiles[first_payoff[p]]]
    stale, best = range(listed), 0
    for step in range(n):
        for p in stale:
            worth[p] = 0.0
            for i in range(first_payoff[p], first_payoff[p + 1]):
                if errors[i] > 0.0:
                    # The belief is as sharp as this many samples would make it.
                    equivalent = (noise[i] / errors[i]) ** 2 + 1e-9
                    soon = equivalent + planned[p]
                    fall = equivalent / soon - equivalent / (soon + batch)
                    worth[p] += weights[i] * errors[i] ** 2 * fall
        for p in range(listed):
            if worth[p] > worth[best] or (worth[p] == worth[best] and planned[p] < planned[best]):
                best = p
        actions[step] = profiles[first_payoff[best]]
        planned[best] += batch
        stale = range(best, best + 1)
    return actions
