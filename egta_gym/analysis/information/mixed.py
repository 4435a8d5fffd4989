"""The marginal value of each payoff when the answer is a mixture."""

import math
from functools import lru_cache
from itertools import product

import numpy as np

from egta_gym.analysis.exact.equilibria import solve_table
from egta_gym.analysis.exact.regrets import context_weights, gains, weigh
from egta_gym.analysis.information.measures import (
    BREADTH,
    FALL,
    INFORMATION,
    LEADER,
    LOGISTIC,
    MOST_LOG_ODDS,
    MOST_ODDS,
    TINY,
    VIABILITY,
    softplus,
)
from egta_gym.arrays import Bools, Floats
from egta_gym.compiled import kernel
from egta_gym.compiled.borrowing import borrowed
from egta_gym.games import Structure
from egta_gym.games.layout import Layout

_MOST_CORNERS = 64
"""The pure mixtures are all candidates, unless there are more than so many."""
_UNPLAYED = 1e-6
"""A strategy with less probability is outside the support."""
_FEW_STRATEGIES, _UNEVEN_ODDS = 4, 3
"""The solver starts from each pair of strategies at even odds, and with so few also at these."""
_OFF_SUPPORT = 1e-3
"""The weight that a start gives to every other strategy, so that any can enter."""
_SPREAD = 0.2
"""For breadth, this share of a candidate's probability is spread over all strategies."""
_RIVALRY = 4
"""How sharply a candidate yields to one whose support is surer."""


@kernel
def _assess(
    layout: Layout,
    means: Floats,
    variances: Floats,
    mixture: Floats,
    weights: Floats,
    slopes: Floats,
) -> tuple[float, float, float]:
    """A mixture's expected summed gain, the part of it from within the support, and the chance
    that no other strategy gains. `slopes`, (2, strategies), gets the derivatives, in the variance
    of each strategy's payoff, of the first and of the information about the last. `weights` are the
    mixture's `context_weights`.
    """
    gain = gains(layout, weigh(layout, means, weights), mixture)
    variance = weigh(layout, variances, weights * weights)
    expected, within, against = 0.0, 0.0, 1.0 / MOST_ODDS
    for r in range(len(layout.starts) - 1):
        for j in range(layout.starts[r], layout.starts[r + 1]):
            spread = TINY
            for k in range(layout.starts[r], layout.starts[r + 1]):
                spread += ((j == k) - mixture[k]) ** 2 * variance[k]
            sharpness = LOGISTIC / math.sqrt(spread)
            z = min(max(gain[j] * sharpness, -MOST_LOG_ODDS), MOST_LOG_ODDS)
            chance, outside = 1.0 / (1.0 + math.exp(-z)), mixture[j] < _UNPLAYED
            part = max(gain[j], softplus(z) / sharpness)
            expected += part
            if outside:
                against = min(against + math.exp(z) * (1.0 + against), MOST_ODDS)
            else:
                within += part
            for k in range(layout.starts[r], layout.starts[r + 1]):
                effect = ((j == k) - mixture[k]) ** 2
                slopes[0, k] += effect * chance * (1.0 - chance) * sharpness / 2.0
                slopes[1, k] += effect * outside * (chance * sharpness) ** 2
    for k in range(len(mixture)):
        slopes[1, k] /= against
    return expected, within, 1.0 / (1.0 + against)


@kernel
def mixed_marginal_values(
    layout: Layout, means: Floats, errors: Floats, mixtures: Floats, values: Floats
) -> float:
    """As `pure_marginal_values`, with `mixtures` as candidates and the summed gain for regret.

    A candidate matters as far as it is viable and no candidate with a surer support is.
    """
    layout, means, mixtures = borrowed((layout, means, mixtures))
    n, variances = len(mixtures), errors * errors
    slopes, marks, least = np.zeros((n, 2, mixtures.shape[1])), np.empty((3, n)), np.inf
    expected, within, viability = marks[0], marks[1], marks[2]
    chances = np.empty((n, len(means)))
    for i in range(n):
        for c, chance in enumerate(context_weights(layout, mixtures[i])):
            chances[i, c] = chance
        expected[i], within[i], viability[i] = _assess(
            layout, means, variances, mixtures[i], chances[i], slopes[i]
        )
        least = min(least, expected[i])
    for i in range(n):
        needed, viable, leads = 1.0, viability[i], expected[i] <= least * (1.0 + TINY)
        for other in range(n):
            if other != i:
                needed *= 1.0 - viability[other] / (1.0 + (within[other] / within[i]) ** _RIVALRY)
        broad = mixtures[i].copy()
        for r in range(len(layout.starts) - 1):
            for j in range(layout.starts[r], layout.starts[r + 1]):
                size = layout.starts[r + 1] - layout.starts[r]
                broad[j] = (1.0 - _SPREAD) * broad[j] + _SPREAD / size
        near, far = chances[i], context_weights(layout, broad)
        relevance = math.sqrt(needed * viable)
        for r in range(len(layout.starts) - 1):
            start, size = layout.starts[r], layout.starts[r + 1] - layout.starts[r]
            for c in range(layout.first_context[r], layout.first_context[r + 1]):
                square, breadth = near[c] ** 2, relevance * far[c] ** 2
                for k in range(size):
                    values[BREADTH, c, k] += breadth
                if square == 0.0:  # As in nearly all contexts, for a pure mixture.
                    continue
                for k in range(size):
                    narrowing = slopes[i, 0, start + k] * square
                    values[FALL, c, k] += needed * viable * narrowing
                    values[INFORMATION, c, k] += needed * slopes[i, 1, start + k] * square
                    values[VIABILITY, c, k] += viable * narrowing
                    values[LEADER, c, k] += leads * narrowing
    return least


@lru_cache(maxsize=32)
def starts_and_corners(structure: Structure) -> tuple[Floats, Floats]:
    """Starts for the solver, and the mixtures of one strategy per role. No label is favoured."""
    unit = np.eye(structure.num_strategies)
    first, second = np.triu_indices(len(unit))
    leaning = unit[first] + unit[second]
    if len(unit) <= _FEW_STRATEGIES:
        leaning = np.vstack([leaning, (_UNEVEN_ODDS * unit[:, None] + unit)[unit == 0]])
    starts = structure.normalise(np.vstack([np.ones(len(unit)), leaning + _OFF_SUPPORT]))
    if math.prod(size for _, size in structure.shape) > _MOST_CORNERS:
        return starts, unit[:0]
    return starts, np.array([sum(rows) for rows in product(*(unit[s] for s in structure.slices))])


def are_corners(structure: Structure, mixtures: Floats) -> Bools:
    """Which of the mixtures, along the last axis, play one strategy in each role."""
    return np.asarray((mixtures * mixtures).sum(axis=-1) >= len(structure.roles) - _UNPLAYED)


def candidate_mixtures(structure: Structure, table: Floats, near: Floats | None = None) -> Floats:
    """The equilibria of a table, and the pure ones that it might turn out to have.

    Given `near`, the candidates of a similar table, it only follows those, which is much faster.
    """
    starts, corners = starts_and_corners(structure)
    if near is not None:
        if len(near) == len(corners):
            return corners
        starts = near[: len(near) - len(corners)]
    found = solve_table(structure, table, 0, starts)
    if len(corners):
        found = found[~are_corners(structure, found)]
    return np.concatenate([found, corners])
