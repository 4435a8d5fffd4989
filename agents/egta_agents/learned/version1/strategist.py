"""A strategist that samples and answers by a learned belief."""

import numpy as np

from egta_agents.learned.network import Weights
from egta_agents.learned.version1.inputs import payoff_inputs
from egta_agents.learned.version1.network import HEADS, graph, revise, score
from egta_gym.analysis import Belief, best_profile
from egta_gym.analysis.answers.mixtures import safest_mixture
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.information.mixed import candidate_mixtures
from egta_gym.analysis.models.belief import with_pending
from egta_gym.analysis.models.independent import posteriors
from egta_gym.arrays import Floats
from egta_gym.envs.features import profile_features
from egta_gym.games import EmpiricalGame
from egta_gym.tasks import Task

_SEARCH_EVERY = 4
"""Rounds between two searches for equilibria. The others only follow those that were found."""


def learned_belief(weights: Weights, game: EmpiricalGame) -> Belief:
    """The ordinary posterior, as the belief network revises it."""
    structure = game.structure
    ordinary = posteriors(structure.layout, game.moments)
    inputs = payoff_inputs(structure, game.moments, ordinary)
    shift, log_factor = (x[..., 0] for x in revise(weights, graph(structure), inputs))
    means, errors, noise = ordinary[0]
    return Belief(structure, means + shift * errors, errors * np.exp(log_factor), noise)


class Version1Strategist:
    """The `Strategist` of a first-version file. It offers its answer to the bound every round."""

    def __init__(self, weights: Weights, task: Task) -> None:
        self._weights, self._task, self._round = weights, task, 0
        self._candidates: list[Floats] = []

    def belief(self, game: EmpiricalGame) -> Belief:
        return learned_belief(self._weights, game)

    def scores(self, game: EmpiricalGame) -> Floats:
        task, planned = self._task, game.planned[None]
        belief = with_pending(self.belief(game), game)
        if not task.pure_answer:
            near = self._candidates[0] if self._round % _SEARCH_EVERY else None
            self._candidates = [candidate_mixtures(task.structure, belief.means, near)]
        self._round += 1
        tables = np.array([[belief.means, belief.errors, belief.noise]])
        left = 1 - planned.sum(axis=1) / task.budget
        features = profile_features(task, tables, planned, left, self._candidates)
        return np.asarray(score(self._weights, HEADS[task.kind], features)[0])

    def answer(self, game: EmpiricalGame) -> Answer:
        belief = self.belief(game)
        if self._task.pure_answer:
            return best_profile(belief)
        return safest_mixture(belief, game.counts)

    def proposal(self, game: EmpiricalGame) -> Answer:
        return self.answer(game)
