"""Bounds on regret that are proved to hold at every moment, for every candidate at once.

Each payoff gets a confidence sequence: intervals that all contain it, however long sampling goes
on, except with probability (1 - confidence) / payoffs. On the event that none fails, any function
of the payoffs is bounded by its worst case over the intervals. So nothing is lost by choosing the
candidate, the samples or the time to stop from the data. The only assumptions are that the samples
of a profile are independent and alike, and that what was declared about them is true.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.bounds.bound import Assessment, BoundStanding, assessed
from egta_gym.analysis.exact.contrasts import Contrasts, deviation_gains
from egta_gym.analysis.exact.regrets import Candidate
from egta_gym.analysis.terms import Terms
from egta_gym.arrays import Floats
from egta_gym.errors import InputError, real_number
from egta_gym.games import EmpiricalGame

_TIGHTEST_AT = 100
"""The number of samples for which the normal-mixture sequence is tuned."""


def check_declared(payoff_range: tuple[float, float] | None, noise_scale: float | None) -> None:
    if payoff_range is None and noise_scale is None:
        raise InputError(
            "A proved bound needs a declared payoff range (--payoff-range LOW HIGH) or noise scale "
            "(--noise-scale SIGMA)."
        )


def mixture_radius(n: Floats, sigma: float, alpha: float) -> Floats:
    """The normal-mixture sequence for sub-Gaussian noise (Howard and others, 2021); n >= 1."""
    level = 2 * math.log(1 / alpha)
    rho = _TIGHTEST_AT / (level + math.log1p(level))
    return sigma * np.sqrt((n + rho) * (np.log1p(n / rho) + level)) / n


def bernstein_radius(n: Floats, variance: Floats, width: float, alpha: float) -> Floats:
    """The empirical Bernstein bound (Maurer and Pontil, 2009), at alpha / (n (n - 1)); n >= 2."""
    level = np.log(4 * n * (n - 1) / alpha)
    return np.sqrt(2 * variance * level / n) + 7 * width * level / (3 * (n - 1))


def gain_intervals(
    game: EmpiricalGame,
    gains: Contrasts,
    confidence: float,
    payoff_range: tuple[float, float] | None,
    noise_scale: float | None,
) -> tuple[Floats, Floats]:
    """The least and the greatest that each gain can be."""
    check_declared(payoff_range, noise_scale)
    game = game.independent()
    least, greatest = payoff_range or (-math.inf, math.inf)
    sigma = min((greatest - least) / 2, math.inf if noise_scale is None else noise_scale)
    payoffs = len(game.structure.layout.payoffs)
    alpha = real_number("1 - confidence", 1 - confidence, 1e-300, 1.0) / payoffs
    alpha /= 2 if payoff_range else 1

    n = game.counts[gains.profiles].astype(np.float64)
    radius = mixture_radius(np.maximum(n, 1), sigma, alpha)
    if payoff_range:
        # NaN, and so passed over, where the variance is not known.
        variances = gains.at(game.moments.errors) ** 2 * n
        radius = np.fmin(
            radius, bernstein_radius(np.maximum(n, 2), variances, greatest - least, alpha)
        )
    means = gains.at(game.moments.means)
    low, high = np.fmax(means - radius, least)[:, None], np.fmin(means + radius, greatest)[:, None]

    def worst(if_positive: Floats, if_negative: Floats) -> Floats:
        chosen = np.where(gains.weights > 0, if_positive, if_negative)
        return np.asarray((gains.weights * np.where(gains.weights == 0, 0.0, chosen)).sum(axis=0))

    return worst(low, high), worst(high, low)


def strict_bounds(
    game: EmpiricalGame,
    candidate: ArrayLike,
    confidence: float = 0.95,
    payoff_range: tuple[float, float] | None = None,
    noise_scale: float | None = None,
) -> tuple[float, float]:
    """A lower and an upper bound on regret that are proved to hold, whenever sampling stops.

    They need a `payoff_range`, a `noise_scale`, or both, and are far wider than `certified_bound`.

    Args:
        game: the samples.
        candidate: a pure profile, by its index, or a mixture, with a probability for each strategy.
        confidence: the probability with which they hold, for all candidates and times at once.
        payoff_range: the least and the greatest value that any sample can have.
        noise_scale: a sigma for which the noise is sub-Gaussian, such as the standard deviation of
            normal noise.
    """
    gains = deviation_gains(game.structure, candidate)
    low, high = gain_intervals(game, gains, confidence, payoff_range, noise_scale)
    return float(low.max(initial=0.0)), float(high.max(initial=0.0))


@dataclass(frozen=True)
class ProvedBound:
    """`strict_bounds`, on the payoff range or noise scale that the task declares."""

    guarantee = (
        "The bound is proved to hold at any stopping time, if samples are independent and "
        "keep to the declared payoff range or noise scale."
    )
    """What the bound assumes and promises, in words for a report."""

    def __call__(self, terms: Terms, game: EmpiricalGame, candidate: Candidate) -> Assessment:
        declared = terms.payoff_range, terms.noise_scale
        low, high = strict_bounds(game, candidate, terms.confidence, *declared)
        return assessed(low, high, BoundStanding.PROVED, self.guarantee, rarest=0.0)
