"""Normal beliefs about a candidate's gains from deviating, and a bound on the largest."""

import math
from typing import NamedTuple, Self

import numpy as np

from egta_gym.analysis.bounds.skew import (
    adaptive_caution,
    skew_factor,
    skew_of_terms,
    third_cumulants,
)
from egta_gym.analysis.exact.contrasts import Contrasts, FactoredContrasts
from egta_gym.analysis.models.belief import Belief
from egta_gym.analysis.models.jumps import jumps
from egta_gym.arrays import Floats, Ints
from egta_gym.compiled import kernel
from egta_gym.games import EmpiricalGame
from egta_gym.games.paired import PairedGame, has_replays

LEAST_TRUSTED_SAMPLES = 8
"""From so many samples on, a payoff's own mean and noise count beside what a model says of it."""
_HEAVIEST_SAMPLE = 3.0
"""In measuring what seeds share, a sample has at most so many times its strategy's usual weight."""
_ESTIMATION_PENALTY = 4
"""Errors that were estimated from n samples grow by this number over n + 1, as a share."""
_MOST_WARINESS = 1.1
"""A gain's error is at most so many times that of the sample means. Without a limit it came to 1.25
on congestion games, which took 40% more samples than the same noise did in a game of no pattern."""
_BISECTIONS, _MOST_BISECTIONS = 50, 800
"""Each halves the interval, so the first narrow it to about the precision of a float. More are
needed if it began far too wide, as it does beside the error of a huge penalty."""
_BEYOND_ANY_RISK = 9.0
"""Standard deviations past which a normal's tail is below rounding."""
_ROUNDING = 1e-9


@kernel
def _dependence(
    history: Ints,
    samples: Floats,
    counts: Ints,
    first: Ints,
    places: Ints,
    means: Floats,
    weights: Floats,
) -> tuple[Floats, Floats]:
    """Each contrast's variance with the correlation within samples, and without it.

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
    return together, apart


def _seen_variances(game: EmpiricalGame, contrasts: Contrasts) -> tuple[Floats, Floats]:
    first = contrasts.first_by_profile(game.structure)
    listed = contrasts.places, contrasts.at(game.moments.means), contrasts.weights
    return _dependence(game.history, game.packed_samples, game.counts, first, *listed)


def dependence(game: EmpiricalGame, contrasts: Contrasts) -> Floats:
    """How much wider each contrast is because the payoffs in a sample move against each other.

    In a zero-sum game they do so exactly, which can double a variance.
    """
    together, apart = _seen_variances(game, contrasts)
    return np.sqrt(np.divide(together, apart, np.ones(len(apart)), where=together > apart))


def seed_influences(game: PairedGame, contrasts: Contrasts) -> Floats:
    """(seeds, contrasts): the independent terms of which each contrast's error is the sum."""
    return game.influences(contrasts.profiles, contrasts.strategies, contrasts.weights)


def skew_of_seeds(game: EmpiricalGame, contrasts: FactoredContrasts, z: float) -> Floats | float:
    """The factor on each error that whole seeds call for; 0 if no samples share one."""
    return (
        skew_of_terms(seed_influences(game, contrasts.expanded()), z) if has_replays(game) else 0.0
    )


def for_estimated_variance(samples: int) -> float:
    """By what factor errors must grow because they are themselves estimates."""
    return 1 + _ESTIMATION_PENALTY / (samples + 1)


def _effect_of_seeds(
    game: PairedGame, belief: Belief, contrasts: Contrasts, z: float
) -> tuple[Floats, Floats]:
    """The factors by which errors must grow for the variance, and for the skew, of whole seeds.

    A belief takes the samples for independent. Shared seeds add to the variance, and hide any rare
    outcome that comes again whenever its seed does.
    """
    # A few samples of great weight would decide both factors, and could show neither.
    n, sizes = game.counts[contrasts.profiles], np.abs(contrasts.weights).sum(axis=1)
    usual = np.bincount(contrasts.strategies, sizes) / np.bincount(contrasts.strategies, n).clip(1)
    kept = np.minimum(_HEAVIEST_SAMPLE * n * usual[contrasts.strategies] / sizes, 1.0)
    evened = contrasts._replace(weights=contrasts.weights * kept[:, None])

    terms = seed_influences(game, evened)
    # Each payoff's own mean uses up one of its samples.
    used_up = (evened.at(belief.noise) / n.clip(1)) ** 2 @ evened.weights**2
    shared = (terms**2).sum(axis=0) + used_up
    apart = _seen_variances(game, evened)[1] + used_up
    ratios = np.divide(shared, apart, np.ones(len(apart)), where=apart > 0)
    return np.sqrt(ratios.clip(1)) * for_estimated_variance(len(terms)), skew_of_terms(terms, z)


@kernel
def union_quantile(means: Floats, errors: Floats, risk: float) -> float:
    """The least b >= 0 for which the chances that each normal exceeds b add up to `risk`."""
    low, high = 0.0, 0.0
    for k in range(len(means)):
        high = max(high, means[k] + _BEYOND_ANY_RISK * errors[k])
    for step in range(_MOST_BISECTIONS):
        if step >= _BISECTIONS and high - low <= _ROUNDING * high:
            break
        middle, total = (low + high) / 2.0 if step else 0.0, 0.0
        for k in range(len(means)):
            if errors[k] > 0.0:
                total += math.erfc((middle - means[k]) / errors[k] / math.sqrt(2.0)) / 2.0
            elif means[k] > middle:
                total += 1.0
        low, high = (middle, high) if total > risk else (low, middle)
    return high


def upper_limits(centres: Floats, margins: Floats, bound: float) -> Floats:
    """A limit for each gain, of which the highest is `bound`, the limit of them all at once.

    `margins` suffice for each gain alone, so they are widened, all by the same factor.
    """
    limits, noisy = centres + margins, margins > 0
    if math.isfinite(bound) and limits.max(initial=0.0) < bound * (1 - _ROUNDING) and noisy.any():
        limits = centres + margins * ((bound - centres[noisy]) / margins[noisy]).min()
    return np.minimum(limits, bound)


class Gains(NamedTuple):
    """What is believed of each gain, with an eye to how high it could be."""

    contrasts: Contrasts
    means: Floats
    errors: Floats
    widening: Floats | float = 1.0
    """The factor in the errors that is due to shared seeds."""

    @classmethod
    def believed(cls, game: EmpiricalGame, belief: Belief, contrasts: Contrasts) -> Self:
        errors = belief.contrast_errors(contrasts) * for_estimated_variance(game.total)
        # The prior may not explain away what a payoff's own samples show: it could be an outlier.
        believed, weights = contrasts.at(belief.means), contrasts.weights
        well_sampled = game.counts[contrasts.profiles] >= LEAST_TRUSTED_SAMPLES
        own = np.where(well_sampled, contrasts.at(game.moments.means), believed)
        return cls(contrasts, np.maximum(believed @ weights, own @ weights), errors)

    def no_wider_than_samples(self, game: EmpiricalGame, belief: Belief) -> Self:
        """With errors that are not much above those of the sample means, which need no model.

        A wary model doubts its curves even where the payoffs have samples enough of their own.
        """
        contrasts, counts = self.contrasts, game.counts[self.contrasts.profiles]
        errors = np.maximum(
            contrasts.at(belief.noise) / np.sqrt(counts.clip(1)), contrasts.at(belief.errors)
        )
        variances = (errors**2 * (counts > 0)) @ contrasts.weights**2
        if not counts.all():  # The model's guesses at the rest may all err the same way.
            guessed = contrasts.at(belief.marginal().errors) * (counts == 0)
            variances += (guessed @ np.abs(contrasts.weights)) ** 2
        limits = _MOST_WARINESS * np.sqrt(variances) * for_estimated_variance(game.total)
        return self._replace(errors=np.minimum(self.errors, limits))

    def with_shape_of_noise(self, game: EmpiricalGame, belief: Belief, z: float) -> Self:
        """With errors that suit a margin of z of them, given the skew and the dependence that the
        raw samples show. This takes a pass over them all.
        """
        contrasts, shown = self.contrasts, jumps(game)
        variances = contrasts.at(belief.noise) ** 2 / (game.counts[contrasts.profiles] + 1.0)
        third = third_cumulants(contrasts, game.counts, variances, shown, adaptive_caution(shown))
        skew = skew_factor(third.sum(axis=0), variances @ contrasts.weights**2, z)
        if not has_replays(game):
            return self._replace(errors=self.errors * skew * dependence(game, contrasts))
        widening, of_seeds = _effect_of_seeds(game, belief, contrasts, z)
        widening *= np.maximum(of_seeds / skew, 1.0)
        return self._replace(errors=self.errors * skew * widening, widening=widening)
