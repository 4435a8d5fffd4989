"""A method put together from its parts: any sampler, any answer rule, and any bound."""

from dataclasses import replace
from typing import Any

import numpy as np

from egta_gym.analysis import AnswerRule, Bound, PosteriorBound
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.exact.regrets import reachable
from egta_gym.analysis.exact.tolerance import allowed_regret
from egta_gym.games import EmpiricalGame
from egta_gym.loop.episode import RuleOnTask
from egta_gym.loop.policy import Action, Policy, kinds_of
from egta_gym.tasks import CertifyTask, MixedTask, Task
from egta_gym.tasks.task import SHARED

_GROWTH = 1.05
"""The bound is consulted whenever the samples have grown by this factor. Looking costs far more
than a step, and this way stopping comes 2.5% late on average."""


def justified_claim(task: Task, game: EmpiricalGame, bound: Bound, answer: Answer) -> int | None:
    """The action that ends the task with a claim that the bound supports, if there is one."""
    seen = game.moments.means[~np.isnan(game.moments.means)]
    allowed = allowed_regret(task.epsilon, seen if len(seen) else 0.0)
    return task.claim_for(bound(task, game, task.judged(answer)), allowed)


class Method(Policy):
    """Sample as one policy does, answer by a rule, and claim only what a bound supports.

    Args:
        sampler: any policy. One made for the mixed task also serves on the certify task.
        answer: an answer rule, or the name of one of the task's.
        bound: by default `PosteriorBound`. It has the last word on stopping: should the sampler
            stop first, the profiles on which the answer rests are sampled in turn.
    """

    def __init__(
        self, sampler: Any, *, answer: str | AnswerRule = SHARED, bound: Bound | None = None
    ) -> None:
        self._sampler, self._rule, self._bound = sampler, answer, bound or PosteriorBound()
        kinds = kinds_of(sampler)
        stands_in = MixedTask.kind in kinds and CertifyTask.kind not in kinds
        self.kinds = (*kinds, CertifyTask.kind) if stands_in else kinds  # type: ignore[misc]

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        super().reset(task, rng)
        fits = task.kind in kinds_of(self._sampler)
        self._sampler.reset(task if fits else replace(task, kind=MixedTask.kind), rng)
        self._answer = RuleOnTask(task, self._rule)
        self._claimed: Answer | None = None
        self._look_at = 1.0
        self._needed: np.ndarray[Any, Any] | None = None
        """Once the sampler has stopped, the profiles on which the latest answer rests."""

    def act(self, game: EmpiricalGame) -> Action:
        task = self.task
        if task.claims and game.total >= self._look_at and (claim := self._look(game)) is not None:
            return claim
        if self._needed is None:
            action: Action = self._sampler.act(game)
            stopped = not game.total_pending if action is None else action >= task.stop
            if not (stopped and task.claims):
                return action
            self._needed = np.arange(task.structure.num_profiles)
            if (claim := self._look(game)) is not None:
                return claim
        return int(self._needed[game.planned[self._needed].argmin()])

    def _look(self, game: EmpiricalGame) -> int | None:
        task, answer, self._look_at = self.task, self._answer(game), _GROWTH * game.total + 1
        claim = justified_claim(task, game, self._bound, answer)
        if claim is not None:
            self._claimed = answer  # Samples that arrive later must not change what was claimed.
        elif self._needed is not None:
            self._needed = reachable(task.structure, task.judged(answer))
        return claim

    def answer(self, game: EmpiricalGame) -> Answer:
        return self._answer(game) if self._claimed is None else self._claimed

    def bound(self, game: EmpiricalGame) -> float:
        """An upper bound on the regret of the answer, or of the verify task's candidate."""
        return self._bound(self.task, game, self.task.judged(self.answer(game))).high

    @property
    def guarantee(self) -> str:
        """What `bound` means."""
        return self._bound.guarantee
