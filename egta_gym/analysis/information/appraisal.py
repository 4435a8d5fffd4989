"""What a batch of samples of each profile is worth, for many games at once."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from egta_gym.analysis.information.measures import FALL, MEASURES
from egta_gym.analysis.information.mixed import candidate_mixtures, mixed_marginal_values
from egta_gym.analysis.information.pure import pure_marginal_values
from egta_gym.arrays import Floats
from egta_gym.compiled import kernel
from egta_gym.games import Structure
from egta_gym.games.layout import Layout

Candidates: TypeAlias = Sequence[Floats] | Floats | None
"""For each game, the mixtures that may be the answer. By default they are searched for."""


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
def _value_pure_answers(layout: Layout, beliefs: Floats, values: Floats, regrets: Floats) -> None:
    for b in range(len(beliefs)):
        regrets[b] = pure_marginal_values(layout, beliefs[b, 0], beliefs[b, 1], values[b])


@kernel
def _sum_by_profile(
    layout: Layout, beliefs: Floats, values: Floats, n: float, sums: Floats
) -> None:
    """Weigh the marginal values by the variance that n samples remove.

    The last two rows of each game's `sums` get the variance removed, and the variance.
    """
    for b in range(len(beliefs)):
        for c in range(beliefs.shape[2]):
            for k in range(beliefs.shape[3]):
                p, variance = layout.profile_of[c, k], beliefs[b, 1, c, k] ** 2
                if p >= 0 and variance > 0.0:
                    removed = variance**2 / (variance + beliefs[b, 2, c, k] ** 2 / n)
                    for measure in range(len(MEASURES)):
                        sums[b, measure, p] += values[b, measure, c, k] * removed
                    sums[b, -2, p] += removed
                    sums[b, -1, p] += variance


def appraise(
    structure: Structure, beliefs: Floats, batch: int, pure: bool, candidates: Candidates = None
) -> Appraisal:
    """`beliefs` are as from `posteriors`, and `pure` says whether the answer is a pure profile."""
    layout, games, beliefs = structure.layout, len(beliefs), beliefs.copy()
    spreads, regrets = np.zeros(games), np.zeros(games)
    _standardise(layout, beliefs, spreads)
    values = np.zeros((games, len(MEASURES), *layout.profile_of.shape))
    if pure:
        _value_pure_answers(layout, beliefs, values, regrets)
    else:
        for b, (means, errors, _) in enumerate(beliefs):
            if candidates is None:
                mixtures = candidate_mixtures(structure, means)
            else:
                mixtures = np.array(candidates[b], np.float64, ndmin=2)
            regrets[b] = mixed_marginal_values(layout, means, errors, mixtures, values[b])

    sums = np.zeros((games, len(MEASURES) + 2, structure.num_profiles))
    _sum_by_profile(layout, beliefs, values, float(batch), sums)
    removed = sums[:, -2] / (sums[:, -1] + 1e-300)
    avoidable = (values[:, FALL] * beliefs[:, 1] ** 2).sum(axis=(1, 2))
    return Appraisal(sums[:, :-2], removed, avoidable, regrets, spreads)
