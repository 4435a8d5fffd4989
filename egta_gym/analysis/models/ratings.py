"""A model of a league: a rating for each strategy, and a residual for each pair.

A payoff is the sum of two halves. The *margin* is half of what it exceeds the opponent's by, and
follows the difference of two ratings. The *level* is the mean of both, and follows the sum of two
other ratings, unless it is constant. The residuals hold whatever ratings miss, such as cycles.

A strategy's *score* is its mean payoff against all strategies, itself included. The constants were
set by the coverage measured in `benchmarks/ranking.py`, on other seeds than those reported.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.exact.league_graphs import connected_parts
from egta_gym.analysis.exact.rankings import over_opponents, rounding_errors
from egta_gym.analysis.models.belief import antithetic_normals
from egta_gym.analysis.models.jumps import Jumps, jumps
from egta_gym.analysis.models.match_noise import match_counts, match_noise
from egta_gym.analysis.models.wild_rows import WildRows, wild_rows
from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.games import EmpiricalGame

_STEPS = 7
"""Gauss-Newton steps for the ratings. After all but the first comes a step of Fisher scoring for
the residuals."""
_DAMPING = 1e-10
"""The share by which the information on each rating is raised, so that the equations can be solved
however wide the prior is."""
_WORTH_OF_RATINGS = 8.0
"""Ratings say at most as much of a pair as so many of its own matches. However well they fit the
other pairs, one strategy may have another's measure."""
_LEAST_RESIDUAL, _MOST_RESIDUAL = 1e-9, 2.0
"""Variances, as shares of that of a payoff in a match between random strategies."""
_DOUBT_OF_GAPS = 0.5
"""Standard errors. With none, 14% of intervals missed on a chain that was all residual."""
_LEAST_FREEDOM = 0.1
"""The least share of the pairs' degrees of freedom that is taken to be left to the residuals."""
_FEWEST_TO_BE_CONSTANT = 3
"""So many pairs must have met before their totals are taken to be constant."""


class Half(NamedTuple):
    """A normal belief about the margins or the levels. All arrays are matrices."""

    sign: int
    """-1 for margins, which change sign with the sides, and 1 for levels."""
    means: Floats
    variances: Floats
    """Of each pair's own error, which is independent of all others."""
    reliance: Floats
    """How much of the error in its two ratings each pair inherits."""
    covariance: Floats
    """Of the ratings."""
    root: Floats
    """Times its transpose, it is that covariance."""
    noise: Floats
    """The variance of one more match."""

    def times(self, factor: float) -> "Half":
        """The same belief about payoffs that are so many times as large."""
        return self._replace(
            means=self.means * factor,
            variances=self.variances * factor**2,
            covariance=self.covariance * factor**2,
            root=self.root * factor,
            noise=self.noise * factor**2,
        )

    @property
    def loadings(self) -> Floats:
        """How each score moves with each rating."""
        return over_opponents(self.reliance, self.sign) / len(self.means)

    @property
    def score_covariance(self) -> Floats:
        loadings, own = self.loadings, over_opponents(self.variances, self.sign)
        return np.asarray(loadings @ self.covariance @ loadings.T + own / len(self.means) ** 2)

    def draw(self, rng: np.random.Generator) -> Floats:
        size = len(self.means)
        ratings = self.root @ rng.standard_normal(size)
        normals = rng.standard_normal((size, size))
        own = np.sqrt(self.variances / 2) * (normals + self.sign * normals.T)
        shared = self.reliance * (ratings[:, None] + self.sign * ratings)
        return np.asarray(self.means + own + shared)


@dataclass(frozen=True)
class RatingBelief:
    """A `GainBelief`. Its candidates are selections: an array that is positive for those taken."""

    margins: Half
    levels: Half | float
    """A number if they are all the same."""
    widening: Floats
    """A factor on each score's error. The halves share a match's noise evenly between its sides,
    which is too little for the noisier side. It is 0 for the wild."""
    shown: Jumps
    wild: WildRows
    """These take the place of the halves' rows."""

    @property
    def halves(self) -> list[Half]:
        return [half for half in (self.margins, self.levels) if isinstance(half, Half)]

    @cached_property
    def payoffs(self) -> Floats:
        """The matrix of the row's expected payoff against the column."""
        levels = self.levels.means if isinstance(self.levels, Half) else self.levels
        return np.where(self.wild.is_wild[:, None], self.wild.means, self.margins.means + levels)

    @property
    def scores(self) -> Floats:
        return np.asarray(self.payoffs.mean(axis=1))

    @cached_property
    def covariance(self) -> Floats:
        """Of the scores."""
        together = np.sum([half.score_covariance for half in self.halves], axis=0)
        apart = np.diag(self.wild.variances.sum(axis=1)) / len(together) ** 2
        return np.asarray(together * np.outer(self.widening, self.widening) + apart)

    @property
    def extent(self) -> tuple[float, float]:
        return float(self.payoffs.min()), float(self.payoffs.max())

    def gains(self, candidate: ArrayLike) -> tuple[Floats, Floats]:
        """Of each strategy that is left out over each that is taken, in `comparisons`' order."""
        (left_out, taken), own = comparisons(candidate), self.covariance.diagonal()
        variances = own[left_out] + own[taken] - 2 * self.covariance[left_out, taken]
        return self.scores[left_out] - self.scores[taken], np.sqrt(variances.clip(0))

    def regrets(self, candidate: ArrayLike, rng: np.random.Generator, n: int) -> Floats:
        variances, directions = np.linalg.eigh(self.covariance)
        normals = antithetic_normals(rng, n, len(variances))
        scores = self.scores + (normals * np.sqrt(variances.clip(0))) @ directions.T
        return selection_regrets(scores, candidate)

    def draw(self, rng: np.random.Generator) -> Floats:
        """The payoffs of a league that is drawn from the belief."""
        levels = self.levels.draw(rng) if isinstance(self.levels, Half) else self.levels
        payoffs, rows = self.margins.draw(rng) + levels, self.wild.is_wild
        payoffs[rows] = rng.normal(self.wild.means[rows], np.sqrt(self.wild.variances[rows]))
        return payoffs


def comparisons(selection: ArrayLike) -> tuple[Ints, Ints]:
    """Each pair of a strategy that is left out and one that is taken, as two arrays."""
    taken = np.asarray(selection) > 0
    first, second = np.nonzero(~taken[:, None] & taken)
    return first, second


def selection_regrets(scores: Floats, selection: ArrayLike) -> Floats:
    """The most by which a strategy that is left out outscores one that is taken, in each row."""
    taken = np.asarray(selection) > 0
    return np.asarray(scores[..., ~taken].max(-1) - scores[..., taken].min(-1)).clip(0)


def constant_total(game: EmpiricalGame) -> float | None:
    """What the two mean payoffs add up to, if that is the same in every pair that has met."""
    means, met = game.moments.means, np.triu(match_counts(game)) > 0
    if np.count_nonzero(met) < _FEWEST_TO_BE_CONSTANT:
        return None
    one, other = means[met], means.T[met]
    total = float(np.median(one + other))
    rounding = rounding_errors(np.array([one, other])).sum(axis=0)
    return total if (np.abs(one + other - total) <= rounding).all() else None


def rating_belief(
    game: EmpiricalGame,
    payoff_range: tuple[float, float] | None = None,
    constant_sum: float | None = None,
    *,
    plain: bool = False,
) -> RatingBelief:
    """The belief after a league's samples.

    Args:
        payoff_range: with one, margins follow the ratings by a logistic curve, as Elo's do.
        constant_sum: as declared. It is also noticed.
        plain: leave each pair that has met with its sample mean and standard error.
    """
    counts, means, shown = match_counts(game), np.nan_to_num(game.moments.means.T), jumps(game)
    met, rivals = counts > 0, ~np.eye(len(counts), dtype=bool)
    total = constant_total(game) if constant_sum is None else constant_sum
    wild = wild_rows(game) if total is None else WildRows.none(len(counts))
    tame = met & rivals & ~wild.is_wild[:, None]
    seen = means[tame] if tame.any() else np.zeros(1)
    means[wild.is_wild] = seen.mean()  # So that the halves still hold their opponents' payoffs.
    noise = match_noise(game, shown, float(seen.var()), wild.is_wild)
    unit = math.sqrt(seen.var() + noise.variances[rivals].mean()) or 1.0

    def fit(sign: int, centre: float, known: Bools, reach: float) -> Half:
        values, variances = (means + sign * means.T) / 2 - centre, noise.of_half(sign) / unit**2
        half = _fit(sign, values / unit, counts * known, variances, reach / unit).times(unit)
        half = _with_own_means(half, values, counts * known) if plain else half
        return half._replace(means=half.means + centre)

    reach = (payoff_range[1] - payoff_range[0]) / 2 if payoff_range else 0.0
    margins = fit(-1, 0.0, rivals, reach or math.inf)
    if total is not None:
        return RatingBelief(margins, total / 2, np.ones(len(counts)), shown, wild)
    own, shared = (
        (each / (counts + 1)).sum(axis=1)
        for each in (noise.variances, (noise.variances + noise.variances.T) / 2)
    )
    widening = np.sqrt(np.divide(own, shared, np.ones(len(own)), where=own > shared))
    widening[wild.is_wild] = 0.0
    return RatingBelief(margins, fit(1, float(seen.mean()), met, math.inf), widening, shown, wild)


def _fit(sign: int, values: Floats, counts: Ints, noise: Floats, reach: float) -> Half:
    """Regress one half on ratings, whose prior has a variance of 1, up to a curve's `reach`.

    The `likely` variance of the residuals weighs the pairs. Errors rest on the `wary` one, which is
    far larger where the schedule cannot tell residuals from ratings.
    """
    size, met = len(values), counts > 0
    errors = noise / counts.clip(1)
    prior = _prior_on_gaps(met) if sign < 0 else np.eye(size)
    least = float(noise.mean()) / _WORTH_OF_RATINGS or _LEAST_RESIDUAL
    ratings, likely, wary = np.zeros(size), least, least
    for step in range(_STEPS + 1):
        curve, slopes = _curve(ratings[:, None] + sign * ratings, reach)
        weights = met / (likely + errors)
        information = _damped(over_opponents(weights * slopes**2, sign) + prior)
        if step == _STEPS:
            break
        pull = (weights * slopes * (values - curve)).sum(axis=1) - prior @ ratings
        ratings = ratings + np.linalg.solve(information, pull)
        if step and met.any():
            misses = values - _curve(ratings[:, None] + sign * ratings, reach)[0]
            estimate, doubt = _better_residual(wary, misses, met / (wary + errors))
            likely, wary = (
                max(min(each, _MOST_RESIDUAL), least) for each in (estimate, estimate + doubt)
            )

    unweighed = over_opponents((wary - likely) * (weights * slopes) ** 2, sign)
    root = np.linalg.solve(information, np.linalg.cholesky(information + _damped(unweighed)))
    covariance = root @ root.T
    reliance = np.where(met, errors / (wary + errors), 1.0)
    if sign < 0:
        np.fill_diagonal(reliance, 0.0)  # Nobody has a margin over itself.
    means = values + reliance * (curve - values)
    slopes = np.where(met, slopes, _steepest(ratings, covariance, reach))
    return Half(sign, means, reliance * wary, reliance * slopes, covariance, root, noise)


def _damped(information: Floats) -> Floats:
    return np.asarray(information + _DAMPING * np.diag(information.diagonal()))


def _steepest(ratings: Floats, covariance: Floats, reach: float) -> Floats:
    """The curve's greatest slope near each gap between ratings. Where it is flat, its slope at the
    gap itself would make a doubtful margin seem certain.
    """
    own = covariance.diagonal()
    errors = np.sqrt((own[:, None] + own - 2 * covariance).clip(0))
    return _curve((np.abs(ratings[:, None] - ratings) - _DOUBT_OF_GAPS * errors).clip(0), reach)[1]


def _prior_on_gaps(met: Bools) -> Floats:
    """A precision that draws together the ratings of strategies that have met, and centres each
    part of the league. If all pairs have met it is the identity, a pull toward the mean of all. But
    that pull would add up along a chain of matches, and flatten it.
    """
    parts, opponents = connected_parts(met), met.sum(axis=1)
    of_gaps = over_opponents(met / (1 + np.minimum.outer(opponents, opponents)), -1)
    return np.asarray(of_gaps + (parts[:, None] == parts) / np.bincount(parts)[parts])


def _curve(gaps: Floats, reach: float) -> tuple[Floats, Floats]:
    """What these gaps between ratings predict, and its slopes."""
    if reach == math.inf:
        return gaps, np.ones(gaps.shape)
    shares = np.tanh(gaps / reach)
    return reach * shares, 1 - shares**2


def _better_residual(residual: float, misses: Floats, precisions: Floats) -> tuple[float, float]:
    """One step of Fisher scoring, and its standard error. The matrices hold each pair twice."""
    total, information = precisions.sum() / 2, (precisions**2).sum() / 2
    surprise = ((precisions * misses) ** 2).sum() / 2
    left = max(1 - len(misses) * information / total**2, _LEAST_FREEDOM)
    estimate = residual + (surprise - left * total) / (left**2 * information)
    return max(float(estimate), 0.0), math.sqrt(2 / information) / left


def _with_own_means(half: Half, values: Floats, counts: Ints) -> Half:
    met = counts > 0
    return half._replace(
        means=np.where(met, values, half.means),
        variances=np.where(met, half.noise / np.maximum(counts, 1), half.variances),
        reliance=half.reliance * ~met,
    )
