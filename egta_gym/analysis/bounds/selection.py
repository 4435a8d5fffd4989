"""The shared bound, for the claim that some strategies of a league are its best.

The *regret of a selection* is the most by which a strategy that is left out outscores one that is
taken. Like a mixture's, it is the largest of some gains that are linear in the payoffs. So it is
bounded in the same way, with the same allowances for skewed noise and for unseen outcomes.
"""

from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from egta_gym.analysis.bounds.examination import GainExamination
from egta_gym.analysis.bounds.gains import (
    LEAST_TRUSTED_SAMPLES,
    for_estimated_variance,
)
from egta_gym.analysis.bounds.lost import Lottery, lotteries_with_losses
from egta_gym.analysis.bounds.skew import NARROWING, adaptive_caution, skew_factor
from egta_gym.analysis.bounds.unseen import Exposure
from egta_gym.analysis.exact.contrasts import Contrasts
from egta_gym.analysis.exact.league_graphs import connected_parts
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.analysis.models.match_noise import match_counts, range_of_results
from egta_gym.analysis.models.ratings import RatingBelief, comparisons, rating_belief
from egta_gym.analysis.terms import Assumptions
from egta_gym.arrays import Floats, Ints
from egta_gym.games import EmpiricalGame

_AS_IF_EXACT = 10**12
"""Samples that leave no outcome unseen."""


class LeagueEvidence:
    """What a league's samples say of the regret of any selection."""

    def __init__(self, terms: Assumptions, game: EmpiricalGame, constant_sum: float | None) -> None:
        self.assumed, self.game, self.constant_sum = terms, game, constant_sum
        self.usual_range = terms.payoff_range or range_of_results(game)
        """As declared, or else that of a loss and a win if nothing else has come. It shapes the
        model. Only a declared range limits the outcomes that a strategy has yet to show."""
        self.belief: RatingBelief = rating_belief(game, self.usual_range, constant_sum)

    @property
    def order(self) -> Ints:
        """The strategies, from the highest believed score down."""
        return np.argsort(-self.belief.scores, kind="stable")

    @cached_property
    def matches(self) -> Ints:
        """A matrix of how often each pair of rivals has met."""
        counts = match_counts(self.game)
        return np.asarray(counts - np.diag(counts.diagonal()))

    @property
    def pairs_missing(self) -> int:
        return (int(np.count_nonzero(self.matches == 0)) - len(self.matches)) // 2

    @property
    def has_all_self_play(self) -> bool:
        return bool(self.game.counts[self.game.structure.corners].all())

    @cached_property
    def parts(self) -> Ints:
        """Numbered from 0. No chain of matches leads from one to another."""
        return connected_parts(self.matches > 0)

    def bridges(self) -> list[tuple[int, int]]:
        """Matches that would connect the parts: the leader of each against that of the next."""
        order = self.order
        leaders = order[np.sort(np.unique(self.parts[order], return_index=True)[1])]
        return list(pairwise(leaders.tolist()))

    @cached_property
    def exposure(self) -> Exposure:
        """Its lotteries are the strategies, and its two gains a score and minus that score."""
        structure = self.game.structure
        payoffs = structure.layout.payoffs
        is_known = (payoffs["players"] == 2) & (self.constant_sum is not None)
        weights = np.outer(~is_known, [1, -1]) / structure.num_strategies
        scores = Contrasts.of(structure, np.arange(len(payoffs)), weights)
        return Exposure(scores, self.assumed, pure=False)


class SelectionExamination(GainExamination):
    """There is a gain for each strategy in `left_out` over each in `taken`, and these arrays list
    them all.
    """

    def __init__(self, evidence: LeagueEvidence, selection: ArrayLike) -> None:
        super().__init__(evidence.assumed, evidence.game)
        self._evidence, game, belief = evidence, evidence.game, evidence.belief
        self.left_out, self.taken = comparisons(selection)

        # The ratings may not explain away what a pair's own matches show.
        well_sampled = match_counts(game) >= LEAST_TRUSTED_SAMPLES
        own = np.where(well_sampled, game.moments.means.T, belief.payoffs).mean(axis=1)
        believed, errors = belief.gains(selection)
        self.means = np.maximum(believed, own[self.left_out] - own[self.taken])

        of_scores, shown = belief.covariance.diagonal(), belief.shown
        # A score is as sure as the mean of noise^2 / variance matches, and a jump is one of them.
        steps = shown.size[0] * of_scores / (shown.noise[0] ** 2 + of_scores + 1e-300)
        caution = adaptive_caution(shown)[0]
        up, down = (
            of_scores * jump * np.where(jump > 0, caution, NARROWING) for jump in (steps, -steps)
        )
        skew = skew_factor(up[self.left_out] + down[self.taken], errors**2, self._z)
        self.errors = errors * skew * for_estimated_variance(game.total)

    def allowed(self, epsilon: float) -> float:
        """Epsilon, and the rounding errors of the two scores at the cut."""
        scores = self._evidence.belief.scores
        return allowed_regret(epsilon, [scores[self.left_out].max(), scores[self.taken].min()])

    def _allowances(self, counts: Ints) -> Floats:
        """(2, gains): how far an unseen outcome could raise the one score, or lower the other."""
        evidence = self._evidence
        counts = counts * _AS_IF_EXACT if self.game.exact else counts
        up, down = evidence.exposure.allowances(counts, evidence.belief.payoffs.T).T
        return np.array([up[self.left_out], down[self.taken]])

    def in_sight(self, epsilon: float, claims: tuple[bool, ...]) -> bool | None:
        return True if self._highest(self.means, self.errors) <= self.allowed(epsilon) else None

    def _lacking(self) -> Ints:
        """Only the prior would compare the parts that no match connects."""
        profile_of = self.game.structure.layout.profile_of
        return np.array([profile_of[pair] for pair in self._evidence.bridges()], np.int64)

    def _interval(self) -> tuple[float, float]:
        errors = self._guarded(self.errors, self._allowances(self.game.counts))
        return 0.0, self._highest(self.means, errors)

    def _search_for_unseen(self, within: bool, allowed: float) -> Ints:
        planned = self.game.planned
        in_the_way = self._in_the_way(self.means, self.errors, self._allowances(planned), allowed)
        strategies = np.unique(np.array([self.left_out, self.taken])[in_the_way])
        return self._evidence.exposure.top_up(planned, strategies, self._growth)

    def lotteries(self, lost: Mapping[int | None, int]) -> list[Lottery]:
        """A score is against all strategies alike."""
        return lotteries_with_losses(self.game, self.game.structure.uniform_mixture(), lost)

    def room(self, epsilon: float) -> Floats:
        """How far each gain is believed to lie under what is allowed."""
        return np.asarray(self.allowed(epsilon) - self.means)

    def as_matrix(self, of_gains: Floats) -> Floats:
        """With a row for each strategy that is left out, and a column for each that is taken."""
        matrix = np.zeros(self._evidence.belief.payoffs.shape)
        matrix[self.left_out, self.taken] = of_gains
        return matrix
