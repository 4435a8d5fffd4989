"""From samples to the next round of simulations. Training and the policy share every step."""

from typing import NamedTuple

import numpy as np

from egta_agents.learned.inputs import payoff_inputs
from egta_agents.learned.network import Array, Weights, graph, revise
from egta_gym.analysis.information.mixed import candidate_mixtures
from egta_gym.analysis.models.independent import posteriors
from egta_gym.arrays import Floats, Ints
from egta_gym.envs.features import profile_features
from egta_gym.games import Structure
from egta_gym.games.empirical import Moments
from egta_gym.tasks import Task

_SEARCH_EVERY = 4
"""Rounds between two searches for equilibria."""
_EARLY_GROWTH = 8
"""An early round is so many `rounds`-ths of the samples so far: 8% with the default 100."""


class Beliefs(NamedTuple):
    """The beliefs of several games, each (games, 3, contexts, choices) as from `posteriors`."""

    learned: Floats
    ordinary: Floats
    inputs: Array


def believe(weights: Weights, structure: Structure, moments: Moments) -> Beliefs:
    ordinary = posteriors(structure.layout, moments)
    inputs = payoff_inputs(structure, moments, ordinary)
    shift, log_factor = (x.transpose(2, 0, 1) for x in revise(weights, graph(structure), inputs))
    learned = ordinary.copy()
    learned[:, 0] += shift * ordinary[:, 1]
    learned[:, 1] *= np.exp(log_factor)
    return Beliefs(learned, ordinary, inputs)


class Tracker:
    """Describes the profiles of some games, round after round.

    Searching for mixed equilibria is most of the cost, so most rounds only follow those found.
    """

    def __init__(self, task: Task) -> None:
        self.task, self._round = task, 0
        self._candidates: list[Floats] = []

    def features(self, beliefs: Floats, counts: Ints) -> Array:
        task = self.task
        if not task.pure_answer:
            known = self._candidates if self._round % _SEARCH_EVERY else [None] * len(beliefs)
            self._candidates = [
                candidate_mixtures(task.structure, belief[0], near)
                for belief, near in zip(beliefs, known, strict=True)
            ]
        self._round += 1
        left = 1 - counts.sum(axis=1) / task.budget
        return profile_features(task, beliefs, counts, left, self._candidates)


def round_size(task: Task, spent: int, rounds: int) -> int:
    """How many actions to plan at once: few while each sample is news, and then a `rounds`-th of
    the budget.
    """
    early = max(task.structure.num_profiles, spent) * _EARLY_GROWTH / rounds
    simulations = min(early, task.budget / rounds, task.budget - spent)
    return max(1, round(simulations / task.batch))


def allocate(scores: Array, counts: Ints, actions: int) -> Ints:
    """(games, profiles): `actions` shared out by the softmax of the scores, by largest remainder.

    Among equals, the profile with the fewest samples comes first.
    """
    shares = np.exp(scores - scores.max(axis=1, keepdims=True), dtype=np.float64)
    whole, part = np.divmod(actions * shares / shares.sum(axis=1, keepdims=True), 1.0)
    rank = np.lexsort((counts, -part.round(5))).argsort(axis=1)
    return np.asarray(whole + (rank < actions - whole.sum(axis=1, keepdims=True)), np.int64)
