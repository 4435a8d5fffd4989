"""Whether a candidate is within epsilon."""

from dataclasses import dataclass

import numpy as np

from egta_gym.analysis.answers.rule import DRAWS
from egta_gym.analysis.models.belief import Model
from egta_gym.analysis.terms import Terms
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame


@dataclass(frozen=True)
class LikelierVerdict:
    """Accept the task's candidate if it is more likely within epsilon than not."""

    model: Model | None = None
    """Turns the samples into the belief that the answer is chosen by; by default the task's."""

    def __call__(self, task: Terms, game: EmpiricalGame) -> bool:
        if task.candidate is None:
            raise InputError("A verdict is about a candidate, and the task names none.")
        regrets = (self.model or task.model)(game).regrets(
            task.candidate, np.random.default_rng(0), DRAWS
        )
        return bool(np.median(regrets) <= task.epsilon)
