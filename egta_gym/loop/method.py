"""A method put together from its parts: any sampler, any answer rule, and any bound."""

import math
from collections.abc import Generator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from egta_gym.analysis import (
    AnswerRule,
    Assessment,
    BootstrapBound,
    Bound,
    BoundStanding,
    FreshSampleBound,
    PosteriorBound,
    ProvedBound,
)
from egta_gym.analysis.answers.rule import Answer
from egta_gym.analysis.bounds.bound import PROVISO_OF_PROOF, assessed
from egta_gym.analysis.bounds.posterior import shows_scale
from egta_gym.analysis.exact.regrets import reachable
from egta_gym.errors import InputError
from egta_gym.games import EmpiricalGame
from egta_gym.loop.episode import RuleOnTask
from egta_gym.loop.policy import Action, Procedure, Steps, kinds_of
from egta_gym.tasks import CertifyTask, MixedTask, Task
from egta_gym.tasks.task import KINDS, SHARED, listed_kinds

_GROWTH = 1.05
"""The bound is consulted whenever the samples have grown by this factor. Looking costs far more
than a step, and this way stopping comes 2.5% late on average."""
_ON_EQUILIBRIA = BootstrapBound, FreshSampleBound, ProvedBound


def seek_claim(
    policy: Procedure, bound: Bound, answer: Answer
) -> Generator[Action, None, int | None]:
    """Have a policy take whatever samples the bound asks for, and return the claim it supports."""
    task, review = policy.task, getattr(bound, "review", bound)
    while True:
        found = review(task, policy.game, task.judged(answer))
        if (wanted := getattr(found, "wanted", None)) is None:
            return task.claim_for(found, task.allowed(policy.game))
        if not len(wanted):
            yield None
        for profile, n in zip(*np.unique(wanted, return_counts=True), strict=True):
            yield from policy.sample(profile, n)


def check_can_stop(task: Task, bound: Bound) -> None:
    """Raise InputError if a built-in bound would be about another regret than the task's."""
    if isinstance(bound, _ON_EQUILIBRIA) and not task.is_about_equilibria:
        raise InputError(
            f"{type(bound).__name__} is about equilibria, and cannot stop the {task.kind} task. "
            "Use PosteriorBound."
        )
    if isinstance(bound, PosteriorBound) and task.claims and not task.has_bound:
        raise InputError(
            f"The {task.kind} task has a regret of its own, so its claims need its own `examine`."
        )


def _estimate(task: Task, game: EmpiricalGame, answer: Answer) -> Assessment:
    """Of a regret that no bound knows, from games that are drawn from the task's model."""
    method = (
        f"The {task.kind} task has no bound, so these figures come from a model of the payoffs. "
        "They are an estimate, and no guarantee."
    )
    if not shows_scale(game):
        return assessed(0.0, math.inf, BoundStanding.ESTIMATED, method)
    regrets = task.believed_regrets(task.model(game), answer)
    found = assessed(
        0.0, float(np.quantile(regrets, task.confidence)), BoundStanding.ESTIMATED, method
    )
    return replace(found, regret=float(regrets.mean()))


class Method(Procedure):
    """Sample as one policy does, answer by a rule, and claim only what a bound supports.

    Args:
        sampler: any policy. One made for the mixed task also serves on the certify task.
        answer: an answer rule, or the name of one of the task's.
        bound: by default `PosteriorBound`. It has the last word on stopping, and gets any samples
            that it asks for. Should the sampler stop first, the profiles on which the answer rests
            are sampled in turn until the next look, and the sampler then begins again.
    """

    def __init__(
        self, sampler: Any, *, answer: str | AnswerRule = SHARED, bound: Bound | None = None
    ) -> None:
        self.sampler, self._rule, self.stopping_bound = sampler, answer, bound or PosteriorBound()
        kinds = tuple(k for k in kinds_of(sampler) if k not in KINDS.keys() - listed_kinds())
        stands_in = MixedTask.kind in kinds and CertifyTask.kind not in kinds
        self.kinds = (*kinds, CertifyTask.kind) if stands_in else kinds  # type: ignore[misc]

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        check_can_stop(task, self.stopping_bound)
        super().reset(task, rng)
        if reset := getattr(self.stopping_bound, "reset", None):
            reset(task, rng)
        aimed = replace(task, epsilon=task.epsilon * getattr(self.stopping_bound, "aim", 1.0))
        self._sampler_task = aimed
        if task.kind not in kinds_of(self.sampler):
            terms = {term.name: getattr(aimed, term.name) for term in fields(Task)}
            self._sampler_task = MixedTask(**terms)
        self.sampler.reset(self._sampler_task, rng)
        self._answer = RuleOnTask(aimed, self._rule)
        self._held: Answer | None = None
        """The answer that the bound is examining, or has passed. New samples do not change it."""

    def run(self) -> Steps:
        while not self.task.claims:
            yield self.sampler.act(self.game)
        resume = getattr(self.stopping_bound, "resume", None)
        self._held = resume(self.task, self.game) if resume else None
        if self._held is None and self.game.total:
            # A study that is reopened for every round would otherwise never come to its next look.
            self._held = self._proposal()
        while True:
            stopped = False
            if self._held is None:
                stopped = yield from self._sample_until_next_look()
                self._held = self._proposal()
            answer, samples, claim = self.answer(self.game), self.game.total, None
            if self._held is not None:
                claim = yield from seek_claim(self, self.stopping_bound, answer)
            if claim is not None and (resume or self.game.total == samples):
                yield claim
                return
            if claim is not None:
                # The samples that the bound asked for may have changed the answer. Only a test that
                # can be resumed is tied to its candidate.
                self._held = self._proposal()
                continue
            self._held = None
            if stopped:
                needed = reachable(self.task.structure, self.task.judged(answer))
                needed = needed[np.isin(needed, self.task.open_profiles)]
                for _ in range(int((_GROWTH - 1) * self.game.total / self.task.batch) + 1):
                    yield int(needed[self.game.planned[needed].argmin()])
                self.sampler.reset(self._sampler_task, self.rng)

    def _proposal(self) -> Answer | None:
        """The answer to put to the bound now, or None to sample on."""
        answer, is_ready = self._answer(self.game), getattr(self._answer.rule, "is_ready", None)
        return answer if is_ready is None or is_ready(self.task, self.game, answer) else None

    def _sample_until_next_look(self) -> Generator[Action, None, bool]:
        """Follow the sampler, and return whether it has stopped."""
        look_at = _GROWTH * self.game.total + 1
        while self.game.total < look_at:
            action = self.sampler.act(self.game)
            gives_up = action is None and not self.game.total_pending
            if gives_up or (action is not None and action >= self.task.stop):
                return True
            yield action
        return False

    def answer(self, game: EmpiricalGame) -> Answer:
        return self._answer(game) if self._held is None else self._held

    def assess(self, game: EmpiricalGame, answer: Answer, *, or_weaker: bool = False) -> Assessment:
        """All that a result says of an answer's regret.

        With `or_weaker`, samples that are too few for the bound give what they can.
        """
        task, candidate = self.task, self.task.judged(answer)
        if not task.has_bound:
            return _estimate(task, game, answer)
        found, examination = (
            self.stopping_bound(task, game, candidate),
            task.examine(game, candidate),
        )
        if not math.isfinite(found.high):
            found = (or_weaker and examination.weaker()) or replace(found, high=math.inf)
        is_proved = found.standing is BoundStanding.PROVED
        return replace(
            found,
            regret=examination.regret(is_bounded=found.high < math.inf),
            proviso=PROVISO_OF_PROOF if is_proved else examination.proviso(),
        )

    def bound(self, game: EmpiricalGame) -> float:
        """An upper bound on the regret of the answer, or of the verify task's candidate."""
        return self.stopping_bound(self.task, game, self.task.judged(self.answer(game))).high

    @property
    def guarantee(self) -> str:
        """What `bound` means."""
        return self.stopping_bound.guarantee
