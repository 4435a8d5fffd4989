"""Whether a candidate is within epsilon."""

import numpy as np

from egta_gym.analysis.answers.rule import DRAWS, ModelledRule
from egta_gym.analysis.terms import Terms
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame


class LikelierVerdict(ModelledRule):
    """Accept the task's candidate if it is more likely within epsilon than not."""

    def __call__(self, task: Terms, game: EmpiricalGame) -> bool:
        if task.candidate is None:
            raise InputError("A verdict is about a candidate, and the task names none.")
        regrets = self._belief(task, game).regrets(task.candidate, np.random.default_rng(0), DRAWS)
        return bool(np.median(regrets) <= task.epsilon)
