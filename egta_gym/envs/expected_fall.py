"""A reward with little noise, for learners."""

from dataclasses import dataclass

from egta_gym.analysis.information.appraisal import appraise
from egta_gym.analysis.information.measures import FALL
from egta_gym.analysis.models.independent import posteriors
from egta_gym.arrays import Floats
from egta_gym.errors import InputError
from egta_gym.games.empirical import Moments
from egta_gym.loop.episode import Episode
from egta_gym.tasks import Task

_NEGLIGIBLE = 0.01
"""Of the payoffs' deviation. Without it, polishing a settled answer would go on paying."""


def expected_falls(task: Task, moments: Moments) -> Floats:
    """(games, profiles): the reward that each action would get."""
    beliefs = posteriors(task.structure.layout, moments)
    appraisal = appraise(task.structure, beliefs, task.batch, task.pure_answer)
    return appraisal.worth[:, FALL] / (appraisal.avoidable[:, None] + _NEGLIGIBLE)


@dataclass
class ExpectedFall:
    """The share of the avoidable regret that the action was expected to remove.

    The fall that its samples then bring is nearly all luck, and none of that is in this reward. It
    uses observed data alone. The return is roughly the log of the factor by which the excess
    regret fell; being an approximation, it is for training, and regret is for judging.
    """

    def reset(self, episode: Episode) -> None:
        if episode.task.priced:
            raise InputError(
                f"The expected fall has no price for simulations, which the {episode.task.kind} "
                'task needs. Use reward="dense".'
            )
        self._look_ahead(episode)

    def __call__(self, episode: Episode, action: int) -> float:
        fall = self._falls[action] if episode.game.total > self._total else 0.0
        self._look_ahead(episode)
        return float(fall)

    def _look_ahead(self, episode: Episode) -> None:
        self._total = episode.game.total
        [self._falls] = expected_falls(episode.task, episode.game.moments)
