"""The rank task."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import numpy as np

from egta_gym.analysis import GainBelief, Model, smooth_belief
from egta_gym.analysis.answers.rule import DRAWS, Answer
from egta_gym.analysis.bounds.gains import LEAST_TRUSTED_SAMPLES
from egta_gym.analysis.bounds.selection import LeagueEvidence, SelectionExamination
from egta_gym.analysis.exact.regrets import Candidate
from egta_gym.analysis.models.ratings import selection_regrets
from egta_gym.arrays import Floats
from egta_gym.errors import InputError, real_number, whole_number
from egta_gym.games import EmpiricalGame, Game, Structure
from egta_gym.tasks.ranking import Ranking
from egta_gym.tasks.ranking_analysis import ranking_of_run
from egta_gym.tasks.solution import Solution
from egta_gym.tasks.task import SHARED, Task, TaskModel, register
from egta_gym.tasks.techniques import Technique

_MATCHES_PER_STRATEGY = 10_000
"""The default budget. It separates two win rates to 0.02, even if all strategies are level."""


def check_league(structure: Structure, top: int | None = None) -> None:
    """Raise InputError unless the game has strategies to rank, and more than `top` of them."""
    if [players for players, _ in structure.shape] != [2]:
        pooling = " If both players have the same strategies, --symmetric pools them."
        raise InputError(
            f"Ranking needs a symmetric game of two players, and this one is {structure}."
            + pooling * ([players for players, _ in structure.shape] == [1, 1])
        )
    if structure.num_strategies < 2:
        raise InputError("Ranking needs at least two strategies.")
    if top is not None and whole_number("top", top) >= structure.num_strategies:
        raise InputError(
            f"top must be less than the number of strategies, {structure.num_strategies}, "
            f"and is {top}."
        )


def _by_believed_score(task: "RankTask", game: EmpiricalGame) -> Any:
    return task.evidence(game).order


@register
@dataclass(frozen=True, eq=False)
class RankTask(Task):
    """Find the best few strategies of a league at the least cost, and say when to stop.

    A strategy's score is its mean payoff against all strategies, itself included. The answer is an
    order, best first. Its regret is the most by which a later strategy outscores one of the `top`.
    """

    top: int = 1
    """How many of the best strategies are wanted."""
    constant_sum: float | None = None
    """What the two payoffs of a match add up to, if that is declared. Self-play is then known."""
    model: TaskModel = field(init=False)
    """That of ratings, on the declared terms. No other can be given."""

    kind = "rank"
    appraisable = False
    claims = (True,)
    priced = True
    declared_terms = (*Task.declared_terms, "constant_sum")
    answer_rules = MappingProxyType({SHARED: _by_believed_score})

    @classmethod
    def default_budget(cls, structure: Structure) -> int:
        return _MATCHES_PER_STRATEGY * structure.num_strategies

    def __post_init__(self) -> None:
        check_league(self.structure, self.top)
        if self.constant_sum is not None:
            real_number("constant_sum", self.constant_sum)
        object.__setattr__(self, "model", self._ratings)
        super().__post_init__()

    def _ratings(self, game: EmpiricalGame) -> GainBelief:
        return self.evidence(game).belief

    @property
    def table_model(self) -> Model:
        return smooth_belief

    @property
    def techniques(self) -> frozenset[Technique]:
        """It rests on matches as they were played, and a reduced game's players stand for many."""
        return frozenset({Technique.SELF_PLAY, Technique.SUMMARIES})

    @property
    def known_payoffs(self) -> Mapping[int, float]:
        if self.constant_sum is None:
            return {}
        return dict.fromkeys(self.structure.corners.tolist(), self.constant_sum / 2)

    def evidence(self, game: EmpiricalGame) -> LeagueEvidence:
        """What the matches so far say of every strategy's score."""
        return LeagueEvidence(self, game, self.constant_sum)

    def examine(self, game: EmpiricalGame, candidate: Candidate) -> SelectionExamination:
        return SelectionExamination(self.evidence(game), candidate)

    def check_answer(self, answer: Answer) -> Answer:
        order, size = np.array(answer), self.structure.num_strategies
        if order.dtype.kind not in "iu" or order.ndim != 1 or sorted(order) != [*range(size)]:
            raise InputError(
                f"The rank task is answered by the numbers of all {size} strategies, best first; "
                f"got {answer!r:.80}."
            )
        return order

    def judged(self, answer: Answer) -> Floats:
        """The selection, as the even mixture of the first strategies in the order."""
        selection = np.zeros(self.structure.num_strategies)
        selection[np.asarray(answer)[: self.top]] = 1 / self.top
        return selection

    def result(self, solution: Solution) -> Ranking:
        """The standings of all strategies, with those that the run has chosen at their head."""
        return ranking_of_run(self.evidence(solution.game), self.top, solution)

    def regret(self, truth: Game, answer: Answer) -> float:
        return float(self.regrets_of_scores(truth.table.mean(axis=0), answer))

    def regrets_of_scores(self, scores: Floats, answer: Answer) -> Floats:
        """An answer's regret under each row of scores."""
        return selection_regrets(scores, self.judged(answer))

    def believed_regrets(self, belief: GainBelief, answer: Answer) -> Floats:
        return belief.regrets(self.judged(answer), np.random.default_rng(0), DRAWS)

    def is_guess(self, game: EmpiricalGame, answer: Answer) -> bool:
        matches = game.counts[self.structure.layout.profile_of].sum(axis=1)
        return bool(matches.min() < LEAST_TRUSTED_SAMPLES)
