"""How much the answer depends on each payoff.

A payoff's *stake* is what is gained for each unit by which the variance of the belief about it
falls. Five stakes are given, since no one of them is right at every stage of a search; see
`STAKES`. All are closed forms, so relabelling strategies permutes them exactly.
"""

import math
from functools import lru_cache
from itertools import product

import numpy as np

from egta_gym.analysis.exact.equilibria import solve_table
from egta_gym.analysis.exact.regrets import context_weights, gains, weigh
from egta_gym.arrays import Floats
from egta_gym.compiled import kernel
from egta_gym.games import Structure
from egta_gym.games.layout import Layout

STAKES = ("fall", "information", "viability", "leader", "breadth")
"""In order: the fall in the answer's expected regret; the information about which candidate is
best; what is learnt about each candidate for its own sake; the same for the leading candidate
alone; and the same spread widely, over candidates that are now unlikely."""

_LOGISTIC = 1.702
"""The logistic function of this multiple of z is within 0.01 of the normal distribution's."""
_TINY = 1e-9
_MOST_CORNERS = 64


@kernel
def _softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@kernel
def _list_gains(
    layout: Layout, means: Floats, errors: Floats, profile: int, cells: Floats, moments: Floats
) -> int:
    """List a profile's deviations: (context, own choice, other choice), and (gain, sharpness)."""
    n = 0
    for r in range(len(layout.starts) - 1):
        size = layout.starts[r + 1] - layout.starts[r]
        for own in range(size):
            c = layout.context_of[profile, layout.starts[r] + own]
            for k in range(size if c >= 0 else 0):
                if k != own:
                    cells[n, 0], cells[n, 1], cells[n, 2] = c, own, k
                    moments[n, 0] = means[c, k] - means[c, own]
                    variance = errors[c, k] ** 2 + errors[c, own] ** 2
                    moments[n, 1] = _LOGISTIC / math.sqrt(variance + _TINY)
                    n += 1
    return n


@kernel
def _odds_within(moments: Floats, n: int, bar: float) -> tuple[float, float]:
    """The log odds that no listed gain exceeds `bar`, and their slope in `bar`.

    Leaves each gain's part of the slope of the log chance in `moments[:, 2]`.
    """
    against, slope = 1e-30, 1e-30
    for m in range(n):
        odds = math.exp(min(max((moments[m, 0] - bar) * moments[m, 1], -40.0), 40.0))
        against = min(against + odds + against * odds, 1e30)
        moments[m, 2] = moments[m, 1] * odds / (1.0 + odds)
        slope += moments[m, 2]
    return -math.log(against), slope * (1.0 + against) / against


@kernel
def pure_stakes(layout: Layout, means: Floats, errors: Floats, stakes: Floats) -> float:
    """Add to `stakes`, (5, contexts, choices), and return the least expected regret.

    Payoffs should be in units of their spread. Every profile is a candidate. Its deviations are
    taken as independent, and its regret as logistic near the value that it has to beat.
    """
    most = means.shape[1] * layout.starts[-1]
    cells, moments = np.empty((most, 3), np.int64), np.empty((most, 3))
    regrets, least, second = np.empty(len(layout.context_of)), 1e9, 1e9
    for p in range(len(regrets)):
        n, bar = _list_gains(layout, means, errors, p, cells, moments), 0.0
        for m in range(n):
            bar = max(bar, moments[m, 0] + 0.5 / moments[m, 1])
        odds, slope = _odds_within(moments, n, bar)
        regrets[p] = _softplus(slope * bar - odds) / slope if n else 0.0
        least, second = min(least, regrets[p]), min(second, max(least, regrets[p]))
    own_slopes, weights = np.zeros(most), np.empty(5)
    for p in range(len(regrets)):
        leads = regrets[p] <= least * (1.0 + _TINY)
        bar = second if leads else least
        n = _list_gains(layout, means, errors, p, cells, moments)
        odds, slope = _odds_within(moments, n, bar)
        if odds < -12.0 and not leads:
            continue
        # A player's own payoff enters all that player's gains; its slope is kept with the last.
        variance, own = 1e-300, 0.0
        for m in range(n):
            own += moments[m, 2]
            own_slopes[m] = 0.0
            if m == n - 1 or cells[m + 1, 0] != cells[m, 0]:
                own_slopes[m], own = own, 0.0
            variance += (moments[m, 2] * errors[cells[m, 0], cells[m, 2]]) ** 2
            variance += (own_slopes[m] * errors[cells[m, 0], cells[m, 1]]) ** 2
        chance = 1.0 / (1.0 + math.exp(-odds))
        # What knowing this profile's regret exactly would save, by a change of answer.
        saving = _softplus(-odds) if leads else _softplus(odds) - _softplus(odds - slope * bar)
        weights[0] = max(saving, 0.0) / slope / variance  # Rounding can take it below zero.
        weights[1] = math.exp(odds)
        weights[2] = chance / variance
        weights[3] = leads / variance
        weights[4] = math.sqrt(chance * (1.0 - chance)) / variance
        for m in range(n):
            for s in range(5):
                stakes[s, cells[m, 0], cells[m, 2]] += weights[s] * moments[m, 2] ** 2
                stakes[s, cells[m, 0], cells[m, 1]] += weights[s] * own_slopes[m] ** 2
    return least


@kernel
def _appraise(
    layout: Layout, means: Floats, variances: Floats, mixture: Floats, slopes: Floats
) -> tuple[float, float, float]:
    """A mixture's expected summed gain, the part of it from within the support, and the chance
    that no other strategy gains. `slopes`, (2, strategies), gets the derivatives, in the variance
    of each strategy's payoff, of the first and of the information about the last.
    """
    weights = context_weights(layout, mixture)
    gain = gains(layout, weigh(layout, means, weights), mixture)
    variance = weigh(layout, variances, weights * weights)
    expected, within, against = 0.0, 0.0, 1e-30
    for r in range(len(layout.starts) - 1):
        for j in range(layout.starts[r], layout.starts[r + 1]):
            spread = _TINY
            for k in range(layout.starts[r], layout.starts[r + 1]):
                spread += ((j == k) - mixture[k]) ** 2 * variance[k]
            sharpness = _LOGISTIC / math.sqrt(spread)
            z = min(max(gain[j] * sharpness, -40.0), 40.0)
            chance, outside = 1.0 / (1.0 + math.exp(-z)), mixture[j] < 1e-6
            part = max(gain[j], _softplus(z) / sharpness)
            expected += part
            if outside:
                against = min(against + math.exp(z) * (1.0 + against), 1e30)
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
def mixed_stakes(
    layout: Layout, means: Floats, errors: Floats, mixtures: Floats, stakes: Floats
) -> float:
    """As `pure_stakes`, with `mixtures` as the candidates and the summed gain for regret.

    A candidate matters as far as it is viable and no candidate with a surer support is.
    """
    n, variances = len(mixtures), errors * errors
    slopes, marks, least = np.zeros((n, 2, mixtures.shape[1])), np.empty((n, 3)), np.inf
    for i in range(n):
        marks[i, 0], marks[i, 1], marks[i, 2] = _appraise(
            layout, means, variances, mixtures[i], slopes[i]
        )
        least = min(least, marks[i, 0])
    for i in range(n):
        needed, viable, leads = 1.0, marks[i, 2], marks[i, 0] <= least * (1.0 + _TINY)
        for other in range(n):
            if other != i:
                needed *= 1.0 - marks[other, 2] / (1.0 + (marks[other, 1] / marks[i, 1]) ** 4)
        blurred = mixtures[i].copy()
        for r in range(len(layout.starts) - 1):
            for j in range(layout.starts[r], layout.starts[r + 1]):
                blurred[j] = 0.8 * blurred[j] + 0.2 / (layout.starts[r + 1] - layout.starts[r])
        near, far = context_weights(layout, mixtures[i]), context_weights(layout, blurred)
        for r in range(len(layout.starts) - 1):
            for c in range(layout.first_context[r], layout.first_context[r + 1]):
                for k in range(layout.starts[r + 1] - layout.starts[r]):
                    narrowing = slopes[i, 0, layout.starts[r] + k] * near[c] ** 2
                    stakes[0, c, k] += needed * viable * narrowing
                    stakes[1, c, k] += needed * slopes[i, 1, layout.starts[r] + k] * near[c] ** 2
                    stakes[2, c, k] += viable * narrowing
                    stakes[3, c, k] += leads * narrowing
                    stakes[4, c, k] += math.sqrt(needed * viable) * far[c] ** 2
    return least


@lru_cache(maxsize=32)
def _landmarks(structure: Structure) -> tuple[Floats, Floats]:
    """Starts for the solver, and the mixtures of one strategy per role. No label is favoured."""
    unit = np.eye(structure.num_strategies)
    first, second = np.triu_indices(len(unit))
    leaning = unit[first] + unit[second]
    if len(unit) <= 4:
        leaning = np.vstack([leaning, (3 * unit[:, None] + unit)[unit == 0]])
    starts = structure.normalise(np.vstack([np.ones(len(unit)), leaning + 1e-3]))
    if math.prod(size for _, size in structure.shape) > _MOST_CORNERS:
        return starts, unit[:0]
    return starts, np.array([sum(rows) for rows in product(*(unit[s] for s in structure.slices))])


def candidate_mixtures(structure: Structure, table: Floats, near: Floats | None = None) -> Floats:
    """The equilibria of a table, and the pure ones that it might turn out to have.

    Given `near`, the candidates of a similar table, it only follows those, which is much faster.
    """
    starts, corners = _landmarks(structure)
    if near is not None:
        if len(near) == len(corners):
            return corners
        starts = near[: len(near) - len(corners)]
    found = solve_table(structure, table, 0, starts)
    if len(corners):
        found = found[(found * found).sum(axis=1) < len(structure.roles) - 1e-6]
    return np.concatenate([found, corners])
