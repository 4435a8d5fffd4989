"""A reward with little noise, for learners."""

from dataclasses import dataclass

from egta_gym.arrays import Floats
from egta_gym.envs.episode import Episode
from egta_gym.envs.features import Moments, appraise, posteriors
from egta_gym.envs.task import Task
from egta_gym.errors import InputError


def expected_falls(task: Task, moments: Moments) -> Floats:
    """(games, profiles): the reward that each action would get."""
    return appraise(task, posteriors(task.structure.layout, moments)).worth[:, 0]


@dataclass
class ExpectedFall:
    """By how much the action was expected to lower the answer's regret, before its samples came.

    The fall that the samples then bring is nearly all luck, and none of that is in this reward.
    It uses observed data alone, and is in units of the payoffs' estimated deviation. It is a
    closed-form approximation, so judge a trained policy by its regret and not by this return.
    """

    def reset(self, episode: Episode) -> None:
        if episode.task.kind not in ("pure", "mixed"):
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
        [self._falls] = expected_falls(episode.task, Moments.of(episode.game))
