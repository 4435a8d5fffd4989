"""The marginal value of each payoff when the answer is a pure profile."""

import math

import numpy as np

from egta_gym.analysis.information.measures import (
    BREADTH,
    FALL,
    INFORMATION,
    LEADER,
    LOGISTIC,
    MEASURES,
    MOST_LOG_ODDS,
    MOST_ODDS,
    TINY,
    VIABILITY,
    softplus,
)
from egta_gym.arrays import Floats
from egta_gym.compiled import kernel
from egta_gym.games.layout import Layout, payoffs_of

_OUT_OF_THE_RUNNING = -12.0
"""A profile with lower log odds of being best, about one in 160,000, adds nothing."""


@kernel
def _list_gains(
    layout: Layout, means: Floats, errors: Floats, profile: int, cells: Floats, moments: Floats
) -> int:
    """List a profile's deviations: (context, own choice, other choice), and (gain, sharpness)."""
    n = 0
    for payoff in payoffs_of(layout, profile):
        c, own = payoff.context, payoff.choice
        for k in range(payoff.choices):
            if k != own:
                cells[n, 0], cells[n, 1], cells[n, 2] = c, own, k
                moments[n, 0] = means[c, k] - means[c, own]
                variance = errors[c, k] ** 2 + errors[c, own] ** 2
                moments[n, 1] = LOGISTIC / math.sqrt(variance + TINY)
                n += 1
    return n


@kernel
def _odds_within(moments: Floats, n: int, bar: float) -> tuple[float, float]:
    """The log odds that no listed gain exceeds `bar`, and their slope in `bar`.

    Leaves each gain's part of the slope of the log chance in `moments[:, 2]`.
    """
    against = slope = 1.0 / MOST_ODDS
    for m in range(n):
        odds = math.exp(
            min(max((moments[m, 0] - bar) * moments[m, 1], -MOST_LOG_ODDS), MOST_LOG_ODDS)
        )
        against = min(against + odds + against * odds, MOST_ODDS)
        moments[m, 2] = moments[m, 1] * odds / (1.0 + odds)
        slope += moments[m, 2]
    return -math.log(against), slope * (1.0 + against) / against


@kernel
def pure_marginal_values(layout: Layout, means: Floats, errors: Floats, values: Floats) -> float:
    """Add to `values`, (measures, contexts, choices), and return the least expected regret.

    Payoffs should be in units of their spread. Every profile is a candidate. Its deviations are
    taken as independent, and its regret as logistic near the value that it has to beat.
    """
    most = means.shape[1] * layout.starts[-1]
    cells, moments = np.empty((most, 3), np.int64), np.empty((most, 3))
    regrets, least, second = np.empty(len(layout.first_payoff) - 1), 1e9, 1e9
    for p in range(len(regrets)):
        n, bar = _list_gains(layout, means, errors, p, cells, moments), 0.0
        for m in range(n):
            bar = max(bar, moments[m, 0] + 0.5 / moments[m, 1])
        odds, slope = _odds_within(moments, n, bar)
        regrets[p] = softplus(slope * bar - odds) / slope if n else 0.0
        least, second = min(least, regrets[p]), min(second, max(least, regrets[p]))
    own_slopes, weights = np.zeros(most), np.empty(len(MEASURES))
    for p in range(len(regrets)):
        leads = regrets[p] <= least * (1.0 + TINY)
        bar = second if leads else least
        n = _list_gains(layout, means, errors, p, cells, moments)
        odds, slope = _odds_within(moments, n, bar)
        if odds < _OUT_OF_THE_RUNNING and not leads:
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
        saving = softplus(-odds) if leads else softplus(odds) - softplus(odds - slope * bar)
        weights[FALL] = max(saving, 0.0) / slope / variance  # Rounding can take it below zero.
        weights[INFORMATION] = math.exp(odds)
        weights[VIABILITY] = chance / variance
        weights[LEADER] = leads / variance
        weights[BREADTH] = math.sqrt(chance * (1.0 - chance)) / variance
        for m in range(n):
            for s in range(len(MEASURES)):
                values[s, cells[m, 0], cells[m, 2]] += weights[s] * moments[m, 2] ** 2
                values[s, cells[m, 0], cells[m, 1]] += weights[s] * own_slopes[m] ** 2
    return least
