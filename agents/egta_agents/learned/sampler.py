"""The policy that acts on trained weights."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from egta_agents.learned.network import KINDS
from egta_agents.learned.rounds import allocate, round_size
from egta_agents.learned.strategists import STRATEGISTS, Strategist
from egta_agents.learned.version1.strategist import Version1Strategist, learned_belief
from egta_agents.learned.weights import SHIPPED, load
from egta_gym.analysis import Belief, PosteriorBound, smooth_belief
from egta_gym.analysis.answers.rule import Answer
from egta_gym.arrays import Ints
from egta_gym.errors import InputError, whole_number
from egta_gym.games import EmpiricalGame
from egta_gym.loop.method import seek_claim
from egta_gym.loop.policy import Procedure, Steps
from egta_gym.tasks import Task


@dataclass
class LearnedSampler(Procedure):
    """Share out each round of simulations by a network, trained on the environments' return.

    The weights may put off a claim, but a certificate rests on `PosteriorBound` alone.

    Args:
        weights: a file from `egta-gym train`. The default is the one that comes with the package.
        rounds: the budget is spent in about so many rounds.
    """

    weights: str | None = None
    rounds: int = 100
    kinds: ClassVar[tuple[str, ...]] = KINDS
    """The kinds of task that it fits."""
    stopping_bound: ClassVar[PosteriorBound] = PosteriorBound()
    """The `Bound` that a claim must pass."""
    guarantee: ClassVar[str] = PosteriorBound.guarantee
    """What the bound assumes and promises, in words for a report."""

    def __post_init__(self) -> None:
        whole_number("rounds", self.rounds)
        self._trained = load(SHIPPED if self.weights is None else str(self.weights))

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        """Begin an episode. Raises InputError if the weights do not serve this kind of task."""
        if not self._trained.serves(task.kind):
            raise InputError(
                f"{self.weights or 'The shipped sampler'} was not trained for {task.kind} tasks."
            )
        super().reset(task, rng)
        self._certified: Answer | None = None
        self._strategist: Strategist
        if (network := self._trained.network(task.kind)) is None:
            self._strategist = Version1Strategist(self._trained.version1, task)
        else:
            self._strategist = STRATEGISTS[task.kind](network, task, rng)

    def belief(self, game: EmpiricalGame) -> Belief:
        """The belief about every payoff by which it samples."""
        if hasattr(self, "_strategist"):
            return self._strategist.belief(game)
        if self._trained.networks:
            return smooth_belief(game)
        return learned_belief(self._trained.version1, game)

    def run(self) -> Steps:
        """Score the profiles and share out a round by the scores, until a claim can be made."""
        # A study that is reopened for every round would otherwise never come to a claim.
        looks_first = bool(self.task.claims and self.game.total)
        while True:
            planned, scores = self.game.planned, self._strategist.scores(self.game)
            if not looks_first:
                actions = round_size(self.task, int(planned.sum()), self.rounds)
                yield from self._spend(allocate(scores, planned, actions))
            looks_first = False
            if self.task.claims and (mixture := self._strategist.proposal(self.game)) is not None:
                claim = yield from seek_claim(self, self.stopping_bound, mixture)
                if claim is not None:
                    self._certified = mixture
                    yield claim

    def _spend(self, actions: Ints) -> Steps:
        """Take so many actions of each profile, shuffled so that a round cut short favours none."""
        yield from self.rng.permutation(np.repeat(np.arange(len(actions)), actions)).tolist()

    def answer(self, game: EmpiricalGame) -> Answer:
        """The mixture that was certified, if any, and otherwise the best guess."""
        return self._strategist.answer(game) if self._certified is None else self._certified

    def bound(self, game: EmpiricalGame) -> float:
        """An upper bound on the answer's regret."""
        return self.stopping_bound(self.task, game, self.answer(game)).high
