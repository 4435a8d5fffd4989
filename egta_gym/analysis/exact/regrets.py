"""Payoffs against a mixture, and the regret of profiles and mixtures.

The kernels work on tables (see `Layout`), so that they serve true, mean and imagined games alike.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.arrays import INTEGERS, Bools, Floats, Ints
from egta_gym.compiled import inlined_kernel, kernel
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.games.layout import Layout
from egta_gym.games.scales import best_in_row, ordinary_shortfall, rounding
from egta_gym.games.structure import SUM_ROUNDING

Candidate: TypeAlias = int | Floats
"""A pure profile, by its index, or a mixture."""

TIE = 1e-12
"""Payoffs that differ by less than this share of their range are equal, but for rounding."""
_HUGE = 1e6
"""In sums of larger payoffs, rounding could hide a gain of an ordinary size."""


@kernel
def powers(layout: Layout, mixture: Floats) -> Floats:
    """[j, n]: the probability that n given players all choose strategy j."""
    table = np.empty((len(mixture), layout.most_players + 1))
    for j in range(len(mixture)):
        table[j, 0] = 1.0
        for n in range(layout.most_players):
            table[j, n + 1] = table[j, n] * mixture[j]
    return table


@kernel
def context_weights(layout: Layout, mixture: Floats) -> Floats:
    """The probability of each context when the opponents follow `mixture`."""
    power, opponents = powers(layout, mixture), layout.opponents
    weights = np.empty(len(opponents))
    for c in range(len(opponents)):
        weight = layout.orderings[c]
        for i in range(opponents.shape[1]):
            weight *= power[np.uint32(opponents[c, i, 0]), np.uint32(opponents[c, i, 1])]
        weights[c] = weight
    return weights


@kernel
def weigh(layout: Layout, table: Floats, weights: Floats) -> Floats:
    """The weighted sum of each strategy's column. Contexts of no weight may hold anything."""
    sums = np.empty(layout.starts[-1])
    for r in range(len(layout.starts) - 1):
        for j in range(layout.starts[r], layout.starts[r + 1]):
            choice, total = j - layout.starts[r], 0.0
            for c in range(layout.first_context[r], layout.first_context[r + 1]):
                if weights[c] != 0.0:
                    total += weights[c] * table[np.uint64(c), np.uint64(choice)]
            sums[j] = total
    return sums


@inlined_kernel
def fill_gains(layout: Layout, values: Floats, mixture: Floats, result: Floats) -> None:
    """Write into `result` what `gains` returns."""
    for r in range(len(layout.starts) - 1):
        # Measured from a strategy that is played, so that a large common payoff cancels exactly.
        anchor, mean = np.nan, 0.0
        for j in range(layout.starts[r], layout.starts[r + 1]):
            if mixture[j] > 0.0:
                anchor = values[j] if np.isnan(anchor) else anchor
                mean += mixture[j] * (values[j] - anchor)
        for j in range(layout.starts[r], layout.starts[r + 1]):
            result[j] = values[j] - anchor - mean


@kernel
def gains(layout: Layout, values: Floats, mixture: Floats) -> Floats:
    """What each strategy, paying `values`, earns above its role's part of `mixture`."""
    result = np.empty(len(values))
    fill_gains(layout, values, mixture, result)
    return result


@inlined_kernel
def largest(values: Floats) -> float:
    """The greatest of zero and `values`, or NaN if one of them is."""
    best = 0.0
    for value in values:
        if np.isnan(value):
            return np.nan
        best = max(best, value)
    return best


@kernel
def below_best(layout: Layout, table: Floats) -> Floats:
    """Each payoff less the best of its row. The gains are the same, and no offset blurs them."""
    result = np.zeros(table.shape)
    for r in range(len(layout.starts) - 1):
        size = layout.starts[r + 1] - layout.starts[r]
        for c in range(layout.first_context[r], layout.first_context[r + 1]):
            best = best_in_row(table, c, size)
            for k in range(size):
                result[c, k] = table[c, k] - best
    return result


@kernel
def table_regret(layout: Layout, table: Floats, mixture: Floats) -> float:
    weights = context_weights(layout, mixture)
    values = weigh(layout, table, weights)
    for j in range(len(values)):
        if mixture[j] > 0.0 and abs(values[j]) > _HUGE:
            values = weigh(layout, below_best(layout, table), weights)
            break
    return largest(gains(layout, values, mixture))


@kernel
def table_pure_regrets(layout: Layout, table: Floats) -> Floats:
    """The regret of every profile, counting only comparisons between payoffs that are not NaN."""
    regrets = np.zeros(len(layout.first_payoff) - 1)
    for r in range(len(layout.starts) - 1):
        size = layout.starts[r + 1] - layout.starts[r]
        for c in range(layout.first_context[r], layout.first_context[r + 1]):
            best = best_in_row(table, c, size)
            for k in range(size):
                if best - table[c, k] > regrets[layout.profile_of[c, k]]:
                    regrets[layout.profile_of[c, k]] = best - table[c, k]
    return regrets


@kernel
def _regret_if_mixture(layout: Layout, table: Floats, values: Floats) -> float:
    """NaN unless `values` is already a normalised mixture."""
    if len(values) != layout.starts[-1]:
        return np.nan
    for r in range(len(layout.starts) - 1):
        total = 0.0
        for j in range(layout.starts[r], layout.starts[r + 1]):
            total += values[j] if values[j] >= 0.0 else np.nan
        if not abs(total - 1.0) <= SUM_ROUNDING:
            return np.nan
    return table_regret(layout, table, values)


def check_candidate(structure: Structure, candidate: ArrayLike) -> Candidate:
    """`candidate` as a profile's index or a normalised mixture, if it is either."""
    if isinstance(candidate, INTEGERS):
        return structure.check_profile(candidate)
    return structure.check_mixture(candidate)


def deviation_payoffs(game: Game, mixture: ArrayLike) -> Floats:
    """The expected payoff of each strategy when everybody else follows `mixture`."""
    layout = game.structure.layout
    return weigh(layout, game.table, context_weights(layout, game.structure.check_mixture(mixture)))


def mixture_gains(structure: Structure, table: Floats, mixture: Floats) -> Floats:
    """What each strategy earns above the mixture; NaN where that rests on a missing payoff."""
    layout = structure.layout
    return gains(layout, weigh(layout, table, context_weights(layout, mixture)), mixture)


def regret(game: Game, candidate: ArrayLike) -> float:
    """The most that any player gains by deviating alone from a profile (an index) or a mixture."""
    layout = game.structure.layout
    # In a small game, checking the mixture in Python would take as long as all the rest.
    if isinstance(candidate, np.ndarray) and candidate.ndim == 1 and candidate.dtype == np.float64:
        found = _regret_if_mixture(layout, game.table, candidate)
        if found >= 0.0:
            return found
    checked = check_candidate(game.structure, candidate)
    if not isinstance(checked, int):
        return table_regret(layout, game.table, checked)
    payoffs = game.structure.payoffs_of(checked)
    contexts = payoffs["context"]
    gain = game.table[contexts] - game.table[contexts, payoffs["choice"], None]
    return float(gain[layout.profile_of[contexts] >= 0].max())


def summed_gain(game: Game, mixture: ArrayLike) -> float:
    """The error measure of Walsh, Parkes and Das (2003): the sum of all positive gains."""
    gain = mixture_gains(game.structure, game.table, game.structure.check_mixture(mixture))
    return float(np.maximum(gain, 0.0).sum())


def pure_regrets(game: Game) -> Floats:
    """(profiles,): the regret of every pure profile."""
    return table_pure_regrets(game.structure.layout, game.table)


def pure_equilibria(game: Game) -> Ints:
    """The index of every profile without regret, weak equilibria included."""
    return np.flatnonzero(unbeaten(game.structure.layout, game.table))


@kernel
def unbeaten(layout: Layout, table: Floats) -> Bools:
    """(profiles,): whether no deviation gains more than rounding. NaN is compared with nothing."""
    stands = np.ones(len(layout.first_payoff) - 1, np.bool_)
    for r in range(len(layout.starts) - 1):
        size = layout.starts[r + 1] - layout.starts[r]
        unit, _ = ordinary_shortfall(layout, table, r)
        for c in range(layout.first_context[r], layout.first_context[r + 1]):
            best = best_in_row(table, c, size)
            for k in range(size):
                if best - table[c, k] > TIE * unit + rounding(best, unit):
                    stands[layout.profile_of[c, k]] = False
    return stands


def regret_floors(game: EmpiricalGame) -> Floats:
    """Each profile's regret among the means observed so far; NaN if it has no sample itself.

    This is a lower bound on its regret in the mean game, and equal to it once `confirmed`.
    """
    floors = table_pure_regrets(game.structure.layout, np.array(game.moments.means))
    return np.where(game.counts > 0, floors, np.nan)


def confirmed(game: EmpiricalGame) -> Ints:
    """The profiles that have been sampled together with all their deviations."""
    layout = game.structure.layout
    real = layout.profile_of >= 0
    gaps = (real & (game.counts[layout.profile_of] == 0)).any(axis=1)
    unconfirmed = np.zeros(game.structure.num_profiles, bool)
    unconfirmed[layout.profile_of[real & gaps[:, None]]] = True
    return np.flatnonzero(~unconfirmed)


def reachable(structure: Structure, candidate: ArrayLike) -> Ints:
    """The profiles that a candidate, or one player's deviation from it, can bring about."""
    layout, checked = structure.layout, check_candidate(structure, candidate)
    if isinstance(checked, int):
        return np.sort(np.append(structure.deviations(checked), checked))
    profiles = layout.profile_of[context_weights(layout, checked) > 0]
    return np.unique(profiles[profiles >= 0])
