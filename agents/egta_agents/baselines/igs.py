"""Information gain search."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from egta_agents.baselines.mrfs import regret_first
from egta_gym.analysis import Belief, sample_belief
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.exact.regrets import table_pure_regrets
from egta_gym.analysis.models.belief import with_pending
from egta_gym.analysis.models.independent import POOLING
from egta_gym.arrays import Floats
from egta_gym.compiled import kernel
from egta_gym.errors import InputError, real_number, whole_number
from egta_gym.games import EmpiricalGame
from egta_gym.games.layout import Layout
from egta_gym.loop.policy import Procedure, Steps, default_answer


@dataclass
class IGS(Procedure):
    """Sample where most is expected to be learned about which profile has the least regret.

    Information gain search (Jordan, Vorobeychik and Wellman, 2008). p(s) is the chance that the
    regret of s is no more than the least regret among the other profiles of the mean game. A
    profile's gain is the expected divergence of p after its samples from p now, summed over its
    deviations. The answer is the profile with the greatest p.
    """

    initial: int = 3
    """Samples of every profile in the opening pass of MRFS."""
    step: int = 5
    """Samples taken for each decision."""
    prior: float | None = None
    """If given, skip the opening pass and start from a normal prior with this deviation."""
    prior_mean: float = 0.0
    """The mean of that prior."""
    itself: bool = True
    """Whether the sum includes the sampled profile, which the paper's printed one omits."""

    kinds: ClassVar[tuple[str, ...]] = ("pure",)
    """The kinds of task that it fits."""

    def __post_init__(self) -> None:
        whole_number("initial", self.initial)
        whole_number("step", self.step)
        real_number("prior_mean", self.prior_mean, -1e100, 1e100)
        if self.prior is not None and real_number("prior", self.prior, 0.0, 1e100) < 1e-100:
            raise InputError("prior is a standard deviation, and must be above 0.")

    def run(self) -> Steps:
        """After the opening pass, always sample the profile of greatest information gain."""
        if self.prior is None:
            yield from regret_first(self, self.initial)
        layout, taken = self.task.structure.layout, max(self.step, self.task.batch)
        while True:
            belief = with_pending(self.belief(self.game), self.game)
            tables = belief.means, belief.errors, belief.errors_after(taken)
            gains = information_gains(layout, *tables, rival_regrets(belief), self.itself)
            best = np.flatnonzero(gains >= gains.max() * (1 - _TIE))
            best = best[self.game.planned[best] == self.game.planned[best].min()]
            yield from self.sample(best[self.rng.integers(len(best))], self.step)

    def answer(self, game: EmpiricalGame) -> Answer:
        """The profile that is likeliest to have the least regret."""
        if self.prior is None and not game.complete:
            # Profiles without samples all look alike, and so would seem to have no regret.
            return default_answer(self.task, game)
        belief, layout = self.belief(game), game.structure.layout
        p, _ = chances(layout, belief.means, belief.errors, rival_regrets(belief))
        return int(p.argmax())

    def belief(self, game: EmpiricalGame) -> Belief:
        """The sample means with pooled errors, drawn toward the prior if there is one."""
        # The paper knows the noise. Pooling is the nearest thing to that.
        belief = sample_belief(game, POOLING)
        if self.prior is None:
            return belief
        profile_of = game.structure.layout.profile_of
        seen, real = game.counts[profile_of] > 0, profile_of >= 0
        trust = seen * self.prior**2 / (self.prior**2 + belief.errors**2)
        means = self.prior_mean + trust * (belief.means - self.prior_mean)
        errors = np.where(seen, np.sqrt(trust) * belief.errors, self.prior)
        return Belief(game.structure, means * real, errors * real, belief.noise)


def rival_regrets(belief: Belief) -> Floats:
    """For each profile, the least regret among the others in the mean game."""
    regrets = table_pure_regrets(belief.structure.layout, belief.means)
    leader = regrets.argmin()
    rivals = np.full(len(regrets), regrets[leader])
    regrets[leader] = regrets.max()
    rivals[leader] = regrets.min()
    return rivals


def _quadrature(n: int) -> Floats:
    """(2, n): the Gauss-Hermite nodes and weights for a standard normal."""
    nodes, weights = hermegauss(n)
    return np.array([nodes, weights / weights.sum()])


_PAYOFF, _OUTCOME = _quadrature(12), _quadrature(7)
"""For the integrals over a player's own payoff, and over the outcome of further samples."""
_REACH, _GRID = 6.0, 128
"""The normal distribution is tabulated out to so many deviations, with so many points in each."""
_CDF_POINTS = int(2 * _REACH * _GRID) + 2
_CDF = np.array([math.erfc((_REACH - i / _GRID) / 2**0.5) / 2 for i in range(_CDF_POINTS)])
_NEGLIGIBLE = 1e-3
"""Profiles whose p is under this share of the greatest add nothing to any gain."""
_FLOOR = 1e-9
"""Chances are kept this far from 0 and 1, so that divergences stay finite."""
_TIE = 1e-9
"""Gains or regrets that differ by less than this share are equal, but for rounding."""


@kernel
def _normal_cdf(margin: float, sd: float) -> float:
    """The chance that a centred normal is at most `margin`, from a table: ten times as fast."""
    if margin >= _REACH * sd:
        return 1.0
    if margin <= -_REACH * sd:
        return 0.0
    position = (margin / sd + _REACH) * _GRID
    i = np.uint32(position)
    return float(_CDF[i] + (position - i) * (_CDF[i + 1] - _CDF[i]))


@kernel
def _chance_within(
    means: Floats, errors: Floats, c: int, size: int, own: int, regret: float
) -> float:
    """The chance that a player of choice `own` in context c has at most this regret."""
    total = 0.0
    for node in range(_PAYOFF.shape[1]):
        ceiling, chance = errors[c, own] * _PAYOFF[0, node] + regret, _PAYOFF[1, node]
        for k in range(size):
            if k != own:
                chance *= _normal_cdf(means[c, own] - means[c, k] + ceiling, errors[c, k])
        total += chance
    return total


@kernel
def chances(
    layout: Layout, means: Floats, errors: Floats, regrets: Floats
) -> tuple[Floats, Floats]:
    """The chance that each profile's regret is at most `regrets`; and its factors, as a table."""
    p, factors = np.ones(len(regrets)), np.zeros(means.shape)
    for r in range(len(layout.starts) - 1):
        size = layout.starts[r + 1] - layout.starts[r]
        for c in range(layout.first_context[r], layout.first_context[r + 1]):
            for own in range(size):
                s = layout.profile_of[c, own]
                if p[s] > 0.0:
                    # A hair of slack, lest rounding refute a profile that ties with its rival.
                    allowed = regrets[s] * (1 + _TIE)
                    factors[c, own] = _chance_within(means, errors, c, size, own, allowed)
                    p[s] *= factors[c, own]
    return p, factors


@kernel
def _divergence(p: float, q: float) -> float:
    """KL(Bernoulli(p) || Bernoulli(q))."""
    p, q = min(max(p, _FLOOR), 1.0 - _FLOOR), min(max(q, _FLOOR), 1.0 - _FLOOR)
    return max(p * math.log(p / q) + (1.0 - p) * math.log((1.0 - p) / (1.0 - q)), 0.0)


@kernel
def information_gains(
    layout: Layout, means: Floats, errors: Floats, narrowed: Floats, regrets: Floats, itself: bool
) -> Floats:
    """The gain of each profile, whose samples would bring its `errors` down to `narrowed`.

    A profile meets each of its deviations in a single context, so one payoff carries all that its
    samples say about that deviation, and the expectation is an integral over that payoff alone.
    """
    p, factors = chances(layout, means, errors, regrets)
    gains, least = np.zeros(len(p)), _NEGLIGIBLE * p[p.argmax()]
    new_means, new_errors = means.copy(), errors.copy()
    for r in range(len(layout.starts) - 1):
        size = layout.starts[r + 1] - layout.starts[r]
        for c in range(layout.first_context[r], layout.first_context[r + 1]):
            for own in range(size):
                s = layout.profile_of[c, own]
                if p[s] <= least:
                    continue
                for k in range(size):
                    shift = math.sqrt(max(errors[c, k] ** 2 - narrowed[c, k] ** 2, 0.0))
                    if shift == 0.0 or (k == own and not itself):
                        continue
                    new_errors[c, k] = narrowed[c, k]
                    for node in range(_OUTCOME.shape[1]):
                        new_means[c, k] = means[c, k] + shift * _OUTCOME[0, node]
                        factor = _chance_within(new_means, new_errors, c, size, own, regrets[s])
                        change = _divergence(p[s], p[s] * factor / factors[c, own])
                        gains[layout.profile_of[c, k]] += _OUTCOME[1, node] * change
                    new_means[c, k], new_errors[c, k] = means[c, k], errors[c, k]
    return gains
