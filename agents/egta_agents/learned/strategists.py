"""From samples to the scores of the profiles, by the belief that the answer will be judged by."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Protocol

import numpy as np

from egta_agents.directed.candidates import Candidates, Goal
from egta_agents.learned import network, worth
from egta_agents.learned.features import describe
from egta_gym.analysis import Belief, smooth_belief
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.answers.scoring import PackedBelief
from egta_gym.analysis.answers.search import search
from egta_gym.analysis.bounds.posterior import EquilibriumExamination
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.analysis.information import measures
from egta_gym.analysis.information.pure import pure_marginal_values
from egta_gym.analysis.models.belief import with_pending
from egta_gym.analysis.models.smooth import wary_belief
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame
from egta_gym.randomness import new_key
from egta_gym.tasks import Task
from egta_gym.tasks.task import SHARED

_PURE_MEASURES = [measures.FALL, measures.VIABILITY, measures.LEADER]
_LEAST_ERROR = 1e-6
"""As a share of the payoffs' spread. Some measures are per unit of variance, which may be zero."""
_OPENING_PROFILES, _OPENING_SAMPLES, _OPENING_SHARE = 8, 3, 0.1
"""The most profiles in an opening, its samples of each, and its largest share of the budget."""
_MIXTURES = 4
"""So many of the most promising mixtures count as candidates."""
_CLOSE = 0.5
"""A certificate may be at hand once its expected cost is under this share of what was spent."""
_LAST_CALL = 0.5
"""With less of the budget left than this, waiting for more safety might cost the certificate."""


class Strategist(Protocol):
    """What thinks for the sampler during one episode."""

    def belief(self, game: EmpiricalGame) -> Belief: ...

    def scores(self, game: EmpiricalGame) -> Floats:
        """The log of each profile's share of the next round, to a constant."""

    def answer(self, game: EmpiricalGame) -> Answer: ...

    def proposal(self, game: EmpiricalGame) -> Answer | None:
        """The mixture to put to the bound, if it is time to stop."""


class ByWorth(ABC):
    """A `Strategist` that scores profiles by what a sample of each is worth."""

    def __init__(self, weights: network.Weights, task: Task, rng: np.random.Generator) -> None:
        self._weights, self._task, self._outlook = weights, task, network.outlook(weights)
        self._layout = task.structure.layout

    def belief(self, game: EmpiricalGame) -> Belief:
        return smooth_belief(game)

    def scores(self, game: EmpiricalGame) -> Floats:
        return np.asarray(network.score(self._weights, self.features(game)))

    def features(self, game: EmpiricalGame) -> Floats:
        belief, unit = worth.standardised(with_pending(self.belief(game), game))
        belief = replace(belief, errors=self._outlook.residuals * belief.errors)
        alone = belief.marginal()
        explained = self._explained(game, belief, alone, unit)
        by_profile = worth.by_profile(self._layout, explained, alone.errors**2 + alone.noise**2)
        return describe(by_profile, game.planned, self._task.budget)

    @abstractmethod
    def _explained(self, game: EmpiricalGame, belief: Belief, alone: Belief, unit: float) -> Floats:
        """(`MEASURES`, contexts, choices); see `worth`.

        `alone` takes each payoff by itself. Both beliefs measure payoffs in this `unit`.
        """

    def answer(self, game: EmpiricalGame) -> Answer:
        return self._task.answer_rule(SHARED)(self._task, game)

    def proposal(self, game: EmpiricalGame) -> Answer | None:
        return None


class PureStrategist(ByWorth):
    """Every profile is a candidate."""

    def _explained(self, game: EmpiricalGame, belief: Belief, alone: Belief, unit: float) -> Floats:
        values = np.zeros((len(measures.MEASURES), *belief.means.shape))
        errors = np.maximum(self._outlook.caution * alone.errors, _LEAST_ERROR)
        pure_marginal_values(self._layout, belief.means, errors, values)
        linked = worth.explained_of_payoffs(
            self._layout, PackedBelief.of(belief), values[_PURE_MEASURES]
        )
        return np.concatenate([linked, [values[measures.FALL] * alone.errors**4]])


class MixedStrategist(ByWorth):
    """The candidates are the mixtures that promise the least regret when the budget is spent."""

    def __init__(self, weights: network.Weights, task: Task, rng: np.random.Generator) -> None:
        super().__init__(weights, task, rng)
        self._candidates = Candidates(task.structure, np.random.default_rng(new_key(rng)))
        self._cost = math.inf
        """The simulations that the leading candidate is expected to need."""
        self._opening = np.full(task.structure.num_profiles, -np.inf)
        self._opening[rng.permutation(task.structure.corners)[:_OPENING_PROFILES]] = 0.0

    def scores(self, game: EmpiricalGame) -> Floats:
        """It opens on pure mixtures. Their repeats show the noise, and one may be the answer."""
        enough = _OPENING_SAMPLES * np.isfinite(self._opening).sum()
        if game.total + game.total_pending < min(enough, _OPENING_SHARE * self._task.budget):
            return self._opening
        return super().scores(game)

    def _aim(self, belief: Belief, unit: float) -> float:
        """The regret to work toward, in the units of `belief`."""
        return self._outlook.accuracy * belief.usual_noise / math.sqrt(self._task.budget)

    def _explained(self, game: EmpiricalGame, belief: Belief, alone: Belief, unit: float) -> Floats:
        layout, structure, outlook = self._layout, game.structure, self._outlook
        aim, absorbed = self._aim(belief, unit), outlook.absorbed / (1 + outlook.absorbed)
        goal = Goal(aim, outlook.margin, absorbed, np.zeros(structure.num_strategies))
        _, self._cost = self._candidates.cheapest(belief, goal)
        mixtures, packed = self._candidates.pool[:_MIXTURES], PackedBelief.of(belief)
        slopes = worth.mixture_sensitivities(layout, packed, mixtures, aim, outlook.caution)
        drift = outlook.drift * max(1 - game.total / self._task.budget, 0.0)
        mixtures = (mixtures + drift * structure.uniform_mixture()) / (1 + drift)
        linked = worth.explained_of_mixtures(layout, packed, mixtures, slopes)
        unlinked = worth.explained_of_mixtures(
            layout, PackedBelief.of(alone), mixtures[:1], slopes[-1:]
        )
        return np.concatenate([linked, unlinked])


class CertifyStrategist(MixedStrategist):
    """Works by the bound's belief, and proposes to stop once more safety would cost too much."""

    def belief(self, game: EmpiricalGame) -> Belief:
        return wary_belief(game)

    def _aim(self, belief: Belief, unit: float) -> float:
        return self._task.epsilon / unit

    def proposal(self, game: EmpiricalGame) -> Answer | None:
        task, spent = self._task, game.total / self._task.budget
        if self._cost > _CLOSE * game.total:
            return None
        belief = self.belief(game)
        allowed = allowed_regret(task.epsilon, belief.means)
        mixture = search(belief, game.counts, allowed, self._candidates.pool[:1])
        if spent > 1 - _LAST_CALL:
            return mixture
        risk = EquilibriumExamination(task, game, mixture, belief).risk_of(task.epsilon)
        tolerated = network.tolerated_risk(self._weights, task.confidence, spent)
        return mixture if risk <= tolerated else None


STRATEGISTS: dict[str, type[ByWorth]] = {
    "pure": PureStrategist,
    "mixed": MixedStrategist,
    "certify": CertifyStrategist,
}
