"""The shared bound, and how it examines the claim that a candidate is nearly an equilibrium."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.bounds.bound import Assessment, BoundStanding, assessed
from egta_gym.analysis.bounds.examination import (
    GUARANTEE,
    Examination,
    GainExamination,
    among_largest,
    chances_above,
)
from egta_gym.analysis.bounds.gains import LEAST_TRUSTED_SAMPLES, Gains, upper_limits
from egta_gym.analysis.bounds.lost import Lottery, lotteries_with_losses
from egta_gym.analysis.bounds.normal import QUANTILE_DRAWS
from egta_gym.analysis.bounds.unseen import Exposure
from egta_gym.analysis.exact.contrasts import Contrasts, deviation_gains
from egta_gym.analysis.exact.regrets import Candidate, regret
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.analysis.models.belief import Belief
from egta_gym.analysis.models.independent import sample_belief
from egta_gym.analysis.models.smooth import wary_belief
from egta_gym.analysis.terms import RAREST, Assumed, Assumptions, Terms, check_rarest
from egta_gym.arrays import Floats, Ints
from egta_gym.games import EmpiricalGame, Game

_HEAVY = 0.1
"""A payoff with this much weight in a gain must show its own noise."""
_SAMPLES_IF_ALL_EQUAL = 20
"""A long shot's samples are often equal several times running."""
SAMPLES_OF_GAME = 30
"""No bound is given on fewer samples in all."""
_SAMPLES_IF_NO_NOISE = 100
"""Nor on fewer than this, if no sample has yet shown any noise."""
_FURTHER_IF_IN_RANGE = 5
"""The search for unseen outcomes may take so many times its usual samples, if a declared range then
leaves no room for any that would matter. That is about what a proof costs in all."""


def undersampled(game: EmpiricalGame, gains: Contrasts, counts: Ints | None = None) -> Ints:
    """Profiles that must be sampled before a model is trusted, however sure it is.

    The game needs some samples in all, and each heavy payoff some of its own. If no sample shows
    any noise, the game needs more, and no payoff is taken on trust. `counts` may stand in for the
    game's, to allow for samples that are pending.
    """
    errors, total = game.moments.errors, game.total if counts is None else counts.sum()
    counts = game.counts if counts is None else counts
    noiseless = not (errors > 0).any()
    if total < (_SAMPLES_IF_NO_NOISE if noiseless else SAMPLES_OF_GAME):
        return np.unique(gains.profiles)
    heavy = np.abs(gains.weights).max(axis=1, initial=0) >= _HEAVY
    if_heavy = np.where(gains.at(errors) > 0, LEAST_TRUSTED_SAMPLES, _SAMPLES_IF_ALL_EQUAL)
    needed = np.where(heavy, if_heavy, 1 if noiseless else 0)
    return np.unique(gains.profiles[counts[gains.profiles] < needed])


def shows_scale(game: EmpiricalGame) -> bool:
    """Whether anything yet shows how far the payoffs and the noise reach."""
    return bool(game.counts.max() >= 2 and game.num_observed >= min(2, len(game.counts)))


class EquilibriumExamination(GainExamination):
    """Of a profile's or a mixture's gains from deviating. Nothing is fitted until it is needed.

    Args:
        belief: the game's `wary_belief`, if the caller has it already.
    """

    def __init__(
        self,
        terms: Assumptions,
        game: EmpiricalGame,
        candidate: ArrayLike,
        belief: Belief | None = None,
    ) -> None:
        super().__init__(terms, game)
        self._candidate, self._given_belief = candidate, belief
        self._contrasts = deviation_gains(game.structure, candidate)

    @cached_property
    def belief(self) -> Belief:
        return self._given_belief or wary_belief(self.game)

    @cached_property
    def gains(self) -> Gains:
        return self._believed(self._contrasts)

    @cached_property
    def _losses(self) -> Gains:
        """The gains with their signs turned, since noise may reach further one way."""
        return self._believed(self._contrasts._replace(weights=-self._contrasts.weights))

    def _believed(self, contrasts: Contrasts) -> Gains:
        gains = Gains.believed(self.game, self.belief, contrasts)
        gains = gains.no_wider_than_samples(self.game, self.belief)
        return gains.with_shape_of_noise(self.game, self.belief, self._z)

    @cached_property
    def exposure(self) -> Exposure:
        """How well the samples have exposed the outcomes behind the gains."""
        return self._exposure(self._contrasts)

    def _exposure(self, contrasts: Contrasts, terms: Assumptions | None = None) -> Exposure:
        is_pure = np.ndim(self._candidate) == 0
        return Exposure(contrasts, terms or self.terms, self.game, pure=is_pure)

    def _allowances(self, exposure: Exposure, counts: Ints) -> Floats:
        allowances = exposure.allowances(counts, self.belief.means)
        return np.zeros_like(allowances) if self.game.exact else allowances

    def _guarded_errors(self, side: Gains) -> Floats:
        allowances = self._allowances(self._exposure(side.contrasts), self.game.counts)
        return self._guarded(side.errors, allowances)

    def _lowest(self, errors: Floats) -> Floats:
        """How low each gain can be, all at once, if the losses have these errors."""
        z = NormalDist().inv_cdf(1 - self._risk / max(len(errors), 1))
        return -self._losses.means - z * errors

    # The bounds.

    def allowed(self, epsilon: float) -> float:
        return allowed_regret(epsilon, self.belief.means)

    def in_sight(self, epsilon: float, claims: tuple[bool, ...]) -> bool | None:
        allowed = self.allowed(epsilon)
        if self._highest(self.gains.means, self.gains.errors) <= allowed:
            return True
        if False in claims and self._lowest(self._losses.errors).max(initial=0.0) > allowed:
            return False
        return None

    def _lacking(self) -> Ints:
        return undersampled(self.game, self._contrasts)

    def _interval(self) -> tuple[float, float]:
        low = float(self._lowest(self._guarded_errors(self._losses)).max(initial=0.0))
        return low, self._highest(self.gains.means, self._guarded_errors(self.gains))

    def gain_intervals(self) -> tuple[Floats, Floats]:
        """How low and how high each gain can be. The highest of each are the assessment's ends."""
        if not self.has_enough:
            unlimited = np.full(self._contrasts.weights.shape[1], np.inf)
            return -unlimited, unlimited
        means, errors = self.gains.means, self._guarded_errors(self.gains)
        highest = upper_limits(means, self._z * errors, self._highest(means, errors))
        return self._lowest(self._guarded_errors(self._losses)), highest

    def risk_of(self, epsilon: float) -> float:
        """The chances that each gain is above epsilon, added up. Unseen outcomes are left aside."""
        chances = chances_above(self.gains.means, self.gains.errors, self.allowed(epsilon))
        return float(chances.sum())

    # The samples that a claim needs.

    def _search_for_unseen(self, within: bool, allowed: float) -> Ints:
        if within:
            return self._search_of_gains(self.exposure, allowed)
        exposure, errors = self._exposure(self._losses.contrasts), self._losses.errors
        allowances = self._allowances(exposure, self.game.planned)
        if self._lowest(self._guarded(errors, allowances)).max(initial=0.0) > allowed:
            return np.empty(0, np.int64)  # What is pending may be enough.
        lotteries = np.flatnonzero(among_largest(allowances)[:, self._lowest(errors).argmax()])
        return exposure.top_up(self.game.planned, lotteries, self._growth)

    def _search_of_gains(self, exposure: Exposure, allowed: float) -> Ints:
        allowances = self._allowances(exposure, self.game.planned)
        in_the_way = self._in_the_way(self.gains.means, self.gains.errors, allowances, allowed)
        lotteries = np.flatnonzero(in_the_way.any(axis=1))
        return exposure.top_up(self.game.planned, lotteries, self._growth)

    def _last_checks(self, within: bool, allowed: float) -> Ints | None:
        if len(owed := self.exposure.owed_a_sample(self.game.counts)):
            return self._not_pending(owed)
        return self._search_of_range(allowed) if within else None

    def _search_of_range(self, allowed: float) -> Ints | None:
        """Samples that would rule out even the outcomes that are rarer than `rarest`.

        A declared range says how large they can be. They are assumed away only if it is so wide, or
        the budget so small, that they cannot be ruled out at a modest cost.
        """
        terms, game, gains = self.terms, self.game, self.gains
        if terms.payoff_range is None:
            return None
        rarest = terms.rarest / _FURTHER_IF_IN_RANGE
        further = Assumed(terms.confidence, rarest, terms.payoff_range, terms.noise_scale)
        exposure = self._exposure(self._contrasts, further)

        def bound_if_hidden(chances: Floats) -> float:
            allowances = exposure.allowances_at(chances, self.belief.means)
            return self._highest(gains.means, self._guarded(gains.errors, allowances))

        hidden = exposure.hidden_chances(game.counts)
        now, at_best = bound_if_hidden(hidden), bound_if_hidden(np.minimum(hidden, rarest))
        if game.exact or not at_best <= allowed < now:
            return None
        wanted = self._search_of_gains(exposure, allowed)
        fits = 2 * len(wanted) <= terms.budget - game.total - game.total_pending
        return wanted if fits and (len(wanted) or game.total_pending) else None

    # What a result says besides its bound.

    def lenient(self) -> "EquilibriumExamination":
        """The same, for only such outcomes as the samples have shown."""
        terms = Assumed(self.terms.confidence, rarest=1.0)
        return EquilibriumExamination(terms, self.game, self._candidate, self.belief)

    def weaker(self) -> Assessment | None:
        """The lenient bound; or else a quantile of the model, which infers what lacks samples."""
        if self.has_enough and (high := self.lenient().assessment().high) < math.inf:
            method = (
                "The samples are too few for the bound that was asked for, so this is a weaker "
                f"one. {GUARANTEE}"
            )
            rarest = self.exposure.rarest_met(self.game.counts)
            return assessed(0.0, high, BoundStanding.MEASURED, method, rarest)
        if not shows_scale(self.game):
            return None
        regrets = self.belief.regrets(self._candidate, np.random.default_rng(0), QUANTILE_DRAWS)
        method = (
            "Some payoffs that a bound needs have too few samples, so a model fills them in. "
            "This is an estimate, and no guarantee."
        )
        high = float(np.quantile(regrets, self.terms.confidence))
        return assessed(0.0, high, BoundStanding.ESTIMATED, method)

    @cached_property
    def unsampled(self) -> int:
        """How many of the profiles behind the gains have no sample."""
        behind = np.unique(self._contrasts.profiles)
        return int(np.count_nonzero(self.game.counts[behind] == 0))

    def regret(self, *, is_bounded: bool) -> float:
        """In the game of sample means. A payoff without samples is guessed only beside a bound."""
        if self.unsampled and not is_bounded:
            return math.nan
        means = Game.from_table(self.game.structure, sample_belief(self.game).means)
        return regret(means, self._candidate)

    def proviso(self) -> str:
        if not self.unsampled:
            return super().proviso()
        chance = self.exposure.unsampled_chance(self.game.counts)
        return (
            f"{super().proviso()}, and no profile that was never sampled holds a surprise (there "
            f"are {self.unsampled:,}, and a player meets one with a chance of up to {chance:.2g})"
        )

    def lotteries(self, lost: Mapping[int | None, int]) -> list[Lottery]:
        return lotteries_with_losses(self.game, self._candidate, lost)


def _examined(terms: Terms, game: EmpiricalGame, candidate: Candidate) -> Examination:
    """A task says what its claim is about. Other terms are taken to ask about an equilibrium."""
    examine = getattr(terms, "examine", None)
    return examine(game, candidate) if examine else EquilibriumExamination(terms, game, candidate)


def certified_bound(
    game: EmpiricalGame, candidate: ArrayLike, confidence: float = 0.95, *, rarest: float = RAREST
) -> float:
    """An upper bound on a candidate's regret; infinite while the samples are too few for one.

    Unlike a bootstrap bound, it allows for the same samples having chosen the candidate and the
    time to stop. It is a posterior quantile, whose coverage is measured and not proved.

    Args:
        game: the samples.
        candidate: a pure profile, by its index, or a mixture, with a probability for each strategy.
        confidence: the probability with which the bound is to hold.
        rarest: it allows for any outcome with at least this chance in a sample, seen or not.
    """
    terms = Assumed(confidence, check_rarest(rarest))
    return EquilibriumExamination(terms, game, candidate).assessment().high


@dataclass(frozen=True)
class PosteriorBound:
    """`certified_bound` and its lower counterpart: the bound that samplers share by default.

    It takes `rarest` from the task, and needs fewer samples if a range or noise scale is declared.
    """

    guarantee = GUARANTEE
    """What the bound assumes and promises, in words for a report."""

    def __call__(self, terms: Terms, game: EmpiricalGame, candidate: Candidate) -> Assessment:
        return _examined(terms, game, candidate).assessment()

    def review(self, terms: Terms, game: EmpiricalGame, candidate: Candidate) -> Assessment:
        """The bounds, and any samples that are still needed before a claim can be made."""
        return _examined(terms, game, candidate).review(terms.epsilon, terms.claims)
