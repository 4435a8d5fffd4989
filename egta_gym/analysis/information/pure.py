"""The marginal value of each payoff when the answer is a pure profile.

The work goes in stages, each a plain loop over the deviations from a block of profiles. A processor
overlaps the steps of such loops, which it cannot do if each profile is finished before the next.
"""

import math
from typing import NamedTuple

import numpy as np

from egta_gym.analysis.information.measures import (
    BREADTH,
    FALL,
    INFORMATION,
    LEADER,
    LOGISTIC,
    MEASURES,
    MOST_ODDS,
    TINY,
    VIABILITY,
    exponentiate,
    softplus,
)
from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.compiled.borrowing import borrowed
from egta_gym.games.layout import Layout, Payoffs

_OUT_OF_THE_RUNNING = math.exp(12.0)
"""A profile with longer odds against being best, about 160,000 to one, adds nothing."""
_BLOCK = 64
"""Profiles whose deviations are listed at once, so that the list stays small in any game."""
_GAIN, _SHARPNESS, _ODDS, _SLOPE = range(4)


class _BlockGains(NamedTuple):
    """The deviations from a block of profiles, by payoff and then by the strategy deviated to."""

    first: Ints
    """(profiles + 1,): where each profile's deviations begin."""
    numbers: Floats
    """(4, deviations): the mean gain; the log odds of gaining, for each unit of that; the odds that
    the gain exceeds its profile's bar; and its part of the slope of the log chance that none does.
    """


@kernel
def _list_gains(payoffs: Payoffs, means: Floats, errors: Floats, listed: _BlockGains) -> None:
    gains, sharpness = listed.numbers[_GAIN], listed.numbers[_SHARPNESS]
    n, start = np.uint64(0), payoffs[0].profile
    for payoff in payoffs:
        c, own = np.uint64(payoff.context), np.uint64(payoff.choice)
        mean, variance = means[c, own], errors[c, own] ** 2
        for other in range(np.uint64(payoff.choices - 1)):
            k = other + np.uint64(other >= own)
            gains[n], sharpness[n] = means[c, k] - mean, errors[c, k] ** 2 + variance
            n += np.uint64(1)
        listed.first[payoff.profile - start + 1] = n
    for m in range(n):
        sharpness[m] = LOGISTIC / math.sqrt(sharpness[m] + TINY)


@kernel
def _odds_within(listed: _BlockGains, bars: Floats) -> tuple[Floats, Floats]:
    """For each profile, the odds that some gain exceeds its bar, and the slope, in the bar, of the
    log odds that none does.
    """
    first, numbers, n = listed.first, listed.numbers, listed.first[len(bars)]
    for p, bar in enumerate(bars):
        for m in range(np.uint64(first[p]), np.uint64(first[p + 1])):
            numbers[_ODDS, m] = (numbers[_GAIN, m] - bar) * numbers[_SHARPNESS, m]
    sharpness, odds, parts = numbers[_SHARPNESS], numbers[_ODDS, :n], numbers[_SLOPE]
    exponentiate(odds)
    for m in range(n):
        parts[m] = sharpness[m] * odds[m] / (1.0 + odds[m])
    odds_against, slopes = np.empty(len(bars)), np.empty(len(bars))
    for p in range(len(bars)):
        against = slope = 1.0 / MOST_ODDS
        for m in range(np.uint64(first[p]), np.uint64(first[p + 1])):
            against = min(against + odds[m] + against * odds[m], MOST_ODDS)
            slope += parts[m]
        odds_against[p], slopes[p] = against, slope * (1.0 + against) / against
    return odds_against, slopes


@kernel
def _expect_regrets(
    listed: _BlockGains, regrets: Floats, least: float, second: float
) -> tuple[float, float]:
    """Fill in the block's expected regrets, and update the least and the second least so far.

    A regret that is plainly above both is left infinite.
    """
    first, numbers, bars = listed.first, listed.numbers, np.empty(len(regrets))
    for p in range(len(regrets)):
        bar = 0.0
        for m in range(np.uint64(first[p]), np.uint64(first[p + 1])):
            bar = max(bar, numbers[_GAIN, m] + 0.5 / numbers[_SHARPNESS, m])
        bars[p] = bar
    against, slopes = _odds_within(listed, bars)
    for p in range(len(regrets)):
        excess = slopes[p] * bars[p] + math.log(against[p])
        if first[p + 1] == first[p]:
            regrets[p] = 0.0
        elif excess / slopes[p] > second * (1.0 + TINY):
            regrets[p] = np.inf
        else:
            regrets[p] = softplus(excess) / slopes[p]
        least, second = min(least, regrets[p]), min(second, max(least, regrets[p]))
    return least, second


@kernel
def _weigh_profiles(listed: _BlockGains, leads: Bools, bars: Floats) -> Floats:
    """(profiles, measures): what it is worth to know each profile's regret exactly."""
    weights = np.zeros((len(bars), len(MEASURES)))
    against, slopes = _odds_within(listed, bars)
    for p, slope in enumerate(slopes):
        if against[p] > _OUT_OF_THE_RUNNING and not leads[p]:
            continue
        odds, chance = 1.0 / against[p], 1.0 / (1.0 + against[p])
        # What knowing its regret exactly would save by a change of answer, in log odds. With a bar
        # of zero, its odds of being best would be less by the factor `rest`.
        rest = math.exp(-(slope * bars[p]))
        saving = math.log1p(against[p] if leads[p] else (1.0 - rest) / (against[p] + rest))
        weights[p, FALL] = saving / slope
        weights[p, INFORMATION] = odds
        weights[p, VIABILITY] = chance
        weights[p, LEADER] = leads[p]
        weights[p, BREADTH] = math.sqrt(chance * (1.0 - chance))
    return weights


@kernel
def _per_variance(payoffs: Payoffs, errors: Floats, slopes: Floats, weights: Floats) -> Floats:
    """Restate each profile's `weights` for a unit of the variance of its log chance.

    Returns the slope of that log chance in each of the profile's own payoffs.
    """
    variances, own_slopes = np.full(len(weights), 1e-300), np.empty(len(payoffs))
    m, start = np.uint64(0), payoffs[0].profile
    for i, payoff in enumerate(payoffs):
        c, own = np.uint64(payoff.context), np.uint64(payoff.choice)
        p = np.uint64(payoff.profile - start)
        variance, own_slope = variances[p], 0.0
        for other in range(np.uint64(payoff.choices - 1)):
            variance += (slopes[m] * errors[c, other + np.uint64(other >= own)]) ** 2
            own_slope += slopes[m]  # A player's own payoff enters all that player's gains.
            m += np.uint64(1)
        variances[p], own_slopes[i] = variance + (own_slope * errors[c, own]) ** 2, own_slope
    for row, variance in enumerate(variances):
        for measure in (FALL, VIABILITY, LEADER, BREADTH):
            weights[row, measure] /= variance
    return own_slopes


@kernel
def _credit_payoffs(
    payoffs: Payoffs, slopes: Floats, own_slopes: Floats, weights: Floats, values: Floats
) -> None:
    """Share out each profile's `weights` among the payoffs that its regret rests on."""
    m, start = np.uint64(0), payoffs[0].profile
    for i, payoff in enumerate(payoffs):
        c, own = np.uint64(payoff.context), np.uint64(payoff.choice)
        p = np.uint64(payoff.profile - start)
        # In a tuple they stay in registers, whatever is written to `values`.
        weight = weights[p, 0], weights[p, 1], weights[p, 2], weights[p, 3], weights[p, 4]
        for other in range(np.uint64(payoff.choices - 1)):
            k, effect = other + np.uint64(other >= own), slopes[m] ** 2
            for measure in range(len(MEASURES)):
                values[measure, c, k] += weight[measure] * effect
            m += np.uint64(1)
        for measure in range(len(MEASURES)):
            values[measure, c, own] += weight[measure] * own_slopes[i] ** 2


@kernel
def pure_marginal_values(layout: Layout, means: Floats, errors: Floats, values: Floats) -> float:
    """Add to `values`, (measures, contexts, choices), and return the least expected regret.

    Payoffs should be in units of their spread. Every profile is a candidate. Its deviations are
    taken as independent, and its regret as logistic near the value that it has to beat.
    """
    layout, means, errors, values = borrowed((layout, means, errors, values))
    first, profiles = layout.first_payoff, len(layout.first_payoff) - 1
    # A profile has at most one strategy more in play than a player's opponents have.
    most = _BLOCK * (layout.opponents.shape[1] + 1) * means.shape[1]
    listed = _BlockGains(np.zeros(_BLOCK + 1, np.int64), np.empty((4, most)))
    regrets, least, second = np.empty(profiles), 1e9, 1e9
    for start in range(0, profiles, _BLOCK):
        stop = min(start + _BLOCK, profiles)
        _list_gains(layout.payoffs[first[start] : first[stop]], means, errors, listed)
        least, second = _expect_regrets(listed, regrets[start:stop], least, second)
    leads, bars = np.empty(profiles, np.bool_), np.empty(profiles)
    for p, regret in enumerate(regrets):
        leads[p] = regret <= least * (1.0 + TINY)
        bars[p] = second if leads[p] else least
    for start in range(0, profiles, _BLOCK):
        stop = min(start + _BLOCK, profiles)
        payoffs = layout.payoffs[first[start] : first[stop]]
        if profiles > _BLOCK:  # Otherwise the one block is still listed.
            _list_gains(payoffs, means, errors, listed)
        weights = _weigh_profiles(listed, leads[start:stop], bars[start:stop])
        slopes = listed.numbers[_SLOPE]
        own_slopes = _per_variance(payoffs, errors, slopes, weights)
        _credit_payoffs(payoffs, slopes, own_slopes, weights, values)
    return least
