"""What a run has found, and how far it can be trusted."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from egta_gym.analysis import Assessment, BoundStanding
from egta_gym.analysis.answers.rule import Answer
from egta_gym.games import EmpiricalGame
from egta_gym.games.reductions import Reduction
from egta_gym.tasks.task import Task
from egta_gym.tasks.verdicts import verdict


def finite_or_none(value: float) -> float | None:
    """As strict JSON can hold it."""
    return value if math.isfinite(value) else None


@dataclass(frozen=True)
class Solution:
    """The answer to a task, which is by default a role-symmetric mixture.

    Regrets are in the game's own units.
    """

    task: Task
    """The terms of the run, such as its budget and confidence."""
    answer: Answer
    """As the task gives it: a probability for each strategy, a profile's index or a verdict."""
    assessment: Assessment
    """The bounds on its regret."""
    game: EmpiricalGame
    """All samples, including any that were still in flight when the policy stopped."""
    ending: str = "running"
    """`"running"`, and then `"certified"`, `"budget"` if that ran out, or `"stopped"`.

    The last means that the policy wanted no more samples, or that there is a `doubt`. The verify
    task may also end `"refuted"`.
    """
    simulations: int = 0
    """Samples counted toward the budget, those of earlier runs included."""
    new_simulations: int = 0
    """Those of `simulations` that this run added."""
    failures: int = 0
    """Attempts that failed and were repeated, those in the store included."""
    lost: int = 0
    """Those of the `failures` that may have kept an outcome out of the samples."""
    causes: dict[str, int] = field(default_factory=dict)
    """This run's commonest causes of failure."""
    reduction: Reduction | None = None
    """The reduction, if the result is about a reduced game."""
    constant_sum: float | None = None
    """The declared sum from which the payoffs of self-play were taken, if they were."""
    variance_reduction: str | None = None
    """What pairing or control variates did, in words."""
    doubt: str | None = None
    """Why the samples can support no bound however many they are, if that is so."""

    @property
    def mixture(self) -> dict[str, dict[str, float]]:
        """`{role: {strategy: probability}}`. Of a pure profile, it has the players' shares."""
        return self.task.structure.named(self.task.shares(self.answer))

    @property
    def regret(self) -> float:
        """In the game of sample means; NaN if, without a bound, it needs payoffs never sampled."""
        return self.assessment.regret

    @property
    def regret_bound(self) -> float:
        """At `task.confidence`; infinite while there are too few samples for one."""
        return self.assessment.high

    @property
    def guarantee(self) -> str:
        """What the bound means."""
        return self.assessment.guarantee

    @property
    def rarest(self) -> float | None:
        """The least chance of an outcome that the bound allows for.

        It is 0 if the bound is proved, and None if it makes no such promise.
        """
        return self.assessment.rarest

    @property
    def estimated(self) -> bool:
        """Whether `regret_bound` is only a model's estimate, and comes with no guarantee."""
        return self.assessment.standing is BoundStanding.ESTIMATED

    @property
    def budget(self) -> int:
        """The most simulations that the run could take, earlier ones included."""
        return self.task.budget

    @property
    def epsilon(self) -> float | None:
        """The regret that was to be certified, if any."""
        return self.task.epsilon if self.task.claims else None

    @property
    def certified(self) -> bool:
        """Whether regret was shown to be at most `epsilon`."""
        return self.ending == "certified"

    @property
    def proviso(self) -> str | None:
        """What a certificate takes for granted, as a clause that begins with "if"."""
        return self.assessment.proviso if self.ending in ("certified", "refuted") else None

    @property
    def full_simulations(self) -> int:
        """Runs of the full game's simulator; a sample of a reduced game may take several."""
        return self.reduction.simulations(self.game.counts) if self.reduction else self.simulations

    @property
    def verdict(self) -> str:
        """How the run stands, in a sentence or two."""
        if self.task.claims or self.doubt:
            claim, level = f"regret is within epsilon {self.task.epsilon:g}", self.task.confidence
            return verdict(claim, level, self.ending, proviso=self.proviso, doubt=self.doubt)
        is_mixture = np.ndim(self.answer) > 0 and self.task.is_about_equilibria
        best = f"the best {'mixture' if is_mixture else 'answer'}"
        if self.ending == "running":
            return f"In progress: the run is under way, and this is {best} so far."
        advice = " No certificate was asked for: give an epsilon." if is_mixture else ""
        return f"This is {best} found.{advice}"

    @property
    def remarks_on_failures(self) -> list[str]:
        """What failed and what that means for the bound, as sentences."""
        if not self.failures:
            return []
        remark = f"Attempts that failed and were repeated: {self.failures:,}."
        if not self.lost:
            remark += " None lost an outcome."
        else:
            remark += f" Outcomes that may have been lost: {self.lost:,}."
        if self.lost and self.regret_bound < math.inf:
            remark += " Where they bear on the answer, they are rarer than the bound allows for."
        return [remark, *(f"Failed {n:,} times: {cause}." for cause, n in self.causes.items())]

    def to_json(self) -> dict[str, Any]:
        """The document that `egta-gym solve --json` prints."""
        judged = self.task.judged(self.answer)
        return {
            "task": self.task.kind,
            "answer": np.asarray(self.answer).tolist(),
            "mixture": self.mixture,
            "profile": self.task.structure.assignment(judged) if isinstance(judged, int) else None,
            "regret": finite_or_none(self.regret),
            "regret_bound": finite_or_none(self.regret_bound),
            "certified": self.certified,
            "simulations": self.simulations,
            "new_simulations": self.new_simulations,
            "full_simulations": self.full_simulations,
            "failures": self.failures,
            "lost": self.lost,
            "doubt": self.doubt,
            "ending": self.ending,
            "epsilon": self.epsilon,
            "confidence": self.task.confidence,
            "budget": self.task.budget,
            "guarantee": self.guarantee,
            "proviso": self.proviso,
            "estimated": self.estimated,
            "rarest": self.rarest,
            "variance_reduction": self.variance_reduction,
            "reduction": self.reduction and str(self.reduction),
        }
