"""The protocol of answer rules."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol, TypeAlias

import numpy as np

from egta_gym.analysis.exact.regrets import Candidate
from egta_gym.analysis.models.belief import Belief, Model, antithetic_normals
from egta_gym.analysis.models.smooth import smooth_belief
from egta_gym.arrays import Floats
from egta_gym.games import EmpiricalGame

Answer: TypeAlias = Candidate | bool
"""A profile's index or a mixture. On the verify task it is whether the candidate is accepted, and
on the rank task an order of the strategies."""

DRAWS = 256
"""Games drawn from a belief to estimate an expected regret. All candidates meet the same."""


class AnswerRule(Protocol):
    """Gives the best guess from a task's public terms and the samples, and from nothing else.

    It is any callable `rule(task, game)`. It returns a profile's index, a mixture, a verdict or an
    order, as the task asks. The built-in rules go by the task's `model`, or by one that they are
    given.

    It may also have `is_ready(task, game, answer)`. A `Method` then puts an answer to its bound
    only once that is true.
    """

    def __call__(self, task: Any, game: EmpiricalGame, /) -> Answer: ...


@dataclass(frozen=True)
class ModelledRule:
    """The base of the built-in rules."""

    model: Model | None = None
    """Turns the samples into the belief that the answer is chosen by; by default the task's."""

    def _belief(self, task: object, game: EmpiricalGame) -> Belief:
        model: Model = self.model or getattr(task, "table_model", smooth_belief)
        return model(game)


@lru_cache(maxsize=16)
def fixed_normals(columns: int) -> Floats:
    """(DRAWS, columns) antithetic draws, always the same, so that answers need no seed."""
    return antithetic_normals(np.random.default_rng(0), DRAWS, columns)
