"""The certify and verify tasks: a claim about regret, at the least cost."""

from collections.abc import Generator

import numpy as np

from egta_agents.directed.candidates import Goal
from egta_agents.directed.mixed import MixedEquilibriumSearch, MixedSearch
from egta_agents.directed.planning import Planner, variance_weights
from egta_gym.analysis import Belief
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.answers.search import search
from egta_gym.analysis.answers.support import aim_for
from egta_gym.analysis.bounds.posterior import EquilibriumExamination, PosteriorBound
from egta_gym.analysis.bounds.skew import adaptive_caution
from egta_gym.analysis.exact.regrets import Candidate, reachable
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.analysis.models.jumps import jumps
from egta_gym.analysis.models.smooth import for_claims, wary_belief
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame
from egta_gym.loop.method import seek_claim
from egta_gym.loop.policy import Action, Steps
from egta_gym.tasks import Task

_MARGIN, _WILD_MARGIN = 1.2, 3.0
"""In standard errors. The measured bound takes about 2.2, but a search that plans on less is slower
to drop a likely candidate for a doubtful one. Under wild noise it would then cling to mixtures that
the bound never passes."""
_ABSORBED = 0.3
"""See `Goal`."""
_NEARLY_THERE = 0.5
"""Once the expected cost is under this share of what was spent, another mixture may pass now."""
_SHARE_OF_COST, _LEAST_SHARE_OF_ROUND = 0.5, 0.25
"""Near the end, a round is cut to a share of the cost still expected, so as not to overshoot."""


def _goal(task: Task, game: EmpiricalGame) -> Goal:
    structure, shown = game.structure, jumps(game)
    # A strategy's jumps are the same in every context of its role.
    rows = (shown.size * adaptive_caution(shown))[structure.layout.first_context[:-1]]
    sizes = np.concatenate([row[:n] for row, (_, n) in zip(rows, structure.shape, strict=True)])
    margin = _MARGIN + (_WILD_MARGIN - _MARGIN) * float(shown.wildness.max())
    return Goal(task.epsilon, margin, _ABSORBED, sizes)


class _Claims(Planner):
    def _belief(self) -> Belief:
        """By which it chooses what to examine, and what to sample."""
        return for_claims(self.task.model)(self.game)

    def _examination(self, belief: Belief, candidate: Candidate) -> EquilibriumExamination:
        """It rests on the bound's own model, whatever the task's is."""
        is_wary = for_claims(self.task.model) is wary_belief
        return EquilibriumExamination(self.task, self.game, candidate, belief if is_wary else None)

    def _aim(self, belief: Belief, candidate: Candidate) -> float:
        """The regret that must be in sight before a claim is sought."""
        return self.task.epsilon

    def examine(
        self, belief: Belief, candidate: Candidate, n: int
    ) -> Generator[Action, None, int | None]:
        """Return the claim about `candidate` that the bound supports; or spend n on it."""
        found, aim = self._examination(belief, candidate), self._aim(belief, candidate)
        gains, samples = found.gains, self.game.total
        if found.in_sight(aim, self.task.claims) is not None:
            claim = yield from seek_claim(self, PosteriorBound(), candidate)
            if claim is not None or self.game.total > samples:
                return claim
        yield from self.narrow(n, found.belief, gains, variance_weights(gains, found.allowed(aim)))
        return None


class CertifySearch(_Claims, MixedSearch):
    """Each round, examine the mixture that promises a certificate for the fewest simulations."""

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        super().reset(task, rng)
        self.certified: Floats | None = None

    def run(self) -> Steps:
        yield from self.get_started(self.task.structure.corners)
        while self.certified is None:
            belief, usual = self._belief(), self.round_size()
            mixture, cost = self._choose(belief)
            n = int(np.clip(_SHARE_OF_COST * cost, _LEAST_SHARE_OF_ROUND * usual, usual))
            if (yield from self.examine(belief, mixture, max(n, self.shortest))) is not None:
                self.certified = mixture.copy()
        yield self.task.stop

    def _choose(self, belief: Belief) -> tuple[Floats, float]:
        """The mixture to examine, and the simulations that a certificate is expected to take."""
        game, task = self.game, self.task
        # At the start, earlier samples may have been taken for a mixture that the pool lacks.
        starting = not len(self.candidates.pool)
        mixture, cost = self.candidates.cheapest(belief, _goal(task, game))
        if starting or cost < _NEARLY_THERE * game.total:
            likeliest = search(
                belief, game.counts, allowed_regret(task.epsilon, belief.means), [mixture]
            )
            if self._examination(belief, likeliest).in_sight(task.epsilon, task.claims):
                return likeliest, cost
        return mixture, cost

    def answer(self, game: EmpiricalGame) -> Answer:
        return super().answer(game) if self.certified is None else self.certified


class EquilibriumSearch(CertifySearch, MixedEquilibriumSearch):
    """The same among equilibria alone, so that the answer can be read as a finding."""

    def _choose(self, belief: Belief) -> tuple[Floats, float]:
        return self._cheapest(belief, _goal(self.task, self.game))

    def _aim(self, belief: Belief, candidate: Candidate) -> float:
        return aim_for(self.task, self.game, belief, np.asarray(candidate))

    def examine(
        self, belief: Belief, candidate: Candidate, n: int
    ) -> Generator[Action, None, int | None]:
        samples = self.game.total
        claim = yield from super().examine(belief, candidate, n)
        # Any samples that the bound asked for have moved the equilibrium, so it is found again.
        return claim if self.game.total == samples else None


class VerifySearch(_Claims):
    """Examine the given candidate until its regret is shown to lie on one side of epsilon."""

    def run(self) -> Steps:
        candidate, claim = self.task.judged(True), None
        yield from self.get_started(reachable(self.task.structure, candidate))
        while claim is None:
            claim = yield from self.examine(self._belief(), candidate, self.round_size())
        yield claim
