"""How noisy one match is, for every pair of a league, including pairs that have hardly met.

A *league* is a symmetric game of two players. Its matrices have a row for a strategy and a column
for its opponent, so they are the transposes of its tables.
"""

from typing import NamedTuple

import numpy as np

from egta_gym.analysis.models.independent import MOST_POOLED, POOLING
from egta_gym.analysis.models.jumps import Jumps
from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.games import EmpiricalGame

_POOLING_OF_PAIRS = 16.0
"""How many matches' worth of weight its two strategies' noise has in a pair's own. With less, a
pair whose few matches all went one way counts for too much."""
_ENOUGH_REPEATS, _MOST_OF_SHOWN = 20, 10.0
"""After so many degrees of freedom, the prior on the noise is at most so many times the variance
that they show. The spread of the means may come of one huge penalty, and not of noise."""
_NEARLY_CONSTANT = 0.1
"""Without raw samples, each match is taken to have a constant total if the totals of the means have
under this share of the variance of their differences."""
_WIN_RATE_ROUNDING = 0.02
"""Means are win rates if each pair's add up to 1 within this, as rounded percentages do."""
_RESULTS = ((0.0, 0.5, 1.0), (-1.0, 0.0, 1.0))
"""The usual ways to pay a loss, a tie and a win."""


class MatchNoise(NamedTuple):
    variances: Floats
    """Of the row's payoff in one match against the column."""
    correlation: float
    """Between the two payoffs of a match. It is -1 if they always add up to the same."""

    def of_half(self, sign: int) -> Floats:
        """The variances of half the difference of the two payoffs, or with sign 1 half the sum.

        The model counts a matrix's diagonal twice, so self-play gets half of its variance.
        """
        own, other = self.variances, self.variances.T
        variances = (own + other + 2 * sign * self.correlation * np.sqrt(own) * np.sqrt(other)) / 4
        np.fill_diagonal(variances, own.diagonal() / 2 * (sign > 0))
        return np.asarray(variances.clip(0))


def match_counts(game: EmpiricalGame) -> Ints:
    """A matrix of how often each pair has met."""
    return game.counts[game.structure.layout.profile_of]


def matches_between_rivals(game: EmpiricalGame) -> tuple[Ints, Ints, Floats]:
    """The raw samples but for self-play: two arrays of strategies, and (matches, 2) payoffs."""
    layout = game.structure.layout
    between = layout.strategies_played[game.history] == 2
    places, strategies = layout.first_payoff[game.history[between]], layout.payoffs["strategy"]
    return strategies[places], strategies[places + 1], game.packed_samples[between]


def has_win_rates(game: EmpiricalGame) -> bool:
    """Whether the two mean payoffs of all rivals that have met are shares of 1."""
    means, met = game.moments.means, np.triu(match_counts(game), 1) > 0
    sides = np.array([means[met], means.T[met]])
    return bool((sides >= 0).all() and np.allclose(sides.sum(axis=0), 1, atol=_WIN_RATE_ROUNDING))


def range_of_results(game: EmpiricalGame) -> tuple[float, float] | None:
    """The payoffs of a loss and a win, if every match has been a loss, a tie or a win, or if the
    game has only means and those are win rates.
    """
    if game.exact or not game.has_raw_samples:
        return (0.0, 1.0) if has_win_rates(game) else None
    *_, payoffs = matches_between_rivals(game)
    if (payoffs[:, 0] != payoffs[:, 1]).any():
        for loss, tie, win in _RESULTS:
            if np.isin(payoffs, (loss, tie, win)).all() and (payoffs.sum(axis=1) == 2 * tie).all():
                return loss, win
    return None


def shown_variances(game: EmpiricalGame) -> tuple[Floats, Ints]:
    """Matrices of the variance of each payoff's own samples, and of its degrees of freedom."""
    counts = match_counts(game)
    own = game.moments.errors.T**2 * counts
    return np.nan_to_num(own), np.where(np.isnan(own), 0, counts - 1)


def match_noise(game: EmpiricalGame, shown: Jumps, spread: float, left_out: Bools) -> MatchNoise:
    """Each pair's variance leans on those of its strategies, and theirs on the league's.

    `spread` is the variance of the sample means, which is all that single matches show of noise.
    The strategies that are `left_out` are given the noise of the others.
    """
    counts = match_counts(game)
    if game.exact:
        return MatchNoise(np.zeros(counts.shape), 0.0)
    own, freedom = shown_variances(game)
    freedom[left_out] = 0
    # Self-play is often a tie by convention, and says nothing of the noise of real matches.
    weights = np.minimum(freedom, MOST_POOLED) * ~np.eye(len(counts), dtype=bool)

    def pooled(prior: float, axis: int | None) -> Floats:
        total, weight = ((weights * each).sum(axis, keepdims=True) for each in (own, 1))
        return np.asarray((total + POOLING * prior) / (weight + POOLING))

    if weights.sum() >= _ENOUGH_REPEATS:
        spread = min(spread, _MOST_OF_SHOWN * _shown_variance(game, own, weights))
    elif not weights.any() and (met := np.triu(counts, 1)).any():
        spread *= met[met > 0].mean()  # Means without deviations may differ by noise alone.
    league = pooled(spread, None).item()
    row, column = pooled(league, 1), pooled(league, 0)
    usual = np.maximum(row + column - league, np.minimum(row, column))
    # A pair that has shown a rare outcome must not count for less than one that has not. Such an
    # outcome comes about once in skewness^2 matches, so the weight of pooling grows with that.
    squared_skewness = shown.skewness[0] ** 2
    weight = _POOLING_OF_PAIRS * (1 + np.maximum.outer(squared_skewness, squared_skewness))
    variances = (freedom * own + weight * usual) / (freedom + weight)
    return MatchNoise(variances, _correlation(game, left_out))


def _shown_variance(game: EmpiricalGame, own: Floats, weights: Floats) -> float:
    """That of repeated matches. If none has differed, the square of the finest step of payoffs."""
    steps = np.diff(np.unique(game.moments.means[match_counts(game) > 0]))
    return float(np.average(own, weights=weights) or steps.min(initial=np.inf) ** 2)


def _correlation(game: EmpiricalGame, left_out: Bools) -> float:
    means, (first, second, payoffs) = game.moments.means.T, matches_between_rivals(game)
    one, other = payoffs[:, 0] - means[first, second], payoffs[:, 1] - means[second, first]
    one[left_out[first]] = other[left_out[second]] = 0.0
    if (scale := np.linalg.norm(one) * np.linalg.norm(other)) > 0:
        return float(one @ other / scale)
    met = np.triu(match_counts(game), 1) > 0
    totals, differences = (means + means.T)[met], (means - means.T)[met]
    return -1.0 if met.any() and totals.var() <= _NEARLY_CONSTANT * np.mean(differences**2) else 0.0
