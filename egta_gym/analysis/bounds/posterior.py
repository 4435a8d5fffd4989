"""A bound on regret that holds up when the samples chose the candidate and the time to stop.

A confidence interval does not survive such choices, but a posterior probability does, so far as
its model is right. The model here is a `Trend`, made wary of the ways in which it is known to be
wrong. Its coverage is measured, not proved; `sequences` has the proved bounds.
"""

import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.exact.contrasts import Contrasts, deviation_gains
from egta_gym.analysis.models.independent import POOLING, sample_belief
from egta_gym.analysis.models.smooth import Trend, fit_trend
from egta_gym.arrays import Bools, Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import EmpiricalGame

_RISK_SPENT = 0.4
_EDGEWORTH = 0.84
"""(2 z^2 + 1) / (6 z): how far skewness moves a t statistic's quantile z, for z near 2.3."""


@kernel
def _skewness(
    history: Ints, samples: Floats, means: Floats, played: Bools, counts: Ints, unit: float
) -> float:
    n, second, third = 0, 0.0, 0.0
    for i in range(len(history)):
        for j in range(samples.shape[1]):
            if played[history[i], j] and counts[history[i]] > 1:
                residual = (samples[i, j] - means[history[i], j]) / unit
                n, second, third = n + 1, second + residual**2, third + residual**3
    return abs(third) / second * math.sqrt(n / second) if second > 0.0 else 0.0


@kernel
def _dependence(
    history: Ints,
    samples: Floats,
    means: Floats,
    counts: Ints,
    first: Ints,
    columns: Ints,
    weights: Floats,
) -> Floats:
    """By what factor, at least 1, correlation within samples widens each contrast."""
    together, apart = np.zeros(weights.shape[1]), np.zeros(weights.shape[1])
    for i in range(len(history)):
        p = history[i]
        for k in range(weights.shape[1]):
            total = 0.0
            for cell in range(first[p], first[p + 1]):
                j = columns[cell]
                term = weights[cell, k] * (samples[i, j] - means[p, j]) / counts[p]
                total += term
                apart[k] += term * term
            together[k] += total * total
    for k in range(len(apart)):
        together[k] = math.sqrt(together[k] / apart[k]) if together[k] > apart[k] else 1.0
    return together


@kernel
def _union_quantile(means: Floats, errors: Floats, risk: float) -> float:
    """The least b >= 0 for which the chances that each normal exceeds b add up to `risk`."""
    low, high = 0.0, 0.0
    for k in range(len(means)):
        high = max(high, means[k] + 9.0 * errors[k])
    for step in range(50):
        middle, total = (low + high) / 2.0 if step else 0.0, 0.0
        for k in range(len(means)):
            if errors[k] > 0.0:
                total += math.erfc((middle - means[k]) / errors[k] / math.sqrt(2.0)) / 2.0
            elif means[k] > middle:
                total += 1.0
        low, high = (middle, high) if total > risk else (low, middle)
    return high


def noise_skewness(game: EmpiricalGame) -> float:
    """How lopsided the noise is, or 0 without raw samples. It takes a pass over all of them."""
    unit = float(np.abs(game.raw_samples).max(initial=0.0)) or 1.0
    return _skewness(
        game.history, game.raw_samples, game.means, game.structure.played, game.counts, unit
    )


def believe(game: EmpiricalGame, skewness: float, *, wary: bool) -> Trend:
    """The trend of a game, given its `noise_skewness`. Certificates need the `wary` one."""
    # Under skewed noise a low mean comes with a low variance, so lean harder on the pooled one.
    flat = sample_belief(game, POOLING * (1 + skewness**2))
    if wary:
        # Pooling may raise a payoff's noise, but not talk down what its own samples have shown.
        own = sample_belief(game)
        flat = replace(
            flat, errors=np.fmax(flat.errors, own.errors), noise=np.fmax(flat.noise, own.noise)
        )
    return fit_trend(flat, game.counts, wary)


def unproven(game: EmpiricalGame, gains: Contrasts) -> Ints:
    """Profiles that must be sampled before a model is trusted, however sure it is.

    A payoff that carries a tenth of a gain must show its own noise: eight samples, or twenty
    if they are all equal, as a long shot's are. The game needs thirty in all. If none of those
    shows any noise it gets a hundred, and no payoff is taken on trust.
    """
    profiles, _, weights = gains
    silent = not (game.std_errors > 0).any()
    if game.total < (100 if silent else 30):
        return np.unique(profiles)
    heavy = np.abs(weights).max(axis=1, initial=0) >= 0.1
    needed = np.where(heavy, np.where(gains.at(game.std_errors) > 0, 8, 20), silent)
    return np.unique(profiles[game.counts[profiles] < needed])


class Gains(NamedTuple):
    """Normal beliefs about a candidate's gains from deviating."""

    contrasts: Contrasts
    means: Floats
    errors: Floats

    @classmethod
    def believed(
        cls, game: EmpiricalGame, belief: Trend, candidate: ArrayLike, skewness: float
    ) -> Self:
        contrasts = deviation_gains(game.structure, candidate)
        at, weights = contrasts.in_table(game.structure), contrasts.weights
        loadings = belief.reliance[at][:, None] * belief.terms[at[0]]
        effects = np.zeros((len(belief.covariance), weights.shape[1], loadings.shape[1]))
        for j in np.unique(contrasts.strategies):
            effects[j] = weights[contrasts.strategies == j].T @ loadings[contrasts.strategies == j]
        shared = np.maximum((effects @ belief.covariance * effects).sum(axis=(0, 2)), 0)
        errors = np.sqrt(belief.errors[at] ** 2 @ weights**2 + shared)

        # Widen by the first term of the Edgeworth expansion, and for the error in the variances.
        root = np.sqrt(game.counts[contrasts.profiles, None] + 1.0)
        parts = np.abs(weights) * belief.noise[at][:, None] / root
        parts /= np.linalg.norm(parts, axis=0) + 1e-300
        errors *= 1 + _EDGEWORTH * skewness * (parts**3 / root).sum(axis=0)
        errors *= 1 + 2 * (2 + skewness**2) / (game.total + 1)

        # The prior may not explain away what a payoff's own samples show: it could be an outlier.
        own = np.where(
            game.counts[contrasts.profiles] >= 8, contrasts.at(game.means), belief.means[at]
        )
        return cls(contrasts, np.maximum(belief.means[at] @ weights, own @ weights), errors)

    def with_dependence(self, game: EmpiricalGame) -> Self:
        """Widened as far as the payoffs within a sample are seen to move against each other.

        In a zero-sum game they do so exactly, which can double a variance. This takes a pass over
        all the samples.
        """
        profiles, strategies, weights = self.contrasts
        first = np.searchsorted(profiles, np.arange(game.structure.num_profiles + 1))
        data = game.history, game.raw_samples, game.means, game.counts
        return self._replace(errors=self.errors * _dependence(*data, first, strategies, weights))

    def bounds(self, confidence: float) -> tuple[float, float]:
        """A lower and an upper bound on regret, each one-sided.

        Only part of the allowed risk is spent; the rest is kept against faults of the model.
        """
        risk = _RISK_SPENT * (1 - confidence)
        z = _union_quantile(np.zeros(len(self.means)), np.ones(len(self.means)), risk)
        low = float((self.means - z * self.errors).max(initial=0.0))
        return low, _union_quantile(self.means, self.errors, risk)


def certified_bound(game: EmpiricalGame, candidate: ArrayLike, confidence: float = 0.95) -> float:
    """The upper bound on a candidate's regret; infinite while the samples are too few for one."""
    skewness = noise_skewness(game)
    gains = Gains.believed(game, believe(game, skewness, wary=True), candidate, skewness)
    return (
        math.inf
        if len(unproven(game, gains.contrasts))
        else gains.with_dependence(game).bounds(confidence)[1]
    )
