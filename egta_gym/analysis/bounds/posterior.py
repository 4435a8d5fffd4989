"""A bound on regret that holds up when the samples chose the candidate and the time to stop.

A confidence interval does not survive such choices, but a posterior probability does, so far as
its model is right. The model here is the smooth one, made wary of the ways in which it is known to
be wrong. Its coverage is measured, not proved; `proved` has the bounds that are.

The constants were set by the coverage measured in `benchmarks/certificates.py`, on other seeds than
those reported.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.bounds.bound import UNKNOWN, Interval
from egta_gym.analysis.exact.contrasts import Contrasts, deviation_gains
from egta_gym.analysis.exact.regrets import Candidate
from egta_gym.analysis.models.belief import Belief
from egta_gym.analysis.models.smooth import wary_belief
from egta_gym.analysis.terms import Terms
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import EmpiricalGame
from egta_gym.games.layout import Layout, payoffs_of

_RISK_SPENT = 0.4
"""The share of the allowed risk that the model may spend. The rest is kept against its faults."""
_EDGEWORTH = 0.84
"""(2 z^2 + 1) / (6 z): how far skewness moves a t statistic's quantile z, for z near 2.3."""
_HEAVY = 0.1
"""A payoff with this much weight in a gain must show its own noise."""
_SAMPLES_OF_HEAVY = 8
_SAMPLES_IF_ALL_EQUAL = 20
"""A long shot's samples are often equal several times running."""
_SAMPLES_OF_GAME = 30
_SAMPLES_IF_NO_NOISE = 100
_BISECTIONS = 50
_BEYOND_ANY_RISK = 9.0
"""Standard deviations past which a normal's tail is below rounding."""


@kernel
def _skewness(
    layout: Layout, history: Ints, samples: Floats, counts: Ints, means: Floats, unit: float
) -> float:
    n, second, third = 0, 0.0, 0.0
    for i in range(len(history)):
        if counts[history[i]] > 1:
            for place, payoff in enumerate(payoffs_of(layout, history[i])):
                residual = (samples[i, place] - means[payoff.context, payoff.choice]) / unit
                n, second, third = n + 1, second + residual**2, third + residual**3
    return abs(third) / second * math.sqrt(n / second) if second > 0.0 else 0.0


def noise_skewness(game: EmpiricalGame) -> float:
    """How lopsided the noise is, or 0 without raw samples. It takes a pass over all of them."""
    samples, (counts, means, _) = game.packed_samples, game.moments
    unit = float(np.abs(samples).max(initial=0.0)) or 1.0
    return _skewness(game.structure.layout, game.history, samples, counts, means, unit)


@kernel
def _dependence(
    history: Ints,
    samples: Floats,
    counts: Ints,
    first: Ints,
    places: Ints,
    means: Floats,
    weights: Floats,
) -> Floats:
    """By what factor, at least 1, correlation within samples widens each contrast.

    The last three arrays list the contrasts' payoffs, those of profile p from `first[p]` on.
    """
    together, apart = np.zeros(weights.shape[1]), np.zeros(weights.shape[1])
    for i in range(len(history)):
        p = history[i]
        for k in range(weights.shape[1]):
            total = 0.0
            for listed in range(first[p], first[p + 1]):
                term = weights[listed, k] * (samples[i, places[listed]] - means[listed]) / counts[p]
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
        high = max(high, means[k] + _BEYOND_ANY_RISK * errors[k])
    for step in range(_BISECTIONS):
        middle, total = (low + high) / 2.0 if step else 0.0, 0.0
        for k in range(len(means)):
            if errors[k] > 0.0:
                total += math.erfc((middle - means[k]) / errors[k] / math.sqrt(2.0)) / 2.0
            elif means[k] > middle:
                total += 1.0
        low, high = (middle, high) if total > risk else (low, middle)
    return high


def undersampled(game: EmpiricalGame, gains: Contrasts) -> Ints:
    """Profiles that must be sampled before a model is trusted, however sure it is.

    The game needs some samples in all, and each heavy payoff some of its own. If no sample shows
    any noise, the game needs more, and no payoff is taken on trust.
    """
    errors = game.moments.errors
    noiseless = not (errors > 0).any()
    if game.total < (_SAMPLES_IF_NO_NOISE if noiseless else _SAMPLES_OF_GAME):
        return np.unique(gains.profiles)
    heavy = np.abs(gains.weights).max(axis=1, initial=0) >= _HEAVY
    if_heavy = np.where(gains.at(errors) > 0, _SAMPLES_OF_HEAVY, _SAMPLES_IF_ALL_EQUAL)
    needed = np.where(heavy, if_heavy, 1 if noiseless else 0)
    return np.unique(gains.profiles[game.counts[gains.profiles] < needed])


class Gains(NamedTuple):
    """Normal beliefs about a candidate's gains from deviating."""

    contrasts: Contrasts
    means: Floats
    errors: Floats

    @classmethod
    def believed(
        cls, game: EmpiricalGame, belief: Belief, candidate: ArrayLike, skewness: float
    ) -> Self:
        contrasts = deviation_gains(game.structure, candidate)
        weights, counts = contrasts.weights, game.counts[contrasts.profiles]
        errors = belief.contrast_errors(contrasts)

        # Widen by the first term of the Edgeworth expansion, and for the error in the variances.
        root = np.sqrt(counts[:, None] + 1.0)
        parts = np.abs(weights) * contrasts.at(belief.noise)[:, None] / root
        parts /= np.linalg.norm(parts, axis=0) + 1e-300
        errors *= 1 + _EDGEWORTH * skewness * (parts**3 / root).sum(axis=0)
        errors *= 1 + 2 * (2 + skewness**2) / (game.total + 1)

        # The prior may not explain away what a payoff's own samples show: it could be an outlier.
        believed = contrasts.at(belief.means)
        own = np.where(counts >= _SAMPLES_OF_HEAVY, contrasts.at(game.moments.means), believed)
        return cls(contrasts, np.maximum(believed @ weights, own @ weights), errors)

    def with_dependence(self, game: EmpiricalGame) -> Self:
        """Widened as far as the payoffs within a sample are seen to move against each other.

        In a zero-sum game they do so exactly, which can double a variance. This takes a pass over
        all the samples.
        """
        contrasts = self.contrasts
        first = np.searchsorted(contrasts.profiles, np.arange(game.structure.num_profiles + 1))
        listed = contrasts.places, contrasts.at(game.moments.means), contrasts.weights
        widening = _dependence(game.history, game.packed_samples, game.counts, first, *listed)
        return self._replace(errors=self.errors * widening)

    def interval(self, confidence: float) -> Interval:
        """Bounds on the largest gain, by the union bound over them all."""
        risk = _RISK_SPENT * (1 - confidence)
        z = _union_quantile(np.zeros(len(self.means)), np.ones(len(self.means)), risk)
        low = float((self.means - z * self.errors).max(initial=0.0))
        return Interval(low, _union_quantile(self.means, self.errors, risk))


def _interval(game: EmpiricalGame, candidate: ArrayLike, confidence: float) -> Interval:
    if len(undersampled(game, deviation_gains(game.structure, candidate))):
        return UNKNOWN
    skewness = noise_skewness(game)
    gains = Gains.believed(game, wary_belief(game, skewness), candidate, skewness)
    return gains.with_dependence(game).interval(confidence)


def certified_bound(game: EmpiricalGame, candidate: ArrayLike, confidence: float = 0.95) -> float:
    """The upper bound on a candidate's regret; infinite while the samples are too few for one."""
    return _interval(game, candidate, confidence).high


@dataclass(frozen=True)
class PosteriorBound:
    """`certified_bound` and its lower counterpart: the bound that samplers share by default."""

    guarantee = (
        "The bound is a posterior probability that allows for adaptive sampling and stopping. "
        "Its coverage is measured on benchmarks, not proved."
    )

    def __call__(self, terms: Terms, game: EmpiricalGame, candidate: Candidate) -> Interval:
        return _interval(game, candidate, terms.confidence)
