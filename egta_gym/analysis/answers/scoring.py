"""How good a belief takes a mixture to be: its expected regret, and its risk of missing epsilon."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from egta_gym.analysis.answers.rule import fixed_normals
from egta_gym.analysis.exact.regrets import context_weights, gains
from egta_gym.analysis.models.belief import Belief, Trend, quadratic_form
from egta_gym.arrays import Floats
from egta_gym.compiled import kernel
from egta_gym.games.layout import Layout

_FAR_TAIL = 5.0
"""Beyond so many standard deviations, a normal's tail is taken from its asymptotic form."""


class PackedBelief(NamedTuple):
    """A `Belief` as kernels take it."""

    tables: Floats
    """(contexts, choices, 4): the means, errors, noise and reliance, side by side in memory."""
    terms: Floats
    covariance: Floats

    @classmethod
    def of(cls, belief: Belief) -> "PackedBelief":
        contexts, strategies = len(belief.means), belief.structure.num_strategies
        trend = belief.trend or Trend(
            np.zeros_like(belief.means), np.zeros((contexts, 0)), np.zeros((strategies, 0, 0))
        )
        tables = np.stack([belief.means, belief.errors, belief.noise, trend.reliance], axis=-1)
        return cls(tables, trend.terms, trend.covariance)


class BelievedPayoffs(NamedTuple):
    """Each strategy's payoff against a mixture. They are independent and normal."""

    means: Floats
    variances: Floats
    noise: Floats
    """The standard deviation of one sample, on average over the opponents' play."""


@kernel
def believed_payoffs(layout: Layout, belief: PackedBelief, mixture: Floats) -> BelievedPayoffs:
    weights, tables, terms = context_weights(layout, mixture), belief.tables, belief.terms
    sums, slopes = np.zeros((3, len(mixture))), np.zeros((len(mixture), terms.shape[1]))
    for r in range(len(layout.starts) - 1):
        start = layout.starts[r]
        for c in range(layout.first_context[r], layout.first_context[r + 1]):
            if weights[c] > 0.0:
                for k in range(layout.starts[r + 1] - start):
                    sums[0, start + k] += weights[c] * tables[c, k, 0]
                    sums[1, start + k] += (weights[c] * tables[c, k, 1]) ** 2
                    sums[2, start + k] += weights[c] * tables[c, k, 2]
                    reliance = weights[c] * tables[c, k, 3]
                    for f in range(terms.shape[1]):
                        slopes[np.uint64(start + k), f] += reliance * terms[np.uint64(c), f]
    for j in range(len(mixture)):
        sums[1, j] += quadratic_form(belief.covariance[j], slopes[j])
    return BelievedPayoffs(sums[0], sums[1], sums[2])


@lru_cache(maxsize=16)
def normals_by_strategy(strategies: int) -> Floats:
    """`fixed_normals` as (strategies, draws), so that loops over the draws run in parallel."""
    return np.ascontiguousarray(fixed_normals(strategies).T)


@kernel
def regret_draws(
    layout: Layout, payoffs: BelievedPayoffs, mixture: Floats, normals: Floats
) -> Floats:
    """The mixture's regret in each draw of the payoffs."""
    draws = normals.shape[1]
    rows = np.zeros((4, draws))
    regrets, anchor, earned, best = rows[0], rows[1], rows[2], rows[3]
    for r in range(len(layout.starts) - 1):
        # Measured from a strategy that is played, so that a large common payoff cancels exactly.
        played = layout.starts[r]
        while mixture[played] == 0.0:
            played += 1
        mean, error = payoffs.means[played], math.sqrt(payoffs.variances[played])
        z = normals[played]
        for d in range(draws):
            anchor[d], earned[d], best[d] = mean + error * z[d], 0.0, 0.0
        for j in range(layout.starts[r], layout.starts[r + 1]):
            mean, error, z = payoffs.means[j], math.sqrt(payoffs.variances[j]), normals[j]
            share = mixture[j]
            for d in range(draws):
                payoff = mean + error * z[d] - anchor[d]
                earned[d] += share * payoff
                best[d] = payoff if payoff > best[d] else best[d]
        for d in range(draws):
            gain = best[d] - earned[d]
            regrets[d] = gain if gain > regrets[d] else regrets[d]
    return regrets  # type: ignore[no-any-return]


@kernel
def expected_regret(
    layout: Layout, payoffs: BelievedPayoffs, mixture: Floats, normals: Floats
) -> float:
    total = 0.0
    for regret in regret_draws(layout, payoffs, mixture, normals):
        total += regret
    return float(total / normals.shape[1])


def expected_regrets(belief: Belief, mixtures: Floats) -> Floats:
    """The regret of each mixture, averaged over the belief."""
    layout, packed = belief.structure.layout, PackedBelief.of(belief)
    normals = normals_by_strategy(belief.structure.num_strategies)
    return np.array(
        [expected_regret(layout, believed_payoffs(layout, packed, x), x, normals) for x in mixtures]
    )


@kernel
def gain_variances(layout: Layout, payoffs: BelievedPayoffs, mixture: Floats) -> Floats:
    """The variance of each strategy's gain over the mixture."""
    variances = np.empty(len(mixture))
    for r in range(len(layout.starts) - 1):
        of_mixture = 0.0
        for j in range(layout.starts[r], layout.starts[r + 1]):
            of_mixture += mixture[j] ** 2 * payoffs.variances[j]
        for j in range(layout.starts[r], layout.starts[r + 1]):
            variances[j] = of_mixture + (1.0 - 2.0 * mixture[j]) * payoffs.variances[j]
    return variances


@kernel
def largest_expected_gain(layout: Layout, payoffs: BelievedPayoffs, mixture: Floats) -> float:
    """A lower bound on expected regret in closed form. It sees risks too rare for draws to show."""
    gain = gains(layout, payoffs.means, mixture)
    variances = gain_variances(layout, payoffs, mixture)
    best = 0.0
    for j in range(len(mixture)):
        if variances[j] > 0.0:
            error = math.sqrt(variances[j])
            z = gain[j] / error
            density = math.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi)
            best = max(best, error * (density + z * math.erfc(-z / math.sqrt(2.0)) / 2.0))
    return best


@kernel
def _log_hazard(z: float) -> float:
    """log(-log P(Z <= z)) for a standard normal Z. It stays finite far into both tails."""
    if abs(z) < _FAR_TAIL:
        return math.log(-math.log(math.erfc(-z / math.sqrt(2.0)) / 2.0))
    log_tail = -0.5 * z * z - math.log(abs(z) * math.sqrt(2.0 * math.pi))
    return log_tail if z > 0.0 else math.log(-log_tail)


@kernel
def risk_of_missing(
    layout: Layout, payoffs: BelievedPayoffs, mixture: Floats, epsilon: float
) -> float:
    """log(-log P(no gain exceeds epsilon)), with the gains taken as independent.

    The two logarithms keep mixtures apart even when all are nearly sure, or nearly hopeless.
    """
    gain = gains(layout, payoffs.means, mixture)
    variances = gain_variances(layout, payoffs, mixture)
    risk = -1e300
    for j in range(len(mixture)):
        if mixture[j] < 1.0:
            error = max(math.sqrt(max(variances[j], 0.0)), 1e-9 * epsilon)
            part = _log_hazard((epsilon - gain[j]) / error)
            risk = max(risk, part) + math.log1p(math.exp(-abs(risk - part)))
    return risk
