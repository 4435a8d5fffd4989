"""What a batch of samples of each profile is worth, for many games at once."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.information.measures import FALL, MEASURES
from egta_gym.analysis.information.mixed import mixed_marginal_values
from egta_gym.analysis.information.pure import pure_marginal_values
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.compiled.borrowing import borrowed
from egta_gym.games import Structure
from egta_gym.games.layout import Layout
from egta_gym.games.scales import far_among


class Appraisal(NamedTuple):
    """Each field has an axis of games. Payoffs are in units of `spreads`."""

    worth: Floats
    """(games, measures, profiles): the value of a batch, by each of the `MEASURES`."""
    variance_removed: Floats
    """(games, profiles): the share of the posterior variance of its payoffs that it removes."""
    avoidable: Floats
    """The fall in expected regret if every payoff became known."""
    regrets: Floats
    """The least expected regret of any candidate."""
    spreads: Floats
    falls: Floats
    """(games, contexts, choices): each payoff's marginal value, by the fall in expected regret."""
    beliefs: Floats
    """(games, 3, contexts, choices): the means, errors and noise."""

    @classmethod
    def blank(cls, structure: Structure, games: int) -> "Appraisal":
        profiles, table = structure.num_profiles, structure.layout.profile_of.shape
        return cls(
            worth=np.zeros((games, len(MEASURES), profiles)),
            variance_removed=np.zeros((games, profiles)),
            avoidable=np.zeros(games),
            regrets=np.zeros(games),
            spreads=np.zeros(games),
            falls=np.zeros((games, *table)),
            beliefs=np.zeros((games, 3, *table)),
        )


@kernel
def role_scale(layout: Layout, belief: Floats, role: int) -> tuple[float, float]:
    """The mean and the standard deviation of a role's ordinary payoffs under a belief."""
    size, first = layout.starts[role + 1] - layout.starts[role], layout.first_context[role]
    payoffs = np.empty((3, (layout.first_context[role + 1] - first) * size))
    for c in range(first, layout.first_context[role + 1]):
        for k in range(size):
            for part in range(3):
                payoffs[part, (c - first) * size + k] = belief[part, c, k]
    n, centre, squares = 0, 0.0, 0.0
    for i, far in enumerate(far_among(payoffs[0], payoffs[2])):
        if not far:
            n += 1
            shift = payoffs[0, i] - centre
            centre += shift / n
            squares += shift * shift * (n - 1) / n + payoffs[1, i] ** 2
    return centre, math.sqrt(squares / n)


@kernel
def _standardise(layout: Layout, beliefs: Floats, spreads: Floats) -> None:
    """Divide each belief by the spread of its payoffs. Regret has one unit for all roles."""
    layout, beliefs = borrowed((layout, beliefs))
    for b in range(len(beliefs)):
        for r in range(len(layout.starts) - 1):
            spreads[b] = max(spreads[b], role_scale(layout, beliefs[b], r)[1])
        spreads[b] = spreads[b] if spreads[b] > 0.0 else 1.0
        values = beliefs[b].ravel()
        for i in range(len(values)):
            values[i] /= spreads[b]


@kernel
def _variance_removed(error: float, noise: float, n: float) -> float:
    """By n more samples, from the belief about a payoff."""
    variance = error**2
    return variance**2 / (variance + noise**2 / n) if variance > 0.0 else 0.0


@kernel
def _enter(profile_of: Ints, values: Floats, n: float, appraisal: Appraisal, b: int) -> None:
    """Enter game b's marginal values, weighed by the variance that n samples remove."""
    belief, worth, shares = appraisal.beliefs[b], appraisal.worth[b], appraisal.variance_removed[b]
    falls, variances = appraisal.falls[b], np.zeros(len(shares))
    for c in range(belief.shape[1]):
        for k in range(belief.shape[2]):
            falls[c, k], variance = values[FALL, c, k], belief[1, c, k] ** 2
            if profile_of[c, k] >= 0 and variance > 0.0:
                p = np.uint64(profile_of[c, k])
                removed = _variance_removed(belief[1, c, k], belief[2, c, k], n)
                for measure in range(len(MEASURES)):
                    worth[measure, p] += values[measure, c, k] * removed
                shares[p] += removed
                variances[p] += variance
    for profile, variance in enumerate(variances):
        shares[profile] /= variance + 1e-300


@kernel
def _appraise_pure(layout: Layout, n: float, appraisal: Appraisal) -> None:
    layout, appraisal = borrowed((layout, appraisal))
    for b, belief in enumerate(appraisal.beliefs):
        values = np.zeros((len(MEASURES), *layout.profile_of.shape))
        appraisal.regrets[b] = pure_marginal_values(layout, belief[0], belief[1], values)
        _enter(layout.profile_of, values, n, appraisal, b)


@kernel
def _appraise_mixed(layout: Layout, n: float, candidates: Floats, appraisal: Appraisal) -> None:
    layout, candidates, appraisal = borrowed((layout, candidates, appraisal))
    mixtures = np.empty(candidates.shape[1:])
    for b, belief in enumerate(appraisal.beliefs):
        values, size = np.zeros((len(MEASURES), *layout.profile_of.shape)), 0
        for mixture in candidates[b]:
            for j, share in enumerate(mixture):
                mixtures[size, j] = share
            size += not np.isnan(mixture[0])
        least = mixed_marginal_values(layout, belief[0], belief[1], mixtures[:size], values)
        appraisal.regrets[b] = least
        _enter(layout.profile_of, values, n, appraisal, b)


@kernel
def _sum_falls(layout: Layout, beliefs: Floats, falls: Floats, samples: Ints) -> Floats:
    totals = np.zeros(len(beliefs))
    for b in range(len(beliefs)):
        for payoff in layout.payoffs:
            n, c, k = samples[b, payoff.profile], payoff.context, payoff.choice
            if n > 0:
                removed = _variance_removed(beliefs[b, 1, c, k], beliefs[b, 2, c, k], float(n))
                totals[b] += falls[b, c, k] * removed
    return totals


def expected_fall(structure: Structure, appraisal: Appraisal, samples: Ints) -> Floats:
    """For each game, what so many more `samples` of each profile are worth, by the fall."""
    return _sum_falls(structure.layout, appraisal.beliefs, appraisal.falls, samples)


def appraise(
    structure: Structure, beliefs: Floats, batch: int, pure: bool, candidates: ArrayLike | None
) -> Appraisal:
    """`beliefs` are as from `posteriors`, and `pure` says whether the answer is a pure profile.

    If it is not, `candidates` has for each game the mixture or mixtures that may be the answer.
    Rows of NaN stand for none, so that one array can hold them all.
    """
    layout, appraisal = structure.layout, Appraisal.blank(structure, len(beliefs))
    appraisal.beliefs[:] = beliefs
    _standardise(layout, appraisal.beliefs, appraisal.spreads)
    if pure:
        _appraise_pure(layout, float(batch), appraisal)
    else:
        shape = len(beliefs), -1, structure.num_strategies
        mixtures = np.array(candidates, np.float64).reshape(shape)
        _appraise_mixed(layout, float(batch), mixtures, appraisal)
    appraisal.avoidable[:] = (appraisal.falls * appraisal.beliefs[:, 1] ** 2).sum(axis=(1, 2))
    return appraisal
