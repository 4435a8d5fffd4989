"""The certify and verify tasks: a claim about regret, at the least cost."""

from collections.abc import Generator

import numpy as np

from egta_agents.directed.candidates import USUAL_MARGIN
from egta_agents.directed.mixed import MixedSearch
from egta_agents.directed.planning import Planner, variance_weights
from egta_gym.analysis import Belief
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.bounds.bound import Interval
from egta_gym.analysis.bounds.posterior import Gains, noise_skewness, undersampled
from egta_gym.analysis.bounds.proved import gain_intervals
from egta_gym.analysis.exact.regrets import Candidate, reachable
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.analysis.models.smooth import wary_belief
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame
from egta_gym.loop.policy import Action, Steps
from egta_gym.tasks import Task

_STRICT_MARGIN = 8.0
"""In standard errors. A proved bound is several times wider, so a wide margin is worth more."""
_SKEWNESS_GROWTH = 1.25
"""Skewness takes a pass over all the samples, so it waits until they have grown by this factor."""
_SHARE_OF_COST, _LEAST_SHARE_OF_ROUND = 0.5, 0.25
"""Near the end, a round is cut to a share of the cost still expected, so as not to overshoot."""


class _Claims(Planner):
    def __init__(self, strict: bool) -> None:
        self.strict = strict

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        super().reset(task, rng)
        self.skewness, self._measured_at = 0.0, 0

    def believe(self) -> Belief:
        if self.game.total > _SKEWNESS_GROWTH * self._measured_at:
            self.skewness, self._measured_at = noise_skewness(self.game), self.game.total
        return wary_belief(self.game, self.skewness)

    def examine(
        self, belief: Belief, candidate: Candidate, n: int
    ) -> Generator[Action, None, int | None]:
        """Return the claim about `candidate` that the bound supports; or spend n on it."""
        game, task = self.game, self.task
        allowed = allowed_regret(task.epsilon, belief.means)
        gains = Gains.believed(game, belief, candidate, self.skewness)
        # The bound's costly guards are applied only once a claim is in sight.
        if task.claim_for(gains.interval(task.confidence), allowed) is not None:
            if len(thin := undersampled(game, gains.contrasts)):
                yield from thin[game.pending[thin] == 0].tolist() or [None]
                return None
            self.skewness = noise_skewness(game)
            gains = Gains.believed(game, self.believe(), candidate, self.skewness)
            gains = gains.with_dependence(game)

        claim = task.claim_for(gains.interval(task.confidence), allowed)
        weights = variance_weights(gains, allowed)
        if self.strict and claim is not None:
            declared = task.payoff_range, task.noise_scale
            low, high = gain_intervals(game, gains.contrasts, task.confidence, *declared)
            open_gains = (
                high > allowed if claim == task.accept else gains.means == gains.means.max()
            )
            claim = task.claim_for(Interval(low.max(initial=0.0), high.max(initial=0.0)), allowed)
            # This bound sums each payoff's radius, so the cheapest allocation is proportional to
            # weight^(2/3). `allocate` follows the square root of what it is given.
            weights = np.abs(gains.contrasts.weights[:, open_gains]).sum(axis=1) ** (4 / 3)
            n = self.round_size()
        if claim is None:
            yield from self.narrow(n, belief, gains, weights)
        return claim


class CertifySearch(_Claims, MixedSearch):
    """Each round, examine the mixture that promises a certificate for the fewest simulations."""

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        super().reset(task, rng)
        self.certified: Floats | None = None

    def run(self) -> Steps:
        margin = _STRICT_MARGIN if self.strict else USUAL_MARGIN
        yield from self.get_started(self.task.structure.corners)
        while self.certified is None:
            belief, usual = self.believe(), self.round_size()
            mixture, cost = self.candidates.cheapest(belief, self.task.epsilon, margin)
            n = int(np.clip(_SHARE_OF_COST * cost, _LEAST_SHARE_OF_ROUND * usual, usual))
            if (yield from self.examine(belief, mixture, max(n, self.shortest))) is not None:
                self.certified = mixture.copy()
        yield self.task.stop

    def answer(self, game: EmpiricalGame) -> Answer:
        return super().answer(game) if self.certified is None else self.certified


class VerifySearch(_Claims):
    """Examine the given candidate until its regret is shown to lie on one side of epsilon."""

    def run(self) -> Steps:
        candidate, claim = self.task.judged(True), None
        yield from self.get_started(reachable(self.task.structure, candidate))
        while claim is None:
            claim = yield from self.examine(self.believe(), candidate, self.round_size())
        yield claim
