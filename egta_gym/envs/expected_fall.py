"""A reward with little noise, for learners."""

from dataclasses import dataclass

from egta_gym.analysis.information.appraisal import Appraisal, expected_fall
from egta_gym.arrays import Floats, Ints
from egta_gym.envs.appraiser import Appraiser
from egta_gym.envs.observations import observe_game
from egta_gym.errors import InputError
from egta_gym.loop.episode import Episode
from egta_gym.tasks import Task

_NEGLIGIBLE = 0.01
"""Of the payoffs' deviation. Without it, polishing a settled answer would go on paying."""


@dataclass
class ExpectedFall:
    """The share of the avoidable regret that the action was expected to remove.

    The fall that its samples then bring is nearly all luck, and none of that is in this reward. It
    uses observed data alone. The return is roughly the log of the factor by which the excess
    regret fell; being an approximation, it is for training, and regret is for judging.
    """

    def use(self, appraiser: Appraiser) -> None:
        """Share an environment's appraiser with its features, if the task suits this reward."""
        task = appraiser.task
        if not task.appraisable:
            raise InputError(
                "The expected fall needs a list of the profiles and an equilibrium to seek, and so "
                f'does not suit the {task.kind} task. Use reward="dense".'
            )
        if task.priced:
            raise InputError(
                f"The expected fall has no price for simulations, which the {task.kind} task "
                'needs. Use reward="dense".'
            )
        self._appraiser = appraiser

    def reset(self, episode: Episode) -> None:
        self._look_ahead(episode)

    def __call__(self, episode: Episode, action: object) -> float:
        samples = episode.game.counts - self._counts
        [reward] = self.pay(episode.task, self._appraisal, samples[None])
        self._look_ahead(episode)
        return float(reward)

    def pay(self, task: Task, appraisal: Appraisal, samples: Ints) -> Floats:
        """For each game, the reward for so many `samples` of each profile after an appraisal."""
        falls = expected_fall(task.structure, appraisal, samples)
        return falls / (appraisal.avoidable + _NEGLIGIBLE)

    def _look_ahead(self, episode: Episode) -> None:
        observation = observe_game(episode, episode.action_mask())
        self._appraisal = self._appraiser({key: array[None] for key, array in observation.items()})
        self._counts = episode.game.counts.copy()
