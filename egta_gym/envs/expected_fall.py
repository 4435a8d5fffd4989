"""A reward with little noise, for learners."""

from dataclasses import dataclass

import numpy as np

from egta_gym.analysis.information.appraisal import Appraisal, appraise, expected_fall
from egta_gym.analysis.information.measures import FALL
from egta_gym.analysis.models.independent import posteriors
from egta_gym.arrays import Floats, Ints
from egta_gym.envs.appraiser import Appraiser
from egta_gym.envs.observations import observe_game
from egta_gym.errors import InputError
from egta_gym.games.tables import Moments
from egta_gym.loop.episode import Episode
from egta_gym.tasks import Task

_NEGLIGIBLE = 0.01
"""Of the payoffs' deviation. Without it, polishing a settled answer would go on paying."""


def appraise_afresh(task: Task, moments: Moments) -> Appraisal:
    """As version 0 does, with no use of the steps before."""
    beliefs = posteriors(task.structure.layout, moments)
    return appraise(task.structure, beliefs, task.batch, task.pure_answer)


def check_unpriced(task: Task) -> None:
    if task.priced:
        raise InputError(
            f"The expected fall has no price for simulations, which the {task.kind} task needs. "
            'Use reward="dense".'
        )


@dataclass
class ExpectedFall:
    """The share of the avoidable regret that the action was expected to remove.

    The fall that its samples then bring is nearly all luck, and none of that is in this reward. It
    uses observed data alone. The return is roughly the log of the factor by which the excess
    regret fell; being an approximation, it is for training, and regret is for judging.
    """

    def reset(self, episode: Episode) -> None:
        check_unpriced(episode.task)
        self._counts = episode.game.counts.copy()
        self._appraisal = self._look_ahead(episode)

    def __call__(self, episode: Episode, action: object) -> float:
        samples, self._counts = episode.game.counts - self._counts, episode.game.counts.copy()
        [reward] = self.pay(episode.task, self._appraisal, samples[None])
        self._appraisal = self._look_ahead(episode)
        return float(reward)

    def pay(self, task: Task, appraisal: Appraisal, samples: Ints) -> Floats:
        """For each game, the reward for so many `samples` of each profile after an appraisal."""
        return self._falls(task, appraisal, samples) / (appraisal.avoidable + _NEGLIGIBLE)

    def _falls(self, task: Task, appraisal: Appraisal, samples: Ints) -> Floats:
        return np.asarray(appraisal.worth[:, FALL].sum(axis=1, where=samples > 0))

    def _look_ahead(self, episode: Episode) -> Appraisal:
        return appraise_afresh(episode.task, episode.game.moments)


class ExpectedFallV1(ExpectedFall):
    """From version 1 on, it shares its environment's appraiser with the features, and pays for the
    very samples that a step brought, of however many profiles.
    """

    def __init__(self, appraiser: Appraiser) -> None:
        self._appraiser = appraiser

    def _falls(self, task: Task, appraisal: Appraisal, samples: Ints) -> Floats:
        return expected_fall(task.structure, appraisal, samples)

    def _look_ahead(self, episode: Episode) -> Appraisal:
        observation = observe_game(episode, episode.action_mask())
        return self._appraiser({key: array[None] for key, array in observation.items()})
